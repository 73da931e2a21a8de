//! The EG4 LifePower4, which has Seplos's framing and payloads of its own.

mod driver;

use std::time::Duration;

use bms_proto::seplos::{self, command};
use bms_proto::{Readings, eg4, printable};

pub(super) use self::driver::adopt;
use super::ydt;
use crate::family::decoded::Decoded;
use crate::family::{Addressing, Family, HistoryKind, PasswordKind, switched_from_1};
use crate::{Error, Protocol, tr_later};

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::Eg4,
    bauds: &[9600],
    // At address 0, a pack is the master of its bank.
    addressing: Some(Addressing {
        usual: |_| &[1],
        swept: switched_from_1,
        highest: 15,
        modbus_unit: None,
        relay: None,
    }),
    framing: &ydt::FRAMING,
    probe: driver::probe,
    patience: Duration::from_millis(500),
    full_patience: Duration::from_secs(2),
    richer: None,
    trigger: None,
    master: None,
    bluetooth: None,
    decode,
    has_lookalikes: true,
    settings: None,
    reads_in_mode: false,
    password: PasswordKind::Absent,
    history: HistoryKind::Events,
    wiring_help: &[tr_later!(
        "EG4 LifePower4: use an RS485 socket, and set the DIP switches to an address other than 0."
    )],
};

fn decode(request: Option<&[u8]>, response: &[u8], decoded: &mut Decoded) -> Result<(), Error> {
    let (request, Some(reply)) = ydt::exchange(seplos::VERSION, request, response, decoded)? else {
        return Ok(());
    };
    let mut readings = Readings::default();
    let levels = eg4::decode_status(&reply.info, &mut readings);
    let guessed = if levels.is_ok() { command::STATUS } else { command::LIVE };
    match request.map_or(guessed, |request| request.code) {
        command::LIVE => decoded.take(eg4::decode_live(&reply.info)?),
        command::STATUS => {
            ydt::note_levels(levels?, decoded);
            decoded.take(readings);
        }
        command::IDENTITY if reply.info.len() >= 42 => {
            decoded.note("model", &*printable(&reply.info[..20]));
            decoded.note("maker_text", &*printable(&reply.info[22..42]));
        }
        other => decoded.not_decoded(&format!("the reply to command {other:02X}")),
    }
    Ok(())
}
