//! A write belongs to one pack, and what is read is filed under the pack that gave it.

use std::time::Duration;

use bms_client::recording::{Library, Recorder};
use bms_client::settings::{Edits, Plan, Profile};
use bms_client::{Action, Board, Error, JournalEntry, Target};
use bms_proto::Switch;
use bms_proto::native::Password;
use bms_stand_ins::{
    Console, Daly, DalyModbus, Device, Eg4, Jbd, JbdForm, JkLegacy, Pace, PaceModbus, PacePylon, Pylontech,
    SeplosV3, Tian,
};
use cellwright_tests::hostile::{Fate, Hostile};
use cellwright_tests::makes::with;
use tempfile::tempdir;

use crate::family::{TRIP, set};
use crate::twins::{Twins, for_each_make};
use crate::wire::journalled;

const PASSWORD: Option<&Password> = Some(&Password::FACTORY);

fn plan(board: &mut Board, trip_mv: i32) -> Plan {
    board.settings().unwrap().plan(&Edits::from([(TRIP, trip_mv)]), None)
}

fn undo(board: &mut Board) -> Result<(), Error> {
    let (journal, sheet) = (board.journal()?, board.settings()?);
    board.apply(&JournalEntry::next_to_undo(&journal).unwrap().undo_plan(&sheet, None)?, None).map(drop)
}

fn a_pack_that_takes_the_cable_at_the_prompt_is_not_written<D: Twins>() {
    let (line, folder) = (Hostile::new(D::twins()), tempdir().unwrap());
    let mut board = line.connect(&D::named(journalled(&folder))).unwrap();
    let (plan, first) = (plan(&mut board, 3660), board.sample().unwrap());
    assert!(plan.pack().unwrap().contains(first.identity.serial.as_deref().unwrap()));
    line.plug(1);
    let before = board_state(&line);
    assert!(matches!(board.apply(&plan, PASSWORD), Err(Error::OtherPack)));
    assert!(matches!(
        board.control(&Action::Switch(Switch::Discharge, false), PASSWORD),
        Err(Error::OtherPack)
    ));
    // Nor once reading has followed the cable.
    assert_ne!(board.sample().unwrap().board_key(), first.board_key());
    assert!(matches!(board.apply(&plan, PASSWORD), Err(Error::OtherPack)));
    assert!(board.journal().unwrap().is_empty() && !folder.path().join("backups").exists());
    assert_eq!(board_state(&line), before);
    line.plug(0);
    board.sample().unwrap();
    board.apply(&plan, PASSWORD).unwrap();
    assert_eq!(board.journal().unwrap().len(), 1);
}
for_each_make!(a_pack_that_takes_the_cable_at_the_prompt_is_not_written);

fn board_state<D: Twins>(line: &Hostile<D>) -> [Vec<u8>; 2] {
    line.bench().packs.each_mut().map(D::state)
}

fn each_pack_is_recorded_under_its_own_key<D: Twins>() {
    let (line, folder) = (Hostile::new(D::twins()), tempdir().unwrap());
    let target = D::named(journalled(&folder));
    let (mut board, data) = (line.connect(&target).unwrap(), target.data.unwrap());
    let mut recorder = Recorder::start(&data, Recorder::USUAL_INTERVAL).unwrap();
    for (second, pack) in (0..).zip([0, 0, 0, 1, 1]) {
        line.plug(pack);
        let mut sample = board.sample().unwrap();
        sample.time += Duration::from_secs(second);
        recorder.push(&sample).unwrap();
    }
    let boards = Library::open(&data).unwrap().boards().unwrap();
    assert_eq!(boards.iter().map(|board| board.samples).collect::<Vec<_>>(), [2, 3]);
}
for_each_make!(each_pack_is_recorded_under_its_own_key);

fn a_lost_reply_while_connecting_does_not_change_the_key<D: Twins>() {
    let (line, target) = (Hostile::new(D::twins()), D::named(crate::wire::unknown()));
    let key = line.connect(&target).unwrap().sample().unwrap().board_key();
    let requests = line.bench().sent;
    for (first, length) in (0..requests).flat_map(|first| [(first, 1), (first, 2), (first, 3)]) {
        let mut numbers = 0..;
        line.doom(move |_| {
            if (first..first + length).contains(&numbers.next().unwrap()) {
                Fate::ReplyLost
            } else {
                Fate::Sound
            }
        });
        let Ok(mut board) = line.connect(&target) else { continue };
        let Ok(sample) = board.sample() else { continue };
        assert!(
            sample.board_key() == key || (!sample.is_identified && !sample.warnings.is_empty()),
            "{sample:?}"
        );
        assert_eq!(board.sample().unwrap().board_key(), key, "{length} lost from {first}");
    }
}
for_each_make!(a_lost_reply_while_connecting_does_not_change_the_key);

/// The second already holds what the first is set to.
fn paces(change: impl Fn(&mut Pace, usize)) -> (Hostile<Pace>, tempfile::TempDir, Target) {
    let (mut packs, folder) = (Pace::twins(), tempdir().unwrap());
    packs[1].settings.get_mut(&0xD1).unwrap()[3..5].copy_from_slice(&3600_u16.to_be_bytes());
    packs.iter_mut().zip(0..).for_each(|(pack, number)| change(pack, number));
    let target = Pace::named(journalled(&folder));
    (Hostile::new(packs), folder, target)
}

#[test]
fn with_the_serial_number_unread_the_preview_says_so_and_nothing_is_undone() {
    let (line, _folder, target) = paces(|_, _| {});
    line.doom(|request| if request.starts_with(b"~250146C2") { Fate::ReplyLost } else { Fate::Sound });
    let mut board = line.connect(&target).unwrap();
    let plan = plan(&mut board, 3600);
    assert!(plan.cautions.concat().contains("Undo will not know this pack"), "{:?}", plan.cautions);
    board.apply(&plan, None).unwrap();
    line.plug(1);
    assert!(matches!(undo(&mut line.connect(&target).unwrap()), Err(Error::Unidentified)));
    assert!(line.bench().packs[1].log.writes.is_empty());
}

#[test]
fn packs_without_a_serial_number_are_told_apart_by_their_wear() {
    let (line, _folder, target) =
        paces(|pack, number| (pack.serial, pack.cycles) = (None, 42 + 30 * number as u16));
    let mut board = line.connect(&target).unwrap();
    assert!(board.sample().unwrap().is_identified);
    let first = plan(&mut board, 3600);
    line.plug(1);
    assert!(matches!(board.apply(&first, None), Err(Error::OtherPack)));
    line.plug(0);
    board.apply(&first, None).unwrap();

    line.plug(1);
    let refusal = undo(&mut line.connect(&target).unwrap()).unwrap_err().to_string();
    assert!(
        refusal.contains("may be another pack") && line.bench().packs[1].log.writes.is_empty(),
        "{refusal}"
    );
    line.plug(0);
    line.bench().packs[0].cycles += 1;
    undo(&mut line.connect(&target).unwrap()).unwrap();
    assert_eq!(line.bench().packs[0].settings, Pace::twins()[0].settings);
}

#[test]
fn a_change_of_capacity_does_not_disown_a_pack_without_a_serial_number() {
    let mut packs = bms_stand_ins::Seplos::twins();
    (packs[0].serials, packs[0].full_mah) = ([vec![b' '; 30], vec![b' '; 30]], 275_000);
    let (line, folder) = (Hostile::new(packs), tempdir().unwrap());
    let (before, mut board) = (board_state(&line), line.connect(&journalled(&folder)).unwrap());
    for edit in [(TRIP, 3640), ("capacity_mah", 200_000)] {
        set(&mut board, &[edit]).unwrap();
    }
    (0..2).for_each(|_| undo(&mut board).unwrap());
    assert_eq!(board_state(&line), before);
}

#[test]
fn another_older_jk_gets_no_order_that_was_meant_for_the_first() {
    let mut packs = [JkLegacy::new(), JkLegacy::new()];
    packs[1].cycles = 7;
    let line = Hostile::new(packs);
    for step in 0..6 {
        line.doom(|_| Fate::Sound);
        line.plug(0);
        let mut board = line.connect(&crate::wire::unknown()).unwrap();
        board.sample().unwrap();
        let mut numbers = 0..;
        line.doom(move |_| {
            if numbers.next() == Some(step) { Fate::CableMoved(Duration::from_secs(1)) } else { Fate::Sound }
        });
        let _ = board.control(&Action::Switch(Switch::Charge, false), None);
        assert!(line.bench().packs[1].log.writes.is_empty(), "step {step}");
    }
}

#[test]
fn a_pack_that_only_resembles_the_one_that_was_changed_uses_up_no_undo() {
    let (line, _folder, target) =
        paces(|pack, number| (pack.serial, pack.cycles) = (None, 10 + number as u16));
    set(&mut line.connect(&target).unwrap(), &[(TRIP, 3600)]).unwrap();
    line.plug(1);
    line.bench().packs[1].full_mah = 280_000;
    assert!(
        undo(&mut line.connect(&target).unwrap()).unwrap_err().to_string().contains("may be another pack")
    );

    *line.bench().packs.last_mut().unwrap() = Pace { serial: None, cycles: 11, ..Pace::new(1, 16) };
    let mut board = line.connect(&target).unwrap();
    let plan = board.journal().unwrap()[0].undo_plan(&board.settings().unwrap(), None).unwrap();
    assert!(plan.is_pack_in_doubt && !plan.is_needed());
    board.note_undone(&plan).unwrap();
    line.plug(0);
    undo(&mut line.connect(&target).unwrap()).unwrap();
}

#[test]
fn packs_that_share_a_journal_each_undo_their_own_and_excuse_only_their_own() {
    let (line, _folder, target) =
        paces(|pack, number| (pack.serial, pack.cycles) = (None, 10 + 200 * number as u16));
    line.bench().packs[0].settings.get_mut(&0xD1).unwrap()[5..7].copy_from_slice(&4600_u16.to_be_bytes());
    let before = board_state(&line);
    set(&mut line.connect(&target).unwrap(), &[("cell_high.release_mv", 3400)]).unwrap();
    line.plug(1);
    let mut second = line.connect(&target).unwrap();
    assert!(set(&mut second, &[(TRIP, 3650), ("cell_high.release_mv", 4600)]).is_err());
    set(&mut second, &[(TRIP, 3620)]).unwrap();
    for pack in [0, 1] {
        line.plug(pack);
        undo(&mut line.connect(&target).unwrap()).unwrap();
    }
    assert_eq!(board_state(&line), before);
}

#[test]
fn an_unidentified_pack_is_asked_again_before_a_write_and_undo_does_not_pass_over_it() {
    let (line, folder, target) = paces(|_, _| {});
    line.bench().packs[0].settings.get_mut(&0xD3).unwrap()[5..7].copy_from_slice(&4600_u16.to_be_bytes());
    set(&mut line.connect(&target).unwrap(), &[(TRIP, 3600)]).unwrap();
    let (mute, before) = (
        |request: &[u8]| if request.starts_with(b"~250146C2") { Fate::ReplyLost } else { Fate::Sound },
        board_state(&line),
    );
    line.doom(mute);
    let mut board = line.connect(&target).unwrap();
    let plan = board.settings().unwrap().plan(&[("cell_low.release_mv", 3000)].into(), None);
    line.plug(1);
    line.doom(|_| Fate::Sound);
    assert!(matches!(board.apply(&plan, None), Err(Error::Unidentified)));
    assert_eq!(board_state(&line), before);

    line.plug(0);
    line.doom(mute);
    line.connect(&target).unwrap().apply(&plan, None).unwrap();
    line.doom(|_| Fate::Sound);
    let mut board = line.connect(&target).unwrap();
    assert!(undo(&mut board).unwrap_err().to_string().contains("did not give its serial number"));
    let backups = std::fs::read_dir(folder.path().join("backups")).unwrap().map(|file| file.unwrap().path());
    let backup = Profile::open(&backups.max().unwrap()).unwrap();
    let (plan, _) = backup.plan_for(&mut board, &[]).unwrap();
    board.apply(&plan, None).unwrap();
    assert_eq!(board_state(&line), before);
}

#[test]
fn packs_without_a_serial_number_are_recorded_apart() {
    let (line, _folder, target) =
        paces(|pack, number| (pack.serial, pack.cycles) = (None, 10 + 390 * number as u16));
    let (mut board, data) = (line.connect(&target).unwrap(), target.data.unwrap());
    let mut recorder = Recorder::start(&data, Recorder::USUAL_INTERVAL).unwrap();
    for (second, pack) in (0..).zip([0, 0, 1, 1, 0]) {
        line.plug(pack);
        let mut sample = board.sample().unwrap();
        sample.time += Duration::from_secs(second);
        recorder.push(&sample).unwrap();
    }
    let boards = Library::open(&data).unwrap().boards().unwrap();
    assert_eq!(
        boards.iter().map(|board| (board.samples, board.key.ends_with("400 cycles"))).collect::<Vec<_>>(),
        [(3, false), (2, true)]
    );
}

#[test]
fn a_sweep_after_a_pause_names_the_pack_that_is_there_now() {
    let (line, _folder, target) = paces(|_, _| {});
    let mut board = line.connect(&target).unwrap();
    let mut bank = board.find_bank(&mut |_| {}).unwrap();
    line.plug(1);
    board.sweep(&mut bank).unwrap();
    assert_eq!(bank.packs[0].sample.as_ref().unwrap().board_key(), "pace BOARD24070099");
}

fn a_pack_without_a_serial_number_that_takes_the_cable_is_not_written<D: Twins>(packs: [D; 2]) {
    let (line, folder) = (Hostile::new(packs), tempdir().unwrap());
    let mut board = line.connect(&D::named(journalled(&folder))).unwrap();
    let (plan, before) = (plan(&mut board, 3660), board_state(&line));
    line.plug(1);
    assert!(matches!(board.apply(&plan, None), Err(Error::OtherPack)));
    assert_eq!(board_state(&line), before);
    line.plug(0);
    board.sample().unwrap();
    board.apply(&plan, None).unwrap();
    let changed = board_state(&line);
    assert!(changed[0] != before[0] && changed[1] == before[1]);
}

#[test]
fn a_jbd_or_daly_of_the_same_model_that_takes_the_cable_is_not_written() {
    let jbds = |differ: fn(&mut Jbd)| [Jbd::new(16), with(Jbd::new(16), differ)];
    // The date, the cycles, and the serial number that only factory mode shows.
    for packs in
        [jbds(|it| it.settings[5] += 1), jbds(|it| it.pack.cycles = 7), jbds(|it| it.settings[6] += 1)]
    {
        a_pack_without_a_serial_number_that_takes_the_cable_is_not_written(packs);
    }
    let dalys = |differ: fn(&mut Daly)| [Daly::new(1, 16), with(Daly::new(1, 16), differ)];
    for packs in [dalys(|it| it.pack.cycles = 7), dalys(|it| it.battery_code.push('2'))] {
        a_pack_without_a_serial_number_that_takes_the_cable_is_not_written(packs);
    }
}

/// `differ` makes the second pack another one.
fn reading_follows_the_cable<D: Device>(board: impl Fn() -> D, differ: impl Fn(&mut D)) {
    let (line, folder) = (Hostile::new([board(), with(board(), differ)]), tempdir().unwrap());
    let target = journalled(&folder);
    let (mut board, data) = (line.connect(&target).unwrap(), target.data.unwrap());
    let mut recorder = Recorder::start(&data, Recorder::USUAL_INTERVAL).unwrap();
    for (second, pack) in (0..).zip([0, 0, 0, 1, 1]) {
        line.plug(pack);
        let mut sample =
            board.sample().unwrap_or_else(|error| panic!("{:?} {second}: {error}", board.target().protocol));
        sample.time += Duration::from_secs(second);
        recorder.push(&sample).unwrap();
    }
    let boards = Library::open(&data).unwrap().boards().unwrap();
    assert_eq!(boards.iter().map(|board| board.samples).collect::<Vec<_>>(), [2, 3], "{}", boards[0].key);
}

#[test]
fn packs_of_the_other_makes_are_recorded_apart() {
    reading_follows_the_cable(|| Jbd::new(4), |it| it.settings[5] += 1);
    reading_follows_the_cable(|| Jbd::new(4), |it| it.pack.cycles = 400);
    reading_follows_the_cable(|| Jbd::in_form(JbdForm::Rack(1)), |it| it.pack.cycles = 400);
    reading_follows_the_cable(|| Daly::new(1, 16), |it| it.pack.cycles = 400);
    reading_follows_the_cable(|| DalyModbus::new(Some(1)), |it| it.serial.replace_range(..1, "3"));
    reading_follows_the_cable(|| SeplosV3::new(0), |it| it.serial.push('B'));
    reading_follows_the_cable(|| Pylontech::new(1), |it| it.batch += 1);
    reading_follows_the_cable(|| Console::new(1), |it| it.batch += 1);
    reading_follows_the_cable(|| PacePylon::new(16), |it| it.pack.cycles = 400);
    reading_follows_the_cable(|| PaceModbus::new(1), |it| it.serial.push('B'));
    reading_follows_the_cable(
        || with(Eg4::new(1), |it| it.delay = Duration::ZERO),
        |it| it.pack.cycles = 400,
    );
    reading_follows_the_cable(|| Tian::new(0x7E, 1), |it| it.serial.push('B'));
}
