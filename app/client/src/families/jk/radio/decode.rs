//! Captured exchanges over Bluetooth, in which one response may hold several frames.

use bms_proto::jk::radio::{Balancer, Command};
use bms_proto::jk::{Frame, Layout, Live, View};
use bms_proto::{DecodeError, Scan};
use jiff::SignedDuration;
use serde::Serialize;
use serde_json::Value;

use super::balancer::{self, FIELDS, SWITCH};
use crate::Error;
use crate::families::jk::driver::CLOCK;
use crate::families::jk::{self, settings};
use crate::family::clock::EPOCH;
use crate::family::decoded::{Decoded, first};

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Message {
    Frame { frame_type: u8 },
    Ack,
}

pub(in crate::families::jk) fn is_exchange(request: Option<&[u8]>, response: &[u8]) -> bool {
    [request.unwrap_or_default(), response].iter().any(|bytes| first(bytes, Command::scan).is_ok())
}

pub(in crate::families::jk) fn decode(
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(), Error> {
    let (mut messages, mut rest, mut noise, mut is_balancer) = (Vec::new(), response, 0, false);
    while !rest.is_empty() {
        let length = match (Frame::scan(rest), Command::scan(rest)) {
            (Scan::Found(frame, length), _) => {
                messages.push(Message::Frame { frame_type: frame.frame_type() });
                is_balancer |= Balancer::settings(frame).is_some();
                decode_frame(frame, &rest[..length], is_balancer, decoded)?;
                length
            }
            (_, Scan::Found(_, length)) => {
                messages.push(Message::Ack);
                length
            }
            _ => {
                noise += 1;
                1
            }
        };
        rest = &rest[length..];
    }
    if messages.is_empty() {
        return Err(DecodeError::Checksum.into());
    }
    decoded.note("messages", messages);
    decoded.note("noise_bytes", noise);
    if let Some((write, _)) = request.and_then(|request| first(request, Command::scan).ok())
        && !write.value.is_empty()
    {
        decoded.note("written_register", write.register);
        decoded.note("written_value", written_value(write.value));
    }
    Ok(())
}

/// A balancer's values are floats, whose bits are far more than any board takes as a whole number.
fn written_value(value: &[u8]) -> Value {
    match *value {
        [a, b, c, high @ 0x3A..=0x41] => {
            f32::from_le_bytes([a, b, c, high]).to_string().parse::<f64>().ok().into()
        }
        [a, b, c, d] => i32::from_le_bytes([a, b, c, d]).into(),
        [low, high] => u16::from_le_bytes([low, high]).into(),
        [byte] => byte.into(),
        // A text, which may be a password.
        _ => Value::Null,
    }
}

fn decode_frame(
    frame: Frame<'_>,
    bytes: &[u8],
    is_balancer: bool,
    decoded: &mut Decoded,
) -> Result<(), Error> {
    if let Some(memory) = Balancer::settings(frame).and_then(balancer::memory) {
        decoded.note("settings", Value::from_iter([("balance_enabled", memory.get(&SWITCH) != Some(0))]));
        decoded.settings(&settings::TABLE, FIELDS.into(), memory);
    } else if let Some(snapshot) = Balancer::live(frame) {
        decoded.snapshot = Some(snapshot);
    } else if is_balancer && frame.frame_type() == 2 {
        return Err(DecodeError::Malformed("its values do not agree with each other").into());
    } else {
        jk::decode::decode(None, bytes, decoded)?;
        let view = View::of_frame(frame)
            .filter(|view| frame.frame_type() == 2 && Live::decode(view, None).layout == Layout::Cells32);
        let seconds = view
            .and_then(|view| view.big_endian(CLOCK))
            .map(u32::from_be_bytes)
            .filter(|seconds| *seconds > 0);
        let time =
            seconds.and_then(|seconds| EPOCH.checked_add(SignedDuration::from_secs(seconds.into())).ok());
        time.into_iter().for_each(|time| decoded.note("time", time.to_string()));
    }
    Ok(())
}
