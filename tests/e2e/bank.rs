//! Our boards in parallel, on one line with collisions, in virtual time.

use std::time::Duration;

use bms_client::bank::{Bank, differences};
use bms_client::{Board, Port, Target, explain};
use bms_proto::modbus::Request;
use bms_proto::native::bank::{Order, Summary};
use bms_proto::native::register;
use bms_proto::{AlarmKind, LimitReason, Milliamps, Scan};
use bms_sim::{CanBus, Fault, Scenario, Simulator};
use cellwright_tests::{Rig, exact_options, options};

use crate::support::{set, value};

fn started(packs: u8, scenario: Scenario) -> (Rig, Board, Bank) {
    let mut options = exact_options();
    (options.packs, options.cells, options.scenario) = (packs, 16, scenario);
    let rig = Rig::new(&options);
    rig.wait(3.0);
    let mut board = rig.connect();
    let bank = board.find_bank(&mut |_| {}).unwrap();
    (rig, board, bank)
}

/// Each set's time, with its charge and discharge limits in amps and its count of packs.
fn sets(rig: &Rig) -> Vec<(Duration, [u16; 3])> {
    let frames = rig.with(Simulator::take_can_frames);
    let of = |id| frames.iter().filter(move |(_, bus, frame)| (*bus, frame.id) == (CanBus::Inverter, id));
    let sets = of(0x351).filter_map(|(at, _, limits)| {
        let amps = |at: usize| u16::from_le_bytes([limits.data[at], limits.data[at + 1]]) / 10;
        let (_, _, alarms) = of(0x359).find(|(later, ..)| later > at)?;
        Some((*at, [amps(2), amps(4), alarms.data[4].into()]))
    });
    sets.collect()
}

#[test]
fn sixteen_packs_are_swept_and_configured_while_the_inverter_keeps_its_data() {
    let (rig, mut board, mut bank) = started(16, Scenario::Healthy);
    sets(&rig);
    let (began, collisions) = rig.with(|simulator| (simulator.now(), simulator.collisions()));
    for _ in 0..8 {
        let before = rig.with(|simulator| simulator.now());
        board.sweep(&mut bank).unwrap();
        assert!(rig.with(|simulator| simulator.now()) - before < Duration::from_millis(1500));
        assert_eq!((bank.totals().online, bank.outlier()), (16, None));
    }
    assert!(bank.totals().current.unwrap().0.abs_diff(16 * -12_000) < 500);
    for address in [0, 11] {
        board.with_pack(address, |pack| set(pack, &[("balance.start_mv", 3450)])).unwrap();
    }
    let sheets: Vec<_> =
        [0, 5, 11, 15, 7].map(|address| (address, board.with_pack(address, Board::settings).unwrap())).into();
    let [difference] = &differences(&sheets)[..] else { panic!("one setting differs") };
    assert_eq!(difference.values, [(Some(3400), vec![5, 15, 7]), (Some(3450), vec![0, 11])]);

    let (sets, ended) = (sets(&rig), rig.with(|simulator| simulator.now()));
    assert!(sets.len() as u64 + 1 >= (ended - began).as_secs());
    assert!(sets.windows(2).all(|pair| (pair[1].0 - pair[0].0).abs_diff(Duration::from_secs(1)) <= Duration::from_millis(20)));
    assert!(sets.iter().all(|(_, told)| *told == [16 * 50, 1595, 16]), "{sets:?}");
    assert_eq!(rig.with(|simulator| simulator.collisions()), collisions);
}

#[test]
fn an_unplugged_pack_is_lost_and_lowers_the_limits_while_the_rest_go_on() {
    let (rig, mut board, mut bank) = started(4, Scenario::Healthy);
    rig.with(|simulator| simulator.conditions().unplugged_packs = 1 << 2);
    for _ in 0..25 {
        board.sweep(&mut bank).unwrap();
    }
    assert_eq!((bank.totals().online, bank.totals().lost, bank.packs[2].live()), (3, 1, None));
    assert_eq!(sets(&rig).last().unwrap().1, [150, 299, 3]);
    let told = explain::told_rows(&board.told().unwrap());
    assert!(told.contains(&("Charge limit".into(), "150 A, as pack 2 is lost".into())), "{told:?}");
    let sentence = explain::summary(&board.sample().unwrap().snapshot).remove(0).text;
    assert_eq!(sentence, "Warning: pack 2 does not answer the master, so the bank's limits are lower.");
    assert_eq!(
        rig.connect().find_bank(&mut |_| {}).unwrap().totals().lost,
        1,
        "the master knows that it is missing"
    );

    rig.with(|simulator| simulator.conditions().unplugged_packs = 0);
    rig.wait(4.0);
    board.sweep(&mut bank).unwrap();
    assert_eq!((bank.totals().online, sets(&rig).last().unwrap().1[2]), (4, 4));
    assert!(board.sample().unwrap().snapshot.alarm(AlarmKind::PackLost).is_none());
}

#[test]
fn losing_the_most_careful_pack_does_not_raise_the_limit_for_half_an_hour() {
    let (rig, mut board, _) = started(2, Scenario::Healthy);
    board.with_pack(1, |pack| set(pack, &[("charge.max_current_ma", 5000)])).unwrap();
    rig.wait(3.0);
    rig.with(|simulator| simulator.conditions().unplugged_packs = 1 << 1);
    for (seconds, amps) in [(1790.0, 5), (20.0, 50)] {
        rig.wait(seconds);
        assert_eq!(sets(&rig).last().unwrap().1[0], amps);
    }
}

#[test]
fn a_slave_is_lost_even_while_others_keep_the_master_from_polling() {
    let noise = [0x55; 4].to_vec();
    for (bytes, every_s) in [(Request::read(2, 0, 46).encode().to_vec(), 0.3), (noise, 0.02)] {
        let (rig, ..) = started(2, Scenario::Healthy);
        rig.with(|simulator| simulator.conditions().unplugged_packs = 1 << 1);
        for _ in 0..(16.0 / every_s) as u32 {
            rig.with(|simulator| simulator.send(&bytes));
            rig.wait(every_s);
        }
        assert_eq!(sets(&rig).last().unwrap().1[2], 1, "every {every_s} s");
    }
}

#[test]
fn reading_the_summary_does_not_silence_a_lone_pack_for_good() {
    let mut options = options();
    (options.address, options.cells) = (3, 16);
    let rig = Rig::new(&options);
    let mut board = rig.connect();
    let mut speaks_after = |registers, seconds| {
        assert!(!rig.raw(&Request::read(4, register::SUMMARY, registers).encode()).is_empty());
        rig.wait(seconds);
        board.told().unwrap().battery.is_some()
    };
    assert!(speaks_after(100, 1.0), "a dump of the registers is no poll");
    assert!(!speaks_after(Summary::REGISTERS, 1.0));
    assert!(speaks_after(Summary::REGISTERS, 61.0));
}

#[test]
fn a_pack_switched_off_by_hand_ignores_the_order_to_wake() {
    let mut options = options();
    options.address = 3;
    let rig = Rig::new(&options);
    rig.raw(&Request::read(4, register::SUMMARY, Summary::REGISTERS).encode());
    let sleeps_after = |order: Order| {
        rig.raw(&order.request().encode());
        rig.with(|simulator| simulator.is_asleep())
    };
    assert!(sleeps_after(Order::Sleep));
    rig.wait(120.0);
    assert!(!sleeps_after(Order::Wake));
    rig.with(|simulator| simulator.hold_button(Duration::from_millis(6500)));
    assert!(sleeps_after(Order::Wake));
}

#[test]
fn the_most_careful_pack_sets_the_limit_and_a_tripped_one_drops_out() {
    let (rig, mut board, mut bank) = started(4, Scenario::Healthy);
    board.with_pack(3, |pack| set(pack, &[("charge.max_current_ma", 20_000)])).unwrap();
    rig.wait(3.0);
    let told = board.told().unwrap();
    assert_eq!((told.battery.unwrap().limits.charge.current, told.limiting_packs[0]), (Milliamps(80_000), 3));
    assert!(board.with_pack(3, Board::told).unwrap().battery.is_none(), "a slave says nothing");

    rig.with(|simulator| simulator.conditions().set(Fault::OpenLead, true));
    rig.wait(4.0);
    let battery = board.told().unwrap().battery.unwrap();
    assert_eq!((battery.limits.charge.current, battery.blocking_charge), (Milliamps(60_000), 1 << 2));
    assert_eq!(battery.limits.charge.reason, Some(LimitReason::Setting));
    board.sweep(&mut bank).unwrap();
    assert!(bank.outlier().unwrap().text.starts_with("Only pack 2 has tripped."));
}

#[test]
fn a_weak_cell_makes_its_pack_the_outlier() {
    let (_, _, bank) = started(4, Scenario::WeakCell);
    assert!(bank.outlier().unwrap().text.starts_with("Pack 2 stands out: its cell spread is"));
}

#[test]
fn the_masters_button_switches_the_bank_off_and_on_but_for_a_pack_that_opts_out() {
    let (rig, mut board, mut bank) = started(3, Scenario::Healthy);
    board.with_pack(2, |pack| set(pack, &[("bank.follow_master", 0)])).unwrap();
    let mut answering = |hold_ms| {
        rig.with(|simulator| simulator.hold_button(Duration::from_millis(hold_ms)));
        rig.wait(1.0);
        (0..4).for_each(|_| board.sweep(&mut bank).unwrap());
        bank.packs.iter().map(|pack| pack.live().is_some()).collect::<Vec<_>>()
    };
    assert_eq!(answering(6500), [false, false, true]);
    assert_eq!(answering(100), [true; 3]);
}

#[test]
fn the_daisy_chain_numbers_the_packs_and_a_gap_makes_no_second_master() {
    let mut options = options();
    (options.packs, options.cells, options.auto_address) = (4, 4, true);
    let rig = Rig::new(&options);
    rig.wait(14.0);
    let mut board = rig.connect();
    let mut bank = board.find_bank(&mut |_| {}).unwrap();
    let serials = bank.packs.iter().map(|pack| {
        (pack.address, pack.sample.as_ref().unwrap().identity.serial.clone().unwrap().to_string())
    });
    assert!(serials.eq((0..4).map(|address| (address, format!("SIM-000{}", address + 1)))));
    assert_eq!(board.told().unwrap().battery.unwrap().online, 0b1111);

    rig.with(|simulator| simulator.conditions().unplugged_packs = 1 << 1);
    rig.wait(70.0);
    board.sweep(&mut bank).unwrap();
    assert_eq!((bank.totals().online, board.told().unwrap().battery.unwrap().lost), (3, 0b10));
    rig.with(|simulator| simulator.conditions().unplugged_packs = 0b11);
    rig.wait(70.0);
    assert_eq!(board.with_pack(2, |pack| pack.sample()).unwrap().identity.serial.unwrap(), "SIM-0003");
    rig.with(|simulator| simulator.conditions().unplugged_packs = 0);
    rig.wait(12.0);
    assert_eq!(board.told().unwrap().battery.unwrap().online, 0b1111);
}

#[test]
fn a_program_that_never_pauses_loses_a_request_but_cannot_starve_the_master() {
    let (rig, mut board, _) = started(4, Scenario::Healthy);
    rig.with(|simulator| simulator.conditions().load = Milliamps(30_000));
    let (request, step) = (Request::read(2, 0, 46), Duration::from_millis(1));
    let answered = rig.with(|simulator| {
        let mut ask = || {
            let (mut heard, deadline) = (Vec::new(), simulator.now() + Duration::from_millis(300));
            simulator.advance_to(simulator.now() + 2 * step);
            simulator.receive();
            simulator.send(&request.encode());
            while !matches!(request.scan_answer(&heard), Scan::Found(..)) && simulator.now() < deadline {
                simulator.advance_to(simulator.now() + step);
                heard.extend(simulator.receive());
            }
            simulator.now() < deadline
        };
        (0..150).filter(|_| ask()).count()
    });
    assert!(answered >= 144, "{answered}");
    let frames = rig.with(Simulator::take_can_frames);
    let current = &frames.iter().rfind(|(.., frame)| frame.id == 0x356).unwrap().2.data[2..4];
    assert!(i16::from_le_bytes(current.try_into().unwrap()).abs_diff(-1200) <= 2);
    assert_eq!(board.told().unwrap().battery.unwrap().lost, 0);
}

#[test]
fn a_bank_is_found_with_nothing_known_whenever_the_laptop_joins() {
    let (rig, ..) = started(16, Scenario::Healthy);
    for phase in 0..8 {
        rig.wait(0.37 * f64::from(phase));
        let (target, began) =
            (Target::new(Port::Serial("virtual".into())), rig.with(|simulator| simulator.now()));
        rig.with(Simulator::receive);
        let mut board = Board::connect_over(Box::new(rig.clone()), &target, &mut |_| {}).unwrap();
        assert!(rig.with(|simulator| simulator.now()) - began < Duration::from_secs(2), "phase {phase}");
        assert_eq!((board.target().address, value(&mut board, "cell_count")), (Some(0), 16));
        assert_eq!(target.traffic.stats().hints(), [""; 0], "phase {phase}");
    }
}

#[test]
#[cfg(unix)]
fn bmsctl_lists_configures_and_upgrades_a_bank() {
    use crate::support::{Sim, bmsctl};
    let folder = tempfile::tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--packs 3 --cells 16 --unpaced");
    let run = |line: &str| sim.run(&format!("{line} --protocol native --json"));
    let change = |line: &str| sim.change(&format!("{line} --protocol native --json"));
    let bank = run("bank").json();
    assert_eq!(bank["online"], 3);
    assert!(bank["packs"][2]["serial"].as_str().unwrap().ends_with("03"));

    let path = |name| folder.path().join(name).to_str().unwrap().to_owned();
    std::fs::write(path("profile.json"), r#"{"cell_high.trip_mv": 3640, "cell_high.warn_mv": 3600}"#)
        .unwrap();
    let results = change(&format!("bank apply {} --packs 0,2", path("profile.json"))).json();
    assert_eq!(
        results[1],
        serde_json::json!({ "address": 2, "ok": true, "text": "Wrote and read back 2 changes." })
    );
    assert_eq!(run("bank diff").json()[0]["values"][1]["addresses"], serde_json::json!([1]));
    assert_eq!(run("inverter --frames").json()["frames"][0]["id"], 0x351);

    bmsctl("image demo --version 0.3.0 --size-kib 2 --out", &[&path("new.cwfw")]).ok();
    let results = change(&format!("bank upgrade {} --packs 0,1", path("new.cwfw"))).json();
    assert_eq!(
        (&results[0]["address"], &results[1]["address"]),
        (&1.into(), &0.into()),
        "the master goes last"
    );
    let versions: Vec<_> =
        run("bank").json()["packs"].as_array().unwrap().iter().map(|pack| pack["firmware"].clone()).collect();
    assert_eq!(versions, ["0.3.0", "0.3.0", "0.1.0"]);
}
