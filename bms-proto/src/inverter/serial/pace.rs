//! PACE's Modbus map, V1.3, which SRNE calls WOW. Its register numbers are decimal, and it carries no limits.

use super::registers::{Length, Map};
use crate::inverter::alarms::*;
use crate::inverter::report::{NAME, Report};
use crate::inverter::scale::{flags, nearest, pair, signed, unsigned};
use crate::settings::{Field, Settings, ids};
use crate::{AlarmKind, DeciCelsius, Mode};

pub(super) const MAP: Map = Map { first: 0, last: 179, handshake: None, length: Length::Modbus };

/// The low bytes of the warnings and the protections.
const ELECTRICAL_WARNINGS: &[Kinds] =
    &[CELL_HIGH, CELL_LOW, PACK_OR_CHARGER_HIGH, PACK_LOW, CHARGE_CURRENT, DISCHARGE_OR_SHORT];
const ELECTRICAL_TRIPS: &[Kinds] = &[
    CELL_HIGH,
    CELL_LOW,
    PACK_HIGH,
    PACK_LOW,
    CHARGE_CURRENT,
    DISCHARGE_CURRENT,
    SHORT_CIRCUIT,
    CHARGER_HIGH,
];
/// Their high bytes.
const THERMAL_WARNINGS: &[Kinds] =
    &[CHARGE_HOT, DISCHARGE_HOT, CHARGE_COLD, DISCHARGE_COLD, AMBIENT_HOT, AMBIENT_COLD, MOS_HOT, SOC_LOW];
const THERMAL_TRIPS: &[Kinds] =
    &[CHARGE_HOT, DISCHARGE_HOT, CHARGE_COLD, DISCHARGE_COLD, MOS_HOT, AMBIENT_HOT, AMBIENT_COLD];
/// The map has no general fault, so the front end's stands in.
const FAULTS: &[Kinds] = &[SWITCH, SWITCH, UNUSED, UNUSED, UNUSED, INTERNAL | INTERLOCK];

/// What JK's boards send for a probe that is not fitted.
const NO_PROBE: DeciCelsius = DeciCelsius(-2000);

pub(super) fn read(register: u16, report: &Report<'_>, settings: &Settings) -> u16 {
    let battery = report.battery;
    let Alarms { warnings, trips } = report.alarms;
    let temperature = |probe: Option<DeciCelsius>| signed(probe.unwrap_or(NO_PROBE).0);
    match register {
        0 => signed(nearest(battery.current.0, 10)),
        1 => unsigned(nearest(battery.voltage.0, 10)),
        2 => report.soc().into(),
        3 => report.health().into(),
        4 => unsigned(battery.remaining.0 / 10),
        5 => unsigned(battery.full.0 / 10),
        6 => unsigned(battery.rated.0 / 10),
        7 => report.cycles(),
        // Low charge has no protection bit.
        9 => bits(warnings, ELECTRICAL_WARNINGS) | bits(warnings | trips & SOC_LOW, THERMAL_WARNINGS) << 8,
        10 => bits(trips, ELECTRICAL_TRIPS) | bits(trips, THERMAL_TRIPS) << 8,
        11 => bits(trips, FAULTS) | status(report) << 8,
        12 => battery.balancing as u16,
        15..=30 => report.cell((register - 15).into()),
        31..=34 => temperature(report.probe((register - 31).into())),
        35 => signed(battery.mos_temperature.0),
        36 => temperature(battery.ambient_temperature),
        60..=114 => parameter(register, settings).unwrap_or(0),
        150..=159 => characters(NAME, register - 150),
        160..=179 => characters(battery.serial.as_bytes(), register % 10),
        _ => 0,
    }
}

fn status(report: &Report<'_>) -> u16 {
    let battery = report.battery;
    let (charging, discharging) = (battery.mode == Mode::Charging, battery.mode == Mode::Discharging);
    flags([charging, discharging, battery.closed.charge, battery.closed.discharge, battery.limiter])
        | u16::from(battery.heater) << 7
}

fn characters(text: &[u8], register: u16) -> u16 {
    let at = |index: u16| text.get(usize::from(index)).copied().unwrap_or(b' ');
    pair(at(2 * register), at(2 * register + 1))
}

fn parameter(register: u16, settings: &Settings) -> Option<u16> {
    use AlarmKind::*;
    use Field::{Release, Trip, TripDelay, Warn};
    // A row of registers for each kind, and in it a column for each field, with its step.
    let grid = |first: u16, kinds: &[AlarmKind], columns: &[(Field, i32)]| {
        let index = usize::from(register - first);
        let (field, step) = *columns.get(index.checked_rem(columns.len())?)?;
        Some(nearest(settings.field(*kinds.get(index / columns.len())?, field)?, step))
    };
    const LEVELS: &[(Field, i32)] = &[(Warn, 1), (Trip, 1), (Release, 1)];
    const VOLTAGES: &[(Field, i32)] = &[(Warn, 1), (Trip, 1), (Release, 1), (TripDelay, 100)];
    const CURRENTS: &[(Field, i32)] = &[(Warn, 1000), (Trip, 1000), (TripDelay, 100)];
    const THERMAL: &[AlarmKind] =
        &[ChargeHot, DischargeHot, ChargeCold, DischargeCold, MosHot, AmbientHot, AmbientCold];
    Some(unsigned(match register {
        60..=75 => grid(60, &[PackHigh, CellHigh, PackLow, CellLow], VOLTAGES)?,
        76..=81 => grid(76, &[ChargeCurrent, DischargeCurrent], CURRENTS)?,
        82..=83 => grid(82, &[TransientCurrent], &[(Trip, 1000), (TripDelay, 25)])?,
        84..=104 => return grid(84, THERMAL, LEVELS).map(signed),
        105 => settings.get(ids::BALANCE_START)?,
        106 => settings.get(ids::BALANCE_TRIGGER)?,
        107 => settings.get(ids::CHARGE_VOLTAGE)?.saturating_mul(settings.get(ids::CELL_COUNT)?),
        109 => settings.get(ids::SMART_SLEEP_VOLTAGE)?,
        110 => settings.get(ids::SMART_SLEEP_DELAY)?,
        111 => nearest(settings.get(ids::SHORT_CIRCUIT_DELAY)?, 25),
        112 => nearest(settings.field(SocLow, Warn)?, 10),
        _ => return None,
    }))
}
