//! PACE boards.

mod decode;
pub(super) mod driver;
mod radio;
pub(super) mod settings;

use std::time::Duration;

use bms_proto::pace;
use bms_proto::seplos::Frame;

use super::ydt::{self, PACE_MASTER};
use crate::family::{
    Addressing, FULL_PATIENCE, Family, HistoryKind, Master, PasswordKind, Sharing, USUAL_PATIENCE, switched,
};
use crate::{Protocol, tr_later};

const POLLED: &str = tr_later!(
    "A PACE master polls this bus without pause, and our requests would collide with its own, so nothing was sent. \
    Plug into the master's RS232 socket, which reports the whole bank."
);
/// A master asks about every 140 ms.
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::Pace,
    bauds: &[9600],
    addressing: Some(Addressing {
        usual: |_| &[PACE_MASTER],
        swept: switched,
        highest: 15,
        modbus_unit: None,
        relay: Some(PACE_MASTER),
    }),
    framing: &ydt::FRAMING,
    probe: |probe| ydt::probe(probe, driver::peer(probe.place.address)),
    patience: USUAL_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: None,
    trigger: None,
    master: Some(Master {
        is_poll: |bytes| {
            Frame::scan(bytes).map(|it| (it.version, it.code) == (pace::VERSION, pace::PACK_COUNT))
        },
        listen_when_named: LONGEST_PAUSE,
        listen_when_remembered: |_| LONGEST_PAUSE,
        sharing: Sharing::Refused(POLLED),
    }),
    bluetooth: Some(radio::BLUETOOTH),
    decode: |request, response, decoded| {
        Ok(radio::decode(response, decoded).unwrap_or_else(|| decode::decode(request, response, decoded))?)
    },
    has_lookalikes: true,
    settings: Some(&settings::TABLE),
    reads_in_mode: false,
    password: PasswordKind::Absent,
    history: HistoryKind::Events,
    wiring_help: &[tr_later!(
        "PACE: use the RS232 socket with an RS232 adapter, or an RS485 socket that speaks PACE's own protocol, at 9600 baud."
    )],
};
