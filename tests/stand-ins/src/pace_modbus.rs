//! A PACE board's inverter socket, set to its Modbus map.

use std::time::Duration;

use crate::modbus::{self, Registers};
use crate::{Device, Log, Pack, too_soon};

/// It refuses a read across a gap, and loses one that follows another within 100 ms. Any write is an offence.
pub struct PaceModbus {
    /// What it measures.
    pub pack: Pack,
    /// DIP address.
    pub address: u8,
    /// The board's serial number.
    pub serial: String,
    /// Registers 9 and 10.
    pub alarms: [u16; 2],
    /// The socket serves another map, which has other things in the same registers.
    pub has_other_map: bool,
    /// What the host has done.
    pub log: Log,
    last_request: Option<Duration>,
}

impl PaceModbus {
    /// A healthy pack with 15 cells, so that one register is spare.
    pub fn new(address: u8) -> Self {
        Self {
            pack: Pack::new(15),
            address,
            serial: format!("BOARD240700{address:02}"),
            alarms: [0; 2],
            has_other_map: false,
            log: Log::default(),
            last_request: None,
        }
    }

    fn registers(&self) -> Registers {
        let (pack, mut map) = (&self.pack, Registers::default());
        map.put(0, [pack.current_ma / 10, pack.voltage_mv() / 10, pack.soc_permille() / 10, 100]);
        map.put(4, [pack.remaining_mah / 10, pack.full_mah / 10, 10_000, pack.cycles.into()]);
        map.put(9, [self.alarms[0].into(), self.alarms[1].into(), 0x0C00 | pack.state([0, 0x100, 0x200]), 0]);
        map.put(15, pack.cells().chain([0; 16]).take(16));
        map.put(31, pack.probes.iter().copied().chain([pack.mos_temperature, pack.ambient_temperature]));
        map.put_text(150, 10, "P15S100A-2407-1.05");
        map.put_text(160, 20, &self.serial);
        if self.has_other_map {
            map.put(15, [0, 1500, 25_000, 1500]);
        }
        map
    }
}

impl Device for PaceModbus {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        let is_ours = |request: &modbus::Request| [0, self.address].contains(&request.unit);
        let Some(request) = modbus::parse(bytes).filter(is_ours) else { return Vec::new() };
        self.log.requests.push(bytes.into());
        if request.function == 0x10 {
            self.log.offences.push(format!("write to {}", request.first));
        }
        match (request.function, self.registers().read(&request)) {
            _ if request.unit == 0 || too_soon(&mut self.last_request, now, 100) => Vec::new(),
            (3, Some(data)) => modbus::reply(self.address, 3, &data),
            (3, None) => modbus::exception(&request, 2),
            _ => modbus::exception(&request, 1),
        }
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
