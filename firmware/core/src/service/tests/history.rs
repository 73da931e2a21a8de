//! Periodic records, and the lifetime statistics.

use bms_proto::{Extremes, ResetCause};

use super::*;

fn periodic(board: &mut Board) -> Vec<Record> {
    board.records(Log::Routine).into_iter().filter(|record| record.event == Event::Periodic).collect()
}

#[test]
fn periodic_records_come_between_their_start_and_end() {
    let mut board = Board::new();
    let settings = [
        ("record.enabled", 1),
        ("record.interval_s", 600),
        ("record.start_time", 1030),
        ("record.end_time", 1060),
    ];
    board.set(&settings).unwrap();
    board.run(HOUR, MINUTE);
    assert_eq!(periodic(&mut board), [], "a clock never set is not between them");
    for minute in 1000..1100 {
        board.inputs.clock = Some(UnixSeconds(60 * minute));
        board.run(MINUTE, MINUTE);
    }
    let minutes: Vec<_> = periodic(&mut board).iter().map(|record| record.time.unwrap().0 / 60).collect();
    assert_eq!(minutes, [1030, 1040, 1050]);
}

#[test]
fn three_hundred_periodic_records_are_kept_beside_changes_of_mode() {
    let mut board = Board::new();
    board.set(&[("record.enabled", 1), ("soc_low.enabled", 0)]).unwrap();
    let events = board.records(Log::Events);
    for half_hour in 1..=900u32 {
        for current in [1000, -1000] {
            board.current(current);
            board.run(15 * MINUTE, 5 * MINUTE);
        }
        match half_hour {
            1 | 250 => {
                let logged = board.logged(Recurring::ModeChange);
                assert!(
                    (2 * half_hour).saturating_sub(50).max(2) <= logged && logged <= 2 * half_hour,
                    "{logged}"
                );
            }
            300.. => assert!(periodic(&mut board).len() >= 300, "after {half_hour}"),
            _ => {}
        }
        if half_hour > 400 && half_hour % 70 == 0 {
            board.reset();
        }
    }
    assert!(board.records(Log::Events).starts_with(&events));
}

#[test]
fn lifetime_statistics_add_up_and_survive_restart_and_factory_reset() {
    let mut board = Board::new();
    board.sensors_are_exact = true;
    board.order(Command::SetChargeState(bms_proto::Permille(500))).unwrap();
    for current in [20_000, -10_000] {
        board.current(current);
        board.run(HOUR, MINUTE);
    }
    board.current(0);
    board.cell(3, 3700);
    (board.inputs.probes[0], board.inputs.mos_temperature) = (Some(DeciCelsius(80)), Some(DeciCelsius(610)));
    board.run(3000, 100);
    board.inputs = Inputs::of_resting_pack();
    board.order(Command::FactoryReset).unwrap();
    board.facts.reset_cause = ResetCause::Software;
    board.restart();

    let life = board.statistics();
    // At 75.9 V.
    assert_eq!(
        (life.charge_in.0, life.charge_out.0, life.energy_in.0, life.energy_out.0),
        (200, 100, 1518, 759)
    );
    assert_eq!((life.running_s, life.starts, life.last_reset), (7204, 2, ResetCause::Software));
    assert_eq!(life.cell, Some(Extremes { lowest: Millivolts(3300), highest: Millivolts(3700) }));
    assert_eq!(life.pack, Some(Extremes { lowest: Millivolts(75_900), highest: Millivolts(76_300) }));
    assert_eq!(life.current, Some(Extremes { lowest: Milliamps(-10_000), highest: Milliamps(20_000) }));
    assert_eq!(life.temperature, Some(Extremes { lowest: DeciCelsius(80), highest: DeciCelsius(250) }));
    assert_eq!(life.mos_temperature.unwrap().highest, DeciCelsius(610));
    assert_eq!(life.protections().collect::<Vec<_>>(), [(AlarmKind::CellHigh, 1)]);
}

#[test]
fn a_power_cut_loses_no_trip_and_at_most_an_hour_of_the_totals() {
    let mut board = Board::new();
    board.current(10_000);
    board.run(119 * MINUTE, MINUTE);
    board.reset();
    assert!(board.statistics().charge_in.0 >= 99);
    board.inputs.short_circuit = true;
    board.run(10, 10);
    board.reset();
    assert_eq!(board.statistics().counts[AlarmKind::ShortCircuit as usize], 1);
}
