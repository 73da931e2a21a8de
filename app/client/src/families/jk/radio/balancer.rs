//! The driver of a balancer, which protects nothing and knows only the cells.

use bms_proto::jk::Info;
use bms_proto::jk::radio::Balancer;
use bms_proto::native::Password;
use bms_proto::{DecodeError, Switch, Unit};

use super::port::{self, SETTINGS, TIMING};
use crate::families::jk::settings::TABLE;
use crate::family;
use crate::family::write::{self, Writable, send_and_read_back};
use crate::link::bus::Bus;
use crate::model::settings::vendor::Format::I32;
use crate::model::settings::vendor::{Field, Memory, VendorRules, field};
use crate::model::settings::{Plan, Sheet};
use crate::{Action, Capabilities, Capability, Detail, Error, Protocol, Sample, tr, tr_later};

/// A field's block is its register.
const fn at(key: &'static str, register: u8) -> Field {
    field(key, register, 0, I32, 1)
}

const CELL_COUNT: Field = at("cell_count", Balancer::CELL_COUNT).within(1, 24);
pub(super) const FIELDS: [Field; 4] = [
    CELL_COUNT,
    at("shutdown_mv", Balancer::POWER_OFF).within(2000, 3700),
    at("balance.trigger_mv", Balancer::TRIGGER).within(2, 1000),
    at("balance.max_current_ma", Balancer::MOST_CURRENT).within(100, 10_000),
];
pub(super) const SWITCH: Field = at("", Balancer::SWITCH);
const ONLY_BALANCES: &str = tr_later!("This is a balancer, which has no such function.");

pub(super) fn memory(settings: Balancer<'_>) -> Option<Memory> {
    let mut memory = Memory::default();
    for field in FIELDS.iter().chain([&SWITCH]) {
        memory.store(field.block, 0, &settings.get(field.block)?.to_be_bytes());
    }
    Some(memory)
}

pub(super) struct Driver {
    info: Info,
    last_read: Option<Memory>,
}

impl Driver {
    pub(super) fn new(bus: &mut Bus, info: Info) -> Result<Self, Error> {
        let mut driver = Self { info, last_read: None };
        driver.read_blocks(bus, &[]).map(|_| driver)
    }
}

fn write_value(bus: &mut Bus, register: u8, value: i32) -> Result<(), Error> {
    port::write(bus, register, &Balancer::value(register, value))
}

impl family::Driver for Driver {
    fn capabilities(&self) -> Capabilities {
        Capabilities(|capability| match capability {
            Capability::ReadSettings | Capability::WriteSettings | Capability::Switch(Switch::Balance) => {
                None
            }
            _ => Some(ONLY_BALANCES),
        })
    }

    /// A module stays with its board.
    fn is_same(&mut self, _: &mut Bus) -> Result<bool, Error> {
        Ok(true)
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        #[allow(clippy::redundant_closure, reason = "the function alone is tied to one lifetime")]
        let snapshot = port::live(bus, |frame| Balancer::live(frame))?;
        let mut sample = Sample::new(Protocol::Jk, None, self.info.identity.clone(), snapshot);
        let switch = self.last_read.as_ref().and_then(|memory| memory.get(&SWITCH));
        sample
            .details
            .extend(switch.map(|on| Detail::number("balance_enabled", tr!("Balancing"), Unit::Flag.of(on))));
        Ok(family::known_by_module(bus, sample))
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let memory = self.read_blocks(bus, &[])?;
        let cells = memory.get(&CELL_COUNT).and_then(|count| count.try_into().ok());
        Ok(Sheet::vendor(VendorRules::new(&TABLE, FIELDS.into(), memory), cells))
    }

    fn write_settings(&mut self, bus: &mut Bus, plan: &Plan, _: Option<&Password>) -> Result<Sheet, Error> {
        write::apply(self, bus, plan)
    }

    fn control(&mut self, bus: &mut Bus, action: &Action, _: Option<&Password>) -> Result<(), Error> {
        let Action::Switch(_, on) = *action else { return Err(Error::Unsupported(ONLY_BALANCES)) };
        let is_done = |board: &mut Self, bus: &mut Bus| {
            Ok(board.read_blocks(bus, &[])?.get(&SWITCH) == Some(on.into()))
        };
        send_and_read_back(self, bus, |_, bus| write_value(bus, Balancer::SWITCH, on.into()), is_done)
    }
}

impl Writable for Driver {
    fn read_blocks(&mut self, bus: &mut Bus, _: &[u8]) -> Result<Memory, Error> {
        let read = |bus: &mut Bus| {
            bus.agreed(|bus| port::ask(bus, SETTINGS, TIMING, |frame| memory(Balancer::settings(frame)?)))
        };
        let memory = port::agreed(bus, self.last_read.take(), read)?;
        Ok(self.last_read.insert(memory).clone())
    }

    fn unit_of(&self, field: &Field) -> u16 {
        field.block.into()
    }

    fn write_unit(&mut self, bus: &mut Bus, field: &Field, memory: &Memory) -> Result<(), Error> {
        write_value(bus, field.block, memory.get(field).ok_or(DecodeError::Truncated)?)
    }
}
