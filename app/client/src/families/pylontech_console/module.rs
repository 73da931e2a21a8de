//! Asking one module of a stack.

use super::dialogue::{self, Command, TIMING};
use super::output::{Output, Values};
use crate::Error;
use crate::link::bus::Bus;

const ATTEMPTS: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Module {
    pub(super) number: u8,
    /// Whether the first module last answered a command with its number. Firmware differs in which form it takes.
    takes_number: bool,
}

impl Module {
    pub(super) fn new(number: u8) -> Self {
        Self { number, takes_number: false }
    }

    /// Asks until `read` makes sense of the output.
    pub(super) fn read<T>(
        &mut self,
        bus: &mut Bus,
        command: impl Fn(Option<u8>) -> Command,
        read: impl Fn(&Output) -> Option<T>,
    ) -> Result<T, Error> {
        let mut failure = Error::StoppedAnswering;
        for attempt in 0..ATTEMPTS {
            let takes_number = self.number != 1 || self.takes_number != (attempt == 1);
            match dialogue::ask(bus, command(takes_number.then_some(self.number)), TIMING.attempts(1))
                .map(|output| read(&output))
            {
                Ok(Some(value)) => {
                    self.takes_number = takes_number;
                    return Ok(value);
                }
                Err(Error::StoppedAnswering) => {}
                Ok(None) | Err(Error::Garbled) => failure = Error::Garbled,
                Err(refusal @ Error::Refused(_)) => failure = refusal,
                Err(error) => return Err(error),
            }
        }
        Err(failure)
    }

    /// With no checksum, a list that does not change counts when it comes twice.
    pub(super) fn read_steady<T: PartialEq>(
        &mut self,
        bus: &mut Bus,
        command: fn(Option<u8>) -> Command,
        read: impl Fn(&Output) -> Option<T>,
    ) -> Result<T, Error> {
        let mut last = self.read(bus, command, &read)?;
        for _ in 0..ATTEMPTS {
            let next = self.read(bus, command, &read)?;
            if std::mem::replace(&mut last, next) == last {
                return Ok(last);
            }
        }
        Err(Error::Garbled)
    }

    pub(super) fn about(&mut self, bus: &mut Bus) -> Result<Values, Error> {
        let number = Some(self.number.into());
        self.read_steady(bus, Command::Identity, |output| {
            Some(output.values()).filter(|values| values.number("Device address") == number)
        })
    }

    pub(super) fn row(self, bus: &mut Bus) -> Result<Values, Error> {
        let is_ours = |row: &Values| row.number("Power") == Some(self.number.into());
        let rows = Self::new(1).read(bus, |_| Command::Power(None), |output| output.modules().ok())?;
        rows.into_iter().find(is_ours).ok_or(Error::StoppedAnswering)
    }
}
