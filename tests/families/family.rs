//! One view of every stand-in, which bypasses the drivers.

use bms_client::settings::Edits;
use bms_client::{Board, Error, Protocol, Sample};
use bms_stand_ins::*;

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
    // A Bluetooth module with a board behind it.
    ($module:ident, $board:tt: $protocol:ident) => {
        impl Family for $module {
            const PROTOCOL: Protocol = Protocol::$protocol;

            fn memory(&self) -> Vec<u8> {
                self.$board.memory()
            }
        }

        impl Adjustable for $module {
            fn cell_mv(&self) -> Vec<i32> {
                self.$board.cell_mv()
            }

            fn trip_mv(&self) -> i32 {
                self.$board.trip_mv()
            }

            fn refuse_write(&mut self, number: usize) {
                self.$board.refuse_write(number);
            }
        }
    };
    ($board:ident, $this:ident, cells: $cells:expr, memory: $memory:expr, trip_mv: $trip:expr) => {
        impl Family for $board {
            const PROTOCOL: Protocol = Protocol::$board;

            fn memory(&self) -> Vec<u8> {
                let $this = self;
                $memory
            }
        }

        impl Adjustable for $board {
            fn cell_mv(&self) -> Vec<i32> {
                let $this = self;
                $cells.iter().map(|&mv| mv.into()).collect()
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

adjustable!(Jk, jk, cells: jk.cell_mv, memory: [&jk.settings[..], &jk.info].concat(), trip_mv: jk.setting(0x100C));
adjustable!(
    Seplos, seplos,
    cells: seplos.cell_mv,
    memory: seplos.parameters.iter().flat_map(|value| value.to_be_bytes()).chain(seplos.switches).collect(),
    trip_mv: seplos.parameters[4].into()
);
adjustable!(
    Pace, pace,
    cells: pace.cell_mv,
    memory: pace.settings.values().flatten().copied().collect(),
    trip_mv: u16::from_be_bytes([pace.settings[&0xD1][3], pace.settings[&0xD1][4]]).into()
);
adjustable!(
    Jbd, jbd,
    cells: jbd.pack.cell_mv,
    memory: jbd.settings.iter().flat_map(|word| word.to_be_bytes()).chain([jbd.locks]).collect(),
    trip_mv: jbd.settings[20].into()
);
adjustable!(
    Daly, daly,
    cells: daly.pack.cell_mv,
    memory: daly.settings.values().flatten().copied().chain(daly.switches.map(u8::from)).collect(),
    trip_mv: u16::from_be_bytes([daly.settings[&0x59][2], daly.settings[&0x59][3]]).into()
);
adjustable!(JkModule, board: Jk);
adjustable!(SeplosModule, 0: Seplos);
adjustable!(JbdModule, board: Jbd);

impl Family for JkBalancer {
    const PROTOCOL: Protocol = Protocol::Jk;

    fn memory(&self) -> Vec<u8> {
        self.settings.clone()
    }
}

impl Family for JkLegacy {
    const PROTOCOL: Protocol = Protocol::JkLegacy;

    fn memory(&self) -> Vec<u8> {
        self.settings.values().flatten().copied().collect()
    }
}

impl Family for DalyModbus {
    const PROTOCOL: Protocol = Protocol::DalyModbus;

    fn memory(&self) -> Vec<u8> {
        Self::PASSWORD.bytes().chain(self.switches.map(u8::from)).collect()
    }
}

macro_rules! only_read {
    ($($board:ty: $protocol:ident),*) => {
        $(impl Family for $board {
            const PROTOCOL: Protocol = Protocol::$protocol;
        })*
    };
}

only_read!(JkMaster: Jk, SeplosMaster: Seplos, PaceBank: Pace, PaceMaster: Pace, SeplosV3: SeplosV3);
only_read!(SeplosV3Master: SeplosV3, Pylontech: Pylontech, Console: PylontechConsole, PacePylon: PacePylon);
only_read!(SeplosV3Module: SeplosV3);
only_read!(PaceModbus: PaceModbus, Eg4: Eg4, Tian: Tian, Inverter: Pylontech, Box<dyn Device>: Unknown);

/// Reads the settings, and writes these over them.
pub(crate) fn set(board: &mut Board, edits: &[(&'static str, i32)]) -> Result<(), Error> {
    let plan = board.settings()?.plan(&edits.iter().copied().collect::<Edits>(), None);
    board.apply(&plan, None).map(drop)
}

/// The names of the board's own alarm flags that are set.
pub(crate) fn flags(sample: &Sample) -> &str {
    &sample.details.iter().find(|detail| detail.key == "board_alarms").unwrap().text
}
