//! Finding out what is on a bus: by listening first, and then by reads that change nothing on any make.

mod probe;
mod remote;
mod sweep;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bms_proto::Scan;

pub(crate) use self::probe::Probe;
use super::listener::{self, Listener};
use super::{Driver, Family, Overheard, Sharing};
use crate::link::bus::Bus;
use crate::{Error, Place, Protocol, Target, tr};

/// The highest address that DIP switches set.
const LAST_SWITCHED: u8 = 15;
const BAUDS: std::ops::RangeInclusive<u32> = 1200..=1_000_000;
/// No master pauses for longer.
const LISTEN_FIRST: Duration = Duration::from_millis(1100);
/// For a make with no master of its own, whose cable may be in a socket that another polls without pause.
const LISTEN_BRIEFLY: Duration = Duration::from_millis(160);
const FRAME_TAIL: Duration = Duration::from_millis(35);
const LISTEN_ON_REQUEST: Duration = Duration::from_secs(15);
/// What the makers allow a board.
pub(crate) const FULL_PATIENCE: Duration = Duration::from_millis(500);
/// For the protocols whose boards are seen to answer within 100 ms.
pub(crate) const USUAL_PATIENCE: Duration = Duration::from_millis(300);
/// For the less likely makes, and for going through every address. A slower board's answer is still heard, and then
/// asked for again.
pub(crate) const QUICK_PATIENCE: Duration = Duration::from_millis(100);
/// The speed of most makes, which comes last because it takes longest to go through.
const CROWDED_BAUD: u32 = 9600;

/// From here on the progress says what may be wrong.
const HINT_AFTER: Duration = Duration::from_millis(4400);
/// With nothing found for this long, no further probe begins.
const GIVE_UP_AFTER: Duration = Duration::from_secs(44);
/// On a noisy line, one probe can take this long.
const NOISY_PROBE: Duration = Duration::from_secs(6);

pub(crate) type Found = (Box<dyn Driver>, Place);
/// With no driver if the board was only heard, or gives nothing that can be read.
pub(crate) type Listed = (Place, Option<Box<dyn Driver>>);

/// One search.
pub(crate) struct Search<'a> {
    /// In the order in which they are tried.
    families: &'static [&'static Family],
    bus: &'a mut Bus,
    target: &'a Target,
    report: &'a mut dyn FnMut(&str),
    /// What is being tried, and what was last reported.
    progress: (String, String),
    began: Duration,
    has_found: bool,
    heard_garbage: bool,
    /// A slow board spoils a probe or two, and noise spoils them all.
    garbled_probes: u32,
    /// The places that have been read with less than their make's full patience, and until when each may answer.
    hurried: Vec<(Place, Duration)>,
    /// Through a gateway: the places that were asked last, and when.
    recent: Vec<(Place, Duration)>,
    /// Those of the hurried ones whose answer may have been heard late, to be asked again.
    suspects: Vec<Place>,
    /// A Modbus device that is of no make of ours.
    stranger: Option<u8>,
    /// The speeds and units at which a read met silence where a trigger may not, and when.
    silent_units: BTreeMap<(u32, u8), Duration>,
    /// Whether a board is known on this port already.
    seeks_peers: bool,
}

impl Drop for Search<'_> {
    fn drop(&mut self) {
        self.bus.units_heard = None;
        self.bus.lag.is_replaying = false;
    }
}

impl<'a> Search<'a> {
    /// `report` hears what is being tried.
    pub(crate) fn new(
        families: &'static [&'static Family],
        bus: &'a mut Bus,
        target: &'a Target,
        report: &'a mut dyn FnMut(&str),
    ) -> Self {
        bus.units_heard = Some(BTreeSet::new());
        Self {
            families,
            began: bus.now(),
            has_found: false,
            bus,
            target,
            report,
            progress: Default::default(),
            heard_garbage: false,
            garbled_probes: 0,
            hurried: Vec::new(),
            recent: Vec::new(),
            suspects: Vec::new(),
            stranger: None,
            silent_units: BTreeMap::new(),
            seeks_peers: false,
        }
    }

    pub(crate) fn connect(&mut self, remembered: Option<Place>) -> Result<Found, Error> {
        if let Some(module) = self.bus.module().cloned() {
            return self.connect_by_radio(&module, remembered);
        }
        match self.connect_by_wire(remembered) {
            // A gateway in the other mode may hang up at bytes that mean nothing to it.
            Err(lost @ Error::Unplugged(_)) if !self.target.listen && !self.target.stop.is_requested() => {
                Err(self.bus.explain_silence().unwrap_or(lost))
            }
            other => other,
        }
    }

    fn connect_by_wire(&mut self, remembered: Option<Place>) -> Result<Found, Error> {
        let mut defaults = self.candidates()?;
        let remembered =
            remembered.map(|place| Place { address: self.target.address.unwrap_or(place.address), ..place });
        if let Some(place) = remembered.filter(|place| !self.target.listen && self.allows(*place)) {
            self.bus.set_baud(place.baud)?;
            let is_quiet = match &self.family(place.protocol)?.master {
                Some(master) if matches!(master.sharing, Sharing::TakesTurns) => true,
                Some(master) => !self.hear_master((master.listen_when_remembered)(place.address))?.1,
                None => !self.hear_master(LISTEN_BRIEFLY)?.1,
            };
            let patience = self.family(place.protocol)?.patience.max(USUAL_PATIENCE);
            if is_quiet && let Some(found) = self.probe_fully(place, patience)? {
                return Ok(found);
            }
            if is_quiet && let Some(found) = self.await_late_answer()? {
                return Ok(found);
            }
        }
        if let Some((protocol, baud)) = self.listen(&mut defaults)? {
            return self.join(protocol, baud, self.target.address);
        }
        self.announce(tr!("Asking each make at its usual address"));
        // A second round, so that one lost frame hides no board. With everything open, the sweep is that round.
        let is_open = self.target.protocol.is_none() && self.target.address.is_none();
        for round in 0..if is_open { 1 } else { 2 } {
            if let Some(found) = self.ask_each(&defaults, round > 0)? {
                return Ok(found);
            }
            if round == 0
                && let Some(found) = self.await_late_answer()?
            {
                return Ok(found);
            }
            // Also after garbage, since a gateway in Modbus TCP takes some reads for its own frames, and refuses them.
            if round == 0
                && self.stranger.is_none()
                && let Some(cause) = self.bus.explain_silence()
            {
                return Err(cause);
            }
        }
        let mut found = None;
        if self.target.address.is_none() {
            self.sweep(&defaults, &mut |_| {}, &mut |place, driver| {
                found = Some(driver.map(|driver| (driver, place)));
                false
            })?;
        }
        for place in &defaults {
            if found.is_none() {
                found = self.through_master(*place)?.map(Ok);
            }
        }
        found.unwrap_or_else(|| Err(self.failure(&defaults)))
    }

    /// Every board on the bus.
    pub(crate) fn scan(&mut self) -> Result<Vec<Listed>, Error> {
        if self.bus.module().is_some() {
            return self.connect(None).map(|(driver, place)| vec![(place, Some(driver))]);
        }
        let mut defaults = self.candidates()?;
        if let Some((protocol, baud)) = self.listen(&mut defaults)? {
            let master = self.overheard(protocol)?;
            self.announce(tr!("A pack is the master of this bus; listening to one round"));
            let mut addresses = listener::addresses(self.bus, master)?;
            addresses.insert(master.master_address);
            let place = |address| Place {
                protocol,
                baud,
                address,
                listen: master.ask_slave.is_none() || address == master.master_address,
            };
            return Ok(addresses.into_iter().map(|address| (place(address), None)).collect());
        }
        let boards = self.list(&defaults, &mut |_| {})?;
        // A search that was given up has not shown that the bus is empty.
        if boards.is_empty() && self.is_overdue() { Err(self.failure(&defaults)) } else { Ok(boards) }
    }

    /// Our own master leaves room for requests, at its one speed.
    fn narrow_to_our_bank(&mut self, ours: Protocol, places: &mut Vec<Place>) -> Result<(), Error> {
        if self.target.listen {
            return Err(Error::Unsupported(tr!(
                "A Cellwright bank shares its bus, so there is no need to only listen. Connect as usual."
            )));
        }
        self.bus.share();
        if self.target.protocol.is_none() {
            places.retain(|place| place.protocol == ours);
        }
        Ok(())
    }

    /// The boards of `own`'s make at the other addresses. `between` may use the bus before each is tried.
    pub(crate) fn peers(
        &mut self,
        own: Place,
        has_master: bool,
        between: &mut dyn FnMut(&mut Bus),
    ) -> Result<Vec<Listed>, Error> {
        let mut peers = Vec::new();
        self.seeks_peers = true;
        if has_master {
            self.announce(tr!("Listening to one round of the master's"));
            let master = self.overheard(own.protocol)?;
            for address in listener::addresses(self.bus, master)? {
                peers.extend(
                    self.peer(Place { address, ..own }, true)?.map(|(driver, place)| (place, Some(driver))),
                );
            }
        } else if self.addresses(own)?.len() > 1 {
            peers = self.list(&[own], between)?;
        }
        peers.retain(|(place, _)| place.address != own.address);
        Ok(peers)
    }

    /// Another pack on the bus of one that is known.
    pub(crate) fn peer(&mut self, place: Place, has_master: bool) -> Result<Option<Found>, Error> {
        self.seeks_peers = true;
        if has_master { self.again(place, true) } else { self.probe_fully(place, QUICK_PATIENCE) }
    }

    /// Whatever board of the same make is now where one was.
    pub(crate) fn again(&mut self, place: Place, has_master: bool) -> Result<Option<Found>, Error> {
        if !has_master {
            return match self.probe_fully(place, self.family(place.protocol)?.full_patience)? {
                None => self.through_master(place),
                found => Ok(found),
            };
        }
        match self.join(place.protocol, place.baud, Some(place.address)) {
            Err(Error::Silent(_) | Error::BusMaster(_)) => Ok(None),
            joined => joined.map(Some),
        }
    }

    /// The family and speed of a master that leaves no room for requests, if one is heard.
    fn listen(&mut self, places: &mut Vec<Place>) -> Result<Option<(Protocol, u32)>, Error> {
        match self.listen_at_each_speed()? {
            Some((family, _)) if matches!(family.sharing(), Some(Sharing::TakesTurns)) => {
                self.narrow_to_our_bank(family.protocol, places).map(|()| None)
            }
            Some((family, baud)) => self.overheard(family.protocol).map(|_| Some((family.protocol, baud))),
            None if self.target.listen => {
                Err(Error::Silent(tr!("{port}, only listening: no master is heard", port = self.target.port)))
            }
            None => Ok(None),
        }
    }

    fn listen_at_each_speed(&mut self) -> Result<Option<(&'static Family, u32)>, Error> {
        let named = self.target.protocol.map(|protocol| self.family(protocol)).transpose()?;
        let mut bauds = Vec::new();
        for baud in self.families.iter().filter_map(|family| family.bauds.first()) {
            bauds.extend(Some(*baud).filter(|baud| !bauds.contains(baud)));
        }
        let bauds: &[u32] = match (&self.target.baud, named) {
            _ if self.is_modbus_only() => &[],
            (_, Some(family)) if matches!(family.sharing(), Some(Sharing::TakesTurns)) => &[],
            (Some(baud), _) => std::slice::from_ref(baud),
            (None, Some(family)) => family.bauds,
            (None, None) => &bauds,
        };
        let duration = match named.and_then(|family| family.master.as_ref()) {
            _ if self.target.listen => LISTEN_ON_REQUEST / 3,
            Some(master) => master.listen_when_named,
            None if named.is_some() => LISTEN_BRIEFLY,
            None => LISTEN_FIRST,
        };
        self.announce(tr!("Listening for a bus master"));
        for &baud in bauds {
            self.bus.set_baud(baud)?;
            // The end of a frame that we joined halfway says nothing about the speed.
            if let (Some(family), _) = self.hear_master(FRAME_TAIL)? {
                return Ok(Some((family, baud)));
            }
            match self.hear_master(duration)? {
                (Some(family), _) => return Ok(Some((family, baud))),
                // At a wrong speed, traffic still arrives as garbage.
                (None, true) => self.heard_garbage = true,
                (None, false) => break,
            }
        }
        Ok(None)
    }

    /// The family of a master that polls within this time, and whether any bytes came.
    fn hear_master(&mut self, duration: Duration) -> Result<(Option<&'static Family>, bool), Error> {
        let (families, framings) = (self.families, self.bus.framings);
        let named = self.target.protocol.map(|protocol| self.family(protocol)).transpose()?;
        let heeds_inverters = matches!(named.and_then(Family::sharing), None | Some(Sharing::Inverter(_)));
        self.bus.listen(duration, |bytes| {
            let mut heard = Scan::Noise;
            for family in families.iter().filter(|family| std::ptr::eq(family.framing, framings.of(bytes))) {
                let Some(master) = &family.master else { continue };
                if matches!(master.sharing, Sharing::Inverter(_)) && !heeds_inverters {
                    continue;
                }
                match (master.is_poll)(bytes).map(|is_poll| is_poll.then_some(*family)) {
                    found @ Scan::Found(Some(_), _) => return found,
                    Scan::Noise => {}
                    other => heard = other,
                }
            }
            heard
        })
    }

    fn join(&mut self, protocol: Protocol, baud: u32, address: Option<u8>) -> Result<Found, Error> {
        let master = self.overheard(protocol)?;
        if let (Some(ask_slave), Some(address @ 1..), false) = (master.ask_slave, address, self.target.listen)
        {
            let place = Place { protocol, baud, address, listen: false };
            return Ok((ask_slave(self.bus, place)?, place));
        }
        self.announce(tr!("A pack is the master of this bus; waiting for its next round"));
        let listener = Listener::start(self.bus, master, address)?;
        let place = Place { protocol, baud, address: listener.address.unwrap_or(0), listen: true };
        Ok((Box::new(listener), place))
    }

    /// On a line that has carried an answer, every address is tried, however long that takes.
    fn is_overdue(&self) -> bool {
        let limit = if self.garbled_probes > 2 { GIVE_UP_AFTER - NOISY_PROBE } else { GIVE_UP_AFTER };
        !self.has_found && !self.seeks_peers && self.bus.now() - self.began > limit
    }

    fn announce(&mut self, stage: &str) {
        if !self.is_overdue() {
            self.progress.0 = stage.into();
            self.report_progress();
        }
    }

    /// Reports the stage if there is news, with what may be wrong once the search drags on.
    fn report_progress(&mut self) {
        let (stage, waited) = (&self.progress.0, self.bus.now() - self.began);
        // On a noisy line or for a named make each probe is slow, so the next chance to say so may come late.
        let is_slow = self.heard_garbage || self.target.protocol.is_some();
        let hint_after = if is_slow { HINT_AFTER / 2 } else { HINT_AFTER };
        let text = if self.has_found || self.seeks_peers || waited < hint_after || self.bus.module().is_some()
        {
            stage.clone()
        } else if self.heard_garbage {
            tr!(
                "{stage}. Bytes arrive, but no answer: check the wiring and the ground, and that no other master uses the bus"
            )
        } else {
            tr!(
                "{stage}. Nothing answers so far: check that the board is awake, and that A and B are not swapped"
            )
        };
        if text != self.progress.1 {
            (self.report)(&text);
            self.progress.1 = text;
        }
    }

    fn failure(&self, tried: &[Place]) -> Error {
        match self.stranger {
            Some(unit) => Error::Input(tr!(
                "A Modbus device answers as unit {unit}, but it is no board that Cellwright knows. Nothing was written to it."
            )),
            None if self.heard_garbage => Error::Garbled,
            None => Error::Silent(self.describe(tried) + self.other_mode_hint()),
        }
    }

    fn family(&self, protocol: Protocol) -> Result<&'static Family, Error> {
        let family = self.families.iter().copied().find(|family| family.protocol == protocol);
        family.ok_or(Error::Unsupported(super::NOT_OFFERED))
    }

    fn overheard(&self, protocol: Protocol) -> Result<&'static Overheard, Error> {
        match self.family(protocol)?.sharing() {
            Some(Sharing::Overheard(master)) => Ok(master),
            Some(Sharing::Refused(reason) | Sharing::Inverter(reason)) => Err(Error::BusMaster(reason)),
            _ => Err(Error::Unsupported(super::NOT_OFFERED)),
        }
    }

    fn allows(&self, place: Place) -> bool {
        let has_address = |family: &Family| {
            place.address <= family.addressing.as_ref().map_or(LAST_SWITCHED, |it| it.highest)
        };
        self.target.protocol.is_none_or(|wanted| wanted == place.protocol)
            && self.target.baud.is_none_or(|wanted| wanted == place.baud)
            && self
                .family(place.protocol)
                .is_ok_and(|family| has_address(family) && self.carries(family, place.baud))
    }

    /// Each protocol and speed that the target leaves open, at its usual addresses, grouped by speed.
    fn candidates(&self) -> Result<Vec<Place>, Error> {
        if let Some(baud) = self.target.baud.filter(|baud| !BAUDS.contains(baud)) {
            return Err(Error::Input(tr!("{baud} baud is not possible; boards use 9600, 19200 or 115200.")));
        }
        let mut places = Vec::new();
        for family in self.families {
            for &baud in if self.target.baud.is_some() { self.target.baud.as_slice() } else { family.bauds } {
                let named = self.target.address.as_slice();
                let addresses = if named.is_empty() { family.usual_addresses(baud) } else { named };
                let place = |&address| Place { protocol: family.protocol, baud, address, listen: false };
                places.extend(addresses.iter().map(place).filter(|place| self.allows(*place)));
            }
        }
        let bauds: Vec<_> = places.iter().map(|place| place.baud).collect();
        places.sort_by_key(|place| {
            (place.baud <= CROWDED_BAUD, bauds.iter().position(|baud| *baud == place.baud))
        });
        let named = self.target.protocol.map(|protocol| self.family(protocol)).transpose()?;
        if let Some(family) = named.filter(|family| !self.carries(family, family.bauds[0])) {
            Err(Error::Input(tr!(
                "Modbus TCP cannot carry {protocol}. Set the gateway to pass bytes on unchanged, and use a tcp:// port.",
                protocol = family.protocol
            )))
        } else if places.is_empty() {
            Err(Error::Input(tr!("The address is the number on the DIP switches, 0 to 15.").into()))
        } else {
            Ok(places)
        }
    }

    fn describe(&self, tried: &[Place]) -> String {
        let address =
            self.target.address.map_or(tr!("every address").into(), |address| tr!("address {address}"));
        let mut bauds: Vec<_> = tried.iter().map(|place| place.baud.to_string()).collect();
        bauds.dedup();
        match self.target.protocol {
            Some(protocol) => {
                tr!(
                    "{port}, {protocol}, {address}, {bauds} baud",
                    port = self.target.port,
                    bauds = bauds.join(tr!(" and "))
                )
            }
            None => tr!("{port}, every protocol, {address}", port = self.target.port),
        }
    }
}
