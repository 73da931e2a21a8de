//! The driver: reading the board, and what it can do.

mod route;

use bms_proto::native::Password;
use bms_proto::seplos::Frame;
use bms_proto::{
    DecodeError, Event, Identity, Record, Snapshot, Switch, Text, Unit, UnixSeconds, pace, printable,
};

use self::route::Route;
use crate::families::pace::settings::{self as table, GROUPS, OPTION_FIELDS, OPTIONS};
use crate::families::ydt::Peer;
use crate::family::write::{self, Writable, send_and_read_back, send_until_acknowledged, unconfirmed};
use crate::family::{Driver, NO_PASSWORD, NOT_OFFERED, clock, ensure_same, optional, secondary};
use crate::link::bus::{Bus, Timing};
use crate::model::consistency;
use crate::model::settings::vendor::{Field, Memory, VendorRules};
use crate::model::settings::{Plan, Sheet};
use crate::words::retranslate;
use crate::{
    Action, Capabilities, Capability, Detail, Error, History, Logged, Protocol, Sample, tr, tr_later,
};

const SET_OPTION: u8 = 0x99;
const CHARGE_MOS: u8 = 0x9A;
const DISCHARGE_MOS: u8 = 0x9B;
const SHUT_DOWN: u8 = 0x9C;
const HISTORY: u8 = 0xA1;
const READ_CLOCK: u8 = 0xB1;
const SET_CLOCK: u8 = 0xB2;
const MODEL: u8 = 0xC1;
const SERIALS: u8 = 0xC2;

const RECORDS_PER_STEP: u16 = 6;
/// Boards are seen to keep 400.
const MOST_RECORDS: u16 = 2000;

const RELAYED: &str = tr_later!(
    "This pack is read through its master, which passes on only live values and alarms. For the rest, plug into the pack's own RS232 socket."
);

pub(crate) struct Pace {
    peer: Peer,
    route: Route,
    identity: Identity,
    is_identified: bool,
    /// When it was found, to tell it from another board if it has no serial number.
    cycles: Option<u32>,
    details: Vec<Detail>,
    warnings: Vec<String>,
}

pub(crate) fn peer(address: u8) -> Peer {
    Peer { version: pace::VERSION, address, timing: Timing::new(0, 500) }
}

impl Pace {
    /// For a board that answered a probe with PACE's version. `is_peer` says that another pack answers on this port.
    pub(crate) fn new(bus: &mut Bus, address: u8, reply: &Frame, is_peer: bool) -> Result<Self, Error> {
        let (route, live) = Route::find(bus, address, reply, is_peer)?;
        let mut board = Self::over(route, &live);
        if !route.is_relayed() {
            let model =
                secondary(board.texts(bus, MODEL), tr_later!("model and firmware"), &mut board.warnings)?;
            let serials =
                secondary(board.texts(bus, SERIALS), tr_later!("serial number"), &mut board.warnings)?;
            // Without a serial number, the model is part of the key.
            board.is_identified =
                serials.as_ref().is_some_and(|serials| !serials.is_empty() || model.is_some());
            let (identity, mut serials) = (&mut board.identity, serials.into_iter().flatten());
            identity.model = model.into_iter().flatten().next();
            identity.firmware =
                identity.model.as_ref().and_then(|model| model.rsplit_once('-')?.1.try_into().ok());
            identity.serial = serials.next();
            let pack_serial = serials.next();
            board.details.extend(
                pack_serial.map(|serial| Detail::text("pack_serial", tr!("Pack serial number"), &serial)),
            );
        }
        Ok(board)
    }

    fn over(route: Route, live: &Snapshot) -> Self {
        Self {
            peer: peer(route.address),
            route,
            identity: Identity::default(),
            is_identified: true,
            cycles: live.cycles,
            details: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The texts that are not blank, of 20 characters each. None if the board refuses the command.
    fn texts(&self, bus: &mut Bus, command: u8) -> Result<Vec<Text>, Error> {
        let texts = |info: &[u8]| match info.len() {
            0 | 20 | 40 => {
                Ok(info.chunks(20).map(printable).filter(|text| !text.is_empty()).collect::<Vec<_>>())
            }
            _ => Err(DecodeError::Malformed("not a text")),
        };
        optional(self.peer.read_steady(bus, command, &[], &texts)).map(Option::unwrap_or_default)
    }

    fn options(&self, bus: &mut Bus) -> Result<(u8, usize), Error> {
        bus.agreed(|bus| self.route.status(bus).map(|status| (status.flags[3], status.cell_levels.len())))
    }
}

impl Driver for Pace {
    fn capabilities(&self) -> Capabilities {
        if self.route.is_relayed() {
            // Its master would take any other command for its own.
            return Capabilities(|_| Some(RELAYED));
        }
        Capabilities(|capability| match capability {
            Capability::ReadSettings
            | Capability::WriteSettings
            | Capability::History
            | Capability::Clock
            | Capability::Sleep => None,
            Capability::Switch(Switch::Charge | Switch::Discharge) => None,
            Capability::Password => Some(NO_PASSWORD),
            Capability::Upgrade => Some(tr!(
                "PACE's upgrade protocol is not published. Use PBmsTools, or your battery maker's tool."
            )),
            _ => Some(NOT_OFFERED),
        })
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        if !self.is_identified || self.route.is_relayed() {
            return Ok(self.route.live(bus)?.cycles == self.cycles);
        }
        if self.texts(bus, SERIALS)?.first() != self.identity.serial.as_ref() {
            return Ok(false);
        }
        Ok(self.identity.serial.is_some()
            || (self.texts(bus, MODEL)?.first() == self.identity.model.as_ref()
                && self.route.live(bus)?.cycles == self.cycles))
    }

    fn hidden_peers(&mut self, bus: &mut Bus, found: &[u8]) -> Result<Vec<crate::family::Peer>, Error> {
        let peers = self.route.hidden_peers(bus, found)?.into_iter().map(|(route, live)| {
            (route.address, live.map(|live| Box::new(Self::over(route, &live)) as Box<dyn Driver>))
        });
        Ok(peers.collect())
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let mut sample = Sample::new(
            Protocol::Pace,
            Some(self.peer.address),
            self.identity.clone(),
            self.route.live(bus)?,
        );
        sample.warnings = [self.warnings.clone(), consistency::vet(&mut sample.snapshot)?].concat();
        sample.details = self.details.clone();
        sample.is_identified = self.is_identified;
        if let Some(status) =
            secondary(self.route.status(bus), tr!("alarms and switches"), &mut sample.warnings)?
        {
            status.apply_to(&mut sample.snapshot);
            sample.details.extend([
                Detail::number(
                    "charger_present",
                    tr!("Charger present"),
                    Unit::Flag.of(status.has_charger().into()),
                ),
                Detail::text(
                    "board_alarms",
                    tr!("The board's own alarms"),
                    &status.names().collect::<Vec<_>>().join(" "),
                ),
                Detail::text("flag_bytes", tr!("Status flags"), &hex::encode_upper(status.flags)),
            ]);
        }
        Ok(sample)
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let mut memory = Memory::default();
        for group in GROUPS {
            // Not every brand's firmware has every group.
            memory.update(optional(self.read_blocks(bus, &[group.read]))?.unwrap_or_default());
        }
        let (options, cells) = self.options(bus)?;
        memory.store(OPTIONS, 0, &[options]);
        Ok(Sheet::vendor(VendorRules::new(&table::TABLE, table::fields(), memory), Some(cells as u8)))
    }

    fn write_settings(&mut self, bus: &mut Bus, plan: &Plan, _: Option<&Password>) -> Result<Sheet, Error> {
        write::apply(self, bus, plan)
    }

    fn fetch_history(&mut self, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
        let mut newest_first: Vec<Logged> =
            if history.next_number > 0 { history.records().rev().cloned().collect() } else { Vec::new() };
        let decode = |info: &[u8]| (!info.is_empty()).then(|| logged(info)).transpose();
        let (mut next, mut is_done) = (history.next_number, false);
        while !is_done && next < history.next_number + RECORDS_PER_STEP {
            let record = self.peer.read_steady(bus, HISTORY, &next.to_be_bytes(), &decode)?;
            next += 1;
            is_done = record.is_none() || next == MOST_RECORDS;
            // A new record moves every number up, and so brings the last one again.
            let is_new = |record: &Logged| {
                newest_first.last().is_none_or(|last| {
                    (last.time, &last.pack, &last.note) != (record.time, &record.pack, &record.note)
                })
            };
            newest_first.extend(record.filter(is_new));
        }
        history.replace(newest_first.into_iter().rev());
        history.next_number = if is_done { 0 } else { next };
        history.is_complete = is_done;
        Ok(())
    }

    fn read_clock(&mut self, bus: &mut Bus) -> Result<Option<UnixSeconds>, Error> {
        self.peer.read(bus, READ_CLOCK, &[], &pace::decode_time).map(clock::from_local)
    }

    fn control(&mut self, bus: &mut Bus, action: &Action, _: Option<&Password>) -> Result<(), Error> {
        let peer = self.peer;
        match *action {
            Action::Switch(switch, on) => {
                let command = if switch == Switch::Charge { CHARGE_MOS } else { DISCHARGE_MOS };
                send_until_acknowledged(self, bus, |_, bus| peer.order(bus, command, &[(!on).into()])).map_err(|error| match error {
                    Error::Refused(reason) if !on => Error::Refused(tr!("{reason}; it does not let both switches be off", reason = retranslate(&reason))),
                    other => other,
                })
            }
            Action::SetClock(time) => {
                let time = clock::or_now(time);
                let (year, rest) = clock::to_local(time)?;
                let send = |_: &mut Self, bus: &mut Bus| peer.order(bus, SET_CLOCK, &[&[(year - 2000) as u8], &rest[..]].concat());
                send_and_read_back(self, bus, send, |board, bus| Ok(board.read_clock(bus)?.is_some_and(|now| now.0.abs_diff(time.0) <= clock::TOLERANCE_S)))
            }
            Action::Sleep if self.route.live(bus)?.pack.current.is_some_and(|current| current.0 != 0) => {
                Err(Error::Input(tr!("While current flows, a PACE board would restart instead. Disconnect load and charger first.").into()))
            }
            Action::Sleep => ensure_same(self, bus).and_then(|()| unconfirmed(peer.order(bus, SHUT_DOWN, &[1]))),
            _ => Err(Error::Unsupported(NOT_OFFERED)),
        }
    }
}

fn logged(info: &[u8]) -> Result<Logged, DecodeError> {
    let (time, snapshot, flags) = pace::decode_record(info)?;
    let mut record = Record::new(0, Event::Periodic, snapshot.pack);
    record.time = clock::from_local(time);
    let flags = hex::encode_upper(flags);
    Ok(Logged::new(record, None, [crate::message!("its cause is in flags that nobody has decoded: {flags}")]))
}

impl Writable for Pace {
    fn read_blocks(&mut self, bus: &mut Bus, blocks: &[u8]) -> Result<Memory, Error> {
        let mut memory = Memory::default();
        for group in GROUPS.iter().filter(|group| blocks.contains(&group.read)) {
            memory.update(self.peer.read_steady(bus, group.read, &[], &|reply| group.memory(reply))?);
        }
        if blocks.contains(&OPTIONS) {
            memory.store(OPTIONS, 0, &[self.options(bus)?.0]);
        }
        Ok(memory)
    }

    fn unit_of(&self, field: &Field) -> u16 {
        OPTION_FIELDS
            .iter()
            .position(|(option, _)| option == field)
            .map_or(field.block.into(), |index| index as u16)
    }

    fn write_unit(&mut self, bus: &mut Bus, field: &Field, memory: &Memory) -> Result<(), Error> {
        let group = GROUPS.iter().find(|group| group.read == field.block);
        match (group, OPTION_FIELDS.iter().find(|(option, _)| option == field)) {
            (Some(group), _) => self.peer.order(bus, group.write, &memory.block(group.read)),
            (_, Some((_, requests))) => {
                self.peer.order(bus, SET_OPTION, &[requests[usize::from(memory.get(field) == Some(1))]])
            }
            _ => Err(Error::Unsupported(NOT_OFFERED)),
        }
    }
}
