//! The driver: reading the board, and what it can do.

pub(super) mod clock;
mod control;
pub(crate) mod details;
pub(super) mod history;
pub(crate) mod port;

use std::time::Duration;

use bms_proto::jk::{self, Info, Live, Trigger, View};
use bms_proto::native::Password;
use bms_proto::{DecodeError, UnixSeconds, UserSwitches};

use self::port::JkPort;
use crate::families::jk::settings::{self as table, INFO, SETTINGS, SWITCH_REGISTERS};
use crate::family::write::{self, Writable};
use crate::family::{Driver, NO_PASSWORD, NOT_OFFERED, optional, secondary};
use crate::link::bus::Bus;
use crate::model::consistency;
use crate::model::settings::vendor::{Field, Memory, VendorRules};
use crate::model::settings::{Plan, Sheet};
use crate::{Action, Capabilities, Capability, Error, History, Protocol, Sample, tr, tr_later};

pub(crate) const NO_UPGRADE: &str = tr_later!(
    "Descriptions of JK's upgrade conflict, and nobody knows a way back from a failed one. Use JK's own PC program."
);
/// The user's switches are in the settings block, which is not worth reading with every snapshot.
const SWITCHES_LAST: Duration = Duration::from_secs(10);
const TRIGGER_PATIENCE: Duration = Duration::from_millis(300);
pub(super) const CLOCK: u16 = 0x1300;

pub(crate) struct Jk {
    port: JkPort,
    /// False where its frames, which are no Modbus, cannot pass.
    pub(super) has_history: bool,
    info: Info,
    is_identified: bool,
    /// When it was found, to tell it from another board if it has no serial number.
    cycles: Option<u32>,
    warnings: Vec<String>,
    /// The settings and info blocks as last read.
    last_read: [Option<Memory>; 2],
    /// With the time of reading.
    switches: Option<(Option<UserSwitches>, Duration)>,
}

impl Jk {
    /// Asks for live values with a Modbus read, which harms no device. Only one that answers as a JK gets a trigger,
    /// and then only if it `may_trigger`. With no pack to show, it must call itself a JK or be `named` as one.
    pub(crate) fn by_read(
        bus: &mut Bus,
        address: u8,
        patience: Duration,
        (may_trigger, is_named): (bool, bool),
    ) -> Result<Self, Error> {
        let (reading, triggering) = (JkPort::new(address, true), JkPort::new(address, false));
        let live = Live::decode(
            &View::of_registers(jk::LIVE, &reading.probing(patience).head(bus, jk::LIVE)?),
            None,
        );
        let pack = &live.snapshot.pack;
        let is_jk = is_possible(&live)
            && (pack.sum_of_cells().is_some_and(|sum| sum.0 > 0) || {
                let info = optional(reading.head(bus, jk::INFO))?.unwrap_or_default();
                Info::decode(&View::of_registers(jk::INFO, &info))
                    .identity
                    .model
                    .is_some_and(|model| model.starts_with("JK"))
            });
        let is_believed = is_jk || (is_named && is_possible(&live));
        if !is_believed {
            return Err(DecodeError::Malformed("a Modbus device answers, but not as a JK").into());
        }
        let triggered =
            (is_jk && may_trigger).then(|| triggering.probing(TRIGGER_PATIENCE).attempts(2).trigger(bus));
        match triggered {
            Some(Ok(())) => Self::new(bus, triggering, &live),
            Some(Err(error @ Error::Unplugged(_))) => Err(error),
            _ => Self::new(bus, reading, &live),
        }
    }

    /// For a unit that has answered no read, as some JK boards do not. To any other device a trigger is a write.
    pub(crate) fn by_trigger(bus: &mut Bus, address: u8, patience: Duration) -> Result<Self, Error> {
        let port = JkPort::new(address, false);
        let decode = |view: &View<'_>| Some(Live::decode(view, None)).filter(is_possible);
        let live = port.probing(patience).block(bus, Trigger::Live, &mut Vec::new(), decode)?;
        Self::new(bus, port, &live)
    }

    fn new(bus: &mut Bus, port: JkPort, live: &Live) -> Result<Self, Error> {
        let mut warnings = Vec::new();
        let info =
            secondary(read_info(port, bus, None), tr_later!("model and serial number"), &mut warnings)?;
        Ok(Self {
            port,
            has_history: true,
            is_identified: info.is_some(),
            info: info.flatten().unwrap_or_default(),
            cycles: live.snapshot.cycles,
            warnings,
            last_read: [None, None],
            switches: None,
        })
    }

    fn fields(&self, cell_count: usize) -> Vec<Field> {
        table::fields(
            self.info.firmware_major().map(|major| (major, self.info.firmware_minor().unwrap_or(0))),
            cell_count,
        )
    }

    fn live<T>(
        &self,
        bus: &mut Bus,
        warnings: &mut Vec<String>,
        also: impl Fn(&View<'_>, &Live) -> T,
    ) -> Result<(Live, T), Error> {
        self.port.block(bus, Trigger::Live, warnings, |view| {
            let live = Some(Live::decode(view, self.info.firmware_major())).filter(is_possible)?;
            let more = also(view, &live);
            Some((live, more))
        })
    }

    /// A number from the live block of firmware 11 or later.
    fn live_field<const N: usize>(&self, bus: &mut Bus, register: u16) -> Result<[u8; N], Error> {
        let (_, field) = self.live(bus, &mut Vec::new(), |view, live| {
            if live.layout == jk::Layout::Cells32 { view.big_endian(register) } else { None }
        })?;
        field.ok_or(Error::Unsupported(tr!("This board's firmware does not report that.")))
    }

    fn read_switches(&mut self, bus: &mut Bus) -> Result<Option<UserSwitches>, Error> {
        self.switches = Some((None, bus.now()));
        let switches = user_switches(&self.read_blocks(bus, &[SETTINGS])?);
        self.switches = Some((switches, bus.now()));
        Ok(switches)
    }
}

/// The version decides what some fields mean, so it is read until two frames agree, or one agrees with `known`.
fn read_info(port: JkPort, bus: &mut Bus, known: Option<Info>) -> Result<Option<Info>, Error> {
    optional(port.agreed(bus, known, |port, bus| {
        port.block(bus, Trigger::Info, &mut Vec::new(), |view| Some(Info::decode(view)))
    }))
}

/// Whether the values agree with each other, and can be a pack's.
pub(crate) fn is_possible(live: &Live) -> bool {
    live.is_plausible() && consistency::check_size(&live.snapshot).is_ok()
}

pub(crate) fn user_switches(memory: &Memory) -> Option<UserSwitches> {
    let [charge, discharge, balance] =
        SWITCH_REGISTERS.map(|register| memory.bytes(SETTINGS, register, 4).map(|bytes| bytes != [0; 4]));
    Some(UserSwitches { charge: charge?, discharge: discharge?, balance: balance? })
}

pub(crate) fn sheet(memory: Memory, fields: impl Fn(usize) -> Vec<Field>) -> Result<Sheet, Error> {
    let cell_count = table::cell_count(&memory)?.unwrap_or(0);
    Ok(Sheet::vendor(VendorRules::new(&table::TABLE, fields(cell_count.into()), memory), Some(cell_count)))
}

impl Driver for Jk {
    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        if self.is_identified {
            let info = read_info(self.port, bus, Some(self.info.clone()))?.unwrap_or_default();
            let (old, new) = (&self.info.identity, &info.identity);
            if (&old.serial, &old.model, &old.firmware) != (&new.serial, &new.model, &new.firmware) {
                return Ok(false);
            }
            self.info = info;
        }
        Ok(self.info.identity.serial.is_some()
            || self.live(bus, &mut Vec::new(), |_, _| ())?.0.snapshot.cycles == self.cycles)
    }

    fn capabilities(&self) -> Capabilities {
        fn why_not(capability: Capability) -> Option<&'static str> {
            match capability {
                Capability::FactoryReset => Some(tr!(
                    "JK's factory reset is untested and lies beside one that erases the calibration. Load a chemistry's defaults instead."
                )),
                Capability::Password => Some(NO_PASSWORD),
                Capability::Upgrade => Some(NO_UPGRADE),
                Capability::ReadSettings
                | Capability::WriteSettings
                | Capability::History
                | Capability::Switch(_)
                | Capability::Emergency
                | Capability::Clock
                | Capability::Name
                | Capability::Restart
                | Capability::Sleep
                | Capability::ChargeState
                | Capability::Calibrate
                | Capability::MakerDefaults => None,
                _ => Some(NOT_OFFERED),
            }
        }
        const NO_HISTORY: &str = tr_later!(
            "Modbus TCP cannot carry a JK board's history. Set the gateway to pass bytes on unchanged."
        );
        match self.has_history {
            true => Capabilities(why_not),
            false => Capabilities(|capability| {
                if capability == Capability::History { Some(NO_HISTORY) } else { why_not(capability) }
            }),
        }
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let mut warnings = self.warnings.clone();
        if self.switches.is_none_or(|(_, read_at)| bus.now() - read_at > SWITCHES_LAST) {
            let port = self.port;
            self.port = port.attempts(1);
            let read = self.read_switches(bus);
            self.port = port;
            secondary(read, tr!("switch settings"), &mut warnings)?;
        }
        let (mut live, details) = self.live(bus, &mut warnings, details::of)?;
        live.snapshot.switches = self.switches.and_then(|(switches, _)| switches);
        Ok(Sample {
            warnings,
            details,
            is_identified: self.is_identified,
            has_model_with_serial: true,
            ..Sample::new(Protocol::Jk, Some(self.port.address), self.info.identity.clone(), live.snapshot)
        })
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let mut memory = self.read_blocks(bus, &[SETTINGS])?;
        if self.info.identity.firmware.is_some() {
            memory.update(self.read_blocks(bus, &[INFO])?);
        }
        sheet(memory, |cell_count| self.fields(cell_count))
    }

    fn write_settings(&mut self, bus: &mut Bus, plan: &Plan, _: Option<&Password>) -> Result<Sheet, Error> {
        write::apply(self, bus, plan)
    }

    fn fetch_history(&mut self, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
        history::fetch(self.port, bus, history)
    }

    fn read_clock(&mut self, bus: &mut Bus) -> Result<Option<UnixSeconds>, Error> {
        self.live_field(bus, CLOCK).map(u32::from_be_bytes).map(crate::families::jk::driver::clock::from_jk)
    }

    fn control(&mut self, bus: &mut Bus, action: &Action, _: Option<&Password>) -> Result<(), Error> {
        self.carry_out(bus, action)
    }
}

impl Writable for Jk {
    fn read_blocks(&mut self, bus: &mut Bus, blocks: &[u8]) -> Result<Memory, Error> {
        let (fields, mut memory) = (self.fields(32), Memory::default());
        for (last, (block, trigger)) in
            self.last_read.iter_mut().zip([(SETTINGS, Trigger::Settings), (INFO, Trigger::Info)])
        {
            if blocks.contains(&block) {
                let read = |port: JkPort, bus: &mut Bus| {
                    let mut lost = Vec::new();
                    let memory =
                        port.block(bus, trigger, &mut lost, |view| Some(table::memory(view, &fields)))?;
                    // A part that was lost on the line must not pass for one that the board lacks.
                    if port.uses_reads && !lost.is_empty() { Err(Error::Garbled) } else { Ok(memory) }
                };
                memory.update(last.insert(self.port.agreed(bus, last.clone(), read)?).clone());
            }
        }
        Ok(memory)
    }

    fn unit_of(&self, field: &Field) -> u16 {
        table::write_unit(field).0
    }

    fn write_unit(&mut self, bus: &mut Bus, field: &Field, memory: &Memory) -> Result<(), Error> {
        let (register, length) = table::write_unit(field);
        self.port.write(
            bus,
            register,
            &memory.bytes(field.block, register, length).ok_or(DecodeError::Truncated)?,
        )
    }
}
