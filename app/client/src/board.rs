//! One interface to every board family.

use std::time::SystemTime;

use bms_proto::native::Password;
use bms_proto::{Identity, Snapshot, UnixSeconds};

use crate::bus::Bus;
use crate::driver::{self, Driver};
use crate::settings::{Plan, Sheet};
use crate::{Action, Capabilities, Capability, Error, History, LineStats, Link, Protocol, Target};

/// A snapshot with its origin.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample {
    /// When it was read, by the computer's clock.
    pub time: SystemTime,
    /// The board's protocol.
    pub protocol: Protocol,
    /// Its address, where the protocol has one.
    pub address: Option<u8>,
    /// Who it is.
    pub identity: Identity,
    /// Its values.
    pub snapshot: Snapshot,
    /// Secondary reads that failed, whose values are therefore absent.
    pub warnings: Vec<String>,
    /// Differs from before when the board's configuration has changed, where the board says.
    pub config_revision: Option<u8>,
    /// The same for its history.
    pub history_revision: Option<u8>,
}

impl Sample {
    pub(crate) fn new(
        protocol: Protocol,
        address: Option<u8>,
        identity: Identity,
        snapshot: Snapshot,
    ) -> Self {
        let time = SystemTime::now();
        Self {
            time,
            protocol,
            address,
            identity,
            snapshot,
            warnings: Vec::new(),
            config_revision: None,
            history_revision: None,
        }
    }

    /// The board's name, or else its model or family.
    pub fn title(&self) -> String {
        let named = self.identity.name.as_ref().or(self.identity.model.as_ref());
        named.map_or_else(|| format!("{} board", self.protocol), ToString::to_string)
    }
}

/// A connected board.
pub struct Board {
    bus: Bus,
    driver: Box<dyn Driver>,
    found: Target,
}

impl Board {
    /// Opens the port and finds the board, with requests that change nothing on any make.
    pub fn connect(target: &Target) -> Result<Self, Error> {
        Self::connect_over(target.port.open()?, target)
    }

    /// As [`Self::connect`], over a link that is already open.
    pub fn connect_over(link: Box<dyn Link>, target: &Target) -> Result<Self, Error> {
        let mut bus = Bus::new(link);
        let (driver, found) = driver::detect(&mut bus, target)?;
        bus.stats = LineStats::default();
        Ok(Self { bus, driver, found })
    }

    /// The target with everything that detection found filled in.
    pub fn target(&self) -> &Target {
        &self.found
    }

    /// What it can do.
    pub fn capabilities(&self) -> Capabilities {
        self.driver.capabilities()
    }

    /// How the line has behaved since connecting.
    pub fn line_stats(&self) -> LineStats {
        self.bus.stats
    }

    /// Reads the live values.
    pub fn sample(&mut self) -> Result<Sample, Error> {
        self.driver.sample(&mut self.bus)
    }

    /// Reads every setting.
    pub fn settings(&mut self) -> Result<Sheet, Error> {
        self.require(Capability::ReadSettings)?;
        self.driver.read_settings(&mut self.bus)
    }

    /// Writes exactly the plan's changes, if the board still holds the settings that it was made from, and returns
    /// the settings as read back.
    pub fn apply(&mut self, plan: &Plan, password: Option<&Password>) -> Result<Sheet, Error> {
        self.require(Capability::WriteSettings)?;
        if let Some(problem) = plan.errors.first() {
            return Err(Error::Input(problem.text.clone()));
        }
        let written = self.driver.write_settings(&mut self.bus, plan, password);
        let unconfirmed = match written {
            Ok(()) => None,
            Err(Error::Unconfirmed(cause)) => Some(cause),
            Err(error) => return Err(error),
        };
        let sheet = self.settings().map_err(|error| Error::Unconfirmed(error.into()))?;
        let differing = plan.changes.iter().find_map(|change| {
            let held = sheet.entry(change.entry.key).filter(|held| held.value != change.new)?;
            Some(format!("{} is {}, not {}", held.key, held.quantity(), held.unit.of(change.new)))
        });
        match (differing, unconfirmed) {
            (None, _) => Ok(sheet),
            (Some(_), Some(cause)) => Err(*cause),
            (Some(difference), None) => Err(Error::ReadBack(difference)),
        }
    }

    /// Fetches about a second's worth of the records that `history` lacks, newest first. True once it has them all.
    pub fn fetch_history(&mut self, history: &mut History) -> Result<bool, Error> {
        self.require(Capability::History)?;
        self.driver.fetch_history(&mut self.bus, history)?;
        Ok(history.missing() == 0)
    }

    /// Reads the clock; `None` if it was never set.
    pub fn clock(&mut self) -> Result<Option<UnixSeconds>, Error> {
        self.require(Capability::Clock)?;
        self.driver.read_clock(&mut self.bus)
    }

    /// Carries out an order. The caller has shown its [`Action::risk`].
    pub fn control(&mut self, action: &Action, password: Option<&Password>) -> Result<(), Error> {
        action.check()?;
        self.require(action.needs())?;
        self.driver.control(&mut self.bus, action, password)
    }

    pub(crate) fn native(&mut self) -> Result<(&mut driver::Native, &mut Bus), Error> {
        self.require(Capability::Upgrade)?;
        Ok((
            self.driver
                .as_native()
                .ok_or(Error::Unsupported("This board takes no firmware from Cellwright."))?,
            &mut self.bus,
        ))
    }

    /// An error with the reason if the board cannot do this.
    pub fn require(&self, capability: Capability) -> Result<(), Error> {
        self.capabilities().why_not(capability).map_or(Ok(()), |reason| Err(Error::Unsupported(reason)))
    }
}
