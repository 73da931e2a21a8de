//! The controller against figures spelled out here, so that a wrong table cannot agree with itself.

use bms_proto::settings::{Field, SettingId};
use bms_proto::{DeciCelsius, Milliohms, Millivolts, Resume, SensorFault};
use proptest::prelude::*;

use super::*;
use crate::store::Config;
use crate::{LeadStep, TICK};

struct Bench {
    controller: Controller,
    inputs: Inputs,
    outputs: Outputs,
    events: Vec<Event>,
    /// Whether current stops when its switch opens, as it does unless the switch has failed.
    switches_work: bool,
}

impl Bench {
    fn unstarted(balancer: BalancerKind) -> Self {
        let inputs = Inputs {
            cells: Some(core::array::from_fn(|index| Millivolts(if index < 23 { 3300 } else { 0 }))),
            current: Some(Milliamps(0)),
            port_voltage: Some(Millivolts(0)),
            probes: [Some(DeciCelsius(250)), Some(DeciCelsius(250)), None, None, None, None],
            mos_temperature: Some(DeciCelsius(250)),
            ambient_temperature: Some(DeciCelsius(250)),
            ..Inputs::default()
        };
        let count = ChargeCount { level: 500_000_000, ..ChargeCount::default() };
        let mut controller = Controller::default();
        controller.load(&Config::factory(Settings::default()).orders, balancer, Some(count), 0);
        Self { controller, inputs, outputs: Outputs::default(), events: Vec::new(), switches_work: true }
    }

    fn new() -> Self {
        let mut bench = Self::unstarted(BalancerKind::Active);
        bench.run(500);
        assert_eq!(bench.outputs.closed, Paths::BOTH);
        bench
    }

    fn run(&mut self, ms: u32) {
        self.run_in_steps(ms, TICK);
    }

    fn run_in_steps(&mut self, ms: u32, step: Millis) {
        for _ in 0..ms / step.0 {
            let mut inputs = self.inputs.clone();
            let closed = self.outputs.closed;
            let flows = |current: Milliamps| if current.0 > 0 { closed.charge } else { closed.discharge };
            inputs.current = inputs
                .current
                .map(|current| if flows(current) || !self.switches_work { current } else { Milliamps(0) });
            if let (BalanceDrive::TestLead(cell), None) = (self.outputs.balance, inputs.lead_step) {
                let (own_fall, neighbour_rise) = (Millivolts(100), Millivolts(50));
                inputs.lead_step =
                    Some(LeadStep { cell, current: Milliamps(1000), own_fall, neighbour_rise });
            }
            self.outputs = self.controller.tick(step, &inputs);
            while let Some(entry) = self.controller.next_entry() {
                self.events.push(Record::decode(&entry.record).unwrap().event);
            }
        }
    }

    fn set(&mut self, kind: AlarmKind, field: Field, value: i32) {
        self.controller.orders.settings.set(SettingId::of(kind, field).unwrap(), value);
    }

    fn cell(&mut self, number: usize, mv: i32) {
        self.inputs.cells.as_mut().unwrap()[number - 1] = Millivolts(mv);
    }

    fn current(&mut self, ma: i32) {
        self.inputs.current = Some(Milliamps(ma));
    }

    fn severity(&self, kind: AlarmKind) -> Option<Severity> {
        self.controller.alarm(kind).map(|alarm| alarm.severity)
    }

    fn is_tripped(&self, kind: AlarmKind) -> bool {
        self.severity(kind) == Some(Severity::Trip)
    }

    /// Makes what `kind` watches read `value`.
    fn drive(&mut self, kind: AlarmKind, value: i32) {
        use bms_proto::Watched::*;
        match kind.watches().unwrap() {
            HighestCell | LowestCell => self.cell(7, value),
            CellSpread => self.cell(7, 3300 - value),
            PackVoltage => (1..=23).for_each(|number| self.cell(number, (value + number as i32 - 1) / 23)),
            PortVoltage => self.inputs.port_voltage = Some(Millivolts(value)),
            ChargeCurrent => self.current(value),
            DischargeCurrent => self.current(-value),
            HottestProbe | ColdestProbe => self.inputs.probes[1] = Some(DeciCelsius(value)),
            Ambient => self.inputs.ambient_temperature = Some(DeciCelsius(value)),
            Mosfet => self.inputs.mos_temperature = Some(DeciCelsius(value)),
            _ => self.controller.set_charge_state(Permille(value)),
        }
    }

    /// A bench on which only `kind` acts, and releases by level alone.
    fn isolating(kind: AlarmKind) -> Self {
        let mut bench = Self::new();
        for &other in AlarmKind::ALL {
            for (field, value) in
                [(Field::Enabled, (other == kind).into()), (Field::ReleaseSoc, 1000), (Field::Retry, 0)]
            {
                if SettingId::of(other, field).is_some() {
                    bench.set(other, field, value);
                }
            }
        }
        bench
    }
}

/// Protection, trip, release, trip delay, what it opens.
const TRIPS: &[(AlarmKind, i32, i32, u32, Paths)] = &[
    (AlarmKind::CellHigh, 3650, 3400, 2000, Paths::CHARGE),
    (AlarmKind::CellLow, 2700, 3100, 2000, Paths::DISCHARGE),
    (AlarmKind::PackHigh, 82_800, 77_600, 2000, Paths::CHARGE),
    (AlarmKind::PackLow, 64_800, 69_000, 2000, Paths::DISCHARGE),
    (AlarmKind::ChargerHigh, 84_000, 82_800, 2000, Paths::CHARGE),
    (AlarmKind::ChargeCurrent, 110_000, 95_000, 10_000, Paths::CHARGE),
    (AlarmKind::DischargeCurrent, 110_000, 103_000, 10_000, Paths::DISCHARGE),
    (AlarmKind::TransientCurrent, 250_000, 103_000, 30, Paths::DISCHARGE),
    (AlarmKind::ChargeHot, 550, 500, 2000, Paths::CHARGE),
    (AlarmKind::ChargeCold, -100, 0, 2000, Paths::CHARGE),
    (AlarmKind::DischargeHot, 550, 500, 2000, Paths::DISCHARGE),
    (AlarmKind::DischargeCold, -150, 0, 2000, Paths::DISCHARGE),
    (AlarmKind::BatteryHot, 600, 550, 2000, Paths::BOTH),
    (AlarmKind::AmbientHot, 600, 550, 2000, Paths::BOTH),
    (AlarmKind::AmbientCold, -100, 0, 2000, Paths::BOTH),
    (AlarmKind::MosHot, 1000, 850, 1000, Paths::BOTH),
    (AlarmKind::SocLow, 50, 49, 2000, Paths::DISCHARGE),
];

/// Protection, warning, release.
const WARNINGS: &[(AlarmKind, i32, i32)] = &[
    (AlarmKind::CellLow, 2900, 3100),
    (AlarmKind::PackHigh, 80_500, 77_600),
    (AlarmKind::PackLow, 66_700, 69_000),
    (AlarmKind::ChargeCurrent, 100_000, 95_000),
    (AlarmKind::DischargeCurrent, 105_000, 103_000),
    (AlarmKind::ChargeHot, 500, 470),
    (AlarmKind::ChargeCold, 20, 50),
    (AlarmKind::DischargeHot, 520, 470),
    (AlarmKind::DischargeCold, -100, 30),
    (AlarmKind::AmbientHot, 500, 470),
    (AlarmKind::AmbientCold, 0, 30),
    (AlarmKind::MosHot, 900, 850),
    (AlarmKind::CellSpread, 600, 400),
    (AlarmKind::SocLow, 150, 149),
];

/// One step towards danger.
fn worse(kind: AlarmKind) -> i32 {
    if kind.is_low_limit() { -1 } else { 1 }
}

#[test]
fn each_protection_trips_just_beyond_its_level_after_its_whole_delay() {
    for &(kind, trip, release, delay, opens) in TRIPS {
        let mut bench = Bench::isolating(kind);
        bench.drive(kind, trip);
        bench.run(delay + 1000);
        assert!(!bench.is_tripped(kind), "{kind:?} at its level");

        bench.drive(kind, trip + worse(kind));
        bench.run(delay);
        bench.drive(kind, trip);
        bench.run(10);
        assert_eq!(bench.outputs.closed, Paths::BOTH, "{kind:?} one tick short");

        bench.drive(kind, trip + worse(kind));
        bench.run(delay + 10);
        assert_eq!(
            bench.outputs.closed,
            Paths { charge: !opens.charge, discharge: !opens.discharge },
            "{kind:?}"
        );
        let evidence = bench.controller.alarm(kind).unwrap().evidence.unwrap();
        assert_eq!((evidence.value, evidence.limit), (trip + worse(kind), trip), "{kind:?}");

        bench.switches_work = false;
        bench.drive(kind, release);
        bench.run(5000);
        assert!(bench.is_tripped(kind), "{kind:?} at its release");
        bench.drive(kind, release - worse(kind));
        bench.run(2000);
        assert!(bench.is_tripped(kind), "{kind:?} before its release delay");
        bench.run(10);
        assert_eq!(bench.outputs.closed, Paths::BOTH, "{kind:?} released");
    }
}

#[test]
fn each_warning_comes_and_goes_without_opening_a_switch() {
    for &(kind, level, release) in WARNINGS {
        let mut bench = Bench::isolating(kind);
        let warning = Some(Severity::Warning);
        for (value, expected) in
            [(level, None), (level + worse(kind), warning), (release, warning), (release - worse(kind), None)]
        {
            bench.drive(kind, value);
            bench.run(10_010);
            assert_eq!(
                (bench.severity(kind), bench.outputs.closed),
                (expected, Paths::BOTH),
                "{kind:?} at {value}"
            );
        }
    }
}

#[test]
fn a_latch_holds_until_cleared_and_cannot_be_cleared_into_its_cause() {
    for &(kind, trip, release, delay, _) in TRIPS {
        let mut bench = Bench::isolating(kind);
        bench.switches_work = false;
        bench.set(kind, Field::Latch, 1);
        bench.drive(kind, trip + worse(kind));
        bench.run(delay + 20);
        assert!(!bench.controller.clear_faults(), "{kind:?}");
        bench.drive(kind, release - worse(kind));
        bench.run(5000);
        assert_eq!(bench.controller.alarm(kind).unwrap().resume, Some(Resume::WhenCleared), "{kind:?}");
        assert!(bench.controller.clear_faults());
        bench.run(10);
        assert!(!bench.is_tripped(kind), "{kind:?}");
    }
}

#[test]
fn a_disabled_protection_does_nothing() {
    for &(kind, trip, _, delay, _) in TRIPS.iter().filter(|row| row.0 != AlarmKind::MosHot) {
        let mut bench = Bench::isolating(kind);
        bench.set(kind, Field::Enabled, 0);
        bench.drive(kind, trip + 10 * worse(kind));
        bench.run(delay + 1000);
        assert_eq!((bench.severity(kind), bench.outputs.closed), (None, Paths::BOTH), "{kind:?}");
    }
    assert_eq!(SettingId::of(AlarmKind::MosHot, Field::Enabled), None);
    assert_eq!(SettingId::of(AlarmKind::ShortCircuit, Field::Enabled), None);
}

#[test]
fn over_voltage_waits_for_96_percent_unless_ten_amps_flow_out() {
    let mut bench = Bench::new();
    bench.cell(7, 3660);
    bench.run(2010);
    bench.cell(7, 3350);
    bench.run(10_000);
    assert!(bench.is_tripped(AlarmKind::CellHigh), "the pack counts as full");
    bench.current(-10_000);
    bench.run(100);
    assert!(bench.is_tripped(AlarmKind::CellHigh));
    assert_eq!(bench.outputs.closed, Paths::BOTH, "closed to spare the body diode");
    bench.current(1000);
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::DISCHARGE, "and open again when the current turns");
    bench.current(-10_001);
    bench.run(10);
    assert!(!bench.is_tripped(AlarmKind::CellHigh));
}

#[test]
fn over_voltage_can_open_both_switches() {
    let mut bench = Bench::new();
    bench.set(AlarmKind::CellHigh, Field::OpensDischarge, 1);
    bench.cell(3, 3700);
    bench.run(2010);
    assert_eq!(bench.outputs.closed, Paths::NONE);
}

#[test]
fn under_voltage_sleeps_after_a_minute_and_a_charger_wakes_and_releases() {
    let mut bench = Bench::new();
    bench.cell(2, 2650);
    bench.run(62_000);
    assert!(!bench.outputs.asleep);
    bench.run(20);
    assert!(bench.outputs.asleep && bench.outputs.closed == Paths::NONE);
    bench.inputs.port_voltage = Some(Millivolts(80_000));
    bench.current(3001);
    bench.run(30);
    assert!(!bench.outputs.asleep && !bench.is_tripped(AlarmKind::CellLow));
    assert!(bench.events.contains(&Event::Slept) && bench.events.contains(&Event::Woke));
}

#[test]
fn over_current_retries_after_a_minute_or_when_the_current_turns() {
    let mut bench = Bench::new();
    bench.current(-120_000);
    bench.run(10_010);
    bench.run(59_990);
    assert_eq!(bench.outputs.closed, Paths::CHARGE);
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
    bench.run(10_010);
    assert!(bench.is_tripped(AlarmKind::DischargeCurrent));
    bench.current(700);
    bench.run(10);
    assert!(!bench.is_tripped(AlarmKind::DischargeCurrent));
}

#[test]
fn five_short_circuits_in_a_row_lock_until_a_charger() {
    let mut bench = Bench::new();
    for attempt in 1..=5 {
        bench.inputs.short_circuit = true;
        bench.run(10);
        assert_eq!(bench.outputs.closed, Paths::NONE);
        bench.inputs.short_circuit = false;
        bench.run(60_000);
        assert_eq!(bench.outputs.closed == Paths::BOTH, attempt < 5, "attempt {attempt}");
    }
    bench.controller.clear_faults();
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::NONE, "a lock is no latch");
    bench.inputs.port_voltage = Some(Millivolts(80_000));
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
}

#[test]
fn switches_stay_open_from_reset_until_the_pack_is_known_to_be_safe() {
    let mut bench = Bench::unstarted(BalancerKind::Active);
    let cells = bench.inputs.cells.take();
    bench.run(500);
    assert_eq!(bench.outputs.closed, Paths::NONE);
    bench.inputs.cells = cells;
    bench.cell(1, 3700);
    bench.run(600);
    assert_eq!(bench.outputs.closed, Paths::DISCHARGE);
}

#[test]
fn each_sensor_fault_opens_both_switches_and_names_its_cause() {
    type Break = fn(&mut Bench);
    let cases: [(Break, SensorFault, Option<u8>); 8] = [
        (|bench| bench.inputs.cells = None, SensorFault::NoReadings, None),
        (|bench| bench.inputs.current = None, SensorFault::NoReadings, None),
        (|bench| bench.cell(3, 6553), SensorFault::NoReadings, None),
        (|bench| bench.inputs.open_leads = 1 << 4, SensorFault::OpenLead, Some(5)),
        (|bench| bench.cell(24, 3300), SensorFault::CellCount, Some(24)),
        (|bench| bench.inputs.probes[1] = None, SensorFault::ProbeLost, Some(2)),
        (|bench| bench.inputs.mos_temperature = None, SensorFault::MosProbeLost, None),
        (|bench| bench.inputs.ambient_temperature = None, SensorFault::AmbientProbeLost, None),
    ];
    for (break_it, cause, number) in cases {
        let mut bench = Bench::new();
        break_it(&mut bench);
        bench.run(1300);
        let evidence = bench.controller.alarm(AlarmKind::SensorFault).unwrap().evidence.unwrap();
        assert_eq!(
            (evidence.value, evidence.number, bench.outputs.closed),
            (cause as i32, number, Paths::NONE)
        );
    }
}

#[test]
fn a_flickering_sensor_hides_neither_a_hot_mosfet_nor_itself() {
    for (degrees, seen_ms, missing_ms, expected) in
        [(1200, 490, 10, AlarmKind::MosHot), (300, 100, 400, AlarmKind::SensorFault)]
    {
        let mut bench = Bench::new();
        for _ in 0..4 {
            bench.drive(AlarmKind::MosHot, degrees);
            bench.run(seen_ms);
            bench.inputs.mos_temperature = None;
            bench.run(missing_ms);
        }
        assert!(bench.is_tripped(expected) && bench.outputs.closed == Paths::NONE, "{expected:?}");
    }
}

#[test]
fn masking_the_last_probe_is_a_standing_warning() {
    let mut bench = Bench::new();
    for (mask, severity) in [(0b01, None), (0b11, Some(Severity::Warning))] {
        bench.controller.orders.settings.set(ids::MASKED_PROBES, mask);
        bench.run(10);
        assert_eq!(bench.severity(AlarmKind::ProbesMasked), severity);
    }
}

#[test]
fn a_masked_probe_is_no_fault_and_stale_cells_are_not_reported() {
    let mut bench = Bench::new();
    bench.inputs.probes[1] = None;
    bench.controller.orders.settings.set(ids::MASKED_PROBES, 0b10);
    bench.run(5000);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
    bench.inputs.cells = None;
    bench.run(260);
    assert!(bench.controller.snapshot().pack.cells.is_empty());
}

#[test]
fn current_through_an_open_switch_latches() {
    let mut bench = Bench::new();
    bench.switches_work = false;
    bench.controller.orders.switches.charge = false;
    bench.current(5000);
    bench.run(2100);
    bench.current(0);
    bench.run(10_000);
    assert!(bench.is_tripped(AlarmKind::SwitchFault) && bench.outputs.closed == Paths::NONE);
}

#[test]
fn emergency_mode_overrides_for_30_minutes_but_never_the_mosfet_limit() {
    let mut bench = Bench::new();
    bench.cell(7, 3700);
    bench.controller.set_emergency(true);
    bench.run(3000);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
    bench.drive(AlarmKind::MosHot, 1010);
    bench.run(2000);
    assert_eq!(bench.outputs.closed, Paths::NONE);
    bench.drive(AlarmKind::MosHot, 300);
    bench.run_in_steps(1_794_000, Millis(1000));
    assert_eq!(bench.outputs.closed, Paths::BOTH);
    bench.run(1000);
    assert_eq!(bench.outputs.closed, Paths::DISCHARGE);
    assert!(
        bench.events.contains(&Event::Emergency(true)) && bench.events.contains(&Event::Emergency(false))
    );
}

#[test]
fn the_mode_has_hysteresis() {
    let mut bench = Bench::new();
    use Mode::*;
    for (current, mode) in [
        (600, Standby),
        (601, Charging),
        (500, Charging),
        (499, Standby),
        (-500, Standby),
        (-501, Discharging),
        (-400, Discharging),
        (-399, Standby),
    ] {
        bench.current(current);
        bench.run(10);
        assert_eq!(bench.controller.snapshot().mode, Some(mode), "{current} mA");
    }
}

#[test]
fn charge_is_counted_exactly_and_80_percent_make_a_cycle() {
    let mut bench = Bench::new();
    bench.controller.set_charge_state(Permille(950));
    bench.current(-80_000);
    bench.run_in_steps(3_599_000, Millis(1000));
    assert_eq!(bench.controller.snapshot().cycles, Some(0));
    bench.run(1000);
    let snapshot = bench.controller.snapshot();
    assert_eq!(
        (snapshot.pack.soc, snapshot.remaining.unwrap().0, snapshot.cycles),
        (Some(Permille(150)), 15_000, Some(1))
    );

    bench.current(10);
    bench.run(3_600_000);
    assert_eq!(bench.controller.snapshot().remaining.unwrap().0, 15_010, "a trickle is not rounded away");
}

#[test]
fn balancing_starts_above_its_trigger_and_stops_at_its_stop_spread() {
    let mut bench = Bench::new();
    (1..=23).for_each(|number| bench.cell(number, 3410));
    bench.cell(9, 3400);
    let transfer = BalanceDrive::Transfer { from: 3, to: 8, limit: Milliamps(1000) };
    for (cell, expected) in
        [(3430, BalanceDrive::Off), (3431, transfer), (3421, transfer), (3420, BalanceDrive::Off)]
    {
        bench.cell(4, cell);
        bench.run(1000);
        assert_eq!(bench.outputs.balance, expected, "{cell} mV");
    }
}

#[test]
fn balancing_stops_for_each_of_its_conditions() {
    type Break = fn(&mut Bench);
    let cases: [Break; 6] = [
        |bench| bench.current(-600),
        |bench| bench.inputs.probes[0] = Some(DeciCelsius(-1)),
        |bench| bench.inputs.probes[0] = Some(DeciCelsius(501)),
        |bench| bench.controller.orders.switches.balance = false,
        |bench| bench.cell(4, 3400),
        |bench| bench.run_in_steps(11 * 3_600_000, Millis(1000)),
    ];
    for (index, stop) in cases.into_iter().enumerate() {
        let mut bench = Bench::unstarted(BalancerKind::Passive);
        bench.cell(4, 3450);
        bench.run(2000);
        assert_eq!(bench.outputs.balance, BalanceDrive::Bleed(1 << 3));
        stop(&mut bench);
        bench.run(1000);
        assert_eq!(bench.outputs.balance, BalanceDrive::Off, "case {index}");
    }
}

#[test]
fn a_resistive_lead_is_found_alone_and_blocks_balancing() {
    for bad_lead in [0, 1, 5, 22, 23] {
        let mut bench = Bench::unstarted(BalancerKind::Active);
        bench.cell(4, 3450);
        let lead = |number: u8| if number == bad_lead { 1200 } else { 60 };
        for _ in 0..200 {
            if let BalanceDrive::TestLead(cell) = bench.outputs.balance {
                let own_fall = Millivolts((lead(cell) + lead(cell + 1)) / 2);
                let neighbour_rise = Millivolts(if cell < 22 { lead(cell + 1) / 2 } else { 0 });
                bench.inputs.lead_step =
                    Some(LeadStep { cell, current: Milliamps(500), own_fall, neighbour_rise });
            }
            bench.run(10);
        }
        bench.inputs.open_leads = 1;
        bench.run(10);
        let (leads, index) = (bench.controller.leads(), usize::from(bad_lead.max(1)) - 1);
        assert_eq!(
            (leads.flagged, leads.resistances[index]),
            (1 << index, Some(Milliohms(1200))),
            "lead {bad_lead}"
        );
        assert_eq!((leads.resistances[10], bench.outputs.balance), (Some(Milliohms(60)), BalanceDrive::Off));
    }
}

fn any_inputs() -> impl Strategy<Value = Inputs> {
    let wild = |usual: core::ops::Range<i32>| {
        prop::option::weighted(0.97, prop_oneof![15 => usual, 1 => any::<i32>()])
    };
    let temperature = || wild(-300..1100).prop_map(|value| value.map(DeciCelsius));
    let electrical = (wild(2400..3900), wild(-300_000..150_000), wild(0..90_000), prop::bool::weighted(0.03));
    (electrical, [temperature(), temperature(), temperature()], any::<[i32; 3]>()).prop_map(
        |((cell, current, port, short_circuit), [probe, mos, ambient], [step_current, fall, rise])| {
            let mut inputs = Bench::unstarted(BalancerKind::Active).inputs;
            inputs.cells = inputs.cells.zip(cell).map(|(mut cells, cell)| {
                cells[6] = Millivolts(cell);
                cells
            });
            let (own_fall, neighbour_rise) = (Millivolts(fall), Millivolts(rise));
            inputs.lead_step =
                Some(LeadStep { cell: 0, current: Milliamps(step_current), own_fall, neighbour_rise });
            inputs.probes[0] = probe;
            (inputs.current, inputs.port_voltage) = (current.map(Milliamps), port.map(Millivolts));
            Inputs { short_circuit, mos_temperature: mos, ambient_temperature: ambient, ..inputs }
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn no_switch_is_closed_into_a_tripped_limit(
        steps in prop::collection::vec((any_inputs(), prop_oneof![Just(10), 0..4000u32, any::<u32>()], 0..40u8), 1..60),
    ) {
        let mut controller = Bench::new().controller;
        for (inputs, elapsed, command) in steps {
            match command {
                0 | 1 => controller.set_emergency(command == 0),
                2 => drop(controller.clear_faults()),
                _ => {}
            }
            let closed = controller.tick(Millis(elapsed), &inputs).closed;
            let snapshot = controller.snapshot();
            let current = snapshot.pack.current.unwrap_or_default().0;
            for alarm in snapshot.active_alarms() {
                let never_overridden = matches!(alarm.kind, AlarmKind::ShortCircuit | AlarmKind::MosHot);
                if never_overridden || snapshot.emergency == Some(false) {
                    prop_assert!(!(alarm.blocks.charge && closed.charge && current >= 0), "{alarm:?}");
                    prop_assert!(!(alarm.blocks.discharge && closed.discharge && current <= 0), "{alarm:?}");
                }
            }
            prop_assert!(!inputs.short_circuit || closed == Paths::NONE);
        }
    }
}
