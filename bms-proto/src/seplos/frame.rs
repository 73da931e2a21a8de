//! YD/T 1363.3 framing: `~`, upper-case hex text, a checksum and a carriage return.

use crate::bytes::{Put, Reader};
use crate::{DecodeError, Scan};

const MAX_INFO: usize = 255;
/// Start, version, address, device type, code, length, checksum and end, in characters.
const OVERHEAD: usize = 18;
const BATTERY_DEVICE: u8 = 0x46;

/// A frame as it goes over the line.
pub type Wire = heapless::Vec<u8, { 2 * MAX_INFO + OVERHEAD }>;

/// A request or a reply.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// The protocol version, which tells the makes apart.
    pub version: u8,
    /// The pack's address.
    pub address: u8,
    /// The command in a request, the return code in a reply.
    pub code: u8,
    /// The payload. No supported board sends more than 255 bytes.
    pub info: heapless::Vec<u8, MAX_INFO>,
}

impl Frame {
    /// A frame with up to 255 bytes of payload.
    pub fn new(version: u8, address: u8, code: u8, info: &[u8]) -> Self {
        Self { version, address, code, info: crate::bytes::collect_up_to(info.iter().copied()) }
    }

    /// Whether the code is a return code. A reply does not name its command, so this is all that marks one.
    pub fn is_reply(&self) -> bool {
        match self.code {
            0 => true,
            0x01..=0x0F => self.info.len() <= 2,
            // PACE uses these numbers for commands.
            0xE1..=0xE4 => self.version == super::VERSION && self.info.len() <= 2,
            _ => false,
        }
    }

    /// The bytes to send.
    pub fn encode(&self) -> Wire {
        let mut wire = Wire::new();
        wire.put(b"~");
        put_hex(&mut wire, &[self.version, self.address, BATTERY_DEVICE, self.code]);
        put_hex(&mut wire, &length_field(2 * self.info.len() as u16).to_be_bytes());
        put_hex(&mut wire, &self.info);
        let sum = checksum(wire.get(1..).unwrap_or_default());
        put_hex(&mut wire, &sum.to_be_bytes());
        wire.put(b"\r");
        wire
    }

    /// Looks for a frame at the start of `bytes`.
    pub fn scan(bytes: &[u8]) -> Scan<Self> {
        let rest = match bytes {
            [] => return Scan::Incomplete,
            [b'~', rest @ ..] => rest,
            _ => return Scan::Noise,
        };
        let length =
            rest.iter().take(2 * MAX_INFO + OVERHEAD).take_while(|byte| digit(**byte).is_some()).count();
        match rest.split_at_checked(length) {
            Some((text, [b'\r', ..])) => {
                Self::parse(text).map_or_else(Scan::Damaged, |frame| Scan::Found(frame, length + 2))
            }
            Some((_, [])) => Scan::Incomplete,
            _ if length < 4 => Scan::Noise,
            _ => Scan::Damaged(DecodeError::Malformed("a character that is not upper-case hex")),
        }
    }

    fn parse(text: &[u8]) -> Result<Self, DecodeError> {
        let (pairs, []) = text.as_chunks::<2>() else { return Err(DecodeError::Truncated) };
        let bytes: heapless::Vec<u8, { MAX_INFO + OVERHEAD / 2 }> = crate::bytes::collect_up_to(
            pairs.iter().filter_map(|[high, low]| Some(digit(*high)? << 4 | digit(*low)?)),
        );
        let (body, sum) = bytes.split_last_chunk().ok_or(DecodeError::Truncated)?;
        if checksum(text.get(..2 * body.len()).unwrap_or_default()) != u16::from_be_bytes(*sum) {
            return Err(DecodeError::Checksum);
        }
        let mut body = Reader(body);
        let [version, address, _device_type, code] = body.array()?;
        let length = body.u16()?;
        if body.0.len() > MAX_INFO || length != length_field(2 * body.0.len() as u16) {
            return Err(DecodeError::Malformed("the length field does not fit the frame"));
        }
        Ok(Self::new(version, address, code, body.0))
    }
}

/// The length field, with its check digit, for a payload of this many characters.
pub fn length_field(characters: u16) -> u16 {
    let digits = (characters & 0xF) + (characters >> 4 & 0xF) + (characters >> 8 & 0xF);
    digits.wrapping_neg() << 12 | characters
}

/// The checksum of the characters from the version to the end of the payload.
pub fn checksum(text: &[u8]) -> u16 {
    text.iter().fold(0u16, |sum, byte| sum.wrapping_sub((*byte).into()))
}

/// The value of an upper-case hex digit.
pub fn digit(character: u8) -> Option<u8> {
    match character {
        b'0'..=b'9' => Some(character - b'0'),
        b'A'..=b'F' => Some(character - b'A' + 10),
        _ => None,
    }
}

/// Appends `bytes` as upper-case hex text.
pub fn put_hex<const N: usize>(wire: &mut heapless::Vec<u8, N>, bytes: &[u8]) {
    for nibble in bytes.iter().flat_map(|byte| [byte >> 4, byte & 0xF]) {
        wire.put(&[if nibble < 10 { b'0' + nibble } else { b'A' + nibble - 10 }]);
    }
}
