//! One reading of a board.

use std::time::{Duration, SystemTime};

use bms_proto::{Identity, Quantity, Snapshot};
use serde_json::Value;

use crate::model::json;
use crate::model::origin::Wear;
use crate::words::{list, shown, translate};
use crate::{Protocol, tr};

/// A diagnostic value that only some make has.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Detail {
    /// Its name in JSON, which ends in its unit.
    pub key: &'static str,
    /// Its name for people.
    pub label: &'static str,
    /// Its value for people.
    pub text: String,
    /// Its value in JSON.
    pub value: Value,
}

impl Detail {
    pub(crate) fn number(key: &'static str, label: &'static str, quantity: Quantity) -> Self {
        Self {
            key,
            label: translate(label),
            text: shown(quantity).to_string(),
            value: json::value(quantity.unit, quantity.raw),
        }
    }

    pub(crate) fn text(key: &'static str, label: &'static str, text: &str) -> Self {
        Self { key, label: translate(label), text: text.into(), value: text.into() }
    }
}

/// A snapshot with its origin.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample {
    /// When it was read, by the computer's clock.
    pub time: SystemTime,
    /// How long it counts as live: the time for one more, with a retry.
    pub fresh_for: Duration,
    /// The board's protocol.
    pub protocol: Protocol,
    /// Its address, where the protocol has one.
    pub address: Option<u8>,
    /// Who it is.
    pub identity: Identity,
    /// Its values.
    pub snapshot: Snapshot,
    /// What else its make reports.
    pub details: Vec<Detail>,
    /// Secondary reads that failed, whose values are therefore absent.
    pub warnings: Vec<String>,
    /// Why the board is only listened to, and what to do about it.
    pub listening: Option<&'static str>,
    /// Differs from before when the board's configuration has changed, where the board says.
    pub config_revision: Option<u8>,
    /// The same for its history.
    pub history_revision: Option<u8>,
    /// False if the board left the request for its serial number unanswered. One that says it has none is identified.
    pub is_identified: bool,
    /// Whether its model comes in the same reply as its serial number, and so is lost with it.
    pub(crate) has_model_with_serial: bool,
    /// The key that a recording has it under, or that its make knows it by in place of its model.
    pub(crate) stored_key: Option<String>,
}

impl Sample {
    pub(crate) fn new(
        protocol: Protocol,
        address: Option<u8>,
        identity: Identity,
        snapshot: Snapshot,
    ) -> Self {
        Self {
            time: SystemTime::now(),
            fresh_for: Duration::from_secs(3),
            protocol,
            address,
            identity,
            snapshot,
            details: Vec::new(),
            warnings: Vec::new(),
            listening: None,
            config_revision: None,
            history_revision: None,
            is_identified: true,
            has_model_with_serial: false,
            stored_key: None,
        }
    }

    /// Keeps it live for long enough on a line where one exchange takes this long.
    pub(crate) fn after_exchanges_of(self, duration: Duration) -> Self {
        Self { fresh_for: self.fresh_for.max(5 * duration.min(Duration::from_millis(2500))), ..self }
    }

    /// The board's name, or else its model or family.
    pub fn title(&self) -> String {
        if let (Protocol::Imported, Some((_, name))) = (self.protocol, self.board_key().split_once(' ')) {
            return name.into();
        }
        let named = self.identity.name.as_ref().or(self.identity.model.as_ref());
        named.map_or_else(|| tr!("{protocol} board", protocol = self.protocol), ToString::to_string)
    }

    /// Its title with its serial number and address, for a question that must leave no doubt which pack is meant.
    pub fn label(&self) -> String {
        let serial = match &self.identity.serial {
            Some(serial) => tr!("serial number {serial}"),
            None if self.is_identified => tr!("no serial number").into(),
            None => tr!("serial number not read").into(),
        };
        let address = self.address.map(|address| tr!("address {address}"));
        tr!("{title} ({details})", title = self.title(), details = list([serial].into_iter().chain(address)))
    }

    /// Tells this board from others, as far as it lets that be done.
    pub fn board_key(&self) -> String {
        if let Some(key) = &self.stored_key {
            return key.clone();
        }
        let (protocol, model) = (self.protocol.key(), self.identity.model.as_deref().unwrap_or_default());
        let address = self.address.unwrap_or(0);
        match &self.identity.serial {
            Some(serial) => format!("{protocol} {serial}"),
            None if self.is_identified => format!("{protocol} {model} at {address}"),
            None => self.unidentified_key(),
        }
    }

    /// The key that this board has while its serial number cannot be read.
    pub(crate) fn unidentified_key(&self) -> String {
        let model = if self.has_model_with_serial { None } else { self.identity.model.as_deref() };
        let model = model.map_or(String::new(), |model| format!(" {model}"));
        format!("{}{model} unidentified at {}", self.protocol.key(), self.address.unwrap_or(0))
    }

    /// Whether it can be of the same pack as an `earlier` one. Without a serial number, that goes by its cycle count.
    pub fn follows(&self, earlier: &Self) -> bool {
        let seconds = self.time.duration_since(earlier.time).unwrap_or_default().as_secs() as i64;
        // A change of settings can set any capacity.
        let can_follow = || Wear::of(earlier).with_any_capacity().can_become(Wear::of(self), seconds);
        self.board_key() == earlier.board_key() && (self.identity.serial.is_some() || can_follow())
    }
}
