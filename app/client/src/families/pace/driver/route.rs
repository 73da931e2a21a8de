//! The way to one pack's live values and status. A request names an address and a pack, and so does its reply.
//!
//! | Where the pack is | Request | Reply |
//! |---|---|---|
//! | Alone, or on a bus | its address, its address | the same |
//! | A slave, on its own RS232 socket | its address, 1 | the same; for its address it gives zeros |
//! | A slave, on its master's RS232 socket | its address or the master's, its address | the master's, its address |

use bms_proto::pace::{self, Packs, Status};
use bms_proto::seplos::Frame;
use bms_proto::seplos::command::{LIVE, STATUS};
use bms_proto::{DecodeError, Snapshot};

use super::peer;
use crate::families::ydt::PACE_MASTER;
use crate::family::secondary;
use crate::link::bus::Bus;
use crate::model::consistency;
use crate::{Error, tr};

#[derive(Clone, Copy)]
pub(super) struct Route {
    pub(super) address: u8,
    /// The address in the request.
    asked: u8,
    /// The pack in the request.
    pack: u8,
    /// The address in the reply.
    sender: u8,
    /// What the first reply had in place of the pack, which some boards fill with something else.
    named: Option<u8>,
}

impl Route {
    /// The route that a probe's `reply` shows, and the pack's values over it.
    pub(super) fn find(
        bus: &mut Bus,
        address: u8,
        reply: &Frame,
        is_peer: bool,
    ) -> Result<(Self, Snapshot), Error> {
        let route = Self {
            address,
            asked: address,
            pack: address,
            sender: reply.address,
            named: reply.info.get(1).copied(),
        };
        let live = route
            .pick(&reply.info, pace::split_live)
            .and_then(pace::decode_live)
            .map_err(|_| Error::Inconsistent(tr!("it has PACE's version but another layout").into()));
        match live.and_then(|live| vetted(&live).map(|()| live)) {
            Ok(live) => Ok((route, live)),
            // A master gives zeros for a pack that it does not have.
            Err(_) if is_placeholder(reply) && (is_peer || route.is_relayed()) => {
                Err(Error::StoppedAnswering)
            }
            Err(zeros) if is_placeholder(reply) && address != 1 => {
                let route = Self { pack: 1, ..route };
                let live =
                    route.live(bus).map_err(|error| if error.is_unanswered() { zeros } else { error })?;
                vetted(&live).map(|()| (route, live))
            }
            Err(error) => Err(error),
        }
    }

    pub(super) fn is_relayed(self) -> bool {
        self.sender != self.address
    }

    pub(super) fn live(self, bus: &mut Bus) -> Result<Snapshot, Error> {
        let decode = |info: &[u8]| self.pick(info, pace::split_live).and_then(pace::decode_live);
        peer(self.asked).read_from(self.sender, bus, LIVE, &[self.pack], &decode)
    }

    pub(super) fn status(self, bus: &mut Bus) -> Result<Status, Error> {
        let decode = |info: &[u8]| self.pick(info, pace::split_status).and_then(Status::decode);
        peer(self.asked).read_from(self.sender, bus, STATUS, &[self.pack], &decode)
    }

    /// For a master: the packs that it counts but that were not `found`, with their values if it gives those.
    pub(super) fn hidden_peers(
        self,
        bus: &mut Bus,
        found: &[u8],
    ) -> Result<Vec<(Self, Option<Snapshot>)>, Error> {
        if self.sender != PACE_MASTER {
            return Ok(Vec::new());
        }
        let decode = |info: &[u8]| match *info {
            [count @ ..=16] => Ok(count),
            _ => Err(DecodeError::Malformed("not a number of packs")),
        };
        let count = peer(PACE_MASTER).read(bus, pace::PACK_COUNT, &[], &decode);
        let count = secondary(count, "", &mut Vec::new())?
            .or(if self.is_relayed() { None } else { self.named })
            .unwrap_or(0)
            .min(16);
        let missing = usize::from(count).saturating_sub(found.len());
        let mut peers = Vec::new();
        for address in (2..=count).filter(|address| !found.contains(address)).take(missing) {
            let route = Self { address, asked: PACE_MASTER, pack: address, sender: PACE_MASTER, named: None };
            let live = route.live(bus).and_then(|live| vetted(&live).map(|()| live));
            peers.push((route, secondary(live, "", &mut Vec::new())?));
        }
        Ok(peers)
    }

    /// Our pack's part of a reply. All of a master's replies have its address, whichever pack they are about.
    fn pick(self, info: &[u8], split: fn(&[u8]) -> Packs<'_>) -> Result<&[u8], DecodeError> {
        let (packs, named) = (split(info), info.get(1).copied());
        let part = match self.sender {
            PACE_MASTER if !packs.is_empty() => packs.get(usize::from(self.pack).wrapping_sub(1)).copied(),
            PACE_MASTER if self.is_relayed() => (named == Some(self.pack)).then_some(info),
            PACE_MASTER => (named <= Some(1) || named == self.named).then_some(info),
            _ => Some(info),
        };
        part.ok_or(DecodeError::Malformed("it is about another pack"))
    }
}

fn vetted(live: &Snapshot) -> Result<(), Error> {
    consistency::vet(&mut live.clone()).map(drop)
}

fn is_placeholder(reply: &Frame) -> bool {
    pace::decode_live(&reply.info).is_ok_and(|live| live.pack.cells.iter().all(|cell| cell.0 == 0))
}
