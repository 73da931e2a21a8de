//! Finding out what is on a bus: by listening first, and then by reads that change nothing on any make.

use std::time::Duration;

use bms_proto::{pace, seplos};

use super::jk::Jk;
use super::jk_legacy::JkLegacy;
use super::listener::{self, Listener};
use super::pace::Pace;
use super::seplos::Seplos;
use super::{Driver, Native};
use crate::bus::Bus;
use crate::{Error, Protocol, Sample, Target, tr};

const BAUDS: std::ops::RangeInclusive<u32> = 1200..=1_000_000;
/// A Seplos master starts a round every second, and a JK master never pauses that long.
const LISTEN_FIRST: Duration = Duration::from_millis(1100);
const FRAME_TAIL: Duration = Duration::from_millis(35);
/// A JK master asks about every 220 ms.
const LISTEN_WHEN_REMEMBERED: Duration = Duration::from_millis(250);
const LISTEN_ON_REQUEST: Duration = Duration::from_secs(15);
/// What the makers allow a board.
const FULL_PATIENCE: Duration = Duration::from_millis(500);
/// For the protocols whose boards are seen to answer within 100 ms.
const USUAL_PATIENCE: Duration = Duration::from_millis(300);
/// For going through every address. A slower board's answer is still heard, and then asked for again.
const SWEEP_PATIENCE: Duration = Duration::from_millis(120);

/// A board's place on a bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// Its protocol.
    pub protocol: Protocol,
    /// The line's speed.
    pub baud: u32,
    /// Its address.
    pub address: u8,
    /// Whether it can only be listened to.
    pub listen: bool,
}

impl Place {
    /// The place, and what answers there, in one line.
    pub fn describe(&self, sample: Option<&Sample>) -> String {
        let place = tr!(
            "Address {address}, {protocol} at {baud} baud",
            address = self.address,
            protocol = self.protocol,
            baud = self.baud
        );
        match sample {
            Some(sample) => {
                tr!(
                    "{place}: {title}, {count} cells",
                    title = sample.title(),
                    count = sample.snapshot.pack.cells.len()
                )
            }
            None if self.listen => tr!("{place}: can only be listened to"),
            None => place,
        }
    }
}

pub(crate) type Found = (Box<dyn Driver>, Place);
/// With no driver if the board was only heard.
type Listed = (Place, Option<Box<dyn Driver>>);

/// One search. `report` hears what is being tried.
pub(crate) struct Search<'a> {
    pub(crate) bus: &'a mut Bus,
    pub(crate) target: &'a Target,
    pub(crate) report: &'a mut dyn FnMut(&str),
    pub(crate) heard_garbage: bool,
}

impl Search<'_> {
    pub(crate) fn connect(&mut self, remembered: Option<Place>) -> Result<Found, Error> {
        let mut defaults = self.candidates()?;
        let remembered =
            remembered.map(|place| Place { address: self.target.address.unwrap_or(place.address), ..place });
        if let Some(place) = remembered.filter(|place| !self.target.listen && self.allows(*place)) {
            self.bus.set_baud(place.baud)?;
            let may_have_master = matches!(place.protocol, Protocol::Jk | Protocol::Seplos);
            // A Seplos master is at address 0 and never answers, so an answer from there rules one out.
            let is_seplos_slave = place.protocol == Protocol::Seplos && place.address != 0;
            let wait = if is_seplos_slave { LISTEN_FIRST } else { LISTEN_WHEN_REMEMBERED };
            let is_quiet = !may_have_master || !self.bus.listen(wait, listener::scan_master)?.1;
            if is_quiet && let Some(found) = self.probe(place, USUAL_PATIENCE, false)? {
                return Ok(found);
            }
        }
        match self.listen()? {
            Some((Protocol::Native, _)) => self.narrow_to_our_bank(&mut defaults)?,
            Some((protocol, baud)) => return self.join(protocol, baud),
            None => {}
        }
        (self.report)(tr!("Asking each make at its usual address"));
        // A second round, so that one lost frame hides no board. With everything open, the sweep is that round.
        let is_open = self.target.protocol.is_none() && self.target.address.is_none();
        for round in 0..if is_open { 1 } else { 2 } {
            let by_reads = defaults.iter().filter(|place| place.protocol == Protocol::Jk).take(if is_open {
                1
            } else {
                2
            });
            for (place, by_reads) in
                defaults.iter().map(|place| (place, false)).chain(by_reads.map(|place| (place, true)))
            {
                let is_slow = round > 0 || matches!(place.protocol, Protocol::Seplos | Protocol::Pace);
                if let Some(found) =
                    self.probe(*place, if is_slow { FULL_PATIENCE } else { USUAL_PATIENCE }, by_reads)?
                {
                    return Ok(found);
                }
            }
        }
        let mut found = None;
        if self.target.address.is_none() {
            self.sweep(&defaults, &mut |_| {}, &mut |board| found.replace(board).is_some())?;
        }
        found.ok_or_else(|| {
            if self.heard_garbage { Error::Garbled } else { Error::Silent(self.describe(&defaults)) }
        })
    }

    /// Every board on the bus.
    pub(crate) fn scan(&mut self) -> Result<Vec<Listed>, Error> {
        let mut defaults = self.candidates()?;
        let master = self.listen()?;
        if let Some((Protocol::Native, _)) = master {
            self.narrow_to_our_bank(&mut defaults)?;
        } else if let Some((protocol, baud)) = master {
            (self.report)(tr!("A pack is the master of this bus; listening to one round"));
            let mut addresses = listener::addresses(self.bus, protocol)?;
            addresses.insert(0);
            let place =
                |address| Place { protocol, baud, address, listen: protocol == Protocol::Jk || address == 0 };
            return Ok(addresses.into_iter().map(|address| (place(address), None)).collect());
        }
        let mut boards = Vec::new();
        self.sweep(&defaults, &mut |_| {}, &mut |(driver, place)| {
            boards.push((place, Some(driver)));
            true
        })?;
        Ok(boards)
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
    ) -> Result<Vec<Found>, Error> {
        let mut peers = Vec::new();
        if has_master {
            (self.report)(tr!("Listening to one round of the master's"));
            for address in listener::addresses(self.bus, own.protocol)? {
                peers.extend(self.peer(Place { address, ..own }, true)?);
            }
        } else if own.protocol != Protocol::JkLegacy {
            self.sweep(&[own], between, &mut |found| {
                peers.push(found);
                true
            })?;
        }
        peers.retain(|(_, place)| place.address != own.address);
        Ok(peers)
    }

    pub(crate) fn peer(&mut self, place: Place, has_master: bool) -> Result<Option<Found>, Error> {
        if !has_master {
            return self.probe(place, SWEEP_PATIENCE, false);
        }
        let target = self.target.at(place);
        match (Search { bus: self.bus, target: &target, report: self.report, heard_garbage: false })
            .join(place.protocol, place.baud)
        {
            Err(Error::Silent(_) | Error::BusMaster(_)) => Ok(None),
            joined => joined.map(Some),
        }
    }

    /// The family and speed of a master's traffic, if there is any.
    fn listen(&mut self) -> Result<Option<(Protocol, u32)>, Error> {
        let bauds: &[u32] = match (&self.target.baud, self.target.protocol) {
            (_, Some(Protocol::Native | Protocol::JkLegacy | Protocol::Pace)) => &[],
            (Some(baud), _) => std::slice::from_ref(baud),
            (None, Some(protocol)) => protocol.bauds(),
            (None, None) => &[19_200, 115_200, 9600],
        };
        (self.report)(tr!("Listening for a bus master"));
        for &baud in bauds {
            self.bus.set_baud(baud)?;
            // The end of a frame that we joined halfway says nothing about the speed.
            if let (Some(protocol), _) = self.bus.listen(FRAME_TAIL, listener::scan_master)? {
                return Ok(Some((protocol, baud)));
            }
            match self.bus.listen(
                if self.target.listen { LISTEN_ON_REQUEST / 3 } else { LISTEN_FIRST },
                listener::scan_master,
            )? {
                (Some(protocol), _) => return Ok(Some((protocol, baud))),
                // At a wrong speed, traffic still arrives as garbage.
                (None, true) => self.heard_garbage = true,
                (None, false) => break,
            }
        }
        if self.target.listen {
            return Err(Error::Silent(tr!(
                "{port}, only listening: no JK or Seplos master is heard",
                port = self.target.port
            )));
        }
        Ok(None)
    }

    fn join(&mut self, protocol: Protocol, baud: u32) -> Result<Found, Error> {
        // A Seplos master leaves pauses in which its slaves can be asked. A JK master leaves none.
        if let (Protocol::Seplos, Some(address @ 1..), false) =
            (protocol, self.target.address, self.target.listen)
        {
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
        (self.report)(tr!("A pack is the master of this bus; waiting for its next round"));
        let listener = Listener::start(self.bus, protocol, self.target.address)?;
        let place = Place { protocol, baud, address: listener.address.unwrap_or(0), listen: true };
        Ok((Box::new(listener), place))
    }

    /// Goes through the addresses of each protocol and speed for as long as `take` wants more.
    fn sweep(
        &mut self,
        defaults: &[Place],
        between: &mut dyn FnMut(&mut Bus),
        take: &mut dyn FnMut(Found) -> bool,
    ) -> Result<(), Error> {
        let mut taken = Vec::new();
        for default in defaults {
            // No other make can share a bus with our master.
            if self.bus.is_shared() && !taken.is_empty() {
                break;
            }
            (self.report)(&tr!(
                "Trying every address for {protocol} at {baud} baud",
                protocol = default.protocol,
                baud = default.baud
            ));
            let last = if default.protocol == Protocol::JkLegacy { 0 } else { 15 };
            let mut queue: Vec<_> = (0..=last).rev().map(|address| (address, SWEEP_PATIENCE)).collect();
            let mut retried = Vec::new();
            while let Some((address, patience)) = queue.pop() {
                between(self.bus);
                let heard_before = std::mem::take(&mut self.heard_garbage);
                let found = self.probe(Place { address, ..*default }, patience, false)?;
                if self.heard_garbage {
                    // That may have been a slow board at one of the last few addresses.
                    let again: Vec<_> = (address.saturating_sub(4)..=address)
                        .rev()
                        .filter(|address| !retried.contains(address))
                        .collect();
                    queue.extend(again.iter().map(|address| (*address, FULL_PATIENCE)));
                    retried.extend(again);
                }
                self.heard_garbage |= heard_before;
                // A gateway ignores the speed, so one board can answer at several.
                if let Some(found) =
                    found.filter(|(_, place)| !taken.contains(&(place.protocol, place.address)))
                {
                    taken.push((found.1.protocol, found.1.address));
                    if !take(found) {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }

    fn probe(&mut self, place: Place, patience: Duration, by_reads: bool) -> Result<Option<Found>, Error> {
        self.bus.set_baud(place.baud)?;
        let (bus, address) = (&mut *self.bus, place.address);
        // JK's trigger is a write, and every other Modbus device obeys a write to address 0.
        let by_reads = by_reads || (address == 0 && self.target.protocol != Some(Protocol::Jk));
        let probed = match place.protocol {
            Protocol::Native => {
                Native::probe(bus, address, self.target, patience).map(|driver| boxed(driver, place))
            }
            Protocol::Jk => Jk::probe(bus, address, patience, by_reads).map(|driver| boxed(driver, place)),
            Protocol::JkLegacy => JkLegacy::probe(bus, patience).map(|driver| boxed(driver, place)),
            Protocol::Seplos | Protocol::Pace => self.probe_ascii(place, patience),
        };
        match probed {
            Ok(found) => return Ok(Some(found)),
            Err(Error::StoppedAnswering) => {}
            Err(Error::Garbled) => self.heard_garbage = true,
            // Another make's Modbus device refuses our registers, and may yet answer its own.
            Err(Error::Refused(_) | Error::Undecodable(_)) if self.target.protocol.is_none() => {
                self.heard_garbage = true
            }
            Err(error) => return Err(error),
        }
        Ok(None)
    }

    /// Seplos boards answer any version, so only the reply's says which make this is.
    fn probe_ascii(&mut self, place: Place, patience: Duration) -> Result<Found, Error> {
        let peer = if place.protocol == Protocol::Pace {
            super::pace::peer(place.address)
        } else {
            super::seplos::peer(place.address, place.baud, false)
        };
        let reply = peer.probe(self.bus, patience)?;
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
                Ok(boxed(Pace::new(self.bus, place.address)?, Place { protocol: Protocol::Pace, ..place }))
            }
            (seplos::VERSION, _) => Err(Error::Unsupported(tr!(
                "The board answers as a Seplos, where PACE's reads would overwrite it. Choose the protocol seplos."
            ))),
            (pace::VERSION, _) => Err(Error::Unsupported(tr!(
                "The board answers as a PACE, not a Seplos. Choose the protocol pace."
            ))),
            _ => Err(Error::Unsupported(tr!(
                "A board answers with a version of the Seplos and PACE framing that Cellwright does not know."
            ))),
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

fn boxed(driver: impl Driver + 'static, place: Place) -> Found {
    (Box::new(driver), place)
}
