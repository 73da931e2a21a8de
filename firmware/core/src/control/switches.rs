//! From the directions that are allowed to the switches, the charge limiter and the output's pre-charge.

use bms_proto::settings::{Field, Settings, ids};
use bms_proto::{AlarmKind, Millis, Mode, Paths};

use super::sensing::Sensing;
use super::timer::Hold;

/// At a retest, too much current for this long brings the limiter back without waiting for another warning.
const RETEST_FAILS_AFTER: Millis = Millis(200);
const RETEST_LASTS: Millis = Millis(60_000);

#[derive(Default)]
pub(super) struct Switches {
    has_limiter: bool,
    has_precharge: bool,
    pub(super) closed: Paths,
    /// The limiter beside the charge switch, and the pre-charge resistor beside the discharge switch.
    pub(super) bypass: Paths,
    /// The directions that have conducted since reset.
    pub(super) started: Paths,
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
        // An open switch passes the opposite current through its body diode, which would overheat.
        let charge = (allowed.charge && !limited) || (allowed.discharge && sensing.mode == Mode::Discharging);
        let discharge = allowed.discharge || (allowed.charge && sensing.mode == Mode::Charging);

        let port_is_up = sensing
            .pack
            .port_voltage
            .zip(sensing.pack.voltage)
            .is_some_and(|(port, pack)| port.0 >= pack.0 - pack.0 / 10);
        let would_surge = self.has_precharge
            && discharge
            && !self.closed.discharge
            && !port_is_up
            && sensing.mode != Mode::Charging;
        let is_overdue =
            self.precharging.lasted(would_surge, elapsed, settings.duration(ids::PRECHARGE_TIME));
        self.bypass = Paths { charge: allowed.charge && !charge, discharge: would_surge && !is_overdue };
        self.closed = Paths { charge, discharge: discharge && !self.bypass.discharge };
        // Closing to spare a body diode does not count.
        self.started.charge |= allowed.charge;
        self.started.discharge |= allowed.discharge && self.closed.discharge;
    }
}
