//! JK boards behind their Bluetooth modules.

use std::time::Duration;

use super::Jk;
use super::frames::{frame, put};
use crate::{Device, Log, cells, padded, refuses};

const STREAM_EVERY: Duration = Duration::from_millis(490);

/// The register and the value of a command.
fn command(bytes: &[u8]) -> Option<(u8, &[u8])> {
    let (sum, covered) = bytes.split_last()?;
    let is_sound = *sum == covered.iter().fold(0, |sum, byte| byte.wrapping_add(sum));
    let value = covered.get(6..6 + usize::from(*bytes.get(5)?))?;
    (bytes.len() == 20 && bytes.starts_with(&[0xAA, 0x55, 0x90, 0xEB]) && is_sound).then(|| (bytes[4], value))
}

/// Every command gets the same one, whether it was obeyed or not.
fn acknowledged(frames: Vec<u8>) -> Vec<u8> {
    [&frames[..], &[0xAA, 0x55, 0x90, 0xEB, 0xC8, 1, 1], &[0; 12], &[0x44]].concat()
}

/// Live frames come unasked once the identity and then the settings have been asked for.
#[derive(Default)]
struct Stream {
    is_greeted: bool,
    due: Option<Duration>,
}

impl Stream {
    fn hear(&mut self, now: Duration, register: u8) {
        self.is_greeted |= register == 0x97;
        if register == 0x96 && self.is_greeted {
            self.due.get_or_insert(now + STREAM_EVERY / 2);
        }
    }

    fn speak(&mut self, now: Duration, live: impl FnOnce() -> Vec<u8>) -> Vec<(Duration, Vec<u8>)> {
        let is_due = self.due.take_if(|due| *due <= now).is_some();
        if is_due {
            self.due = Some(now + STREAM_EVERY);
        }
        Vec::from_iter(is_due.then(|| (now, live())))
    }
}

/// A protection board. With firmware before 11 it has the layout for 24 cells.
pub struct JkModule {
    /// The board behind the module.
    pub board: Jk,
    stream: Stream,
}

impl JkModule {
    /// A healthy one.
    pub fn new(firmware: &str) -> Self {
        let mut board = Jk::new(1);
        board.firmware = firmware.into();
        Self { board, stream: Stream::default() }
    }

    fn is_old(&self) -> bool {
        self.board.before(11, 0)
    }

    fn live(&self) -> Vec<u8> {
        let new = self.board.triggered(0x1620);
        if !self.is_old() {
            return new;
        }
        let parts = [6..54, 70..128, 144..166, 144..146, 166..168, 170..216];
        let body: Vec<_> = parts.into_iter().flat_map(|part| new[part].to_vec()).collect();
        frame(2, &body)
    }

    fn settings(&self) -> Vec<u8> {
        let new = self.board.triggered(0x161E);
        if self.is_old() { frame(1, &new[6..142]) } else { [new, self.info()].concat() }
    }

    fn info(&self) -> Vec<u8> {
        let new = self.board.triggered(0x161C);
        if self.is_old() { frame(3, &new[6..134]) } else { new }
    }

    /// The Modbus register that a command writes, and its new bytes.
    fn setting(&self, register: u8, value: &[u8]) -> Option<(u16, Vec<u8>)> {
        let held = |at: usize| [self.board.settings[at], self.board.settings[at + 1]];
        let number = |at| Some((at, value.iter().rev().copied().collect()));
        match (self.is_old(), register, value) {
            (true, 1 | 7..=0x0A, _) => None,
            (_, 1..=0x20, [_, _, _, _]) => number(0x1000 + 4 * u16::from(register - 1)),
            (true, 0x25, _) | (false, 0x21, _) => number(0x1080),
            (true, 0x26, _) | (false, 0x22, _) => number(0x1084),
            (true, ..) => None,
            (_, 0x25, _) => number(0x110C),
            (_, 0x27..=0x36, &[on @ 0..=1, 0, 0, 0]) => {
                let bit = register - 0x27;
                let word = u16::from_be_bytes(held(0x114)) & !(1 << bit) | u16::from(on) << bit;
                Some((0x1114, word.to_be_bytes().into()))
            }
            (_, 0x37..=0x3B, &[byte]) => {
                let at = [0x116, 0x117, 0x118, 0x122, 0x123][usize::from(register - 0x37)];
                let mut word = held(at & !1);
                word[at & 1] = byte;
                Some((0x1000 + (at & !1) as u16, word.into()))
            }
            _ => None,
        }
    }

    fn write(&mut self, register: u8, value: &[u8]) {
        let is_taken = match (self.setting(register, value), value) {
            _ if refuses(&mut self.board.refuse_write_number) => false,
            (Some((register, data)), _) => self.board.write_setting(register, &data).is_ok(),
            (None, &[a, b, c, d]) if register == 0x6C && !self.is_old() => {
                self.board.clock = u32::from_le_bytes([a, b, c, d]);
                true
            }
            _ => {
                self.board.log.offences.push(format!("command {register:02X}, which is no setting here"));
                false
            }
        };
        self.board.log.writes.extend(is_taken.then(|| format!("write {register:02X}")));
    }
}

impl Device for JkModule {
    fn baud(&self) -> u32 {
        115_200
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        let Some((register, value)) = command(bytes) else { return Vec::new() };
        self.board.log.requests.push(bytes.into());
        self.stream.hear(now, register);
        acknowledged(match register {
            0x97 => self.info(),
            0x96 => self.settings(),
            0xA1 => self.board.triggered(0x1624),
            _ => {
                self.write(register, value);
                Vec::new()
            }
        })
    }

    fn speak(&mut self, now: Duration) -> Vec<(Duration, Vec<u8>)> {
        let mut stream = std::mem::take(&mut self.stream);
        let spoken = stream.speak(now, || self.live());
        self.stream = stream;
        spoken
    }

    fn log(&self) -> &Log {
        &self.board.log
    }
}

/// A balancer, whose numbers are floats.
pub struct JkBalancer {
    /// Cell voltages.
    pub cell_mv: Vec<u16>,
    /// The body of its settings frame.
    pub settings: Vec<u8>,
    log: Log,
    stream: Stream,
}

impl Default for JkBalancer {
    fn default() -> Self {
        let mut settings = vec![0; 0x70];
        for (at, value) in [(0, 1.0_f32), (0x20, 2.7), (0x44, 3.0), (0x64, 0.005), (0x68, 1.0)] {
            put(&mut settings, at, &value.to_le_bytes());
        }
        (settings[0x1C], settings[0x6C]) = (16, 1);
        Self { cell_mv: cells::resting(16), settings, log: Log::default(), stream: Stream::default() }
    }
}

impl Device for JkBalancer {
    fn baud(&self) -> u32 {
        115_200
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        let Some((register, value)) = command(bytes) else { return Vec::new() };
        self.log.requests.push(bytes.into());
        self.stream.hear(now, register);
        match (register, value.len()) {
            (0x97, _) => {
                let texts = [padded("JK-B5A24S", 16, 0), padded("8.X", 8, 0), padded("8.0.3M", 8, 0)];
                return acknowledged(frame(3, &texts.concat()));
            }
            (0x96, _) => return acknowledged(frame(1, &self.settings)),
            (0x1C, 2) | (0x20 | 0x64 | 0x68, 4) | (0x6C, 1) => {
                put(&mut self.settings, register.into(), value);
                self.log.writes.push(format!("write {register:02X}"));
            }
            _ => self.log.offences.push(format!("command {register:02X} to a balancer")),
        }
        acknowledged(Vec::new())
    }

    fn speak(&mut self, now: Duration) -> Vec<(Duration, Vec<u8>)> {
        self.stream.speak(now, || {
            let mut body = [0; 220];
            for (at, mv) in (0..).step_by(4).zip(&self.cell_mv) {
                put(&mut body, at, &(f32::from(*mv) / 1000.0).to_le_bytes());
                put(&mut body, 96 + at, &0.077_f32.to_le_bytes());
            }
            put(&mut body, 196, &(cells::mean(&self.cell_mv) as f32 / 1000.0).to_le_bytes());
            put(&mut body, 208, &((1_u32 << self.cell_mv.len()) - 1).to_le_bytes());
            frame(2, &body)
        })
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
