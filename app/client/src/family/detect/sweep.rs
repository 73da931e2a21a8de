//! The order in which places are asked.

use super::{CROWDED_BAUD, Found, Listed, QUICK_PATIENCE, Search};
use crate::family::Driver;
use crate::link::bus::Bus;
use crate::{Error, Place, tr};

/// Gets each board, or why its answer is of no use, and says whether to go on.
type Take<'a> = &'a mut dyn FnMut(Place, Result<Box<dyn Driver>, Error>) -> bool;

impl Search<'_> {
    /// Those that a search for this make goes through on this link.
    pub(super) fn addresses(&self, line: Place) -> Result<Vec<u8>, Error> {
        let family = self.family(line.protocol)?;
        Ok(match (self.bus.module().and(family.bluetooth.as_ref()), &family.addressing) {
            (Some(bluetooth), _) => bluetooth.addresses.clone().collect(),
            (None, Some(addressing)) => (addressing.swept)(line.baud),
            (None, None) => vec![0],
        })
    }

    /// One round of the usual places. A trigger waits for every make at its own speed, and for every Modbus make,
    /// since a gateway passes it on at any speed.
    pub(super) fn ask_each(&mut self, places: &[Place], is_patient: bool) -> Result<Option<Found>, Error> {
        let is_fast = |place: &&Place| place.baud > CROWDED_BAUD;
        let is_early =
            |place: &&Place| is_fast(place) || self.family(place.protocol).is_ok_and(|it| it.is_modbus());
        let (early, late): (Vec<_>, Vec<_>) = places.iter().partition(is_early);
        let (fast, slow): (Vec<_>, Vec<_>) = places.iter().partition(is_fast);
        for (places, by_trigger) in [(early, false), (fast, true), (late, false), (slow, true)] {
            for &place in places {
                let family = self.family(place.protocol)?;
                let patience = if is_patient { family.full_patience } else { family.patience };
                let found =
                    if by_trigger { self.trigger(place, patience) } else { self.probe(place, patience) };
                if let Some(found) = found? {
                    return Ok(Some(found));
                }
            }
            while let Some(place) = self.suspects.pop() {
                if let Some(found) = self.probe(place, self.family(place.protocol)?.full_patience)? {
                    return Ok(Some(found));
                }
            }
        }
        Ok(None)
    }

    pub(super) fn list(
        &mut self,
        defaults: &[Place],
        between: &mut dyn FnMut(&mut Bus),
    ) -> Result<Vec<Listed>, Error> {
        let mut boards = Vec::new();
        self.sweep(defaults, between, &mut |place, driver| {
            boards.push((place, driver.ok()));
            true
        })?;
        Ok(boards)
    }

    /// Goes through the addresses of each protocol and speed for as long as `take` wants more: with reads, and then
    /// with a trigger where those met silence.
    pub(super) fn sweep(
        &mut self,
        defaults: &[Place],
        between: &mut dyn FnMut(&mut Bus),
        take: Take<'_>,
    ) -> Result<(), Error> {
        let mut lines: Vec<_> = defaults.iter().map(|place| Place { address: 0, ..*place }).collect();
        lines.dedup();
        let mut taken = Vec::new();
        let rounds =
            [false, true].into_iter().flat_map(|by_trigger| lines.iter().zip(std::iter::repeat(by_trigger)));
        for (line, by_trigger) in rounds {
            let family = self.family(line.protocol)?;
            if by_trigger && (family.trigger.is_none() || self.is_modbus_only()) {
                continue;
            }
            // No other make can share a bus with our master.
            if self.bus.is_shared() && !taken.is_empty() {
                break;
            }
            self.announce(&tr!(
                "Trying every address for {protocol} at {baud} baud",
                protocol = line.protocol,
                baud = line.baud
            ));
            let addresses = self.addresses(*line)?;
            let mut places = addresses.into_iter().map(|address| Place { address, ..*line });
            loop {
                let suspect = self.suspects.pop();
                let Some(place) = suspect.or_else(|| places.next()) else { break };
                between(self.bus);
                let asked = self.family(place.protocol)?;
                let is_known = |(protocol, address): &(_, u8)| {
                    *address == place.address
                        && (by_trigger || *protocol == place.protocol || Some(*protocol) == asked.richer)
                };
                let probed = match suspect {
                    _ if taken.iter().any(is_known) => continue,
                    Some(_) => self.probe(place, asked.full_patience),
                    None if by_trigger => self.trigger(place, QUICK_PATIENCE),
                    None => self.probe(place, QUICK_PATIENCE),
                };
                let (place, driver) = match probed {
                    Ok(None) => continue,
                    Ok(Some((driver, place))) => (place, Ok(driver)),
                    Err(error @ Error::Inconsistent(_)) => (place, Err(error)),
                    Err(error) => return Err(error),
                };
                // One make's probe can find another.
                if !taken.contains(&(place.protocol, place.address)) {
                    taken.push((place.protocol, place.address));
                    self.has_found = true;
                    if !take(place, driver) {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }
}
