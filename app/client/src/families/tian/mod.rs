//! Tian Power's boards, in Narada, Basen and some Revov and EG4 packs.

mod driver;

use bms_proto::tian::{self, Frame};
use bms_proto::{DecodeError, Scan};

use crate::family::decoded::{Decoded, first};
use crate::family::{Addressing, FULL_PATIENCE, Family, HistoryKind, PasswordKind, QUICK_PATIENCE, switched};
use crate::link::traffic::{Framing, Piece};
use crate::{Error, Protocol, tr_later};

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::Tian,
    bauds: &[9600],
    addressing: Some(Addressing {
        usual: |_| &[1],
        swept: switched,
        highest: 15,
        modbus_unit: None,
        relay: None,
    }),
    framing: &FRAMING,
    probe: driver::probe,
    patience: QUICK_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: Some(Protocol::Eg4),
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
        "Narada, Basen and Revov: use an RS485 socket, and choose the address of the DIP switches."
    )],
};

static FRAMING: Framing = Framing {
    claims: |bytes| matches!(Frame::scan(bytes), Scan::Found(..)),
    head: &[0x7C, 0x01],
    recognise: |bytes, _| {
        Frame::scan(bytes).map(|Frame { address, command, data, .. }| {
            Piece::addressed(data.is_empty(), address, tr_later!("command"), command, data.len())
        })
    },
};

fn decode(_: Option<&[u8]>, response: &[u8], decoded: &mut Decoded) -> Result<(), Error> {
    let (reply, _) = first(response, |bytes| match Frame::scan(bytes) {
        Scan::Found(frame, _) if frame.data.is_empty() => {
            Scan::Damaged(DecodeError::Malformed("it is a request"))
        }
        other => other,
    })?;
    decoded.note("address", reply.address);
    match reply.command {
        tian::LIVE => decoded.take(tian::decode_live(reply.data)?),
        tian::MODEL => decoded.note("model", driver::text(reply.data).as_deref()),
        tian::SERIAL => decoded.note("serial", driver::text(reply.data).as_deref()),
        other => decoded.not_decoded(&format!("the reply to command {other:02X}")),
    }
    Ok(())
}
