//! From the directions that are allowed to the switches, the charge limiter and the output's pre-charge.

use bms_proto::settings::{Field, Settings, ids};
use bms_proto::{AlarmKind, Millis, Paths};

use super::sensing::{Direction, Sensing};
use super::timer::Hold;

/// At a retest, too much current for this long brings the limiter back without waiting for another warning.
const RETEST_FAILS_AFTER: Millis = Millis(200);
const RETEST_LASTS: Millis = Millis(60_000);
/// Terminals under one part in this many of the pack, after the pre-charge has had its time, are a short.
const SHORTED_SHARE: i32 = 32;
/// However short that time is set, large capacitors get this long to leave 0 V.
const LEAST_SHORT_TEST: Millis = Millis(500);
/// A switch is open this long before it closes for its diode's sake, and again after each [`SPARING_LASTS`].
const WITNESS_TIME: Millis = Millis(100);
const SPARING_LASTS: Millis = Millis(30_000);

/// An open switch passes the opposite current through its body diode, which would overheat, so it closes for that
/// current. Closed, it would also pass what is forbidden if the current sensor were wrong. It therefore opens now and
/// then, which lets the port's voltage contradict the sensor.
#[derive(Default)]
struct BodyDiode {
    is_spared: bool,
    /// The time since the switch last moved.
    since: Millis,
}

impl BodyDiode {
    /// Whether the switch is closed. It `is_on` for its own direction, or its diode `carries` the other.
    fn closes(&mut self, elapsed: Millis, is_on: bool, carries: bool) -> bool {
        self.since = self.since.saturating_add(elapsed);
        let is_due = if self.is_spared { self.since < SPARING_LASTS } else { self.since > WITNESS_TIME };
        let is_spared = !is_on && carries && is_due;
        if is_on || is_spared != self.is_spared {
            self.since = Millis(0);
        }
        self.is_spared = is_spared;
        is_on || is_spared
    }
}

#[derive(Default)]
pub(super) struct Switches {
    has_limiter: bool,
    has_precharge: bool,
    pub(super) closed: Paths,
    /// The limiter beside the charge switch, and the pre-charge resistor beside the discharge switch.
    pub(super) bypass: Paths,
    /// The directions that have conducted since reset.
    pub(super) started: Paths,
    /// Whether the pre-charge could not raise the terminals.
    pub(super) found_short: bool,
    charge_diode: BodyDiode,
    discharge_diode: BodyDiode,
    precharging: Hold,
    /// The time since the limiter was last called for.
    since_excess: Option<Millis>,
    excess: Hold,
}

impl Switches {
    pub(super) fn new(has_limiter: bool, has_precharge: bool) -> Self {
        Self { has_limiter, has_precharge, ..Self::default() }
    }

    /// Whether the limiter is wanted. `warned` is the charge-current warning or trip.
    pub(super) fn wants_limiter(
        &mut self,
        elapsed: Millis,
        warned: bool,
        sensing: &Sensing,
        settings: &Settings,
    ) -> bool {
        let retest_at = settings.duration(ids::LIMITER_RETEST);
        let since = self.since_excess.map(|since| since.saturating_add(elapsed));
        let is_retest = since.is_some_and(|since| since < retest_at.saturating_add(RETEST_LASTS));
        let is_excess = sensing.pack.current.map(|current| current.0)
            > settings.field(AlarmKind::ChargeCurrent, Field::Warn);
        let fails_retest = self.excess.lasted(is_retest && is_excess, elapsed, RETEST_FAILS_AFTER);
        self.since_excess = if warned || fails_retest { Some(Millis(0)) } else { since };
        let after_warning = settings.is_on(ids::LIMITER_AFTER_WARNING)
            && self.since_excess.is_some_and(|since| since < retest_at);
        self.has_limiter && (after_warning || settings.is_on(ids::LIMITER_ALWAYS))
    }

    pub(super) fn update(
        &mut self,
        elapsed: Millis,
        allowed: Paths,
        limited: bool,
        sensing: &Sensing,
        settings: &Settings,
    ) {
        let carries_load = allowed.discharge && sensing.flows(Direction::Out);
        let charge = self.charge_diode.closes(elapsed, allowed.charge && !limited, carries_load);
        let precharges = self.precharge(elapsed, allowed.discharge, sensing, settings);
        let is_output_on = allowed.discharge && !precharges;
        let carries_charge = allowed.charge && !precharges && sensing.flows(Direction::In);
        let discharge = self.discharge_diode.closes(elapsed, is_output_on, carries_charge);

        self.closed = Paths { charge, discharge };
        self.bypass = Paths { charge: allowed.charge && !charge, discharge: precharges };
        // Closing to spare a body diode does not count.
        self.started.charge |= allowed.charge;
        self.started.discharge |= is_output_on;
    }

    /// Whether the discharge switch must wait for the pre-charge. Into a short it waits until the protection trips.
    fn precharge(
        &mut self,
        elapsed: Millis,
        is_allowed: bool,
        sensing: &Sensing,
        settings: &Settings,
    ) -> bool {
        let voltages = sensing.pack.port_voltage.zip(sensing.pack.voltage);
        let is_up = voltages.is_some_and(|(port, pack)| port.0 >= pack.0 - pack.0 / 10);
        let is_down = voltages.is_some_and(|(port, pack)| port.0 < pack.0 / SHORTED_SHARE);
        let time = settings.duration(ids::PRECHARGE_TIME);
        let is_used = self.has_precharge && time > Millis(0);
        let would_surge = is_used && is_allowed && !self.closed.discharge && !is_up;
        let time = if is_down { time.max(LEAST_SHORT_TEST) } else { time };
        let is_overdue = self.precharging.lasted(would_surge, elapsed, time);
        self.found_short = is_overdue && is_down;
        would_surge && (is_down || !is_overdue)
    }
}
