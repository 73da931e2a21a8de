//! What `stat` and `soh` say of a module's age.

use std::time::Duration;

use bms_proto::{Permille, Unit};

use super::dialogue::Command;
use super::module::Module;
use super::output::Output;
use crate::family::secondary;
use crate::link::bus::Bus;
use crate::{Detail, Error, tr, tr_later};

/// The counters change rarely, and the console should be polled gently.
const COUNT_EVERY: Duration = Duration::from_secs(60);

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

#[derive(Clone, Default, PartialEq)]
pub(super) struct Statistics {
    pub(super) cycles: u32,
    pub(super) health: Option<Permille>,
    /// How many events the module has stored.
    pub(super) events: u16,
    counts: [Option<i32>; COUNTERS.len()],
}

impl Statistics {
    pub(super) fn read(module: &mut Module, bus: &mut Bus) -> Result<Self, Error> {
        module.read_steady(bus, Command::Statistics, |output| {
            let values = output.values();
            Some(Self {
                cycles: values.number("CYCLE Times")?.try_into().ok()?,
                health: values
                    .number("SOH")
                    .filter(|it| (1..=100).contains(it))
                    .map(|percent| Permille(percent * 10)),
                events: values.number("Data Items").and_then(|count| count.try_into().ok()).unwrap_or(0),
                counts: COUNTERS.map(|(name, ..)| values.number(name)),
            })
        })
    }
}

/// Each cell's count of health events, and the word for its health.
fn cell_health(output: &Output) -> Option<Vec<(u16, String)>> {
    output.rows().map(|words| Some((words.get(2)?.parse().ok()?, words.get(3)?.to_string()))).collect()
}

#[derive(Default)]
pub(super) struct Wear {
    pub(super) statistics: Option<Statistics>,
    pub(super) details: Vec<Detail>,
    pub(super) warnings: Vec<String>,
    due: Duration,
    /// Once the module has failed to give its cells' health at the first try, that is not asked for again.
    lacks_cell_health: bool,
}

impl Wear {
    pub(super) fn refresh(&mut self, module: &mut Module, bus: &mut Bus) -> Result<(), Error> {
        if bus.now() < self.due {
            return Ok(());
        }
        let mut fresh = Self {
            due: bus.now() + COUNT_EVERY,
            lacks_cell_health: self.lacks_cell_health,
            ..Self::default()
        };
        fresh.statistics =
            secondary(Statistics::read(module, bus), tr_later!("statistics"), &mut fresh.warnings)?;
        if let Some(statistics) = &fresh.statistics {
            let counter = |((_, key, label), count): ((_, _, _), Option<i32>)| {
                Some(Detail::number(key, label, Unit::Count.of(count?)))
            };
            fresh.details.extend(COUNTERS.into_iter().zip(statistics.counts).filter_map(counter));
        }
        if fresh.statistics.is_some() && !self.lacks_cell_health {
            let cells =
                secondary(module.read_steady(bus, Command::Health, cell_health), "", &mut Vec::new())?;
            fresh.lacks_cell_health = cells.is_none() && self.due.is_zero();
            match cells {
                Some(cells) => fresh.add_cell_health(&cells),
                None if fresh.lacks_cell_health => {}
                None => fresh
                    .warnings
                    .push(tr!("The board did not report its {what}.", what = tr!("cells' health"))),
            }
        }
        *self = fresh;
        Ok(())
    }

    fn add_cell_health(&mut self, cells: &[(u16, String)]) {
        let counts: Vec<_> = cells.iter().map(|(count, _)| count.to_string()).collect();
        self.details.push(Detail::text(
            "cell_health_counts",
            tr!("Health events of each cell"),
            &counts.join(" "),
        ));
        for (cell, (_, word)) in (1..).zip(cells).filter(|(_, (_, word))| word != "Normal") {
            self.warnings.push(tr!("The module rates the health of cell {cell} as {word}."));
        }
    }
}
