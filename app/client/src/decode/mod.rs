//! Explaining a captured exchange, with no board.

mod ascii;
mod jk;
mod pace;

use bms_proto::modbus::{self, Content, Reply, Request};
use bms_proto::native::{self, register};
use bms_proto::{DecodeError, Identity, Scan, Snapshot};
use serde_json::{Value, json};

use crate::json::{self, Object, extend};
use crate::settings::Sheet;
use crate::settings::vendor::{Field, Memory, VendorRules};
use crate::{Error, Protocol, consistency};

/// The most that [`parse_hex`] takes: many cycles of a busy bus.
const MOST_BYTES: usize = 65_536;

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
}

impl Decoded {
    /// The keys of `status`, with the protocol's own beside them.
    pub fn to_json(&self) -> Value {
        let mut object = self.details.clone();
        let values = self.snapshot.as_ref().map_or(Value::Null, json::snapshot);
        // What the protocol itself says is not blanked by a key that the snapshot lacks.
        let values = values.as_object().into_iter().flatten();
        let values = values.filter(|(key, value)| !value.is_null() || !self.details.contains_key(*key));
        object.extend(values.map(|(key, value)| (key.clone(), value.clone())));
        if !self.packs.is_empty() {
            object.insert("packs".into(), self.packs.iter().map(json::snapshot).collect());
        }
        object.into()
    }

    fn note(&mut self, details: Value) {
        extend(&mut self.details, details);
    }

    fn identify(&mut self, identity: &Identity) {
        self.note(json::identity(identity));
    }

    /// Adds the settings that `memory` holds, in the terms of `settings get`.
    fn settings(&mut self, protocol: Protocol, fields: Vec<Field>, memory: Memory) {
        let settings = json::settings(&Sheet::vendor(VendorRules::new(protocol, fields, memory), None));
        extend(
            self.details.entry("settings").or_insert(json!({})).as_object_mut().unwrap_or(&mut Object::new()),
            settings,
        );
    }

    fn not_decoded(&mut self, what: &str) {
        self.note(json!({ "note": format!("The frame is intact. Its content, {what}, is not decoded.") }));
    }
}

/// Bytes from hex as logs print it, with or without separators, or from a Seplos frame's own text.
pub fn parse_hex(text: &str) -> Result<Vec<u8>, Error> {
    let text = text.trim();
    if text.len() > 6 * MOST_BYTES {
        return Err(Error::Input(format!("The capture is longer than {MOST_BYTES} bytes.")));
    }
    if text.starts_with('~') {
        return Ok(format!("{}\r", text.trim_end_matches('$').trim_end_matches("\\r")).into_bytes());
    }
    let is_separator = |c: char| c.is_whitespace() || matches!(c, ':' | ',' | '-' | '.');
    let digits: String =
        text.split(is_separator).map(|part| part.trim_start_matches("0x").trim_start_matches("0X")).collect();
    hex::decode(digits)
        .map_err(|error| Error::Input(format!("That is not hex: {}.", error.to_string().to_lowercase())))
}

/// Decodes `response`. With no `request`, live values are assumed unless the frame says otherwise.
pub fn decode(protocol: Protocol, request: Option<&[u8]>, response: &[u8]) -> Result<Decoded, Error> {
    let details =
        Object::from_iter([("protocol".into(), protocol.key().into()), ("address".into(), Value::Null)]);
    let mut decoded = Decoded { details, ..Decoded::default() };
    match protocol {
        Protocol::Native => decode_native(request, response, &mut decoded)?,
        Protocol::Pace => pace::decode(request, response, &mut decoded)?,
        Protocol::Seplos => ascii::decode_seplos(request, response, &mut decoded)?,
        Protocol::Jk => jk::decode_jk(request, response, &mut decoded)?,
        Protocol::JkLegacy => jk::decode_jk_legacy(response, &mut decoded)?,
        Protocol::Unknown | Protocol::Imported => {
            return Err(DecodeError::Malformed("it is not of this protocol").into());
        }
    }
    let mut warnings = Vec::new();
    if let Some(snapshot) = &mut decoded.snapshot {
        consistency::check_size(snapshot)?;
        if matches!(protocol, Protocol::Pace | Protocol::Seplos) {
            warnings = consistency::vet(snapshot)?;
        }
    }
    for (number, pack) in (1..).zip(&mut decoded.packs).skip(1) {
        let vetted = consistency::vet(pack).unwrap_or_else(|error| {
            *pack = Snapshot::default();
            vec![error.to_string()]
        });
        warnings.extend(vetted.into_iter().map(|warning| format!("Pack {number}: {warning}")));
    }
    if let Some((first, vetted)) = decoded.packs.first_mut().zip(decoded.snapshot.clone()) {
        *first = vetted;
    }
    if !warnings.is_empty() {
        decoded.note(json!({ "warnings": warnings }));
    }
    Ok(decoded)
}

/// The first message in `bytes` and what follows it, or what is wrong with the first thing that looks like one.
fn first<'a, T>(bytes: &'a [u8], scan: impl Fn(&'a [u8]) -> Scan<T>) -> Result<(T, &'a [u8]), DecodeError> {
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
fn modbus_data<'a>(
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
        (Content::Ack { register }, _) => decoded.note(json!({ "written_register": register })),
        (Content::Exception(exception), _) => decoded.note(json!({ "exception": exception.0 })),
        _ => return Err(DecodeError::Malformed("the response does not answer this request")),
    }
    Ok(None)
}

fn decode_native(request: Option<&[u8]>, response: &[u8], decoded: &mut Decoded) -> Result<(), DecodeError> {
    let (reply, _) = first(response, Reply::scan)?;
    decoded.note(json!({ "address": reply.unit.checked_sub(1) }));
    match modbus_data(request, reply, register::LIVE, decoded)? {
        Some((register::LIVE | register::PACKED_LIVE, data)) => {
            decoded.snapshot = Some(native::Live::decode(data)?.snapshot)
        }
        Some((register::INFO, data)) => decoded.identify(&native::BoardInfo::decode(data)?.identity()),
        Some((register::OUTCOME, data)) => {
            decoded.note(json!({ "refusal": native::Outcome::decode(data)?.result.err().map(|refusal| refusal.to_string()) }));
        }
        Some((first, data)) => {
            let words: Vec<_> = data.as_chunks().0.iter().map(|word| u16::from_be_bytes(*word)).collect();
            decoded.note(json!({ "first_register": first, "registers": words }));
        }
        None => {}
    }
    Ok(())
}
