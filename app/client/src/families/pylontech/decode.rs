//! Captured exchanges in Pylontech's frames.

use bms_proto::pylontech::{self, Maker, VERSION};
use bms_proto::seplos::{Frame, command};
use bms_proto::{DecodeError, Readings};

use super::driver::{LIMITS, SERIAL, decode_limits, decode_serial};
use super::settings;
use crate::families::ydt::{exchange, long_reply, note_levels};
use crate::family::decoded::{Decoded, first};

const FIRMWARE: u8 = 0x96;

pub(super) fn decode(
    maker: Maker,
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(), DecodeError> {
    let info = if let Some((address, info)) = long_reply(VERSION, response) {
        decoded.note("address", address);
        decoded.note("rtn", 0);
        info
    } else {
        let (_, Some(reply)) = exchange(VERSION, request, response, decoded)? else { return Ok(()) };
        reply.info.to_vec()
    };
    let mut readings = Readings::default();
    let levels = pylontech::decode_status(&info, maker, &mut readings);
    let guessed = if levels.is_ok() { command::STATUS } else { command::LIVE };
    let request = request.map(|request| first(request, Frame::scan)).transpose()?;
    match (request.map_or(guessed, |(request, _)| request.code), &info[..]) {
        (_, []) => {}
        (command::LIVE, _) => {
            let packs = pylontech::decode_live(&info, maker).collect::<Result<Vec<_>, _>>()?;
            decoded.snapshot = Some(packs.first().ok_or(DecodeError::Truncated)?.clone());
            if packs.len() > 1 {
                decoded.packs = packs;
            }
        }
        (command::STATUS, _) => {
            note_levels(levels?, decoded);
            decoded.take(readings);
        }
        (command::PARAMETERS, _) => {
            let rules = settings::rules(maker, &info)?;
            decoded.settings(rules.table, rules.fields, rules.memory);
        }
        (command::IDENTITY, _) => {
            let (identity, name) = pylontech::decode_identity(&info)?;
            decoded.identify(&identity);
            decoded.note("maker_text", &*name);
        }
        (LIMITS, _) => {
            decode_limits(&info)?.into_iter().for_each(|limit| decoded.note(limit.key, limit.value))
        }
        (SERIAL, _) => decoded.note("serial", &*decode_serial(&info)?),
        (FIRMWARE, &[_, major, minor, ref main @ ..]) => {
            decoded.note("firmware", &*pylontech::firmware([major, minor]));
            decoded.note("main_version", main);
        }
        (other, _) => decoded.not_decoded(&format!("the reply to command {other:02X}")),
    }
    Ok(())
}
