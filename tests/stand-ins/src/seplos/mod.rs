//! A Seplos V2 board.

mod commands;
mod master;
mod parameters;
mod radio;
mod readings;

use std::time::Duration;

use crate::{Device, Log, ascii, cells, too_soon};
pub use master::SeplosMaster;
pub use radio::SeplosModule;
pub use readings::SeplosRecord;

/// An EMU1101 with firmware 16.06 or, above 16 cells, an EMU1102.
pub struct Seplos {
    /// Speed of the pack bus.
    pub baud: u32,
    /// DIP address.
    pub address: u8,
    /// Cell voltages.
    pub cell_mv: Vec<u16>,
    /// Positive when charging. Under 500 mA it shows only as idle current.
    pub current_ma: i32,
    /// Cell probes, ambient and MOSFET, in 0.1 °C.
    pub temperatures: Vec<i16>,
    /// With `full_mah`, this gives the state of charge.
    pub remaining_mah: i32,
    /// Learned capacity.
    pub full_mah: i32,
    /// Cycle count.
    pub cycles: u16,
    /// Events 1 to 8.
    pub events: [u8; 8],
    /// Bit n: cell n, from 0, is balancing.
    pub balancing: u16,
    /// As on the wire: year in two bytes, month, day, hour, minute, second.
    pub clock: [u8; 7],
    /// Raw P0 to P86.
    pub parameters: [u16; 87],
    /// The switch groups in RAM.
    pub switches: [u8; 8],
    /// The model name in RAM.
    pub model: Vec<u8>,
    /// The strings of A2 and A4.
    pub serials: [Vec<u8>; 2],
    /// Inverter CAN dialect, from 1.
    pub dialect: u8,
    /// Oldest first.
    pub history: Vec<SeplosRecord>,
    /// Discharge stopped by "system shutdown".
    pub switched_off: bool,
    /// The heater was started by hand.
    pub heating: bool,
    /// The cable is in the CAN socket: 9600 baud and live data only.
    pub inverter_socket: bool,
    /// The write, counted from 0, to refuse with RTN 06.
    pub refuse_write_number: Option<usize>,
    /// What the host has done.
    pub log: Log,
    emu1102: bool,
    /// The switches and name in flash, while a refused write has left others in RAM.
    flash: Option<([u8; 8], Vec<u8>)>,
    next_record: usize,
    last_request: Option<Duration>,
    booting_until: Duration,
}

impl Seplos {
    /// A healthy pack.
    pub fn new(address: u8, cells: usize) -> Self {
        let emu1102 = cells > 16;
        let probes = (0..if emu1102 { 6 } else { 4 }).map(|n| 215 + 3 * n);
        Self {
            baud: 19_200,
            address,
            cell_mv: cells::resting(cells),
            current_ma: -12_500,
            temperatures: probes.chain([240, 273]).collect(),
            remaining_mah: 218_400,
            full_mah: 280_000,
            cycles: 42,
            events: [0; 8],
            balancing: 0,
            clock: [0x07, 0xEA, 3, 14, 15, 9, 26],
            parameters: parameters::defaults(cells as i32),
            switches: [0xFF, 0xFF, 0xFF, 0x3F, 0xFF, 0x9F, 0x9F, 0x1E],
            model: if emu1102 { b"1102-SP23 " } else { b"1101-SP16 " }.to_vec(),
            serials: ["PACK", "BOARD"]
                .map(|kind| format!("{:30}", format!("{kind}-2025-{address:04}")).into()),
            dialect: 1,
            history: readings::history(cells),
            switched_off: false,
            heating: false,
            inverter_socket: false,
            refuse_write_number: None,
            log: Log::default(),
            emu1102,
            flash: None,
            next_record: 0,
            last_request: None,
            booting_until: Duration::ZERO,
        }
    }
}

impl Device for Seplos {
    fn baud(&self) -> u32 {
        if self.inverter_socket { 9600 } else { self.baud }
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        let Some(request) = ascii::parse(bytes) else { return Vec::new() };
        let lost = too_soon(&mut self.last_request, now, 104) && self.inverter_socket;
        if now < self.booting_until || ![self.address, 0xFF].contains(&request.address) {
            return Vec::new();
        }
        if request.info.is_ok() {
            self.log.requests.push(request.raw.to_vec());
        }
        if lost {
            self.log.offences.push("frames under 104 ms apart".into());
            return Vec::new();
        }
        let answer = request.info.clone().and_then(|info| self.serve(now, &request, &info));
        match answer {
            _ if now < self.booting_until => Vec::new(),
            Ok(info) if request.command == 0x5A => ascii::frame(0x20, self.address, 0x5A, &info),
            _ => ascii::reply(0x20, self.address, answer),
        }
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
