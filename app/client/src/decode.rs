//! Explaining a captured exchange, with no board.

use bms_proto::modbus::{self, Content, Reply, Request};
use bms_proto::native::{self, register};
use bms_proto::{DecodeError, Identity, Scan, Snapshot, jk, seplos};
use serde_json::{Value, json};

use crate::json::{self, Object, extend};
use crate::{Error, Protocol};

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
}

impl Decoded {
    /// The keys of `status`, with the protocol's own beside them.
    pub fn to_json(&self) -> Value {
        let mut object = self.details.clone();
        extend(&mut object, self.snapshot.as_ref().map_or(Value::Null, json::snapshot));
        object.into()
    }

    fn note(&mut self, details: Value) {
        extend(&mut self.details, details);
    }

    fn identify(&mut self, identity: &Identity) {
        self.note(json::identity(identity));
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
    let mut decoded = Decoded { snapshot: None, details };
    match protocol {
        Protocol::Native => decode_native(request, response, &mut decoded),
        Protocol::Seplos => decode_seplos(request, response, &mut decoded),
        Protocol::Jk => decode_jk(request, response, &mut decoded),
        Protocol::JkLegacy => decode_jk_legacy(response, &mut decoded),
    }?;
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
        Some((register::LIVE, data)) => decoded.snapshot = Some(native::Live::decode(data)?.snapshot),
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

fn decode_seplos(request: Option<&[u8]>, response: &[u8], decoded: &mut Decoded) -> Result<(), DecodeError> {
    use seplos::{About, Frame, Live, SlaveSummary, Status, command};
    let is_answer =
        |frame: &Frame| frame.is_reply() || (frame.code == command::SLAVE_POLL && !frame.info.is_empty());
    let (frame, _) = first(response, |bytes| match Frame::scan(bytes) {
        Scan::Found(frame, _) if !is_answer(&frame) => {
            Scan::Damaged(DecodeError::Malformed("it is a request"))
        }
        other => other,
    })?;
    if frame.version != seplos::VERSION {
        return Err(DecodeError::Malformed("its version is not that of Seplos V2"));
    }
    decoded.note(json!({ "address": frame.address, "rtn": frame.is_reply().then_some(frame.code) }));
    let info = &frame.info;
    let command = match request {
        _ if !frame.is_reply() => frame.code,
        _ if frame.code != 0 => {
            decoded.note(json!({ "refusal": seplos::return_code_text(frame.code) }));
            return Ok(());
        }
        _ if info.is_empty() => return Ok(()),
        Some(request) => first(request, Frame::scan)?.0.code,
        None if Live::decode(info).is_ok() => command::LIVE,
        None if Status::decode(info).is_ok() => command::STATUS,
        None if About::decode(info).is_ok() => command::IDENTITY,
        None => command::LIVE,
    };
    match command {
        command::LIVE => {
            let live = Live::decode(info)?;
            decoded.note(json!({
                "idle_current_ma": live.idle_current.map(|current| current.0),
                "energy_charged_wh": live.energy_charged_wh,
                "energy_discharged_wh": live.energy_discharged_wh,
            }));
            decoded.snapshot = Some(live.snapshot);
        }
        command::STATUS => {
            let status = Status::decode(info)?;
            status.apply_to(decoded.snapshot.insert(Snapshot::default()));
            decoded.note(json!({
                "cell_levels": *status.cell_levels,
                "temperature_levels": *status.temperature_levels,
                "current_level": status.current_level,
                "pack_level": status.pack_level,
                "board_alarms": status.events().names().collect::<Vec<_>>(),
                "flag_bytes": hex::encode_upper(&status.flags),
            }));
        }
        command::IDENTITY => {
            let about = About::decode(info)?;
            decoded.identify(&about.identity);
            decoded.note(json!({ "maker_text": *about.maker_text }));
        }
        command::SLAVE_POLL => {
            let summary = SlaveSummary::decode(info)?;
            let ([highest, lowest], [hottest, coldest]) = (summary.cell_extremes, summary.probe_extremes);
            decoded.note(json!({
                "max_cell_mv": highest.0,
                "min_cell_mv": lowest.0,
                "max_temperature_c": json::celsius(hottest),
                "min_temperature_c": json::celsius(coldest),
                "board_alarms": summary.events.names().collect::<Vec<_>>(),
            }));
            decoded.snapshot = Some(summary.snapshot);
        }
        other => decoded.not_decoded(&format!("the reply to command {other:02X}")),
    }
    Ok(())
}

fn decode_jk(request: Option<&[u8]>, response: &[u8], decoded: &mut Decoded) -> Result<(), DecodeError> {
    use jk::{Message, View};
    // A damaged frame must not be passed over in favour of the acknowledgement behind it.
    if let Scan::Damaged(error) = jk::Frame::scan(response) {
        return Err(error);
    }
    let (mut messages, mut rest) = (Vec::new(), response);
    while let Ok((message, after)) = first(rest, Message::scan) {
        messages.push(message);
        rest = after;
    }
    if messages.len() > 2 {
        decoded.note(json!({ "messages": messages.iter().map(describe_jk).collect::<Value>() }));
    }
    messages.retain(|message| !matches!(message, Message::Request(_)));
    let view = match messages[..] {
        [Message::Frame(frame), ref after @ ..] => {
            let sender = if let [Message::Reply(ack), ..] = after { Some(ack.unit) } else { None };
            decoded.note(json!({ "address": sender, "frame_type": frame.frame_type() }));
            View::of_frame(frame)
        }
        [Message::Reply(reply), ..] => {
            decoded.note(json!({ "address": reply.unit }));
            let Some((register, data)) = modbus_data(request, reply, jk::LIVE, decoded)? else {
                return Ok(());
            };
            Some(View::of_registers(register, data))
        }
        _ => {
            return Err(first(response, Message::scan)
                .err()
                .unwrap_or(DecodeError::Malformed("it is a request")));
        }
    };
    match view.map(|view| (view.block(), view)) {
        Some((jk::LIVE, view)) => {
            let live = jk::Live::decode(&view, None);
            decoded.note(json!({ "alarm_bits": live.alarm_bits }));
            decoded.snapshot = Some(plausible(live.snapshot)?);
        }
        Some((jk::INFO, view)) => {
            let info = jk::Info::decode(&view);
            decoded.identify(&info.identity);
            decoded.note(json!({ "power_on_count": info.power_on_count }));
        }
        _ => decoded.not_decoded("settings or history"),
    }
    Ok(())
}

fn describe_jk(message: &jk::Message<'_>) -> Value {
    match message {
        jk::Message::Frame(frame) => json!({ "kind": "frame", "frame_type": frame.frame_type() }),
        jk::Message::Reply(Reply { unit, content: Content::Ack { register } }) => {
            json!({ "kind": "ack", "address": unit, "register": register })
        }
        jk::Message::Request(Request {
            unit,
            action: modbus::Action::Read { register, .. } | modbus::Action::Write { register, .. },
            ..
        }) => json!({ "kind": "request", "address": unit, "register": register }),
        _ => json!({ "kind": "reply" }),
    }
}

fn decode_jk_legacy(response: &[u8], decoded: &mut Decoded) -> Result<(), DecodeError> {
    use jk::legacy::{Frame, Report};
    let (report, _) = first(response, |bytes| match Frame::scan(bytes) {
        Scan::Found(frame, length) => {
            Report::decode(&frame).map_or_else(Scan::Damaged, |report| Scan::Found(report, length))
        }
        Scan::Damaged(error) => Scan::Damaged(error),
        Scan::Incomplete => Scan::Incomplete,
        Scan::Noise => Scan::Noise,
    })?;
    decoded.identify(&report.identity);
    decoded.note(json!({
        "alarm_bits": report.alarm_bits,
        "status_bits": report.status_bits,
        "protocol_version": report.protocol_version,
    }));
    decoded.snapshot = Some(plausible(report.snapshot)?);
    Ok(())
}

fn plausible(snapshot: Snapshot) -> Result<Snapshot, DecodeError> {
    let adds_up = jk::cells_add_up(&snapshot.pack);
    if adds_up {
        Ok(snapshot)
    } else {
        Err(DecodeError::Malformed("its cells do not add up to its pack voltage"))
    }
}
