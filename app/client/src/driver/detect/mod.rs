//! Finding out what is on a bus: by listening first, and then by reads that change nothing on any make.

mod place;
mod probe;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

pub use self::place::Place;
use super::Driver;
use super::listener::{self, Listener};
use super::seplos::Seplos;
use crate::bus::Bus;
use crate::{Error, Protocol, Target, tr};

const BAUDS: std::ops::RangeInclusive<u32> = 1200..=1_000_000;
/// A Seplos master starts a round every second, and a JK master never pauses that long.
const LISTEN_FIRST: Duration = Duration::from_millis(1100);
const FRAME_TAIL: Duration = Duration::from_millis(35);
/// A JK master asks about every 220 ms, and a PACE master every 140.
const LISTEN_WHEN_REMEMBERED: Duration = Duration::from_millis(250);
const LISTEN_ON_REQUEST: Duration = Duration::from_secs(15);
/// What the makers allow a board.
const FULL_PATIENCE: Duration = Duration::from_millis(500);
/// For the protocols whose boards are seen to answer within 100 ms.
const USUAL_PATIENCE: Duration = Duration::from_millis(300);
/// For going through every address. A slower board's answer is still heard, and then asked for again.
const SWEEP_PATIENCE: Duration = Duration::from_millis(120);

/// From here on the progress says what may be wrong.
const HINT_AFTER: Duration = Duration::from_millis(4400);
/// With nothing found for this long, no further probe begins. On a noisy line one can take five seconds.
const GIVE_UP_AFTER: Duration = Duration::from_secs(38);

pub(crate) type Found = (Box<dyn Driver>, Place);
/// With no driver if the board was only heard, or gives nothing that can be read.
pub(crate) type Listed = (Place, Option<Box<dyn Driver>>);
/// Gets each board, or why its answer is of no use, and says whether to go on.
type Take<'a> = &'a mut dyn FnMut(Place, Result<Box<dyn Driver>, Error>) -> bool;

/// One search.
pub(crate) struct Search<'a> {
    bus: &'a mut Bus,
    target: &'a Target,
    report: &'a mut dyn FnMut(&str),
    /// What is being tried, and what was last reported.
    progress: (String, String),
    began: Duration,
    has_found: bool,
    heard_garbage: bool,
    /// Whether the last probe did.
    was_garbled: bool,
    /// A Modbus device that is of no make of ours.
    stranger: Option<u8>,
    /// The speeds and units at which a JK's read met silence, and when.
    silent_units: BTreeMap<(u32, u8), Duration>,
    /// Whether a board is known on this port already.
    seeks_peers: bool,
}

impl Drop for Search<'_> {
    fn drop(&mut self) {
        self.bus.units_heard = None;
    }
}

impl<'a> Search<'a> {
    /// `report` hears what is being tried.
    pub(crate) fn new(bus: &'a mut Bus, target: &'a Target, report: &'a mut dyn FnMut(&str)) -> Self {
        bus.units_heard = Some(BTreeSet::new());
        Self {
            began: bus.now(),
            has_found: false,
            bus,
            target,
            report,
            progress: Default::default(),
            heard_garbage: false,
            was_garbled: false,
            stranger: None,
            silent_units: BTreeMap::new(),
            seeks_peers: false,
        }
    }

    pub(crate) fn connect(&mut self, remembered: Option<Place>) -> Result<Found, Error> {
        let mut defaults = self.candidates()?;
        let remembered =
            remembered.map(|place| Place { address: self.target.address.unwrap_or(place.address), ..place });
        if let Some(place) = remembered.filter(|place| !self.target.listen && self.allows(*place)) {
            self.bus.set_baud(place.baud)?;
            let may_have_master = matches!(place.protocol, Protocol::Jk | Protocol::Seplos | Protocol::Pace);
            // A Seplos master is at address 0 and never answers, so an answer from there rules one out.
            let is_seplos_slave = place.protocol == Protocol::Seplos && place.address != 0;
            let wait = if is_seplos_slave { LISTEN_FIRST } else { LISTEN_WHEN_REMEMBERED };
            let is_quiet = !may_have_master || !self.bus.listen(wait, listener::scan_master)?.1;
            if is_quiet && let Some(found) = self.probe_fully(place, USUAL_PATIENCE)? {
                return Ok(found);
            }
        }
        match self.listen()? {
            Some((Protocol::Native, _)) => self.narrow_to_our_bank(&mut defaults)?,
            Some((protocol, baud)) => return self.join(protocol, baud, self.target.address),
            None => {}
        }
        self.announce(tr!("Asking each make at its usual address"));
        // A second round, so that one lost frame hides no board. With everything open, the sweep is that round.
        let is_open = self.target.protocol.is_none() && self.target.address.is_none();
        for round in 0..if is_open { 1 } else { 2 } {
            let patience = |place: &Place| {
                let is_slow = round > 0 || matches!(place.protocol, Protocol::Seplos | Protocol::Pace);
                if is_slow { FULL_PATIENCE } else { USUAL_PATIENCE }
            };
            for probe in [Self::probe, Self::trigger] {
                for place in &defaults {
                    if let Some(found) = probe(self, *place, patience(place))? {
                        return Ok(found);
                    }
                }
            }
        }
        let mut found = None;
        if self.target.address.is_none() {
            self.sweep(&defaults, &mut |_| {}, &mut |place, driver| {
                found = Some(driver.map(|driver| (driver, place)));
                false
            })?;
        }
        if let (None, Some(place)) = (&found, defaults.iter().find(|place| place.protocol == Protocol::Pace))
        {
            found = self.through_master(*place)?.map(Ok);
        }
        found.unwrap_or_else(|| Err(self.failure(&defaults)))
    }

    /// Every board on the bus.
    pub(crate) fn scan(&mut self) -> Result<Vec<Listed>, Error> {
        let mut defaults = self.candidates()?;
        let master = self.listen()?;
        if let Some((Protocol::Native, _)) = master {
            self.narrow_to_our_bank(&mut defaults)?;
        } else if let Some((protocol, baud)) = master {
            self.announce(tr!("A pack is the master of this bus; listening to one round"));
            let mut addresses = listener::addresses(self.bus, protocol)?;
            addresses.insert(0);
            let place =
                |address| Place { protocol, baud, address, listen: protocol == Protocol::Jk || address == 0 };
            return Ok(addresses.into_iter().map(|address| (place(address), None)).collect());
        }
        let boards = self.list(&defaults, &mut |_| {})?;
        // A search that was given up has not shown that the bus is empty.
        if boards.is_empty() && self.is_overdue() { Err(self.failure(&defaults)) } else { Ok(boards) }
    }

    /// Our own master leaves room for requests, at its one speed.
    fn narrow_to_our_bank(&mut self, places: &mut Vec<Place>) -> Result<(), Error> {
        if self.target.listen {
            return Err(Error::Unsupported(tr!(
                "A Cellwright bank shares its bus, so there is no need to only listen. Connect as usual."
            )));
        }
        self.bus.share();
        if self.target.protocol.is_none() {
            places.retain(|place| place.protocol == Protocol::Native);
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
            for address in listener::addresses(self.bus, own.protocol)? {
                peers.extend(
                    self.peer(Place { address, ..own }, true)?.map(|(driver, place)| (place, Some(driver))),
                );
            }
        } else if own.protocol != Protocol::JkLegacy {
            peers = self.list(&[own], between)?;
        }
        peers.retain(|(place, _)| place.address != own.address);
        Ok(peers)
    }

    /// Another pack on the bus of one that is known.
    pub(crate) fn peer(&mut self, place: Place, has_master: bool) -> Result<Option<Found>, Error> {
        self.seeks_peers = true;
        if has_master { self.again(place, true) } else { self.probe_fully(place, SWEEP_PATIENCE) }
    }

    /// Whatever board of the same make is now where one was.
    pub(crate) fn again(&mut self, place: Place, has_master: bool) -> Result<Option<Found>, Error> {
        if !has_master {
            return match self.probe_fully(place, FULL_PATIENCE)? {
                None => self.through_master(place),
                found => Ok(found),
            };
        }
        match self.join(place.protocol, place.baud, Some(place.address)) {
            Err(Error::Silent(_) | Error::BusMaster(_)) => Ok(None),
            joined => joined.map(Some),
        }
    }

    /// The family and speed of a master's traffic, if there is any.
    fn listen(&mut self) -> Result<Option<(Protocol, u32)>, Error> {
        match self.listen_at_each_speed()? {
            Some((Protocol::Pace, _)) => Err(Error::BusMaster(listener::PACE_MASTER)),
            None if self.target.listen => Err(Error::Silent(tr!(
                "{port}, only listening: no JK or Seplos master is heard",
                port = self.target.port
            ))),
            master => Ok(master),
        }
    }

    fn listen_at_each_speed(&mut self) -> Result<Option<(Protocol, u32)>, Error> {
        let bauds: &[u32] = match (&self.target.baud, self.target.protocol) {
            (_, Some(Protocol::Native | Protocol::JkLegacy)) => &[],
            (Some(baud), _) => std::slice::from_ref(baud),
            (None, Some(protocol)) => protocol.bauds(),
            (None, None) => &[19_200, 115_200, 9600],
        };
        self.announce(tr!("Listening for a bus master"));
        for &baud in bauds {
            self.bus.set_baud(baud)?;
            // The end of a frame that we joined halfway says nothing about the speed.
            if let (Some(protocol), _) = self.bus.listen(FRAME_TAIL, listener::scan_master)? {
                return Ok(Some((protocol, baud)));
            }
            let duration = match self.target.protocol {
                _ if self.target.listen => LISTEN_ON_REQUEST / 3,
                Some(Protocol::Pace) => LISTEN_WHEN_REMEMBERED,
                _ => LISTEN_FIRST,
            };
            match self.bus.listen(duration, listener::scan_master)? {
                (Some(protocol), _) => return Ok(Some((protocol, baud))),
                // At a wrong speed, traffic still arrives as garbage.
                (None, true) => self.heard_garbage = true,
                (None, false) => break,
            }
        }
        Ok(None)
    }

    fn join(&mut self, protocol: Protocol, baud: u32, address: Option<u8>) -> Result<Found, Error> {
        // A Seplos master leaves pauses in which its slaves can be asked. A JK master leaves none.
        if let (Protocol::Seplos, Some(address @ 1..), false) = (protocol, address, self.target.listen) {
            let peer = super::seplos::peer(address, baud, true);
            let reply = peer.probe(self.bus, FULL_PATIENCE).or_else(|_| peer.probe(self.bus, FULL_PATIENCE));
            let reply = reply.map_err(|error| {
                if error.is_unanswered() { Error::BusMaster(listener::SEPLOS_MASTER) } else { error }
            })?;
            return Ok((
                Box::new(Seplos::new(self.bus, &reply, true)?),
                Place { protocol, baud, address, listen: false },
            ));
        }
        self.announce(tr!("A pack is the master of this bus; waiting for its next round"));
        let listener = Listener::start(self.bus, protocol, address)?;
        let place = Place { protocol, baud, address: listener.address.unwrap_or(0), listen: true };
        Ok((Box::new(listener), place))
    }

    fn list(&mut self, defaults: &[Place], between: &mut dyn FnMut(&mut Bus)) -> Result<Vec<Listed>, Error> {
        let mut boards = Vec::new();
        self.sweep(defaults, between, &mut |place, driver| {
            boards.push((place, driver.ok()));
            true
        })?;
        Ok(boards)
    }

    /// Goes through the addresses of each protocol and speed for as long as `take` wants more: with reads, and then
    /// with JK's trigger where those met silence.
    fn sweep(
        &mut self,
        defaults: &[Place],
        between: &mut dyn FnMut(&mut Bus),
        take: Take<'_>,
    ) -> Result<(), Error> {
        let mut taken = Vec::new();
        let jk = defaults.iter().filter(|default| default.protocol == Protocol::Jk);
        let rounds = defaults.iter().map(|default| (default, false)).chain(jk.map(|default| (default, true)));
        for (default, by_trigger) in rounds {
            // No other make can share a bus with our master.
            if self.bus.is_shared() && !taken.is_empty() {
                break;
            }
            self.announce(&tr!(
                "Trying every address for {protocol} at {baud} baud",
                protocol = default.protocol,
                baud = default.baud
            ));
            let last = if default.protocol == Protocol::JkLegacy { 0 } else { 15 };
            let mut queue: Vec<_> = (0..=last).rev().map(|address| (address, SWEEP_PATIENCE)).collect();
            let mut retried = Vec::new();
            while let Some((address, patience)) = queue.pop() {
                between(self.bus);
                let place = Place { address, ..*default };
                let (place, driver) = match if by_trigger {
                    self.trigger(place, patience)
                } else {
                    self.probe(place, patience)
                } {
                    Ok(found) => found.map_or((place, None), |(driver, place)| (place, Some(Ok(driver)))),
                    Err(error @ Error::Inconsistent(_)) => (place, Some(Err(error))),
                    Err(error) => return Err(error),
                };
                if self.was_garbled {
                    // That may have been a slow board at one of the last few addresses.
                    let again: Vec<_> = (address.saturating_sub(4)..=address)
                        .rev()
                        .filter(|address| !retried.contains(address))
                        .collect();
                    queue.extend(again.iter().map(|address| (*address, FULL_PATIENCE)));
                    retried.extend(again);
                }
                // A gateway ignores the speed, so one board can answer at several.
                if let Some(driver) = driver.filter(|_| !taken.contains(&(place.protocol, address))) {
                    taken.push((place.protocol, address));
                    self.has_found = true;
                    if !take(place, driver) {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }

    /// On a line that has carried an answer, every address is tried, however long that takes.
    fn is_overdue(&self) -> bool {
        !self.has_found && !self.seeks_peers && self.bus.now() - self.began > GIVE_UP_AFTER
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
        // On a noisy line each probe is slow, so the next chance to say so may come late.
        let text = if self.has_found
            || self.seeks_peers
            || waited < if self.heard_garbage { HINT_AFTER / 2 } else { HINT_AFTER }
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
            None => Error::Silent(self.describe(tried)),
        }
    }

    fn allows(&self, place: Place) -> bool {
        self.target.protocol.is_none_or(|wanted| wanted == place.protocol)
            && self.target.baud.is_none_or(|wanted| wanted == place.baud)
            && place.protocol.has_address(place.address)
    }

    /// Each protocol and speed that the target leaves open, at its address: first every protocol's usual speed.
    fn candidates(&self) -> Result<Vec<Place>, Error> {
        if let Some(baud) = self.target.baud.filter(|baud| !BAUDS.contains(baud)) {
            return Err(Error::Input(tr!("{baud} baud is not possible; boards use 9600, 19200 or 115200.")));
        }
        let nth_speed = |rank: usize| {
            Protocol::ALL.iter().filter_map(move |&protocol| {
                let bauds =
                    if self.target.baud.is_some() { self.target.baud.as_slice() } else { protocol.bauds() };
                Some(Place {
                    protocol,
                    baud: *bauds.get(rank)?,
                    address: self.target.address.unwrap_or(protocol.default_address()),
                    listen: false,
                })
            })
        };
        let places: Vec<_> = (0..2).flat_map(nth_speed).filter(|place| self.allows(*place)).collect();
        if places.is_empty() {
            Err(Error::Input(tr!("The address is the number on the DIP switches, 0 to 15.").into()))
        } else {
            Ok(places)
        }
    }

    fn describe(&self, tried: &[Place]) -> String {
        let address =
            self.target.address.map_or(tr!("every address").into(), |address| tr!("address {address}"));
        let bauds: Vec<_> = tried.iter().map(|place| place.baud.to_string()).collect();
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
