//! Captured `A5` exchanges. A response may hold the replies to several commands, which explain one another.

use bms_proto::daly::Polarity;
use bms_proto::daly::a5::{self, ALARMS, BALANCING, CELLS, COUNTS, Counts, Frame, PROBES, STATE, TOTALS};
use bms_proto::{DecodeError, Readings, printable};

use super::port::{BATTERY_CODE, FIRMWARE, HARDWARE, text_frames};
use super::settings::{self, READ_TO_WRITE};
use crate::families::daly::fitted;
use crate::family::decoded::{Decoded, all, first};
use crate::model::settings::vendor::Memory;

pub(super) fn decode(
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(), DecodeError> {
    let mut frames = all(response, Frame::scan)?;
    frames.retain(Frame::is_reply);
    let address = frames.first().ok_or(DecodeError::Malformed("it is a request"))?.address;
    frames.retain(|frame| frame.address == address);
    decoded.note("address", address);
    let request = request.map(|request| first(request, Frame::scan)).transpose()?.map(|(frame, _)| frame);
    let counts = frames.iter().find(|frame| frame.command == COUNTS).map(|frame| Counts::decode(frame.data));
    let series = |command, most| {
        let start = frames.iter().position(|frame| frame.command == command && frame.data[0] == 1);
        let bytes: Vec<_> =
            frames[start.ok_or(DecodeError::Truncated)?..].iter().flat_map(Frame::encode).collect();
        Ok::<_, DecodeError>(a5::join_series(&bytes, command, most))
    };
    let mut commands: Vec<_> = frames.iter().map(|frame| (frame.command, frame.data)).collect();
    commands.sort_by_key(|(command, _)| *command);
    commands.dedup_by_key(|(command, _)| *command);
    let (mut readings, mut memory) = (Readings::default(), Memory::default());
    let is_setting = |block: u8| settings::fields().iter().any(|field| field.block == block);
    for (command, data) in commands {
        match (command, request) {
            (TOTALS | STATE | COUNTS | BALANCING | ALARMS, _) => a5::decode(command, data, &mut readings),
            (CELLS, _) => a5::decode_cells(
                &series(CELLS, 11)?,
                counts.map_or(32, |counts| counts.cells),
                &mut readings,
            )?,
            (PROBES, _) => a5::decode_probes(
                &series(PROBES, 2)?,
                counts.map_or(8, |counts| counts.probes),
                &mut readings,
            )?,
            (FIRMWARE | HARDWARE | BATTERY_CODE, _) => {
                let key = match command {
                    FIRMWARE => "firmware",
                    HARDWARE => "model",
                    _ => "battery_code",
                };
                decoded.note(key, &*printable(&series(command, text_frames(command))?));
            }
            _ if is_setting(command) => settings::store(&mut memory, command, data),
            (..0x40, Some(write)) if write.command == command && is_setting(command + READ_TO_WRITE) => {
                settings::store(&mut memory, command + READ_TO_WRITE, write.data);
            }
            _ => decoded.not_decoded(&format!("the reply to command {command:02X}")),
        }
    }
    let pack = &mut readings.snapshot.pack;
    if let Some(counts) = counts {
        decoded.note("cell_count", counts.cells);
        decoded.note("temperature_count", counts.probes);
    } else if !pack.cells.is_empty() || !pack.probes.is_empty() {
        let cells = pack.cells.iter().take_while(|cell| (1..=5000).contains(&cell.0)).count();
        pack.cells.truncate(cells);
        let probes = pack.probes.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
        pack.probes.truncate(probes);
        decoded.note(
            "note",
            "The last places may be spare. Add the reply to 94, which has the counts, to the response.",
        );
    }
    let mut polarity = Polarity::default();
    polarity.correct(&mut readings.snapshot);
    if !polarity.is_known() && readings.snapshot.pack.current.is_some_and(|current| current.0 != 0) {
        decoded.note(
            "note",
            "The current's sign may be wrong. Add the reply to 93, which has the state, to the response.",
        );
    }
    if readings != Readings::default() {
        decoded.take(readings);
    }
    if memory != Memory::default() {
        decoded.settings(&settings::TABLE, fitted(settings::fields(), &memory), memory);
    }
    Ok(())
}
