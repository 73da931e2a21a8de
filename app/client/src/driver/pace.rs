//! PACE boards.

use bms_proto::native::Password;
use bms_proto::pace::{self, Status};
use bms_proto::seplos::command::{LIVE, STATUS};
use bms_proto::{DecodeError, Event, Identity, Record, Snapshot, Switch, Unit, UnixSeconds, printable};

use super::write::{self, Writable, send_and_read_back, send_until_acknowledged, unconfirmed};
use super::ydt::Peer;
use super::{Driver, NO_PASSWORD, NOT_OFFERED, clock, secondary};
use crate::bus::{Bus, Timing};
use crate::settings::vendor::pace::{self as table, GROUPS, OPTION_FIELDS, OPTIONS};
use crate::settings::vendor::{Field, Memory, VendorRules};
use crate::settings::{Plan, Sheet};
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

pub(super) struct Pace {
    peer: Peer,
    identity: Identity,
    details: Vec<Detail>,
    warnings: Vec<String>,
}

pub(super) fn peer(address: u8) -> Peer {
    Peer { version: pace::VERSION, address, timing: Timing::new(0, 500) }
}

impl Pace {
    /// For a board that answered a probe with PACE's version.
    pub(super) fn new(bus: &mut Bus, address: u8) -> Result<Self, Error> {
        let mut board = Self {
            peer: peer(address),
            identity: Identity::default(),
            details: Vec::new(),
            warnings: Vec::new(),
        };
        let texts = |info: &[u8]| match info.len() {
            20 | 40 => Ok(info.chunks(20).map(printable).filter(|text| !text.is_empty()).collect::<Vec<_>>()),
            _ => Err(DecodeError::Malformed("not a text")),
        };
        if let Some(model) = secondary(
            board.peer.attempts(2).read(bus, MODEL, &[], &texts),
            tr_later!("model and firmware"),
            &mut board.warnings,
        )? {
            board.identity.model = model.into_iter().next();
            board.identity.firmware =
                board.identity.model.as_ref().and_then(|model| model.rsplit_once('-')?.1.try_into().ok());
            let mut serials =
                secondary(board.peer.attempts(2).read(bus, SERIALS, &[], &texts), "", &mut Vec::new())?
                    .into_iter()
                    .flatten();
            board.identity.serial = serials.next();
            board.details.extend(
                serials.map(|serial| Detail::text("pack_serial", tr!("Pack serial number"), &serial)),
            );
        }
        Ok(board)
    }

    /// Always for one pack: the length of each pack in a reply for all cannot be trusted.
    fn live(&self, bus: &mut Bus) -> Result<Snapshot, Error> {
        // With the tail ignored, only the sum tells it from a late reply with the status.
        let decode = |info: &[u8]| {
            pace::decode_live(info).and_then(|live| {
                let is_live = live
                    .pack
                    .sum_of_cells()
                    .zip(live.pack.voltage)
                    .is_some_and(|(sum, pack)| sum.0 > 65_535 || sum.0.abs_diff(pack.0) < 5000);
                if is_live {
                    Ok(live)
                } else {
                    Err(DecodeError::Malformed("its cells do not add up to its pack voltage"))
                }
            })
        };
        self.peer.read(bus, LIVE, &[self.peer.address], &decode)
    }

    fn status(&self, bus: &mut Bus) -> Result<Status, Error> {
        self.peer.read(bus, STATUS, &[self.peer.address], &Status::decode)
    }
}

impl Driver for Pace {
    fn capabilities(&self) -> Capabilities {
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

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let mut sample =
            Sample::new(Protocol::Pace, Some(self.peer.address), self.identity.clone(), self.live(bus)?);
        (sample.warnings, sample.details) = (self.warnings.clone(), self.details.clone());
        if let Some(status) = secondary(self.status(bus), tr!("alarms and switches"), &mut sample.warnings)? {
            status.apply_to(&mut sample.snapshot);
            sample.details.extend([
                Detail::number(
                    "charger_present",
                    tr!("Charger present"),
                    Unit::Flag.of((status.flags[2] >> 5 & 1).into()),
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
            match self.read_blocks(bus, &[group.read]) {
                Ok(block) => memory.update(block),
                // Not every brand's firmware has every group.
                Err(Error::Refused(_)) => {}
                Err(error) => return Err(error),
            }
        }
        let status = self.status(bus)?;
        memory.store(OPTIONS, 0, &[status.flags[3]]);
        Ok(Sheet::vendor(
            VendorRules::new(Protocol::Pace, table::fields(), memory),
            Some(status.cell_levels.len() as u8),
        ))
    }

    fn write_settings(&mut self, bus: &mut Bus, plan: &Plan, _: Option<&Password>) -> Result<Sheet, Error> {
        write::apply(self, bus, plan)
    }

    fn fetch_history(&mut self, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
        let mut newest_first: Vec<Logged> =
            history.records().rev().filter(|_| history.pace_next > 0).cloned().collect();
        let decode = |info: &[u8]| (!info.is_empty()).then(|| logged(info)).transpose();
        let (mut next, mut is_done) = (history.pace_next, false);
        while !is_done && next < history.pace_next + RECORDS_PER_STEP {
            let record = self.peer.read(bus, HISTORY, &next.to_be_bytes(), &decode)?;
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
        (history.pace_next, history.is_complete) = (if is_done { 0 } else { next }, is_done);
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
                send_until_acknowledged(|| peer.order(bus, command, &[(!on).into()])).map_err(|error| match error {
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
            Action::Sleep if self.live(bus)?.pack.current.is_some_and(|current| current.0 != 0) => {
                Err(Error::Input(tr!("While current flows, a PACE board would restart instead. Disconnect load and charger first.").into()))
            }
            Action::Sleep => unconfirmed(peer.order(bus, SHUT_DOWN, &[1])),
            _ => Err(Error::Unsupported(NOT_OFFERED)),
        }
    }
}

fn logged(info: &[u8]) -> Result<Logged, DecodeError> {
    let (time, snapshot, flags) = pace::decode_record(info)?;
    let mut record = Record::new(0, Event::Periodic, snapshot.pack);
    record.time = clock::from_local(time);
    Ok(Logged {
        record,
        cell: None,
        note: Some(tr_later!(
            "its cause is in flags that nobody has decoded: {flags}",
            flags = hex::encode_upper(flags)
        )),
    })
}

impl Writable for Pace {
    fn read_blocks(&mut self, bus: &mut Bus, blocks: &[u8]) -> Result<Memory, Error> {
        let mut memory = Memory::default();
        for group in GROUPS.iter().filter(|group| blocks.contains(&group.read)) {
            memory.update(self.peer.read(bus, group.read, &[], &|reply| group.memory(reply))?);
        }
        if blocks.contains(&OPTIONS) {
            memory.store(OPTIONS, 0, &[self.status(bus)?.flags[3]]);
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
