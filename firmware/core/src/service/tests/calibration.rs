//! Corrections from a meter.

use bms_proto::{Calibration, Corrections};

use super::*;

fn calibrate(board: &mut Board, reading_ma: i32, meter: Calibration) -> Result<(), Refusal> {
    board.sensors_are_exact = true;
    board.current(reading_ma);
    board.run(1000, 10);
    board.order(Command::Calibrate(meter))
}

fn corrections(board: &mut Board) -> [i32; 4] {
    let read = Corrections::decode(&board.read(register::CORRECTIONS, 8).unwrap()).unwrap();
    [read.voltage_gain.0, read.current_zero.0, read.charge_gain.0, read.discharge_gain.0]
}

#[test]
fn corrections_take_effect_and_survive_restart_and_factory_reset() {
    let mut board = Board::new();
    calibrate(&mut board, 200, Calibration::Voltage(Millivolts(76_659))).unwrap();
    calibrate(&mut board, 200, Calibration::CurrentZero).unwrap();
    calibrate(&mut board, 50_200, Calibration::Current(Milliamps(51_000))).unwrap();
    calibrate(&mut board, -49_800, Calibration::Current(Milliamps(-48_000))).unwrap();
    board.order(Command::FactoryReset).unwrap();
    board.restart();
    assert_eq!(corrections(&mut board), [10_000, 200, 20_000, -40_000]);
    for (reading, shown) in [(200, 0), (10_200, 10_200), (-9800, -9600)] {
        board.current(reading);
        board.run(200, 10);
        let pack = board.controller.snapshot().pack;
        assert_eq!((pack.current, pack.cells[0]), (Some(Milliamps(shown)), Millivolts(3333)));
    }
    assert!(board.events(Log::Events).contains(&Event::Calibrated(Calibration::CurrentZero)));
    board.order(Command::Calibrate(Calibration::Reset)).unwrap();
    assert_eq!(corrections(&mut board), [0; 4]);
}

#[test]
fn an_implausible_correction_is_refused() {
    let (volts, amps) = (|mv| Calibration::Voltage(Millivolts(mv)), |ma| Calibration::Current(Milliamps(ma)));
    for (reading, meter, is_taken) in [
        (0, volts(77_418), true),
        (0, volts(77_419), false),
        (0, volts(74_381), false),
        (0, volts(i32::MIN), false),
        (2000, Calibration::CurrentZero, true),
        (-2001, Calibration::CurrentZero, false),
        (10_000, amps(12_000), true),
        (10_000, amps(12_001), false),
        (10_000, amps(-10_000), false),
        (4999, amps(4999), false),
        (0, amps(i32::MIN), false),
    ] {
        let mut board = Board::new();
        let expected = if is_taken { Ok(()) } else { Err(Refusal::Implausible) };
        assert_eq!(calibrate(&mut board, reading, meter), expected, "{meter:?} at {reading} mA");
        assert_eq!(corrections(&mut board) != [0; 4], is_taken);
    }
}

#[test]
fn small_steps_moving_readings_and_open_leads_are_refused_too() {
    let mut board = Board::new();
    calibrate(&mut board, 0, Calibration::Voltage(Millivolts(77_000))).unwrap();
    assert!(calibrate(&mut board, 0, Calibration::Voltage(Millivolts(78_000))).is_err());
    board.current(20_000);
    board.run(250, 10);
    assert!(board.order(Command::Calibrate(Calibration::Current(Milliamps(10_000)))).is_err());
    board.inputs.open_leads = 1;
    assert!(calibrate(&mut board, 0, Calibration::Voltage(Millivolts(75_900))).is_err());
}

#[test]
fn a_factory_reset_keeps_a_small_sensor_and_trips_that_it_can_reach() {
    let mut board = Board::new();
    board.set(&[("current_sensor.range_ma", 200_000), ("transient_current.trip_ma", 190_000)]).unwrap();
    board.order(Command::FactoryReset).unwrap();
    board.restart();
    board.run(100, 10);
    let kept = (board.setting("current_sensor.range_ma"), board.setting("transient_current.trip_ma"));
    assert_eq!((kept, board.outputs.closed), ((200_000, 190_000), Paths::BOTH));
}
