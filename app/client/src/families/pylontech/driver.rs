//! The driver, which only reads. Codes next to these switch a module off or change its speed.

use bms_proto::pylontech::{self, Maker, VERSION};
use bms_proto::seplos::{self, Frame, command};
use bms_proto::{DecodeError, Readings, Scan, Snapshot, Text, Unit, printable};

use super::{CONSOLE_BAUD, GROUP, MASTER, settings};
use crate::families::pace_modbus::INVERTER_SOCKET;
use crate::families::ydt::{Decode, Peer};
use crate::family::{Driver, Extra, Found, Known, ONLY_READ, Probe, optional, secondary};
use crate::link::bus::{Bus, Timing};
use crate::model::consistency;
use crate::model::settings::Sheet;
use crate::{Capabilities, Capability, Detail, Error, Protocol, Sample, tr, tr_later};

pub(super) const LIMITS: u8 = 0x92;
pub(super) const SERIAL: u8 = 0x93;
const TIMING: Timing = Timing::new(20, 500);
const MOST_MODULES: u8 = 16;

pub(super) fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let module = Module::at(probe.place.address, probe.place.baud == CONSOLE_BAUD);
    let request = Frame::new(VERSION, module.peer.address, command::LIVE, &[module.number]).encode();
    let reply = probe.bus.ask(&request, Timing::new(0, 0).probing(probe.patience), |bytes, _| {
        match Frame::scan(bytes) {
            Scan::Found(frame, _)
                if frame.version != VERSION || frame.code != 0 || frame.address != module.peer.address =>
            {
                Scan::Noise
            }
            other => other,
        }
    })?;
    // Seplos V2 boards answer the same request in their own layout.
    Maker::by_layout(&reply.info).map_err(|_| Error::StoppedAnswering)?;
    adopt(probe, &reply.info)
}

/// For a board that answered some make's probe with these live values.
pub(in crate::families) fn adopt(probe: &mut Probe, info: &[u8]) -> Result<Found, Error> {
    let address = probe.place.address;
    let driver = Pylontech::new(
        probe.bus,
        Module::at(address, probe.place.baud == CONSOLE_BAUD || address == 1),
        info,
    )?;
    Ok(probe.found(protocol(driver.maker), driver))
}

fn protocol(maker: Maker) -> Protocol {
    if maker == Maker::Pace { Protocol::PacePylon } else { Protocol::Pylontech }
}

/// How one module is asked.
#[derive(Clone, Copy)]
struct Module {
    peer: Peer,
    number: u8,
    /// There, every request goes to the master, and only its payload names the module.
    is_on_console_socket: bool,
}

impl Module {
    fn at(number: u8, is_on_console_socket: bool) -> Self {
        let address = if is_on_console_socket { 1 } else { number };
        Self { peer: Peer { version: VERSION, address, timing: TIMING }, number, is_on_console_socket }
    }

    /// Whether a request without a payload is answered by another module.
    fn is_relayed(self) -> bool {
        self.peer.address != self.number
    }

    fn read<T>(self, bus: &mut Bus, code: u8, decode: Decode<'_, T>) -> Result<T, Error> {
        let number = [self.number];
        let payload: &[u8] =
            if matches!(code, command::PARAMETERS | command::IDENTITY) { &[] } else { &number };
        let own = |info: &[u8]| match (code, info) {
            (command::LIVE | command::STATUS, [_, named, ..]) | (LIMITS | SERIAL, [named, ..])
                if self.is_on_console_socket && *named != self.number =>
            {
                Err(DecodeError::Malformed("it is about another pack"))
            }
            _ => decode(info),
        };
        // What the framing says of an unknown command is meant for Seplos boards.
        self.peer.read(bus, code, payload, &own).map_err(|error| match error {
            Error::Unsupported(_) => Error::Refused(seplos::return_code_text(4).into()),
            other => other,
        })
    }

    /// For what many modules never answer.
    fn briefly(self) -> Self {
        Self { peer: self.peer.attempts(2), ..self }
    }

    fn serial(self, bus: &mut Bus) -> Result<Option<Text>, Error> {
        Ok(optional(bus.agreed(|bus| self.read(bus, SERIAL, &decode_serial)))?
            .filter(|serial| !serial.is_empty()))
    }
}

pub(super) fn decode_serial(info: &[u8]) -> Result<Text, DecodeError> {
    if info.len() == 17 {
        Ok(printable(&info[1..]))
    } else {
        Err(DecodeError::Malformed("not a serial string"))
    }
}

/// What the module asks of a charger and a load now. Makers differ on the sign of the last.
pub(super) fn decode_limits(info: &[u8]) -> Result<[Detail; 4], DecodeError> {
    let [_, words @ .., _] = *<&[u8; 10]>::try_from(info).map_err(|_| DecodeError::Truncated)?;
    let word = |index: usize| u16::from_be_bytes([words[2 * index], words[2 * index + 1]]);
    let current = |index| Unit::Milliamps.of(i32::from((word(index) as i16).unsigned_abs()) * 100);
    Ok([
        Detail::number(
            "charge_limit_mv",
            tr!("Charge voltage limit"),
            Unit::PackMillivolts.of(word(0).into()),
        ),
        Detail::number(
            "discharge_limit_mv",
            tr!("Discharge voltage limit"),
            Unit::PackMillivolts.of(word(1).into()),
        ),
        Detail::number("charge_limit_ma", tr!("Charge current limit"), current(2)),
        Detail::number("discharge_limit_ma", tr!("Discharge current limit"), current(3)),
    ])
}

fn first_module(info: &[u8], maker: Maker) -> Result<Snapshot, DecodeError> {
    pylontech::decode_live(info, maker).next().unwrap_or(Err(DecodeError::Truncated))
}

struct Pylontech {
    module: Module,
    maker: Maker,
    known: Known,
    status: Extra,
    limits: Extra,
}

impl Pylontech {
    fn new(bus: &mut Bus, module: Module, info: &[u8]) -> Result<Self, Error> {
        let by_layout = Maker::by_layout(info)?;
        let mut live = first_module(info, by_layout)?;
        consistency::vet(&mut live)?;
        let about = match module.is_relayed() {
            true => Ok(None),
            false => optional(
                bus.agreed(|bus| module.briefly().read(bus, command::IDENTITY, &pylontech::decode_identity)),
            ),
        };
        let name = about.as_ref().ok().and_then(|about| Some(about.as_ref()?.1.clone()));
        let maker = name.as_deref().and_then(Maker::by_name).unwrap_or(by_layout);
        let serial = if about.is_ok() { module.briefly().serial(bus) } else { Err(Error::StoppedAnswering) };
        let mut known = Known::new(protocol(maker), Some(module.number), live.cycles);
        known.identify(about.map(|about| about.map(|(identity, _)| identity)), serial)?;
        known.details.extend(name.map(|name| Detail::text("maker_text", tr!("Maker's text"), &name)));
        Ok(Self { module, maker, known, status: Extra::default(), limits: Extra::default() })
    }

    fn live(&self, bus: &mut Bus) -> Result<Snapshot, Error> {
        self.module.read(bus, command::LIVE, &|info| first_module(info, self.maker))
    }

    fn read_sample(&mut self, bus: &mut Bus, with_limits: bool) -> Result<Sample, Error> {
        let (began, module, maker) = (bus.now(), self.module, self.maker);
        let (mut readings, mut warnings) = (Readings::default(), Vec::new());
        readings.snapshot = self.live(bus)?;
        let round_trip = bus.now() - began;
        let with_status = |info: &[u8]| {
            let mut readings = readings.clone();
            pylontech::decode_status(info, maker, &mut readings).map(|_| readings)
        };
        let status = self.status.read(bus, tr_later!("alarms and switches"), &mut warnings, |bus| {
            module.read(bus, command::STATUS, &with_status)
        })?;
        let mut limits = None;
        if with_limits && status.is_some() {
            let read = |bus: &mut Bus| optional(module.read(bus, LIMITS, &decode_limits));
            limits = self.limits.read(bus, tr_later!("present limits"), &mut warnings, read)?.flatten();
        }
        let mut sample = self.known.sample(status.unwrap_or(readings), warnings)?;
        sample.details.extend(limits.into_iter().flatten());
        Ok(sample.after_exchanges_of(round_trip))
    }
}

impl Driver for Pylontech {
    fn capabilities(&self) -> Capabilities {
        const NO_LOG: &str = tr_later!(
            "A module gives its history only on its console. Plug into the Console socket with an RS232 adapter."
        );
        match self.maker {
            Maker::Pace => {
                Capabilities(|capability| (capability != Capability::ReadSettings).then_some(INVERTER_SOCKET))
            }
            _ if self.module.is_relayed() => Capabilities(|_| Some(ONLY_READ)),
            _ => Capabilities(|capability| match capability {
                Capability::ReadSettings => None,
                Capability::History => Some(NO_LOG),
                _ => Some(ONLY_READ),
            }),
        }
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        match self.known.identity.serial.is_some() {
            true => Ok(self.module.serial(bus)? == self.known.identity.serial),
            false => Ok(self.live(bus)?.cycles == self.known.cycles),
        }
    }

    /// A stack's modules have rising addresses, up to the first that does not answer.
    fn hidden_peers(&mut self, bus: &mut Bus, found: &[u8]) -> Result<Vec<crate::family::Peer>, Error> {
        let Module { number: own, is_on_console_socket, .. } = self.module;
        let first =
            if is_on_console_socket { 1 } else { own.saturating_sub(MASTER) / GROUP * GROUP + MASTER };
        let mut peers = Vec::new();
        for number in (first..first + MOST_MODULES).filter(|number| !found.contains(number)) {
            let module = Module::at(number, is_on_console_socket);
            let info = module
                .briefly()
                .read(bus, command::LIVE, &|info| Maker::by_layout(info).map(|_| info.to_vec()));
            let Some(info) = secondary(info, "", &mut Vec::new())? else { break };
            let driver = secondary(Self::new(bus, module, &info), "", &mut Vec::new())?;
            peers.push((number, driver.map(|driver| Box::new(driver) as Box<dyn Driver>)));
        }
        Ok(peers)
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        self.read_sample(bus, true)
    }

    fn quick_sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        self.read_sample(bus, false)
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let rules = bus.agreed(|bus| {
            self.module.read(bus, command::PARAMETERS, &|info| settings::rules(self.maker, info))
        })?;
        Ok(Sheet::vendor(rules, Some(self.live(bus)?.pack.cells.len() as u8)))
    }
}
