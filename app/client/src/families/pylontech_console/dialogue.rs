//! Sending a command and collecting its output. Other commands switch a module off or erase its records, so only a
//! [`Command`] can be sent, and never a text.

use std::fmt;
use std::time::Duration;

use bms_proto::Scan;

use super::output::Output;
use crate::link::bus::{Bus, Timing};
use crate::{Error, tr};

pub(super) const ENTER: &[u8] = b"\r";
pub(super) const PAGING: &str = "Press [Enter] to be continued,other key to exit";
/// Several times the longest output that we ask for.
const MOST_BYTES: usize = 16_384;
const MOST_PAGES: usize = 20;
/// A slave's stored record takes 0.6 s.
pub(super) const TIMING: Timing = Timing::new(30, 1000).named().up_to(MOST_BYTES);

/// Makes an older module leave its frames for the console. It is sent at [`WAKE_BAUD`].
const WAKE_UP: &[u8] = b"~20014682C0048520FCC3\r";
const WAKE_BAUD: u32 = 1200;

/// Without a module's number, a command is about the module that the cable is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Command {
    Power(Option<u8>),
    Cells(Option<u8>),
    Identity(Option<u8>),
    Statistics(Option<u8>),
    Health(Option<u8>),
    Log,
    /// With the record's index, from the oldest.
    Event(Option<u8>, u16),
}

impl Command {
    /// The command in the first line, such as an echo. A record of the half-hourly history reads like an event.
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let line = bytes[..bytes.len().min(24)].split(|byte| b"\r\n".contains(byte)).next()?;
        let mut words = str::from_utf8(line).ok()?.split(' ').peekable();
        let name = words.next()?;
        let module = words.next_if(|word| word.parse::<u8>().is_ok()).and_then(|word| word.parse().ok());
        Some(match (name, words.next()) {
            ("pwr", None) => Self::Power(module),
            ("bat", None) => Self::Cells(module),
            ("info", None) => Self::Identity(module),
            ("stat", None) => Self::Statistics(module),
            ("soh", None) => Self::Health(module),
            ("log", None) => Self::Log,
            ("data", Some("event" | "history")) => Self::Event(module, words.next()?.parse().ok()?),
            _ => return None,
        })
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, module) = match *self {
            Self::Power(module) => ("pwr", module),
            Self::Cells(module) => ("bat", module),
            Self::Identity(module) => ("info", module),
            Self::Statistics(module) => ("stat", module),
            Self::Health(module) => ("soh", module),
            Self::Log => ("log", None),
            Self::Event(module, _) => ("data", module),
        };
        f.write_str(name)?;
        module.map_or(Ok(()), |module| write!(f, " {module}"))?;
        if let Self::Event(_, index) = self { write!(f, " event {index}") } else { Ok(()) }
    }
}

/// The text from here to a prompt, and whether that is the one for a further page.
pub(super) fn scan_page(bytes: &[u8]) -> Scan<(String, bool)> {
    let length = bytes.iter().take_while(|byte| matches!(byte, b' '..=b'~' | b'\r' | b'\n' | b'\t')).count();
    let text = str::from_utf8(&bytes[..length]).unwrap_or_default();
    let end = text.find("$$").and_then(|mark| Some(mark + text[mark..].find('>')? + 1));
    let is_bare_prompt = || ["pylon>", "pylon_debug>", "PYTES>"].contains(&text.trim());
    match end.or_else(|| is_bare_prompt().then_some(length)) {
        _ if text.starts_with('~') => Scan::Noise,
        Some(end) => Scan::Found((text[..end].into(), false), end),
        None if text.trim_end().ends_with(PAGING) => Scan::Found((text.into(), true), length),
        None if length == bytes.len() => Scan::Incomplete,
        None => Scan::Noise,
    }
}

/// Ends whatever line noise or other makes' probes have begun, and says whether a prompt came.
pub(super) fn press_enter(bus: &mut Bus, patience: Duration) -> Result<bool, Error> {
    match bus.ask(ENTER, TIMING.probing(patience), |bytes, _| scan_page(bytes)) {
        Err(error) if error.is_unanswered() => Ok(false),
        other => other.map(|_| true),
    }
}

/// It changes the mode of the port, so it is only for a user who has chosen the console.
pub(super) fn wake(bus: &mut Bus) -> Result<bool, Error> {
    let baud = bus.baud();
    bus.set_baud(WAKE_BAUD)?;
    let sent = bus.send(WAKE_UP, Duration::ZERO).and_then(|()| bus.pause(Duration::from_millis(1200)));
    bus.set_baud(baud).and(sent)?;
    for _ in 0..4 {
        if press_enter(bus, Duration::from_millis(500))? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The whole output, which begins with the command's echo. What comes before that is the rest of an earlier one.
pub(super) fn ask(bus: &mut Bus, command: Command, timing: Timing) -> Result<Output, Error> {
    if bus.is_paused() {
        bus.send(ENTER, timing.gap)?;
    }
    let (echo, line) = (command.to_string(), format!("{command}\n"));
    let (mut text, mut has_more) =
        bus.ask(line.as_bytes(), timing, |bytes, _| match bytes.strip_prefix(echo.as_bytes()) {
            Some([b'\r' | b'\n', ..]) => match scan_page(bytes) {
                // Noise on the line spoiled the command.
                Scan::Found((text, _), _)
                    if text.contains("Unknown command") && !text.contains(&format!("'{echo}'")) =>
                {
                    Scan::Noise
                }
                other => other,
            },
            _ if echo.as_bytes().starts_with(bytes) => Scan::Incomplete,
            _ => Scan::Noise,
        })?;
    for _ in 0..MOST_PAGES {
        if has_more {
            let page;
            (page, has_more) = bus.ask(ENTER, timing.attempts(1), |bytes, _| scan_page(bytes))?;
            text.push_str(&page);
        }
    }
    let output = Output::new(&text);
    match output.refusal() {
        _ if has_more => Err(Error::Garbled),
        Some(_) => Err(Error::Refused(tr!("it does not have the command {command}"))),
        None if output.is_complete() => Ok(output),
        None => Err(Error::Garbled),
    }
}
