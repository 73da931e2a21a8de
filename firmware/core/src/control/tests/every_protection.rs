//! One table, and one test of it, for every protection.

use AlarmKind::*;
use bms_proto::settings::Group;

use super::*;

/// A level and its release.
type Levels = Option<(i32, i32)>;
/// For a cause that is there or not.
const FLAG: Levels = Some((0, 1));
const DAY: i32 = 86_400_000;
/// How long a trip is left at its release level.
const LINGER: u32 = 5000;

/// Protection, warning, trip, delay in milliseconds, what it opens.
const TABLE: &[(AlarmKind, Levels, Levels, u32, Paths)] = &[
    (CellHigh, Some((3650, 3400)), Some((3650, 3400)), 2000, Paths::CHARGE),
    (CellLow, Some((2900, 3100)), Some((2700, 3100)), 2000, Paths::DISCHARGE),
    (PackHigh, Some((80_500, 77_600)), Some((82_800, 77_600)), 2000, Paths::CHARGE),
    (PackLow, Some((66_700, 69_000)), Some((64_800, 69_000)), 2000, Paths::DISCHARGE),
    (ChargerHigh, None, Some((84_000, 82_800)), 2000, Paths::CHARGE),
    (ChargeCurrent, Some((100_000, 95_000)), Some((110_000, 95_000)), 10_000, Paths::CHARGE),
    (DischargeCurrent, Some((105_000, 103_000)), Some((110_000, 103_000)), 10_000, Paths::DISCHARGE),
    (TransientCurrent, None, Some((250_000, 103_000)), 30, Paths::DISCHARGE),
    (ShortCircuit, None, FLAG, 0, Paths::BOTH),
    (ChargeHot, Some((500, 470)), Some((550, 500)), 2000, Paths::CHARGE),
    (ChargeCold, Some((20, 50)), Some((-100, 0)), 2000, Paths::CHARGE),
    (DischargeHot, Some((520, 470)), Some((550, 500)), 2000, Paths::DISCHARGE),
    (DischargeCold, Some((-100, 30)), Some((-150, 0)), 2000, Paths::DISCHARGE),
    (BatteryHot, None, Some((600, 550)), 2000, Paths::BOTH),
    (AmbientHot, Some((500, 470)), Some((600, 550)), 2000, Paths::BOTH),
    (AmbientCold, Some((0, 30)), Some((-100, 0)), 2000, Paths::BOTH),
    (MosHot, Some((900, 850)), Some((1000, 850)), 1000, Paths::BOTH),
    (CellSpread, Some((600, 400)), None, 2000, Paths::NONE),
    (SocLow, Some((150, 149)), Some((50, 49)), 2000, Paths::DISCHARGE),
    (SensorFault, None, FLAG, 1000, Paths::BOTH),
    (SwitchFault, None, Some((2500, 2501)), 2000, Paths::BOTH),
    (SettingsLost, None, FLAG, 0, Paths::BOTH),
    (Humidity, Some((850, 800)), None, 2000, Paths::NONE),
    (CoverOpen, None, FLAG, 200, Paths::BOTH),
    (Aerosol, None, FLAG, 200, Paths::BOTH),
    (TrackerLost, None, Some((DAY - 1, DAY)), 0, Paths::BOTH),
];
const ALWAYS_ON: [AlarmKind; 4] = [ShortCircuit, MosHot, SensorFault, SettingsLost];

/// One level of one protection, on a bench where no other acts.
struct Trial {
    bench: Bench,
    kind: AlarmKind,
    severity: Severity,
    /// One step towards danger.
    worse: i32,
    /// A pin's debouncing, or the time that the mean current takes to follow.
    lag: u32,
}

impl Trial {
    fn new(kind: AlarmKind, severity: Severity) -> Self {
        let mut bench = Bench::with(&[]).exact();
        for &other in AlarmKind::ALL {
            let retry = if other == ShortCircuit { 60_000 } else { 0 };
            let enabled = (other == kind).into();
            for (field, value) in [
                (Field::Enabled, enabled),
                (Field::ReleaseSoc, 1000),
                (Field::Retry, retry),
                (Field::Latch, 0),
            ] {
                if SettingId::of(other, field).is_some() {
                    bench.set(other, field, value);
                }
            }
        }
        let (pin, lag) = match kind {
            CoverOpen => (PinFunction::Cover, 30),
            Aerosol => (PinFunction::Aerosol, 30),
            ChargeCurrent | DischargeCurrent | SwitchFault => (PinFunction::Tracker, 90),
            _ => (PinFunction::Tracker, 0),
        };
        bench.map(6, pin);
        (bench.switches_work, bench.controller.orders.switches.charge) = (false, kind != SwitchFault);
        bench.run(10);
        Self { bench, kind, severity, worse: if kind.is_low_limit() { -1 } else { 1 }, lag }
    }

    /// Holds a value for a time, and checks the outcome.
    fn expect(&mut self, value: i32, ms: u32, is_active: bool, what: &str) {
        self.bench.drive(self.kind, value);
        self.bench.run(ms);
        let alarms = self.bench.controller.protections.alarms();
        let raised = if self.severity == Severity::Trip { alarms.tripped } else { alarms.warned };
        assert_eq!(raised.contains(self.kind), is_active, "{:?} {:?} {what}", self.kind, self.severity);
    }

    fn begins(&mut self, level: i32, delay: u32, opens: Paths) {
        let (kind, beyond, before) = (self.kind, level + self.worse, self.bench.outputs.closed);
        self.expect(level, delay + 1000, false, "at its level");
        self.expect(beyond, delay, false, "one tick short");
        self.expect(level, 1000, false, "having ended one tick short");
        self.expect(beyond, delay + self.lag, false, "one tick short again");
        assert_eq!(self.bench.outputs.closed, before, "{kind:?}");
        self.expect(beyond, 10, true, "just beyond its level");
        if self.severity == Severity::Trip || !self.bench.is_tripped(kind) {
            let closed = Paths { charge: !opens.charge, discharge: !opens.discharge };
            assert_eq!(self.bench.outputs.closed, closed, "{kind:?} {:?}", self.severity);
        }
        if kind.watches().is_some() {
            let evidence = self.bench.controller.alarm(kind).unwrap().evidence.unwrap();
            assert_eq!((evidence.value, evidence.limit), (beyond, level), "{kind:?}");
        }
    }

    fn releases(&mut self, release: i32) {
        let delay = match self.kind {
            // Its retry runs from the trip.
            ShortCircuit => 60_000 - LINGER - 10,
            SettingsLost => 0,
            // The mean is truncated, so it follows a step down by one at once.
            ChargeCurrent | DischargeCurrent => 2000,
            _ => 2000 + self.lag,
        };
        self.expect(release, LINGER, true, "at its release");
        self.expect(release - self.worse, delay, true, "one tick before its release");
        self.expect(release - self.worse, 10, false, "released");
        assert_eq!(self.bench.outputs.closed, Paths::BOTH, "{:?}", self.kind);
    }

    fn stays_latched(&mut self, release: i32) {
        let kind = self.kind;
        self.expect(release, 100, true, "latched");
        assert!(!self.bench.controller.clear_faults(), "{kind:?} cleared into its cause");
        self.expect(
            release - self.worse,
            if kind == ShortCircuit { 70_000 } else { LINGER },
            true,
            "latched",
        );
        assert_eq!(self.bench.controller.alarm(kind).unwrap().resume, Some(Resume::WhenCleared), "{kind:?}");
        assert!(self.bench.controller.clear_faults(), "{kind:?}");
        self.expect(release - self.worse, 10, false, "cleared");
    }
}

#[test]
fn every_protection_keeps_its_levels_delays_latch_and_switch() {
    let has_settings = |kind| Setting::all().iter().any(|setting| setting.group == Group::Protection(kind));
    let ours = AlarmKind::ALL.iter().copied().filter(|kind| (*kind as u8) < 32);
    let protections: Vec<_> =
        ours.filter(|kind| has_settings(*kind) || kind.opens() != Paths::NONE).collect();
    assert_eq!(TABLE.iter().map(|row| row.0).collect::<Vec<_>>(), protections, "a protection has no row");

    for &(kind, warning, trip, delay, opens) in TABLE {
        let has = |field| SettingId::of(kind, field).is_some();
        assert_eq!((has(Field::Warn), has(Field::Enabled)), (warning.is_some(), !ALWAYS_ON.contains(&kind)));
        assert_eq!(has(Field::Latch), trip.is_some() && ![SwitchFault, SettingsLost].contains(&kind));

        for (severity, levels, opens) in
            [(Severity::Warning, warning, Paths::NONE), (Severity::Trip, trip, opens)]
        {
            let Some((level, release)) = levels else { continue };
            let mut trial = Trial::new(kind, severity);
            trial.begins(level, delay, opens);
            if kind == SwitchFault {
                trial.stays_latched(release)
            } else {
                trial.releases(release)
            }

            if severity == Severity::Trip && has(Field::Latch) {
                trial.bench.set(kind, Field::Latch, 1);
                trial.begins(level, delay, opens);
                trial.stays_latched(release);
            }
            if has(Field::Enabled) {
                trial.expect(level + trial.worse, delay + 200, true, "before it is disabled");
                trial.bench.set(kind, Field::Enabled, 0);
                trial.expect(level + trial.worse, 10, false, "as it is disabled");
                trial.expect(level + trial.worse, delay + 1000, false, "disabled");
                assert_eq!(
                    trial.bench.outputs.closed,
                    Paths { charge: kind != SwitchFault, discharge: true }
                );
            }
        }
    }
}
