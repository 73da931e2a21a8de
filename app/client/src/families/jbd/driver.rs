//! The drivers: one for boards with `DD` frames, and one for the rack boards with function 78.

use bms_proto::jbd::{self, Live};
use bms_proto::native::Password;
use bms_proto::{AlarmKind, DeciCelsius, DecodeError, Readings, Resume, Switch, printable};

use super::counters::{self, COUNTERS};
use super::memory::Access;
use super::port::{CELLS, MODEL, Port, TIMING, read_rack, refused};
use super::settings::{self, CELL_COUNT, MARKS};
use crate::family::write::{self, Writable, await_switch, send_until_acknowledged};
use crate::family::{
    Driver, Extra, Found, Known, NO_PASSWORD, NOT_OFFERED, Probe, known_by_module, optional, secondary,
};
use crate::link::bus::Bus;
use crate::model::settings::vendor::{Field, Memory, VendorRules};
use crate::model::settings::{Plan, Rules, Sheet};
use crate::{Action, Capabilities, Capability, Detail, Error, History, Protocol, Sample, tr, tr_later};

pub(super) const LOCKS: u8 = 0xE1;
/// What a probe reads that is missing or shorted.
const NO_PROBE: [DeciCelsius; 2] = [DeciCelsius(-300), DeciCelsius(1500)];

const RACK: &str = tr_later!("Nothing is known of a JBD rack board beyond its live values.");
const LOOKALIKE: &str =
    tr_later!("This board only imitates JBD's frames, and its other registers may mean something else.");

/// Tries the forms that a board at this address may take.
pub(super) fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let (address, timing) = (probe.place.address, TIMING.probing(probe.patience));
    let plain = (address == 0).then_some(Port { address: None, timing: timing.attempts(2) });
    let mut failure = Error::StoppedAnswering;
    for port in plain.into_iter().chain([Port { address: Some(address), timing }]) {
        match port.live(probe.bus) {
            Ok(live) => {
                let driver = Jbd::new(probe.bus, Port { timing: TIMING, ..port }, &live)?;
                return Ok(probe.found(Protocol::Jbd, driver));
            }
            Err(Error::StoppedAnswering) => {}
            Err(Error::Garbled) => failure = Error::Garbled,
            Err(error) => return Err(error),
        }
    }
    // Every Modbus device listens to address 0.
    if address == 0 && !probe.is_named() {
        return Err(failure);
    }
    match read_rack(probe.bus, address, timing) {
        Ok(readings) => Ok(probe.found(
            Protocol::Jbd,
            Rack(Known::new(Protocol::Jbd, Some(address), readings.snapshot.cycles), address),
        )),
        Err(Error::StoppedAnswering) => Err(failure),
        Err(error) => Err(error),
    }
}

/// For the one board behind a Bluetooth module.
pub(super) fn probe_plain(probe: &mut Probe) -> Result<Found, Error> {
    let port = Port { address: None, timing: TIMING };
    let live = Port { timing: TIMING.probing(probe.patience).attempts(2), ..port }.live(probe.bus)?;
    Jbd::new(probe.bus, port, &live).map(|driver| probe.found(Protocol::Jbd, driver))
}

struct Rack(Known, u8);

impl Driver for Rack {
    fn capabilities(&self) -> Capabilities {
        Capabilities(|_| Some(RACK))
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        self.0.sample(read_rack(bus, self.1, TIMING)?, Vec::new())
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        Ok(read_rack(bus, self.1, TIMING)?.snapshot.cycles == self.0.cycles)
    }
}

struct Jbd {
    port: Port,
    known: Known,
    /// The live values that it was found with. Its serial number can be read only in factory mode.
    first: Live,
    access: Access,
    cells: Extra,
    gives_counters: bool,
}

impl Jbd {
    fn new(bus: &mut Bus, port: Port, live: &Live) -> Result<Self, Error> {
        let mut known = Known::new(Protocol::Jbd, port.address, live.readings.snapshot.cycles);
        let text =
            |data: &[u8]| if data.is_empty() { Err(DecodeError::Truncated) } else { Ok(printable(data)) };
        let model =
            secondary(optional(port.read(bus, MODEL, text)), tr_later!("model"), &mut known.warnings)?;
        known.identity.model = model.flatten().filter(|model| !model.is_empty());
        known.identity.firmware = Some(live.firmware.clone());
        known
            .details
            .extend(date(live).map(|date| Detail::text("manufactured", tr!("Date of manufacture"), &date)));
        Ok(Self {
            port,
            known,
            first: live.clone(),
            access: Access::new(port),
            cells: Extra::default(),
            gives_counters: false,
        })
    }

    /// Holds the charge MOSFET off with bit 0, and the other with bit 1.
    fn lock(&mut self, bus: &mut Bus, mask: u8) -> Result<(), Error> {
        let port = self.port;
        let sent =
            send_until_acknowledged(self, bus, |_, bus| port.write(bus, LOCKS, &[0, mask])?.map_err(refused));
        self.access.leave_anyway(bus);
        sent
    }

    /// `None` from a board that has never given them.
    fn counters(&mut self, bus: &mut Bus) -> Result<Option<Vec<(&'static str, u16)>>, Error> {
        match optional(self.port.read(bus, COUNTERS, counters::decode)) {
            Ok(Some(counts)) => {
                self.gives_counters = true;
                Ok(Some(counts))
            }
            // A board that still gives its live values merely ignores the request.
            Ok(None) | Err(Error::StoppedAnswering) if !self.gives_counters => {
                self.port.live(bus).map(|_| None)
            }
            other => other?.map_or(Err(Error::Garbled), |counts| Ok(Some(counts))),
        }
    }

    fn write_in_mode(&mut self, bus: &mut Bus, plan: &Plan) -> Result<Sheet, Error> {
        let Rules::Vendor(rules) = &*plan.base.rules else { return Err(Error::Outdated) };
        let now = self.access.read(bus, &MARKS)?;
        match MARKS.map(|register| now.block(register) == rules.memory.block(register)) {
            [true, true, true, true] => write::apply(self, bus, plan),
            [true, true, false, true] => Err(Error::Outdated),
            _ => Err(Error::OtherPack),
        }
    }
}

fn date(live: &Live) -> Option<String> {
    let (year, month, day) = (2000 + (live.date >> 9), live.date >> 5 & 15, live.date & 31);
    (live.date != 0).then(|| format!("{year}-{month:02}-{day:02}"))
}

impl Driver for Jbd {
    fn capabilities(&self) -> Capabilities {
        if self.port.address.is_some() {
            return Capabilities(|_| Some(RACK));
        }
        if self.first.is_lookalike {
            return Capabilities(|_| Some(LOOKALIKE));
        }
        Capabilities(|capability| match capability {
            Capability::ReadSettings | Capability::WriteSettings | Capability::History => None,
            Capability::Switch(Switch::Charge | Switch::Discharge) | Capability::ClearFaults => None,
            Capability::Switch(_) => Some(tr!("On this board, balancing is a setting.")),
            Capability::Password => Some(NO_PASSWORD),
            Capability::Calibrate => {
                Some(tr!("The board cannot give its old calibration back, so there would be no undo."))
            }
            _ => Some(tr!("No command for it has been seen to work on a real board.")),
        })
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        let marks =
            |live: &Live| (live.date, live.cell_count, live.firmware.clone(), live.readings.snapshot.cycles);
        Ok(marks(&self.port.live(bus)?) == marks(&self.first))
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let (port, mut warnings) = (self.port, Vec::new());
        let live = port.live(bus)?;
        let (is_stuck, Live { mut readings, cell_count, .. }) = (live.locks().contains(&None), live);
        // Neither switch can be set alone, so only releasing both ends the lock.
        let alarms = readings.snapshot.alarms.iter_mut().flatten();
        for lock in alarms.filter(|alarm| is_stuck && alarm.kind == AlarmKind::SoftwareLock) {
            lock.resume = Some(Resume::WhenCleared);
        }
        self.access.leave(bus);
        let cells = |data: &[u8]| {
            let mut cells = Readings::default();
            jbd::decode_cells(data, &mut cells)?;
            if data.len() == 2 * usize::from(cell_count) {
                Ok(cells.snapshot.pack.cells)
            } else {
                Err(DecodeError::Truncated)
            }
        };
        let cells = self
            .cells
            .read(bus, tr_later!("cell voltages"), &mut warnings, |bus| port.read(bus, CELLS, cells))?;
        readings.snapshot.pack.cells = cells.unwrap_or_default();
        for (number, probe) in (1..).zip(&mut readings.snapshot.pack.probes) {
            if probe.take_if(|reading| NO_PROBE.contains(reading)).is_some() {
                warnings.push(tr!("Probe {number} is left out. It reads the end of its scale, as when it is unplugged or shorted."));
            }
        }
        // Many boards never give their model, so a lost reply must not change the key.
        let key = format!("jbd {} at {}", date(&self.first).unwrap_or_default(), port.address.unwrap_or(0));
        Ok(known_by_module(bus, Sample { stored_key: Some(key), ..self.known.sample(readings, warnings)? }))
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let mut registers: Vec<_> = settings::fields().iter().map(|field| field.block).chain(MARKS).collect();
        registers.sort_unstable();
        registers.dedup();
        let has_counters = self.gives_counters || self.counters(bus)?.is_some();
        let mut memory = self.access.read(bus, &registers)?;
        memory.store(COUNTERS, 0, &[has_counters.into()]);
        if memory.get(&CELL_COUNT) != Some(self.first.cell_count.into()) {
            return Err(Error::Unsupported(tr!(
                "This board keeps its settings in another map, as those with an active balancer do. Use the maker's app."
            )));
        }
        let fields = settings::fields_of(&memory, self.first.has_large_units);
        Ok(Sheet::vendor(VendorRules::new(&settings::TABLE, fields, memory), Some(self.first.cell_count)))
    }

    fn write_settings(&mut self, bus: &mut Bus, plan: &Plan, _: Option<&Password>) -> Result<Sheet, Error> {
        let result = self.write_in_mode(bus, plan);
        self.access.leave(bus);
        result
    }

    fn fetch_history(&mut self, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
        let counts = self.counters(bus)?;
        history.unreadable = counts.is_none().into();
        history.replace(counters::records(&counts.unwrap_or_default()));
        history.is_complete = true;
        Ok(())
    }

    fn control(&mut self, bus: &mut Bus, action: &Action, _: Option<&Password>) -> Result<(), Error> {
        if *action == Action::ClearFaults {
            self.lock(bus, 0)?;
            return await_switch(bus, |bus| Ok(self.port.live(bus)?.locks() == [Some(false); 2]));
        }
        let Action::Switch(switch, on) = *action else { return Err(Error::Unsupported(NOT_OFFERED)) };
        let (port, ours) = (self.port, usize::from(switch == Switch::Discharge));
        // One order sets both switches, so the other must go back as it is.
        let is_other_off = bus.agreed(|bus| Ok(port.live(bus)?.locks()[1 - ours]))?.ok_or(Error::Unsupported(tr!(
            "The board sets both switches with one order, and while a protection acts it does not say how the other one stands. Wait for the protection to end, or clear the faults, which turns both on."
        )))?;
        self.lock(bus, u8::from(!on) << ours | u8::from(is_other_off) << (1 - ours))?;
        await_switch(bus, |bus| Ok(port.live(bus)?.locks()[ours] != Some(on)))
    }

    fn leave(&mut self, bus: &mut Bus) {
        self.access.leave(bus);
    }
}

impl Writable for Jbd {
    fn read_blocks(&mut self, bus: &mut Bus, blocks: &[u8]) -> Result<Memory, Error> {
        self.access.read(bus, blocks)
    }

    fn unit_of(&self, field: &Field) -> u16 {
        self.access.unit_of(field)
    }

    fn write_unit(&mut self, bus: &mut Bus, field: &Field, memory: &Memory) -> Result<(), Error> {
        self.access.write(bus, field, memory)
    }

    fn save(&mut self, bus: &mut Bus) -> Result<(), Error> {
        send_until_acknowledged(self, bus, |board, bus| board.access.save(bus))
    }
}
