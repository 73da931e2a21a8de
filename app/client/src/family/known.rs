//! What a driver keeps of its board between two samples.

use std::time::Duration;

use bms_proto::{Identity, Readings, Text};

use super::secondary;
use crate::link::bus::Bus;
use crate::model::consistency;
use crate::{Detail, Error, Protocol, Sample, tr, tr_later};

/// How long a request that has never been answered is left out, as each try costs a second or more.
const SKIP_FOR: Duration = Duration::from_secs(30);

/// Who the board is.
pub(crate) struct Known {
    protocol: Protocol,
    address: Option<u8>,
    pub(crate) identity: Identity,
    is_identified: bool,
    /// When it was found, to tell it from another board if it has no serial number.
    pub(crate) cycles: Option<u32>,
    pub(crate) details: Vec<Detail>,
    pub(crate) warnings: Vec<String>,
}

impl Known {
    pub(crate) fn new(protocol: Protocol, address: Option<u8>, cycles: Option<u32>) -> Self {
        let (identity, details, warnings) = Default::default();
        Self { protocol, address, identity, is_identified: true, cycles, details, warnings }
    }

    /// Takes the answers to the requests for its model and its serial number. `None` is a board that has none.
    pub(crate) fn identify(
        &mut self,
        about: Result<Option<Identity>, Error>,
        serial: Result<Option<Text>, Error>,
    ) -> Result<(), Error> {
        let about = secondary(about, tr_later!("model and firmware"), &mut self.warnings)?;
        let serial = secondary(serial, tr_later!("serial number"), &mut self.warnings)?;
        // Without a serial number, the model is part of the key.
        self.is_identified = serial.as_ref().is_some_and(|serial| serial.is_some() || about.is_some());
        self.identity = about.flatten().unwrap_or_default();
        self.identity.serial = serial.flatten();
        Ok(())
    }

    /// The same for a board that gives each as a text. One that is silent to the first is not asked for the second.
    pub(crate) fn identify_by_texts<R>(
        &mut self,
        [model, serial]: [R; 2],
        mut read: impl FnMut(R) -> Result<Option<Text>, Error>,
    ) -> Result<(), Error> {
        let about = read(model).map(|model| {
            let mut identity = Identity::default();
            identity.model = model;
            Some(identity)
        });
        let serial = if about.is_ok() { read(serial) } else { Err(Error::StoppedAnswering) };
        self.identify(about, serial)
    }

    /// `warnings` are those of this reading alone.
    pub(crate) fn sample(&self, readings: Readings, warnings: Vec<String>) -> Result<Sample, Error> {
        let mut sample = Sample::new(self.protocol, self.address, self.identity.clone(), readings.snapshot);
        sample.warnings = [self.warnings.clone(), warnings, consistency::vet(&mut sample.snapshot)?].concat();
        sample.is_identified = self.is_identified;
        sample.details = self.details.clone();
        if sample.snapshot.alarms.is_some() {
            let flags = readings.flags.join(" ");
            sample.details.push(Detail::text("board_alarms", tr!("The board's own alarms"), &flags));
        }
        Ok(sample)
    }
}

/// A part of each sample that some boards never give.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extra {
    was_answered: bool,
    skip_until: Duration,
}

impl Extra {
    /// As [`secondary`].
    pub(crate) fn read<T>(
        &mut self,
        bus: &mut Bus,
        what: &str,
        warnings: &mut Vec<String>,
        read: impl FnOnce(&mut Bus) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        if !self.was_answered && bus.now() < self.skip_until {
            return secondary(Err(Error::StoppedAnswering), what, warnings);
        }
        let result = read(bus);
        self.was_answered |= result.is_ok();
        self.skip_until = bus.now() + SKIP_FOR;
        secondary(result, what, warnings)
    }
}
