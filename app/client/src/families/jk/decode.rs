//! JK exchanges.

use bms_proto::jk::{self, Message, View};
use bms_proto::modbus::{self, Content, Reply, Request};
use bms_proto::{DecodeError, Scan, Snapshot};
use serde::Serialize;
use serde_json::Value;

use super::settings;
use crate::family::decoded::{Decoded, first, modbus_data};
use crate::model::consistency;
use crate::{Error, objects};

pub(super) fn decode(request: Option<&[u8]>, response: &[u8], decoded: &mut Decoded) -> Result<(), Error> {
    // A damaged frame must not be passed over in favour of the acknowledgement behind it.
    if let Scan::Damaged(error) = jk::Frame::scan(response) {
        return Err(error.into());
    }
    let (mut messages, mut rest) = (Vec::new(), response);
    while let Ok((message, after)) = first(rest, Message::scan) {
        messages.push(message);
        rest = after;
    }
    if messages.len() > 2 {
        decoded.note("messages", messages.iter().map(Overheard::of).collect::<Vec<_>>());
    }
    messages.retain(|message| !matches!(message, Message::Request(_)));
    let view = match messages[..] {
        [Message::Frame(frame), ref after @ ..] => {
            let sender = if let [Message::Reply(ack), ..] = after { Some(ack.unit) } else { None };
            decoded.note("address", sender);
            decoded.note("frame_type", frame.frame_type());
            if let Some(logbook) = jk::Logbook::of_frame(frame) {
                let events = logbook.events().map(|(running_s, code)| LogEntry::of(running_s, code));
                decoded.note("log_count", logbook.count);
                decoded.note("logbook", events.collect::<Vec<_>>());
                return Ok(());
            }
            View::of_frame(frame)
        }
        [Message::Reply(reply), ..] => {
            decoded.note("address", reply.unit);
            if let Some(Ok(Request { action: modbus::Action::Write { register, data }, .. })) =
                request.map(Request::parse)
                && View::of_registers(register, data).block() == jk::SETTINGS
            {
                note_settings(&View::of_registers(register, data), decoded)?;
            }
            let Some((register, data)) = modbus_data(request, reply, jk::LIVE, decoded)? else {
                return Ok(());
            };
            Some(View::of_registers(register, data))
        }
        _ => {
            return Err(first(response, Message::scan)
                .err()
                .unwrap_or(DecodeError::Malformed("it is a request"))
                .into());
        }
    };
    match view.map(|view| (view.block(), view)) {
        Some((jk::LIVE, view)) => {
            let live = jk::Live::decode(&view, None);
            decoded.note("alarm_bits", live.alarm_bits);
            consistency::check_size(&live.snapshot)?;
            decoded.snapshot = Some(plausible(live.snapshot.clone())?);
            if !live.is_plausible() {
                return Err(DecodeError::Malformed("its values do not agree with each other").into());
            }
        }
        Some((jk::INFO, view)) => {
            let info = jk::Info::decode(&view);
            decoded.identify(&info.identity);
            decoded.note("power_on_count", info.power_on_count);
        }
        Some((jk::SETTINGS, view)) => note_settings(&view, decoded)?,
        _ => decoded.not_decoded("detail records or other registers"),
    }
    Ok(())
}

/// A capture does not say which firmware it is from, so fields whose meaning depends on that are left out.
fn note_settings(view: &View<'_>, decoded: &mut Decoded) -> Result<(), Error> {
    let fields = settings::fields(None, 32);
    let memory = settings::memory(view, &fields);
    let switches = ["charge_enabled", "discharge_enabled", "balance_enabled"]
        .into_iter()
        .zip(settings::SWITCH_REGISTERS);
    let switches: Value =
        switches.filter_map(|(key, register)| Some((key, view.big_endian(register)? != [0; 4]))).collect();
    decoded.note("settings", switches);
    decoded.note("switch_bits", view.big_endian(0x1114).map(u16::from_be_bytes));
    let cell_count = settings::cell_count(&memory)?.unwrap_or(32);
    decoded.settings(&settings::TABLE, settings::fields(None, cell_count.into()), memory);
    Ok(())
}

objects! {
    struct LogEntry(running_s: u32, code: jk::EventCode) {
        runtime_s: u32 = running_s,
        code: u8 = code.0,
    }
}

/// One message of a longer capture.
#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Overheard {
    Frame { frame_type: u8 },
    Ack { address: u8, register: u16 },
    Request { address: u8, register: u16 },
    Reply,
}

impl Overheard {
    fn of(message: &Message<'_>) -> Self {
        use modbus::Action::{Read, Write};
        match *message {
            Message::Frame(frame) => Self::Frame { frame_type: frame.frame_type() },
            Message::Reply(Reply { unit, content: Content::Ack { register } }) => {
                Self::Ack { address: unit, register }
            }
            Message::Request(Request {
                unit,
                action: Read { register, .. } | Write { register, .. },
                ..
            }) => Self::Request { address: unit, register },
            _ => Self::Reply,
        }
    }
}

pub(crate) fn plausible(snapshot: Snapshot) -> Result<Snapshot, DecodeError> {
    let adds_up = jk::cells_add_up(&snapshot.pack);
    if adds_up {
        Ok(snapshot)
    } else {
        Err(DecodeError::Malformed("its cells do not add up to its pack voltage"))
    }
}
