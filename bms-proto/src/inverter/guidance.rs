//! What to tell a person who chooses a dialect.

use super::{CanDialect, Options, SerialDialect};
use crate::AlarmKind;
use crate::settings::{Field, Settings, ids};

const CAPTURED: &str = "matches captures";
const WITH_INVERTER: &str = "matches captures taken with an inverter";
const FIELD_REPORTS: &str = "from field reports only";

const NOT_48_V: &str =
    "This dialect is made for inverters of up to 48 V nominal, and the pack can pass 65.5 V.";
const OVER_MILLIVOLTS: &str =
    "The pack can pass 65.535 V, and this dialect reports anything higher as 65.535 V.";
const OVER_16_CELLS: &str = "This dialect lists 16 cells at most, and the pack has more.";
const OVER_20_CELLS: &str = "This dialect lists 20 cells at most, and the pack has more.";
const OVER_655_AH: &str = "This dialect reports a capacity of 655 Ah at most, and the pack has more.";
const SMA_CHARGE: &str = "SMA takes a charge voltage of 41 to 63 V only, and the pack's is outside that.";
const SMA_DISCHARGE: &str =
    "SMA takes a discharge voltage of 41 to 48 V only, and the pack's is outside that.";

impl CanDialect {
    /// How well it is verified. None has run against an inverter.
    pub fn evidence(self) -> &'static str {
        match self {
            Self::Off => "sends nothing",
            Self::Pylon | Self::Deye | Self::Victron | Self::Sma => CAPTURED,
            Self::Growatt => WITH_INVERTER,
            Self::GoodWe => "matches one capture; extra frames from field reports",
            Self::Sofar => "matches one unchecked capture",
            Self::Jk => "matches one capture; sign of the current unconfirmed",
            Self::Luxpower => "from the vendor's document and field reports",
            Self::Seplos => "from the vendor's document only",
            Self::Solis => FIELD_REPORTS,
            Self::Studer => "from one field report only",
            Self::Tbb => "unverified alias of Pylon",
        }
    }

    /// What to choose on the inverter, where that is known.
    pub fn inverter_setting(self) -> Option<&'static str> {
        Some(match self {
            Self::Pylon => "Pylontech (Growatt SPF: L52)",
            Self::Deye => "Lithium, mode 00",
            Self::GoodWe => "Battery LX U5.4-L",
            Self::Luxpower => "Lithium 6",
            Self::Growatt => "L51",
            Self::Victron => "CAN-bus BMS LV, 500 kbit/s",
            Self::Sma => "LiIon_Ext-BMS",
            Self::Sofar => "Automatic",
            Self::Solis => "Pylon LV",
            Self::Studer => "Pylontech; Xcom-CAN DIP 1-8 = 11000110",
            Self::Off | Self::Seplos | Self::Jk | Self::Tbb => return None,
        })
    }

    /// Why a pack with these settings does not suit it, if it does not.
    pub fn misfit(self, settings: &Settings) -> Option<&'static str> {
        let pack = Pack::of(settings)?;
        match self {
            Self::Off | Self::Jk => None,
            Self::Sma if !(41_000..=63_000).contains(&pack.charge_mv) => Some(SMA_CHARGE),
            Self::Sma if !(41_000..=48_000).contains(&pack.discharge_mv) => Some(SMA_DISCHARGE),
            Self::Growatt => pack.outgrows_short_fields(),
            _ => pack.is_over_48_v().then_some(NOT_48_V),
        }
    }
}

impl SerialDialect {
    /// How well it is verified. None has run against an inverter.
    pub fn evidence(self) -> &'static str {
        match self {
            Self::Off => "answers nothing",
            Self::Pylon | Self::Growatt => WITH_INVERTER,
            Self::Pace => CAPTURED,
            Self::Srne => "matches captures, none taken with an SRNE inverter",
            Self::Voltronic => "matches captures, which disagree on the length field",
        }
    }

    /// What to choose on the inverter, where that is known.
    pub fn inverter_setting(self) -> Option<&'static str> {
        match self {
            Self::Pylon => Some("Pylontech, often shown as PYL"),
            Self::Srne => Some("WOW"),
            Self::Off | Self::Growatt | Self::Pace | Self::Voltronic => None,
        }
    }

    /// Why a pack with these settings does not suit it, if it does not.
    pub fn misfit(self, settings: &Settings) -> Option<&'static str> {
        let pack = Pack::of(settings)?;
        match self {
            Self::Off => None,
            Self::Pylon | Self::Pace | Self::Srne if pack.is_over_48_v() => Some(OVER_MILLIVOLTS),
            Self::Pylon => None,
            Self::Growatt | Self::Pace | Self::Srne => pack.outgrows_short_fields(),
            Self::Voltronic if pack.cells > 20 => Some(OVER_20_CELLS),
            Self::Voltronic => pack.is_over_48_v().then_some(NOT_48_V),
        }
    }
}

/// The extremes that the settings allow. Currents are left out, as one pack's 200 A fits every dialect.
struct Pack {
    cells: i32,
    capacity_mah: i32,
    highest_mv: i32,
    charge_mv: i32,
    discharge_mv: i32,
}

impl Pack {
    fn of(settings: &Settings) -> Option<Self> {
        let cells = settings.get(ids::CELL_COUNT)?;
        let of_pack = |kind, field| settings.field(kind, field).filter(|_| settings.is_enabled(kind));
        let of_cells = |kind, field| Some(settings.field(kind, field)?.saturating_mul(cells));
        let highest_mv = of_cells(AlarmKind::CellHigh, Field::Trip)?
            .min(of_pack(AlarmKind::PackHigh, Field::Trip).unwrap_or(i32::MAX));
        let charge_mv = settings.get(ids::CHARGE_VOLTAGE)?.saturating_mul(cells).min(highest_mv);
        Some(Self {
            cells,
            capacity_mah: settings.get(ids::CAPACITY)?,
            highest_mv,
            charge_mv: charge_mv.saturating_add(Options::of(settings).voltage_offset.0),
            discharge_mv: of_cells(AlarmKind::CellLow, Field::Warn)?
                .max(of_pack(AlarmKind::PackLow, Field::Warn).unwrap_or(0)),
        })
    }

    /// Whether a voltage can pass what 16 bits of millivolts hold.
    fn is_over_48_v(&self) -> bool {
        self.highest_mv.max(self.charge_mv) > u16::MAX.into()
    }

    /// Growatt and PACE have room for 16 cells and for 16 bits of 0.01 Ah.
    fn outgrows_short_fields(&self) -> Option<&'static str> {
        [
            (self.cells > 16, OVER_16_CELLS),
            (self.is_over_48_v(), NOT_48_V),
            (self.capacity_mah > 655_350, OVER_655_AH),
        ]
        .into_iter()
        .find_map(|(applies, why)| applies.then_some(why))
    }
}
