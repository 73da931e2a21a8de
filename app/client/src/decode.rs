//! Explaining a captured exchange, with no board.

use bms_proto::{DecodeError, Snapshot};

use crate::model::consistency;
use crate::{Decoded, Error, Protocol, families};

/// The most that [`parse_hex`] takes: many cycles of a busy bus.
const MOST_BYTES: usize = 65_536;

/// Bytes from hex as logs print it, with or without separators, or from an ASCII frame's own text.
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
    let mut decoded = Decoded::default();
    decoded.note("protocol", protocol.key());
    decoded.note("address", None::<u8>);
    let family = families::of(protocol).ok_or(DecodeError::Malformed("it is not of this protocol"))?;
    (family.decode)(request, response, &mut decoded)?;
    let mut warnings = Vec::new();
    if let Some(snapshot) = &mut decoded.snapshot {
        consistency::check_size(snapshot)?;
        if family.has_lookalikes {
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
        decoded.note("warnings", warnings);
    }
    Ok(decoded)
}
