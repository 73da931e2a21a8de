//! A JK-PB: Modbus with byte-offset registers, and the 300-byte frames.

mod commands;
mod frames;
mod master;
mod modbus;
mod radio;
mod settings;

use std::time::Duration;

use crate::{Device, Log, cells};
pub use master::JkMaster;
pub(crate) use modbus::sealed;
pub use radio::{JkBalancer, JkModule};

/// A 16-cell JK-PB on its RS485-1 port.
pub struct Jk {
    /// Line speed.
    pub baud: u32,
    /// Modbus address.
    pub address: u8,
    /// Software version, which also selects the quirks of older boards.
    pub firmware: String,
    /// Cell voltages.
    pub cell_mv: Vec<u16>,
    /// Positive when charging.
    pub current_ma: i32,
    /// State of charge.
    pub soc_percent: u8,
    /// T1, T2, T4 and T5 in 0.1 °C; -2000 is an absent probe.
    pub temperatures: [i16; 4],
    /// In 0.1 °C.
    pub mos_temperature: i16,
    /// The word at 0x12A0.
    pub alarm_bits: u32,
    /// Seconds since 2020-01-01.
    pub clock: u32,
    /// Lifetime running time, the logbook's time base.
    pub running_s: u32,
    /// Time left in emergency mode.
    pub emergency_s: u16,
    /// The block at 0x1000 as Modbus reads it.
    pub settings: Vec<u8>,
    /// The block at 0x1400 as Modbus reads it, apart from version and running time.
    pub info: Vec<u8>,
    /// Every event ever logged, oldest first: running seconds and code.
    pub logbook: Vec<(u32, u8)>,
    /// Detail records, oldest first.
    pub details: Vec<[u8; 24]>,
    /// Says nothing while set.
    pub powered_off: bool,
    /// Triggers get no reply.
    pub ignores_triggers: bool,
    /// Modbus reads get no reply.
    pub ignores_reads: bool,
    /// It checks neither ranges nor order, like the firmware that holds values which break them.
    pub takes_any_value: bool,
    /// Until then a write gets no reply and is not applied.
    pub mute_writes_until: Duration,
    /// A zero byte goes before and after the ack that follows a frame.
    pub pads_ack: bool,
    /// The write, counted from 0, to refuse with exception 3. Triggers do not count.
    pub refuse_write_number: Option<usize>,
    /// What the host has done.
    pub log: Log,
    last_request: Option<Duration>,
    booting_until: Duration,
}

impl Jk {
    /// A healthy V19.30 board.
    pub fn new(address: u8) -> Self {
        let (clock, running_s) = (210_000_000, 9_000_000);
        Self {
            baud: 115_200,
            address,
            firmware: "19.30".into(),
            cell_mv: cells::resting(16),
            current_ma: -12_500,
            soc_percent: 78,
            temperatures: [215, 221, 218, 224],
            mos_temperature: 273,
            alarm_bits: 0,
            clock,
            running_s,
            emergency_s: 0,
            settings: settings::defaults(address, settings::LFP, 280_000),
            info: frames::identity(),
            logbook: frames::events(running_s),
            details: frames::details(clock),
            powered_off: false,
            ignores_triggers: false,
            ignores_reads: false,
            takes_any_value: false,
            mute_writes_until: Duration::ZERO,
            pads_ack: false,
            refuse_write_number: None,
            log: Log::default(),
            last_request: None,
            booting_until: Duration::ZERO,
        }
    }

    fn before(&self, major: u32, minor: u32) -> bool {
        let mut parts = self.firmware.split(|c: char| !c.is_ascii_digit()).map(|p| p.parse().unwrap_or(0));
        (parts.next().unwrap_or(0), parts.next().unwrap_or(0)) < (major, minor)
    }
}

impl Device for Jk {
    fn baud(&self) -> u32 {
        self.baud
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        if self.powered_off || now < self.booting_until { Vec::new() } else { self.serve(now, bytes) }
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
