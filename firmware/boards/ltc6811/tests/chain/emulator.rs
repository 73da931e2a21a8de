//! Three LTC6811-1 on a pack, in virtual time. It shares no code or constants with the driver.

use std::cell::RefCell;
use std::convert::Infallible;
use std::rc::Rc;

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::{ErrorType, Operation, SpiDevice};

// Microseconds, each at the end of its range that is worst for the driver.
const T_WAKE: u64 = 400;
const T_READY: u64 = 10;
const T_IDLE: u64 = 4300;
const T_SLEEP: u64 = 1_800_000;
const T_REFUP: u64 = 4400;
const T_CONVERT: u64 = 2570;
/// At 750 kHz.
const T_BYTE: u64 = 11;

const RESET_CONFIGURATION: [u8; 6] = [0xF8, 0, 0, 0, 0, 0];
/// An input pulled across two cells saturates, below the code for "not converted".
const FULL_SCALE_MV: f64 = 5730.0;
const THSD: u16 = 0x100;
const BLEED_OHMS: f64 = 33.0;

fn pec(bytes: &[u8]) -> [u8; 2] {
    let mut register = 0x0010_u16;
    for bit in bytes.iter().flat_map(|byte| (0..8).rev().map(move |bit| u16::from(byte >> bit & 1))) {
        let feedback = bit ^ register >> 14;
        register = register << 1 & 0x7FFF ^ (feedback * 0x4599);
    }
    (register << 1).to_be_bytes()
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Defect {
    Unpowered,
    IgnoresWrites,
    StuckFilterBit,
    StuckAuxiliaryBit,
    ConverterOffset,
    Multiplexer,
    Reference,
    AnalogSupply,
    DigitalSupply,
}

#[derive(Default)]
pub(crate) struct Device {
    pub(crate) defect: Option<Defect>,
    /// The codes of commands that never reach it.
    pub(crate) deaf_to: Vec<u16>,
    /// C0 to C12.
    pub(crate) open_pin: Option<usize>,
    pub(crate) thermistor_ohms: [Option<f64>; 2],
    /// How much warmer than 25 °C its die is.
    pub(crate) die_rise_kelvin: u16,
    /// Its first cell and its number of cells.
    span: (usize, usize),
    configuration: [u8; 6],
    /// The cell, auxiliary and status registers.
    words: Vec<u16>,
    converting: Option<(u16, u64)>,
    /// How many pulls in a row the open pin has had: upward if positive.
    pulls: i32,
    awake_until: u64,
    port_ready_at: u64,
    port_idle_at: u64,
    reference_up_at: u64,
}

impl Device {
    pub(crate) fn shut_down_from_heat(&mut self) {
        self.configuration = RESET_CONFIGURATION;
        self.words[23] |= THSD;
    }

    fn switches(&self) -> u32 {
        u32::from(self.configuration[4]) | u32::from(self.configuration[5] & 0x0F) << 8
    }

    /// Whether its port carries a transfer that begins now. If not, the transfer wakes it.
    fn is_reached(&mut self, now: u64) -> bool {
        if now >= self.awake_until {
            (self.configuration, self.awake_until) = (RESET_CONFIGURATION, now + T_SLEEP);
            self.port_ready_at = now + T_WAKE;
        } else if now >= self.port_idle_at {
            self.port_ready_at = now + T_READY;
        }
        self.port_idle_at = now + T_IDLE;
        now >= self.port_ready_at && self.defect != Some(Defect::Unpowered)
    }

    fn unless(&self, defect: Defect, sound: u16, broken: u16) -> u16 {
        if self.defect == Some(defect) { broken } else { sound }
    }

    fn finish(&mut self, code: u16, mut pins: [f64; 13]) {
        if let Some(pin) = self.open_pin.filter(|_| code & !0x40 == 0x328) {
            self.pulls = if code & 0x40 != 0 { self.pulls.max(0) + 1 } else { self.pulls.min(0) - 1 };
            // The protection diodes stop the pin at its neighbour. Unused inputs are tied to the top one.
            let last = if pin == self.span.1 { 12 } else { pin };
            let pulled = match self.pulls {
                2.. => pins[(pin + 1).min(12)],
                ..=-2 => pins[pin.saturating_sub(1)],
                _ => pins[pin],
            };
            pins[pin..=last].fill(pulled);
        }
        let cell = |input: usize| ((pins[input + 1] - pins[input]).min(FULL_SCALE_MV) * 10.0).round() as u16;
        let reference = self.unless(Defect::Reference, 29_950, 29_000);
        let divider = |gpio: usize| match self.thermistor_ohms.get(gpio).copied().flatten() {
            _ if self.configuration[0] >> (3 + gpio) & 1 == 0 => 0,
            Some(ohms) => (f64::from(reference) * ohms / (ohms + 10_000.0)).round() as u16,
            None => reference,
        };
        let (first, results) = match code {
            0x360 | 0x370 | 0x368 | 0x328 => (0, (0..12).map(cell).collect()),
            0x327 => (0, vec![self.unless(Defect::StuckFilterBit, 0x9555, 0x9554); 12]),
            0x301 => (6, vec![cell(6), cell(6) + self.unless(Defect::ConverterOffset, 15, 80)]),
            0x560 => (12, (0..5).map(divider).chain([reference]).collect()),
            0x527 => (12, vec![self.unless(Defect::StuckAuxiliaryBit, 0x9555, 0x1555); 6]),
            0x568 => {
                let analog = self.unless(Defect::AnalogSupply, 50_000, 44_000);
                let digital = self.unless(Defect::DigitalSupply, 33_000, 37_000);
                (
                    18,
                    vec![
                        ((pins[12] - pins[0]) / 2.0) as u16,
                        22_350 + 75 * self.die_rise_kelvin,
                        analog,
                        digital,
                    ],
                )
            }
            0x715 => (23, vec![self.unless(Defect::Multiplexer, 0xFDFF, 0xFFFF)]),
            _ => panic!("unknown command {code:03X}"),
        };
        self.words[first..][..results.len()].copy_from_slice(&results);
    }

    /// Returns the register group that the command reads, if it reads one.
    fn obey(&mut self, code: u16, block: Option<&[u8]>, now: u64) -> Option<Vec<u8>> {
        self.awake_until = now + T_SLEEP;
        let had_reference = self.configuration[0] & 0x04 != 0;
        match code {
            0x001 => {
                let (data, check) = block?.split_at(6);
                if pec(data) == check && self.defect != Some(Defect::IgnoresWrites) {
                    self.configuration.copy_from_slice(data);
                    self.reference_up_at = if had_reference { self.reference_up_at } else { now + T_REFUP };
                }
            }
            // The GPIO bits give the pins' levels, and DTEN its pin's.
            0x002 => {
                return Some([&[self.configuration[0] & 0xE7 | 0x02], &self.configuration[1..]].concat());
            }
            0x004..=0x012 => {
                let group = &self.words[usize::from(code - 4) / 2 * 3..][..3];
                let bytes = group.iter().flat_map(|word| word.to_le_bytes()).collect();
                if code == 0x012 {
                    self.words[23] &= !THSD;
                }
                return Some(bytes);
            }
            0x711 => self.words[..12].fill(0xFFFF),
            0x712 => self.words[12..18].fill(0xFFFF),
            0x713 => self.words[18..].fill(0xFFFF),
            _ => {
                let begins = if had_reference { now.max(self.reference_up_at) } else { now + T_REFUP };
                self.converting = Some((code, begins + T_CONVERT));
            }
        }
        None
    }
}

/// Damage to one byte of one transfer, on its way out or back.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Noise {
    pub(crate) transfer: usize,
    pub(crate) byte: usize,
    pub(crate) flips: u8,
    pub(crate) outward: bool,
}

#[derive(Default)]
pub(crate) struct Chain {
    pub(crate) now: u64,
    pub(crate) devices: [Device; 3],
    pub(crate) cells_mv: Vec<u16>,
    /// From the pack's negative lead up.
    pub(crate) lead_ohms: [f64; 26],
    pub(crate) noise: Vec<Noise>,
    pub(crate) transfers: usize,
}

impl Chain {
    pub(crate) fn new(split: [u8; 3], cells_mv: Vec<u16>) -> Self {
        let mut chain = Self { cells_mv, lead_ohms: [0.05; 26], ..Self::default() };
        let mut first = 0;
        for (device, count) in chain.devices.iter_mut().zip(split.map(usize::from)) {
            (device.span, device.words) =
                ((first, count.min(chain.cells_mv.len() - first)), vec![0xFFFF; 24]);
            first += count;
        }
        chain
    }

    /// The cells whose switches are on.
    pub(crate) fn bleeding(&self) -> u32 {
        self.devices.iter().fold(0, |cells, device| cells | device.switches() << device.span.0)
    }

    /// Millivolts at the board's end of a lead. Bleed current drops along it even if DCP is 0, the worst case.
    fn tap(&self, lead: usize) -> f64 {
        let bleed = |cell: usize| match self.cells_mv.get(cell).filter(|_| self.bleeding() >> cell & 1 == 1) {
            Some(mv) => f64::from(*mv) / (BLEED_OHMS + self.lead_ohms[cell] + self.lead_ohms[cell + 1]),
            None => 0.0,
        };
        let toward_pack = bleed(lead) - lead.checked_sub(1).map_or(0.0, bleed);
        self.cells_mv[..lead].iter().copied().map(f64::from).sum::<f64>() + toward_pack * self.lead_ohms[lead]
    }

    fn finish_conversions(&mut self) {
        for index in 0..3 {
            if let Some((code, _)) = self.devices[index].converting.take_if(|(_, ends)| *ends <= self.now) {
                let (first, count) = self.devices[index].span;
                let pins = std::array::from_fn(|pin| self.tap(first + pin.min(count)));
                self.devices[index].finish(code, pins);
            }
        }
    }

    fn damage(&self, bytes: &mut [u8], outward: bool) {
        // One byte a transfer, which the checksum is certain to catch.
        let hits = |noise: &&Noise| noise.transfer == self.transfers && noise.outward == outward;
        if let Some(noise) = self.noise.iter().find(hits) {
            bytes[noise.byte % bytes.len()] ^= noise.flips;
        }
    }

    fn transfer(&mut self, mut sent: Vec<u8>) -> Vec<u8> {
        self.finish_conversions();
        self.damage(&mut sent, true);
        let begins = self.now;
        self.now += T_BYTE * sent.len() as u64;
        let mut answer = vec![0xFF; sent.len()];
        for (index, device) in self.devices.iter_mut().enumerate() {
            if !device.is_reached(begins) {
                break;
            }
            let [high, low, pec_high, pec_low, ref blocks @ ..] = sent[..] else { continue };
            let code = u16::from_be_bytes([high, low]);
            if pec(&[high, low]) != [pec_high, pec_low] || device.deaf_to.contains(&code) {
                continue;
            }
            // The chain is a shift register, so the last block written stays in the nearest device.
            if let Some(data) = device.obey(code, blocks.rchunks_exact(8).nth(index), self.now) {
                answer[4 + 8 * index..][..8].copy_from_slice(&[&data[..], &pec(&data)].concat());
            }
        }
        self.damage(&mut answer, false);
        self.transfers += 1;
        answer
    }
}

/// The host's end: its SPI and its clock.
#[derive(Clone)]
pub(crate) struct Link(pub(crate) Rc<RefCell<Chain>>);

impl ErrorType for Link {
    type Error = Infallible;
}

impl SpiDevice for Link {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Infallible> {
        let sent = operations.iter().flat_map(|operation| match operation {
            Operation::Write(bytes) => bytes.to_vec(),
            Operation::TransferInPlace(bytes) => bytes.to_vec(),
            _ => panic!("an operation that leaves the data line undefined"),
        });
        let answer = self.0.borrow_mut().transfer(sent.collect());
        if let Some(Operation::TransferInPlace(bytes)) = operations.last_mut() {
            bytes.copy_from_slice(&answer[answer.len() - bytes.len()..]);
        }
        Ok(())
    }
}

impl DelayNs for Link {
    fn delay_ns(&mut self, ns: u32) {
        self.0.borrow_mut().now += u64::from(ns / 1000);
    }
}
