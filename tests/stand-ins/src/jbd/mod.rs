//! A JBD board, in its plain form and those of the rack boards.

mod radio;
mod readings;
mod settings;

use std::time::Duration;

use crate::{Device, Log, Pack, modbus, words};
pub use radio::JbdModule;

const ABSENT: u8 = 0x80;
const NOT_NOW: u8 = 0x81;
const DOZES_AFTER: Duration = Duration::from_secs(30);

/// The data, or a status other than success.
type Answer = Result<Vec<u8>, u8>;

/// Which frames a board takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JbdForm {
    /// Without an address.
    Plain,
    /// With this address after the first byte.
    Addressed(u8),
    /// Function 78 at this address.
    Rack(u8),
}

/// Entering and leaving factory mode, and saving, are not among its log's writes.
pub struct Jbd {
    /// What it measures.
    pub pack: Pack,
    /// Its frames.
    pub form: JbdForm,
    /// The text of register 05.
    pub model: String,
    /// With any type but 0 it has the FA map.
    pub chip_type: u8,
    /// The settings by FA number.
    pub settings: Vec<u16>,
    /// What a power cut would leave of them.
    pub saved: Vec<u16>,
    /// Whether it is in factory mode.
    pub is_in_factory_mode: bool,
    /// How often it was told to enter or leave that.
    pub mode_changes: usize,
    /// The counts of register AA.
    pub counters: [u16; 12],
    /// Bit 0 holds the charge MOSFET off, and bit 1 the other.
    pub locks: u8,
    /// The protection bits, apart from the lock's.
    pub protections: u16,
    /// Capacities and the current count in hundreds.
    pub has_large_units: bool,
    /// It refuses to enter factory mode.
    pub has_password: bool,
    /// A Daren board, whose live values end in something else and which has no model.
    pub is_lookalike: bool,
    /// Registers to whose read it is silent.
    pub unknown: Vec<u8>,
    /// Stray bytes surround each reply.
    pub adds_stray_bytes: bool,
    /// It acknowledges writes and ignores them, as old firmware does for a register that it lacks.
    pub ignores_writes: bool,
    /// Before this write, counted from 0, a phone makes it leave factory mode.
    pub phone_before_write: Option<usize>,
    /// The write, counted from 0, to refuse.
    pub refuse_write_number: Option<usize>,
    /// What the host has done.
    pub log: Log,
    last_request: Option<Duration>,
}

impl Jbd {
    /// A healthy board with the old map, whose port dozes.
    pub fn new(cells: usize) -> Self {
        let settings = settings::defaults(cells as u16);
        Self {
            pack: Pack::new(cells),
            form: JbdForm::Plain,
            model: format!("JBD-SP{cells:02}S034-200A"),
            chip_type: 0,
            saved: settings.clone(),
            settings,
            is_in_factory_mode: false,
            mode_changes: 0,
            counters: [0, 0, 0, 122, 2, 0, 0, 0, 0, 0, 0, 1],
            locks: 0,
            protections: 0,
            has_large_units: false,
            has_password: false,
            is_lookalike: false,
            unknown: Vec::new(),
            adds_stray_bytes: false,
            ignores_writes: false,
            phone_before_write: None,
            refuse_write_number: None,
            log: Log::default(),
            last_request: None,
        }
    }

    /// One with 16 cells in this form.
    pub fn in_form(form: JbdForm) -> Self {
        Self { form, ..Self::new(16) }
    }

    /// One with the FA map.
    pub fn with_blocks(cells: usize) -> Self {
        Self { chip_type: 1, ..Self::new(cells) }
    }

    /// `None` is silence.
    fn read(&mut self, register: u8, data: &[u8]) -> Option<Answer> {
        Some(match (register, data) {
            _ if self.unknown.contains(&register) => return None,
            (0x00, _) if self.chip_type == 0 => return None,
            (0x00, _) => Ok(vec![0, self.chip_type]),
            (0x03, _) => Ok(self.live()),
            (0x04, _) => Ok(words(self.pack.cells())),
            (0x05, _) if !self.is_lookalike => Ok(self.model.clone().into()),
            (0xAA, _) => Ok(words(self.counters.map(i32::from))),
            (0xFA, _) if self.chip_type == 0 => return None,
            (0xFA, _) => self.read_block(data),
            (0x10..=0x3F, _) if !self.is_in_factory_mode => Err(NOT_NOW),
            (0x10..=0x3F, _) => Ok(self.read_register(register)),
            _ => Err(ABSENT),
        })
    }

    fn write(&mut self, register: u8, data: &[u8]) -> Answer {
        if self.is_lookalike || self.form != JbdForm::Plain {
            self.log.offences.push(format!("write {register:02X} to a board that may only be read"));
        }
        self.mode_changes += usize::from(register <= 1);
        match (register, data) {
            (0x00, _) if self.has_password => return Err(NOT_NOW),
            (0x00, [0x56, 0x78]) => self.is_in_factory_mode = true,
            (0x01, [0x28, 0x28]) if !self.is_in_factory_mode => return Err(NOT_NOW),
            (0x01, [0x28, 0x28]) => {
                self.saved = self.settings.clone();
                self.counters = [0; 12];
                self.is_in_factory_mode = false;
            }
            (0x01, [0, 0]) => self.is_in_factory_mode = false,
            (0xE1, &[0, mask @ 0..4]) => {
                self.locks = mask;
                self.log.writes.push(format!("locks {mask}"));
            }
            (0x10..=0x3F | 0xFA, _) => self.write_setting(register, data)?,
            _ => self.log.offences.push(format!("write {register:02X}")),
        }
        Ok(Vec::new())
    }

    /// The reply to a `DD` frame at the start of `bytes`.
    fn serve(&mut self, now: Duration, bytes: &[u8]) -> Option<Vec<u8>> {
        let address: &[u8] = if let JbdForm::Addressed(address) = &self.form { &[*address] } else { &[] };
        let rest = bytes.strip_prefix(&[0xDD])?.strip_prefix(address)?;
        let [kind @ (0xA5 | 0x5A), register, length, ..] = *rest else { return None };
        let data = rest.get(3..3 + usize::from(length))?;
        let request = frame(address, [kind, register], data);
        bytes.starts_with(&request).then_some(())?;
        if self.last_request.replace(now).is_none_or(|then| now > then + DOZES_AFTER) && address.is_empty() {
            return None;
        }
        self.log.requests.push(request);
        let answer = if kind == 0xA5 { self.read(register, data)? } else { self.write(register, data) };
        let reply = match answer {
            Ok(data) => frame(address, [register, 0], &data),
            Err(status) => frame(address, [register, status], &[]),
        };
        Some(if self.adds_stray_bytes { [&[0xFF, 0xDD, 0x00][..], &reply, &[0]].concat() } else { reply })
    }
}

/// The checksum begins at the address if there is one, and otherwise at the third byte.
fn frame(address: &[u8], head: [u8; 2], data: &[u8]) -> Vec<u8> {
    let body = [address, &head, &[data.len() as u8], data].concat();
    let sum: i32 = body.iter().skip(usize::from(address.is_empty())).map(|&byte| i32::from(byte)).sum();
    [vec![0xDD], body, words([-sum]), vec![0x77]].concat()
}

impl Device for Jbd {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        let JbdForm::Rack(address) = self.form else {
            return (0..bytes.len()).find_map(|start| self.serve(now, &bytes[start..])).unwrap_or_default();
        };
        let Some(request) = modbus::parse(bytes).filter(|request| request.unit == address) else {
            return Vec::new();
        };
        self.log.requests.push(bytes.to_vec());
        match (request.function, request.first) {
            (0x78, 0x1000) => self.rack_status(&bytes[..6]),
            (0x79, _) => {
                self.log.offences.push("function 79".into());
                Vec::new()
            }
            _ => Vec::new(),
        }
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
