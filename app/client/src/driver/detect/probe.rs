//! Asking one place whether a board is there.

use std::time::Duration;

use bms_proto::{pace, seplos};

use super::{FULL_PATIENCE, Found, Place, Search};
use crate::driver::jk::Jk;
use crate::driver::jk_legacy::JkLegacy;
use crate::driver::pace::Pace;
use crate::driver::seplos::Seplos;
use crate::driver::ydt::PACE_MASTER;
use crate::driver::{self, Driver, Native};
use crate::{Error, Protocol, tr};

/// How much longer than a JK some other Modbus device may take to answer a read.
const SLOW_DEVICE: Duration = Duration::from_millis(700);

impl Search<'_> {
    /// [`Self::probe`], and then [`Self::trigger`].
    pub(super) fn probe_fully(&mut self, place: Place, patience: Duration) -> Result<Option<Found>, Error> {
        match self.probe(place, patience)? {
            None => self.trigger(place, patience),
            found => Ok(found),
        }
    }

    /// Asks with a read.
    pub(super) fn probe(&mut self, place: Place, patience: Duration) -> Result<Option<Found>, Error> {
        if !self.begin(place)? {
            return Ok(None);
        }
        let (address, jk) = (place.address, (self.may_trigger(place), self.names_jk()));
        let bus = &mut *self.bus;
        let probed = match place.protocol {
            Protocol::Native => {
                Native::probe(bus, address, self.target, patience).map(|driver| boxed(driver, place))
            }
            Protocol::Jk => Jk::by_read(bus, address, patience, jk).map(|driver| boxed(driver, place)),
            Protocol::JkLegacy => JkLegacy::probe(bus, patience).map(|driver| boxed(driver, place)),
            Protocol::Seplos | Protocol::Pace => self.probe_ascii(place, patience),
            Protocol::Unknown | Protocol::Imported => return Ok(None),
        };
        if place.protocol == Protocol::Jk && matches!(probed, Err(Error::StoppedAnswering)) {
            self.silent_units.insert((place.baud, address), self.bus.now());
        }
        self.conclude(place, probed)
    }

    /// Some JK boards answer only their trigger. That is a Modbus write, so it goes only to a unit that was silent to a
    /// read, and has never been heard to answer anything.
    pub(super) fn trigger(&mut self, place: Place, patience: Duration) -> Result<Option<Found>, Error> {
        self.was_garbled = false;
        if place.protocol != Protocol::Jk {
            return Ok(None);
        }
        let Some(asked) = self.silent_units.remove(&(place.baud, place.address)) else { return Ok(None) };
        self.bus.pause((asked + SLOW_DEVICE).saturating_sub(self.bus.now()))?;
        if self.bus.units_heard.as_ref().is_none_or(|heard| heard.contains(&place.address)) {
            // It may be a JK that was slow, or that drops some of its reads.
            return self.probe(place, FULL_PATIENCE);
        }
        if !self.may_trigger(place) || !self.begin(place)? {
            return Ok(None);
        }
        let probed = Jk::by_trigger(self.bus, place.address, patience).map(|driver| boxed(driver, place));
        self.conclude(place, probed)
    }

    /// A PACE slave whose master passes on only the requests that are addressed to itself.
    pub(super) fn through_master(&mut self, place: Place) -> Result<Option<Found>, Error> {
        if place.protocol != Protocol::Pace || place.address <= PACE_MASTER {
            return Ok(None);
        }
        let Some((mut master, master_place)) =
            self.probe(Place { address: PACE_MASTER, ..place }, FULL_PATIENCE)?
        else {
            return Ok(None);
        };
        let peers = if master_place.protocol == Protocol::Pace {
            master.hidden_peers(self.bus, &[PACE_MASTER])?
        } else {
            Vec::new()
        };
        let slave = peers.into_iter().find(|(address, _)| *address == place.address);
        Ok(slave.and_then(|(_, driver)| Some((driver?, place))))
    }

    /// Every other Modbus device obeys a write to address 0, so it takes the user's word that a JK is there.
    fn may_trigger(&self, place: Place) -> bool {
        place.address != 0 || (self.names_jk() && self.target.address == Some(0))
    }

    fn names_jk(&self) -> bool {
        self.target.protocol == Some(Protocol::Jk)
    }

    /// False if the search has run out of time.
    fn begin(&mut self, place: Place) -> Result<bool, Error> {
        self.was_garbled = false;
        if self.is_overdue() {
            return Ok(false);
        }
        self.report_progress();
        self.bus.set_baud(place.baud).map(|()| true)
    }

    fn conclude(&mut self, place: Place, probed: Result<Found, Error>) -> Result<Option<Found>, Error> {
        match probed {
            Ok(found) => return Ok(Some(found)),
            Err(Error::StoppedAnswering) => {}
            Err(Error::Garbled) => (self.heard_garbage, self.was_garbled) = (true, true),
            // A Modbus device refuses one make's registers, and may yet answer another's.
            Err(Error::Refused(_) | Error::Undecodable(_)) if place.protocol == Protocol::Native => {
                self.stranger = Some(bms_proto::native::unit_of(place.address));
            }
            Err(Error::Refused(_) | Error::Undecodable(_)) if place.protocol == Protocol::Jk => {
                self.stranger = Some(place.address);
            }
            Err(Error::Refused(_)) if self.target.protocol.is_none() => self.heard_garbage = true,
            Err(error) => return Err(error),
        }
        Ok(None)
    }

    /// Seplos boards answer any version, so only the reply's says which make this is.
    fn probe_ascii(&mut self, place: Place, patience: Duration) -> Result<Found, Error> {
        let peer = if place.protocol == Protocol::Pace {
            driver::pace::peer(place.address)
        } else {
            driver::seplos::peer(place.address, place.baud, false)
        };
        let mut reply = peer.probe(self.bus, patience)?;
        match (reply.version, self.target.protocol) {
            (seplos::VERSION, wanted @ (None | Some(Protocol::Seplos))) => {
                let driver = Seplos::new(self.bus, &reply, false)?;
                // Our board answers these frames too, but has more to offer in its own protocol.
                if driver.is_ours() && wanted.is_none() {
                    let driver = Native::probe(self.bus, place.address, self.target, FULL_PATIENCE)?;
                    return Ok(boxed(driver, Place { protocol: Protocol::Native, ..place }));
                }
                Ok(boxed(driver, Place { protocol: Protocol::Seplos, ..place }))
            }
            (pace::VERSION, None | Some(Protocol::Pace)) => {
                // It has only refused Seplos's version.
                if reply.code != 0 {
                    reply = driver::pace::peer(place.address).probe(self.bus, FULL_PATIENCE)?;
                }
                let driver = Pace::new(self.bus, place.address, &reply, self.seeks_peers)?;
                Ok(boxed(driver, Place { protocol: Protocol::Pace, ..place }))
            }
            (seplos::VERSION, _) => {
                if reply.code == 0 {
                    driver::seplos::first_values(&reply.info)?;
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
}

fn boxed(driver: impl Driver + 'static, place: Place) -> Found {
    (Box::new(driver), place)
}
