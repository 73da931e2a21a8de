//! What the checks must not conclude.

use bms_proto::settings::ids;
use bms_proto::{AlarmKind, Chemistry, DeciCelsius, Event, Milliamps, Millivolts, Severity, Snapshot};
use proptest::prelude::*;

use super::pack::{Pack, ProbeFault};
use super::{named, record, verdict};
use crate::checks::{Check, Visit};

/// Seeds count through the chemistries.
const LFP: u64 = 3;
const NMC: u64 = 4;

#[test]
fn with_nothing_to_go_on_no_check_passes() {
    let diagnosis = Visit::default().diagnose();
    assert!(
        diagnosis.verdicts.iter().all(|(_, verdict)| verdict.key() == "too_little_data"),
        "{diagnosis:#?}"
    );
}

#[test]
fn a_glance_at_half_full_lfp_cells_clears_none_of_them() {
    let mut pack = Pack::new(LFP);
    pack.leave(0.0);
    pack.glance(0.0);
    let diagnosis = pack.diagnose();
    for check in
        [Check::WeakCell, Check::CellResistance, Check::Imbalance, Check::SelfDischarge, Check::CurrentOffset]
    {
        assert_eq!(verdict(&diagnosis, check).key(), "too_little_data", "{check:?}");
    }
}

#[test]
fn the_data_that_the_checks_ask_for_let_most_sound_packs_pass() {
    let mut open = Vec::new();
    for seed in 0..30 {
        let mut pack = Pack::new(seed);
        pack.probes.push(0.0);
        pack.cycle();
        pack.leave(14.0);
        pack.cycle();
        pack.hold(0.0, 6.0 * 3600.0, 120.0);
        pack.charge();
        pack.hold(-0.3, 3600.0, 120.0);
        pack.switch_a_load();
        let verdicts = pack.diagnose().verdicts.into_iter();
        open.extend(
            verdicts.filter(|(_, verdict)| verdict.key() != "passed").map(|(check, _)| (check, seed)),
        );
    }
    for (check, _) in &open {
        assert!(open.iter().filter(|(other, _)| other == check).count() <= 6, "{check:?} in {open:?}");
    }
}

#[test]
fn a_change_of_load_across_a_gap_is_no_step() {
    let mut pack = Pack::new(NMC);
    pack.cells[1].milliohms *= 2.0;
    for rate in [0.0, -0.3, 0.0, -0.3, 0.0] {
        pack.hold(rate, 10.0, 1.0);
        pack.wait(30.0);
    }
    assert_eq!(verdict(&pack.diagnose(), Check::CellResistance).key(), "too_little_data");
}

#[test]
fn a_steady_high_resistance_is_not_blamed_on_cell_or_joint_alone() {
    let mut pack = Pack::new(NMC);
    pack.cells[2].milliohms *= 3.0;
    pack.switch_a_load();
    let diagnosis = pack.diagnose();
    assert_eq!(named(&diagnosis), [(Check::CellResistance, 3)]);
    assert_eq!(diagnosis.findings()[0].1.title, "Cell 3 or its bus bar has a high resistance");
    assert_eq!(verdict(&diagnosis, Check::BusBar).key(), "too_little_data");
}

#[test]
fn an_imbalance_that_was_put_right_is_not_reported() {
    let mut pack = Pack::new(NMC);
    pack.shift(0, -12.0);
    pack.hold(0.0, 1800.0, 60.0);
    assert_eq!(named(&pack.diagnose()), [(Check::Imbalance, 1)]);
    pack.wait(3600.0);
    pack.shift(0, 12.0);
    pack.hold(0.0, 1800.0, 60.0);
    assert_eq!(named(&pack.diagnose()), []);
}

#[test]
fn a_pass_says_which_cells_it_left_out() {
    let mut pack = Pack::new(NMC);
    pack.shrink(1, 0.75);
    pack.cycle();
    let imbalance = verdict(&pack.diagnose(), Check::Imbalance).text();
    assert!(imbalance.ends_with("Cells left out because of another finding: 2."), "{imbalance}");
}

#[test]
fn of_two_probes_that_disagree_neither_is_named() {
    let mut pack = Pack::new(LFP);
    (pack.probes, pack.bad_probe) = (vec![0.0; 2], Some((1, ProbeFault::Offset(15.0))));
    pack.glance(0.0);
    let diagnosis = pack.diagnose();
    let [finding] = verdict(&diagnosis, Check::Probe).findings() else { panic!("{diagnosis:#?}") };
    assert_eq!((finding.title.as_str(), finding.probe), ("Probes 1 and 2 disagree", None));
}

#[test]
fn the_label_or_a_recording_settles_the_chemistry() {
    let mut pack = Pack::new(LFP);
    pack.settings.apply_preset(Chemistry::Nmc);
    pack.settings.set(ids::CHEMISTRY, Chemistry::Nmc as i32);
    pack.glance(0.0);
    assert_eq!(verdict(&pack.diagnose(), Check::Settings).text(), "The limits may be for another chemistry");
    pack.visit.chemistry = Some(Chemistry::Lfp);
    assert_eq!(verdict(&pack.diagnose(), Check::Settings).text(), "Unsafe limit: Cell over-voltage");
    pack.visit.chemistry = None;
    pack.cycle();
    assert_eq!(verdict(&pack.diagnose(), Check::Settings).text(), "Unsafe limit: Cell over-voltage");
}

#[test]
fn trips_of_long_ago_do_not_keep_returning() {
    let trip =
        Event::Alarm { kind: AlarmKind::MosHot, severity: Severity::Trip, active: true, evidence: None };
    let keys = [[0, 1, 2], [0, 1, 31 * 24]].map(|hours| {
        let visit = Visit { history: Some(hours.map(|hour| record(hour, trip)).into()), ..Visit::default() };
        verdict(&visit.diagnose(), Check::RecurringFault).key()
    });
    assert_eq!(keys, ["found", "passed"]);
}

#[test]
fn months_of_samples_stay_small_and_still_show_the_weak_cell() {
    let mut pack = Pack::new(NMC);
    pack.cells.truncate(4);
    pack.settings.set(ids::CELL_COUNT, 4);
    pack.shrink(2, 0.8);
    for _ in 0..60 {
        pack.cycle();
        pack.leave(0.1);
        pack.switch_a_load();
    }
    let seen = &pack.visit.examination;
    assert!(seen.steps.kept.len() <= 256 && seen.rests.all().count() <= 257);
    assert_eq!(named(&pack.diagnose()), [(Check::WeakCell, 3)]);
}

#[test]
fn pauses_of_one_and_ten_seconds_in_turn_are_no_gaps() {
    let (mut visit, mut time) = (Visit::default(), 0);
    for pause in [1000, 10_040].repeat(50).into_iter().chain([60_000, 1000]) {
        time += pause;
        visit.examination.observe(time, &Snapshot::default());
    }
    assert_eq!(visit.examination.observed().as_secs(), 552);
}

#[test]
fn a_full_discharge_of_lfp_at_a_high_rate_shows_the_chemistry_and_clears_the_cells() {
    let mut cleared = 0;
    for seed in (0..90).step_by(3) {
        let mut pack = Pack::new(seed);
        pack.charge();
        pack.visit.examination = Default::default();
        pack.as_imported();
        pack.empty(0.9, 10.0);
        let diagnosis = pack.diagnose();
        assert_eq!(diagnosis.chemistry, Some(Chemistry::Lfp), "seed {seed}");
        cleared += usize::from(verdict(&diagnosis, Check::WeakCell).key() == "passed");
    }
    assert!(cleared >= 25, "{cleared} of 30");
}

#[test]
fn an_input_that_reads_low_is_no_leak_and_a_module_that_drains_is_not_critical() {
    for (leak, expected) in [(0.0, None), (0.5, Some("Cells 2 to 4 lose charge together"))] {
        let mut pack = (1..).step_by(3).map(Pack::new).find(|pack| pack.cells.len() >= 12).unwrap();
        pack.cells[8].input_error_mv = -18.0;
        pack.cells[1..4].iter_mut().for_each(|cell| cell.leak_percent_a_day += leak);
        pack.cycle();
        pack.leave(14.0);
        pack.cycle();
        let diagnosis = pack.diagnose();
        let titles: Vec<_> =
            verdict(&diagnosis, Check::SelfDischarge).findings().iter().map(|it| &*it.title).collect();
        assert_eq!(titles, Vec::from_iter(expected));
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn any_snapshots_get_a_verdict_for_every_check(
        runs in prop::collection::vec(
            (
                prop_oneof![-5_000..400_000_000i64, any::<i64>()],
                prop::collection::vec(prop_oneof![8 => 2000..4300, 1 => any::<i32>()], 0..=5),
                prop::option::weighted(0.9, prop_oneof![-3000..3000, any::<i32>()]),
                any::<Option<i32>>(),
            ),
            0..20,
        )
    ) {
        let (mut visit, mut time) = (Visit::default(), 0i64);
        for (pause, cells, current, probe) in runs {
            let mut snapshot = Snapshot::default();
            snapshot.pack.cells = cells.into_iter().map(Millivolts).collect();
            (snapshot.pack.current, snapshot.pack.voltage) = (current.map(Milliamps), probe.map(Millivolts));
            snapshot.pack.probes = [probe, current, probe].into_iter().map(|it| it.map(DeciCelsius)).collect();
            for pause in [pause, 1000, 1000, 1000] {
                time = time.wrapping_add(pause);
                visit.examination.observe(time, &snapshot);
            }
        }
        prop_assert!(visit.diagnose().verdicts.iter().all(|(_, verdict)| !verdict.text().is_empty()));
    }
}
