//! Every alarm of ours against every alarm bit of each dialect.

use bms_proto::AlarmKind::{self, *};
use bms_proto::inverter::{Battery, CanDialect, SerialDialect};

use crate::support::*;

/// A byte, a bit in it, and the kinds that set it.
type Row<'a> = (usize, u32, &'a [AlarmKind]);

const HIGH: &[AlarmKind] = &[CellHigh, PackHigh, ChargerHigh];
const PACK_HIGH: &[AlarmKind] = &[PackHigh, ChargerHigh];
const LOW: &[AlarmKind] = &[CellLow, PackLow];
const HOT: &[AlarmKind] = &[ChargeHot, DischargeHot, BatteryHot, AmbientHot, MosHot];
const COLD: &[AlarmKind] = &[ChargeCold, DischargeCold, AmbientCold];
const OVERLOAD: &[AlarmKind] = &[DischargeCurrent, TransientCurrent];
const OVERLOAD_OR_SHORT: &[AlarmKind] = &[DischargeCurrent, TransientCurrent, ShortCircuit];
const SYSTEM: &[AlarmKind] = &[SensorFault, SwitchFault, SettingsLost, CoverOpen, Aerosol, TrackerLost];

fn ours() -> impl Iterator<Item = AlarmKind> {
    AlarmKind::ALL.iter().copied().filter(|kind| (*kind as u8) < 32)
}

/// Each kind must change the listed bits of a healthy battery's bytes, and no others.
#[track_caller]
fn check(
    kinds: impl Iterator<Item = AlarmKind>,
    raise: fn(AlarmKind) -> Battery,
    read: impl Fn(&Battery) -> Vec<u8>,
    rows: &[Row<'_>],
) {
    for kind in kinds {
        let mut expected = read(&battery());
        rows.iter()
            .filter(|row| row.2.contains(&kind))
            .for_each(|(byte, bit, _)| expected[*byte] ^= 1 << bit);
        assert_eq!(read(&raise(kind)), expected, "{kind:?}");
    }
}

#[track_caller]
fn warnings(read: impl Fn(&Battery) -> Vec<u8>, rows: &[Row<'_>]) {
    check(ours(), warned, read, rows);
}

#[track_caller]
fn trips(read: impl Fn(&Battery) -> Vec<u8>, rows: &[Row<'_>]) {
    check(ours().filter(|kind| kind.opens() != bms_proto::Paths::NONE), tripped, read, rows);
}

/// Low byte first, so that bit 8 of the first register is bit 0 of byte 1.
fn words(dialect: SerialDialect, numbers: &[u16]) -> impl Fn(&Battery) -> Vec<u8> {
    move |battery| {
        numbers.iter().flat_map(|number| register(dialect, *number, battery).to_le_bytes()).collect()
    }
}

#[test]
fn pylon_can() {
    let levels = |at| {
        vec![
            (at, 1, HIGH),
            (at, 2, LOW),
            (at, 3, HOT),
            (at, 4, COLD),
            (at, 7, OVERLOAD_OR_SHORT),
            (at + 1, 0, &[ChargeCurrent][..]),
        ]
    };
    for dialect in [CanDialect::Pylon, CanDialect::Deye, CanDialect::Luxpower, CanDialect::Solis] {
        let read = |battery: &Battery| sent(dialect, 0x359, battery);
        trips(read, &[levels(0), vec![(1, 3, SYSTEM)]].concat());
        warnings(read, &[levels(2), vec![(3, 3, &[PackLost])]].concat());
    }
    let read = |battery: &Battery| sent(CanDialect::Seplos, 0x359, battery);
    trips(read, &levels(0));
    warnings(read, &[levels(2), vec![(3, 3, &[PackLost]), (3, 4, &[CellSpread, LeadResistance])]].concat());
}

#[test]
fn sma_can() {
    let pairs: [Row<'_>; 13] = [
        (0, 0, &[CoverOpen, Aerosol, TrackerLost, LeadResistance, StorageFault, Humidity]),
        (0, 2, HIGH),
        (0, 4, LOW),
        (0, 6, &[DischargeHot, BatteryHot, AmbientHot, MosHot]),
        (1, 0, &[DischargeCold, AmbientCold]),
        (1, 2, &[ChargeHot, BatteryHot]),
        (1, 4, &[ChargeCold]),
        (1, 6, OVERLOAD),
        (2, 0, &[ChargeCurrent]),
        (2, 2, &[SwitchFault]),
        (2, 4, &[ShortCircuit]),
        (2, 6, &[SensorFault, SettingsLost, PackLost]),
        (3, 0, &[CellSpread]),
    ];
    let from = |at| {
        Vec::from_iter(
            pairs
                .iter()
                .flat_map(|(byte, bit, kinds)| [(at + byte, *bit, *kinds), (at + byte, bit + 1, *kinds)]),
        )
    };
    for dialect in [CanDialect::Sma, CanDialect::Sofar, CanDialect::Victron, CanDialect::GoodWe] {
        let read = |battery: &Battery| sent(dialect, 0x35A, battery);
        assert_eq!(read(&battery()), [0xAA, 0xAA, 0xAA, 0x02, 0xAA, 0xAA, 0xAA, 0x02]);
        trips(read, &from(0));
        warnings(read, &from(4));
    }
}

#[test]
fn growatt_can() {
    let levels = |at| -> Vec<Row<'_>> {
        vec![
            (at, 7, OVERLOAD),
            (at, 6, &[ChargeCurrent]),
            (at, 4, &[CellHigh]),
            (at, 3, &[CellLow]),
            (at, 2, PACK_HIGH),
            (at, 1, &[PackLow]),
            (at + 1, 7, &[DischargeHot, BatteryHot, AmbientHot, MosHot]),
            (at + 1, 6, &[ChargeHot, BatteryHot, AmbientHot, MosHot]),
            (at + 1, 5, &[DischargeCold, AmbientCold]),
            (at + 1, 4, &[ChargeCold, AmbientCold]),
        ]
    };
    let read = |battery: &Battery| sent(CanDialect::Growatt, 0x312, battery);
    trips(read, &[levels(0), vec![(0, 5, &[ShortCircuit]), (1, 3, SYSTEM)]].concat());
    warnings(
        read,
        &[levels(2), vec![(2, 7, &[ShortCircuit]), (3, 2, &[CellSpread]), (3, 0, &[PackLost])]].concat(),
    );
}

#[test]
fn jk_can() {
    let worst: [Row<'_>; 12] = [
        (0, 0, &[CellHigh]),
        (0, 2, &[CellLow]),
        (0, 4, PACK_HIGH),
        (0, 6, &[PackLow]),
        (1, 0, &[CellSpread]),
        (1, 2, OVERLOAD_OR_SHORT),
        (1, 4, &[ChargeCurrent]),
        (1, 6, HOT),
        (2, 0, COLD),
        (2, 4, &[SocLow]),
        (3, 0, &[CoverOpen, Aerosol, TrackerLost]),
        (3, 4, &[SensorFault, SwitchFault, SettingsLost, PackLost]),
    ];
    assert_eq!(find(CanDialect::Jk, 0x7F4, &battery()), None);
    let read = |battery: &Battery| find(CanDialect::Jk, 0x7F4, battery).unwrap_or(vec![0; 8]);
    trips(read, &worst);
    warnings(read, &[worst, worst.map(|(byte, bit, kinds)| (byte, bit + 1, kinds))].concat());
}

#[test]
fn pylon_system_command() {
    let levels = |at| -> Vec<Row<'_>> {
        vec![
            (at, 7, PACK_HIGH),
            (at, 6, &[PackLow]),
            (at, 5, &[CellHigh]),
            (at, 4, &[CellLow]),
            (at, 3, &[ChargeHot, DischargeHot, BatteryHot, AmbientHot]),
            (at, 2, COLD),
            (at, 1, &[MosHot]),
            (at + 1, 6, &[ChargeCurrent]),
            (at + 1, 5, OVERLOAD_OR_SHORT),
        ]
    };
    warnings(
        |battery| pylon(0x62, battery),
        &[levels(0), vec![(0, 0, &[CellSpread]), (1, 4, &[PackLost])]].concat(),
    );
    trips(|battery| pylon(0x62, battery), &[levels(2), vec![(3, 3, SYSTEM)]].concat());
}

#[test]
fn pylon_pack_command() {
    trips(
        |battery| pylon(0x44, battery)[27..28].to_vec(),
        &[
            (0, 7, &[PackLow]),
            (0, 6, &[ChargeHot, BatteryHot, AmbientHot, MosHot]),
            (0, 5, &[DischargeHot, BatteryHot, AmbientHot, MosHot]),
            (0, 4, OVERLOAD_OR_SHORT),
            (0, 2, &[ChargeCurrent]),
            (0, 1, &[CellLow]),
            (0, 0, HIGH),
        ],
    );
}

#[test]
fn growatt_modbus() {
    let read = words(SerialDialect::Growatt, &[0x14, 0x22]);
    trips(
        &read,
        &[
            (0, 0, OVERLOAD),
            (0, 1, &[ShortCircuit]),
            (0, 2, HIGH),
            (0, 3, LOW),
            (0, 4, &[DischargeHot, BatteryHot]),
            (0, 5, &[ChargeHot, BatteryHot]),
            (0, 6, &[DischargeCold]),
            (0, 7, &[ChargeCold]),
            (1, 1, SYSTEM),
            (1, 3, &[ChargeCurrent]),
            (1, 4, &[MosHot]),
            (1, 5, &[AmbientHot]),
            (1, 6, &[AmbientCold]),
        ],
    );
    warnings(
        &read,
        &[
            (2, 0, &[CellHigh]),
            (2, 1, &[CellLow]),
            (2, 2, PACK_HIGH),
            (2, 3, &[PackLow]),
            (2, 4, OVERLOAD_OR_SHORT),
            (2, 5, &[ChargeCurrent]),
            (2, 6, &[DischargeHot, BatteryHot]),
            (2, 7, &[DischargeCold]),
            (3, 0, &[ChargeHot, BatteryHot]),
            (3, 1, &[ChargeCold]),
            (3, 2, &[MosHot]),
            (3, 3, &[AmbientHot]),
            (3, 4, &[AmbientCold]),
        ],
    );
}

#[test]
fn pace_modbus() {
    let levels = |at| -> Vec<Row<'_>> {
        vec![
            (at, 0, &[CellHigh]),
            (at, 1, &[CellLow]),
            (at, 2, &[PackHigh]),
            (at, 3, &[PackLow]),
            (at, 4, &[ChargeCurrent]),
            (at, 5, OVERLOAD),
            (at + 1, 0, &[ChargeHot, BatteryHot]),
            (at + 1, 1, &[DischargeHot, BatteryHot]),
            (at + 1, 2, &[ChargeCold]),
            (at + 1, 3, &[DischargeCold]),
            (1, 7, &[SocLow]),
        ]
    };
    let warned: &[Row<'_>] = &[
        (0, 2, &[ChargerHigh]),
        (0, 5, &[ShortCircuit]),
        (1, 4, &[AmbientHot]),
        (1, 5, &[AmbientCold]),
        (1, 6, &[MosHot]),
    ];
    let tripped: &[Row<'_>] = &[
        (2, 6, &[ShortCircuit]),
        (2, 7, &[ChargerHigh]),
        (3, 4, &[MosHot]),
        (3, 5, &[AmbientHot]),
        (3, 6, &[AmbientCold]),
        (4, 0, &[SwitchFault]),
        (4, 1, &[SwitchFault]),
        (4, 5, &[SensorFault, SettingsLost, CoverOpen, Aerosol, TrackerLost]),
    ];
    for dialect in [SerialDialect::Pace, SerialDialect::Srne] {
        warnings(words(dialect, &[9, 10, 11]), &[&levels(0), warned].concat());
        trips(words(dialect, &[9, 10, 11]), &[&levels(2), tripped].concat());
    }
}

#[test]
fn voltronic() {
    let (charge_hot, discharge_hot) =
        (&[ChargeHot, BatteryHot, AmbientHot], &[DischargeHot, BatteryHot, AmbientHot]);
    let (charge_cold, discharge_cold) = (&[ChargeCold, AmbientCold], &[DischargeCold, AmbientCold]);
    let read = words(SerialDialect::Voltronic, &[0x37, 0x38, 0x39, 0x3B]);
    warnings(
        &read,
        &[
            (0, 0, charge_hot),
            (0, 1, HIGH),
            (0, 2, charge_cold),
            (0, 3, &[ChargeCurrent]),
            (2, 0, discharge_hot),
            (2, 1, discharge_cold),
            (2, 2, &[MosHot]),
            (2, 3, LOW),
        ],
    );
    trips(
        &read,
        &[
            (4, 2, SYSTEM),
            (4, 5, &[ShortCircuit]),
            (4, 6, &[MosHot]),
            (5, 0, charge_hot),
            (5, 1, charge_cold),
            (5, 2, HIGH),
            (5, 3, &[ChargeCurrent]),
            (6, 4, &[ShortCircuit]),
            (7, 2, &[MosHot]),
            (7, 3, LOW),
            (7, 4, OVERLOAD),
            (7, 5, discharge_cold),
            (7, 6, discharge_hot),
        ],
    );
}

#[test]
fn voltronic_states() {
    let read = |battery: &Battery| {
        Vec::from_iter(
            registers(SerialDialect::Voltronic, 0x60, 10, battery).iter().map(|state| *state as u8),
        )
    };
    let rows: &[Row<'_>] = &[
        (0, 1, PACK_HIGH),
        (1, 0, &[PackLow]),
        (2, 1, &[CellHigh]),
        (3, 0, &[CellLow]),
        (4, 1, &[ChargeCurrent]),
        (5, 1, OVERLOAD_OR_SHORT),
        (6, 0, &[AmbientCold]),
        (6, 1, &[AmbientHot, MosHot]),
        (7, 0, &[AmbientCold]),
        (7, 1, &[AmbientHot, MosHot]),
        (8, 0, &[ChargeCold]),
        (8, 1, &[ChargeHot, BatteryHot]),
        (9, 0, &[DischargeCold]),
        (9, 1, &[DischargeHot, BatteryHot]),
    ];
    warnings(read, rows);
    trips(read, rows);
}
