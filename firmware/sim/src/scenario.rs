//! Named starting points.

use bms_proto::{DeciCelsius, Milliamps};

use crate::{Conditions, Fault};

/// The state that a simulator starts in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scenario {
    /// A sound pack that discharges and charges in turn.
    #[default]
    Healthy,
    /// Cell 7 passes its trip within a minute.
    Overvoltage,
    /// Cell 12 sags under a load.
    WeakCell,
    /// The balance lead of cell 5 has a poor contact.
    LooseWire,
    /// A charger on a pack at -12 °C.
    ColdCharge,
    /// Shorted terminals.
    ShortCircuit,
    /// A pack that charges and balances, with a few days of history.
    Demo,
}

impl Scenario {
    const NAMES: [(&'static str, Self); 7] = [
        ("healthy", Self::Healthy),
        ("overvoltage", Self::Overvoltage),
        ("weak-cell", Self::WeakCell),
        ("loose-wire", Self::LooseWire),
        ("cold-charge", Self::ColdCharge),
        ("short-circuit", Self::ShortCircuit),
        ("demo", Self::Demo),
    ];

    pub(crate) fn soc(self) -> f64 {
        match self {
            Self::WeakCell => 0.35,
            Self::Demo => 0.73,
            _ => 0.65,
        }
    }

    pub(crate) fn conditions(self) -> Conditions {
        let mut conditions = Conditions::default();
        match self {
            Self::Healthy => (conditions.load, conditions.cycling) = (Milliamps(12_000), true),
            Self::Demo => (conditions.charger, conditions.cycling) = (Milliamps(32_000), true),
            Self::Overvoltage => conditions.set(Fault::Overcharge, true),
            Self::WeakCell => {
                conditions.load = Milliamps(45_000);
                conditions.set(Fault::WeakCell, true);
            }
            Self::LooseWire => conditions.set(Fault::LooseWire, true),
            Self::ColdCharge => {
                (conditions.charger, conditions.temperature) = (Milliamps(20_000), DeciCelsius(-120))
            }
            Self::ShortCircuit => conditions.set(Fault::ShortCircuit, true),
        }
        conditions
    }
}

impl std::str::FromStr for Scenario {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let named = Self::NAMES
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text))
            .map(|(_, scenario)| *scenario);
        named.ok_or_else(|| format!("expected one of {}", Self::NAMES.map(|(name, _)| name).join(", ")))
    }
}
