//! A change of settings on a line with late, lost and doubled replies, a cable that moves, and an end at any step.
//! The judge is what the packs hold, read with the faults off.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use bms_client::settings::{Edits, Profile, Sheet};
use bms_client::{Board, Error, JournalEntry, Target, WriteState};
use bms_proto::native::Password;
use bms_stand_ins::{Daly, Jbd, Pace};
use cellwright_tests::hostile::{Fate, Hostile, Killed};
use fastrand::Rng;

use crate::family::TRIP;
use crate::twins::{Twins, for_each_make};
use crate::wire::{journalled, unknown};

const PASSWORD: Option<&Password> = Some(&Password::FACTORY);

/// Makes that write in pieces have these in four.
fn edits<D: Twins>() -> [(&'static str, i32); 4] {
    [(TRIP, 3660), ("cell_low.trip_mv", D::LOW_TRIP_MV), ("balance.start_mv", 3410), D::HEAT_EDIT]
}

type Tally = BTreeMap<&'static str, u32>;

fn values(sheet: &Sheet) -> Edits {
    sheet.entries().iter().map(|entry| (entry.key, entry.value)).collect()
}

/// One request in `one_in` suffers, and request number `step` gets `blow`.
fn fates(seed: u64, one_in: u32, (step, blow): (usize, Fate)) -> impl FnMut(&[u8]) -> Fate + Send {
    let (mut rng, mut numbers) = (Rng::with_seed(seed), 0..);
    move |_| {
        let (late, again) =
            (Duration::from_millis(rng.u64(300..4000)), Duration::from_millis(rng.u64(1..1500)));
        let faults =
            [Fate::RequestLost, Fate::ReplyLost, Fate::Late(late), Fate::Late(late), Fate::Doubled(again)];
        match (numbers.next() == Some(step), rng.u32(..one_in)) {
            (true, _) => blow,
            (_, 0) => faults[rng.usize(..faults.len())],
            _ => Fate::Sound,
        }
    }
}

struct Trial<D> {
    line: Hostile<D>,
    target: Target,
    folder: tempfile::TempDir,
}

impl<D: Twins> Trial<D> {
    fn new() -> Self {
        // The journal's waits for the disk would take most of the test's time.
        let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        Self { line: Hostile::new(D::twins()), target: D::named(journalled(&folder)), folder }
    }

    fn calmly(&self, pack: usize) -> Board {
        self.line.doom(|_| Fate::Sound);
        self.line.plug(pack);
        self.line.connect(&self.target).unwrap()
    }

    /// Runs one change, judges it, and takes it back. Returns how it ended, and the number of its requests.
    fn run(&self, fates: impl FnMut(&[u8]) -> Fate + Send + 'static) -> (&'static str, usize) {
        let mut board = self.calmly(0);
        let (old, entries) = (values(&board.settings().unwrap()), board.journal().unwrap().len());
        let states = self.line.bench().packs.each_mut().map(D::state);
        let sent = self.line.bench().sent;
        let (first, mut previewed) = (board.sample().unwrap().label(), None);
        self.line.doom(fates);
        let result = catch_unwind(AssertUnwindSafe(|| {
            let sheet = board.settings()?;
            assert_eq!(values(&sheet), old, "a value under a wrong key");
            let plan = sheet.plan(&edits::<D>().into(), None);
            // Whoever is warned that the pack is unknown does not go on.
            if plan.pack().unwrap().contains("not read") {
                return Err(Error::Unidentified);
            }
            previewed = Some(usize::from(plan.pack() != Some(&first)));
            board.apply(&plan, PASSWORD)
        }));
        drop(board);
        let requests = self.line.bench().sent - sent;
        let pack = previewed.unwrap_or(0);
        assert_eq!(
            self.line.bench().packs[1 - pack].state(),
            states[1 - pack],
            "a pack that was not previewed"
        );

        let mut board = self.calmly(pack);
        let (sheet, mut new) = (board.settings().unwrap(), old.clone());
        let (held, journal) = (values(&sheet), board.journal().unwrap());
        new.extend(edits::<D>());
        assert!(held.iter().all(|(key, value)| [old[key], new[key]].contains(value)));
        let (ending, state) = match result {
            Ok(Ok(read_back)) => {
                assert_eq!((values(&read_back), &held), (new.clone(), &new));
                ("new", Some(WriteState::Done))
            }
            Ok(Err(Error::PartlyWritten { holds, .. })) => {
                assert!(
                    held.iter().all(|(key, value)| holds.contains(key) == (*value != old[key])),
                    "{holds}"
                );
                ("partly, and listed", Some(WriteState::Unknown))
            }
            Ok(Err(Error::Unconfirmed(_))) => ("unknown, and said so", Some(WriteState::Unknown)),
            Ok(Err(error)) => {
                assert_eq!(held, old, "{error}");
                ("old", None)
            }
            // A JBD's counters are read once more when the change is over.
            Err(panic) if panic.is::<Killed>() && held == new && journal[0].state == WriteState::Done => {
                ("killed", Some(WriteState::Done))
            }
            Err(panic) if panic.is::<Killed>() => ("killed", (held != old).then_some(WriteState::Unknown)),
            Err(panic) => std::panic::resume_unwind(panic),
        };
        if state.is_some() {
            assert!(
                journal.first().map(|entry| entry.state) == state && (pack == 1 || journal.len() > entries)
            );
        }
        if let Some(entry) = JournalEntry::next_to_undo(&journal) {
            let plan = entry.undo_plan(&sheet, None).unwrap();
            board.note_undone(&plan).unwrap();
            plan.is_needed().then(|| board.apply(&plan, PASSWORD).unwrap());
        }
        assert_eq!(self.line.bench().packs.each_mut().map(D::state), states, "after undo");
        (ending, requests)
    }

    fn assert_backups_hold(&self, expected: &Edits) {
        for backup in std::fs::read_dir(self.folder.path().join("backups")).unwrap() {
            let saved = values(&Profile::open(&backup.unwrap().path()).unwrap().sheet().unwrap().0);
            let is_right = |(key, value): (&&str, &i32)| {
                expected[key] == *value || edits::<D>().contains(&(key, *value))
            };
            assert!(saved.iter().all(is_right));
        }
    }
}

/// Each kind of blow at each step, with `seeds` different lines around it.
fn endure<D: Twins>(seeds: u64) -> Tally {
    let (mut tally, second) = (Tally::new(), Duration::from_secs(1));
    let (ending, steps) = Trial::<D>::new().run(|_| Fate::Sound);
    assert_eq!(ending, "new");
    let blows = [Fate::Sound, Fate::CableMoved(second), Fate::PortLost, Fate::Killed];
    for (seed, blow) in (0..seeds).flat_map(|seed| blows.map(|blow| (seed, blow))) {
        let trial = Trial::<D>::new();
        let original = values(&trial.calmly(0).settings().unwrap());
        for step in 0..steps {
            // The first line is sound, so that the blow falls on every step of the plain sequence.
            let one_in = if seed == 0 && blow != Fate::Sound { u32::MAX } else { [4, 8, 16][step % 3] };
            let fates = fates(seed * 1000 + step as u64, one_in, (step, blow));
            let run = catch_unwind(AssertUnwindSafe(|| trial.run(fates)));
            *tally
                .entry(run.unwrap_or_else(|_| panic!("seed {seed}, {blow:?} at step {step}")).0)
                .or_default() += 1;
        }
        trial.assert_backups_hold(&original);
    }
    println!("{}: {tally:?}", D::PROTOCOL);
    tally
}

fn a_change_ends_old_or_new_or_is_reported_exactly<D: Twins>() {
    let tally = endure::<D>(2);
    assert!(
        ["new", "old", "killed", "unknown, and said so"].iter().all(|ending| tally[ending] > 3),
        "{tally:?}"
    );
}
for_each_make!(a_change_ends_old_or_new_or_is_reported_exactly);

#[test]
fn it_does_on_a_jbd() {
    a_change_ends_old_or_new_or_is_reported_exactly::<Jbd>();
}

#[test]
fn it_does_on_a_daly() {
    a_change_ends_old_or_new_or_is_reported_exactly::<Daly>();
}

#[test]
#[ignore = "six times the usual run; add --nocapture for its figures"]
fn many_more_hostile_lines() {
    let seeds = 12;
    std::thread::scope(|scope| {
        scope.spawn(|| endure::<bms_stand_ins::Jk>(seeds));
        scope.spawn(|| endure::<bms_stand_ins::Seplos>(seeds));
        scope.spawn(|| endure::<Pace>(seeds));
        scope.spawn(|| endure::<Jbd>(seeds));
        scope.spawn(|| endure::<Daly>(seeds));
        scope.spawn(|| endure::<cellwright_tests::hostile::Ours>(seeds));
    });
}

#[test]
fn a_late_pace_reply_and_a_later_retry_shift_no_setting() {
    let line = Hostile::new(Pace::twins());
    let mut board = line.connect(&Pace::named(unknown())).unwrap();
    let truth = board.settings().unwrap();
    for (step, retry_ms) in
        (0..18).flat_map(|step| (1000..2200).step_by(20).map(move |retry_ms| (step, retry_ms)))
    {
        line.plug(0);
        line.bench().now += Duration::from_secs(20);
        let mut numbers = 0..;
        line.doom(move |_| match numbers.next().unwrap() - step {
            0 => Fate::Late(Duration::from_millis(700)),
            1 => Fate::Late(Duration::from_millis(retry_ms)),
            _ => Fate::Sound,
        });
        assert_eq!(board.settings().unwrap(), truth, "step {step}, {retry_ms} ms");
    }
}
