//! The driver: reading the board, and what it can do.

use bms_proto::daly::Polarity;
use bms_proto::daly::modbus::Dialect;
use bms_proto::modbus::{Registers, Request};
use bms_proto::native::Password;
use bms_proto::{Identity, Readings, Scan, Switch, Text, printable};

use super::settings::{self, NO_UNDO};
use crate::families::daly::read_signed;
use crate::family::write::send_and_read_back;
use crate::family::{
    Driver, Extra, Found, Known, NO_PASSWORD, NOT_OFFERED, Probe, optional, refused, secondary,
};
use crate::link::bus::{Bus, Timing};
use crate::model::settings::Sheet;
use crate::{Action, Capabilities, Capability, Error, Protocol, Sample, tr, tr_later};

/// One board loses a request that comes within 120 ms of its last reply.
const TIMING: Timing = Timing::new(125, 300);
/// The live values that every board of dialect D2 has, and those of the newer ones.
const D2_SHORT: (u16, u16) = (0, 0x3E);
const D2_LONG: (u16, u16) = (0, 0x50);
/// Those of dialect 81.
const CELLS: (u16, u16) = (0, 0x40);
pub(super) const STATUS: (u16, u16) = (0x41, 0x3E);

pub(super) fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let (number, mut failure) = (probe.place.address, Error::StoppedAnswering);
    let numbered = (number > 0).then_some((Dialect::Numbered(number), CELLS));
    for (dialect, block) in numbered.into_iter().chain((number == 1).then_some((Dialect::D2, D2_SHORT))) {
        let data = read(probe.bus, dialect, block, Timing::new(30, 0).probing(probe.patience));
        match data.and_then(|data| Ok(dialect.decode(Registers(&[(0, &data)]))?)) {
            Ok(_) => {
                return Daly::new(probe.bus, dialect, number)
                    .map(|driver| probe.found(Protocol::DalyModbus, driver));
            }
            // Another Modbus device may be at that unit.
            Err(Error::StoppedAnswering | Error::Refused(_) | Error::Undecodable(_)) => {}
            Err(Error::Garbled) => failure = Error::Garbled,
            Err(error) => return Err(error),
        }
    }
    Err(failure)
}

/// In dialect 81, the reply comes from another unit than the one asked.
fn read(
    bus: &mut Bus,
    dialect: Dialect,
    (first, count): (u16, u16),
    timing: Timing,
) -> Result<Vec<u8>, Error> {
    let (asked, answering) = dialect.units();
    let expected = Request::read(answering, first, count);
    let scan = |bytes: &[u8], _| expected.scan_answer(bytes).map(|answer| answer.map(<[u8]>::to_vec));
    bus.ask(&Request::read(asked, first, count).encode(), timing, scan)?.map_err(refused)
}

struct Daly {
    dialect: Dialect,
    known: Known,
    polarity: Polarity,
    /// The first read of each sample.
    live: (u16, u16),
    status: Extra,
}

impl Daly {
    fn new(bus: &mut Bus, dialect: Dialect, number: u8) -> Result<Self, Error> {
        let live = match dialect {
            Dialect::D2 => {
                let long = secondary(read(bus, dialect, D2_LONG, TIMING.attempts(2)), "", &mut Vec::new())?;
                long.map_or(D2_SHORT, |_| D2_LONG)
            }
            _ => CELLS,
        };
        let known = Known::new(Protocol::DalyModbus, (dialect != Dialect::D2).then_some(number), None);
        let mut board =
            Self { dialect, known, polarity: Polarity::default(), live, status: Extra::default() };
        let about = board.about(bus);
        // A board that is silent to the one is to the other.
        let mut serial = if about.is_ok() { board.serial(bus) } else { Err(Error::StoppedAnswering) };
        // An older board's map ends before the serial number.
        if live == D2_SHORT && matches!(serial, Err(Error::StoppedAnswering)) {
            serial = Ok(None);
        }
        board.known.identify(about, serial)?;
        if board.known.identity.serial.is_none() {
            board.known.cycles = board.cycles(bus)?;
        }
        Ok(board)
    }

    fn read_steady(&self, bus: &mut Bus, block: (u16, u16)) -> Result<Vec<u8>, Error> {
        bus.agreed(|bus| read(bus, self.dialect, block, TIMING))
    }

    fn about(&self, bus: &mut Bus) -> Result<Option<Identity>, Error> {
        let block = if self.dialect == Dialect::D2 { (0xA9, 16) } else { (0x178, 14) };
        Ok(optional(self.read_steady(bus, block))?.map(|data| {
            let ((software, hardware), mut identity) = (data.split_at(data.len() / 2), Identity::default());
            identity.firmware = text(software);
            identity.model = text(hardware);
            identity
        }))
    }

    fn serial(&self, bus: &mut Bus) -> Result<Option<Text>, Error> {
        let first = if self.dialect == Dialect::D2 { 0x57 } else { 0x18D };
        Ok(optional(self.read_steady(bus, (first, 12)))?.and_then(|data| text(&data)))
    }

    fn cycles(&mut self, bus: &mut Bus) -> Result<Option<u32>, Error> {
        let (readings, warnings) = read_live(self.dialect, self.live, &mut self.status, bus)?;
        if !warnings.is_empty() && self.known.cycles.is_some() {
            return Err(Error::StoppedAnswering);
        }
        Ok(readings.snapshot.cycles)
    }
}

/// `None` for a blank, and for registers that the board lacks.
fn text(data: &[u8]) -> Option<Text> {
    // A text that is stored backwards may have its padding in front.
    let start = data.iter().position(|byte| *byte != 0)?;
    Some(printable(&data[start..])).filter(|text| !text.is_empty() && !text.contains('?'))
}

fn read_live(
    dialect: Dialect,
    block: (u16, u16),
    status: &mut Extra,
    bus: &mut Bus,
) -> Result<(Readings, Vec<String>), Error> {
    let (first, mut second, mut warnings) = (read(bus, dialect, block, TIMING)?, None, Vec::new());
    if dialect != Dialect::D2 {
        second = status.read(bus, tr_later!("alarms and switches"), &mut warnings, |bus| {
            read(bus, dialect, STATUS, TIMING)
        })?;
    }
    Ok((dialect.decode(Registers(&[(0, &first), (STATUS.0, &second.unwrap_or_default())]))?, warnings))
}

impl Driver for Daly {
    fn capabilities(&self) -> Capabilities {
        Capabilities(|capability| match capability {
            Capability::ReadSettings | Capability::Switch(Switch::Charge | Switch::Discharge) => None,
            Capability::WriteSettings => Some(NO_UNDO),
            Capability::Password => Some(NO_PASSWORD),
            Capability::Upgrade => Some(NOT_OFFERED),
            _ => Some(tr!("No command for it has been seen to work on a real board.")),
        })
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        match self.known.identity.serial.is_some() {
            true => Ok(self.serial(bus)? == self.known.identity.serial),
            false => Ok(self.cycles(bus)? == self.known.cycles),
        }
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let (readings, warnings) =
            read_signed(&mut self.polarity, || read_live(self.dialect, self.live, &mut self.status, bus))?;
        self.known.sample(readings, warnings)
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let blocks = settings::blocks(self.dialect);
        let data = blocks.iter().map(|block| self.read_steady(bus, *block)).collect::<Result<Vec<_>, _>>()?;
        let runs: Vec<_> = blocks.iter().zip(&data).map(|((first, _), data)| (*first, &data[..])).collect();
        Ok(Sheet::vendor(settings::rules(self.dialect, Registers(&runs)), None))
    }

    fn control(&mut self, bus: &mut Bus, action: &Action, _: Option<&Password>) -> Result<(), Error> {
        let Action::Switch(switch, on) = *action else { return Err(Error::Unsupported(NOT_OFFERED)) };
        let register = settings::switches(self.dialect) + u16::from(switch == Switch::Discharge);
        let (request, block) = (self.dialect.write(register, on.into()), settings::blocks(self.dialect)[0]);
        // A board may act without an echo, or echo without acting. Only the register tells.
        let is_echo = |bytes: &[u8], _| match bytes.get(1..6) {
            Some(rest) if bytes.len() >= request.len() && *rest == request[1..6] => {
                Scan::Found((), request.len())
            }
            _ if bytes.len() < request.len() => Scan::Incomplete,
            _ => Scan::Noise,
        };
        let send = |_: &mut Self, bus: &mut Bus| bus.ask(&request, TIMING.attempts(1), is_echo);
        send_and_read_back(self, bus, send, |board, bus| {
            Ok(Registers(&[(block.0, &board.read_steady(bus, block)?)]).get(register) == Some(on.into()))
        })
    }
}
