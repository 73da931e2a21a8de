//! Pylon's commands for one pack, V3.3: the ones that monitoring tools use.

use super::{Info, put_words};
use crate::bytes::Put;
use crate::inverter::alarms::*;
use crate::inverter::report::Report;
use crate::inverter::scale::{deci_kelvin, flags, nearest, signed, unsigned};
use crate::inverter::serial::level;
use crate::settings::{Field, Settings, ids};
use crate::{AlarmKind, DeciCelsius, Mode};

/// Says that alarms and switches have changed. Who has read what is not tracked, so it is always said.
const CHANGED: u8 = 0x11;
const MOST_SHORT_MAH: i32 = 65_000;

const TRIPS: &[Kinds] = &[
    VOLTAGE_HIGH,
    CELL_LOW,
    CHARGE_CURRENT,
    UNUSED,
    DISCHARGE_OR_SHORT,
    DISCHARGE_HOT | BOARD_HOT,
    CHARGE_HOT | BOARD_HOT,
    PACK_LOW,
];

/// Command 0x42.
pub(super) fn values(address_or_count: u8, report: &Report<'_>, info: &mut Info) {
    let battery = report.battery;
    info.put(&[CHANGED, address_or_count, report.cell_count()]);
    (0..battery.cells.len()).for_each(|cell| info.put_u16(report.cell(cell)));
    info.put(&[1 + report.probe_count()]);
    info.put_u16(deci_kelvin(battery.mos_temperature));
    (0..).map_while(|index| report.probe(index)).for_each(|probe| info.put_u16(deci_kelvin(probe)));

    let charges = [battery.remaining.0, battery.full.0];
    let is_large = battery.full.0 > MOST_SHORT_MAH;
    let [remaining, full] = if is_large { [u16::MAX; 2] } else { charges.map(unsigned) };
    put_words(info, &[signed(nearest(battery.current.0, 100)), unsigned(battery.voltage.0), remaining]);
    info.put(&[if is_large { 4 } else { 2 }]);
    put_words(info, &[full, report.cycles()]);
    if is_large {
        for charge in charges {
            let [_, bytes @ ..] = charge.clamp(0, 0xFF_FFFF).to_be_bytes();
            info.put(&bytes);
        }
    }
}

/// Command 0x44.
pub(super) fn states(address_or_count: u8, report: &Report<'_>, info: &mut Info) {
    let battery = report.battery;
    info.put(&[CHANGED, address_or_count, report.cell_count()]);
    (0..battery.cells.len()).for_each(|cell| info.put(&[level::of_cell(report, cell)]));
    info.put(&[1 + report.probe_count(), level::of(report, AMBIENT_COLD, BOARD_HOT)]);
    (0..)
        .map_while(|index| report.probe(index))
        .for_each(|probe| info.put(&[level::of_probe(report, probe)]));

    let (charging, discharging) = (battery.mode == Mode::Charging, battery.mode == Mode::Discharging);
    info.put(&[
        level::of(report, UNUSED, CHARGE_CURRENT),
        level::of(report, PACK_LOW, PACK_OR_CHARGER_HIGH),
        level::of(report, UNUSED, DISCHARGE_OR_SHORT),
        bits(report.alarms.trips, TRIPS) as u8,
        (flags([battery.closed.charge, battery.closed.discharge, true]) << 1) as u8,
        (flags([report.soc() == 100, false, battery.heater, discharging, charging]) << 3) as u8,
        0,
        0,
    ]);
}

/// Command 0x47.
pub(super) fn parameters(settings: &Settings, info: &mut Info) {
    use AlarmKind::*;
    let field = |kind, field| settings.field(kind, field).unwrap_or(0);
    let charge = field(ChargeCurrent, Field::Warn).min(settings.get(ids::CHARGE_CURRENT).unwrap_or(0));
    let discharge = field(DischargeCurrent, Field::Warn);
    info.put(&[CHANGED]);
    for ([high, low, hot, cold], current) in [
        ([CellHigh, CellLow, ChargeHot, ChargeCold], charge / 100),
        ([PackHigh, PackLow, DischargeHot, DischargeCold], -(discharge / 100)),
    ] {
        put_words(
            info,
            &[field(high, Field::Trip), field(low, Field::Warn), field(low, Field::Trip)].map(unsigned),
        );
        put_words(info, &[hot, cold].map(|kind| deci_kelvin(DeciCelsius(field(kind, Field::Trip)))));
        info.put_u16(signed(current));
    }
}
