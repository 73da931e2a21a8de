//! What differs when a gateway or a radio lies between us and the board.

use std::time::Duration;

use bms_proto::Scan;

use super::{FULL_PATIENCE, Found, QUICK_PATIENCE, Search};
use crate::family::Family;
use crate::link::MOST_DELAY;
use crate::{Error, Module, Place, tr};

/// How long a gateway is given after the last of the usual places has been asked.
const LINGER: Duration = Duration::from_millis(1800);

impl Search<'_> {
    pub(super) fn is_modbus_only(&self) -> bool {
        !self.target.port.carries_any_bytes()
    }

    pub(super) fn is_through_gateway(&self) -> bool {
        self.bus.is_remote() && self.bus.module().is_none()
    }

    /// Whether this link can reach such a board. A speed means nothing in Modbus TCP, so one is enough there.
    pub(super) fn carries(&self, family: &Family, baud: u32) -> bool {
        let is_modbus = std::ptr::eq(family.framing, self.bus.framings.modbus());
        !self.is_modbus_only() || (is_modbus && (baud == family.bauds[0] || self.target.baud.is_some()))
    }

    /// The end of the sentence that says what was tried.
    pub(super) fn other_mode_hint(&self) -> &'static str {
        match (self.is_through_gateway(), self.is_modbus_only()) {
            (false, _) => "",
            (true, false) => tr!("; a gateway that is set to Modbus TCP needs a modbus-tcp:// port"),
            (true, true) => tr!("; a gateway that passes bytes on unchanged needs a tcp:// port"),
        }
    }

    /// Waits for an answer to one of the last probes.
    pub(super) fn await_late_answer(&mut self) -> Result<Option<Found>, Error> {
        // A gateway in Modbus TCP has been waited for already.
        if !self.is_through_gateway() || self.is_modbus_only() {
            return Ok(None);
        }
        let end = self.bus.now() + LINGER;
        while self.bus.now() < end {
            if self.bus.listen(QUICK_PATIENCE / 2, |_| Scan::<Option<()>>::Noise)?.1
                && let Some(found) = self.replay()?
            {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// Runs the recent probes again on the bytes that have come since.
    pub(super) fn replay(&mut self) -> Result<Option<Found>, Error> {
        self.bus.await_silence(QUICK_PATIENCE / 2)?;
        let now = self.bus.now();
        self.recent.retain(|(_, asked)| now - *asked <= MOST_DELAY);
        for (place, _) in self.recent.clone() {
            self.bus.set_baud(place.baud)?;
            self.bus.lag.is_replaying = true;
            let probed = self.ask(self.family(place.protocol)?.probe, place, FULL_PATIENCE);
            self.bus.lag.is_replaying = false;
            self.bus.heard_strays = false;
            if let Some(found) = self.conclude(place, probed)? {
                self.suspects.clear();
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// A module has one board and no master, so only the makes that use its service are asked, the likeliest first.
    pub(super) fn connect_by_radio(
        &mut self,
        module: &Module,
        remembered: Option<Place>,
    ) -> Result<Found, Error> {
        if self.target.listen {
            return Err(Error::Input(tr!("Over Bluetooth there is no master to listen to.").into()));
        }
        let mut makes: Vec<_> =
            self.families.iter().filter_map(|family| Some((*family, family.bluetooth.as_ref()?))).collect();
        makes.retain(|(family, bluetooth)| match self.target.protocol {
            Some(named) => named == family.protocol,
            None => bluetooth.services.iter().any(|service| module.services.contains(service)),
        });
        if let (Some(protocol), []) = (self.target.protocol, &makes[..]) {
            return Err(Error::Input(tr!(
                "{protocol} is not spoken over Bluetooth. Leave the protocol to be detected."
            )));
        }
        let was_found = |family: &Family| remembered.filter(|place| place.protocol == family.protocol);
        makes.sort_by_key(|(family, bluetooth)| {
            (was_found(family).is_none(), !(bluetooth.is_advertised)(module))
        });
        let (mut usual, mut others) = (Vec::new(), Vec::new());
        for (family, bluetooth) in makes {
            let at =
                |address| Place { protocol: family.protocol, baud: family.bauds[0], address, listen: false };
            let first = self.target.address.or(was_found(family).map(|place| place.address));
            usual.push(at(first.unwrap_or(*bluetooth.addresses.start())));
            if self.target.address.is_none() && bluetooth.addresses.len() > 1 {
                others.extend(bluetooth.addresses.clone().map(at));
            }
        }
        self.announce(tr!("Asking each make that uses this Bluetooth service"));
        // Some modules drop the first request.
        let twice = usual.iter().chain(&usual).map(|place| (*place, FULL_PATIENCE));
        for (place, patience) in twice.chain(others.into_iter().map(|place| (place, QUICK_PATIENCE))) {
            if let Some(found) = self.probe(place, patience)? {
                return Ok(found);
            }
        }
        Err(Error::Bluetooth(tr!(
            "{port} connects, but no board that Cellwright knows answers there. Check that the board is awake. Our own board needs its module set to 19200 baud.",
            port = self.target.port
        )))
    }
}
