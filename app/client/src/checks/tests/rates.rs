//! How many planted faults are found, and how many sound packs are accused. `--nocapture` prints the figures.
//!
//! The thresholds were chosen with `CHECKS_FIRST_SEED` at 0, 7000000 and 8000000, so never on the seeds that judge them.

use bms_proto::settings::{Field, SettingId, Settings, ids};
use bms_proto::{Alarm, AlarmKind, Chemistry, DeciCelsius, Event, Evidence, Milliohms, Recurring, Severity};

use super::pack::{Pack, ProbeFault};
use super::record;
use crate::checks::visit::Clock;
use crate::checks::{Check, Diagnosis};
use crate::model::settings::Sheet;

const PACKS: u64 = 200;
const CELLS_AND_WIRING: [Check; 6] = {
    use Check::*;
    [WeakCell, CellResistance, BusBar, BalanceLead, Imbalance, SelfDischarge]
};

/// Each set has seeds of its own.
fn packs(set: u64, count: u64) -> impl Iterator<Item = (u64, Pack)> {
    let first =
        std::env::var("CHECKS_FIRST_SEED").map_or(9_000_000, |seed| seed.parse().unwrap()) + 1000 * set;
    (first..first + count).map(|seed| (seed, Pack::new(seed)))
}

fn describe(seed: u64, pack: &Pack, diagnosis: &Diagnosis) -> String {
    let found: Vec<_> = diagnosis.findings().into_iter().map(|(_, it)| (&it.title, &it.evidence)).collect();
    format!(
        "  seed {seed}, {} x {:?}, {} Ah: taken for {:?}, {found:?}",
        pack.cells.len(),
        pack.chemistry,
        pack.capacity_ah,
        diagnosis.chemistry
    )
}

/// `plant` also runs the pack, and returns the index of the cell or probe to be named. A fault counts as found if its
/// check names that one and no other, and no check names a sound cell.
fn finds(check: Check, plant: impl Fn(&mut Pack) -> Option<usize>) {
    finds_in(check as u64, check, plant);
}

fn finds_in(set: u64, check: Check, plant: impl Fn(&mut Pack) -> Option<usize>) {
    let mut misses = Vec::new();
    for (seed, mut pack) in packs(set, PACKS) {
        let planted = plant(&mut pack).map(|index| index as u8 + 1);
        let diagnosis = pack.diagnose();
        let findings = diagnosis.findings();
        let own = || findings.iter().filter(|(of, _)| *of == check);
        let is_found = own().count() > 0
            && own().all(|(_, finding)| finding.cell.or(finding.probe) == planted)
            && findings.iter().all(|(_, finding)| finding.cell.is_none() || finding.cell == planted);
        if !is_found {
            misses.push(format!("{}, planted at {planted:?}", describe(seed, &pack, &diagnosis)));
        }
    }
    let found = PACKS - misses.len() as u64;
    println!("{} in set {set}: found {found} of {PACKS}\n{}", check.key(), misses.join("\n"));
    assert!(found * 100 >= PACKS * 95);
}

#[test]
fn a_cell_of_70_to_85_percent_capacity() {
    finds(Check::WeakCell, |pack| {
        let (cell, share) = (pack.any_cell(), pack.within(0.7..0.85));
        pack.shrink(cell, share);
        pack.cycle();
        Some(cell)
    });
}

#[test]
fn a_cell_of_two_to_five_times_the_resistance() {
    finds(Check::CellResistance, |pack| {
        let cell = pack.any_cell();
        let mean = pack.cells.iter().map(|cell| cell.milliohms).sum::<f64>() / pack.cells.len() as f64;
        pack.cells[cell].milliohms = mean * pack.within(2.0..5.0);
        pack.switch_a_load();
        Some(cell)
    });
}

#[test]
fn a_cell_of_1_7_times_the_resistance_under_a_load_with_no_clean_steps() {
    finds_in(50, Check::CellResistance, |pack| {
        let mut others: Vec<f64> = pack.cells.iter().map(|cell| cell.milliohms).collect();
        let cell = pack.any_cell();
        // It stands for the median cell too.
        others[cell] = f64::MAX;
        pack.cells[cell].milliohms = 1.7 * crate::checks::quantile(&mut others, 0.5);
        pack.as_imported();
        pack.drive(600);
        Some(cell)
    });
}

#[test]
fn a_cell_50_millivolts_under_the_others_through_a_steady_charge() {
    finds_in(51, Check::Imbalance, |pack| {
        let (cell, rate, interval) = (pack.any_cell(), pack.within(0.1..0.3), pack.within(17.0..60.0));
        pack.leave(0.0);
        pack.cells[cell].input_error_mv -= 50.0;
        pack.as_imported();
        pack.hold(rate, 3600.0, interval);
        Some(cell)
    });
}

#[test]
fn a_cell_of_70_to_88_percent_capacity_in_one_fast_discharge() {
    finds_in(52, Check::WeakCell, |pack| {
        let (cell, share, interval) = (pack.any_cell(), pack.within(0.7..0.88), pack.within(5.0..20.0));
        pack.shrink(cell, share);
        pack.as_imported();
        pack.charge();
        pack.empty(0.9, interval);
        Some(cell)
    });
}

#[test]
fn a_cell_that_is_overcharged_or_dead_or_a_probe_that_is_hot() {
    finds(Check::Danger, |pack| {
        let (cell, rate) = (pack.any_cell(), pack.within(-0.5..0.3));
        pack.hold(rate, 600.0, 30.0);
        let (mut time, kind) = (pack.visit.examination.span().unwrap().1, pack.rng.u8(..3));
        for _ in 0..pack.rng.usize(5..100) {
            let mut snapshot = pack.snapshot.clone();
            match kind {
                0 => snapshot.pack.cells[cell].0 = 4600 + pack.rng.i32(0..400),
                1 => snapshot.pack.cells[cell].0 = 0,
                _ => snapshot.pack.probes[0] = Some(DeciCelsius(pack.rng.i32(750..1250))),
            }
            time += 30_000;
            pack.visit.examination.observe(time, &pack.logger.write(&snapshot));
        }
        Some(if kind == 2 { 0 } else { cell })
    });
}

#[test]
fn a_joint_that_varies_up_to_5_to_20_times_a_cell() {
    finds(Check::BusBar, |pack| {
        let cell = pack.any_cell();
        pack.cells[cell].loose_milliohms = pack.cells[cell].milliohms * pack.within(5.0..20.0);
        pack.switch_a_load();
        Some(cell)
    });
}

#[test]
fn a_resistive_or_intermittent_lead() {
    finds(Check::BalanceLead, |pack| {
        let (cell, more, millivolts) = (pack.any_cell(), pack.rng.i32(700..3000), pack.within(40.0..400.0));
        match pack.snapshot.leads.get_mut(cell) {
            Some(lead) => *lead = lead.map(|lead| Milliohms(lead.0 + more)),
            None => pack.bad_lead = Some((cell, millivolts)),
        }
        pack.switch_a_load();
        pack.hold(0.0, 120.0, 1.0);
        Some(cell)
    });
}

#[test]
fn a_cell_8_to_20_percent_out_of_balance() {
    finds(Check::Imbalance, |pack| {
        let (cell, percent) = (pack.any_cell(), pack.within(8.0..20.0));
        let sign = if pack.rng.bool() { 1.0 } else { -1.0 };
        pack.shift(cell, sign * percent);
        pack.cycle();
        Some(cell)
    });
}

#[test]
fn a_cell_that_loses_1_to_2_percent_a_day() {
    finds(Check::SelfDischarge, |pack| {
        let (cell, days) = (pack.any_cell(), pack.within(10.0..14.0));
        pack.cells[cell].leak_percent_a_day = pack.within(1.0..2.0);
        pack.cycle();
        pack.leave(days);
        pack.cycle();
        Some(cell)
    });
}

#[test]
fn a_probe_that_is_off_open_stuck_jumpy_or_lost() {
    finds(Check::Probe, |pack| {
        // Of two that disagree, neither can be named.
        pack.probes.resize(pack.probes.len().max(3), 0.0);
        let (probe, kelvin) = (pack.rng.usize(..pack.probes.len()), pack.within(12.0..30.0));
        let faults = {
            use ProbeFault::*;
            [Offset(kelvin), Offset(-kelvin), Open, Stuck, Jumpy, Lost]
        };
        pack.bad_probe = Some((probe, faults[pack.rng.usize(..faults.len())]));
        pack.hold(0.0, 12.0 * 3600.0, 240.0);
        Some(probe)
    });
}

#[test]
fn a_current_offset() {
    finds(Check::CurrentOffset, |pack| {
        let sign = if pack.rng.bool() { 1.0 } else { -1.0 };
        if pack.rng.bool() {
            pack.offset_amps = sign * pack.within(0.002..0.01) * pack.capacity_ah.max(100.0);
            (pack.snapshot.pack.charge_mos_on, pack.snapshot.pack.discharge_mos_on) =
                (Some(false), Some(false));
            pack.glance(0.0);
        } else {
            pack.offset_amps = sign * pack.within(0.02..0.04) * pack.capacity_ah;
            pack.cycle();
            pack.charge();
        }
        None
    });
}

#[test]
fn an_unsafe_setting_or_the_preset_of_another_chemistry() {
    finds(Check::Settings, |pack| {
        let (highest, lowest) = [(3650, 2500), (4250, 2750), (2800, 1500)][pack.chemistry as usize];
        let (kind, field, value) = match pack.rng.u8(..6) {
            0 => (AlarmKind::CellHigh, Field::Trip, highest + pack.rng.i32(20..250)),
            1 => (AlarmKind::CellLow, Field::Trip, lowest - pack.rng.i32(20..400)),
            2 if pack.chemistry != Chemistry::Lto => {
                (AlarmKind::ChargeCold, Field::Trip, -pack.rng.i32(10..200))
            }
            3 => (AlarmKind::ChargeHot, Field::Trip, pack.rng.i32(750..900)),
            4 => (AlarmKind::ChargeCold, Field::Enabled, 0),
            _ => {
                let other = (pack.chemistry as usize + pack.rng.usize(1..=2)) % 3;
                pack.settings.apply_preset(Chemistry::ALL[other]);
                pack.glance(0.0);
                return None;
            }
        };
        pack.settings.set(SettingId::of(kind, field).unwrap(), value);
        pack.glance(0.0);
        None
    });
}

#[test]
fn a_count_that_is_one_or_two_cells_off() {
    finds(Check::CellCount, |pack| {
        let set = pack.cells.len() as i32 + [-2, -1, 1, 2][pack.rng.usize(..4)];
        pack.settings.set(ids::CELL_COUNT, set);
        pack.glance(0.0);
        // Other makes show only the cells that are set, and measure the pack's voltage apart from them.
        if pack.rng.bool() {
            pack.visit.settings = Some(Sheet::native(&Settings::empty(), 0, None));
            let mut snapshot = pack.snapshot.clone();
            let _ = snapshot.pack.cells.resize_default(set.min(32) as usize);
            pack.visit.examination.observe(pack.visit.examination.span().unwrap().1 + 250, &snapshot);
        }
        None
    });
}

#[test]
fn a_clock_that_is_three_minutes_to_years_off_or_not_set() {
    finds(Check::Clock, |pack| {
        let seconds = (180.0 * pack.within(0.0..14.0).exp()) as i64;
        pack.visit.clock =
            [Clock::Ahead(seconds), Clock::Ahead(-seconds), Clock::NotSet][pack.rng.usize(..3)];
        pack.glance(0.0);
        None
    });
}

#[test]
fn the_factory_password() {
    finds(Check::Password, |pack| {
        pack.snapshot.raise(Alarm::new(AlarmKind::DefaultPassword, Severity::Notice));
        pack.glance(0.0);
        None
    });
}

#[test]
fn a_trip_that_returns_3_to_40_times() {
    finds(Check::RecurringFault, |pack| {
        let (cell, count, severity) = (pack.any_cell(), pack.rng.u32(3..=40), Severity::Trip);
        let kind = if pack.rng.bool() { AlarmKind::CellHigh } else { AlarmKind::CellLow };
        let evidence = Some(Evidence { number: Some(cell as u8 + 1), value: 3000, limit: 3000 });
        let logged = pack.rng.u32(1..=count);
        let trips =
            (0..logged).map(|hour| record(hour, Event::Alarm { kind, severity, active: true, evidence }));
        let rest =
            Event::Repeated { what: Recurring::Alarm(kind, severity), count: count - logged, active: false };
        pack.visit.history = Some(trips.chain([record(logged, rest)]).collect());
        pack.glance(0.0);
        Some(cell)
    });
}

#[test]
fn sound_packs_are_left_alone() {
    const SOUND_PACKS: u64 = 700;
    let (mut accused, mut otherwise, mut critical) = (Vec::new(), Vec::new(), 0);
    for (seed, mut pack) in packs(99, SOUND_PACKS) {
        let (rate, days) = (pack.within(-0.6..0.5), pack.within(3.0..30.0));
        match seed % 7 {
            4 => {
                pack.as_imported();
                pack.drive(600);
            }
            5 => {
                pack.as_imported();
                pack.charge();
                pack.empty(0.9, days);
            }
            6 => {
                pack.leave(0.0);
                pack.as_imported();
                pack.hold(rate / 2.0, 3600.0, 2.0 * days);
            }
            0 => pack.glance(rate),
            1 => pack.switch_a_load(),
            2 => {
                pack.cycle();
                pack.charge();
                pack.glance(-rate.abs());
            }
            _ => {
                pack.cycle();
                pack.leave(days);
                pack.cycle();
                pack.switch_a_load();
            }
        }
        let diagnosis = pack.diagnose();
        critical += diagnosis.findings().iter().filter(|(_, it)| it.severity.key() == "critical").count();
        let checks: Vec<Check> = diagnosis.findings().into_iter().map(|(check, _)| check).collect();
        if checks.iter().any(|check| CELLS_AND_WIRING.contains(check)) {
            accused.push(describe(seed, &pack, &diagnosis));
        } else if !checks.is_empty() {
            otherwise.push(describe(seed, &pack, &diagnosis));
        }
    }
    println!(
        "of {SOUND_PACKS} sound packs, {} got a finding about cells or wiring\n{}",
        accused.len(),
        accused.join("\n")
    );
    println!("and {} another finding\n{}", otherwise.len(), otherwise.join("\n"));
    assert_eq!(critical, 0);
    assert!(accused.len().max(otherwise.len()) as u64 * 100 <= SOUND_PACKS * 2);
}
