//! Daly's two Modbus dialects, whose maps differ. An unknown register gets silence or `FFFF`.

use super::{current, mode, raise_alarms, temperature};
use crate::bytes::{Put, collect_all};
use crate::flags::*;
use crate::modbus::{self, Registers};
use crate::{Balancing, DecodeError, MilliampHours, Millivolts, Permille};

/// What a register that the board lacks may read as.
pub const ABSENT: u16 = 0xFFFF;

/// A dialect, by the unit that is asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// Unit D2, one board to a line.
    D2,
    /// Unit 81 and up, for the board with this number.
    Numbered(u8),
}

/// The first registers of the values that both dialects have.
struct Map {
    probes: u16,
    /// Voltage, current and charge state.
    totals: u16,
    /// Of cells and of probes.
    counts: u16,
    state: u16,
    remaining: u16,
    /// Then whether it balances.
    cycles: u16,
    switches: u16,
    mos: u16,
    alarms: u16,
}

#[rustfmt::skip]
const D2: Map = Map {
    probes: 0x20, totals: 0x28, counts: 0x31, state: 0x2F, remaining: 0x30, cycles: 0x33, switches: 0x35, mos: 0x42, alarms: 0x3A,
};
#[rustfmt::skip]
const NUMBERED: Map = Map {
    probes: 0x30, totals: 0x38, counts: 0x3C, state: 0x48, remaining: 0x4B, cycles: 0x4C, switches: 0x52, mos: 0x5A, alarms: 0x66,
};

/// From register 6D: the warning and the trip of the levels in bits 0, 3, 8 and 11.
#[rustfmt::skip]
const LEVELS: [&[[Flag; 2]]; 5] = [
    &[[cell_high_alarm, cell_high_protect], [cell_low_alarm, cell_low_protect],
      [cell_spread_alarm, cell_spread_protect], [charge_temp_high_alarm, charge_temp_high_protect]],
    &[[charge_temp_low_alarm, charge_temp_low_protect], [discharge_temp_high_alarm, discharge_temp_high_protect],
      [discharge_temp_low_alarm, discharge_temp_low_protect], [temp_spread_alarm, temp_spread_protect]],
    &[[pack_high_alarm, pack_high_protect], [pack_low_alarm, pack_low_protect],
      [charge_current_alarm, charge_current_protect], [discharge_current_alarm, discharge_current_protect]],
    &[[soc_low_alarm, soc_low_protect], [soh_low_alarm, soh_low_protect],
      [mos_high_alarm, mos_high_protect], [thermal_runaway, thermal_runaway]],
    &[[ambient_high_alarm, ambient_high_protect]],
];
/// A register, some of its bits, and what any of them means.
#[rustfmt::skip]
const BITS: [(u16, u16, Flag); 19] = [
    (0x6E, 0x0040, charge_mos_hot), (0x6E, 0x0080, charge_mos_sensor_fault),
    (0x6E, 0x4000, discharge_mos_hot), (0x6E, 0x8000, discharge_mos_sensor_fault),
    (0x6F, 0x0040, short_circuit_protect), (0x6F, 0x4000, cell_charge_inhibit), (0x70, 0x0080, parallel_link_fault),
    (0x72, 0x0F00, sampling_fault), (0x72, 0x1000, cell_wire_fault), (0x72, 0x2000, pack_voltage_fault),
    (0x72, 0x4000, current_sensor_fault), (0x72, 0x8000, temperature_sensor_fault),
    (0x73, 0x0001, temperature_sensor_fault), (0x73, 0x0006, memory_fault), (0x73, 0x0008, clock_fault),
    (0x73, 0x0010, charge_switch_fault), (0x73, 0x0020, discharge_switch_fault), (0x73, 0x00C0, precharge_fault),
    (0x73, 0x0300, software_lock),
];

impl Dialect {
    /// That of a request or a reply with this unit.
    pub fn of_unit(unit: u8) -> Option<Self> {
        match unit {
            0xD2 => Some(Self::D2),
            0x51..=0x60 => Some(Self::Numbered(unit - 0x50)),
            0x81..=0x90 => Some(Self::Numbered(unit - 0x80)),
            _ => None,
        }
    }

    /// The unit that is asked, and the one that answers.
    pub fn units(self) -> (u8, u8) {
        match self {
            Self::D2 => (0xD2, 0xD2),
            Self::Numbered(number) => (number.wrapping_add(0x80), number.wrapping_add(0x50)),
        }
    }

    /// A write of one register, with function 06.
    pub fn write(self, register: u16, value: u16) -> modbus::Frame {
        let mut frame = modbus::Frame::new();
        frame.put(&[self.units().0, modbus::WRITE_ONE]);
        frame.put_u16(register);
        frame.put_u16(value);
        modbus::sealed(frame)
    }

    /// The live values among `registers`. The current still needs its [`Polarity`](super::Polarity).
    pub fn decode(self, registers: Registers<'_>) -> Result<Readings, DecodeError> {
        let map = if self == Self::D2 { D2 } else { NUMBERED };
        let get = |register| registers.get(register).filter(|value| *value != ABSENT);
        let count = |register| registers.get(register).unwrap_or(0);
        let mut readings = Readings::default();
        let snapshot = &mut readings.snapshot;
        if registers.get(map.counts).is_some_and(|cells| !(1..=32).contains(&cells)) {
            return Err(DecodeError::Malformed("an impossible number of cells or probes"));
        }
        snapshot.pack.cells =
            collect_all(registers.run(0, count(map.counts)).map(|cell| Millivolts(cell.into())))?;
        snapshot.pack.probes =
            collect_all(registers.run(map.probes, count(map.counts + 1).min(8)).map(temperature))?;
        snapshot.pack.voltage = get(map.totals).map(|raw| Millivolts(i32::from(raw) * 100));
        snapshot.pack.current = get(map.totals + 1).map(current);
        snapshot.pack.soc = get(map.totals + 2).map(|raw| Permille(raw.into()));
        snapshot.pack.charge_mos_on = get(map.switches).map(|on| on != 0);
        snapshot.pack.discharge_mos_on = get(map.switches + 1).map(|on| on != 0);
        snapshot.pack.mos_temperature = get(map.mos).and_then(temperature);
        snapshot.mode = get(map.state).and_then(mode);
        snapshot.remaining = get(map.remaining).map(|raw| MilliampHours(i32::from(raw) * 100));
        snapshot.cycles = get(map.cycles).map(u32::from);
        // No capture shows which bit stands for which cell.
        snapshot.balancing =
            get(map.cycles + 1).map(|raw| Balancing { active: raw != 0, cells: 0, current: None });
        let alarms = registers.run(map.alarms, 4).map(|word| if word == ABSENT { 0 } else { word });
        if self == Self::D2 {
            raise_alarms(alarms.flat_map(u16::to_le_bytes), &mut readings);
            return Ok(readings);
        }
        snapshot.pack.ambient_temperature = get(map.mos + 1).and_then(temperature);
        raise_alarms(alarms.flat_map(u16::to_be_bytes), &mut readings);
        for (register, levels) in (0x6D..).zip(LEVELS) {
            for (shift, [warning, trip]) in [0, 3, 8, 11].into_iter().zip(levels) {
                match get(register).unwrap_or(0) >> shift & 7 {
                    0 => {}
                    1 => readings.raise(*warning),
                    _ => readings.raise(*trip),
                }
            }
        }
        for (register, mask, flag) in BITS {
            if get(register).is_some_and(|bits| bits & mask != 0) {
                readings.raise(flag);
            }
        }
        Ok(readings)
    }
}
