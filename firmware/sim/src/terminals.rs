//! What flows at the terminals, and their voltage: the switches with their body diodes, and the load's capacitors.

use bms_firmware::Outputs;
use bms_proto::Paths;

use crate::charger::Offer;
use crate::pack::SECONDS;
use crate::{Conditions, Fault};

pub(crate) const SWITCH_OHMS: f64 = 0.0012;
pub(crate) const DIODE_VOLTS: f64 = 0.7;
const COMPARATOR_AMPS: f64 = 600.0;
const LIMITER_AMPS: f64 = 10.0;
const LOAD_FARADS: f64 = 0.01;
/// With nothing switched on, the capacitors empty with this time constant.
const BLEED_SECONDS: f64 = 20.0;
/// How much of the way to the pack's voltage they charge in a tick.
const PRECHARGE_A_TICK: f64 = 0.4;
/// What the pre-charge resistor's current leaves across a short.
const SHORT_VOLTS: f64 = 0.2;

/// The cells in series.
#[derive(Clone, Copy)]
pub(crate) struct Source {
    pub(crate) volts: f64,
    pub(crate) ohms: f64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Terminals {
    pub(crate) amps: f64,
    pub(crate) volts: f64,
    /// Whether that current passes a body diode.
    pub(crate) in_diode: bool,
    /// Whether the comparator has fired.
    pub(crate) shorted: bool,
}

impl Terminals {
    /// One tick later.
    pub(crate) fn step(
        self,
        conditions: &Conditions,
        offer: &Offer,
        outputs: &Outputs,
        cells: Source,
    ) -> Self {
        let closed = outputs.closed | Paths { charge: false, discharge: conditions.has(Fault::WeldedSwitch) };
        let ohms = cells.ohms + SWITCH_OHMS;
        let open = |volts| Self { volts, ..Self::default() };
        if conditions.has(Fault::ShortCircuit) {
            // The comparator opens the switches within microseconds, so no charge to speak of is lost.
            let shorted = closed.discharge && cells.volts / ohms > COMPARATOR_AMPS;
            return Self { shorted, ..open(if outputs.precharge { SHORT_VOLTS } else { 0.0 }) };
        }
        let (load, supply) = (offer.load_amps, offer.supply_amps);
        let amps =
            ((offer.volts - cells.volts) / ohms).min(supply - load).min(offer.most_charge_amps).max(-load);
        if (amps > 0.0 && closed.charge) || (amps < 0.0 && closed.discharge) {
            let in_diode = closed != Paths::BOTH;
            let drop = amps * ohms + if in_diode { DIODE_VOLTS.copysign(amps) } else { 0.0 };
            return Self { amps, volts: cells.volts + drop, in_diode, shorted: false };
        }
        if amps > 0.0 && outputs.limiter {
            return Self { amps: amps.min(LIMITER_AMPS), ..open(offer.volts) };
        }
        if outputs.precharge && supply <= load {
            // The load draws nothing until its voltage is up.
            return open(self.volts + (cells.volts - self.volts) * PRECHARGE_A_TICK);
        }
        let drift = ((supply - load) / LOAD_FARADS - self.volts / BLEED_SECONDS) * SECONDS;
        let least = if closed.discharge { cells.volts } else { 0.0 };
        let most = if closed.charge { cells.volts } else { f64::INFINITY };
        open((self.volts + drift).min(offer.volts.max(self.volts - drift.abs())).max(least).min(most))
    }
}
