//! Asking one place whether a board is there.

use std::time::Duration;

use super::{FULL_PATIENCE, Found, LAST_SWITCHED, Search};
use crate::family::{Driver, ProbeFn};
use crate::link::bus::Bus;
use crate::{Error, Place, Protocol, Target};

/// How much longer than a board some other Modbus device may take to answer a read.
const SLOW_DEVICE: Duration = Duration::from_millis(700);
/// From an answer's first byte to the end of the probe that hears it.
const ANSWER_TIME: Duration = Duration::from_millis(300);

/// What a family's probe has to go on.
pub(crate) struct Probe<'a> {
    pub(crate) bus: &'a mut Bus,
    pub(crate) target: &'a Target,
    pub(crate) place: Place,
    pub(crate) patience: Duration,
    /// Whether a board is known on this port already.
    pub(crate) seeks_peers: bool,
}

impl Probe<'_> {
    /// A probe may find that another make answers than the one it asked for.
    pub(crate) fn found(&self, protocol: Protocol, driver: impl Driver) -> Found {
        (Box::new(driver), Place { protocol, ..self.place })
    }

    /// Whether the user has named this make.
    pub(crate) fn is_named(&self) -> bool {
        self.target.protocol == Some(self.place.protocol)
    }

    pub(crate) fn may_trigger(&self) -> bool {
        may_trigger(self.target, self.place)
    }
}

/// Every other Modbus device obeys a write to address 0, and some makes are Modbus units beyond the DIP switches, so
/// there it takes the user's word that a board is of this make.
fn may_trigger(target: &Target, place: Place) -> bool {
    let is_named = target.protocol == Some(place.protocol) && target.address == Some(place.address);
    // What answers a trigger is no Modbus frame.
    target.port.carries_any_bytes() && (is_named || (1..=LAST_SWITCHED).contains(&place.address))
}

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
        let family = self.family(place.protocol)?;
        self.hurried.retain(|(other, _)| *other != place);
        if patience < family.full_patience {
            self.hurried.push((place, self.bus.now() + family.full_patience + ANSWER_TIME));
        }
        let by_radio = family.bluetooth.as_ref().filter(|_| self.bus.module().is_some());
        let probed = self.ask(by_radio.map_or(family.probe, |bluetooth| bluetooth.probe), place, patience);
        if family.trigger.is_some() && by_radio.is_none() && matches!(probed, Err(Error::StoppedAnswering)) {
            self.silent_units.insert((place.baud, place.address), self.bus.now());
        }
        self.recent.extend(self.is_through_gateway().then(|| (place, self.bus.now())));
        self.conclude_or_replay(place, probed)
    }

    /// Through a gateway, bytes that answer nothing may be the late answer to an earlier probe.
    fn conclude_or_replay(
        &mut self,
        place: Place,
        probed: Result<Found, Error>,
    ) -> Result<Option<Found>, Error> {
        let garbled_before = self.garbled_probes;
        match self.conclude(place, probed)? {
            None if self.is_through_gateway() && self.garbled_probes > garbled_before => self.replay(),
            found => Ok(found),
        }
    }

    /// Some boards answer only their trigger. That is a Modbus write, so it goes only to a unit that was silent to a
    /// read, and has never been heard to answer anything.
    pub(super) fn trigger(&mut self, place: Place, patience: Duration) -> Result<Option<Found>, Error> {
        let Some(trigger) = self.family(place.protocol)?.trigger else { return Ok(None) };
        let Some(asked) = self.silent_units.remove(&(place.baud, place.address)) else { return Ok(None) };
        self.bus.pause((asked + SLOW_DEVICE).saturating_sub(self.bus.now()))?;
        if self.bus.units_heard.as_ref().is_none_or(|heard| heard.contains(&place.address)) {
            // It may be a board that was slow, or that drops some of its reads.
            return self.probe(place, FULL_PATIENCE);
        }
        if !may_trigger(self.target, place) || !self.begin(place)? {
            return Ok(None);
        }
        let probed = self.ask(trigger, place, patience);
        self.conclude_or_replay(place, probed)
    }

    /// A slave whose master passes on only the requests that are addressed to itself.
    pub(super) fn through_master(&mut self, place: Place) -> Result<Option<Found>, Error> {
        let relay = self.family(place.protocol)?.addressing.as_ref().and_then(|addressing| addressing.relay);
        let Some(relay) = relay.filter(|relay| place.address > *relay) else { return Ok(None) };
        let Some((mut master, master_place)) =
            self.probe(Place { address: relay, ..place }, FULL_PATIENCE)?
        else {
            return Ok(None);
        };
        if master_place.protocol != place.protocol {
            return Ok(None);
        }
        let peers = master.hidden_peers(self.bus, &[relay])?;
        let slave = peers.into_iter().find(|(address, _)| *address == place.address);
        Ok(slave.and_then(|(_, driver)| Some((driver?, place))))
    }

    pub(super) fn ask(&mut self, probe: ProbeFn, place: Place, patience: Duration) -> Result<Found, Error> {
        probe(&mut Probe {
            bus: self.bus,
            target: self.target,
            place,
            patience,
            seeks_peers: self.seeks_peers,
        })
    }

    /// False if the search has run out of time.
    fn begin(&mut self, place: Place) -> Result<bool, Error> {
        if self.is_overdue() {
            return Ok(false);
        }
        self.report_progress();
        self.bus.set_baud(place.baud).map(|()| true)
    }

    pub(super) fn conclude(
        &mut self,
        place: Place,
        probed: Result<Found, Error>,
    ) -> Result<Option<Found>, Error> {
        let addressing = self.family(place.protocol)?.addressing.as_ref();
        let unit =
            addressing.and_then(|addressing| addressing.modbus_unit).map(|unit_of| unit_of(place.address));
        let heard_strays = std::mem::take(&mut self.bus.heard_strays);
        match probed {
            Ok(found) => {
                self.hurried.retain(|(other, _)| *other != place);
                return Ok(Some(found));
            }
            Err(Error::StoppedAnswering) if !heard_strays => {}
            Err(Error::Garbled | Error::StoppedAnswering) => {
                // That may have been a slow board at one of the last few places.
                let now = self.bus.now();
                let slow = self.hurried.drain(..).filter(|(asked, until)| now <= *until || *asked == place);
                self.suspects.extend(slow.map(|(place, _)| place));
                self.garbled_probes += 1;
                self.heard_garbage = true;
            }
            // A Modbus device refuses one make's registers, and may yet answer another's.
            Err(Error::Refused(_) | Error::Undecodable(_)) if unit.is_some() => self.stranger = unit,
            Err(Error::Refused(_)) if self.target.protocol.is_none() => self.heard_garbage = true,
            Err(error) => return Err(error),
        }
        Ok(None)
    }
}
