//! The frames of the Bluetooth module on some PACE boards. All of this rests on one board.

use crate::bytes::{Reader, collect_all, collect_up_to, from_kelvin, words};
use crate::modbus::CRC16;
use crate::{DecodeError, MilliampHours, Milliamps, Millivolts, Permille, Scan, Snapshot, Text, printable};

/// A command, with the data that goes with it.
pub type Command = ([u8; 6], &'static [u8]);

/// Asks for the model and the version.
pub const MODEL: Command = ([0, 0, 0, 1, 0, 0], &[]);
/// Asks for the serial number.
pub const SERIAL: Command = ([0, 0, 0, 2, 0, 0], &[]);
/// Asks for the totals of the bank.
pub const TOTALS: Command = ([0, 0, 0x0A, 0, 0, 0], &[]);
/// Asks for the first pack's cells and probes.
pub const CELLS: Command = ([0, 0, 0x0A, 2, 0, 0], &[1, 1]);

const START: u8 = 0x9A;
const END: u8 = 0x9D;
const HEAD: usize = 8;
const ZERO_CELSIUS: i32 = 2730;

/// The frame that asks.
pub fn request((command, data): Command) -> heapless::Vec<u8, 16> {
    let bytes = [START].into_iter().chain(command).chain([data.len() as u8]).chain(data.iter().copied());
    let mut frame: heapless::Vec<_, _> = collect_up_to(bytes);
    let [high, low] = CRC16.checksum(&frame).to_be_bytes();
    let _ = frame.extend_from_slice(&[high, low, END]);
    frame
}

/// The command and the data of a frame at the start of `bytes`.
pub fn scan(bytes: &[u8]) -> Scan<([u8; 6], &[u8])> {
    if !bytes.iter().zip([START, 0, 0]).all(|(byte, expected)| *byte == expected) {
        return Scan::Noise;
    }
    let Some(&[_, command @ .., length]) = bytes.first_chunk::<HEAD>() else { return Scan::Incomplete };
    let end = HEAD + usize::from(length);
    match (bytes.get(..end), bytes.get(end..end + 3)) {
        (Some(covered), Some(&[high, low, END]))
            if CRC16.checksum(covered) == u16::from_be_bytes([high, low]) =>
        {
            Scan::Found((command, covered.get(HEAD..).unwrap_or_default()), end + 3)
        }
        (_, None) => Scan::Incomplete,
        _ => Scan::Damaged(DecodeError::Checksum),
    }
}

/// The values of all packs together, and their number.
pub fn decode_totals(data: &[u8]) -> Result<(Snapshot, u8), DecodeError> {
    let (mut data, mut snapshot) = (Reader(data), Snapshot::default());
    let packs = data.u8()?;
    let mut tens = || data.i32().map(|raw| raw.saturating_mul(10));
    snapshot.pack.current = Some(Milliamps(tens()?));
    snapshot.pack.voltage = Some(Millivolts(tens()?));
    snapshot.remaining = Some(MilliampHours(tens()?));
    snapshot.full = Some(MilliampHours(tens()?));
    snapshot.rated = Some(MilliampHours(tens()?));
    [snapshot.pack.soc, snapshot.health] =
        data.array()?.map(|percent| Some(Permille(i32::from(percent) * 10)));
    snapshot.cycles = Some(data.u32()?);
    Ok((snapshot, packs))
}

/// Adds the pack's voltage, cells and probes. Each cell comes with a temperature, which is 0 past the last probe.
pub fn decode_cells(data: &[u8], snapshot: &mut Snapshot) -> Result<(), DecodeError> {
    let mut data = Reader(data);
    let (_, voltage, pairs) = (data.u8()?, data.u16()?, data.counted(4)?);
    let probes = words(pairs).skip(1).step_by(2).take_while(|raw| *raw != 0);
    snapshot.pack.probes = collect_all(probes.map(|raw| from_kelvin(raw, ZERO_CELSIUS)))?;
    snapshot.pack.cells = collect_all(words(pairs).step_by(2).map(|cell| Millivolts(cell.into())))?;
    snapshot.pack.voltage = Some(Millivolts(i32::from(voltage) * 10));
    Ok(())
}

/// The text in a reply to [`MODEL`] or [`SERIAL`].
pub fn decode_text(command: [u8; 6], data: &[u8]) -> Result<Text, DecodeError> {
    let mut data = Reader(data);
    data.take(usize::from(command == MODEL.0))?;
    data.counted(1).map(printable)
}
