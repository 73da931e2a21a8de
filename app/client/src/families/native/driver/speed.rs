//! Our own board: 115200 baud for one step of a transfer.
//!
//! Between two steps both ends are at the usual speed, so nothing else needs to know of this. After any error the
//! host goes quiet, which makes the board fall back too.

use std::time::Duration;

use bms_proto::modbus::{Exception, Request};
use bms_proto::native::{BAUD, Command, FAST_BAUD, FAST_LASTS};

use super::{Native, READ};
use crate::family::ask_modbus;
use crate::link::bus::{Bus, Timing};
use crate::{Error, Target};

/// For the board's main loop to see that its reply has left, and to set its port.
const SETTLING: Duration = Duration::from_millis(8);
const FALLING_BACK: Duration = Duration::from_millis(FAST_LASTS.0 as u64 + 100);
/// How many times as much fits into a step.
const FAST_FACTOR: usize = 5;
const MOST_TRUST: u8 = 2;

pub(super) struct Speed {
    /// A failed step takes one and a good step gives one back. At zero, this connection stays slow.
    trust: u8,
    is_fast: bool,
}

impl Speed {
    pub(super) fn for_target(target: &Target) -> Self {
        let is_fixed = target.keep_baud || !target.port.has_speed();
        Self { trust: if is_fixed { 0 } else { MOST_TRUST }, is_fast: false }
    }
}

impl Native {
    /// A board that was left waiting for a retry may have fallen back, so at the higher speed there is none.
    pub(super) fn ask(
        &self,
        bus: &mut Bus,
        request: Request<'_>,
        timing: Timing,
    ) -> Result<Result<Vec<u8>, Exception>, Error> {
        ask_modbus(bus, request, if self.speed.is_fast { timing.attempts(1) } else { timing })
    }

    /// Runs `step`, and tells it how many times as fast as usual the line is. If it fails at the higher speed, it
    /// is run again at the usual one.
    pub(super) fn at_best_speed<T>(
        &mut self,
        bus: &mut Bus,
        mut step: impl FnMut(&mut Self, &mut Bus, usize) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if self.speed.trust == 0 || bus.is_shared() || bus.baud() != BAUD {
            return step(self, bus, 1);
        }
        let result = match self.command(bus, &Command::SetBaud(FAST_BAUD), READ.attempts(1)) {
            Ok(()) => self.while_fast(bus, |board, bus| step(board, bus, FAST_FACTOR))?,
            // The request may have arrived all the same.
            Err(error) if error.is_unanswered() => bus.pause(FALLING_BACK).map(|()| None)?,
            Err(error) if error.is_link_failure() => return Err(error),
            Err(_) => {
                self.speed.trust = 0;
                None
            }
        };
        let trust = self.speed.trust;
        self.speed.trust = if result.is_some() { MOST_TRUST.min(trust + 1) } else { trust.saturating_sub(1) };
        result.unwrap_or_else(|| step(self, bus, 1))
    }

    /// The step's result, or `None` if the speed failed it. Both ends are at the usual speed afterwards.
    fn while_fast<T>(
        &mut self,
        bus: &mut Bus,
        step: impl FnOnce(&mut Self, &mut Bus) -> Result<T, Error>,
    ) -> Result<Option<Result<T, Error>>, Error> {
        self.speed.is_fast = true;
        // Not every adapter has this speed.
        let is_set = bus.set_baud(FAST_BAUD).and_then(|()| bus.pause(SETTLING)).is_ok();
        let result = is_set
            .then(|| step(self, bus))
            .filter(|result| !result.as_ref().is_err_and(Error::is_unanswered));
        let is_back = result.is_some() && self.command(bus, &Command::SetBaud(BAUD), READ).is_ok();
        self.speed.is_fast = false;
        bus.set_baud(BAUD)?;
        bus.pause(if is_back { SETTLING } else { FALLING_BACK })?;
        Ok(result)
    }
}
