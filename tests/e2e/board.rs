//! The real driver against the real firmware, in virtual time.

use bms_client::settings::Edits;
use bms_client::{Action, Board, Error, History, Logged, explain, json};
use bms_proto::native::Password;
use bms_proto::{AlarmKind, Chemistry, Event, Milliamps, Permille, Severity, Switch, UnixSeconds};
use bms_sim::{Fault, Scenario, Simulator};
use cellwright_tests::{Rig, exact_options, options};

use crate::support::{records, set, value};

const FACTORY: Option<&Password> = Some(&Password::FACTORY);

fn connected(scenario: Scenario) -> (Rig, Board) {
    let mut options = exact_options();
    options.scenario = scenario;
    let rig = Rig::new(&options);
    let board = rig.connect();
    (rig, board)
}

fn headline(board: &mut Board) -> String {
    explain::summary(&board.sample().unwrap().snapshot).remove(0).text
}

fn event_key(record: &Logged) -> serde_json::Value {
    json::record(record, &jiff::tz::TimeZone::UTC)["event"].take()
}

#[test]
fn each_scenario_is_explained_in_a_sentence() {
    for (scenario, expected) in [
        (Scenario::Healthy, "Discharging at 12.0 A. No faults."),
        (Scenario::LooseWire, "Warning: the balance lead of cell 5 has 16"),
        (
            Scenario::ColdCharge,
            "Charging and discharging blocked: the air is at -12 °C, below -10 °C. Resumes above 0 °C.",
        ),
        (
            Scenario::ShortCircuit,
            "Charging and discharging blocked: short circuit. Tries again 60 s after the trip.",
        ),
        (Scenario::Demo, "Charging at 32.0 A. No faults."),
    ] {
        let (rig, mut board) = connected(scenario);
        rig.wait(10.0);
        let sentence = headline(&mut board);
        assert!(sentence.starts_with(expected), "{scenario:?}: {sentence}");
    }
}

#[test]
fn the_overvoltage_scenario_trips_within_a_minute_on_every_pack() {
    for (chemistry, cells) in
        Chemistry::ALL.iter().flat_map(|chemistry| [4, 16, 25].map(|cells| (*chemistry, cells)))
    {
        let mut options = options();
        (options.scenario, options.chemistry, options.cells) = (Scenario::Overvoltage, chemistry, cells);
        let rig = Rig::new(&options);
        rig.wait(55.0);
        let sentence = headline(&mut rig.connect());
        assert!(
            sentence.starts_with(&format!("Charging blocked: cell {} ", cells.min(7))),
            "{chemistry:?}: {sentence}"
        );
    }
}

#[test]
fn the_sentence_stays_true_when_the_cell_falls_back_under_its_limit() {
    let (rig, mut board) = connected(Scenario::Overvoltage);
    rig.wait(300.0);
    let sentence = headline(&mut board);
    assert!(
        sentence.contains("cell 7 reached 3.") && sentence.contains("above 3.650 V; cell 7 is now at 3.5"),
        "{sentence}"
    );
    assert!(
        sentence.ends_with("Resumes below 3.400 V. The charge state must also fall under 96 %."),
        "{sentence}"
    );
}

#[test]
fn a_weak_cell_sags_under_load() {
    let (rig, mut board) = connected(Scenario::WeakCell);
    rig.wait(60.0);
    let pack = board.sample().unwrap().snapshot.pack;
    assert_eq!(pack.reading(bms_proto::Watched::LowestCell).unwrap().number, Some(12));
    assert!(pack.reading(bms_proto::Watched::CellSpread).unwrap().value > 100);
}

#[test]
fn a_healthy_pack_of_each_chemistry_cycles_without_an_alarm() {
    for &chemistry in Chemistry::ALL {
        let mut options = options();
        options.chemistry = chemistry;
        let rig = Rig::new(&options);
        rig.with(|simulator| simulator.conditions().load = Milliamps(90_000));
        rig.wait(2400.0);
        let mut board = rig.connect();
        let snapshot = board.sample().unwrap().snapshot;
        assert!(
            snapshot.pack.current > Some(Milliamps(0)) && (200..400).contains(&snapshot.pack.soc.unwrap().0),
            "{snapshot:?}"
        );
        assert!(
            !records(&mut board).iter().any(|record| matches!(record.event, Event::Alarm { .. })),
            "{chemistry:?}"
        );
    }
}

#[test]
fn active_balancing_narrows_the_spread() {
    let (rig, mut board) = connected(Scenario::Overvoltage);
    rig.wait(30.0);
    let before = board.sample().unwrap().snapshot;
    assert!(before.balancing.unwrap().cell_numbers().any(|cell| cell == 7));
    assert!((900..=1000).contains(&before.balancing.unwrap().current.unwrap().0.abs()));
    rig.wait(900.0);
    assert!(board.sample().unwrap().snapshot.pack.cells[6].0 <= 3401);
}

#[test]
fn every_control_acts_and_is_logged() {
    let (rig, mut board) = connected(Scenario::Healthy);
    let mut order = |action| {
        board.control(&action, FACTORY).unwrap();
        rig.wait(0.1);
        board.sample().unwrap()
    };
    assert_eq!(order(Action::Switch(Switch::Discharge, false)).snapshot.pack.current, Some(Milliamps(0)));
    assert_eq!(order(Action::Emergency(true)).snapshot.pack.discharge_mos_on, Some(true));
    assert_eq!(order(Action::Switch(Switch::Discharge, false)).snapshot.emergency, Some(false));
    assert_eq!(order(Action::SetName("Shed".into())).title(), "Shed");
    assert_eq!(order(Action::SetChargeState(Permille(400))).snapshot.pack.soc, Some(Permille(400)));
    order(Action::SetClock(Some(UnixSeconds(1_800_000_000))));
    let restarted = order(Action::Restart).snapshot;
    assert_eq!(
        (restarted.emergency, restarted.pack.discharge_mos_on, restarted.pack.soc),
        (Some(false), Some(false), Some(Permille(400)))
    );
    let reset = order(Action::FactoryReset);
    assert_eq!((reset.identity.name, reset.snapshot.pack.discharge_mos_on), (None, Some(true)));

    board.control(&Action::Sleep, FACTORY).unwrap();
    assert!(matches!(board.sample(), Err(Error::StoppedAnswering)));
    rig.with(Simulator::press_button);
    let records = records(&mut board);
    let keys: Vec<_> = records.iter().map(event_key).filter(|key| *key != "mode_changed").collect();
    assert_eq!(
        keys,
        [
            "started",
            "switch_set",
            "emergency",
            "emergency",
            "charge_state_set",
            "clock_set",
            "started",
            "factory_reset",
            "slept",
            "woke"
        ]
    );
    assert!(records.last().unwrap().time >= Some(UnixSeconds(1_800_000_000)));
}

#[test]
fn a_latched_fault_is_cleared_only_once_its_cause_is_gone() {
    let (rig, mut board) = connected(Scenario::Healthy);
    set(&mut board, &[("sensor_fault.latch", 1)]).unwrap();
    rig.with(|simulator| simulator.conditions().set(Fault::LostProbe, true));
    rig.wait(2.0);
    assert_eq!(
        headline(&mut board),
        "Charging and discharging blocked: probe 2 has gone missing. Latched until it is cleared or the board is told to restart."
    );
    assert!(board.control(&Action::ClearFaults, FACTORY).unwrap_err().to_string().contains("still present"));
    rig.with(|simulator| simulator.conditions().set(Fault::LostProbe, false));
    board.control(&Action::ClearFaults, FACTORY).unwrap();
    assert_eq!(board.sample().unwrap().snapshot.alarm(AlarmKind::SensorFault), None);
}

#[test]
fn a_new_password_replaces_the_old_is_not_in_flash_and_the_button_resets_it() {
    let flash = bms_sim::Flash::erased(bms_boot::FLASH_SIZE, &bms_sim::PowerSupply::default());
    let rig = Rig::around(Simulator::with_flash(&options(), flash.clone()).unwrap());
    let (mut board, new) = (rig.connect(), Password::new("correct-hors").unwrap());
    board.control(&Action::SetPassword(new), FACTORY).unwrap();
    assert!(!flash.content().windows(7).any(|bytes| bytes == b"correct"));
    rig.with(Simulator::power_cycle);
    assert!(matches!(board.control(&Action::ClearFaults, FACTORY), Err(Error::WrongPassword)));
    board.control(&Action::ClearFaults, Some(&new)).unwrap();
    assert_eq!(board.sample().unwrap().snapshot.alarm(AlarmKind::DefaultPassword), None);

    rig.with(|simulator| simulator.conditions().button = true);
    rig.with(Simulator::power_cycle);
    board.control(&Action::ClearFaults, FACTORY).unwrap();
    assert_eq!(
        board.sample().unwrap().snapshot.alarm(AlarmKind::DefaultPassword).unwrap().severity,
        Severity::Notice
    );
}

#[test]
fn a_plan_made_from_outdated_settings_is_refused() {
    let (_rig, mut board) = connected(Scenario::Healthy);
    let plan = board.settings().unwrap().plan(&Edits::from([("capacity_mah", 200_000)]), None);
    set(&mut board, &[("shutdown_mv", 2400)]).unwrap();
    assert!(board.apply(&plan, FACTORY).unwrap_err().to_string().contains("changed since they were read"));
    assert_eq!(value(&mut board, "capacity_mah"), 100_000);
}

#[test]
fn losing_every_second_reply_applies_a_change_exactly_once() {
    let (rig, mut board) = connected(Scenario::Healthy);
    let mut lose = false;
    rig.lose_replies(move |_| {
        lose = !lose;
        lose
    });
    set(&mut board, &[("capacity_mah", 280_000)]).unwrap();
    assert!(matches!(
        board.control(&Action::ClearFaults, Password::new("wrong").as_ref()),
        Err(Error::WrongPassword)
    ));
    let keys: Vec<_> = records(&mut board).iter().map(event_key).collect();
    assert_eq!(keys, ["started", "mode_changed", "setting_changed", "login_failed"]);
}

#[test]
fn a_commit_that_is_never_acknowledged_is_settled_by_reading_back() {
    let (rig, mut board) = connected(Scenario::Healthy);
    let is_commit = |request: &[u8]| matches!(request, [_, 0x10, 0x05, 0x00, _, _, _, _, _, 0, 3, ..]);
    rig.lose_replies(is_commit);
    set(&mut board, &[("capacity_mah", 280_000)]).unwrap();

    let mut cable_pulled = false;
    rig.lose_replies(move |request| {
        cable_pulled |= is_commit(request);
        cable_pulled
    });
    assert!(matches!(set(&mut board, &[("capacity_mah", 50_000)]), Err(Error::Unconfirmed(_))));
}

#[test]
fn a_preview_warns_of_what_the_change_brings() {
    let (_rig, mut board) = connected(Scenario::Healthy);
    let (sheet, snapshot) = (board.settings().unwrap(), board.sample().unwrap().snapshot);
    let cautions = |edits: Edits| sheet.plan(&edits, Some(&snapshot)).cautions.join("\n");
    assert!(
        cautions(sheet.preset(Chemistry::Lto, &Edits::new()))
            .contains("would trip on the pack now connected: cell")
    );
    assert!(cautions(sheet.preset(Chemistry::Nmc, &Edits::new())).contains("from LFP to NMC"));
    assert_eq!(cautions(sheet.preset(Chemistry::Lfp, &Edits::new())), "");
    for (key, value, expected) in [
        ("cell_high.trip_mv", 4200, "beyond the 3.650 V that LFP cells stand"),
        ("charge_cold.trip_c", -200, "plates lithium"),
        ("capacity_mah", 5000, "over a tenth of the capacity"),
        ("cell_low.enabled", 0, "\"Cell under-voltage\" is off"),
        ("cell_high.trip_delay_ms", 61_000, "over a minute"),
        ("sensor_fault.masked_probes", 5, "Masked: 1, 3."),
        ("cell_count", 16, "24 cells are wired but 16 are set"),
    ] {
        assert!(cautions(Edits::from([(key, value)])).contains(expected), "{key}");
    }
}

#[test]
fn the_snapshot_follows_a_change_of_cell_count() {
    let (rig, mut board) = connected(Scenario::Healthy);
    for count in [16, 25] {
        set(&mut board, &[("cell_count", count)]).unwrap();
        rig.wait(3.0);
        assert_eq!(board.sample().unwrap().snapshot.pack.cells.len(), count as usize);
        assert_eq!(
            headline(&mut board),
            format!("Charging and discharging blocked: 24 cells are wired but {count} are set.")
        );
    }
}

#[test]
fn the_history_keeps_500_events_through_a_restless_load_and_is_fetched_in_steps() {
    let (rig, mut board) = connected(Scenario::Healthy);
    let mut followed = History::default();
    for round in 0..700 {
        board.control(&Action::SetChargeState(Permille(500)), FACTORY).unwrap();
        while round % 100 == 99 && !board.fetch_history(&mut followed).unwrap() {}
    }
    for round in 0..1000 {
        rig.with(|simulator| simulator.conditions().load = Milliamps(round % 2 * 5000));
        rig.wait(0.02);
    }
    let count = |records: &mut dyn Iterator<Item = &bms_client::Logged>| {
        records.filter(|record| record.event == Event::ChargeStateSet).count()
    };
    let held = records(&mut board);
    let events = count(&mut held.iter());
    assert!((500..700).contains(&events) && held.len() - events < 50, "{events} of {}", held.len());
    assert_eq!((count(&mut followed.records()), followed.unreadable()), (700, 0));
}
