//! Live values, status, parameters and history.

use bms_proto::seplos::{HistoryRecord, Live, Status};
use bms_proto::{Alarm, AlarmKind, Evidence, MilliampHours, Permille, Resume, Severity};

use super::super::events::Events;
use super::*;

fn names(events: bms_proto::seplos::Events) -> String {
    events.names().collect::<Vec<_>>().join(" ")
}

#[test]
fn live_values_of_sixteen_cells() {
    let mut bench = Bench::new(16, &[]);
    bench.inputs.current = Some(Milliamps(-6756));
    bench.run(1);
    bench.controller.set_charge_state(Permille(500));
    let info = bench.read(0x42);
    assert_eq!((info.len(), &info[..3], info[35], info[54]), (75, &[0, 0, 16][..], 6, 10));
    assert_eq!(words(&info[3..35]), [3300; 16]);
    assert_eq!(words(&info[36..54]), [2982, 2976, 2231, 2231, 2931, 3031, 0xFD5C, 5280, 5000]);
    assert_eq!(words(&info[55..]), [10_000, 500, 10_000, 0, 1000, 5280, 0, 0, 0, 0]);
    assert_eq!(bench.read(0x44)[28..], [20, 0, 0, 0, 0, 0, 0, 3, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]);
}

#[test]
fn every_cell_count_decodes() {
    for cells in 4..=25 {
        let (mut bench, probes) = (Bench::new(cells, &[]), if cells > 16 { 6 } else { 4 });
        let pack = Live::decode(&bench.read(0x42)).unwrap().snapshot.pack;
        let status = Status::decode(&bench.read(0x44)).unwrap();
        assert_eq!((pack.cells.len(), pack.probes.len()), (cells, probes));
        assert_eq!((status.cell_levels.len(), status.temperature_levels.len()), (cells, probes + 2));
        let record = HistoryRecord::decode(&bench.ask(0x4B, &[0, 0]).1, cells, probes).unwrap();
        assert_eq!(record.pack.cells, pack.cells);
    }
}

#[test]
fn the_hottest_and_coldest_probe_are_among_the_four_sent() {
    for (probes, sent) in [
        ([200, 210, 220, 230, 215, 225], [200, 210, 220, 230]),
        ([200, 210, 220, 230, 400, 100], [200, 210, 100, 400]),
        ([200, 210, 220, 100, 400, 150], [200, 210, 400, 100]),
        ([200, 0, 220, 230, 0, 225], [200, 225, 220, 230]),
    ] {
        let mut pack = bms_proto::PackState::default();
        pack.probes = probes.iter().map(|tenths| (*tenths != 0).then_some(DeciCelsius(*tenths))).collect();
        assert!(
            super::super::measurements::sockets(&pack, 16).map(|socket| probes[socket]).eq(sent),
            "{probes:?}"
        );
    }
}

#[test]
fn large_values_saturate() {
    let mut bench = Bench::new(16, &[("capacity_mah", 2_000_000), ("transient_current.trip_ma", 500_000)]);
    for (current, sent) in [(400_000, 327_670), (-400_000, -327_680)] {
        bench.inputs.current = Some(Milliamps(current));
        bench.controller.tick(bms_proto::Millis(100), &bench.inputs);
        let now = Live::decode(&bench.read(0x42)).unwrap().snapshot;
        assert_eq!((now.pack.current, now.full), (Some(Milliamps(sent)), Some(MilliampHours(655_350))));
    }
    assert_eq!(words(&bench.read(0x47)[114..120]), [0x8000, 2000, 0xFFFF]);
}

#[test]
fn each_alarm_sets_the_bits_of_its_name() {
    use AlarmKind::*;
    let bits = |alarm: Alarm| {
        let mut events = Events::default();
        events.raise(&alarm);
        names(bms_proto::seplos::Events(events.0))
    };
    for (kind, name) in [
        (CellHigh, "cell_high"),
        (CellLow, "cell_low"),
        (PackHigh, "pack_high"),
        (PackLow, "pack_low"),
        (ChargeHot, "charge_temp_high"),
        (ChargeCold, "charge_temp_low"),
        (DischargeHot, "discharge_temp_high"),
        (DischargeCold, "discharge_temp_low"),
        (AmbientHot, "ambient_high"),
        (AmbientCold, "ambient_low"),
        (MosHot, "mos_high"),
        (ChargeCurrent, "charge_current"),
        (DischargeCurrent, "discharge_current"),
        (SocLow, "soc"),
    ] {
        assert_eq!(bits(Alarm::new(kind, Severity::Warning)), format!("{name}_alarm"));
        assert_eq!(bits(Alarm::new(kind, Severity::Trip)), format!("{name}_protect"));
    }
    for (kind, cause, name) in [
        (ChargerHigh, 0, "charger_high_protect"),
        (TransientCurrent, 0, "transient_current_protect transient_lockout"),
        (ShortCircuit, 0, "short_circuit_protect short_circuit_lockout"),
        (BatteryHot, 0, "charge_temp_high_protect discharge_temp_high_protect"),
        (CellSpread, 0, "cell_spread_fault"),
        (SwitchFault, 0, "charge_switch_fault discharge_switch_fault"),
        (SensorFault, 1, "voltage_sensor_fault current_sensor_fault"),
        (SensorFault, 2, "voltage_sensor_fault"),
        (SensorFault, 4, "temperature_sensor_fault"),
        (SettingsLost, 0, "secondary_trip eeprom_fault"),
    ] {
        let mut alarm = Alarm::new(kind, Severity::Trip);
        alarm.evidence = Some(Evidence { value: cause, ..Evidence::default() });
        alarm.resume = Some(Resume::WithCharger);
        assert_eq!(bits(alarm), name);
    }
    for &kind in
        AlarmKind::ALL.iter().filter(|kind| (**kind as u8) < 32 && kind.opens() != bms_proto::Paths::NONE)
    {
        assert_ne!(bits(Alarm::new(kind, Severity::Trip)), "", "{kind:?} would stop the pack unseen");
    }
}

#[test]
fn a_trip_shows_its_cell_its_bit_and_the_open_switch() {
    let mut bench = Bench::new(16, &[]);
    bench.inputs.cells.as_mut().unwrap()[6] = Millivolts(3700);
    bench.run(3);
    let info = bench.read(0x44);
    assert_eq!((info.len(), &info[3..19]), (49, &[0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0][..]));
    assert_eq!((&info[29..36], info[38], info[48]), (&[0, 2, 0, 0, 0, 0, 1][..], 0x10, 0x10));
}

#[test]
fn the_built_in_profile_as_parameters() {
    let block = Bench::new(23, &[("pack_low.enabled", 1), ("pack_high.enabled", 1)]).read(0x47);
    #[rustfmt::skip]
    assert_eq!(words(&block[2..122]), [
        3650, 3400, 2900, 3100, 3650, 3400, 2700, 3100, 3400, 1000,
        8050, 7760, 6670, 6900, 8280, 7760, 6480, 6900, 8400, 8280,
        3231, 3201, 2751, 2781, 3281, 3231, 2631, 2731, 3251, 3201, 2631, 2761, 3281, 3231, 2581, 2731, 2731, 2831,
        3231, 3201, 2731, 2761, 3331, 3281, 2631, 2731, 3631, 3581, 3731, 3581,
        10_000, 9500, 0xD6FC, 0xD7C4, 11_000, 0xD508, 0x9E58, 2000, 10_000, 0,
    ]);
    #[rustfmt::skip]
    assert_eq!(block[122..159], [
        27, 60, 40, 30, 20, 10, 23, 10, 10, 30, 60, 5, 5, 1, 4, 10, 30, 0, 48, 15, 5, 95, 80, 0, 0, 0, 0, 0,
        8, 0x77, 0xFF, 0xFF, 0xFF, 0xBF, 0x8F, 0x2F, 0x0A,
    ]);
    assert_eq!((&block[..2], &block[159..]), (&[0, 60][..], &b"Cellwright"[..]));
}

#[test]
fn a_record_holds_the_alarms_from_before_it_and_the_last_says_so() {
    let mut bench = Bench::new(16, &[("cell_high.warn_mv", 3500), ("cell_high.release_soc_percent", 1000)]);
    for cell in [3550, 3700, 3300] {
        bench.inputs.cells.as_mut().unwrap()[6] = Millivolts(cell);
        bench.run(3);
    }
    let expected = [
        (3300, "", false),
        (3550, "", false),
        (3700, "cell_high_alarm", false),
        (3300, "cell_high_protect", false),
        (3300, "cell_high_protect", true),
    ];
    for _ in 0..2 {
        for (index, (cell, alarms, is_last)) in expected.into_iter().enumerate() {
            let record = HistoryRecord::decode(&bench.ask(0x4B, &[0, (index > 0).into()]).1, 16, 4).unwrap();
            assert_eq!(
                (record.pack.cells[6].0, &*names(record.events), record.is_last),
                (cell, alarms, is_last)
            );
        }
        assert_eq!(bench.ask(0x4B, &[0, 1]), (0x07, vec![]));
    }
}

#[test]
fn a_reader_that_the_log_overtakes_goes_on_with_the_oldest() {
    let mut bench = Bench::new(16, &[]);
    bench.ask(0x4B, &[0, 0]);
    (0..700).for_each(|_| bench.service.log(&mut bench.controller, Event::ChargeStateSet));
    let read = (0..1000).take_while(|_| bench.ask(0x4B, &[0, 1]).0 == 0).count();
    assert_eq!(read, bench.events().len());
}

#[test]
fn a_clock_that_is_not_set_reads_zeros_and_sets_its_bit() {
    let mut bench = Bench::new(16, &[]);
    bench.inputs.clock = None;
    bench.run(1);
    assert_eq!(bench.read(0x4D), [0; 7]);
    assert_eq!(names(Status::decode(&bench.read(0x44)).unwrap().events()), "clock_not_set");
}

#[test]
fn a_viewing_password_leaves_only_the_identity_open() {
    let mut bench = Bench::new(16, &[("access.seplos_open", 1), ("inverter.can_dialect", 6)]);
    let password = Password::new("look").unwrap();
    bench.login();
    bench.modbus(&Command::SetViewPassword(Some(password)));
    bench.modbus(&Command::Logout);
    for code in [0x42, 0x44, 0x47, 0x4B, 0x4D, 0x5A] {
        assert_eq!(bench.ask(code, &[0, 0][..if code == 0x4B { 2 } else { 0 }]), (0xE4, vec![]));
    }
    assert_eq!(bench.read(0x51)[12..], [b' '; 20]);
    bench.modbus(&Command::View(password));
    assert_eq!(bench.read(0x42).len(), 75);
    assert_eq!(&bench.read(0x51)[12..], b"CAN:Victron         ");
}
