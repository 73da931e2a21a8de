//! One driver for each board family, and finding out which one fits.

mod jk;
mod jk_legacy;
mod native;
mod seplos;

use bms_proto::UnixSeconds;
use bms_proto::native::Password;

pub(crate) use self::native::Native;
use crate::bus::Bus;
use crate::settings::{Plan, Sheet};
use crate::{Action, Capabilities, Capability, Error, History, Protocol, Sample, Target};

const LIVE_ONLY: &str = "Cellwright reads only live values and alarms from this make of board.";
const BAUDS: std::ops::RangeInclusive<u32> = 1200..=1_000_000;

/// A family implements what it can; [`Driver::capabilities`] tells screens the rest without asking who made it.
pub(crate) trait Driver: Send {
    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error>;

    fn capabilities(&self) -> Capabilities {
        Capabilities(|_: Capability| Some(LIVE_ONLY))
    }

    /// Only our own board takes firmware.
    fn as_native(&mut self) -> Option<&mut Native> {
        None
    }

    fn read_settings(&mut self, _: &mut Bus) -> Result<Sheet, Error> {
        Err(Error::Unsupported(LIVE_ONLY))
    }

    /// Fails with [`Error::Unconfirmed`] if the board may have taken the change.
    fn write_settings(&mut self, _: &mut Bus, _: &Plan, _: Option<&Password>) -> Result<(), Error> {
        Err(Error::Unsupported(LIVE_ONLY))
    }

    fn fetch_history(&mut self, _: &mut Bus, _: &mut History) -> Result<(), Error> {
        Err(Error::Unsupported(LIVE_ONLY))
    }

    fn read_clock(&mut self, _: &mut Bus) -> Result<Option<UnixSeconds>, Error> {
        Err(Error::Unsupported(LIVE_ONLY))
    }

    fn control(&mut self, _: &mut Bus, _: &Action, _: Option<&Password>) -> Result<(), Error> {
        Err(Error::Unsupported(LIVE_ONLY))
    }
}

/// Tries each protocol and speed that `target` leaves open, twice over, so that one lost frame hides no board.
pub(crate) fn detect(bus: &mut Bus, target: &Target) -> Result<(Box<dyn Driver>, Target), Error> {
    let candidates = candidates(target)?;
    let mut garbled = false;
    for second_round in [false, true] {
        for &(protocol, baud, address) in &candidates {
            bus.set_baud(baud)?;
            let probed: Result<Box<dyn Driver>, Error> = match protocol {
                Protocol::Native => Native::probe(bus, address).map(boxed),
                Protocol::Seplos => seplos::Seplos::probe(bus, address).map(boxed),
                Protocol::Jk => jk::Jk::probe(bus, address, second_round).map(boxed),
                Protocol::JkLegacy => jk_legacy::JkLegacy::probe(bus).map(boxed),
            };
            match probed {
                Ok(driver) => {
                    let (protocol, baud, address) = (Some(protocol), Some(baud), Some(address));
                    return Ok((driver, Target { port: target.port.clone(), protocol, address, baud }));
                }
                Err(Error::StoppedAnswering) => {}
                Err(Error::Garbled) => garbled = true,
                // Another make's Modbus device refuses our registers, and may yet answer its own.
                Err(Error::Refused(_) | Error::Undecodable(_)) if target.protocol.is_none() => garbled = true,
                Err(error) => return Err(error),
            }
        }
    }
    Err(if garbled { Error::Garbled } else { Error::Silent(describe(target, &candidates)) })
}

fn boxed(driver: impl Driver + 'static) -> Box<dyn Driver> {
    Box::new(driver)
}

fn candidates(target: &Target) -> Result<Vec<(Protocol, u32, u8)>, Error> {
    if let Some(baud) = target.baud.filter(|baud| !BAUDS.contains(baud)) {
        return Err(Error::Input(format!("{baud} baud is not possible; boards use 9600, 19200 or 115200.")));
    }
    let mut candidates = Vec::new();
    for &protocol in
        Protocol::ALL.iter().filter(|protocol| target.protocol.is_none_or(|wanted| wanted == **protocol))
    {
        let address = target.address.unwrap_or(protocol.default_address());
        let bauds = if target.baud.is_some() { target.baud.as_slice() } else { protocol.bauds() };
        candidates.extend(
            bauds.iter().filter(|_| protocol.has_address(address)).map(|baud| (protocol, *baud, address)),
        );
    }
    if candidates.is_empty() {
        return Err(Error::Input("The address is the number on the DIP switches, 0 to 15.".into()));
    }
    Ok(candidates)
}

fn describe(target: &Target, candidates: &[(Protocol, u32, u8)]) -> String {
    let address = target.address.or(target.protocol.map(Protocol::default_address));
    let address = address.map_or("default address".into(), |address| format!("address {address}"));
    let bauds: Vec<_> = candidates.iter().map(|(_, baud, _)| baud.to_string()).collect();
    match target.protocol {
        Some(protocol) => format!("{}, {protocol}, {address}, {} baud", target.port, bauds.join(" and ")),
        None => format!("{}, every protocol, {address}", target.port),
    }
}

/// The result of a read that the caller can do without: `None`, with a warning, if the board did not supply it.
fn secondary<T>(
    result: Result<T, Error>,
    what: &str,
    warnings: &mut Vec<String>,
) -> Result<Option<T>, Error> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error @ Error::Unplugged(_)) => Err(error),
        Err(_) => {
            warnings.push(format!("The board did not report its {what}."));
            Ok(None)
        }
    }
}

/// Sends a Modbus request, and returns the data read or the board's exception.
fn ask_modbus(
    bus: &mut Bus,
    request: bms_proto::modbus::Request<'_>,
    timing: crate::bus::Timing,
) -> Result<Result<Vec<u8>, bms_proto::modbus::Exception>, Error> {
    bus.ask(&request.encode(), timing, |bytes, _| {
        request.scan_answer(bytes).map(|answer| answer.map(<[u8]>::to_vec))
    })
}

fn refused(exception: bms_proto::modbus::Exception) -> Error {
    Error::Refused(format!("Modbus exception {}", exception.0))
}
