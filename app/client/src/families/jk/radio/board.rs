//! The driver of a protection board. A register means something else in each layout, and some calibrate or load
//! defaults, so every one that can be written is named here.

use std::time::Duration;

use bms_proto::jk::{Info, Layout, Live, Logbook, View};
use bms_proto::native::Password;
use bms_proto::{DecodeError, Switch, UnixSeconds, UserSwitches};

use super::port::{self, LOGBOOK, TIMING};
use crate::families::jk::driver::{CLOCK, clock, details, history, is_possible, sheet, user_switches};
use crate::families::jk::settings::{self, SETTINGS};
use crate::family::write::{self, Writable, send_and_read_back};
use crate::family::{self, Driver, NO_PASSWORD, NOT_OFFERED, secondary};
use crate::link::bus::Bus;
use crate::model::settings::vendor::{Field, Format, Memory};
use crate::model::settings::{Plan, Sheet};
use crate::{Action, Capabilities, Capability, Error, History, Protocol, Sample, tr, tr_later};

/// Nobody else can change them over Bluetooth meanwhile, and each reading makes the board beep.
const SWITCHES_LAST: Duration = Duration::from_secs(600);
const SET_CLOCK: u8 = 0x6C;
const UNTRIED: &str = tr_later!("This has not been seen to work over Bluetooth. Use a cable, or JK's app.");

/// The command that writes a setting.
fn register_of(layout: Layout, field: &Field) -> Option<u8> {
    let is_new = layout == Layout::Cells32;
    Some(match (field.offset, field.format) {
        (0x1000..=0x107C, _) => 1 + (field.offset - 0x1000) as u8 / 4,
        (0x1080, _) => {
            if is_new {
                0x21
            } else {
                0x25
            }
        }
        (0x1084, _) => {
            if is_new {
                0x22
            } else {
                0x26
            }
        }
        _ if !is_new => return None,
        (0x110C, _) => 0x25,
        (0x1114, Format::WordBit(bit)) => 0x27 + bit,
        (0x1116, _) if field.key == "heater.on_c" => 0x37,
        (0x1117, _) if field.key == "heater.off_c" => 0x38,
        (0x1118, _) => 0x39,
        (0x1122, _) => 0x3A,
        (0x1123, _) => 0x3B,
        _ => return None,
    })
}

pub(super) struct Board {
    info: Info,
    layout: Layout,
    last_read: Option<Memory>,
    /// With the time of reading.
    switches: Option<(Option<UserSwitches>, Duration)>,
}

impl Board {
    /// Its layout counts as known only once its cells have added up in it.
    pub(super) fn new(bus: &mut Bus, info: Info) -> Result<Self, Error> {
        let mut board = Self { info, layout: Layout::Cells32, last_read: None, switches: None };
        let (live, ()) = board.live(bus, |_, _| ())?;
        if live.snapshot.pack.cells.is_empty() || board.info.firmware_major().is_none() {
            return Err(DecodeError::Malformed("it is not of this protocol").into());
        }
        board.layout = live.layout;
        Ok(board)
    }

    fn live<T>(&self, bus: &mut Bus, also: impl Fn(&View<'_>, &Live) -> T) -> Result<(Live, T), Error> {
        port::live(bus, |frame| {
            let view = View::of_frame(frame)?;
            let live = Some(Live::decode(&view, self.info.firmware_major())).filter(is_possible)?;
            let more = also(&view, &live);
            Some((live, more))
        })
    }

    fn fields(&self, cell_count: usize) -> Vec<Field> {
        let firmware =
            self.info.firmware_major().map(|major| (major, self.info.firmware_minor().unwrap_or(0)));
        let fit = |field: Field| {
            if register_of(self.layout, &field).is_some() { field } else { field.read_only(UNTRIED) }
        };
        settings::fields(firmware, cell_count).into_iter().map(fit).collect()
    }

    fn read_switches(&mut self, bus: &mut Bus) -> Result<Option<UserSwitches>, Error> {
        self.switches = None;
        let switches = user_switches(&self.read_blocks(bus, &[SETTINGS])?);
        self.switches = Some((switches, bus.now()));
        Ok(switches)
    }
}

impl Driver for Board {
    fn capabilities(&self) -> Capabilities {
        fn why_not(capability: Capability) -> Option<&'static str> {
            match capability {
                Capability::ReadSettings
                | Capability::WriteSettings
                | Capability::History
                | Capability::Switch(_) => None,
                Capability::Password => Some(NO_PASSWORD),
                Capability::Statistics | Capability::Display | Capability::Inverter => Some(NOT_OFFERED),
                _ => Some(UNTRIED),
            }
        }
        match self.layout {
            Layout::Cells32 => {
                Capabilities(
                    |capability| if capability == Capability::Clock { None } else { why_not(capability) },
                )
            }
            _ => Capabilities(why_not),
        }
    }

    /// A module stays with its board.
    fn is_same(&mut self, _: &mut Bus) -> Result<bool, Error> {
        Ok(true)
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let mut warnings = Vec::new();
        if self.switches.is_none_or(|(_, read_at)| bus.now() - read_at > SWITCHES_LAST) {
            secondary(self.read_switches(bus), tr!("switch settings"), &mut warnings)?;
        }
        let (mut live, details) = self.live(bus, details::of)?;
        live.snapshot.switches = self.switches.and_then(|(switches, _)| switches);
        let sample = Sample::new(Protocol::Jk, None, self.info.identity.clone(), live.snapshot);
        Ok(Sample { warnings, details, has_model_with_serial: true, ..sample })
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let (mut memory, fields) = (self.read_blocks(bus, &[SETTINGS])?, self.fields(32));
        if self.layout == Layout::Cells32 {
            let read = |bus: &mut Bus| {
                port::ask(bus, port::INFO, TIMING, |frame| {
                    Some(settings::memory(&View::of_frame(frame)?, &fields))
                })
            };
            memory.update(port::agreed(bus, None, read)?);
        }
        sheet(memory, |cell_count| self.fields(cell_count))
    }

    fn write_settings(&mut self, bus: &mut Bus, plan: &Plan, _: Option<&Password>) -> Result<Sheet, Error> {
        write::apply(self, bus, plan)
    }

    fn fetch_history(&mut self, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
        let read = |bus: &mut Bus| {
            port::ask(bus, LOGBOOK, TIMING, |frame| Some(Vec::from_iter(Logbook::of_frame(frame)?.events())))
        };
        history.replace(port::agreed(bus, None, read)?.into_iter().map(history::logbook_entry));
        history.is_complete = true;
        Ok(())
    }

    fn read_clock(&mut self, bus: &mut Bus) -> Result<Option<UnixSeconds>, Error> {
        let (_, seconds) = self.live(bus, |view, _| view.big_endian(CLOCK).map(u32::from_be_bytes))?;
        Ok(seconds.and_then(clock::from_jk))
    }

    fn control(&mut self, bus: &mut Bus, action: &Action, _: Option<&Password>) -> Result<(), Error> {
        match *action {
            Action::Switch(switch, on) => {
                let register = match switch {
                    Switch::Charge => 0x1D,
                    Switch::Discharge => 0x1E,
                    _ => 0x1F,
                };
                let is_done = |board: &mut Self, bus: &mut Bus| {
                    Ok(board.read_switches(bus)?.is_some_and(|switches| switches.get(switch) == on))
                };
                // Each write goes to EEPROM.
                if is_done(self, bus)? {
                    return Ok(());
                }
                self.switches = None;
                send_and_read_back(
                    self,
                    bus,
                    |_, bus| port::write(bus, register, &u32::from(on).to_le_bytes()),
                    is_done,
                )
            }
            Action::SetClock(time) => {
                let time = family::clock::or_now(time);
                let seconds = clock::to_jk(time)?.to_le_bytes();
                send_and_read_back(
                    self,
                    bus,
                    |_, bus| port::write(bus, SET_CLOCK, &seconds),
                    |board, bus| {
                        Ok(board
                            .read_clock(bus)?
                            .is_some_and(|now| now.0.abs_diff(time.0) <= family::clock::TOLERANCE_S))
                    },
                )
            }
            _ => Err(Error::Unsupported(UNTRIED)),
        }
    }
}

impl Writable for Board {
    /// Nothing in another block can be written.
    fn read_blocks(&mut self, bus: &mut Bus, _: &[u8]) -> Result<Memory, Error> {
        let fields = self.fields(32);
        let read = |bus: &mut Bus| {
            bus.agreed(|bus| {
                port::ask(bus, port::SETTINGS, TIMING, |frame| {
                    Some(settings::memory(&View::of_frame(frame)?, &fields))
                })
            })
        };
        let memory = port::agreed(bus, self.last_read.clone(), read)?;
        Ok(self.last_read.insert(memory).clone())
    }

    fn unit_of(&self, field: &Field) -> u16 {
        register_of(self.layout, field).map_or(0, u16::from)
    }

    fn write_unit(&mut self, bus: &mut Bus, field: &Field, memory: &Memory) -> Result<(), Error> {
        let register = register_of(self.layout, field).ok_or(Error::Unsupported(UNTRIED))?;
        let mut value = match field.format {
            Format::WordBit(_) => memory.get(field).map(|bit| bit.to_be_bytes().into()),
            format => memory.bytes(field.block, field.offset, format.width()),
        }
        .ok_or(DecodeError::Truncated)?;
        value.reverse();
        port::write(bus, register, &value)
    }
}
