//! Where a board is on its bus.

use crate::{Protocol, Sample, tr};

/// A board's place on a bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// Its protocol.
    pub protocol: Protocol,
    /// The line's speed.
    pub baud: u32,
    /// Its address.
    pub address: u8,
    /// Whether it can only be listened to.
    pub listen: bool,
}

impl Place {
    /// The place, and what answers there, in one line.
    pub fn describe(&self, sample: Option<&Sample>) -> String {
        let place = tr!(
            "Address {address}, {protocol} at {baud} baud",
            address = self.address,
            protocol = self.protocol,
            baud = self.baud
        );
        match sample {
            Some(sample) => {
                tr!(
                    "{place}: {title}, {count} cells",
                    title = sample.title(),
                    count = sample.snapshot.pack.cells.len()
                )
            }
            None if self.listen => tr!("{place}: can only be listened to"),
            None => place,
        }
    }
}
