//! Bluetooth. A board takes commands of its own there, and once it has been asked for its settings it sends its live
//! values twice a second. It beeps at each command, so as few are sent as can be.

mod balancer;
mod board;
mod decode;
mod port;

use bms_proto::Scan;
use bms_proto::jk::radio::{ACKNOWLEDGEMENT, Balancer, CHATTER, Command};
use bms_proto::jk::{Info, View};

pub(super) use self::decode::{decode, is_exchange};
use self::port::{INFO, SETTINGS, TIMING};
use crate::family::{Bluetooth, Found, Probe};
use crate::link::traffic::{Framing, Piece};
use crate::{Error, Protocol, Service, message};

pub(super) const BLUETOOTH: Bluetooth = Bluetooth {
    make: "JK",
    services: &[Service::Ffe0],
    is_advertised: |module| matches!(module.company, Some(0x0B65 | 0x4B4A)) || module.name.starts_with("JK"),
    framing: Some(&FRAMING),
    probe,
    addresses: 1..=1,
};

static FRAMING: Framing = Framing {
    claims: |bytes| bytes.starts_with(CHATTER) || matches!(Command::scan(bytes), Scan::Found(..)),
    head: &[0xAA, 0x55, 0x90, 0xEB],
    recognise: |bytes, _| {
        if bytes.starts_with(CHATTER) {
            return Scan::Found(
                Piece { is_request: false, text: message!("the module's own text"), secret: 0..0 },
                CHATTER.len(),
            );
        }
        Command::scan(bytes).map(|Command { register, value, .. }| Piece {
            is_request: register != ACKNOWLEDGEMENT,
            text: match (register, value) {
                (ACKNOWLEDGEMENT, _) => message!("acknowledgement"),
                (_, []) => message!("read register {register:02X}"),
                _ => message!("write register {register:02X}"),
            },
            secret: 0..0,
        })
    },
};

/// The identity comes first, or the board may start no stream. Only its settings show whether it is a balancer.
fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let bus = &mut *probe.bus;
    let read_info = |bus: &mut _, timing| {
        port::ask(bus, INFO, timing, |frame| Some(Info::decode(&View::of_frame(frame)?)))
    };
    let first = read_info(bus, TIMING.probing(probe.patience))?;
    let info = port::agreed(bus, Some(first), |bus| read_info(bus, TIMING))?;
    let is_balancer = port::ask(bus, SETTINGS, TIMING, |frame| Some(Balancer::settings(frame).is_some()))?;
    if is_balancer {
        balancer::Driver::new(bus, info).map(|driver| probe.found(Protocol::Jk, driver))
    } else {
        board::Board::new(bus, info).map(|driver| probe.found(Protocol::Jk, driver))
    }
}
