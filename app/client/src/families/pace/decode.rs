//! PACE exchanges.

use bms_proto::seplos::{Frame, command};
use bms_proto::{DecodeError, Snapshot, pace, printable};

use super::settings;
use crate::families::ydt::{exchange, long_reply, note_time};
use crate::family::decoded::{Decoded, first};

const ALL_PACKS: u8 = 0xFF;

pub(super) fn decode(
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(), DecodeError> {
    const RECORD: u8 = 0xA1;
    const CAPACITIES: u8 = 0xA6;
    const CLOCK: u8 = 0xB1;
    const MODEL: u8 = 0xC1;
    const SERIALS: u8 = 0xC2;
    if let addresses @ [_, ..] = &polled(response)[..] {
        decoded.note("master_recognised", true);
        decoded.note("polled_addresses", addresses);
        return Ok(());
    }
    let (request, info) = if let Some((address, info)) = long_reply(pace::VERSION, response) {
        decoded.note("address", address);
        decoded.note("rtn", 0);
        (request.map(|request| first(request, Frame::scan)).transpose()?.map(|(frame, _)| frame), info)
    } else {
        let (request, Some(reply)) = exchange(pace::VERSION, request, response, decoded)? else {
            return Ok(());
        };
        (request, reply.info.to_vec())
    };
    let is_status = pace::Status::decode(&info).is_ok() && pace::decode_live(&info).is_err();
    let guessed = if is_status { command::STATUS } else { command::LIVE };
    let code = request.as_ref().map_or(guessed, |request| request.code);
    let group = settings::GROUPS.iter().find(|group| group.read == code || group.write == code);
    match (code, group, &request) {
        (_, Some(group), Some(request)) => {
            let memory = group.memory(if code == group.read { &info } else { &request.info })?;
            decoded.settings(&settings::TABLE, group.fields().collect(), memory);
        }
        _ if info.is_empty() => {}
        (command::LIVE, ..) => {
            decoded.snapshot = Some(pace::decode_live(&info)?);
            decoded.packs =
                pace::split_live(&info).into_iter().map(pace::decode_live).collect::<Result<_, _>>()?;
        }
        (command::STATUS, ..) => {
            let status = pace::Status::decode(&info)?;
            status.apply_to(decoded.snapshot.insert(Snapshot::default()));
            for pack in pace::split_status(&info) {
                let mut snapshot = Snapshot::default();
                pace::Status::decode(pack)?.apply_to(&mut snapshot);
                decoded.packs.push(snapshot);
            }
            let names: Vec<_> = status.names().collect();
            decoded.note("charger_present", status.has_charger());
            decoded.note("cell_levels", &*status.cell_levels);
            decoded.note("temperature_levels", &*status.temperature_levels);
            decoded.note("board_alarms", names);
        }
        (RECORD, ..) => {
            let (time, snapshot, flags) = pace::decode_record(&info)?;
            note_time(time, decoded);
            decoded.note("flag_bytes", hex::encode_upper(flags));
            decoded.snapshot = Some(snapshot);
        }
        (CAPACITIES, ..) => {
            let [remaining, full, rated] = info.as_chunks().0 else {
                return Err(DecodeError::Malformed("not three capacities"));
            };
            let snapshot = decoded.snapshot.insert(Snapshot::default());
            let capacity =
                |word: &[u8; 2]| Some(bms_proto::MilliampHours(i32::from(u16::from_be_bytes(*word)) * 10));
            [snapshot.remaining, snapshot.full, snapshot.rated] = [remaining, full, rated].map(capacity);
        }
        (CLOCK, ..) => note_time(pace::decode_time(&info)?, decoded),
        (MODEL, ..) => decoded.note("model", &*printable(&info)),
        (SERIALS, ..) => decoded.note("serial", &*printable(&info[..info.len().min(20)])),
        (other, ..) => decoded.not_decoded(&format!("the reply to command {other:02X}")),
    }
    if matches!(code, command::LIVE | command::STATUS) {
        note_packs(request.as_ref(), &info, decoded);
    }
    Ok(())
}

/// The addresses that a master asks, if the capture is of its polling.
fn polled(mut bytes: &[u8]) -> Vec<u8> {
    let mut addresses = Vec::new();
    while let Ok((frame, rest)) = first(bytes, Frame::scan) {
        addresses.extend(
            ((frame.version, frame.code) == (pace::VERSION, pace::PACK_COUNT)).then_some(frame.address),
        );
        bytes = rest;
    }
    // A single one may be the echo of a request from a PC.
    if addresses.len() > 1 { addresses } else { Vec::new() }
}

/// A reply's second byte counts its packs if all were asked for. Otherwise it names the one that a master relays.
fn note_packs(request: Option<&Frame>, info: &[u8], decoded: &mut Decoded) {
    let (Some(number @ 2..=16), true) = (info.get(1), decoded.packs.is_empty()) else { return };
    if request.is_some_and(|request| request.info == [ALL_PACKS]) {
        decoded
            .note("note", format!("The reply counts {number} packs, but only the first can be told apart."));
    } else {
        decoded.note("pack", number);
    }
}
