//! Every family on a line with every fault at once.

use bms_client::{Action, Board, Error, Protocol, Sample};
use bms_proto::Switch;
use bms_stand_ins::{Daly, Jbd, Jk, JkLegacy, Pace, Seplos};

use cellwright_tests::makes::Make;

use crate::family::{Adjustable, Family, TRIP, set};
use crate::matrix::with_packs;
use crate::wire::{Wire, unknown};

#[derive(Debug, Default)]
struct Tally {
    samples: usize,
    wrong_samples: usize,
    failed_samples: usize,
    changes: usize,
    failed_changes: usize,
}

/// Whether `sample` shows anything but the truth. What a failed secondary read leaves out is no lie.
fn is_wrong(sample: &Sample, truth: &Sample) -> bool {
    let (mut seen, mut real) = (sample.snapshot.clone(), truth.snapshot.clone());
    // A JK board's switches stay absent for a while after one failed read.
    (seen.switches, real.switches) = (seen.switches.or(real.switches), real.switches.or(seen.switches));
    // A Tian's check byte passes errors that are too small to tell from a change.
    let cells = seen.pack.cells.iter().zip(&real.pack.cells).map(|(seen, real)| seen.0.abs_diff(real.0));
    let gap = |seen: Option<i32>, real: Option<i32>| seen.unwrap().abs_diff(real.unwrap());
    if truth.protocol == Protocol::Tian
        && cells.max() <= Some(4)
        && gap(seen.pack.current.map(|it| it.0), real.pack.current.map(|it| it.0)) <= 200
        && gap(seen.pack.voltage.map(|it| it.0), real.pack.voltage.map(|it| it.0)) <= 60
    {
        real.pack.cells.iter_mut().zip(&seen.pack.cells).for_each(|(real, seen)| *real = *seen);
        (real.pack.current, real.pack.voltage) = (seen.pack.current, seen.pack.voltage);
    }
    if sample.warnings.is_empty() {
        return seen != real || sample.details != truth.details;
    }
    for pack in [&mut seen.pack, &mut real.pack] {
        (pack.charge_mos_on, pack.discharge_mos_on) = (None, None);
    }
    if seen.pack.cells.is_empty() {
        real.pack.cells.clear();
    }
    if seen.pack.probes.is_empty() {
        real.pack.probes.clear();
    }
    (real.pack.mos_temperature, real.pack.ambient_temperature) = (
        seen.pack.mos_temperature.and(real.pack.mos_temperature),
        seen.pack.ambient_temperature.and(real.pack.ambient_temperature),
    );
    seen.pack != real.pack || (seen.alarms.is_some() && seen.alarms != real.alarms)
}

/// Polls, with a change after every tenth sample, until `exchanges` requests have been sent.
fn run<D: Family>(
    device: D,
    seed: u64,
    exchanges: usize,
    change: fn(&Wire<D>, &mut Board) -> Result<(), Error>,
) {
    let wire = Wire::new(device);
    let mut board = wire.connect(&unknown()).unwrap();
    // A change may show in the readings, so the truth is read anew after each, with the faults off.
    let (mut truth, mut tally) = (board.sample().unwrap(), Tally::default());
    wire.roughen(seed);
    wire.state().sent = 0;
    while wire.state().sent < exchanges {
        for _ in 0..10 {
            tally.samples += 1;
            match board.sample() {
                Ok(sample) if is_wrong(&sample, &truth) => {
                    println!(
                        "wrong: {:?} {:?}\n   for {:?}",
                        sample.warnings, sample.snapshot, truth.snapshot
                    );
                    tally.wrong_samples += 1;
                }
                Ok(_) => {}
                Err(_) => tally.failed_samples += 1,
            }
        }
        tally.changes += 1;
        tally.failed_changes += usize::from(change(&wire, &mut board).is_err());
        truth = wire.calmly(|| board.sample()).unwrap();
    }
    println!("{}, seed {seed}: {} exchanges, {tally:?}", truth.protocol, wire.state().sent);
    assert_eq!(wire.state().repeated_writes, 0);
    wire.assert_no_offence();
    assert!(
        tally.failed_samples * 20 < tally.samples && tally.failed_changes * 5 < tally.changes,
        "{tally:?}"
    );
    // A JK frame has an 8-bit sum, which one damaged frame in 256 passes.
    let tolerated = if truth.protocol == Protocol::Jk { tally.samples / 2000 } else { 0 };
    assert!(tally.wrong_samples <= tolerated, "{tally:?}");
}

/// Moves one setting, and checks that the outcome reported is what the board holds.
fn move_trip<D: Adjustable>(wire: &Wire<D>, board: &mut Board) -> Result<(), Error> {
    let (before, writes) = (wire.memory(), wire.writes());
    let wanted = if wire.state().device.trip_mv() == 3620 { 3630 } else { 3620 };
    let result = set(board, &[(TRIP, wanted)]);
    let (after, held) = (wire.memory(), wire.state().device.trip_mv());
    match &result {
        Ok(()) => assert_eq!((held, wire.writes()), (wanted, writes + 1)),
        Err(Error::Unconfirmed(_) | Error::PartlyWritten { .. }) => {
            assert!(held == wanted || after == before)
        }
        Err(error) => assert_eq!(after, before, "{error}"),
    }
    assert!(before.iter().zip(&after).filter(|(old, new)| old != new).count() <= 1);
    result
}

fn turn_switch(wire: &Wire<JkLegacy>, board: &mut Board) -> Result<(), Error> {
    let is_on = || wire.state().device.settings[&0xAB] == [1];
    let wanted = !is_on();
    board.control(&Action::Switch(Switch::Charge, wanted), None).inspect(|()| assert_eq!(is_on(), wanted))
}

const EXCHANGES: usize = 2000;

#[test]
fn jk() {
    run(Jk::new(1), 1, EXCHANGES, move_trip);
}

#[test]
fn older_jk() {
    run(JkLegacy::new(), 2, EXCHANGES, turn_switch);
}

#[test]
fn seplos_16() {
    run(Seplos::new(0, 16), 3, EXCHANGES, move_trip);
}

#[test]
fn seplos_23() {
    run(Seplos::new(0, 23), 4, EXCHANGES, move_trip);
}

#[test]
fn pace() {
    run(Pace::new(1, 16), 5, EXCHANGES, move_trip);
}

#[test]
fn jbd() {
    run(Jbd::new(16), 6, EXCHANGES, move_trip);
    run(Jbd::with_blocks(4), 7, EXCHANGES, move_trip);
}

#[test]
fn daly() {
    run(Daly::new(1, 16), 8, EXCHANGES, move_trip);
}

#[test]
fn the_makes_that_are_only_read() {
    // At 1200 baud hardly a frame fits between two faults, and that socket is RS232, which has no other master.
    let is_asked = |make: &&Make| !make.name.ends_with("-bank") && !make.name.ends_with("-1200");
    for (seed, make) in (0..).zip(with_packs().filter(is_asked)) {
        run(make.board(), seed, EXCHANGES, |_, _| Ok(()));
    }
}

#[test]
#[ignore = "ten times the usual run; add --nocapture for its figures"]
fn a_hundred_thousand_exchanges() {
    std::thread::scope(|scope| {
        scope.spawn(|| run(Jk::new(1), 11, 20_000, move_trip));
        scope.spawn(|| run(JkLegacy::new(), 12, 20_000, turn_switch));
        scope.spawn(|| run(Seplos::new(0, 16), 13, 20_000, move_trip));
        scope.spawn(|| run(Seplos::new(0, 23), 14, 20_000, move_trip));
        scope.spawn(|| run(Pace::new(1, 16), 15, 20_000, move_trip));
    });
}
