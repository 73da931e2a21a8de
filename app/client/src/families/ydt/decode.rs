//! What captured exchanges of both makes have in common.

use bms_proto::seplos::{self, Frame, command};
use bms_proto::{DecodeError, LocalTime, Scan};

use crate::family::decoded::{Decoded, first};

/// The request, if given, and the reply unless it is a refusal.
pub(crate) fn exchange(
    version: u8,
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(Option<Frame>, Option<Frame>), DecodeError> {
    let is_answer =
        |frame: &Frame| frame.is_reply() || (frame.code == command::SLAVE_POLL && !frame.info.is_empty());
    let (reply, _) = first(response, |bytes| match Frame::scan(bytes) {
        Scan::Found(frame, _) if !is_answer(&frame) => {
            Scan::Damaged(DecodeError::Malformed("it is a request"))
        }
        other => other,
    })?;
    if reply.version != version {
        return Err(DecodeError::Malformed("its version is not this protocol's; Seplos has 20 and PACE 25"));
    }
    decoded.note("address", reply.address);
    decoded.note("rtn", reply.is_reply().then_some(reply.code));
    let is_refusal = reply.is_reply() && reply.code != 0;
    if is_refusal {
        decoded.note("refusal", seplos::return_code_text(reply.code));
    }
    let request = request.map(|request| first(request, Frame::scan)).transpose()?.map(|(frame, _)| frame);
    Ok((request, (!is_refusal).then_some(reply)))
}

pub(crate) fn note_time(
    LocalTime { year, month, day, hour, minute, second }: LocalTime,
    decoded: &mut Decoded,
) {
    decoded.note("time", format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"));
}

/// The address and payload of a reply that is too long for a [`Frame`], as one for five packs or more is.
pub(crate) fn long_reply(version: u8, response: &[u8]) -> Option<(u8, Vec<u8>)> {
    response.split(|byte| *byte == b'~').find_map(|frame| {
        let text = frame.split(|byte| *byte == b'\r').next()?;
        let bytes = hex::decode(text).ok()?;
        let [own_version, address, _, 0, length_high, length_low, info @ .., sum_high, sum_low] = &bytes[..]
        else {
            return None;
        };
        let is_intact = *own_version == version
            && (256..2048).contains(&info.len())
            && seplos::length_field(2 * info.len() as u16).to_be_bytes() == [*length_high, *length_low]
            && seplos::checksum(&text[..text.len() - 4]).to_be_bytes() == [*sum_high, *sum_low];
        is_intact.then(|| (*address, info.to_vec()))
    })
}

/// Those of the cells and of the temperatures.
pub(crate) fn note_levels([cells, temperatures]: [&[u8]; 2], decoded: &mut Decoded) {
    decoded.note("cell_levels", cells);
    decoded.note("temperature_levels", temperatures);
}
