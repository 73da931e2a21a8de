//! Captured exchanges with a JBD board.

use bms_proto::jbd::{self, Frame, Kind, Live};
use bms_proto::{DecodeError, Readings, Scan, printable};
use serde_json::Value;

use super::counters::{self, COUNTERS};
use super::driver::LOCKS;
use super::memory::{BLOCKS, ENTER, word};
use super::port::{CELLS, LIVE, MODEL};
use super::settings::{self, REGISTERS};
use crate::family::decoded::{Decoded, first};
use crate::model::settings::vendor::Memory;

pub(super) fn decode(
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(), DecodeError> {
    if let Scan::Found((_, [status]), _) = super::radio::scan(response) {
        decoded.note("rtn", status);
        decoded.not_decoded("an answer of the Bluetooth module");
        return Ok(());
    }
    let is_rack_reply = |bytes| match jbd::scan_rack(bytes) {
        Scan::Found((_, []), _) => Scan::Noise,
        other => other,
    };
    if let Ok(((address, data), _)) = first(response, is_rack_reply) {
        decoded.note("address", address);
        decoded.take(jbd::decode_rack(data)?);
        return Ok(());
    }
    let ((reply, status), _) = first(response, |bytes| match Frame::scan_any(bytes) {
        Scan::Found(frame @ Frame { kind: Kind::Reply(status), .. }, length) => {
            Scan::Found((frame, status), length)
        }
        Scan::Found(..) => Scan::Damaged(DecodeError::Malformed("it is a request")),
        other => other.map(|frame| (frame, 0)),
    })?;
    decoded.note("address", reply.address);
    decoded.note("rtn", status);
    let request = request.map(|request| first(request, Frame::scan_any)).transpose()?.map(|(frame, _)| frame);
    // The checksum of a reply does not cover its register.
    if request.is_some_and(|request| request.register != reply.register) {
        return Err(DecodeError::Malformed("the response does not answer this request"));
    }
    let frame = request.filter(|request| request.kind == Kind::Write).unwrap_or(reply);
    if status != 0 || frame.data.is_empty() {
        return Ok(());
    }
    let mut memory = Memory::default();
    match (frame.register, frame.data) {
        (LIVE, data) => {
            let live = Live::decode(data, frame.address.is_some())?;
            decoded.note("cell_count", live.cell_count);
            decoded.note("firmware", &*live.firmware);
            decoded.take(live.readings);
        }
        (CELLS, data) => {
            let mut readings = Readings::default();
            jbd::decode_cells(data, &mut readings)?;
            decoded.take(readings);
        }
        (MODEL, data) => decoded.note("model", &*printable(data)),
        (COUNTERS, data) => decoded.note("counters", Value::from_iter(counters::decode(data)?)),
        (ENTER, [_, chip]) if frame.kind != Kind::Write => decoded.note("chip_type", chip),
        (LOCKS, [_, mask]) => {
            let switches = [("charge_enabled", mask & 1 == 0), ("discharge_enabled", mask & 2 == 0)];
            decoded.note("settings", Value::from_iter(switches));
        }
        (BLOCKS, [high, low, _, words @ ..]) => {
            settings::store_words(&mut memory, u16::from_be_bytes([*high, *low]), words)
        }
        (register, data) if REGISTERS.contains(&register) => {
            settings::store_register(&mut memory, register, word(data)?)
        }
        (other, _) => decoded.not_decoded(&format!("register {other:02X}")),
    }
    if memory != Memory::default() {
        decoded.settings(&settings::TABLE, settings::fields_of(&memory, false), memory);
    }
    Ok(())
}
