//! A month of chatter must leave the earlier records, and the flash, in good health. `--nocapture` shows figures.

use super::*;

const MONTH_S: u32 = 30 * 86_400;
/// 10,000 erases over 120 months.
const MOST_ERASES: u32 = 83;
/// Half of the 500 events that are promised.
const EARLIER: u32 = 250;

/// Repeats `round`, which lasts `period_s`, for a month. Returns the board and the number of rounds.
fn month(name: &str, period_s: u32, mut round: impl FnMut(&mut Board)) -> (Board, u32) {
    let mut board = Board::new();
    // So that long steps do not add sleep to every pattern, nor the charge state hold a trip.
    let settings =
        [("sleep.idle_enabled", 0), ("cell_high.release_soc_percent", 1000), ("soc_low.enabled", 0)];
    board.set(&settings).unwrap();
    for time in 1..=EARLIER {
        board.order(Command::SetClock(UnixSeconds(time))).unwrap();
        board.run(10, 10);
    }
    let earlier = board.records(Log::Events);
    board.service.store.flash.erases.fill(0);

    let rounds = MONTH_S / period_s;
    (0..rounds).for_each(|_| round(&mut board));
    board.inputs = Inputs::of_resting_pack();
    board.run(1000, 1000);
    board.restart();

    let written = board.service.store.extents()[0].next as usize - earlier.len();
    let erases = *board.service.store.flash.erases.iter().max().unwrap();
    println!("{name}: {rounds} times, {written} event records, at most {erases} erases of a page");
    assert!(board.records(Log::Events).starts_with(&earlier), "{name} pushed out earlier records");
    assert!(erases <= MOST_ERASES, "{name}: {:?}", board.service.store.flash.erases);
    (board, rounds)
}

/// Each trip is in the log, by record or count, and in the lifetime statistics.
fn assert_counted(board: &mut Board, kind: AlarmKind, times: u32) {
    assert_eq!(board.logged(Recurring::Alarm(kind, Severity::Trip)), times, "{kind:?} in the log");
    assert_eq!(board.statistics().counts[kind as usize], times, "{kind:?} for life");
}

/// Lets a delay of up to `ms` start and run out.
fn last(board: &mut Board, ms: u32) {
    board.run(2 * ms, ms);
}

fn over_voltage(board: &mut Board) {
    for cell in [3700, 3300] {
        board.cell(7, cell);
        last(board, 2000);
    }
}

/// Sets off seven protections, five of them with a warning, or ends them.
fn heat(board: &mut Board, is_hot: bool) {
    let degrees = |hot| Some(DeciCelsius(if is_hot { hot } else { 250 }));
    (board.inputs.probes[0], board.inputs.mos_temperature) = (degrees(700), degrees(1100));
    board.inputs.ambient_temperature = degrees(700);
    board.inputs.port_voltage = Some(Millivolts(if is_hot { 90_000 } else { 0 }));
    board.cell(7, if is_hot { 3700 } else { 3300 });
}

#[test]
fn a_cell_that_trips_every_ten_seconds() {
    // With no delays, it takes one step each way.
    let instant = [("cell_high.trip_delay_ms", 0), ("cell_high.release_delay_ms", 0)];
    let mut setup = Some(instant);
    let (mut board, rounds) = month("over-voltage every 10 s", 10, |board| {
        setup.take().into_iter().for_each(|settings| board.set(&settings).unwrap());
        for cell in [3700, 3300] {
            board.cell(7, cell);
            board.run(5000, 5000);
        }
    });
    assert_counted(&mut board, AlarmKind::CellHigh, rounds);
}

#[test]
fn a_cell_that_swings_between_full_and_empty() {
    let (mut board, rounds) = month("a cell full and empty in turn, every 40 s", 40, |board| {
        for cell in [3700, 2600] {
            board.cell(7, cell);
            last(board, 10_000);
        }
    });
    assert_counted(&mut board, AlarmKind::CellLow, rounds);
}

#[test]
fn an_overload_that_is_retried() {
    let (mut board, rounds) = month("over-current with retry", 70, |board| {
        board.current(-120_000);
        board.run(100, 100);
        board.run(10_000, 10_000);
        board.run(60_000, 30_000);
    });
    assert_counted(&mut board, AlarmKind::DischargeCurrent, rounds);
}

#[test]
fn a_burst_every_day() {
    let (mut board, days) = month("an hour's burst every day", 86_400, |board| {
        (0..450).for_each(|_| over_voltage(board));
        board.run(23 * HOUR, MINUTE);
    });
    assert_counted(&mut board, AlarmKind::CellHigh, 450 * days);
}

#[test]
fn seven_protections_at_once() {
    let (mut board, rounds) = month("seven protections every 2 min", 120, |board| {
        for is_hot in [true, false] {
            heat(board, is_hot);
            last(board, 30_000);
        }
    });
    use AlarmKind::*;
    for kind in [CellHigh, ChargerHigh, ChargeHot, DischargeHot, BatteryHot, AmbientHot, MosHot] {
        assert_counted(&mut board, kind, rounds);
    }
}

#[test]
fn a_board_that_keeps_losing_power_with_faults_and_a_stuck_button() {
    let (mut board, _) = month("a power cut every 30 min, with seven protections", 1800, |board| {
        for is_hot in [true, false] {
            heat(board, is_hot);
            last(board, 450_000);
        }
        board.facts.button_held = true;
        board.reset();
    });
    assert!(board.logged(Recurring::Start) >= 16);
}

#[test]
fn a_board_that_loses_power_every_two_hours() {
    let (mut board, rounds) = month("a power cut every 2 h, with over-voltage", 7200, |board| {
        over_voltage(board);
        board.run(2 * HOUR, 5 * MINUTE);
        board.reset();
    });
    let statistics = board.statistics();
    assert_eq!((statistics.starts, statistics.counts[AlarmKind::CellHigh as usize]), (rounds + 2, rounds));
}

#[test]
fn a_board_that_is_told_to_restart_every_hour() {
    let (mut board, rounds) = month("a restart by command every 59 min", 59 * 60, |board| {
        over_voltage(board);
        board.run(59 * MINUTE, MINUTE);
        board.restart();
    });
    let statistics = board.statistics();
    assert_eq!((statistics.starts, statistics.counts[AlarmKind::CellHigh as usize]), (rounds + 2, rounds));
}

#[test]
fn a_wrong_password_every_minute() {
    let mut wrong = 0;
    let (mut board, _) = month("a wrong password every 60 s", 60, |board| {
        // The last quarter of an hour is left for the delay to run out.
        if board.controller.running_s() < MONTH_S - 1000 {
            wrong += u32::from(board.send(Command::Login(password("guess"))) == Err(Refusal::WrongPassword));
        }
        board.run(MINUTE, MINUTE);
    });
    assert!(wrong > 2000);
    assert_eq!(board.logged(Recurring::LoginFailure), wrong);
}

#[test]
fn a_charger_that_keeps_waking_an_empty_pack() {
    let (mut board, rounds) = month("sleep and wake every 3 min", 180, |board| {
        board.cell(7, 2600);
        board.inputs.port_voltage = Some(Millivolts(0));
        board.run(150_000, 30_000);
        assert!(board.outputs.asleep);
        board.inputs.port_voltage = Some(Millivolts(80_000));
        board.run(30_000, 15_000);
    });
    assert_eq!(board.logged(Recurring::Sleep), rounds);
}

#[test]
fn a_latch_that_a_program_clears_every_minute() {
    let mut setup = Some([("cell_high.latch", 1)]);
    let (mut board, _) = month("a latch cleared every 60 s", 60, |board| {
        setup.take().into_iter().for_each(|settings| board.set(&settings).unwrap());
        for cell in [3700, 3300] {
            board.cell(7, cell);
            last(board, 15_000);
        }
        board.order(Command::ClearFaults).unwrap();
        board.run(10, 10);
    });
    board.run(100, 10);
    assert_eq!(board.outputs.closed, Paths::BOTH, "a restart by command is always saved");
}

#[test]
fn the_17th_release_in_a_row_is_saved_two_hours_after_the_first() {
    for (times, wait_ms, stays_on) in [(16, 0, true), (17, 119 * MINUTE, false), (17, 2 * HOUR, true)] {
        let mut board = Board::new();
        board.run(10 * HOUR, HOUR);
        for _ in 0..times {
            board.order(Command::Sleep).unwrap();
            for is_down in [false, true] {
                board.inputs.button = is_down;
                board.run(100, 10);
            }
        }
        board.inputs.button = false;
        board.run(wait_ms, MINUTE);
        board.reset();
        board.run(100, 10);
        assert_eq!(board.outputs.asleep, !stays_on, "{times} times, {wait_ms} ms");
    }
}

#[test]
fn a_new_fault_is_logged_in_full_while_others_chatter() {
    let mut board = Board::new();
    for is_hot in [true, false].repeat(50) {
        heat(&mut board, is_hot);
        last(&mut board, 2000);
    }
    board.inputs.short_circuit = true;
    board.run(10, 10);
    let last = board.events(Log::Events).pop();
    assert!(matches!(last, Some(Event::Alarm { kind: AlarmKind::ShortCircuit, active: true, .. })));
}
