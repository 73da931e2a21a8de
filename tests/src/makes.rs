//! A stand-in for each form of each make.

use bms_client::Protocol;
use bms_stand_ins::{
    Console, Daly, DalyModbus, Device, Eg4, Jbd, JbdForm, Jk, JkLegacy, JkMaster, Pace, PaceModbus,
    PacePylon, Pylontech, Seplos, SeplosV3, SeplosV3Master, Tian,
};

/// One form of one make.
pub struct Make {
    /// Its name on the command line of the example `stand-in`.
    pub name: &'static str,
    /// What it should be found as.
    pub protocol: Protocol,
    /// The address of a lone board as it is delivered. `None` in a form without addresses.
    pub usual: Option<u8>,
    /// Others at which it must be found with nothing named.
    pub unusual: &'static [u8],
    /// Makes one at an address.
    pub at: fn(u8) -> Box<dyn Device>,
}

impl Make {
    /// One at its usual address.
    pub fn board(&self) -> Box<dyn Device> {
        (self.at)(self.usual.unwrap_or(0))
    }
}

macro_rules! make {
    ($name:literal, $protocol:ident, $usual:expr, $unusual:expr, |$address:pat_param| $board:expr) => {
        Make {
            name: $name,
            protocol: Protocol::$protocol,
            usual: $usual,
            unusual: &$unusual,
            at: |$address| Box::new($board),
        }
    };
}

/// `board` after a change.
pub fn with<D>(mut board: D, change: impl FnOnce(&mut D)) -> D {
    change(&mut board);
    board
}

fn stack(baud: u32, address: u8) -> Pylontech {
    Pylontech { baud, group: address / 0x10, ..Pylontech::new(3) }
}

/// Every one discharges with 12.5 A, and is 78 % full.
#[rustfmt::skip]
pub const MAKES: &[Make] = &[
    make!("jk", Jk, Some(1), [9, 15], |address| Jk::new(address)),
    make!("jk-9600", Jk, Some(1), [15], |address| with(Jk::new(address), |jk| jk.baud = 9600)),
    make!("jk-bank", Jk, Some(0), [], |_| JkMaster::new(&[1, 2])),
    make!("jk-legacy", JkLegacy, None, [], |_| JkLegacy::new()),
    make!("seplos", Seplos, Some(0), [3, 15], |address| Seplos::new(address, 16)),
    make!("pace", Pace, Some(1), [0, 2, 15], |address| Pace::new(address, 16)),
    make!("jbd", Jbd, None, [], |_| Jbd::new(4)),
    make!("jbd-fa", Jbd, None, [], |_| Jbd::with_blocks(16)),
    make!("jbd-addressed", Jbd, Some(0), [1, 15], |address| Jbd::in_form(JbdForm::Addressed(address))),
    make!("jbd-rack", Jbd, Some(1), [5, 15], |address| Jbd::in_form(JbdForm::Rack(address))),
    make!("daly", Daly, Some(1), [2, 15], |number| Daly::new(number, 16)),
    make!("daly-app", Daly, Some(1), [], |_| with(Daly::new(1, 8), |daly| daly.asked_at = 0x80)),
    make!("daly-d2", DalyModbus, None, [], |_| DalyModbus::new(None)),
    make!("daly-81", DalyModbus, Some(1), [5, 15], |number| DalyModbus::new(Some(number))),
    make!("seplos-v3", SeplosV3, Some(0), [1, 3, 15], |address| SeplosV3::new(address)),
    make!("seplos-v3-bank", SeplosV3, Some(1), [], |_| SeplosV3Master::new(3)),
    make!("pylontech", Pylontech, Some(2), [0x12, 0x72], |address| stack(115_200, address)),
    make!("pylontech-9600", Pylontech, Some(2), [0x32], |address| stack(9600, address)),
    make!("pylontech-1200", Pylontech, Some(1), [], |_| stack(1200, 0)),
    make!("pylontech-console", PylontechConsole, Some(1), [], |_| Console::new(3)),
    make!("pace-pylon", PacePylon, Some(2), [], |_| PacePylon::new(16)),
    make!("pace-modbus", PaceModbus, Some(1), [2, 15], |address| PaceModbus::new(address)),
    make!("eg4", Eg4, Some(1), [4, 15], |address| Eg4::new(address)),
    make!("tian", Tian, Some(1), [0, 15], |address| Tian::new(0x7E, address)),
    make!("tian-7c", Tian, Some(1), [6], |address| Tian::new(0x7C, address)),
];
