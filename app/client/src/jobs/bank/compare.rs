//! How the packs of a bank differ.

use bms_proto::{Severity, Snapshot, Unit, Watched};

use super::Bank;
use crate::model::settings::catalogue::Role;
use crate::model::settings::{Entry, Sheet};
use crate::words::{shown, translate};
use crate::{tr, tr_later};

/// The pack that is least like the others.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outlier {
    /// Its address.
    pub address: u8,
    /// How it differs, as a sentence.
    pub text: String,
}

/// A value, and how far sound packs in parallel differ in it: so much, or so many thousandths of the usual value.
struct Measure {
    name: &'static str,
    unit: Unit,
    value: fn(&Snapshot) -> Option<i32>,
    tolerance: (i32, i32),
}

fn reading(snapshot: &Snapshot, watched: Watched) -> Option<i32> {
    snapshot.pack.reading(watched).map(|reading| reading.value)
}

const MEASURES: &[Measure] = &[
    Measure {
        name: tr_later!("voltage"),
        unit: Unit::PackMillivolts,
        value: |pack| reading(pack, Watched::PackVoltage),
        tolerance: (300, 10),
    },
    Measure {
        name: tr_later!("charge state"),
        unit: Unit::Permille,
        value: |pack| reading(pack, Watched::StateOfCharge),
        tolerance: (100, 0),
    },
    Measure {
        name: tr_later!("cell spread"),
        unit: Unit::SpreadMillivolts,
        value: |pack| reading(pack, Watched::CellSpread),
        tolerance: (40, 1000),
    },
    Measure {
        name: tr_later!("hottest probe"),
        unit: Unit::DeciCelsius,
        value: |pack| reading(pack, Watched::HottestProbe),
        tolerance: (60, 0),
    },
    // Packs of different sizes rightly carry different currents.
    Measure {
        name: tr_later!("current for each 100 Ah"),
        unit: Unit::Milliamps,
        value: |pack| {
            i32::try_from((i64::from(pack.pack.current?.0) * 1000).checked_div(pack.full?.0.into())? * 100)
                .ok()
        },
        tolerance: (3000, 350),
    },
];

impl Bank {
    /// The pack that stands out most from the median of the others, if one does. It takes three to tell which.
    pub fn outlier(&self) -> Option<Outlier> {
        let live: Vec<_> = self.packs.iter().filter_map(|pack| Some((pack.address, pack.live()?))).collect();
        let has_trip =
            |pack: &Snapshot| pack.active_alarms().iter().any(|alarm| alarm.severity == Severity::Trip);
        if let ([(address, pack)], 2..) =
            (&live.iter().filter(|(_, pack)| has_trip(pack)).collect::<Vec<_>>()[..], live.len())
        {
            let why = crate::explain::summary(pack).into_iter().next()?.text;
            return Some(Outlier { address: *address, text: tr!("Only pack {address} has tripped. {why}") });
        }
        let candidates = MEASURES.iter().filter_map(|measure| {
            let mut values: Vec<_> =
                live.iter().filter_map(|(address, pack)| Some(((measure.value)(pack)?, *address))).collect();
            values.sort_unstable();
            if values.len() < 3 {
                return None;
            }
            let (median, _) = values[values.len() / 2];
            let (value, address) = values.into_iter().max_by_key(|(value, _)| value.abs_diff(median))?;
            let (least, share) = measure.tolerance;
            let excess = f64::from(value.abs_diff(median))
                / f64::from(least).max(f64::from(median).abs() * f64::from(share) / 1000.0);
            let (value, median) = (shown(measure.unit.of(value)), shown(measure.unit.of(median)));
            let text = tr!(
                "Pack {address} stands out: its {name} is {value}, where most have {median}.",
                name = translate(measure.name)
            );
            (excess > 1.0).then_some((excess, Outlier { address, text }))
        });
        candidates.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, outlier)| outlier)
    }
}

/// A setting that the packs do not agree on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The setting, as the first pack that has it holds it.
    pub entry: Entry,
    /// Each value with the addresses that hold it, the commonest first. `None` is for packs that lack the setting.
    pub values: Vec<(Option<i32>, Vec<u8>)>,
}

/// The settings that differ between the packs at these addresses.
pub fn differences(sheets: &[(u8, Sheet)]) -> Vec<Difference> {
    let mut seen = std::collections::BTreeSet::new();
    let entries = sheets.iter().flat_map(|(_, sheet)| sheet.entries()).filter(|entry| seen.insert(entry.key));
    let compared = entries.filter(|entry| entry.role != Role::Address).map(|entry| {
        let mut values: Vec<(Option<i32>, Vec<u8>)> = Vec::new();
        for (address, sheet) in sheets {
            let value = sheet.entry(entry.key).map(|entry| entry.value);
            match values.iter_mut().find(|(known, _)| *known == value) {
                Some((_, addresses)) => addresses.push(*address),
                None => values.push((value, vec![*address])),
            }
        }
        values.sort_by_key(|(_, addresses)| std::cmp::Reverse(addresses.len()));
        Difference { entry: entry.clone(), values }
    });
    compared.filter(|difference| difference.values.len() > 1).collect()
}
