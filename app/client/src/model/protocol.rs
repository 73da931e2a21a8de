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
}

impl Protocol {
    /// Every protocol, in the order that detection tries them.
    pub const ALL: &'static [Self] = &[Self::Native, Self::Jk, Self::Seplos, Self::JkLegacy, Self::Pace];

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
