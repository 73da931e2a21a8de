//! The driver: reading the board, and what it can do.

mod control;
mod history;

use std::time::Duration;

use bms_proto::native::Password;
use bms_proto::seplos::{self, About, Frame, Live, Status, command};
use bms_proto::{DecodeError, Identity, MilliampHours, Snapshot, Switch, Text, Unit, UnixSeconds, printable};

use crate::families::seplos::settings::{self as table, DIALECT, PARAMETERS};
use crate::families::ydt::Peer;
use crate::family::write::{self, Writable};
use crate::family::{Driver, NO_PASSWORD, NOT_OFFERED, clock, optional, secondary};
use crate::link::bus::{Bus, Timing};
use crate::model::consistency;
use crate::model::settings::vendor::{Field, Memory, VendorRules};
use crate::model::settings::{Plan, Rules, Sheet};
use crate::{Action, Capabilities, Capability, Detail, Error, History, Protocol, Sample, tr, tr_later};

pub(super) const WRITE_PARAMETERS: u8 = 0xA1;
const READ_SERIALS: [u8; 2] = [0xA2, 0xA4];
/// What our own board answers while a viewing password locks it.
const LOCKED: u8 = 0xE4;

const PACK_BUS: Timing = Timing::new(20, 500);
/// The 9600-baud inverter socket merges frames that are about 100 ms apart.
const INVERTER_BUS: Timing = Timing::new(200, 500);
/// Longer than a master's pause between two slaves, so a request goes in the pause after its round.
const SHARED_BUS: Timing = Timing::new(220, 500).attempts(5);
/// A master takes a slave off the inverter after 11 collisions in a row.
const SHARED_POLL: Duration = Duration::from_secs(2);
/// How the identity's text begins for each value of command A6.
const DIALECT_TEXTS: [&str; 7] =
    ["CAN:PNG", "CAN:Growatt", "CAN:Victron", "CAN:SMA", "CAN:GINLONG", "CAN:Studer", "CAN:MUST"];

pub(crate) struct Seplos {
    peer: Peer,
    /// When a master shares the bus: the earliest time for the next poll.
    next_poll: Option<Duration>,
    identity: Identity,
    is_identified: bool,
    /// How many of its serial strings must be read to get to its serial number.
    serial_strings: usize,
    /// When it was found, to tell it from another board if it has no serial number.
    cycles: Option<u32>,
    /// The records of a history download that is under way, and how often it has had to start again.
    pass: (Vec<seplos::HistoryRecord>, u32),
    details: Vec<Detail>,
    warnings: Vec<String>,
}

pub(crate) fn peer(address: u8, baud: u32, has_master: bool) -> Peer {
    let timing = if has_master {
        SHARED_BUS
    } else if baud > 9600 {
        PACK_BUS
    } else {
        INVERTER_BUS
    };
    Peer { version: seplos::VERSION, address, timing }
}

impl Seplos {
    /// For a board that answered a probe with `reply`. Other makes share its framing and version, so nothing but live
    /// values is asked for until those have proved to be a Seplos's.
    pub(crate) fn new(bus: &mut Bus, reply: &Frame, has_master: bool) -> Result<Self, Error> {
        let peer = peer(reply.address, bus.baud(), has_master);
        let live = match reply.code {
            0 => Some(reply.info.to_vec()),
            LOCKED => None,
            _ => Some(peer.read(bus, command::LIVE, &[peer.address], &|info| Ok(info.to_vec()))?),
        };
        let mut board = Self {
            peer,
            next_poll: has_master.then_some(Duration::ZERO),
            identity: Identity::default(),
            is_identified: false,
            serial_strings: 0,
            cycles: live.map(|info| first_values(&info)).transpose()?.and_then(|live| live.cycles),
            pass: Default::default(),
            details: Vec::new(),
            warnings: Vec::new(),
        };
        board.identify(bus).map(|()| board)
    }

    fn identify(&mut self, bus: &mut Bus) -> Result<(), Error> {
        let about = match secondary(self.about(bus), tr_later!("model and firmware"), &mut self.warnings)? {
            Some(Some(about)) => about,
            refused_or_unread => {
                self.is_identified = refused_or_unread.is_some();
                return Ok(());
            }
        };
        self.identity = about.identity;
        self.details.push(Detail::text("maker_text", tr!("Maker's text"), &about.maker_text));
        let serials = secondary(self.serials(bus, 2), tr_later!("serial number"), &mut self.warnings)?;
        self.is_identified = serials.is_some();
        // Sources disagree on which string is the pack's and which the board's, so both are shown.
        let labels = [("serial_1", tr!("Serial string 1")), ("serial_2", tr!("Serial string 2"))];
        let serials = serials.unwrap_or_default();
        self.details
            .extend(labels.iter().zip(&serials).map(|((key, label), text)| Detail::text(key, label, text)));
        self.serial_strings = serials.iter().position(is_serial).map_or(2, |index| index + 1);
        self.identity.serial = serials.into_iter().find(is_serial);
        Ok(())
    }

    fn about(&self, bus: &mut Bus) -> Result<Option<About>, Error> {
        optional(self.peer.read_steady(bus, command::IDENTITY, &[], &About::decode))
    }

    /// The first `count` serial strings, as far as the board has them.
    fn serials(&self, bus: &mut Bus, count: usize) -> Result<Vec<Text>, Error> {
        let read = |command: &u8| optional(self.peer.read_steady(bus, *command, &[], &serial)).transpose();
        READ_SERIALS.iter().take(count).map_while(read).collect()
    }

    fn live(&self, bus: &mut Bus) -> Result<Live, Error> {
        self.peer.read(bus, command::LIVE, &[self.peer.address], &Live::decode)
    }

    fn status(&self, bus: &mut Bus) -> Result<Status, Error> {
        let mut status = self.peer.read(bus, command::STATUS, &[self.peer.address], &Status::decode)?;
        status.is_ours = self.is_ours();
        Ok(status)
    }

    /// Whether this is our own board, answering as a Seplos.
    pub(crate) fn is_ours(&self) -> bool {
        self.identity.model.as_deref() == Some(seplos::OUR_MODEL)
    }
}

/// The live values of a board that is yet to prove that it is a Seplos.
pub(crate) fn first_values(info: &[u8]) -> Result<Snapshot, Error> {
    let mut live = Live::decode(info).map_err(|_| {
        Error::Inconsistent(tr!("it has Seplos's framing but another layout, as some sold as PACE do").into())
    })?;
    consistency::vet(&mut live.snapshot).map(|_| live.snapshot)
}

/// A plan's caution rests on the learned capacity, which the board changes by itself.
pub(super) fn require_same_caution(
    plan: &Plan,
    learned: impl FnOnce() -> Result<Option<MilliampHours>, Error>,
) -> Result<(), Error> {
    let Rules::Vendor(rules) = &*plan.base.rules else { return Ok(()) };
    let change = |key: &str| plan.changes.iter().find(|change| change.entry.key == key);
    if !rules.fields.iter().any(|field| field.block == PARAMETERS && change(field.key).is_some()) {
        return Ok(());
    }
    let old = plan.base.entry("capacity_mah").map(|entry| entry.value);
    let rated = change("capacity_mah").map(|change| change.new).or(old);
    let forgets = |learned| rated.zip(learned).is_some_and(|(rated, learned)| table::forgets(rated, learned));
    if forgets(learned()?) == forgets(rules.learned_capacity) { Ok(()) } else { Err(Error::Outdated) }
}

pub(super) fn sheet(fields: Vec<Field>, memory: Memory, live: &Snapshot) -> Sheet {
    let rules =
        VendorRules { learned_capacity: live.full, ..VendorRules::new(&table::TABLE, fields, memory) };
    Sheet::vendor(rules, Some(live.pack.cells.iter().filter(|cell| cell.0 > 500).count() as u8))
}

fn serial(info: &[u8]) -> Result<Text, DecodeError> {
    if info.len() == 30 { Ok(printable(info)) } else { Err(DecodeError::Malformed("not a serial string")) }
}

/// Boards leave the factory with blanks, or with a pattern to be filled in.
fn is_serial(text: &Text) -> bool {
    !text.is_empty() && !text.contains("-XXXX-")
}

impl Driver for Seplos {
    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        if !self.is_identified {
            return Ok(self.live(bus)?.snapshot.cycles == self.cycles);
        }
        if self.serials(bus, self.serial_strings)?.into_iter().find(is_serial) != self.identity.serial {
            return Ok(false);
        }
        if self.identity.serial.is_some() {
            return Ok(true);
        }
        let model = self.about(bus)?.and_then(|about| about.identity.model);
        Ok(model == self.identity.model && self.live(bus)?.snapshot.cycles == self.cycles)
    }

    fn has_master(&self) -> bool {
        self.next_poll.is_some()
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities(|capability| match capability {
            Capability::Switch(Switch::Charge) => {
                Some(tr!("Seplos firmware refuses the command for its charge switch."))
            }
            Capability::Switch(Switch::Balance) => {
                Some(tr!("On a Seplos board this is the setting \"Balancing: while charging\"."))
            }
            Capability::FactoryReset => Some(tr!(
                "Seplos's \"restore factory\" only erases history and counters, so it is never sent."
            )),
            Capability::Sleep => {
                Some(tr!("A Seplos board cannot be put to sleep; turn discharging off instead."))
            }
            Capability::Password => Some(NO_PASSWORD),
            Capability::Upgrade => Some(tr!(
                "Nobody knows whether a Seplos board survives an interrupted upgrade. Use Seplos's FirmwareUpdate.exe."
            )),
            Capability::ReadSettings
            | Capability::WriteSettings
            | Capability::History
            | Capability::Switch(Switch::Discharge)
            | Capability::Clock
            | Capability::Restart
            | Capability::ChargeState
            | Capability::FullCapacity
            | Capability::Calibrate
            | Capability::Heater => None,
            _ => Some(NOT_OFFERED),
        })
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        if let Some(due) = &mut self.next_poll {
            bus.listen(due.saturating_sub(bus.now()), |bytes| Frame::scan(bytes).map(|_| None::<()>))?;
            *due = bus.now() + SHARED_POLL;
        }
        let live = self.live(bus)?;
        let mut sample =
            Sample::new(Protocol::Seplos, Some(self.peer.address), self.identity.clone(), live.snapshot);
        let energy = |key, label, watt_hours: Option<u32>| {
            watt_hours.map(|energy| Detail::number(key, label, Unit::WattHours.of(energy as i32)))
        };
        let current = |key, label, current: Option<bms_proto::Milliamps>| {
            current.map(|current| Detail::number(key, label, Unit::Milliamps.of(current.0)))
        };
        let details = [
            current("idle_current_ma", tr!("Current while idle"), live.idle_current),
            current("sensor_drift_ma", tr!("Current sensor drift"), live.sensor_drift),
            energy("energy_charged_wh", tr!("Energy charged"), live.energy_charged_wh),
            energy("energy_discharged_wh", tr!("Energy discharged"), live.energy_discharged_wh),
        ];
        sample.details = details.into_iter().flatten().chain(self.details.clone()).collect();
        sample.warnings = [self.warnings.clone(), consistency::vet(&mut sample.snapshot)?].concat();
        sample.is_identified = self.is_identified;
        if let Some(status) = secondary(self.status(bus), tr!("alarms and switches"), &mut sample.warnings)? {
            status.apply_to(&mut sample.snapshot);
            let on = |bit: u8| Unit::Flag.of((status.flags[6] >> bit & 1).into());
            sample.details.extend([
                Detail::number("limiter_on", tr!("Charge limiter"), on(2)),
                Detail::number("heater_on", tr!("Heater"), on(3)),
                Detail::text(
                    "board_alarms",
                    tr!("The board's own alarms"),
                    &status.events().names().collect::<Vec<_>>().join(" "),
                ),
                Detail::text("flag_bytes", tr!("Status flags"), &hex::encode_upper(&status.flags)),
            ]);
        }
        if self.next_poll.is_some() {
            sample.fresh_for += 4 * SHARED_POLL;
        }
        Ok(sample)
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let mut memory = self.read_blocks(bus, &[PARAMETERS])?;
        memory.update(optional(self.read_blocks(bus, &[DIALECT]))?.unwrap_or_default());
        Ok(sheet(table::fields(), memory, &self.live(bus)?.snapshot))
    }

    fn write_settings(&mut self, bus: &mut Bus, plan: &Plan, _: Option<&Password>) -> Result<Sheet, Error> {
        require_same_caution(plan, || Ok(self.live(bus)?.snapshot.full))?;
        write::apply(self, bus, plan)
    }

    fn fetch_history(&mut self, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
        self.fetch_records(bus, history)
    }

    fn read_clock(&mut self, bus: &mut Bus) -> Result<Option<UnixSeconds>, Error> {
        self.peer.read(bus, command::CLOCK, &[], &seplos::decode_time).map(clock::from_local)
    }

    fn control(&mut self, bus: &mut Bus, action: &Action, _: Option<&Password>) -> Result<(), Error> {
        self.carry_out(bus, action)
    }
}

impl Writable for Seplos {
    fn read_blocks(&mut self, bus: &mut Bus, blocks: &[u8]) -> Result<Memory, Error> {
        let mut memory = Memory::default();
        if blocks.contains(&PARAMETERS) {
            // Any long reply is this command's, so that an unknown layout is named rather than waited out.
            let long =
                |info: &[u8]| if info.len() > 130 { Ok(info.to_vec()) } else { Err(DecodeError::Truncated) };
            memory = table::memory(&self.peer.read_steady(
                bus,
                command::PARAMETERS,
                &[self.peer.address],
                &long,
            )?)?;
        }
        if blocks.contains(&DIALECT) {
            let text = self.peer.read_steady(bus, command::IDENTITY, &[], &About::decode)?.maker_text;
            let dialect = (1..).zip(DIALECT_TEXTS).find(|(_, start)| text.starts_with(start));
            memory.store(DIALECT, 0, dialect.map(|(number, _)| number).as_slice());
        }
        Ok(memory)
    }

    fn unit_of(&self, field: &Field) -> u16 {
        field.block.into()
    }

    fn write_unit(&mut self, bus: &mut Bus, field: &Field, memory: &Memory) -> Result<(), Error> {
        let mut bytes = memory.block(field.block);
        if field.block == DIALECT {
            return self.peer.order(bus, DIALECT, &bytes);
        }
        bytes[0] = self.peer.address;
        self.peer.order(bus, WRITE_PARAMETERS, &bytes)
    }
}
