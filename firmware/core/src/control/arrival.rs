//! Whether a charger has come to a pack that was switched off. One that was already there must not wake it.
//!
//! Opening the switches lets such a charger's voltage rise, and the cells then relax below it, so its presence is
//! no news. A new charger shows as a port that rises from the lowest it has been since.

use bms_proto::{Millis, Millivolts};

use super::sensing::{PortLevel, Sensing};

/// The time that a charger takes to reach its own voltage once the switches are open.
const PORT_SETTLES: Millis = Millis(1000);
/// A reset stops a charger that the board commands. This is for it to start again, and to be heard on its bus.
const CHARGER_RESTARTS: Millis = Millis(4000);

#[derive(Default)]
pub(super) struct Arrival {
    since_start: Millis,
    has_been_awake: bool,
    lowest_port: Option<Millivolts>,
    was_signalled: bool,
}

impl Arrival {
    /// `asleep_for` is `None` while the board is awake.
    pub(super) fn update(&mut self, elapsed: Millis, asleep_for: Option<Millis>, sensing: &Sensing) -> bool {
        let is_asleep = asleep_for.is_some();
        // The first tick comes before the external switch is heeded.
        self.has_been_awake |= !is_asleep && self.since_start > Millis(0);
        self.since_start = self.since_start.saturating_add(elapsed);
        let is_listening = is_asleep && (self.has_been_awake || self.since_start > CHARGER_RESTARTS);
        let is_newly_signalled = sensing.charger_signalled && !self.was_signalled;
        self.was_signalled = sensing.charger_signalled;

        let has_settled = asleep_for > Some(PORT_SETTLES) || sensing.port == PortLevel::Below;
        if !is_listening {
            self.lowest_port = None;
        } else if has_settled && let Some(port) = sensing.pack.port_voltage {
            self.lowest_port = Some(self.lowest_port.unwrap_or(port).min(port));
        }
        let rise =
            sensing.pack.port_voltage.zip(self.lowest_port).map(|(port, low)| port.0.saturating_sub(low.0));
        // The reading may have drifted from one end of its error to the other.
        let has_risen = rise > Some(sensing.port_margin.0.saturating_mul(2)) && sensing.flow.has_charger;
        is_listening && (is_newly_signalled || has_risen)
    }
}
