//! The driver, which only reads.

use bms_proto::modbus::{Registers, Request};
use bms_proto::{DecodeError, Readings, Text, pace_modbus, printable};

use crate::family::{Driver, Found, Known, Probe, ask_modbus, optional, refused};
use crate::link::bus::{Bus, Timing};
use crate::{Capabilities, Error, Protocol, Sample, tr_later};

/// The maker wants more than 100 ms between frames.
const TIMING: Timing = Timing::new(110, 300);
/// Some boards refuse a read across the gaps between these.
const BLOCKS: [(u16, u16); 3] = [(0, 8), (9, 4), (15, 22)];
const MODEL: u16 = 150;
const SERIAL: u16 = 160;

pub(crate) const INVERTER_SOCKET: &str = tr_later!(
    "This is the board's inverter socket, which Cellwright only reads. For settings, switches and history, plug into its RS232 socket."
);

pub(super) fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let address = probe.place.address;
    if address == 0 {
        return Err(Error::StoppedAnswering);
    }
    let totals = read(probe.bus, address, BLOCKS[0], TIMING.probing(probe.patience))?;
    let readings = live_from(probe.bus, address, totals)?;
    if !pace_modbus::is_this_map(&readings) {
        return Err(DecodeError::Malformed("it is not of this protocol").into());
    }
    let mut known = Known::new(Protocol::PaceModbus, Some(address), readings.snapshot.cycles);
    known.identify_by_texts([MODEL, SERIAL], |first| text(probe.bus, address, first))?;
    Ok(probe.found(Protocol::PaceModbus, PaceModbus { address, known }))
}

fn read(bus: &mut Bus, address: u8, (first, count): (u16, u16), timing: Timing) -> Result<Vec<u8>, Error> {
    ask_modbus(bus, Request::read(address, first, count), timing)?.map_err(refused)
}

fn live(bus: &mut Bus, address: u8) -> Result<Readings, Error> {
    let totals = read(bus, address, BLOCKS[0], TIMING)?;
    live_from(bus, address, totals)
}

/// `totals` is the first block.
fn live_from(bus: &mut Bus, address: u8, totals: Vec<u8>) -> Result<Readings, Error> {
    let data = [totals, read(bus, address, BLOCKS[1], TIMING)?, read(bus, address, BLOCKS[2], TIMING)?];
    let runs: Vec<_> = BLOCKS.iter().zip(&data).map(|((first, _), data)| (*first, &data[..])).collect();
    Ok(pace_modbus::decode(Registers(&runs))?)
}

fn text(bus: &mut Bus, address: u8, first: u16) -> Result<Option<Text>, Error> {
    let data = optional(bus.agreed(|bus| read(bus, address, (first, 10), TIMING)))?;
    Ok(data.map(|data| printable(&data)).filter(|text| !text.is_empty() && !text.contains('?')))
}

struct PaceModbus {
    address: u8,
    known: Known,
}

impl Driver for PaceModbus {
    fn capabilities(&self) -> Capabilities {
        Capabilities(|_| Some(INVERTER_SOCKET))
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        match self.known.identity.serial.is_some() {
            true => Ok(text(bus, self.address, SERIAL)? == self.known.identity.serial),
            false => Ok(live(bus, self.address)?.snapshot.cycles == self.known.cycles),
        }
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        self.known.sample(live(bus, self.address)?, Vec::new())
    }
}
