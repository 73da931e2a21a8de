//! What a captured exchange holds, and the parts of decoding that families share.

use bms_proto::modbus::{self, Content, Reply, Request};
use bms_proto::{DecodeError, Identity, Readings, Scan, Snapshot};
use serde::Serialize;
use serde_json::Value;

use crate::model::json::{self, Object, to_value};
use crate::model::settings::Sheet;
use crate::model::settings::vendor::{Field, Memory, Table, VendorRules};

/// What a response holds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Decoded {
    /// Its live values, if it has any.
    pub snapshot: Option<Snapshot>,
    /// All else that it says, by JSON key.
    pub details: serde_json::Map<String, Value>,
    /// Every pack of a reply that holds several. The first is also the snapshot.
    pub packs: Vec<Snapshot>,
    /// What else the reply says of each of those.
    pub(crate) pack_details: Vec<Object>,
}

impl Decoded {
    /// The keys of `status`, with the protocol's own beside them.
    pub fn to_json(&self) -> Value {
        let mut object = merged(self.details.clone(), self.snapshot.as_ref());
        if !self.packs.is_empty() {
            let details = self.pack_details.iter().cloned().chain(std::iter::repeat(Object::new()));
            let packs = self.packs.iter().zip(details).map(|(pack, details)| merged(details, Some(pack)));
            object.insert("packs".into(), packs.collect());
        }
        object.into()
    }

    /// Takes the values, and the names of the alarm flags if the reply has any.
    pub(crate) fn take(&mut self, readings: Readings) {
        if readings.snapshot.alarms.is_some() {
            self.note("board_alarms", &*readings.flags);
        }
        self.snapshot = Some(readings.snapshot);
    }

    /// Adds one pack of a reply that holds several.
    pub(crate) fn add_pack(&mut self, pack: Self) {
        if self.packs.is_empty() {
            self.details.extend(pack.details.clone());
            self.snapshot.clone_from(&pack.snapshot);
        }
        self.packs.push(pack.snapshot.unwrap_or_default());
        self.pack_details.push(pack.details);
    }

    pub(crate) fn note(&mut self, key: &str, value: impl Serialize) {
        self.details.insert(key.into(), to_value(value));
    }

    pub(crate) fn identify(&mut self, identity: &Identity) {
        self.details.extend(members(json::Identity::of(identity)));
    }

    /// Adds the settings that `memory` holds, in the terms of `settings get`.
    pub(crate) fn settings(&mut self, table: &'static Table, fields: Vec<Field>, memory: Memory) {
        let mut settings = members(self.details.get("settings"));
        settings
            .extend(members(json::settings(&Sheet::vendor(VendorRules::new(table, fields, memory), None))));
        self.note("settings", settings);
    }

    pub(crate) fn not_decoded(&mut self, what: &str) {
        self.note("note", format!("The frame is intact. Its content, {what}, is not decoded."));
    }
}

fn merged(mut details: Object, snapshot: Option<&Snapshot>) -> Object {
    for (key, value) in members(snapshot.map(json::Snapshot::of)) {
        // What the protocol itself says is not blanked by a key that the snapshot lacks.
        if !value.is_null() || !details.contains_key(&key) {
            details.insert(key, value);
        }
    }
    details
}

/// Every message in `bytes`, or what is wrong if there is none.
pub(crate) fn all<'a, T>(bytes: &'a [u8], scan: impl Fn(&'a [u8]) -> Scan<T>) -> Result<Vec<T>, DecodeError> {
    let (message, mut rest) = first(bytes, &scan)?;
    let mut messages = vec![message];
    while let Ok((message, after)) = first(rest, &scan) {
        messages.push(message);
        rest = after;
    }
    Ok(messages)
}

fn members(object: impl Serialize) -> Object {
    if let Value::Object(members) = to_value(object) { members } else { Object::new() }
}

/// The first message in `bytes` and what follows it, or what is wrong with the first thing that looks like one.
pub(crate) fn first<'a, T>(
    bytes: &'a [u8],
    scan: impl Fn(&'a [u8]) -> Scan<T>,
) -> Result<(T, &'a [u8]), DecodeError> {
    let mut problem = None;
    for start in 0..bytes.len() {
        match scan(&bytes[start..]) {
            Scan::Found(message, length) => return Ok((message, &bytes[start + length..])),
            Scan::Damaged(error) => problem = problem.or(Some(error)),
            Scan::Incomplete if start + 2 < bytes.len() => problem = problem.or(Some(DecodeError::Truncated)),
            _ => {}
        }
    }
    Err(problem.unwrap_or(DecodeError::Malformed("it is not of this protocol")))
}

/// The data of a Modbus reply with the register it starts at, or `None` once anything else has been noted.
pub(crate) fn modbus_data<'a>(
    request: Option<&[u8]>,
    reply: Reply<'a>,
    live_register: u16,
    decoded: &mut Decoded,
) -> Result<Option<(u16, &'a [u8])>, DecodeError> {
    match (reply.content, request.map(Request::parse).transpose()?.map(|request| request.action)) {
        (Content::Data(data), None) => return Ok(Some((live_register, data))),
        (Content::Data(data), Some(modbus::Action::Read { register, count }))
            if data.len() == 2 * usize::from(count) =>
        {
            return Ok(Some((register, data)));
        }
        (Content::Ack { register }, _) => decoded.note("written_register", register),
        (Content::Exception(exception), _) => decoded.note("exception", exception.0),
        _ => return Err(DecodeError::Malformed("the response does not answer this request")),
    }
    Ok(None)
}
