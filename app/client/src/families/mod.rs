//! A folder for each make, with all that the client knows of it, and the framings that several share.

mod daly;
mod eg4;
mod jbd;
mod jk;
mod jk_legacy;
mod modbus;
mod native;
mod pace;
mod pace_modbus;
mod pylontech;
mod pylontech_console;
mod seplos;
mod seplos_v3;
#[cfg(test)]
mod tests;
mod tian;
mod ydt;

use std::sync::LazyLock;

pub(crate) use self::native::Native;
use crate::Protocol;
use crate::family::Family;
use crate::link::traffic::{Framing, Framings};
use crate::words::translate;

pub(crate) static OURS: &Family = &native::FAMILY;

/// `None` for a protocol that cannot be connected to.
pub(crate) fn of(protocol: Protocol) -> Option<&'static Family> {
    Some(match protocol {
        Protocol::Native => OURS,
        Protocol::Seplos => &seplos::FAMILY,
        Protocol::Jk => &jk::FAMILY,
        Protocol::JkLegacy => &jk_legacy::FAMILY,
        Protocol::Pace => &pace::FAMILY,
        Protocol::Jbd => &jbd::FAMILY,
        Protocol::Daly => &daly::a5::FAMILY,
        Protocol::DalyModbus => &daly::modbus::FAMILY,
        Protocol::SeplosV3 => &seplos_v3::FAMILY,
        Protocol::Pylontech => &pylontech::FAMILY,
        Protocol::PylontechConsole => &pylontech_console::FAMILY,
        Protocol::PacePylon => &pylontech::IMITATION,
        Protocol::PaceModbus => &pace_modbus::FAMILY,
        Protocol::Eg4 => &eg4::FAMILY,
        Protocol::Tian => &tian::FAMILY,
        Protocol::Unknown | Protocol::Imported => return None,
    })
}

/// In the order that detection tries them.
pub(crate) fn all() -> &'static [&'static Family] {
    static ALL: LazyLock<Vec<&Family>> =
        LazyLock::new(|| Protocol::ALL.iter().copied().filter_map(of).collect());
    &ALL
}

/// Modbus comes first, as our own board does, and so gets what no other claims.
pub(crate) fn framings() -> Framings {
    static ALL: LazyLock<Vec<&Framing>> = LazyLock::new(|| {
        let by_radio = all().iter().filter_map(|family| family.bluetooth.as_ref()?.framing);
        [OURS.framing].into_iter().chain(by_radio).chain(all().iter().map(|family| family.framing)).collect()
    });
    Framings(&ALL)
}

/// Every text that a setting of any make can show.
#[cfg(test)]
pub(crate) fn texts() -> Vec<&'static str> {
    let own: Vec<_> =
        all().iter().filter_map(|family| family.settings).flat_map(|table| table.own).copied().collect();
    crate::model::settings::catalogue::texts(&own).chain(jk::settings::SOURCES.iter().copied()).collect()
}

impl Protocol {
    /// Where a lone board of this make usually is.
    pub fn default_address(self) -> u8 {
        of(self).map_or(0, |family| family.usual_addresses(family.bauds[0])[0])
    }

    /// Where to plug in, for when nothing answers.
    pub fn wiring_help(self) -> Vec<&'static str> {
        of(self).iter().flat_map(|family| family.wiring_help).map(|help| translate(help)).collect()
    }
}
