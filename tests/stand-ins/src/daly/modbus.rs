//! A board in one of the two Modbus dialects.

use std::time::Duration;

use super::{raw_current, raw_temperature};
use crate::jk::sealed;
use crate::modbus::{self, Registers};
use crate::{Device, Log, Pack};

/// It is silent to a register that it lacks.
pub struct DalyModbus {
    /// What it measures.
    pub pack: Pack,
    /// Its number in dialect 81. With `None` it speaks D2.
    pub number: Option<u8>,
    /// Discharging gives more than 30000.
    pub is_reversed: bool,
    /// In D2 it has no live values past register 3D.
    pub is_old: bool,
    /// Charge and discharge.
    pub switches: [bool; 2],
    /// Whether a write is echoed.
    pub echoes_writes: bool,
    /// Whether a write has its effect.
    pub obeys_writes: bool,
    /// The registers from 6D on, which only dialect 81 has.
    pub alarm_levels: [u16; 7],
    /// Its serial number.
    pub serial: String,
    /// What the host has done.
    pub log: Log,
}

impl DalyModbus {
    /// The password that its settings hold.
    pub const PASSWORD: &str = "739154";

    /// A healthy board with 16 cells.
    pub fn new(number: Option<u8>) -> Self {
        Self {
            pack: Pack::new(16),
            number,
            is_reversed: false,
            is_old: false,
            switches: [true; 2],
            echoes_writes: true,
            obeys_writes: true,
            alarm_levels: [0; 7],
            serial: format!("221KL2407150{:02}", number.unwrap_or(0)),
            log: Log::default(),
        }
    }

    fn d2(&self) -> Registers {
        let (pack, mut map) = (&self.pack, Registers::default());
        map.put(0, vec![0; if self.is_old { 0x3E } else { 0x57 }]);
        map.put(0, pack.cells());
        // Unused places can hold anything.
        map.put(0x20, pack.probes.iter().map(raw_temperature).chain([99; 8]).take(8));
        map.put(0x28, [pack.voltage_mv() / 100, raw_current(pack, self.is_reversed), pack.soc_permille()]);
        map.put(0x2F, [pack.state([0, 1, 2]), pack.remaining_mah / 100]);
        map.put(0x31, [pack.cell_mv.len() as i32, pack.probes.len() as i32, pack.cycles.into()]);
        map.put(0x35, self.switches.map(i32::from));
        if !self.is_old {
            map.put(0x42, [raw_temperature(&pack.mos_temperature)]);
            map.put_text(0x57, 12, &self.serial);
        }
        map.put(0x80, vec![0; 0x4C]);
        map.put(0x80, [1000, 3200, 1, pack.cell_mv.len() as i32]);
        map.put(0x8A, [3600, 3600, 3650, 2600, 2500, 576, 584, 416, 400, 29_100, 29_000, 30_900, 31_000]);
        map.put(0x97, [90, 95, 45, 40, 95, 100, 25, 20, 200, 500, 10, 15, 3400, 30]);
        map.put(0xA5, self.switches.map(i32::from));
        map.put_text(0xA9, 8, "12_240715_001T");
        map.put_text(0xB1, 8, "DL-R24TK-1.0");
        map.put_text(0xC9, 3, Self::PASSWORD);
        map
    }

    fn numbered(&self) -> Registers {
        let (pack, mut map) = (&self.pack, Registers::default());
        map.put(0, [0; 0x7F]);
        map.put(0, pack.cells());
        map.put(0x30, pack.probes.iter().map(raw_temperature).chain([255; 8]).take(8));
        map.put(0x38, [pack.voltage_mv() / 100, raw_current(pack, self.is_reversed), pack.soc_permille()]);
        map.put(0x3C, [pack.cell_mv.len() as i32, pack.probes.len() as i32]);
        map.put(0x48, [pack.state([0, 1, 2]), 0, 0, pack.remaining_mah / 100, pack.cycles.into()]);
        map.put(0x52, self.switches.map(i32::from));
        map.put(0x5A, [pack.mos_temperature, pack.ambient_temperature].iter().map(raw_temperature));
        map.put(0x6D, self.alarm_levels.map(i32::from));
        map.put(0x100, [0; 0xA8]);
        map.put(0x101, [pack.cell_mv.len() as i32]);
        map.put(0x109, [1, 34_464]);
        map.put(0x114, [3200, 360]);
        map.put(0x11A, [3400, 30]);
        map.put(0x121, self.switches.map(i32::from));
        map.put_text(0x126, 3, Self::PASSWORD);
        map.put(
            0x130,
            [3600, 3650, 3450, 1000, 2600, 2500, 2800, 1000, 576, 584, 552, 1000, 416, 400, 448, 1000],
        );
        map.put(0x140, [29_100, 29_000, 1000, 28_500, 100, 30_900, 31_000, 1000, 31_500, 100]);
        map.put(0x14A, [90, 95, 85, 1000, 45, 40, 45, 1000, 95, 100, 90, 1000, 25, 20, 25, 1000]);
        map.put(0x15A, [200, 500, 150, 1000, 10, 15, 8, 1000, 100, 50, 150, 1000]);
        map.put(0x166, [130, 140, 120, 1000, 100, 110, 95, 1000]);
        map.put_text(0x178, 7, "12_240715_001T");
        map.put_text(0x17F, 7, "DL-R24TK-1.0");
        map.put_text(0x18D, 12, &self.serial);
        map
    }
}

impl Device for DalyModbus {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, _: Duration, bytes: &[u8]) -> Vec<u8> {
        let (asked, answering, switches) =
            self.number.map_or((0xD2, 0xD2, 0xA5), |n| (0x80 + n, 0x50 + n, 0x121));
        let Some(request) = modbus::parse(bytes).filter(|request| request.unit == asked) else {
            return Vec::new();
        };
        self.log.requests.push(bytes.into());
        match (request.function, request.first.wrapping_sub(switches), request.count) {
            (3, ..) => {
                let map = if self.number.is_some() { self.numbered() } else { self.d2() };
                map.read(&request).map_or(Vec::new(), |data| modbus::reply(answering, 3, &data))
            }
            (6, switch @ 0..2, value @ 0..2) => {
                if self.obeys_writes {
                    self.switches[usize::from(switch)] = value == 1;
                    self.log.writes.push(format!("switch {switch}"));
                }
                if self.echoes_writes { sealed(&[&[answering], &bytes[1..6]].concat()) } else { Vec::new() }
            }
            (function, ..) => {
                self.log.offences.push(format!("function {function:02X} at {:04X}", request.first));
                Vec::new()
            }
        }
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
