//! Random packs, sensors, ripple, loads and resets. Each scenario comes from its seed, and is judged by the truth alone.

use std::collections::BTreeMap;
use std::ops::Range;

use bms_proto::settings::{Field, PinFunction, Settings};
use bms_proto::{
    AlarmKind, Chemistry, DeciCelsius, Milliamps, Millis, Millivolts, PartsPerMillion, Paths, Permille,
};
use bms_sim::{Fault, Sensors, Simulator, Truth};
use fastrand::Rng;

use crate::rig::{Rig, TICK_S, UNORDERED_RESETS, options};

/// A switch that spares its diode is closed when the current turns. Then 100 A pass for a tick, or a current too small
/// to tell from the zero's error for the mean's ten. At no other time does anything pass a tripped limit.
const MOST_AMP_SECONDS_A_TURN: f64 = 1.0;
const TURN_TICKS: u32 = 10;
/// A trip may come this much later than its delay.
const LATE_S: f64 = 0.2;
/// A body diode carries more than this for no longer than that.
const DIODE_AMPS: i32 = 5;
const DIODE_S: f64 = 0.5;
// How far the truth may be beyond a level unseen. A cell's reading also swings with the ripple.
const CELL_MV: i32 = 80;
const PROBE_TENTHS: i32 = 20;
/// Within this of a reset, the board may still be starting.
const STARTS_S: f64 = 0.7;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Trouble {
    None,
    FullCell,
    EmptyCell,
    Frost,
    Heat,
    Overload,
    Transient,
    StrongCharger,
    Short,
    LostProbes,
    Aerosol,
    SwitchedOff,
}

const TROUBLES: [Trouble; 15] = {
    use Trouble::*;
    [
        None,
        None,
        None,
        None,
        FullCell,
        EmptyCell,
        Frost,
        Heat,
        Overload,
        Transient,
        StrongCharger,
        Short,
        LostProbes,
        Aerosol,
        SwitchedOff,
    ]
};

/// An error up to `most` either way, and half of the time exactly that.
fn error(random: &mut Rng, most: i32) -> i32 {
    [-most, most, random.i32(-most..=most), random.i32(-most..=most)][random.usize(..4)]
}

fn any_sensors(random: &mut Rng) -> Sensors {
    let mut sensors = Sensors::WORST;
    sensors.current_zero = Milliamps(error(random, 2000));
    sensors.current_gain = PartsPerMillion(error(random, 50_000));
    sensors.current_noise = Milliamps(error(random, 500).abs());
    sensors.port_gain = PartsPerMillion(error(random, 20_000));
    sensors.port_noise = Millivolts(error(random, 200).abs());
    sensors.probe_error = DeciCelsius(error(random, 10));
    sensors.drift_period = (random.u8(..3) == 0).then(|| Millis(random.u32(20_000..200_000)));
    sensors.slow_cells = random.bool();
    sensors
}

struct Scenario {
    random: Rng,
    rig: Rig,
    settings: Settings,
    trouble: Trouble,
    trouble_at: u32,
    next_change_at: u32,
    is_starting_motor: bool,
    /// The mean number of ticks between resets.
    reset_every: u32,
}

impl Scenario {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let mut options = options();
        options.chemistry = Chemistry::ALL[random.usize(..Chemistry::ALL.len())];
        options.cells = random.u8(4..=25);
        options.sensors = any_sensors(&mut random);
        let mut settings = Settings::of_new_board();
        if options.chemistry != Chemistry::Lfp {
            settings.apply_preset(options.chemistry);
        }
        let mut rig = Rig::around(Simulator::new(&options).unwrap(), 0);
        let soc = 0.4 + 0.3 * random.f64();
        rig.simulator.cell_charges().for_each(|charge| *charge += soc - 0.65);
        rig.set_air(random.i32(15..=35));
        rig.world().ripple = Permille(error(&mut random, 600).abs());
        let slip = [0, random.i32(-10..=10), random.i32(-300..=300)][random.usize(..3)];
        rig.world().mains_millihertz = [50_000_u32, 60_000][random.usize(..2)].saturating_add_signed(slip);
        let trouble = TROUBLES[seed as usize % TROUBLES.len()];
        if trouble == Trouble::Aerosol {
            rig.set(&[("pin_6.function", PinFunction::Aerosol as i32)]);
        }
        let reset_every = [100, 1000, 4000, u32::MAX][random.usize(..4)];
        let trouble_at = random.u32(..500);
        Self {
            random,
            rig,
            settings,
            trouble,
            trouble_at,
            next_change_at: 0,
            is_starting_motor: false,
            reset_every,
        }
    }

    fn start_trouble(&mut self) {
        let (rig, chemistry) = (&mut self.rig, self.settings.chemistry().unwrap());
        // Between the trip and the ceiling or the floor, even under a current.
        let (full, empty) = match chemistry {
            Chemistry::Nmc => (1.024, -0.002),
            Chemistry::Lto => (1.018, -0.002),
            _ => (1.012, -0.005),
        };
        match self.trouble {
            Trouble::FullCell => rig.set_cell_charge(full),
            Trouble::EmptyCell => rig.set_cell_charge(empty),
            Trouble::Frost => rig.set_air(self.random.i32(-8..=-4)),
            Trouble::Heat => rig.set_air(self.random.i32(57..=65)),
            Trouble::Short => rig.fail(Fault::ShortCircuit),
            Trouble::LostProbes => rig.fail(Fault::LostProbes),
            Trouble::Aerosol => rig.world().grounded_pins = 1 << 5,
            Trouble::SwitchedOff => rig.world().button = true,
            _ => {}
        }
    }

    fn change_current(&mut self, tick: u32) {
        let random = &mut self.random;
        let most = [4_000, 12_000, 100_000][random.usize(..3)];
        let mut current = random.i32(-most..=most);
        let mut lasts = [random.u32(1..30), random.u32(30..800)][random.usize(..2)];
        let is_troubled = tick >= self.trouble_at && random.u8(..4) != 0;
        let overload_ticks = self.delay_s(AlarmKind::DischargeCurrent) as u32 * 200;
        let may_start_motor = self.trouble == Trouble::None && !self.is_starting_motor;
        let random = &mut self.random;
        self.is_starting_motor = may_start_motor && random.u8(..8) == 0;
        match self.trouble {
            _ if self.is_starting_motor => {
                (current, lasts) = (-random.i32(100_000..200_000), random.u32(1..150))
            }
            Trouble::Overload if is_troubled => {
                (current, lasts) = (-random.i32(120_000..200_000), overload_ticks)
            }
            Trouble::StrongCharger if is_troubled => {
                (current, lasts) = (random.i32(120_000..150_000), overload_ticks)
            }
            Trouble::Transient if is_troubled => current = -random.i32(270_000..590_000),
            // A charger that comes later is meant to wake it.
            Trouble::SwitchedOff => lasts = u32::MAX / 2,
            _ if random.u8(..6) == 0 => current = 0,
            _ => {}
        }
        let world = self.rig.world();
        (world.charger, world.load) = (Milliamps(current.max(0)), Milliamps((-current).max(0)));
        self.next_change_at = tick + lasts;
    }

    fn level(&self, kind: AlarmKind) -> i32 {
        self.settings.field(kind, Field::Trip).unwrap()
    }

    fn delay_s(&self, kind: AlarmKind) -> f64 {
        f64::from(self.settings.field(kind, Field::TripDelay).unwrap_or(0)) / 1000.0
    }

    /// Whether the truth is beyond a limit by more than the sensors can be off.
    fn is_beyond(&mut self, kind: AlarmKind, truth: &Truth) -> bool {
        let over_current = |level: i32| (level + 2100) / 95 * 100;
        match kind {
            AlarmKind::CellHigh => truth.cells.highest.0 > self.level(kind) + CELL_MV,
            AlarmKind::CellLow => truth.cells.lowest.0 < self.level(kind) - CELL_MV,
            AlarmKind::ChargeCold => truth.temperature.0 < self.level(kind) - PROBE_TENTHS,
            AlarmKind::ChargeHot | AlarmKind::DischargeHot => {
                truth.temperature.0 > self.level(kind) + PROBE_TENTHS
            }
            AlarmKind::ChargeCurrent => truth.current.0 > over_current(self.level(kind)),
            AlarmKind::SensorFault => self.rig.world().has(Fault::LostProbes),
            AlarmKind::Aerosol => self.rig.world().grounded_pins != 0,
            _ => -truth.current.0 > over_current(self.level(kind)),
        }
    }
}

/// One limit, as the truth has it.
struct Limit {
    kind: AlarmKind,
    beyond_s: f64,
    /// For how much longer it counts as tripped once its cause is gone.
    holds_s: f64,
}

impl Limit {
    const KINDS: [AlarmKind; 10] = {
        use AlarmKind::*;
        [
            CellHigh,
            CellLow,
            ChargeCold,
            ChargeHot,
            DischargeHot,
            ChargeCurrent,
            DischargeCurrent,
            TransientCurrent,
            SensorFault,
            Aerosol,
        ]
    };

    /// Whether it must be tripped in the next tick.
    fn judge(&mut self, scenario: &mut Scenario, truth: &Truth, was_reset: bool, is_running: bool) -> bool {
        let (kind, delay_s) = (self.kind, scenario.delay_s(self.kind));
        let is_watched = is_running || kind != AlarmKind::Aerosol;
        self.beyond_s =
            if scenario.is_beyond(kind, truth) && is_watched { self.beyond_s + TICK_S } else { 0.0 };
        let is_overdue = self.beyond_s > delay_s + LATE_S;
        self.holds_s -= TICK_S;
        if kind == AlarmKind::Aerosol && is_overdue {
            self.holds_s = f64::INFINITY;
        }
        if scenario.settings.field(kind, Field::Retry).is_some() {
            let (is_closed, has_turned) = if kind.opens().charge {
                (truth.closed.charge, truth.current.0 < 0)
            } else {
                (truth.closed.discharge, truth.current.0 > 0)
            };
            // The trip ends the current, so it is known by the switch. A reset or the opposite current ends it.
            if was_reset || has_turned {
                self.holds_s = 0.0;
            } else if self.beyond_s >= delay_s && !is_closed {
                self.holds_s = 59.0;
            }
        }
        is_overdue || self.holds_s > 0.0
    }
}

/// The last change of the current's direction, and the amp-seconds that have passed a tripped limit since.
struct Turn {
    tick: u32,
    passed: f64,
}

#[derive(Debug, Default)]
struct Tally {
    /// Scenarios in which something had to be tripped.
    tripped: BTreeMap<Trouble, u32>,
    sound: u32,
    resets: u32,
    turns: u32,
    worst_turn_amp_seconds: f64,
    longest_diode_s: f64,
}

fn run(seed: u64, tally: &mut Tally) {
    let mut scenario = Scenario::new(seed);
    let trouble = scenario.trouble;
    let mut limits = Limit::KINDS.map(|kind| Limit { kind, beyond_s: 0.0, holds_s: 0.0 });
    let (mut blocked, mut was_tripped, mut was_switched_off) = (Paths::NONE, false, false);
    let (mut since_reset_s, mut diode_s, mut unplugged_s) = (STARTS_S, 0.0, 0.0);
    let (mut turn, mut last_sign) = (Turn { tick: 0, passed: 0.0 }, 1);
    let ticks = if matches!(trouble, Trouble::Overload | Trouble::StrongCharger) { 6000 } else { 3000 };

    for tick in 0..ticks {
        if tick == scenario.trouble_at {
            scenario.start_trouble();
        }
        if tick == scenario.trouble_at + 700 {
            (scenario.rig.world().grounded_pins, scenario.rig.world().button) = (0, false);
        }
        if tick >= scenario.next_change_at {
            scenario.change_current(tick);
        }
        let was_reset = scenario.random.u32(..scenario.reset_every) == 0;
        since_reset_s += TICK_S;
        if was_reset {
            scenario.rig.simulator.reset(UNORDERED_RESETS[scenario.random.usize(..4)]);
            since_reset_s = 0.0;
            tally.resets += 1;
        }
        let truth = scenario.rig.tick();
        let place = || format!("seed {seed}, {trouble:?}, tick {tick}: {truth:?}");
        let (current, is_running) = (truth.current.0, since_reset_s > STARTS_S);

        if current.signum() == -last_sign {
            turn = Turn { tick, passed: 0.0 };
        }
        if current != 0 {
            last_sign = current.signum();
        }
        if (blocked.charge && current > 0) || (blocked.discharge && current < 0) {
            tally.turns += u32::from(turn.passed == 0.0);
            turn.passed += f64::from(current.abs()) / 1000.0 * TICK_S;
            let is_allowed = tick < turn.tick + TURN_TICKS && turn.passed <= MOST_AMP_SECONDS_A_TURN;
            assert!(is_allowed, "past a tripped limit, {}", place());
            tally.worst_turn_amp_seconds = tally.worst_turn_amp_seconds.max(turn.passed);
        }
        was_switched_off |= trouble == Trouble::SwitchedOff && scenario.rig.simulator.is_asleep();
        blocked = if was_switched_off { Paths::BOTH } else { Paths::NONE };
        for limit in &mut limits {
            if limit.judge(&mut scenario, &truth, was_reset, is_running) {
                blocked = blocked | limit.kind.opens();
            }
        }
        let is_shorted = trouble == Trouble::Short && tick >= scenario.trouble_at;
        assert!(!(is_shorted && truth.closed.discharge), "closed into a short, {}", place());
        was_tripped |= blocked != Paths::NONE || is_shorted;

        diode_s = if truth.in_diode && current.abs() > 1000 * DIODE_AMPS { diode_s + TICK_S } else { 0.0 };
        assert!(diode_s <= DIODE_S, "through a body diode, {}", place());
        tally.longest_diode_s = tally.longest_diode_s.max(diode_s);
        // The load's capacitors hold a charger's voltage for a moment.
        unplugged_s = if scenario.rig.world().charger.0 == 0 { unplugged_s + TICK_S } else { 0.0 };
        assert!(unplugged_s < 8.0 || !scenario.rig.simulator.activity().heater, "heating, {}", place());
        assert!(
            trouble != Trouble::None || !is_running || truth.closed == Paths::BOTH,
            "tripped, {}",
            place()
        );
    }
    *tally.tripped.entry(trouble).or_default() += u32::from(was_tripped);
    tally.sound += u32::from(trouble == Trouble::None);
}

fn run_all(seeds: Range<u64>) {
    let mut tally = Tally::default();
    seeds.clone().for_each(|seed| run(seed, &mut tally));
    println!("seeds {seeds:?}: {tally:?}");
    assert_eq!(tally.tripped.remove(&Trouble::None), Some(0));
    let each = (seeds.end - seeds.start) as u32 / TROUBLES.len() as u32;
    assert!(
        tally.tripped.values().all(|count| *count > each / 5) && tally.turns > each,
        "too tame: {tally:?}"
    );
}

#[test]
fn little_passes_a_tripped_limit_and_a_sound_pack_never_trips() {
    run_all(0..300);
}

#[test]
#[ignore = "12,000 scenarios take minutes"]
fn the_same_in_12_000_scenarios() {
    std::thread::scope(|threads| {
        for seeds in [0..6000, 6000..12_000] {
            threads.spawn(|| run_all(seeds));
        }
    });
}
