//! The Bluetooth module. It passes the board's frames through, but a newer one only after a login.

use bms_proto::{DecodeError, Scan};

use super::driver;
use crate::family::{Bluetooth, Found, Probe};
use crate::link::bus::{Bus, Timing, may_begin_with};
use crate::link::traffic::{Framing, Piece};
use crate::{Error, Service, message, tr};

const HEAD: [u8; 2] = [0xFF, 0xAA];
const TIMING: Timing = Timing::new(10, 500).named().attempts(2);
const ONCE: Timing = Timing::new(10, 3000).named().attempts(1);
/// Commands next to these change or remove the owner's password.
const GREET: u8 = 0x15;
const RANDOM: u8 = 0x17;
const AS_OWNER: u8 = 0x18;
const FOR_SETTINGS: u8 = 0x1D;
/// What every app sends. Neither is a secret of the owner's.
const APP_KEY: &[u8] = b"000000";
const SETTINGS_KEY: &[u8] = b"JBDbtpwd!@#2023";
const ACCEPTED: u8 = 0;
const NO_PASSWORD: u8 = 2;

pub(super) const BLUETOOTH: Bluetooth = Bluetooth {
    make: "JBD",
    services: &[Service::Ff00, Service::Fff0],
    is_advertised: |module| {
        let name = module.name.to_uppercase();
        let is_model =
            matches!(name.as_bytes(), [b'D' | b'S' | b'A', b'P' | b'H', b'0'..=b'9', b'0'..=b'9', b'S', ..]);
        is_model
            || ["XIAOXIANG", "JBD-", "SX1", "SBL-", "OGR-", "LSG-"]
                .iter()
                .any(|start| name.starts_with(start))
    },
    framing: Some(&FRAMING),
    probe,
    addresses: 0..=0,
};

static FRAMING: Framing = Framing {
    claims: |bytes| matches!(scan(bytes), Scan::Found(..)),
    head: &HEAD,
    recognise: |bytes, _| {
        scan(bytes).map(|(command, data)| Piece {
            is_request: data.len() != 1,
            text: message!("Bluetooth module, command {command:02X}"),
            secret: 4..usize::MAX,
        })
    },
};

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

/// The command and the data.
pub(super) fn scan(bytes: &[u8]) -> Scan<(u8, &[u8])> {
    let end = 4 + usize::from(bytes.get(3).copied().unwrap_or(0));
    match bytes.get(end) {
        _ if !may_begin_with(bytes, &HEAD) => Scan::Noise,
        None => Scan::Incomplete,
        Some(last) if *last == sum(&bytes[2..end]) => Scan::Found((bytes[2], &bytes[4..end]), end + 1),
        Some(_) => Scan::Damaged(DecodeError::Checksum),
    }
}

fn ask(bus: &mut Bus, command: u8, data: &[u8]) -> Result<u8, Error> {
    let body = [&[command, data.len() as u8], data].concat();
    // After a repeat the random byte may be outdated, and the right password would be refused.
    let timing = if command == GREET { TIMING } else { ONCE };
    bus.ask(&[&HEAD[..], &body, &[sum(&body)]].concat(), timing, |bytes, _| match scan(bytes) {
        Scan::Found((answered, &[answer]), length) if answered == command => Scan::Found(answer, length),
        Scan::Incomplete => Scan::Incomplete,
        _ => Scan::Noise,
    })
}

fn probe(probe: &mut Probe) -> Result<Found, Error> {
    match driver::probe_plain(probe) {
        Err(error) if error.is_unanswered() => log_in(probe).and_then(|()| driver::probe_plain(probe)),
        other => other,
    }
}

fn log_in(probe: &mut Probe) -> Result<(), Error> {
    let bus = &mut *probe.bus;
    let greeting = ask(bus, GREET, APP_KEY)?;
    if greeting == NO_PASSWORD {
        return Ok(());
    }
    let password = probe.target.password.ok_or(Error::ViewLocked)?;
    let password: Vec<_> = password.expose().iter().copied().take_while(|byte| *byte != 0).collect();
    // Another kind of module wants the owner's password in the greeting.
    if greeting != ACCEPTED {
        return (ask(bus, GREET, &password)? == ACCEPTED).then_some(()).ok_or(Error::WrongPassword);
    }
    let address = bus.module().and_then(|module| module.address()).ok_or(Error::Unsupported(tr!(
        "This module's login needs its Bluetooth address, which macOS hides. Use another computer, or a cable."
    )))?;
    let mut give = |command, text: &[u8]| {
        let (random, key) = (ask(bus, RANDOM, &[])?, address.into_iter().chain(std::iter::repeat(0)));
        ask(
            bus,
            command,
            &Vec::from_iter(text.iter().zip(key).map(|(byte, key)| (byte ^ key).wrapping_add(random))),
        )
    };
    if give(AS_OWNER, &password)? != ACCEPTED {
        return Err(Error::WrongPassword);
    }
    // Without this the live values still come, and a request for the settings says what is wrong.
    match give(FOR_SETTINGS, SETTINGS_KEY) {
        Err(error) if !error.is_unanswered() => Err(error),
        _ => Ok(()),
    }
}
