//! The board's side of the framing: which frames are requests to it, and what is wrong with them.

use bms_proto::native::Refusal;
use bms_proto::seplos::{VERSION, checksum, command, digit, length_field, put_hex};
use heapless::Vec;

const BATTERY_DEVICE: u8 = 0x46;
const EVERY_PACK: u8 = 0xFF;
/// The characters from the version to the length field.
const HEADER: usize = 12;
/// The parameter block is the longest payload in either direction.
pub(super) const MAX_INFO: usize = 169;

/// A return code other than success.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Failure {
    Version = 0x01,
    Checksum = 0x02,
    Length = 0x03,
    Unknown = 0x04,
    Malformed = 0x05,
    Value = 0x06,
    NoMoreHistory = 0x07,
    Storage = 0x08,
    Device = 0xE1,
    Busy = 0xE2,
    NotPermitted = 0xE4,
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Locked | Refusal::Charging => Self::NotPermitted,
            Refusal::Storage => Self::Storage,
            _ => Self::Value,
        }
    }
}

/// A payload. Numbers that do not fit their field saturate.
#[derive(Default)]
pub(super) struct Info(pub(super) Vec<u8, MAX_INFO>);

impl Info {
    pub(super) fn bytes(&mut self, bytes: &[u8]) {
        let _ = self.0.extend_from_slice(bytes);
    }

    pub(super) fn byte(&mut self, value: i32) {
        self.bytes(&[value.clamp(0, u8::MAX.into()) as u8]);
    }

    pub(super) fn word(&mut self, value: i32) {
        self.bytes(&(value.clamp(0, u16::MAX.into()) as u16).to_be_bytes());
    }

    pub(super) fn signed(&mut self, value: i32) {
        self.bytes(&(value.clamp(i16::MIN.into(), i16::MAX.into()) as i16).to_be_bytes());
    }

    /// `text` cut or padded with spaces to `length`.
    pub(super) fn text(&mut self, text: &str, length: usize) {
        (0..length).for_each(|index| self.bytes(&[text.as_bytes().get(index).copied().unwrap_or(b' ')]));
    }
}

/// A frame that is meant for this pack, whole or not.
pub(super) struct Request<'a> {
    /// What follows the `~`.
    text: &'a [u8],
    pub(super) is_to_all: bool,
}

impl<'a> Request<'a> {
    /// `None` for another pack's frame, and for a reply: answering our own echo would never end.
    pub(super) fn to(address: u8, frame: &'a [u8]) -> Option<Self> {
        let text = frame.strip_prefix(b"~")?;
        let to = byte_at(text, 1).filter(|to| *to == address || *to == EVERY_PACK)?;
        let is_reply = match byte_at(text, 3) {
            Some(0x00..=0x0F | 0xE1..=0xE4) => true,
            Some(command::SLAVE_POLL) => byte_at(text, 5).is_none_or(|length| length > 2),
            _ => false,
        };
        (!is_reply).then_some(Self { text, is_to_all: to == EVERY_PACK })
    }

    /// The command, with its payload in `info`.
    pub(super) fn open(&self, info: &mut Info) -> Result<u8, Failure> {
        let (body, sum) = self
            .text
            .strip_suffix(b"\r")
            .and_then(<[u8]>::split_last_chunk::<4>)
            .ok_or(Failure::Malformed)?;
        let payload = body.get(HEADER..).ok_or(Failure::Malformed)?;
        if word_at(sum, 0) != Some(checksum(body)) || body.iter().any(|character| digit(*character).is_none())
        {
            return Err(Failure::Checksum);
        }
        if payload.len() > 0xFFF || word_at(body, 4) != Some(length_field(payload.len() as u16)) {
            return Err(Failure::Length);
        }
        // PACE shares the framing, and some of its reads have the numbers of writes here.
        if byte_at(body, 0) != Some(VERSION) {
            return Err(Failure::Version);
        }
        if byte_at(body, 2) != Some(BATTERY_DEVICE) {
            return Err(Failure::Device);
        }
        if !payload.len().is_multiple_of(2) || payload.len() > 2 * MAX_INFO {
            return Err(Failure::Malformed);
        }
        (0..MAX_INFO).map_while(|index| byte_at(payload, index)).for_each(|byte| info.bytes(&[byte]));
        byte_at(body, 3).ok_or(Failure::Malformed)
    }
}

pub(super) fn write<const N: usize>(wire: &mut Vec<u8, N>, address: u8, code: u8, info: &[u8]) {
    let [high, low] = length_field(2 * info.len() as u16).to_be_bytes();
    wire.clear();
    let _ = wire.push(b'~');
    put_hex(wire, &[VERSION, address, BATTERY_DEVICE, code, high, low]);
    put_hex(wire, info);
    let sum = checksum(wire.get(1..).unwrap_or_default());
    put_hex(wire, &sum.to_be_bytes());
    let _ = wire.push(b'\r');
}

fn byte_at(text: &[u8], index: usize) -> Option<u8> {
    let [high, low] = *text.get(2 * index..)?.first_chunk()?;
    Some(digit(high)? << 4 | digit(low)?)
}

fn word_at(text: &[u8], index: usize) -> Option<u16> {
    Some(u16::from_be_bytes([byte_at(text, index)?, byte_at(text, index + 1)?]))
}

/// `value` in whole steps, to the nearest.
pub(super) fn steps(value: i32, step: i32) -> i32 {
    value.saturating_add(value.signum() * (step / 2)).checked_div(step).unwrap_or(0)
}
