//! The driver, which only reads.

use bms_proto::tian::{self, Frame, LIVE, MODEL, SERIAL, STARTS};
use bms_proto::{DecodeError, Readings, Scan, Text, printable};

use crate::family::unchecked::{Reading, Unchecked};
use crate::family::{Driver, Found, Known, ONLY_READ, Probe};
use crate::link::bus::{Bus, Timing, may_begin_with};
use crate::{Capabilities, Error, Protocol, Sample};

const TIMING: Timing = Timing::new(20, 500).named();

pub(super) fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let (address, mut failure) = (probe.place.address, Error::StoppedAnswering);
    for start in STARTS {
        let port = Port { start, address, timing: Timing::new(0, 0).named().probing(probe.patience) };
        match port.read(probe.bus, LIVE, tian::decode_live) {
            Ok(readings) => {
                let driver = Tian::new(probe.bus, Port { timing: TIMING, ..port }, &readings)?;
                return Ok(probe.found(Protocol::Tian, driver));
            }
            Err(Error::StoppedAnswering) => {}
            Err(Error::Garbled) => failure = Error::Garbled,
            Err(error) => return Err(error),
        }
    }
    Err(failure)
}

#[derive(Clone, Copy)]
struct Port {
    /// The first byte that this board wants.
    start: u8,
    address: u8,
    timing: Timing,
}

impl Port {
    fn read<T>(
        self,
        bus: &mut Bus,
        command: u8,
        decode: impl Fn(&[u8]) -> Result<T, DecodeError>,
    ) -> Result<T, Error> {
        let request = tian::request(self.start, self.address, command);
        bus.ask(&request, self.timing, |bytes, _| match Frame::scan(bytes) {
            _ if !may_begin_with(bytes, &request[..3]) => Scan::Noise,
            Scan::Found(frame, length) if !frame.data.is_empty() => {
                decode(frame.data).map_or_else(Scan::Damaged, |value| Scan::Found(value, length))
            }
            Scan::Incomplete => Scan::Incomplete,
            _ => Scan::Noise,
        })
    }

    /// The check byte is weak, so a text counts when it comes twice.
    fn read_text(self, bus: &mut Bus, command: u8) -> Result<Option<Text>, Error> {
        let mut last = self.read(bus, command, |data| Ok(text(data)))?;
        for _ in 0..3 {
            let next = self.read(bus, command, |data| Ok(text(data)))?;
            if std::mem::replace(&mut last, next) == last {
                return Ok(last);
            }
        }
        Err(Error::Garbled)
    }
}

/// Without the stray bytes around it.
pub(super) fn text(data: &[u8]) -> Option<Text> {
    let letters: Vec<_> = data.iter().copied().filter(|byte| (b' '..=b'~').contains(byte)).collect();
    Some(printable(&letters)).filter(|text| !text.is_empty())
}

struct Tian {
    port: Port,
    known: Known,
    live: Unchecked,
}

impl Tian {
    fn new(bus: &mut Bus, port: Port, readings: &Readings) -> Result<Self, Error> {
        let mut known = Known::new(Protocol::Tian, Some(port.address), readings.snapshot.cycles);
        known.identify_by_texts([MODEL, SERIAL], |command| port.read_text(bus, command))?;
        known.identity.firmware =
            known.identity.model.as_ref().and_then(|model| model.rsplit_once("-V")?.1.try_into().ok());
        Ok(Self { port, known, live: Unchecked::default() })
    }

    /// Half of all errors in a single bit leave the check byte as it is.
    fn live(&mut self, bus: &mut Bus) -> Result<Readings, Error> {
        let reading = self.live.confirm(|| {
            let readings = self.port.read(bus, LIVE, tian::decode_live)?;
            Ok(Reading { snapshot: readings.snapshot.clone(), second_current: None, rest: readings })
        });
        reading.map(|reading| reading.rest)
    }
}

impl Driver for Tian {
    fn capabilities(&self) -> Capabilities {
        Capabilities(|_| Some(ONLY_READ))
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        match self.known.identity.serial.is_some() {
            true => Ok(self.port.read_text(bus, SERIAL)? == self.known.identity.serial),
            false => Ok(self.live(bus)?.snapshot.cycles == self.known.cycles),
        }
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let readings = self.live(bus)?;
        self.known.sample(readings, Vec::new())
    }
}
