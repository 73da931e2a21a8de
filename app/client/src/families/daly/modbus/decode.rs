//! Captured exchanges in Daly's Modbus dialects.

use bms_proto::daly::Polarity;
use bms_proto::daly::modbus::Dialect;
use bms_proto::modbus::{Content, Registers, Reply};
use bms_proto::{DecodeError, Readings};
use serde_json::Value;

use super::driver::STATUS;
use super::settings;
use crate::family::decoded::{Decoded, all, modbus_data};

pub(super) fn decode(
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(), DecodeError> {
    let replies = all(response, Reply::scan)?;
    let dialect =
        Dialect::of_unit(replies[0].unit).ok_or(DecodeError::Malformed("it is not of this protocol"))?;
    if let Dialect::Numbered(number) = dialect {
        decoded.note("address", number);
    }
    // In dialect 81, the second block of live values has the state that the first one's current needs.
    let status = |reply: &Reply<'_>| match reply.content {
        Content::Data(data) if dialect != Dialect::D2 && data.len() == 2 * usize::from(STATUS.1) => {
            Some(data.to_vec())
        }
        _ => None,
    };
    let guessed = if status(&replies[0]).is_some() { STATUS.0 } else { 0 };
    let Some(run) = modbus_data(request, replies[0], guessed, decoded)? else { return Ok(()) };
    let second = replies.get(1).and_then(status).unwrap_or_default();
    let registers = Registers(&[run, (STATUS.0, &second)]);

    let (mut readings, mut polarity) = (dialect.decode(registers)?, Polarity::default());
    polarity.correct(&mut readings.snapshot);
    if !polarity.is_known() && readings.snapshot.pack.current.is_some_and(|current| current.0 != 0) {
        decoded.note("note", "The current's sign may be wrong, as the response has no state that gives it.");
    }
    if readings != Readings::default() {
        decoded.take(readings);
    }
    let switches = (settings::switches(dialect)..).zip(["charge_enabled", "discharge_enabled"]);
    let switches: Value =
        switches.filter_map(|(register, key)| Some((key, registers.get(register)? != 0))).collect();
    if run.0 >= settings::blocks(dialect)[0].0 {
        let rules = settings::rules(dialect, registers);
        decoded.note("settings", switches);
        decoded.settings(rules.table, rules.fields, rules.memory);
    }
    Ok(())
}
