//! The addressing chain. The machine has no pins, so a UART carries each change of level as `1` or `0`.

use crate::devices::CHAIN;

/// The wires from the pack before and to the next.
pub struct Chain {
    incoming: bool,
    outgoing: bool,
}

impl Chain {
    /// Both at rest.
    pub const NEW: Self = Self { incoming: false, outgoing: false };

    /// Whether the pack before asserts its wire.
    pub fn is_asserted(&mut self) -> bool {
        self.incoming = CHAIN.receive().map_or(self.incoming, |byte| byte == b'1');
        self.incoming
    }

    /// Sets the wire to the next pack.
    pub fn assert(&mut self, level: bool) {
        if CHAIN.can_send() && core::mem::replace(&mut self.outgoing, level) != level {
            CHAIN.start_sending(b'0' + u8::from(level));
        }
    }
}
