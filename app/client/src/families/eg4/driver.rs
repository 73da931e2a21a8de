//! The driver, which only reads. The board has no model or serial number to give.

use std::time::Duration;

use bms_proto::seplos::{self, Frame, command};
use bms_proto::{DecodeError, Readings, Scan, eg4};

use crate::family::{Driver, Extra, Found, Known, ONLY_READ, Probe};
use crate::link::bus::{Bus, Timing};
use crate::{Capabilities, Error, Place, Protocol, Sample, tr_later};

/// The board is slow, and can lock up if it is asked sooner.
const TIMING: Timing = Timing::new(200, 2000);
/// For going through the addresses where its make is known.
const PEER_PATIENCE: Duration = Duration::from_secs(1);

pub(super) fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let address = probe.place.address;
    let is_expected = probe.is_named() || probe.seeks_peers;
    // In a quick search, a reply comes when later addresses are being asked. The pause between two requests is spent
    // waiting for it, where the bus would otherwise drop it.
    let timing = match is_expected {
        true => TIMING.probing(probe.patience.max(PEER_PATIENCE)),
        false => Timing::new(0, 0).probing(probe.patience.max(TIMING.gap)),
    };
    let is_wanted = |sender| sender == address || (!is_expected && probe.target.address.is_none());
    let scan = |bytes: &[u8], _| match Frame::scan(bytes) {
        Scan::Found(frame, _) if !is_wanted(frame.address) || eg4::decode_live(&frame.info).is_err() => {
            Scan::Noise
        }
        other => other,
    };
    let reply = probe.bus.ask(&eg4::request(address, command::LIVE), timing, scan)?;
    adopt(probe, &reply)
}

/// For a board that answered some make's probe with these live values.
pub(in crate::families) fn adopt(probe: &mut Probe, reply: &Frame) -> Result<Found, Error> {
    let (address, readings) = (reply.address, eg4::decode_live(&reply.info)?);
    let known = Known::new(Protocol::Eg4, Some(address), readings.snapshot.cycles);
    let place = Place { protocol: Protocol::Eg4, address, ..probe.place };
    Ok((Box::new(Eg4 { address, known, status: Extra::default() }), place))
}

fn read<T>(
    bus: &mut Bus,
    address: u8,
    command: u8,
    mut decode: impl FnMut(&[u8]) -> Result<T, DecodeError>,
) -> Result<T, Error> {
    // The two replies have different shapes, so one cannot pass for the other.
    bus.ask(&eg4::request(address, command), TIMING.named(), |bytes, _| match Frame::scan(bytes) {
        Scan::Found(frame, length) if frame.is_reply() && frame.address == address => match frame.code {
            0 => decode(&frame.info).map_or_else(Scan::Damaged, |value| Scan::Found(Ok(value), length)),
            0x02 | 0x03 | 0x05 => Scan::Damaged(DecodeError::Checksum),
            code => Scan::Found(Err(Error::Refused(seplos::return_code_text(code).into())), length),
        },
        Scan::Incomplete => Scan::Incomplete,
        _ => Scan::Noise,
    })?
}

struct Eg4 {
    address: u8,
    known: Known,
    status: Extra,
}

impl Eg4 {
    fn live(&self, bus: &mut Bus) -> Result<Readings, Error> {
        read(bus, self.address, command::LIVE, eg4::decode_live)
    }
}

impl Driver for Eg4 {
    fn capabilities(&self) -> Capabilities {
        Capabilities(|_| Some(ONLY_READ))
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        Ok(self.live(bus)?.snapshot.cycles == self.known.cycles)
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let (began, address, mut warnings) = (bus.now(), self.address, Vec::new());
        let mut readings = self.live(bus)?;
        let round_trip = bus.now() - began;
        self.status.read(bus, tr_later!("alarms and switches"), &mut warnings, |bus| {
            read(bus, address, command::STATUS, |info| eg4::decode_status(info, &mut readings).map(drop))
        })?;
        Ok(self.known.sample(readings, warnings)?.after_exchanges_of(round_trip))
    }
}
