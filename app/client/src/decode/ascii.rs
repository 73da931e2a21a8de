//! Seplos exchanges, and the framing that PACE shares.

use bms_proto::seplos::{self, About, Frame, Live, SlaveSummary, Status, command};
use bms_proto::{DecodeError, LocalTime, Scan, Snapshot, printable};
use serde_json::json;

use super::{Decoded, first};
use crate::settings::vendor;
use crate::{Protocol, json};

/// The request, if given, and the reply unless it is a refusal.
pub(super) fn exchange(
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
    decoded.note(json!({ "address": reply.address, "rtn": reply.is_reply().then_some(reply.code) }));
    let is_refusal = reply.is_reply() && reply.code != 0;
    if is_refusal {
        decoded.note(json!({ "refusal": seplos::return_code_text(reply.code) }));
    }
    let request = request.map(|request| first(request, Frame::scan)).transpose()?.map(|(frame, _)| frame);
    Ok((request, (!is_refusal).then_some(reply)))
}

pub(super) fn note_time(
    LocalTime { year, month, day, hour, minute, second }: LocalTime,
    decoded: &mut Decoded,
) {
    decoded
        .note(json!({ "time": format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}") }));
}

pub(super) fn decode_seplos(
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(), DecodeError> {
    const WRITE_PARAMETERS: u8 = 0xA1;
    let (request, Some(reply)) = exchange(seplos::VERSION, request, response, decoded)? else {
        return Ok(());
    };
    let (command, info) = match &request {
        _ if !reply.is_reply() => (reply.code, &reply.info),
        Some(request) if request.code == WRITE_PARAMETERS => (command::PARAMETERS, &request.info),
        _ if reply.info.is_empty() => return Ok(()),
        Some(request) => (request.code, &reply.info),
        None if Live::decode(&reply.info).is_ok() => (command::LIVE, &reply.info),
        None if Status::decode(&reply.info).is_ok() => (command::STATUS, &reply.info),
        None if About::decode(&reply.info).is_ok() => (command::IDENTITY, &reply.info),
        None if vendor::seplos::memory(&reply.info).is_ok() => (command::PARAMETERS, &reply.info),
        None => (command::LIVE, &reply.info),
    };
    match command {
        command::LIVE => {
            let live = Live::decode(info)?;
            decoded.note(json!({
                "idle_current_ma": live.idle_current.map(|current| current.0),
                "energy_charged_wh": live.energy_charged_wh,
                "energy_discharged_wh": live.energy_discharged_wh,
            }));
            decoded.snapshot = Some(live.snapshot);
        }
        command::STATUS => {
            let status = Status::decode(info)?;
            status.apply_to(decoded.snapshot.insert(Snapshot::default()));
            decoded.note(json!({
                "cell_levels": *status.cell_levels,
                "temperature_levels": *status.temperature_levels,
                "current_level": status.current_level,
                "pack_level": status.pack_level,
                "board_alarms": status.events().names().collect::<Vec<_>>(),
                "flag_bytes": hex::encode_upper(&status.flags),
            }));
        }
        command::IDENTITY => {
            let about = About::decode(info)?;
            decoded.identify(&about.identity);
            decoded.note(json!({ "maker_text": *about.maker_text }));
        }
        command::SLAVE_POLL => {
            let summary = SlaveSummary::decode(info)?;
            let ([highest, lowest], [hottest, coldest]) = (summary.cell_extremes, summary.probe_extremes);
            decoded.note(json!({
                "max_cell_mv": highest.0,
                "min_cell_mv": lowest.0,
                "max_temperature_c": json::celsius(hottest),
                "min_temperature_c": json::celsius(coldest),
                "board_alarms": summary.events.names().collect::<Vec<_>>(),
            }));
            decoded.snapshot = Some(summary.snapshot);
        }
        command::PARAMETERS => {
            decoded.settings(Protocol::Seplos, vendor::seplos::fields(), vendor::seplos::memory(info)?);
            let (switches, model) = info[vendor::seplos::SWITCHES_AT.into()..].split_at(8);
            decoded.note(json!({ "switch_groups": switches, "model": *printable(model) }));
        }
        command::CLOCK => note_time(seplos::decode_time(info)?, decoded),
        command::HISTORY => {
            let record = seplos::HistoryRecord::decode(info, 16, 4)?;
            note_time(record.time, decoded);
            decoded.note(json!({ "board_alarms": record.events.names().collect::<Vec<_>>() }));
            decoded.snapshot.insert(Snapshot::default()).pack = record.pack;
        }
        other => decoded.not_decoded(&format!("the reply to command {other:02X}")),
    }
    Ok(())
}
