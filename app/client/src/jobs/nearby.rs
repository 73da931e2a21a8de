//! Listing the boards that can be reached by Bluetooth.

use std::time::Duration;

use crate::link::bluetooth;
use crate::{Error, Port, Protocol, families, tr};

/// A Bluetooth module that may belong to a board.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Nearby {
    /// The name to open it by.
    pub port: String,
    /// Empty if it has none.
    pub name: String,
    /// What its advertisement suggests. Only connecting proves it.
    pub protocol: Option<Protocol>,
}

impl Nearby {
    /// Its name and its make.
    pub fn description(&self) -> String {
        let name = if self.name.is_empty() { tr!("No name") } else { &self.name };
        match self.protocol.and_then(|protocol| families::of(protocol)?.bluetooth.as_ref()) {
            Some(bluetooth) => format!("{name}, {}", bluetooth.make),
            None => tr!("{name}, make unknown"),
        }
    }
}

/// Scans for `duration`. Boards of a known make come first, and devices that cannot be a board are left out.
pub fn nearby(duration: Duration) -> Result<Vec<Nearby>, Error> {
    let mut boards = Vec::new();
    for module in bluetooth::nearby(duration)? {
        let family = families::all()
            .iter()
            .find(|family| family.bluetooth.as_ref().is_some_and(|it| (it.is_advertised)(&module)));
        if family.is_some() || !module.services.is_empty() {
            let port = Port::Bluetooth(module.id).to_string();
            boards.push(Nearby { port, name: module.name, protocol: family.map(|family| family.protocol) });
        }
    }
    boards.sort_by(|a, b| {
        (a.protocol.is_none(), &a.name, &a.port).cmp(&(b.protocol.is_none(), &b.name, &b.port))
    });
    Ok(boards)
}
