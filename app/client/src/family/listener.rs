//! Watching a pack on a bus where another pack is the master. Nothing is ever sent.

use std::collections::BTreeSet;
use std::time::Duration;

use super::{Driver, Heard, Overheard};
use crate::link::bus::Bus;
use crate::model::settings::Sheet;
use crate::model::settings::vendor::Memory;
use crate::{Capabilities, Capability, Error, Sample};

/// The addresses that speak during one round of the master's.
pub(super) fn addresses(bus: &mut Bus, master: &Overheard) -> Result<BTreeSet<u8>, Error> {
    let mut heard = BTreeSet::new();
    bus.listen(2 * master.round, |bytes| {
        (master.scan)(bytes).map(|pack| {
            matches!(pack, Some((address, Heard::Live(_))) if !heard.insert(address)).then_some(())
        })
    })?;
    Ok(heard)
}

pub(super) struct Listener {
    master: &'static Overheard,
    /// Until it is known, the first pack heard is the one.
    pub(super) address: Option<u8>,
    /// The snapshot that proved the pack to be there, for the first caller.
    first: Option<Box<Sample>>,
    settings: Option<Memory>,
    settings_heard: Duration,
    /// A frame's 8-bit sum is too weak to trust, so settings count only when heard twice in a row.
    last_heard: Option<Memory>,
    last_listened: Duration,
}

impl Listener {
    pub(super) fn start(
        bus: &mut Bus,
        master: &'static Overheard,
        address: Option<u8>,
    ) -> Result<Self, Error> {
        let explanation = master.explanation;
        let mut listener = Self {
            master,
            address: address.or(master.is_master_heard.then_some(master.master_address)),
            first: None,
            settings: None,
            settings_heard: Duration::ZERO,
            last_heard: None,
            last_listened: bus.now(),
        };
        let absent = |error: Error| if error.is_unanswered() { Error::BusMaster(explanation) } else { error };
        if !master.is_master_heard && address == Some(master.master_address) {
            return Err(Error::BusMaster(explanation));
        }
        listener.first = listener.next(bus, true).map_err(absent)?;
        Ok(listener)
    }

    /// Waits for our pack's live values or, if `wants_live` is false, its settings.
    fn next(&mut self, bus: &mut Bus, wants_live: bool) -> Result<Option<Box<Sample>>, Error> {
        // Frames that have waited in the system's buffer are of unknown age.
        if bus.unread_for() > self.master.keeps_for {
            bus.discard()?;
        }
        let started = bus.now();
        let rounds = if wants_live { 1 } else { 3 };
        let (found, any) = bus.listen(rounds * self.master.round, |bytes| {
            (self.master.scan)(bytes).map(|pack| {
                match pack.filter(|(address, _)| *self.address.get_or_insert(*address) == *address)?.1 {
                    Heard::Live(sample) => wants_live.then_some(Some(sample)),
                    Heard::Settings(memory) => {
                        self.last_heard.replace(memory.clone()).filter(|last| *last == memory)?;
                        self.settings = Some(memory);
                        self.settings_heard = started;
                        (!wants_live).then_some(None)
                    }
                }
            })
        })?;
        self.last_listened = bus.now();
        found.ok_or(if any { Error::Garbled } else { Error::StoppedAnswering })
    }
}

impl Driver for Listener {
    /// A master never asks its packs who they are.
    fn is_same(&mut self, _: &mut Bus) -> Result<bool, Error> {
        Ok(true)
    }

    fn capabilities(&self) -> Capabilities {
        self.master.capabilities
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let mut sample = match self.first.take() {
            Some(first) if bus.now() - self.last_listened < Duration::from_secs(1) => *first,
            _ => *self.next(bus, true)?.ok_or(Error::Garbled)?,
        };
        let settings = self.settings.as_ref().zip(self.master.settings.as_ref());
        sample.snapshot.switches = settings.and_then(|(memory, reader)| (reader.switches)(memory));
        sample.listening = self.capabilities().why_not(Capability::WriteSettings);
        sample.fresh_for = self.master.round;
        Ok(sample)
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        if self.settings.is_none() || bus.now() - self.settings_heard > self.master.round {
            self.next(bus, false)?;
        }
        let reader = self.master.settings.as_ref().ok_or(Error::Unsupported(self.master.explanation))?;
        (reader.sheet)(self.settings.clone().unwrap_or_default())
    }
}
