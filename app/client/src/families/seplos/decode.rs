//! Captured exchanges with a Seplos board.

use bms_proto::seplos::{self, About, Live, SlaveSummary, Status, command};
use bms_proto::{DecodeError, Snapshot, printable};

use super::driver::WRITE_PARAMETERS;
use super::settings;
use crate::families::ydt::{exchange, note_time};
use crate::family::decoded::Decoded;
use crate::model::json;

pub(super) fn decode(
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(), DecodeError> {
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
        None if settings::memory(&reply.info).is_ok() => (command::PARAMETERS, &reply.info),
        None => (command::LIVE, &reply.info),
    };
    match command {
        command::LIVE => {
            let live = Live::decode(info)?;
            decoded.note("idle_current_ma", live.idle_current.map(|current| current.0));
            decoded.note("energy_charged_wh", live.energy_charged_wh);
            decoded.note("energy_discharged_wh", live.energy_discharged_wh);
            decoded.snapshot = Some(live.snapshot);
        }
        command::STATUS => {
            let status = Status::decode(info)?;
            status.apply_to(decoded.snapshot.insert(Snapshot::default()));
            decoded.note("cell_levels", &*status.cell_levels);
            decoded.note("temperature_levels", &*status.temperature_levels);
            decoded.note("current_level", status.current_level);
            decoded.note("pack_level", status.pack_level);
            decoded.note("board_alarms", status.events().names().collect::<Vec<_>>());
            decoded.note("flag_bytes", hex::encode_upper(&status.flags));
        }
        command::IDENTITY => {
            let about = About::decode(info)?;
            decoded.identify(&about.identity);
            decoded.note("maker_text", &*about.maker_text);
        }
        command::SLAVE_POLL => {
            let summary = SlaveSummary::decode(info)?;
            let ([highest, lowest], [hottest, coldest]) = (summary.cell_extremes, summary.probe_extremes);
            decoded.note("max_cell_mv", highest.0);
            decoded.note("min_cell_mv", lowest.0);
            decoded.note("max_temperature_c", json::celsius(hottest));
            decoded.note("min_temperature_c", json::celsius(coldest));
            decoded.note("board_alarms", summary.events.names().collect::<Vec<_>>());
            decoded.snapshot = Some(summary.snapshot);
        }
        command::PARAMETERS => note_parameters(info, decoded)?,
        command::CLOCK => note_time(seplos::decode_time(info)?, decoded),
        command::HISTORY => {
            let record = seplos::HistoryRecord::decode(info, 16, 4)?;
            note_time(record.time, decoded);
            decoded.note("board_alarms", record.events.names().collect::<Vec<_>>());
            decoded.snapshot.insert(Snapshot::default()).pack = record.pack;
        }
        other => decoded.not_decoded(&format!("the reply to command {other:02X}")),
    }
    Ok(())
}

pub(super) fn note_parameters(info: &[u8], decoded: &mut Decoded) -> Result<(), DecodeError> {
    decoded.settings(&settings::TABLE, settings::fields(), settings::memory(info)?);
    let (switches, model) = info[settings::SWITCHES_AT.into()..].split_at(8);
    decoded.note("switch_groups", switches);
    decoded.note("model", &*printable(model));
    Ok(())
}
