//! The binary frames that a Seplos V2 board speaks over Bluetooth.

use super::status::{apply_outputs, mode};
use super::{About, Events, Live};
use crate::bytes::{Reader, collect_all, collect_up_to};
use crate::{Alarm, AlarmKind, Balancing, DecodeError, Scan, Severity};

/// The command for the live values and the status together.
pub const LIVE: u8 = 0x61;
const START: u8 = 0x7E;
const END: u8 = 0x0D;
const HEAD: usize = 7;
const MOST_DATA: usize = 240;
const BATTERY: u8 = 0x46;
static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_XMODEM);

/// A request or a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// In a reply, the pack's true address.
    pub address: u8,
    /// What is asked or answered.
    pub command: u8,
    /// The return code, or `None` in a request.
    pub code: Option<u8>,
    /// The payload.
    pub data: &'a [u8],
}

/// To whichever pack owns the module.
pub fn request(command: u8, data: &[u8]) -> heapless::Vec<u8, { HEAD + MOST_DATA + 3 }> {
    let data = data.get(..MOST_DATA).unwrap_or(data);
    let head = [START, 0x10, 0, BATTERY, command, 0, data.len() as u8];
    let mut frame: heapless::Vec<_, _> = collect_up_to(head.into_iter().chain(data.iter().copied()));
    let [high, low] = CRC.checksum(frame.get(1..).unwrap_or_default()).to_be_bytes();
    let _ = frame.extend_from_slice(&[high, low, END]);
    frame
}

impl<'a> Frame<'a> {
    /// Looks for one at the start of `bytes`. Both marks occur in the data, so it goes by the length.
    pub fn scan(bytes: &'a [u8]) -> Scan<Self> {
        match *bytes {
            [START, 0x10..0x20, address, first, second, 0, length, ..] => {
                let end = HEAD + usize::from(length);
                let (Some(covered), Some(&[high, low, last])) = (bytes.get(1..end), bytes.get(end..end + 3))
                else {
                    return Scan::Incomplete;
                };
                if (CRC.checksum(covered), last) != (u16::from_be_bytes([high, low]), END) {
                    return Scan::Damaged(DecodeError::Checksum);
                }
                let (command, code) = if first == BATTERY { (second, None) } else { (first, Some(second)) };
                Scan::Found(
                    Self { address, command, code, data: covered.get(HEAD - 1..).unwrap_or_default() },
                    end + 3,
                )
            }
            [] | [START] | [START, 0x10..0x20, ..] if bytes.len() < HEAD => Scan::Incomplete,
            _ => Scan::Noise,
        }
    }
}

/// The reply to [`LIVE`], with the alarms in the snapshot too.
pub fn decode_live(data: &[u8]) -> Result<(Live, Events), DecodeError> {
    let mut rest = Reader(data);
    rest.take(2)?;
    let (cells, sensors) = (rest.counted(2)?.len() / 2, rest.counted(2)?.len() / 2);
    rest.take(6)?;
    rest.counted(2)?;
    let mut live = Live::decode(data.get(..data.len() - rest.0.len()).unwrap_or_default())?;
    // The levels say nothing that the events do not.
    rest.take(cells + sensors + 2)?;
    let [state, outputs] = rest.array()?;
    let events = Events(*rest.counted(1)?.first_chunk().ok_or(DecodeError::Truncated)?);
    let mut mask = || {
        Ok::<_, DecodeError>(
            rest.take(cells.div_ceil(8))?.iter().rfold(0_u32, |mask, byte| mask << 8 | u32::from(*byte)),
        )
    };
    let (balancing, open_wires) = (mask()?, mask()?);
    let snapshot = &mut live.snapshot;
    events.raise_in(snapshot);
    apply_outputs(outputs, snapshot);
    snapshot.mode = mode(state);
    snapshot.balancing = Some(Balancing::of_cells(balancing, None));
    if open_wires != 0 {
        snapshot.raise(Alarm::new(AlarmKind::SensorFault, Severity::Warning));
    }
    Ok((live, events))
}

/// The reply to the request for the identity, which has the fields of the wired one in another order, and then the
/// number of slaves.
pub fn decode_identity(data: &[u8]) -> Result<(About, u8), DecodeError> {
    let mut data = Reader(data);
    let (maker_text, model_and_version, [_, _, _, slaves]) = (data.take(20)?, data.take(12)?, data.array()?);
    let wired: heapless::Vec<u8, 32> = collect_all(model_and_version.iter().chain(maker_text).copied())?;
    Ok((About::decode(&wired)?, slaves))
}
