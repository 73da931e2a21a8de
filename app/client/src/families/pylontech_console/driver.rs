//! The driver of one module.

use bms_proto::{Alarm, AlarmKind, Identity, MilliampHours, Readings, Severity};

use super::dialogue::{self, Command, TIMING};
use super::history;
use super::module::Module;
use super::output::{Output, add_cells};
use super::wear::{Statistics, Wear};
use crate::family::unchecked::{Reading, Unchecked};
use crate::family::{Driver, Extra, Found, Known, ONLY_READ, Peer, Probe, optional};
use crate::link::bus::Bus;
use crate::{Capabilities, Capability, Detail, Error, History, Logged, Protocol, Sample, tr, tr_later};

/// Each takes half a second, and a module may hold two thousand.
const MOST_EVENTS: u16 = 200;
const EVENTS_PER_STEP: u16 = 2;

pub(super) fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let (bus, is_chosen) = (&mut *probe.bus, probe.target.protocol == Some(Protocol::PylontechConsole));
    let has_prompt = dialogue::press_enter(bus, probe.patience)?;
    let timing = if has_prompt { TIMING } else { TIMING.probing(probe.patience) };
    let mut listed = dialogue::ask(bus, Command::Power(None), timing);
    // A connection that has been made has its speed, and a console that has spoken is awake.
    let may_wake = is_chosen
        && probe.target.baud.is_none()
        && !probe.seeks_peers
        && probe.patience == super::FAMILY.full_patience;
    if may_wake && matches!(listed, Err(Error::StoppedAnswering)) && dialogue::wake(bus)? {
        listed = dialogue::ask(bus, Command::Power(None), TIMING);
    }
    let modules = listed?.modules().map_err(|_| Error::Garbled)?;
    let numbers: Vec<_> = modules.iter().filter_map(|row| u8::try_from(row.number("Power")?).ok()).collect();
    // A slave's socket lists that module alone.
    let is_open =
        probe.target.address.is_none() && !probe.seeks_peers && !numbers.contains(&probe.place.address);
    if let (true, Some(first)) = (is_open, numbers.first()) {
        probe.place.address = *first;
    }
    if !numbers.contains(&probe.place.address) {
        return Err(Error::StoppedAnswering);
    }
    let driver = Console::new(probe.bus, probe.place.address)?;
    Ok(probe.found(Protocol::PylontechConsole, driver))
}

struct Console {
    module: Module,
    known: Known,
    rated: Option<MilliampHours>,
    cell_count: Option<usize>,
    cells: Extra,
    wear: Wear,
    live: Unchecked,
    /// How many events the module had when their download began.
    events: u16,
}

impl Console {
    fn new(bus: &mut Bus, number: u8) -> Result<Self, Error> {
        let (mut module, mut known) =
            (Module::new(number), Known::new(Protocol::PylontechConsole, Some(number), None));
        let about = optional(module.about(bus));
        let values = about.as_ref().ok().cloned().flatten().unwrap_or_default();
        let (identity, rated): (Identity, _) = values.identity();
        let serial = if about.is_ok() { Ok(identity.serial.clone()) } else { Err(Error::StoppedAnswering) };
        known.identify(about.map(|_| Some(identity)), serial)?;
        let texts = [
            ("Manufacturer", "maker_text", tr!("Maker's text")),
            ("Soft version", "soft_version", tr!("Software version")),
        ];
        known.details.extend(
            texts
                .into_iter()
                .filter_map(|(name, key, label)| Some(Detail::text(key, label, values.text(name)?))),
        );
        let cell_count = values.number("Cell Number").and_then(|count| count.try_into().ok());
        Ok(Self {
            module,
            known,
            rated,
            cell_count,
            cells: Extra::default(),
            wear: Wear::default(),
            live: Unchecked::default(),
            events: 0,
        })
    }

    /// With the states that are not normal, and the warnings.
    fn live(&mut self, bus: &mut Bus) -> Result<Reading<[Vec<String>; 2]>, Error> {
        let count = self.cell_count;
        let whole = |output: &Output| {
            let cells = output.cells().ok().filter(|cells| count.is_none_or(|count| count == cells.len()))?;
            Some((cells, output.cell_troubles()))
        };
        self.live.confirm(|| {
            let (row, mut warnings) = (self.module.row(bus)?, Vec::new());
            let (mut snapshot, mut troubles, mut second_current) = (row.snapshot(), row.troubles(), None);
            let read = |bus: &mut Bus| self.module.read(bus, Command::Cells, whole);
            if let Some((cells, of_cells)) =
                self.cells.read(bus, tr_later!("cell voltages"), &mut warnings, read)?
            {
                add_cells(&cells, &mut snapshot);
                second_current = Some(cells[0].current);
                if troubles.is_empty() && !of_cells.is_empty() {
                    snapshot.raise(Alarm::new(AlarmKind::Unknown, Severity::Warning));
                }
                troubles.extend(of_cells);
            }
            Ok(Reading { snapshot, second_current, rest: [troubles, warnings] })
        })
    }

    fn read_events(
        &mut self,
        bus: &mut Bus,
        history: &mut History,
        records: &mut Vec<Logged>,
    ) -> Result<(), Error> {
        let newest_first =
            (history.next_number..self.events.min(MOST_EVENTS)).map(|back| self.events - 1 - back);
        for index in newest_first.take(EVENTS_PER_STEP.into()).collect::<Vec<_>>() {
            let count = self.cell_count;
            let event = self.module.read(
                bus,
                |module| Command::Event(module, index),
                |output| history::event(output, index, count),
            );
            history.next_number += 1;
            match event {
                // A full ring drops its oldest records, which moves every index.
                Ok(event)
                    if records.iter().any(|known| {
                        (known.time, &known.pack, &known.note) == (event.time, &event.pack, &event.note)
                    }) => {}
                Ok(event) => records.push(event),
                Err(Error::Garbled | Error::Refused(_)) => history.unreadable += 1,
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

impl Driver for Console {
    fn capabilities(&self) -> Capabilities {
        Capabilities(|capability| match capability {
            Capability::History => None,
            Capability::ReadSettings => Some(tr!(
                "The console shows its limits only after a login, which Cellwright never sends. Use the RS485 socket."
            )),
            Capability::Statistics => {
                Some(tr!("Its counters are among the details on Overview, and in `bmsctl status`."))
            }
            _ => Some(ONLY_READ),
        })
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        let Some(serial) = self.known.identity.serial.clone() else { return Ok(true) };
        let barcode = |output: &Output| output.values().identity().0.serial;
        Ok(self.module.read(bus, Command::Identity, barcode)? == serial
            || self.module.about(bus)?.identity().0.serial == Some(serial))
    }

    fn hidden_peers(&mut self, bus: &mut Bus, found: &[u8]) -> Result<Vec<Peer>, Error> {
        let rows = self.module.read(bus, |_| Command::Power(None), |output| output.modules().ok())?;
        let numbers = rows
            .iter()
            .filter_map(|row| u8::try_from(row.number("Power")?).ok())
            .filter(|number| !found.contains(number));
        numbers
            .map(|number| Ok((number, Some(Box::new(Self::new(bus, number)?) as Box<dyn Driver>))))
            .collect()
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        self.wear.refresh(&mut self.module, bus)?;
        let Reading { snapshot, rest: [troubles, mut warnings], .. } = self.live(bus)?;
        let mut readings = Readings::default();
        warnings.extend(self.wear.warnings.clone());
        readings.snapshot = snapshot;
        readings.snapshot.rated = self.rated;
        readings.snapshot.cycles = self.wear.statistics.as_ref().map(|statistics| statistics.cycles);
        readings.snapshot.health = self.wear.statistics.as_ref().and_then(|statistics| statistics.health);
        let troubles = troubles.join(" ");
        warnings.extend((!troubles.is_empty()).then(|| tr!("The module reports {troubles}.")));
        let mut sample = self.known.sample(readings, warnings)?;
        // The console has words in place of flags.
        sample.details.pop();
        sample.details.push(Detail::text("board_alarms", tr!("The board's own alarms"), &troubles));
        sample.details.extend(self.wear.details.clone());
        Ok(sample)
    }

    fn fetch_history(&mut self, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
        let mut records: Vec<_> = history.records().cloned().collect();
        if history.next_number == 0 {
            self.events = Statistics::read(&mut self.module, bus)?.events;
            history.unreadable = 0;
            records.clear();
        }
        self.read_events(bus, history, &mut records)?;
        history.is_complete = history.next_number >= self.events.min(MOST_EVENTS);
        if history.is_complete {
            history.next_number = 0;
            // Only the master has a log.
            if self.module.number == 1 {
                let log = optional(self.module.read(bus, |_| Command::Log, |output| Some(output.entries())))?;
                records.extend(log.unwrap_or_default().iter().rev().filter_map(history::message));
            }
        }
        records.sort_by_key(|record| record.time.map(|time| time.0));
        history.replace(records);
        Ok(())
    }
}
