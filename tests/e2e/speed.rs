//! The higher speed for transfers, and adapters with latency, in virtual time.

use std::time::Duration;

use bms_client::upgrade::Stage;
use bms_client::{Board, Logged, Port};
use bms_proto::modbus::Request;
use bms_proto::native::{BAUD, Command, FAST_BAUD, Live, Password, register};
use bms_proto::{DeciCelsius, Scan};
use bms_sim::{Fault, Options, Scenario, Simulator};
use cellwright_tests::{Rig, options};

use crate::support::{records, set};
use crate::upgrade::{finish, image, prepare};

fn seconds<T>(rig: &Rig, work: impl FnOnce() -> T) -> (T, f64) {
    let began = rig.with(|simulator| simulator.now());
    (work(), (rig.with(|simulator| simulator.now()) - began).as_secs_f64())
}

/// A board with some 130 records.
fn with_history(options: &Options) -> (Rig, Vec<Logged>) {
    let rig = Rig::new(options);
    let mut board = rig.connect_as(|target| target.keep_baud = true);
    for step in 0..32 {
        let edits = [
            "cell_high.trip_delay_ms",
            "cell_low.trip_delay_ms",
            "pack_high.trip_delay_ms",
            "pack_low.trip_delay_ms",
        ];
        set(&mut board, &edits.map(|key| (key, 100 + step))).unwrap();
    }
    let history = records(&mut board);
    assert!(history.len() > 128);
    (rig, history)
}

fn send_all(board: &mut Board, size_kib: u16) {
    let mut upgrade = prepare(board, image("0.2.0", size_kib));
    while *upgrade.stage() != Stage::Restarting {
        upgrade.step(board, Some(&Password::FACTORY)).unwrap();
    }
}

fn is_acknowledged(rig: &Rig, port: bms_sim::Port, command: &Command) -> bool {
    let data = command.encode(1);
    let request = Request::write(1, register::COMMAND, &data);
    rig.with(|simulator| simulator.send_on(port, &request.encode()));
    rig.wait(0.03);
    matches!(request.scan_answer(&rig.with(|simulator| simulator.receive_on(port))), Scan::Found(Ok(_), _))
}

fn board_baud(rig: &Rig) -> u32 {
    rig.with(|simulator| simulator.board_baud())
}

#[test]
fn an_image_of_128_kib_crosses_the_line_in_20_s() {
    let rig = Rig::new(&options());
    let mut board = rig.connect();
    let ((), took) = seconds(&rig, || send_all(&mut board, 128));
    assert!(took < 20.0, "{took}");
}

#[test]
fn history_comes_whole_at_the_higher_speed_unless_the_user_or_a_gateway_rules_it_out() {
    let (rig, history) = with_history(&options());
    let download = |mut board: Board| {
        let (fetched, took) = seconds(&rig, || records(&mut board));
        assert_eq!((&fetched, board_baud(&rig)), (&history, BAUD));
        took
    };
    assert!(download(rig.connect()) < 1.6);
    assert!(download(rig.connect_as(|target| target.keep_baud = true)) > 6.0);
    assert!(download(rig.connect_as(|target| target.port = Port::Tcp("gateway".into()))) > 6.0);
}

#[test]
fn on_a_cable_too_long_for_it_both_ends_fall_back_and_soon_stop_trying() {
    let (rig, history) = with_history(&options());
    rig.with(|simulator| simulator.conditions().set(Fault::LongCable, true));
    let (mut board, mut slow) = (rig.connect(), rig.connect_as(|target| target.keep_baud = true));
    let ((fetched, took), (_, usual)) =
        (seconds(&rig, || records(&mut board)), seconds(&rig, || records(&mut slow)));
    assert_eq!(fetched, history);
    assert!((2.0..3.0).contains(&(took - usual)), "two tries: {took} s against {usual} s");
    finish(&mut prepare(&mut rig.connect(), image("0.2.0", 12)), &mut rig.connect()).unwrap();
}

#[test]
fn whichever_reply_is_lost_the_download_is_whole_and_the_board_answers_afterwards() {
    let (rig, history) = with_history(&options());
    // The status, the change up, thirty reads, the change down, and the start of the next step.
    for lost in [0, 1, 2, 3, 17, 31, 32, 33, 34] {
        let (mut board, mut count) = (rig.connect(), 0..);
        rig.lose_replies(move |_| count.next() == Some(lost));
        assert_eq!(records(&mut board), history, "reply {lost}");
        assert_eq!(board_baud(&rig), BAUD);
        board.sample().unwrap();
    }
}

#[test]
fn an_upgrade_ends_well_on_any_rough_line() {
    for seed in 0..6 {
        let (rig, mut random) = (Rig::new(&options()), fastrand::Rng::with_seed(seed));
        let mut board = rig.connect();
        let mut upgrade = prepare(&mut board, image("0.2.0", 24));
        for fault in [Fault::Echo, Fault::Fragments, Fault::Noise, Fault::OtherMaster] {
            rig.with(|simulator| simulator.conditions().set(fault, random.bool()));
        }
        rig.lose_replies(move |_| random.u8(..40) == 0);
        finish(&mut upgrade, &mut board).unwrap();
    }
}

#[test]
fn the_board_stays_fast_only_while_valid_requests_come() {
    let rig = Rig::new(&options());
    let read = Request::read(1, 0, 1).encode();
    for (bytes, after) in
        [(&read[..], FAST_BAUD), (&[], BAUD), (&read[1..], BAUD), (&Request::read(2, 0, 1).encode(), BAUD)]
    {
        assert!(is_acknowledged(&rig, bms_sim::Port::Service, &Command::SetBaud(FAST_BAUD)));
        assert_eq!(board_baud(&rig), FAST_BAUD);
        (0..3).for_each(|_| drop(rig.raw(bytes)));
        assert_eq!(board_baud(&rig), after, "{bytes:?}");
    }
}

#[test]
fn the_board_refuses_other_speeds_and_other_ports_and_keeps_a_banks_speed() {
    let (lone, mut bank) = (Rig::new(&options()), options());
    assert!(!is_acknowledged(&lone, bms_sim::Port::Service, &Command::SetBaud(57_600)));
    assert!(!is_acknowledged(&lone, bms_sim::Port::Accessory, &Command::SetBaud(FAST_BAUD)));
    (bank.packs, bank.cells) = (2, 4);
    let bank = Rig::new(&bank);
    bank.wait(0.5);
    bank.with(Simulator::receive);
    assert!(is_acknowledged(&bank, bms_sim::Port::Service, &Command::Logout));
    assert!(!is_acknowledged(&bank, bms_sim::Port::Service, &Command::SetBaud(FAST_BAUD)));
    assert_eq!([&lone, &bank].map(board_baud), [BAUD; 2]);
}

#[test]
fn a_slow_adapter_still_gives_twelve_snapshots_a_second_and_a_change_of_the_limits_shows_soon() {
    let mut options = options();
    options.latency = Duration::from_millis(16);
    let rig = Rig::new(&options);
    let mut board = rig.connect();
    let ((), took) = seconds(&rig, || (0..240).for_each(|_| drop(board.sample().unwrap())));
    assert!((16.0..18.0).contains(&took), "{took}");

    let mut charge_limit =
        || board.sample().unwrap().snapshot.activity.unwrap().limits.unwrap().charge.current;
    let before = charge_limit();
    rig.with(|simulator| simulator.conditions().temperature = DeciCelsius(-20));
    rig.wait(0.6);
    assert!(charge_limit() < before);
}

#[test]
fn cells_read_the_same_as_their_spread_grows_too_wide_to_pack() {
    let mut options = options();
    options.scenario = Scenario::Overvoltage;
    let rig = Rig::new(&options);
    let (mut board, mut lengths) = (rig.connect(), Vec::new());
    for _ in 0..150 {
        let cells = board.sample().unwrap().snapshot.pack.cells;
        let request = Request::read(1, register::LIVE, Live::FIRST_CELL + 24);
        let reply = rig.raw(&request.encode());
        let Scan::Found(Ok(data), _) = request.scan_answer(&reply) else { panic!("{reply:?}") };
        let plain = Live::decode(data).unwrap();
        lengths.push(plain.packed_registers());
        let close = cells.iter().zip(&plain.snapshot.pack.cells).filter(|(a, b)| a.0.abs_diff(b.0) < 40);
        assert_eq!(close.count(), 24, "{cells:?}");
    }
    assert!(lengths.contains(&43) && lengths.contains(&54), "{lengths:?}");
}
