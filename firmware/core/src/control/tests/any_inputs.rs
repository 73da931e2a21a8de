//! What holds whatever the sensors say, the settings are and the user does. Each run comes from its seed.

use std::collections::BTreeMap;

use bms_proto::{Calibration, Chemistry, MilliampHours};

use super::*;

/// SplitMix64.
struct Random(u64);

impl Random {
    fn next(&mut self) -> u32 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        ((mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB) >> 32) as u32
    }

    fn within(&mut self, low: i32, high: i32) -> i32 {
        low + (self.next() % (high - low + 1) as u32) as i32
    }

    fn one_in(&mut self, count: u32) -> bool {
        self.next().is_multiple_of(count)
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.next() as usize % items.len()].clone()
    }

    /// Mostly a possible value, sometimes none or any at all.
    fn reading(&mut self, low: i32, high: i32) -> Option<i32> {
        match self.next() % 24 {
            0 => None,
            1 => Some(self.next() as i32),
            2 => Some(self.pick(&[i32::MIN, i32::MAX])),
            _ => Some(self.within(low, high)),
        }
    }

    /// Changes one setting, if the result is valid. Ends of ranges are where the trouble is.
    fn change(&mut self, settings: &mut Settings) {
        let (setting, mut changed) = (self.pick(Setting::all()), settings.clone());
        let (low, high) = setting.range.into_inner();
        let between = self.within(low, high);
        changed.set(setting.id, self.pick(&[low, high, between, between]));
        if self.one_in(400) {
            changed.apply_preset(self.pick(Chemistry::ALL));
        }
        // A wrong cell count would leave little else to see.
        if changed.first_violation().is_none() && (setting.id != ids::CELL_COUNT || self.one_in(8)) {
            *settings = changed;
        }
    }

    fn disturb(&mut self, inputs: &mut Inputs) {
        match self.next() % 60 {
            0..=4 => *inputs = Inputs::of_resting_pack(),
            5 | 6 => {
                let cell = self.reading(2400, 3900).map(Millivolts);
                inputs.cells = Inputs::of_resting_pack().cells.zip(cell).map(|(mut cells, cell)| {
                    cells[self.pick(&[6..7, 6..7, 0..23])].fill(cell);
                    cells
                });
            }
            7 => inputs.cells.iter_mut().for_each(|cells| cells[6] = Millivolts(2600)),
            8 => inputs.current = self.reading(-300_000, 150_000).map(Milliamps),
            9 | 22 => inputs.current = self.reading(-6000, 6000).map(Milliamps),
            10 => inputs.port_voltage = self.reading(60_000, 90_000).map(Millivolts),
            11 => inputs.probes[0] = self.reading(-300, 750).map(DeciCelsius),
            12 => inputs.mos_temperature = self.reading(600, 1300).map(DeciCelsius),
            13 => inputs.ambient_temperature = self.reading(-300, 750).map(DeciCelsius),
            14 => inputs.humidity = self.reading(0, 1000).map(Permille),
            15 => inputs.grounded_pins = self.next() as u16,
            16..=19 => inputs.button = !inputs.button,
            20 if self.one_in(4) => inputs.open_leads = self.next(),
            21 => {
                let [current, fall, rise] = [(); 3].map(|()| self.reading(0, 2000).unwrap_or(0));
                let (own_fall, neighbour_rise) = (Millivolts(fall), Millivolts(rise));
                let cell = self.within(0, 30) as u8;
                inputs.lead_step =
                    Some(LeadStep { cell, current: Milliamps(current), own_fall, neighbour_rise });
                inputs.balance_current = self.reading(0, 2000).map(Milliamps);
            }
            _ => {}
        }
        inputs.ripple = Milliamps(self.reading(0, 2000).unwrap_or(0));
        inputs.current_disputed = self.one_in(2000);
        inputs.short_circuit = self.one_in(300);
    }

    fn command(&mut self, controller: &mut Controller) {
        let mut orders = controller.orders.clone();
        match self.next() % 120 {
            0 | 1 => controller.set_emergency(self.one_in(2)),
            2..=5 => drop(controller.clear_faults()),
            6 => controller.sleep(SleepCause::Command),
            7 => orders.switches.charge = !self.one_in(3),
            8 => orders.switches.discharge = !self.one_in(3),
            9 => controller.set_charge_state(Permille(self.within(0, 1000))),
            10 => drop(controller.set_full_capacity(MilliampHours(self.reading(0, 200_000).unwrap_or(0)))),
            11..=14 => {
                let volts = Calibration::Voltage(Millivolts(self.reading(74_000, 78_000).unwrap_or(0)));
                let amps = Calibration::Current(Milliamps(self.reading(-200_000, 100_000).unwrap_or(0)));
                let meter = self.pick(&[volts, amps, Calibration::CurrentZero, Calibration::Reset]);
                orders.corrections = controller.calibrated(meter).unwrap_or(orders.corrections);
            }
            15..=20 => self.change(&mut orders.settings),
            _ => return,
        }
        controller.obey(&orders);
    }
}

/// Judges from the raw inputs and the settings alone what must be open.
#[derive(Default)]
struct Oracle {
    beyond_since: BTreeMap<AlarmKind, u64>,
    shorted_at: Option<u64>,
}

impl Oracle {
    fn tripped(&mut self, now: u64, inputs: &Inputs, settings: &Settings) -> Vec<(AlarmKind, Paths)> {
        use AlarmKind::*;
        let probes = inputs.probes.iter().enumerate();
        let probes = probes.filter(|(index, _)| settings.get(ids::MASKED_PROBES).unwrap() >> index & 1 == 0);
        let probes = probes.filter_map(|(_, probe)| probe.map(|probe| probe.0));
        let (hottest, coldest) = (probes.clone().max(), probes.min());
        let ambient = inputs.ambient_temperature.map(|ambient| ambient.0);
        // At rest, calibration and link compensation move a cell by at most 2 % and 16 mV, and nothing relieves it.
        let is_resting = inputs.current.is_some_and(|current| current.0.unsigned_abs() <= 500);
        let cells =
            inputs.cells.filter(|cells| is_resting && cells.iter().all(|cell| (0..6000).contains(&cell.0)));
        let cell = cells.filter(|_| settings.get(ids::CELL_COUNT) >= Some(7)).map(|cells| cells[6].0);
        let mut tripped = Vec::new();
        for (kind, value, is_low, opens) in [
            (MosHot, inputs.mos_temperature.map(|mos| mos.0), false, Paths::BOTH),
            (CellHigh, cell.map(|cell| cell * 98 / 100 - 17), false, Paths::CHARGE),
            (CellLow, cell.map(|cell| cell * 102 / 100 + 17), true, Paths::DISCHARGE),
            (ChargerHigh, inputs.port_voltage.map(|port| port.0), false, Paths::CHARGE),
            (ChargeHot, hottest, false, Paths::CHARGE),
            (ChargeCold, coldest, true, Paths::CHARGE),
            (DischargeHot, hottest, false, Paths::DISCHARGE),
            (DischargeCold, coldest, true, Paths::DISCHARGE),
            (BatteryHot, hottest, false, Paths::BOTH),
            (AmbientHot, ambient, false, Paths::BOTH),
            (AmbientCold, ambient, true, Paths::BOTH),
        ] {
            let [mut level, mut delay] =
                [Field::Trip, Field::TripDelay].map(|field| settings.field(kind, field).unwrap());
            if kind == MosHot {
                (level, delay) = (level.min(1000), delay.min(5000));
            }
            let is_beyond = value.is_some_and(|value| if is_low { value < level } else { value > level });
            if !(is_beyond && (kind == MosHot || settings.is_enabled(kind))) {
                self.beyond_since.remove(&kind);
            } else if now - *self.beyond_since.entry(kind).or_insert(now) >= delay as u64 {
                tripped.push((kind, opens));
            }
        }
        // No setting makes the retry shorter. Only clearing a latch does.
        let is_resting = self.shorted_at.is_some_and(|then| now - then < 2000);
        if inputs.short_circuit || is_resting {
            tripped.push((ShortCircuit, Paths::BOTH));
        }
        tripped
    }
}

/// Two boards that get the same inputs and commands. The second has its clock changed, and its running time
/// passes 2^32 ms.
fn run(seed: u64, seen: &mut BTreeMap<String, u32>) {
    let mut random = Random(seed);
    let mut orders = Config::factory(Settings::default()).orders;
    (0..random.pick(&[0, 30, 100, 400])).for_each(|_| random.change(&mut orders.settings));
    orders
        .settings
        .set(random.pick(&[ids::LIMITER_ALWAYS, ids::LIMITER_AFTER_WARNING, ids::EMERGENCY_BY_BUTTON]), 1);
    let facts = BoardFacts { has_limiter: true, has_precharge: true, ..BoardFacts::default() };
    let [mut board, mut twin] = [0, u32::MAX / 1000 - random.next() % 300].map(|running_s| {
        let (mut controller, mut statistics) = (Controller::default(), Statistics::default());
        statistics.running_s = running_s;
        controller.load(&orders, &facts, None, &statistics);
        controller
    });
    let (mut wanted, mut outputs, mut oracle) =
        (Inputs::of_resting_pack(), Outputs::default(), Oracle::default());
    let (mut now, mut emergency_since, mut woke_at, switches_work) = (0, None, None, !random.one_in(4));

    for step in 0..1500 {
        random.disturb(&mut wanted);
        Random(random.0).command(&mut twin);
        random.command(&mut board);
        let settings = board.orders.settings.clone();
        if !board.power.in_emergency() {
            emergency_since = None;
        }
        let any = if random.one_in(20) { random.next() } else { random.next() % HOUR };
        let elapsed = random.pick(&[0, 10, 10, 10, 100, 100, 500, 1000, 1000, 3000, 3000, 30_000]);
        let elapsed = Millis(if random.one_in(100) { any } else { elapsed });
        now += u64::from(elapsed.0);
        let inputs = if switches_work { wanted.behind(&outputs) } else { wanted.clone() };
        let (was_asleep, was_conducting) = (board.is_asleep(), outputs.closed != Paths::NONE);
        outputs = board.tick(elapsed, &inputs);

        if random.one_in(20) {
            twin.set_clock(UnixSeconds(random.next()));
        }
        let clock = random.reading(0, 1 << 30).map(|time| UnixSeconds(time as u32));
        let other = twin.tick(elapsed, &Inputs { clock, ..inputs.clone() });
        let place = format!("seed {seed}, step {step}");
        // The phase of a blink is all that may differ.
        let unblinking =
            Outputs { leds: outputs.leds, high_pins: outputs.high_pins, set_clock: None, ..other };
        let snapshot = board.snapshot();
        assert_eq!((unblinking, &twin.snapshot().alarms), (outputs, &snapshot.alarms), "{place}");
        assert!(
            board.display().rows.as_flattened().iter().all(|byte| (b' '..=b'~').contains(byte)),
            "{place}"
        );
        while board.next_record().is_some() {}

        if inputs.short_circuit
            && was_conducting
            && settings.field(AlarmKind::ShortCircuit, Field::Latch) == Some(0)
        {
            oracle.shorted_at = Some(now);
        }
        let is_emergency = snapshot.emergency == Some(true);
        emergency_since = emergency_since.or(Some(now)).filter(|_| is_emergency);
        assert!(emergency_since.is_none_or(|since| now - since < 30 * 60_000), "{place}: endless emergency");
        woke_at = if was_asleep && !outputs.asleep { Some(now) } else { woke_at };
        let is_held = board.activity.activating && woke_at.is_some_and(|then| now - then < 5 * 60_000);
        let conducts = outputs.closed | Paths { charge: outputs.limiter, discharge: outputs.precharge };
        assert!(!outputs.asleep || conducts == Paths::NONE, "{place}: on while asleep");

        let mut see = |what: &str, is_seen: bool| {
            if !seen.contains_key(what) {
                seen.insert(what.into(), 0);
            }
            *seen.get_mut(what).unwrap() += u32::from(is_seen);
        };
        let current = snapshot.pack.current.unwrap_or_default().0;
        let own = snapshot.active_alarms().iter().map(|alarm| (alarm.kind, alarm.blocks));
        let judged = oracle.tripped(now, &inputs, &settings);
        judged.iter().for_each(|(kind, _)| see(&format!("oracle: {}", kind.key()), true));
        for (kind, opens) in judged.into_iter().chain(own).filter(|(_, opens)| *opens != Paths::NONE) {
            let is_absolute = matches!(kind, AlarmKind::ShortCircuit | AlarmKind::MosHot);
            let is_excused =
                is_held && matches!(kind, AlarmKind::CellLow | AlarmKind::PackLow | AlarmKind::SocLow);
            see(kind.key(), true);
            see("short circuit in emergency", is_emergency && kind == AlarmKind::ShortCircuit);
            see("hot MOSFET in emergency", is_emergency && kind == AlarmKind::MosHot);
            see("overridden", is_emergency && conducts == Paths::BOTH);
            see("held after waking", is_excused && conducts.discharge);
            if (is_emergency && !is_absolute) || is_excused {
                continue;
            }
            let spares_diode = Paths {
                charge: !opens.discharge && current < -2300 && !outputs.limiter,
                discharge: !opens.charge && current > 2300 && !outputs.precharge,
            };
            see("body diode", (opens.charge && conducts.charge) || (opens.discharge && conducts.discharge));
            assert!(
                !(opens.charge && conducts.charge) || spares_diode.charge,
                "{place}: charging into {kind:?}"
            );
            assert!(
                !(opens.discharge && conducts.discharge) || spares_diode.discharge,
                "{place}: discharging into {kind:?}"
            );
        }
        if let Some(limits) = board.activity.limits {
            assert!(
                limits.charge_voltage.0 >= 4 * 1200 && limits.discharge_voltage.0 > 0,
                "{place}: {limits:?}"
            );
            assert!(
                [limits.charge, limits.discharge]
                    .iter()
                    .all(|limit| (0..=200_000).contains(&limit.current.0))
            );
        }
        see("both closed", outputs.closed == Paths::BOTH && !is_emergency);
        see("limiter", outputs.limiter);
        see("pre-charge", outputs.precharge);
        see("asleep", outputs.asleep);
        see("calibrated", board.orders.corrections != bms_proto::Corrections::default());
    }
}

#[test]
fn no_switch_stays_closed_into_a_tripped_limit_whatever_the_clocks_do() {
    let mut seen = BTreeMap::new();
    (0..100).for_each(|seed| run(seed, &mut seen));
    assert!(seen.values().all(|count| *count >= 20), "a state was hardly reached: {seen:#?}");
    assert_eq!(seen.keys().filter(|what| what.starts_with("oracle")).count(), 12, "{seen:#?}");
    let can_trip = AlarmKind::ALL.iter().filter(|kind| (**kind as u8) < 32 && kind.opens() != Paths::NONE);
    let unseen: Vec<_> = can_trip.map(|kind| kind.key()).filter(|key| !seen.contains_key(*key)).collect();
    assert!(unseen.iter().all(|key| ["settings_lost", "tracker_lost"].contains(key)), "{unseen:?}");
}
