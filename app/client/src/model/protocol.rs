//! The name of each board family. All else that is known of one is in its `Family`.

use std::fmt;

use crate::{Error, tr};

/// Each row is a variant, its key in commands and stored data, and its name for people.
macro_rules! protocols {
    ($($(#[$doc:meta])* $variant:ident, $key:literal, $name:expr;)*) => {
        /// A board family's protocol.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Protocol {
            $($(#[$doc])* $variant,)*
        }

        impl Protocol {
            /// The name in `--protocol` and in JSON.
            pub fn key(self) -> &'static str {
                match self {
                    $(Self::$variant => $key,)*
                }
            }
        }

        impl fmt::Display for Protocol {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => $name,)*
                })
            }
        }
    };
}

protocols! {
    /// Our board's Modbus map.
    Native, "native", "Cellwright";
    /// Seplos V2.
    Seplos, "seplos", "Seplos V2";
    /// JK Modbus with its `55 AA` frames.
    Jk, "jk", "JK Modbus";
    /// JK's `4E 57` protocol.
    JkLegacy, "jk-legacy", "JK 4E 57";
    /// PACE, version 0x25.
    Pace, "pace", "PACE";
    /// That of a recorded board which only another version of Cellwright speaks. It cannot be connected to.
    Unknown, "unknown", tr!("Unknown");
    /// That of a recording which was made from another tool's log. It cannot be connected to.
    Imported, "import", tr!("Imported log");
    /// JBD's `DD … 77` frames, and the forms of its rack boards.
    Jbd, "jbd", "JBD";
    /// Daly's `A5` frames.
    Daly, "daly", "Daly A5";
    /// Daly's Modbus dialects D2 and 81.
    DalyModbus, "daly-modbus", "Daly Modbus";
    /// Seplos V3.
    SeplosV3, "seplos-v3", "Seplos V3";
    /// Pylontech's frames.
    Pylontech, "pylontech", "Pylontech RS485";
    /// Pylontech's text console.
    PylontechConsole, "pylontech-console", "Pylontech Console";
    /// A PACE inverter socket that is set to Pylontech.
    PacePylon, "pace-pylon", "PACE Pylon";
    /// A PACE inverter socket that is set to its Modbus map.
    PaceModbus, "pace-modbus", "PACE Modbus";
    /// The EG4 LifePower4's frames.
    Eg4, "eg4", "EG4 LifePower4";
    /// Tian Power's binary frames.
    Tian, "tian", "Tian Power";
}

impl Protocol {
    /// Every protocol, in the order that detection tries those of one speed.
    pub const ALL: &'static [Self] = {
        use Protocol::*;
        &[
            Native,
            Jk,
            Seplos,
            JkLegacy,
            Pace,
            SeplosV3,
            PaceModbus,
            Jbd,
            DalyModbus,
            Daly,
            PylontechConsole,
            Pylontech,
            PacePylon,
            Eg4,
            Tian,
        ]
    };

    /// The keys of [`Self::ALL`], with commas between them.
    pub fn keys() -> String {
        Self::ALL.iter().map(|protocol| protocol.key()).collect::<Vec<_>>().join(", ")
    }
}

impl std::str::FromStr for Protocol {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let named = Self::ALL.iter().find(|protocol| protocol.key().eq_ignore_ascii_case(text));
        named.copied().ok_or_else(|| Error::Input(format!("expected auto, {}", Self::keys())))
    }
}
