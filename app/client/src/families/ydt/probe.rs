//! Tells a Seplos from a PACE and from Pylontech's layout.

use bms_proto::pylontech::Maker;
use bms_proto::{eg4, pace, seplos};

use super::Peer;
use crate::families;
use crate::families::pace::driver::Pace;
use crate::families::seplos::driver::Seplos;
use crate::family::{FULL_PATIENCE, Found, Probe};
use crate::{Error, Protocol, tr};

/// Seplos boards answer any version, so only the reply's says which make this is.
pub(crate) fn probe(probe: &mut Probe, peer: Peer) -> Result<Found, Error> {
    let address = probe.place.address;
    let mut reply = peer.probe(probe.bus, probe.patience)?;
    // Several makes refuse PACE's version in version 20, and only their live values tell them apart.
    if reply.version == seplos::VERSION
        && peer.version != seplos::VERSION
        && reply.code != 0
        && probe.target.protocol.is_none()
    {
        reply = Peer { version: seplos::VERSION, ..peer }.probe(probe.bus, FULL_PATIENCE)?;
    }
    // An EG4 may refuse every request but its own.
    let eg4 = &families::eg4::FAMILY;
    let is_refused = reply.version == seplos::VERSION && reply.code != 0;
    if is_refused && probe.target.protocol.is_none() && eg4.bauds.contains(&probe.place.baud) {
        probe.patience = eg4.full_patience;
        match (eg4.probe)(probe) {
            Err(error) if error.is_unanswered() => {}
            other => return other,
        }
    }
    match (reply.version, probe.target.protocol) {
        (seplos::VERSION, None) if Maker::by_layout(&reply.info).is_ok() => {
            families::pylontech::adopt(probe, &reply.info)
        }
        (seplos::VERSION, None) if eg4::decode_live(&reply.info).is_ok() => {
            families::eg4::adopt(probe, &reply)
        }
        (seplos::VERSION, wanted @ (None | Some(Protocol::Seplos))) => {
            let driver = Seplos::new(probe.bus, &reply, false)?;
            // Our board answers these frames too, but has more to offer in its own protocol.
            if driver.is_ours() && wanted.is_none() {
                probe.patience = FULL_PATIENCE;
                return (families::OURS.probe)(probe);
            }
            Ok(probe.found(Protocol::Seplos, driver))
        }
        (pace::VERSION, None | Some(Protocol::Pace)) => {
            // It has only refused Seplos's version.
            if reply.code != 0 {
                reply = families::pace::driver::peer(address).probe(probe.bus, FULL_PATIENCE)?;
            }
            let driver = Pace::new(probe.bus, address, &reply, probe.seeks_peers)?;
            Ok(probe.found(Protocol::Pace, driver))
        }
        (seplos::VERSION, _) => {
            if reply.code == 0 {
                families::seplos::driver::first_values(&reply.info)?;
            }
            Err(Error::Unsupported(tr!(
                "The board answers as a Seplos, where PACE's reads would overwrite it. Choose the protocol seplos."
            )))
        }
        (pace::VERSION, _) => Err(Error::Unsupported(tr!(
            "The board answers as a PACE, not a Seplos. Choose the protocol pace."
        ))),
        _ => Err(Error::Unsupported(tr!(
            "A board answers with a version of the Seplos and PACE framing that Cellwright does not know."
        ))),
    }
}
