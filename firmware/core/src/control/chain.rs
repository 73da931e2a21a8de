//! The daisy-chain wire of automatic addressing. Each pack tells the next its own address by the length of a pulse,
//! so addressing needs no traffic on the bus, where packs without an address could only collide.

use bms_proto::Millis;

const PERIOD: Millis = Millis(800);
/// A pulse lasts the address plus one of these. One more than the last address says "not numbered yet".
const STEP: Millis = Millis(40);
const UNNUMBERED: u32 = 16;
const GONE_AFTER: Millis = Millis(3 * PERIOD.0);

/// The pack before this one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Predecessor {
    Unnumbered,
    At(u8),
}

#[derive(Default)]
pub(super) struct Chain {
    /// `None` without automatic addressing, and then the wire stays low.
    pub(super) own: Option<Option<u8>>,
    pub(super) predecessor: Option<Predecessor>,
    /// The last pulse. Noise could pass for one, so it takes two alike.
    last: Option<Predecessor>,
    high_for: Millis,
    since_pulse: Millis,
    in_period: Millis,
    sending: Millis,
}

impl Chain {
    /// The level to send.
    pub(super) fn update(&mut self, elapsed: Millis, is_high: bool) -> bool {
        self.since_pulse = self.since_pulse.saturating_add(elapsed);
        if is_high {
            self.high_for = self.high_for.saturating_add(elapsed);
        } else if let Some(code) =
            (core::mem::take(&mut self.high_for).0.saturating_add(STEP.0 / 2) / STEP.0).checked_sub(1)
            && code <= UNNUMBERED
        {
            let pulse =
                Some(if code == UNNUMBERED { Predecessor::Unnumbered } else { Predecessor::At(code as u8) });
            if core::mem::replace(&mut self.last, pulse) == pulse {
                self.predecessor = pulse;
            }
            self.since_pulse = Millis(0);
        }
        if self.since_pulse >= GONE_AFTER {
            (self.predecessor, self.last) = (None, None);
        }
        self.in_period = self.in_period.saturating_add(elapsed);
        if self.in_period >= PERIOD {
            let steps = self.own.map_or(0, |address| address.map_or(UNNUMBERED, u32::from) + 1);
            (self.in_period, self.sending) = (Millis(0), Millis(steps * STEP.0));
        }
        self.in_period < self.sending
    }
}
