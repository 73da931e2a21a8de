//! One view of every stand-in, which bypasses the drivers.

use bms_client::settings::Edits;
use bms_client::{Board, Error, Protocol};
use bms_stand_ins::{Device, Jk, JkLegacy, JkMaster, Pace, PaceBank, PaceMaster, Seplos, SeplosMaster};

/// A setting that every make has. Each stand-in starts with it at about 3650 mV.
pub(crate) const TRIP: &str = "cell_high.trip_mv";

pub(crate) trait Family: Device {
    const PROTOCOL: Protocol;

    /// The raw bytes of its settings.
    fn memory(&self) -> Vec<u8> {
        Vec::new()
    }
}

/// A board whose settings can be written.
pub(crate) trait Adjustable: Family {
    fn cell_mv(&self) -> Vec<i32>;
    /// What it holds for [`TRIP`].
    fn trip_mv(&self) -> i32;
    /// Refuses this write from now, counted from 0.
    fn refuse_write(&mut self, number: usize);
}

macro_rules! adjustable {
    ($board:ident, $this:ident, memory: $memory:expr, trip_mv: $trip:expr) => {
        impl Family for $board {
            const PROTOCOL: Protocol = Protocol::$board;

            fn memory(&self) -> Vec<u8> {
                let $this = self;
                $memory
            }
        }

        impl Adjustable for $board {
            fn cell_mv(&self) -> Vec<i32> {
                self.cell_mv.iter().map(|&mv| mv.into()).collect()
            }

            fn trip_mv(&self) -> i32 {
                let $this = self;
                $trip
            }

            fn refuse_write(&mut self, number: usize) {
                self.refuse_write_number = Some(number);
            }
        }
    };
}

adjustable!(Jk, jk, memory: [&jk.settings[..], &jk.info].concat(), trip_mv: jk.setting(0x100C));
adjustable!(
    Seplos, seplos,
    memory: seplos.parameters.iter().flat_map(|value| value.to_be_bytes()).chain(seplos.switches).collect(),
    trip_mv: seplos.parameters[4].into()
);
adjustable!(
    Pace, pace,
    memory: pace.settings.values().flatten().copied().collect(),
    trip_mv: u16::from_be_bytes([pace.settings[&0xD1][3], pace.settings[&0xD1][4]]).into()
);

impl Family for JkLegacy {
    const PROTOCOL: Protocol = Protocol::JkLegacy;

    fn memory(&self) -> Vec<u8> {
        self.settings.values().flatten().copied().collect()
    }
}

impl Family for JkMaster {
    const PROTOCOL: Protocol = Protocol::Jk;
}

impl Family for SeplosMaster {
    const PROTOCOL: Protocol = Protocol::Seplos;
}

impl Family for PaceBank {
    const PROTOCOL: Protocol = Protocol::Pace;
}

impl Family for PaceMaster {
    const PROTOCOL: Protocol = Protocol::Pace;
}

/// Reads the settings, and writes these over them.
pub(crate) fn set(board: &mut Board, edits: &[(&'static str, i32)]) -> Result<(), Error> {
    let plan = board.settings()?.plan(&edits.iter().copied().collect::<Edits>(), None);
    board.apply(&plan, None).map(drop)
}
