//! What the board keeps in flash: through power cuts, damage, and later releases.

use bms_boot::{Layout, PAGE_SIZE, STORAGE_SIZE};
use bms_client::{Action, explain, json};
use bms_proto::native::Password;
use bms_proto::{AlarmKind, Event, Permille};
use bms_sim::{Flash, PowerSupply, Scenario, Simulator, Tear};
use cellwright_tests::{Rig, options};

use crate::support::{records, set, value, workspace};

const FACTORY: Option<&Password> = Some(&Password::FACTORY);

/// With slots of two pages, so that a test can afford to cut the power at every word.
pub(crate) const SMALL_FLASH: u32 = Layout::flash_size(2 * PAGE_SIZE);
const STORAGE_AT: usize = (SMALL_FLASH - STORAGE_SIZE) as usize;

pub(crate) fn start(flash: &Flash) -> Rig {
    let mut options = options();
    options.paced = false;
    Rig::around(Simulator::with_flash(&options, flash.clone()).unwrap())
}

/// Runs `work`, which starts a board on the flash it is given, once for every flash operation in it and every way
/// to tear that, with the power failing there. Then runs `check` on the restarted board. Returns the number of cuts.
pub(crate) fn cut_everywhere(
    content: &[u8],
    work: impl Fn(&Flash) -> Rig,
    check: impl Fn(&Rig, &Flash),
) -> u64 {
    let mut cuts = 0;
    for operation in 0.. {
        for tear in [Tear::Untouched, Tear::Garbled, Tear::Unreadable] {
            let supply = PowerSupply::default();
            let flash = Flash::holding(content.to_vec(), &supply);
            supply.cut_after(operation, tear);
            let rig = work(&flash);
            if !supply.restore() {
                return cuts;
            }
            rig.with(Simulator::power_cycle);
            check(&rig, &flash);
            cuts += 1;
        }
    }
    cuts
}

#[test]
fn a_power_cut_during_a_commit_leaves_the_settings_wholly_old_or_wholly_new() {
    let flash = Flash::erased(SMALL_FLASH, &PowerSupply::default());
    // Far enough round the ring that the commit erases older settings.
    let mut board = start(&flash).connect();
    (1..=3).for_each(|step| set(&mut board, &[("capacity_mah", 10_000 * step)]).unwrap());
    let outcomes = std::cell::RefCell::new(std::collections::BTreeSet::new());
    let cuts = cut_everywhere(
        &flash.content(),
        |flash| {
            let rig = start(flash);
            let _ =
                set(&mut rig.connect(), &[("capacity_mah", 280_000), ("switch_fault.trip_delay_ms", 500)]);
            rig
        },
        |rig, _| {
            let mut board = rig.connect();
            let sheet = board.settings().unwrap();
            outcomes.borrow_mut().insert(
                ["capacity_mah", "switch_fault.trip_delay_ms"].map(|key| sheet.entry(key).unwrap().value),
            );
            set(&mut board, &[("capacity_mah", 77_000)]).unwrap();
        },
    );
    assert_eq!(Vec::from_iter(outcomes.take()), [[30_000, 2000], [280_000, 500]]);
    println!("settings commit: {cuts} cut points");
}

#[test]
fn a_power_cut_during_an_append_loses_only_that_record() {
    let flash = Flash::erased(SMALL_FLASH, &PowerSupply::default());
    let log = |rig: Rig, count| {
        let mut board = rig.connect();
        (0..count).for_each(|_| drop(board.control(&Action::SetChargeState(Permille(650)), FACTORY)));
        rig.wait(0.1);
        rig
    };
    // With two starts, the ring is one short of full, so the second append erases the oldest page.
    log(start(&flash), 526);
    let cuts = cut_everywhere(
        &flash.content(),
        |flash| log(start(flash), 2),
        |rig, _| {
            rig.wait(0.1);
            let mut events = records(&mut rig.connect());
            events.retain(|record| !matches!(record.event, Event::ModeChanged(_)));
            let kept = events.iter().filter(|record| record.event == Event::ChargeStateSet).count();
            assert!((504..=527).contains(&kept), "{kept}");
            assert_eq!(events.last().unwrap().event, Event::Started, "the log goes on");
        },
    );
    assert!(cuts >= 3 * 23);
    println!("history append: {cuts} cut points");
}

#[test]
fn a_power_cut_moves_the_charge_state_by_less_than_a_point() {
    let rig = Rig::new(&options());
    let mut board = rig.connect();
    for _ in 0..5 {
        rig.wait(230.0);
        let before = board.sample().unwrap().snapshot.pack.soc.unwrap().0;
        rig.with(Simulator::power_cycle);
        rig.wait(0.1);
        assert!((board.sample().unwrap().snapshot.pack.soc.unwrap().0 - before).abs() < 10);
    }
}

#[test]
fn with_its_settings_destroyed_the_board_keeps_both_switches_open_until_they_are_confirmed() {
    let flash = Flash::erased(SMALL_FLASH, &PowerSupply::default());
    set(&mut start(&flash).connect(), &[("capacity_mah", 280_000)]).unwrap();
    let mut content = flash.content();
    [300, 2048 + 300].into_iter().for_each(|at| content[STORAGE_AT + at] ^= 1);
    let rig = start(&Flash::holding(content, &PowerSupply::default()));
    let mut board = rig.connect();
    board.control(&Action::SetName("not a commit".into()), FACTORY).unwrap();
    rig.with(Simulator::power_cycle);
    rig.wait(1.0);
    let snapshot = board.sample().unwrap().snapshot;
    assert!(
        snapshot.alarm(AlarmKind::SettingsLost).is_some() && snapshot.pack.discharge_mos_on == Some(false)
    );

    let plan = board.settings().unwrap().plan(&Default::default(), Some(&snapshot));
    assert!(plan.is_needed());
    board.apply(&plan, FACTORY).unwrap();
    rig.wait(0.1);
    assert_eq!(board.sample().unwrap().snapshot.pack.discharge_mos_on, Some(true));
}

#[test]
fn a_failing_flash_refuses_the_change_and_raises_an_alarm() {
    let supply = PowerSupply::default();
    let mut board = start(&Flash::erased(SMALL_FLASH, &supply)).connect();
    supply.cut_after(0, Tear::Untouched);
    assert!(
        set(&mut board, &[("capacity_mah", 280_000)]).unwrap_err().to_string().contains("could not store")
    );
    assert_eq!(value(&mut board, "capacity_mah"), 100_000);
    assert!(board.sample().unwrap().snapshot.alarm(AlarmKind::StorageFault).is_some());
}

/// `samples/storage-v1.bin` was written by the first release and is never regenerated.
#[test]
fn flash_of_format_1_opens_whole() {
    let content =
        [vec![0xFF; STORAGE_AT], std::fs::read(workspace().join("tests/samples/storage-v1.bin")).unwrap()]
            .concat();
    let mut options = options();
    (options.cells, options.chemistry, options.scenario) =
        (16, bms_proto::Chemistry::Nmc, Scenario::LooseWire);
    let mut board = Rig::around(
        Simulator::with_flash(&options, Flash::holding(content, &PowerSupply::default())).unwrap(),
    )
    .connect();
    let expected: serde_json::Value =
        serde_json::from_str(include_str!("../samples/storage-v1.json")).unwrap();

    let settings = json::settings(&board.settings().unwrap());
    for (key, value) in expected["settings"].as_object().unwrap() {
        assert_eq!(&settings[key], value, "{key}");
    }
    let held = records(&mut board);
    for (index, record) in expected["history"].as_array().unwrap().iter().enumerate() {
        let read = json::record(&held[index], &jiff::tz::TimeZone::UTC);
        for (key, value) in record.as_object().unwrap().iter().filter(|(key, _)| *key != "description") {
            assert_eq!(&read[key], value, "{key} of {}", explain::record_sentence(&held[index]));
        }
    }
    let sample = board.sample().unwrap();
    assert_eq!((sample.title().as_str(), sample.snapshot.switches.unwrap().balance), ("Sample one", false));
    assert!((425..=435).contains(&sample.snapshot.pack.soc.unwrap().0));
    board.control(&Action::ClearFaults, Password::new("sample-pw").as_ref()).unwrap();
}

#[test]
fn settings_that_only_one_firmware_version_knows_survive_the_other() {
    let flash = Flash::erased(SMALL_FLASH, &PowerSupply::default());
    set(&mut start(&flash).connect(), &[("capacity_mah", 280_000), ("shutdown_mv", 2400)]).unwrap();
    // As another version would have stored it: without `shutdown_mv`, number 14, and with a number 400.
    let value_at = |slot: usize, number: usize| STORAGE_AT + 2048 * slot + 240 + 4 * number;
    let mut content = flash.content();
    content[value_at(1, 14)..][..4].copy_from_slice(&i32::MIN.to_be_bytes());
    content[value_at(1, 400)..][..4].copy_from_slice(b"kept");
    bms_proto::slot::seal(&mut content[STORAGE_AT + 2048..][..2048], 1);

    let flash = Flash::holding(content, &PowerSupply::default());
    let mut board = start(&flash).connect();
    assert_eq!([value(&mut board, "capacity_mah"), value(&mut board, "shutdown_mv")], [280_000, 2500]);
    set(&mut board, &[("capacity_mah", 300_000)]).unwrap();
    assert_eq!(&flash.content()[value_at(2, 400)..][..4], b"kept");
}
