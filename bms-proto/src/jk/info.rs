//! The info block. It also holds both passwords in clear text; they are never decoded.

use super::View;
use crate::Identity;
use crate::printable;

/// Who a board is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// Model, versions, serial number and Bluetooth name.
    pub identity: Identity,
    /// How often it has started.
    pub power_on_count: Option<u32>,
}

impl Info {
    /// Reads whatever the view covers.
    pub fn decode(view: &View<'_>) -> Self {
        let field =
            |register, length| view.bytes(register, length).map(printable).filter(|text| !text.is_empty());
        let identity = Identity {
            user_text: None,
            model: field(0x1400, 15),
            hardware: field(0x1410, 8),
            firmware: field(0x1418, 8),
            name: field(0x1428, 16),
            serial: field(0x1450, 16),
        };
        Self { identity, power_on_count: view.u32(0x1424) }
    }

    /// The firmware's major version, on which the meaning of some fields depends.
    pub fn firmware_major(&self) -> Option<u8> {
        self.identity.firmware.as_ref()?.split('.').next()?.parse().ok()
    }

    /// The first two digits after its point: 41 for `15.41`, 28 for `11.288H`.
    pub fn firmware_minor(&self) -> Option<u8> {
        self.identity.firmware.as_ref()?.split('.').nth(1)?.get(..2)?.parse().ok()
    }
}
