//! Captured `4E 57` replies.

use bms_proto::{DecodeError, Scan, jk};

use super::settings;
use crate::families::jk::decode::plausible;
use crate::family::decoded::{Decoded, first};

pub(super) fn decode(response: &[u8], decoded: &mut Decoded) -> Result<(), DecodeError> {
    use jk::legacy::{Frame, Report};
    let (frame, _) = first(response, |bytes| match Frame::scan(bytes) {
        Scan::Found(frame, _) if !frame.is_read_reply() => {
            Scan::Damaged(DecodeError::Malformed("not the reply to a read"))
        }
        other => other,
    })?;
    let report = Report::decode(&frame)?;
    decoded.settings(&settings::TABLE, settings::FIELDS.into(), settings::memory(&frame));
    decoded.identify(&report.identity);
    decoded.note("alarm_bits", report.alarm_bits);
    decoded.note("status_bits", report.status_bits);
    decoded.note("protocol_version", report.protocol_version);
    decoded.snapshot = Some(plausible(report.snapshot)?);
    Ok(())
}
