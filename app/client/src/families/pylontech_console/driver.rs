//! The driver of one module.

use std::time::Duration;

use bms_proto::{Identity, MilliampHours, Permille, Readings, Unit};

use super::dialogue::{self, Command, TIMING};
use super::history;
use super::output::{Output, Values, add_cells};
use crate::family::{Driver, Extra, Found, Known, ONLY_READ, Peer, Probe, optional, secondary};
use crate::link::bus::Bus;
use crate::{Capabilities, Capability, Detail, Error, History, Logged, Protocol, Sample, tr, tr_later};

const ATTEMPTS: usize = 3;
/// The cells and the module's voltage are read a moment apart, and agree within this unless a digit is damaged.
const AGREE_MV: u32 = 60;
/// The counters change rarely, and the console should be polled gently.
const COUNT_EVERY: Duration = Duration::from_secs(60);
/// Each takes half a second, and a module may hold two thousand.
const MOST_EVENTS: u16 = 200;
const EVENTS_PER_STEP: u16 = 2;

/// Lifetime counts: the name in `stat`, the key and the label.
#[rustfmt::skip]
const COUNTERS: [(&str, &str, &str); 15] = [
    ("Bat OV Times", "cell_high_trips", tr_later!("Cell over-voltage trips")),
    ("Bat UV Times", "cell_low_trips", tr_later!("Cell under-voltage trips")),
    ("Pwr OV Times", "pack_high_trips", tr_later!("Pack over-voltage trips")),
    ("Pwr UV Times", "pack_low_trips", tr_later!("Pack under-voltage trips")),
    ("COC Times", "charge_current_trips", tr_later!("Charge over-current trips")),
    ("DOC Times", "discharge_current_trips", tr_later!("Discharge over-current trips")),
    ("SC Times", "short_circuit_trips", tr_later!("Short circuits")),
    ("COT Times", "charge_hot_trips", tr_later!("Too hot to charge, trips")),
    ("CUT Times", "charge_cold_trips", tr_later!("Too cold to charge, trips")),
    ("DOT Times", "discharge_hot_trips", tr_later!("Too hot to discharge, trips")),
    ("DUT Times", "discharge_cold_trips", tr_later!("Too cold to discharge, trips")),
    ("Shut Times", "shutdowns", tr_later!("Shutdowns")),
    ("Reset Times", "restarts", tr_later!("Restarts")),
    ("BMICERR Times", "front_end_errors", tr_later!("Measuring errors")),
    ("LifeAlarm Times", "life_alarms", tr_later!("Health alarms")),
];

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
    if !modules.iter().any(|row| row.number("Power") == Some(probe.place.address.into())) {
        return Err(Error::StoppedAnswering);
    }
    let driver = Console::new(bus, probe.place.address)?;
    Ok(probe.found(Protocol::PylontechConsole, driver))
}

/// How one module is asked.
#[derive(Clone, Copy)]
struct Module {
    number: u8,
    /// Whether the first module last answered a command with its number. Firmware differs in which form it takes.
    takes_number: bool,
}

impl Module {
    /// Asks until `read` makes sense of the output.
    fn read<T>(
        &mut self,
        bus: &mut Bus,
        command: impl Fn(Option<u8>) -> Command,
        read: impl Fn(&Output) -> Option<T>,
    ) -> Result<T, Error> {
        let mut failure = Error::StoppedAnswering;
        for attempt in 0..ATTEMPTS {
            let takes_number = self.number != 1 || self.takes_number != (attempt == 1);
            match dialogue::ask(bus, command(takes_number.then_some(self.number)), TIMING.attempts(1))
                .map(|output| read(&output))
            {
                Ok(Some(value)) => {
                    self.takes_number = takes_number;
                    return Ok(value);
                }
                Err(Error::StoppedAnswering) => {}
                Ok(None) | Err(Error::Garbled) => failure = Error::Garbled,
                Err(refusal @ Error::Refused(_)) => failure = refusal,
                Err(error) => return Err(error),
            }
        }
        Err(failure)
    }

    /// With no checksum, a list that does not change counts when it comes twice.
    fn read_steady<T: PartialEq>(
        &mut self,
        bus: &mut Bus,
        command: fn(Option<u8>) -> Command,
        read: impl Fn(&Output) -> Option<T>,
    ) -> Result<T, Error> {
        let mut last = self.read(bus, command, &read)?;
        for _ in 0..ATTEMPTS {
            let next = self.read(bus, command, &read)?;
            if std::mem::replace(&mut last, next) == last {
                return Ok(last);
            }
        }
        Err(Error::Garbled)
    }

    fn about(&mut self, bus: &mut Bus) -> Result<Values, Error> {
        let number = Some(self.number.into());
        self.read_steady(bus, Command::Identity, |output| {
            Some(output.values()).filter(|values| values.number("Device address") == number)
        })
    }

    fn row(self, bus: &mut Bus) -> Result<Values, Error> {
        let is_ours = |row: &Values| row.number("Power") == Some(self.number.into());
        let rows = Self { number: 1, takes_number: false }.read(
            bus,
            |_| Command::Power(None),
            |output| output.modules().ok(),
        )?;
        rows.into_iter().find(is_ours).ok_or(Error::StoppedAnswering)
    }
}

/// What `stat` and `soh` last gave.
#[derive(Default)]
struct Wear {
    cycles: Option<u32>,
    health: Option<Permille>,
    details: Vec<Detail>,
    warnings: Vec<String>,
    due: Duration,
}

struct Console {
    module: Module,
    known: Known,
    rated: Option<MilliampHours>,
    cell_count: Option<usize>,
    cells: Extra,
    wear: Wear,
    /// False once the module has failed to give its cells' health, which is then not asked for again.
    has_cell_health: bool,
    /// How many events the module had when their download began.
    events: u16,
}

impl Console {
    fn new(bus: &mut Bus, number: u8) -> Result<Self, Error> {
        let (mut module, mut known) = (
            Module { number, takes_number: false },
            Known::new(Protocol::PylontechConsole, Some(number), None),
        );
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
            has_cell_health: true,
            events: 0,
        })
    }

    fn statistics(&mut self, bus: &mut Bus) -> Result<Values, Error> {
        self.module.read(bus, Command::Statistics, |output| {
            Some(output.values()).filter(|values| values.number("CYCLE Times").is_some())
        })
    }

    fn read_wear(&mut self, bus: &mut Bus) -> Result<Wear, Error> {
        let mut wear = Wear { due: bus.now() + COUNT_EVERY, ..Wear::default() };
        let Some(values) = secondary(self.statistics(bus), tr_later!("statistics"), &mut wear.warnings)?
        else {
            return Ok(wear);
        };
        wear.cycles = values.number("CYCLE Times").and_then(|cycles| cycles.try_into().ok());
        wear.health = values
            .number("SOH")
            .filter(|percent| (1..=100).contains(percent))
            .map(|percent| Permille(percent * 10));
        let counter =
            |(name, key, label)| Some(Detail::number(key, label, Unit::Count.of(values.number(name)?)));
        wear.details.extend(COUNTERS.into_iter().filter_map(counter));
        if self.has_cell_health {
            let asked = dialogue::ask(bus, Command::Health(Some(self.module.number)), TIMING.attempts(1));
            let output = secondary(asked, "", &mut Vec::new())?;
            self.has_cell_health = output.is_some() || self.wear.due > Duration::ZERO;
            let rows: Vec<_> =
                output.iter().flat_map(Output::rows).filter(|words| words.len() == 4).collect();
            let counts: Vec<_> = rows.iter().map(|words| words[2]).collect();
            wear.details.extend((!rows.is_empty()).then(|| {
                Detail::text("cell_health_counts", tr!("Health events of each cell"), &counts.join(" "))
            }));
            for (cell, words) in (1..).zip(&rows).filter(|(_, words)| words[3] != "Normal") {
                wear.warnings
                    .push(tr!("The module rates the health of cell {cell} as {word}.", word = words[3]));
            }
        }
        Ok(wear)
    }

    /// The module's row and its cells, read again until they agree, or disagree in the same way twice.
    fn live(&mut self, bus: &mut Bus, warnings: &mut Vec<String>) -> Result<(Values, Readings), Error> {
        let mut last_gap = 0;
        for _ in 0..=ATTEMPTS {
            let (row, mut readings, count) = (self.module.row(bus)?, Readings::default(), self.cell_count);
            readings.snapshot = row.snapshot();
            let whole = |output: &Output| {
                output.cells().ok().filter(|cells| count.is_none_or(|count| count == cells.len()))
            };
            let read = |bus: &mut Bus| self.module.read(bus, Command::Cells, whole);
            let Some(cells) = self.cells.read(bus, tr_later!("cell voltages"), warnings, read)? else {
                return Ok((row, readings));
            };
            add_cells(&cells, &mut readings.snapshot);
            let pack = &readings.snapshot.pack;
            let gap = pack
                .sum_of_cells()
                .zip(pack.voltage)
                .map_or(0, |(sum, voltage)| sum.0.saturating_sub(voltage.0));
            if gap.unsigned_abs() <= AGREE_MV || gap.abs_diff(last_gap) <= AGREE_MV {
                return Ok((row, readings));
            }
            last_gap = gap;
        }
        Err(Error::Garbled)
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
        if bus.now() >= self.wear.due {
            self.wear = self.read_wear(bus)?;
        }
        let mut warnings = self.wear.warnings.clone();
        let (row, mut readings) = self.live(bus, &mut warnings)?;
        readings.snapshot.rated = self.rated;
        readings.snapshot.cycles = self.wear.cycles;
        readings.snapshot.health = self.wear.health;
        let troubles = row.troubles().join(" ");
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
            self.events = self
                .statistics(bus)?
                .number("Data Items")
                .and_then(|count| count.try_into().ok())
                .unwrap_or(0);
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
