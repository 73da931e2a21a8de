//! Captured exchanges with our own board.

use bms_proto::DecodeError;
use bms_proto::modbus::Reply;
use bms_proto::native::{self, register};

use crate::family::decoded::{Decoded, first, modbus_data};

pub(super) fn decode(
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(), DecodeError> {
    let (reply, _) = first(response, Reply::scan)?;
    decoded.note("address", reply.unit.checked_sub(1));
    match modbus_data(request, reply, register::LIVE, decoded)? {
        Some((register::LIVE | register::PACKED_LIVE, data)) => {
            decoded.snapshot = Some(native::Live::decode(data)?.snapshot)
        }
        Some((register::INFO, data)) => decoded.identify(&native::BoardInfo::decode(data)?.identity()),
        Some((register::OUTCOME, data)) => {
            decoded.note(
                "refusal",
                native::Outcome::decode(data)?.result.err().map(|refusal| refusal.to_string()),
            );
        }
        Some((first, data)) => {
            let words: Vec<_> = data.as_chunks().0.iter().map(|word| u16::from_be_bytes(*word)).collect();
            decoded.note("first_register", first);
            decoded.note("registers", words);
        }
        None => {}
    }
    Ok(())
}
