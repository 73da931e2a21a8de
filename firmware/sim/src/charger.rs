//! The charger, and how far it heeds the board.

use std::collections::VecDeque;

use bms_firmware::TICK;
use bms_proto::{Activity, Chemistry, Limits};

use crate::sensors::units;
use crate::{ChargerKind, Conditions, cell};

/// An inverter hears the limits once a second, and acts on them ten seconds later.
const TICKS_A_SECOND: u32 = 1000 / TICK.0;
const LAG_SECONDS: usize = 10;

/// What the charger would give, and the load take.
pub(crate) struct Offer {
    pub(crate) supply_amps: f64,
    pub(crate) volts: f64,
    /// The most that it lets into the pack, beside what the load takes.
    pub(crate) most_charge_amps: f64,
    pub(crate) load_amps: f64,
}

#[derive(Default)]
pub(crate) struct Charger {
    heard: VecDeque<Option<Limits>>,
    ticks: u32,
}

impl Charger {
    pub(crate) fn step(
        &mut self,
        conditions: &Conditions,
        activity: &Activity,
        chemistry: Chemistry,
        cells: usize,
    ) -> Offer {
        self.ticks = (self.ticks + 1) % TICKS_A_SECOND;
        if self.ticks == 0 {
            self.heard.push_back(activity.limits);
            if self.heard.len() > LAG_SECONDS {
                self.heard.pop_front();
            }
        }
        let plain = Offer {
            supply_amps: units(conditions.charger.0),
            volts: cell::charger_volts(chemistry) * cells as f64,
            most_charge_amps: f64::INFINITY,
            load_amps: units(conditions.load.0),
        };
        match (conditions.charger_kind, self.heard.front().copied().flatten()) {
            (ChargerKind::Plain, _) => plain,
            (ChargerKind::Switched, _) if activity.charger_enabled => plain,
            (ChargerKind::Inverter, Some(limits)) => Offer {
                volts: units(limits.charge_voltage.0),
                most_charge_amps: units(limits.charge.current.0),
                load_amps: plain.load_amps.min(plain.supply_amps + units(limits.discharge.current.0)),
                ..plain
            },
            _ => Offer { supply_amps: 0.0, ..plain },
        }
    }
}
