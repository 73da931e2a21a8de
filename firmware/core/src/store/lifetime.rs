//! The statistics in their slot, with what else outlasts a reset. `docs/formats.md` has the layout.

use bms_proto::Statistics;

use super::config::{field, put};
use crate::control::Retained;

pub(super) const SLOT: usize = 256;

const FORMAT_VERSION: u8 = 1;
const STATISTICS_AT: usize = 2;
/// Firmware that knows none of the following writes zeros, which stand for none of it.
const LATCHED_AT: usize = 236;
const LOCKED_AT: usize = 240;
const PROBES_AT: usize = 244;
const SWITCHED_OFF_AT: usize = 245;
const _: () = assert!(STATISTICS_AT + 2 * Statistics::REGISTERS as usize <= LATCHED_AT);

#[derive(Default)]
pub(crate) struct Lifetime {
    pub(crate) statistics: Statistics,
    /// Whether restarts were too many to log.
    pub(crate) keeps_restarting: bool,
    pub(crate) retained: Retained,
}

impl Lifetime {
    pub(super) fn decode(slot: &[u8; SLOT]) -> Option<Self> {
        let [FORMAT_VERSION, flags, block @ ..] = slot else { return None };
        let retained = Retained {
            latched: u32::from_be_bytes(field(slot, LATCHED_AT)?),
            locked: u32::from_be_bytes(field(slot, LOCKED_AT)?),
            probes: slot[PROBES_AT],
            switched_off: slot[SWITCHED_OFF_AT],
        };
        let statistics = Statistics::decode(block).unwrap_or_default();
        Some(Self { statistics, keeps_restarting: flags & 1 == 1, retained })
    }

    pub(super) fn encode(&self) -> [u8; SLOT] {
        let mut slot = [0; SLOT];
        put(&mut slot, 0, &[FORMAT_VERSION, self.keeps_restarting.into()]);
        put(&mut slot, STATISTICS_AT, &self.statistics.encode());
        put(&mut slot, LATCHED_AT, &self.retained.latched.to_be_bytes());
        put(&mut slot, LOCKED_AT, &self.retained.locked.to_be_bytes());
        slot[PROBES_AT] = self.retained.probes;
        slot[SWITCHED_OFF_AT] = self.retained.switched_off;
        slot
    }
}
