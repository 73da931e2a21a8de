//! Bluetooth, over which a board gives its live values and takes its parameters.

use bms_proto::native::Password;
use bms_proto::seplos::radio::{self, Frame, LIVE};
use bms_proto::seplos::{self, command};
use bms_proto::{DecodeError, Readings, Scan};

use super::decode::note_parameters;
use super::driver::{WRITE_PARAMETERS, require_same_caution, sheet};
use super::settings::{self, PARAMETERS};
use crate::family::decoded::{Decoded, first};
use crate::family::write::{self, Writable};
use crate::family::{Bluetooth, Driver, Found, Known, Probe, known_by_module};
use crate::link::bus::{Bus, Timing};
use crate::link::traffic::{Framing, Piece};
use crate::model::settings::vendor::{Field, Memory};
use crate::model::settings::{Plan, Sheet};
use crate::{Capabilities, Capability, Detail, Error, Protocol, Sample, Service, tr, tr_later};

/// Replies have come 3 s late, and a request that is sent too early wrecks them.
const TIMING: Timing = Timing::new(100, 3000).named();
const USE_CABLE: &str = tr_later!(
    "Over Bluetooth a Seplos board gives only its live values and settings. For the rest, use a cable."
);

pub(super) const BLUETOOTH: Bluetooth = Bluetooth {
    make: "Seplos V2",
    services: &[Service::Ff00],
    is_advertised: |module| matches!(module.name.as_bytes(), [b'B', b'P', b'0'..=b'9', b'0'..=b'9']),
    framing: Some(&FRAMING),
    probe,
    addresses: 0..=0,
};

static FRAMING: Framing = Framing {
    claims: |bytes| matches!(Frame::scan(bytes), Scan::Found(..)),
    head: &[0x7E, 0x14],
    recognise: |bytes, _| {
        Frame::scan(bytes).map(|Frame { address, command, code, data, .. }| {
            Piece::addressed(code.is_none(), address, tr_later!("command"), command, data.len())
        })
    },
};

/// With the pack's address.
fn ask<T>(
    bus: &mut Bus,
    (command, data): (u8, &[u8]),
    timing: Timing,
    decode: impl Fn(&[u8]) -> Result<T, DecodeError>,
) -> Result<(u8, T), Error> {
    bus.ask(&radio::request(command, data), timing, |bytes, _| match Frame::scan(bytes) {
        Scan::Found(frame, length) if frame.command == command => match frame.code {
            None => Scan::Noise,
            Some(0) => decode(frame.data)
                .map_or_else(Scan::Damaged, |value| Scan::Found(Ok((frame.address, value)), length)),
            Some(0x02 | 0x03 | 0x05) => Scan::Damaged(DecodeError::Checksum),
            Some(code) => Scan::Found(Err(Error::Refused(seplos::return_code_text(code).into())), length),
        },
        Scan::Incomplete => Scan::Incomplete,
        _ => Scan::Noise,
    })?
}

fn live(bus: &mut Bus, timing: Timing) -> Result<(u8, Readings), Error> {
    let (address, (live, events)) = ask(bus, (LIVE, &[0]), timing, radio::decode_live)?;
    let mut readings = Readings::default();
    readings.snapshot = live.snapshot;
    readings.flags.extend(events.names().take(readings.flags.capacity()));
    Ok((address, readings))
}

fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let (address, _) = live(probe.bus, TIMING.probing(probe.patience))?;
    let about = ask(probe.bus, (command::IDENTITY, &[]), TIMING.attempts(2), radio::decode_identity);
    let mut known = Known::new(Protocol::Seplos, Some(address), None);
    let about = about.map(|(_, (about, _))| {
        known.details.push(Detail::text("maker_text", tr!("Maker's text"), &about.maker_text));
        Some(about.identity)
    });
    known.identify(about, Ok(None))?;
    Ok(probe.found(Protocol::Seplos, Seplos(known)))
}

struct Seplos(Known);

impl Driver for Seplos {
    fn capabilities(&self) -> Capabilities {
        Capabilities(|capability| {
            (!matches!(capability, Capability::ReadSettings | Capability::WriteSettings)).then_some(USE_CABLE)
        })
    }

    /// A module stays with its board.
    fn is_same(&mut self, _: &mut Bus) -> Result<bool, Error> {
        Ok(true)
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        self.0.sample(live(bus, TIMING)?.1, Vec::new()).map(|sample| known_by_module(bus, sample))
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let fields = settings::fields().into_iter().filter(|field| field.block == PARAMETERS).collect();
        Ok(sheet(fields, self.read_blocks(bus, &[PARAMETERS])?, &live(bus, TIMING)?.1.snapshot))
    }

    fn write_settings(&mut self, bus: &mut Bus, plan: &Plan, _: Option<&Password>) -> Result<Sheet, Error> {
        require_same_caution(plan, || Ok(live(bus, TIMING)?.1.snapshot.full))?;
        write::apply(self, bus, plan)
    }
}

impl Writable for Seplos {
    fn read_blocks(&mut self, bus: &mut Bus, _: &[u8]) -> Result<Memory, Error> {
        let (_, block) =
            bus.agreed(|bus| ask(bus, (command::PARAMETERS, &[0]), TIMING, |data| Ok(data.to_vec())))?;
        Ok(settings::memory(&block)?)
    }

    fn unit_of(&self, _: &Field) -> u16 {
        0
    }

    fn write_unit(&mut self, bus: &mut Bus, _: &Field, memory: &Memory) -> Result<(), Error> {
        ask(bus, (WRITE_PARAMETERS, &memory.block(PARAMETERS)), TIMING.attempts(1), |_| Ok(())).map(drop)
    }
}

/// `None` if the exchange is not in these frames.
pub(super) fn decode(
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Option<Result<(), DecodeError>> {
    let request = request.and_then(|request| first(request, Frame::scan).ok()).map(|(frame, _)| frame);
    let reply = first(response, Frame::scan).map(|(frame, _)| frame);
    (request.is_some() || reply.is_ok()).then(|| decode_frames(request, reply?, decoded))
}

fn decode_frames(
    request: Option<Frame<'_>>,
    reply: Frame<'_>,
    decoded: &mut Decoded,
) -> Result<(), DecodeError> {
    decoded.note("address", reply.address);
    decoded.note("rtn", reply.code.ok_or(DecodeError::Malformed("it is a request"))?);
    match (reply.command, request) {
        _ if reply.code != Some(0) => {}
        (LIVE, _) => {
            let (live, events) = radio::decode_live(reply.data)?;
            decoded.note("board_alarms", Vec::from_iter(events.names()));
            decoded.snapshot = Some(live.snapshot);
        }
        (command::IDENTITY, _) => {
            let (about, slaves) = radio::decode_identity(reply.data)?;
            decoded.identify(&about.identity);
            decoded.note("maker_text", &*about.maker_text);
            decoded.note("slave_count", slaves);
        }
        (command::PARAMETERS, _) => note_parameters(reply.data, decoded)?,
        (WRITE_PARAMETERS, Some(request)) => note_parameters(request.data, decoded)?,
        (other, _) => decoded.not_decoded(&format!("the reply to command {other:02X}")),
    }
    Ok(())
}
