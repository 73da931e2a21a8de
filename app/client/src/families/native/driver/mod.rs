//! The driver: reading the board, and what it can do.

mod access;
mod history;
mod speed;
mod upgrade;
mod write;

use std::cell::Cell;
use std::time::Duration;

use bms_proto::modbus::{MAX_READ, Request};
use bms_proto::native::{self, BoardInfo, Leads, Live, MAX_CELLS, Password, Status, Told, register};
use bms_proto::settings::{SettingId, Settings};
use bms_proto::{
    Alarm, AlarmKind, Corrections, DecodeError, Display, Severity, Snapshot, Statistics, UnixSeconds,
};

use crate::family::{Driver, ask_modbus, refused, secondary};
use crate::link::bus::{Bus, Timing};
use crate::model::settings::{Plan, Sheet};
use crate::{Action, Capabilities, Capability, Error, History, Protocol, Sample, Target, tr, tr_later};

const READ: Timing = Timing::new(0, 400).prompt();
/// A lost pack must not hold up the sweep of the others.
const QUICK: Timing = Timing::new(0, 120).attempts(2);
/// Lead resistances change slowly, and reading them with each snapshot would cost a third of the line.
const LEADS_LAST: Duration = Duration::from_secs(10);
/// While the stage, limits or outputs keep changing, they are read this often, and at once with a switch or an alarm.
const ACTIVITY_LASTS: Duration = Duration::from_millis(500);
/// While the board says that they have not changed.
const STEADY_ACTIVITY_LASTS: Duration = Duration::from_secs(10);

pub(crate) struct Native {
    address: u8,
    info: BoardInfo,
    timing: Timing,
    cell_count: u8,
    /// The length that the live block had last.
    live_registers: u16,
    config_revision: Option<u8>,
    /// With the time of reading.
    leads: Option<(Leads, Duration)>,
    /// Every start and end of an alarm is logged, so its details stand while the history does.
    details: Vec<Alarm>,
    details_revision: (u8, u8),
    activity: Option<ActivityBlock>,
    token: Cell<u16>,
    view_password: Cell<Option<Password>>,
    /// Whether we have unlocked reading, and so must lock it again.
    is_viewing: Cell<bool>,
    speed: speed::Speed,
}

struct ActivityBlock {
    bytes: Vec<u8>,
    read_at: Duration,
    revision: u8,
    /// The revisions and the two MOSFETs at that time.
    beside: ((u8, u8), [Option<bool>; 2]),
}

impl Native {
    pub(crate) fn probe(
        bus: &mut Bus,
        address: u8,
        target: &Target,
        patience: Duration,
    ) -> Result<Self, Error> {
        let request = Request::read(native::unit_of(address), register::INFO, BoardInfo::REGISTERS);
        let info = BoardInfo::decode(&ask_modbus(bus, request, READ.probing(patience))?.map_err(refused)?)?;
        if info.is_in_bank {
            bus.share();
        }
        Ok(Self {
            address,
            timing: READ,
            info,
            cell_count: MAX_CELLS as u8,
            live_registers: Live::FIRST_CELL + MAX_CELLS as u16,
            config_revision: None,
            leads: None,
            details: Vec::new(),
            details_revision: (0, 0),
            // Unlike that of a program that ran a moment ago, whose command would pass for a repeat of ours.
            token: fastrand::u16(..).into(),
            activity: None,
            view_password: target.password.into(),
            speed: speed::Speed::for_target(target),
            is_viewing: false.into(),
        })
    }

    fn read(&self, bus: &mut Bus, first: u16, count: u16) -> Result<Vec<u8>, Error> {
        self.read_pieces(first, count, |request| self.ask_viewing(bus, request))
    }

    /// For registers that do not change by themselves, and whose neighbours' answers have the same length.
    fn read_steady(&self, bus: &mut Bus, first: u16, count: u16) -> Result<Vec<u8>, Error> {
        self.read_pieces(first, count, |request| bus.agreed(|bus| self.ask_viewing(bus, request)))
    }

    fn read_pieces(
        &self,
        first: u16,
        count: u16,
        mut ask: impl FnMut(Request<'_>) -> Result<Vec<u8>, Error>,
    ) -> Result<Vec<u8>, Error> {
        let mut data = Vec::new();
        for offset in (0..count).step_by(MAX_READ.into()) {
            let request =
                Request::read(native::unit_of(self.address), first + offset, MAX_READ.min(count - offset));
            data.extend(ask(request)?);
        }
        Ok(data)
    }

    fn read_info(&mut self, bus: &mut Bus) -> Result<(), Error> {
        let info = BoardInfo::decode(&self.read(bus, register::INFO, BoardInfo::REGISTERS)?)?;
        if info.serial != self.info.serial {
            bus.interrupt();
            return Err(Error::OtherPack);
        }
        self.info = info;
        Ok(())
    }

    fn read_status(&self, bus: &mut Bus) -> Result<Status, Error> {
        Ok(Status::decode(&self.read(bus, register::STATUS, Status::REGISTERS)?)?)
    }

    fn read_leads(&self, bus: &mut Bus) -> Result<Leads, Error> {
        Ok(Leads::decode(&self.read(bus, register::LEADS, Leads::REGISTERS)?)?)
    }

    pub(crate) fn read_statistics(&self, bus: &mut Bus) -> Result<Statistics, Error> {
        Ok(Statistics::decode(&self.read(bus, register::STATISTICS, Statistics::REGISTERS)?)?)
    }

    pub(crate) fn read_corrections(&self, bus: &mut Bus) -> Result<Corrections, Error> {
        Ok(Corrections::decode(&self.read(bus, register::CORRECTIONS, Corrections::REGISTERS)?)?)
    }

    pub(crate) fn read_display(&self, bus: &mut Bus) -> Result<Display, Error> {
        Ok(Display::decode(&self.read(bus, register::DISPLAY, Display::REGISTERS)?)?)
    }

    pub(crate) fn read_told(&self, bus: &mut Bus) -> Result<Told, Error> {
        Ok(Told::decode(&self.read(bus, register::TOLD, Told::REGISTERS)?)?)
    }

    pub(crate) fn read_can_frames(&self, bus: &mut Bus) -> Result<Vec<bms_proto::inverter::CanFrame>, Error> {
        let data = self.read(bus, register::FRAMES, Told::MOST_FRAMES * Told::FRAME_REGISTERS)?;
        let frames = data.chunks(2 * usize::from(Told::FRAME_REGISTERS)).map(native::decode_frame);
        Ok(frames.map_while(Result::transpose).collect::<Result<_, _>>()?)
    }

    fn read_sample(
        &mut self,
        bus: &mut Bus,
        wants_activity: fn(&bms_proto::PackState) -> bool,
    ) -> Result<Sample, Error> {
        let live = self.read_live(bus)?;
        let mut sample =
            Sample::new(Protocol::Native, Some(self.address), self.info.identity(), live.snapshot);
        // A new name changes the one, and a restart into other firmware the other.
        // Behind a viewing password, the first read of it lacked the user text.
        if self.config_revision.map_or(self.info.has_view_password, |known| {
            known != live.config_revision || self.details_revision.1 != live.history_revision
        }) {
            self.read_info(bus)?;
            sample.identity = self.info.identity();
        }
        self.config_revision = Some(live.config_revision);
        sample.config_revision = self.config_revision;
        sample.history_revision = Some(live.history_revision);
        let revision = (live.config_revision, live.history_revision);
        if self.details_revision != revision {
            self.details_revision = revision;
            self.details.clear();
        }
        let detailed = self.add_alarm_details(bus, &mut sample.snapshot);
        secondary(detailed, tr!("alarms' details"), &mut sample.warnings)?;
        if self.info.has_extras && wants_activity(&sample.snapshot.pack) {
            let added = self.add_activity(bus, live.activity_revision, &mut sample.snapshot);
            secondary(added, tr!("charging stage and outputs"), &mut sample.warnings)?;
        }
        Ok(sample)
    }

    fn add_activity(&mut self, bus: &mut Bus, revision: u8, snapshot: &mut Snapshot) -> Result<(), Error> {
        let beside = (self.details_revision, [snapshot.pack.charge_mos_on, snapshot.pack.discharge_mos_on]);
        let lasts = |block: &ActivityBlock| {
            if block.revision == revision { STEADY_ACTIVITY_LASTS } else { ACTIVITY_LASTS }
        };
        let block = match self.activity.take() {
            Some(block) if block.beside == beside && bus.now() - block.read_at < lasts(&block) => block,
            _ => ActivityBlock {
                bytes: self.read(bus, register::ACTIVITY, bms_proto::Activity::REGISTERS)?,
                read_at: bus.now(),
                revision,
                beside,
            },
        };
        Ok(native::decode_activity(&self.activity.insert(block).bytes, snapshot)?)
    }

    fn read_live(&mut self, bus: &mut Bus) -> Result<Live, Error> {
        let is_packed = self.info.has_packed_live;
        let first = if is_packed { register::PACKED_LIVE } else { register::LIVE };
        let data = match self.read(bus, first, self.live_registers) {
            // It has restarted into older firmware.
            Err(Error::Refused(_)) if is_packed => {
                self.info.has_packed_live = false;
                return self.read_live(bus);
            }
            read => read?,
        };
        let live = match Live::decode(&data) {
            Err(DecodeError::Truncated) => Live::decode(&self.read(bus, first, Live::FIRST_CELL + 32)?),
            decoded => decoded,
        }?;
        self.cell_count = live.cell_count;
        self.live_registers =
            if is_packed { live.packed_registers() } else { Live::FIRST_CELL + u16::from(live.cell_count) };
        Ok(live)
    }

    fn add_leads(&mut self, bus: &mut Bus, sample: &mut Sample) -> Result<(), Error> {
        let snapshot = &mut sample.snapshot;
        let flagged = snapshot.alarm(AlarmKind::LeadResistance).is_some();
        let is_current = |(leads, read_at): &(Leads, Duration)| {
            let measured = leads.resistances.iter().take(self.cell_count.into()).all(Option::is_some);
            (leads.flagged != 0) == flagged
                && bus.now() - *read_at < if measured { LEADS_LAST } else { LEADS_LAST / 5 }
        };
        if !self.leads.as_ref().is_some_and(is_current) {
            self.leads = secondary(self.read_leads(bus), tr!("lead resistances"), &mut sample.warnings)?
                .map(|leads| (leads, bus.now()));
        }
        if let Some((leads, _)) = &self.leads {
            snapshot.leads = leads.resistances.iter().copied().take(self.cell_count.into()).collect();
            snapshot.flagged_leads = leads.flagged;
        }
        Ok(())
    }

    fn add_alarm_details(&mut self, bus: &mut Bus, snapshot: &mut Snapshot) -> Result<(), Error> {
        let wanted =
            |alarm: &&mut Alarm| alarm.severity > Severity::Notice && alarm.kind != AlarmKind::Unknown;
        for alarm in snapshot.alarms.iter_mut().flatten().filter(wanted) {
            let (kind, severity) = (alarm.kind, alarm.severity);
            let is_same = move |known: &Alarm| (known.kind, known.severity) == (kind, severity);
            // These change their details, or lose a lock, while they last.
            let is_steady = kind.watches().is_some() && kind != AlarmKind::TransientCurrent;
            if !is_steady || !self.details.iter().any(is_same) {
                self.details.retain(|known| known.kind != kind);
                let details = self.read_steady(bus, native::alarm_register(kind), 10)?;
                self.details.extend(native::decode_alarm(kind, &details)?);
            }
            *alarm = self.details.iter().copied().find(is_same).unwrap_or(*alarm);
        }
        Ok(())
    }
}

impl Driver for Native {
    fn capabilities(&self) -> Capabilities {
        fn lacks(capability: Capability) -> Option<&'static str> {
            match capability {
                Capability::Heater => Some(tr!(
                    "The heater follows its settings; turn on the heating switch there to heat without a charger."
                )),
                Capability::MakerDefaults => {
                    Some(tr!("The presets on the Settings screen are this board's defaults."))
                }
                _ => None,
            }
        }
        const OLD: &str = tr_later!("This board's firmware does not have that. Upgrade it.");
        if self.info.has_ports {
            return Capabilities(lacks);
        }
        Capabilities(|capability| {
            let is_extra = capability.is_ours_alone()
                || matches!(
                    capability,
                    Capability::Calibrate | Capability::FullCapacity | Capability::Heater
                );
            is_extra.then_some(OLD).or(lacks(capability))
        })
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        let request = Request::read(native::unit_of(self.address), register::INFO, BoardInfo::REGISTERS);
        let serial = bus.agreed(|bus| {
            let info = self.ask(bus, request, READ)?.ok().and_then(|data| BoardInfo::decode(&data).ok());
            Ok(info.map(|info| info.serial))
        })?;
        Ok(serial.as_ref() == Some(&self.info.serial))
    }

    fn leave(&mut self, bus: &mut Bus) {
        if self.is_viewing.get() {
            self.logout(bus);
        }
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let is_first = self.config_revision.is_none();
        let mut sample = self.read_sample(bus, |_| true)?;
        if is_first && bus.is_slow() {
            return Ok(sample);
        }
        self.add_leads(bus, &mut sample).map(|()| sample)
    }

    fn quick_sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        self.timing = QUICK;
        // The activity is worth its time only where it may explain an open switch.
        let sample =
            self.read_sample(bus, |pack| [pack.charge_mos_on, pack.discharge_mos_on].contains(&Some(false)));
        self.timing = READ;
        sample
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        // The values take several reads, and someone else may commit between two of them.
        for _ in 0..3 {
            let (count, fingerprint) = bus.agreed(|bus| {
                self.read_status(bus).map(|status| (status.setting_count, status.fingerprint))
            })?;
            let data = self.read(bus, register::SETTINGS, 2 * count)?;
            let values: Vec<i32> =
                data.as_chunks().0.iter().map(|value| i32::from_be_bytes(*value)).collect();
            if native::fingerprint(&values) == fingerprint {
                let mut settings = Settings::empty();
                (0..).zip(values).for_each(|(id, value)| settings.set(SettingId(id), value));
                return Ok(Sheet::native(&settings, fingerprint, self.read_leads(bus)?.wired_cells));
            }
        }
        Err(DecodeError::Malformed("the settings keep changing while they are read").into())
    }

    fn write_settings(
        &mut self,
        bus: &mut Bus,
        plan: &Plan,
        password: Option<&Password>,
    ) -> Result<Sheet, Error> {
        self.apply(bus, plan, password)
    }

    fn fetch_history(&mut self, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
        self.fetch_records(bus, history)
    }

    fn read_clock(&mut self, bus: &mut Bus) -> Result<Option<UnixSeconds>, Error> {
        Ok(self.read_status(bus)?.clock)
    }

    fn control(&mut self, bus: &mut Bus, action: &Action, password: Option<&Password>) -> Result<(), Error> {
        self.carry_out(bus, action, password)
    }
}
