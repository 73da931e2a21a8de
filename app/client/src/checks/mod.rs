//! Finds the bad cell, wire, sensor or setting, on a board of any make.
//!
//! A [`Visit`] gathers what there is to know, and [`Visit::diagnose`] gives each [`Check`] its [`Verdict`]. Cells are
//! compared with the pack's median cell, which cancels temperature, age and the make of the cells.

mod charge;
mod chemistry;
mod course;
mod curve;
mod danger;
mod diagnosis;
mod examination;
mod leads;
mod leak;
mod levels;
mod limits;
mod offset;
mod probes;
mod recurring;
mod resistance;
mod sag;
mod setup;
#[cfg(test)]
mod tests;
mod visit;

pub use self::diagnosis::{Check, Diagnosis, DiagnosisObject, Finding, Severity, Verdict};
pub use self::examination::Examination;
pub use self::visit::{Scope, Visit};

use self::course::Courses;
use self::levels::Levels;
use self::resistance::Resistances;
use crate::tr;
use crate::words::Shown;

impl Visit {
    /// Runs every check, and words the results in the thread's language. It takes milliseconds.
    pub fn diagnose(&self) -> Diagnosis {
        let seen = &self.examination;
        let cells = chemistry::identify(self);
        let chemistry = cells.map(|cells| cells.chemistry);
        let by_steps = Resistances::by_steps(seen, chemistry);
        let by_regression = Resistances::by_regression(seen, chemistry, by_steps.as_ref());
        let resistances = by_regression.as_ref().or(by_steps.as_ref());
        let levels = Levels::of(seen, chemistry, resistances);

        // One fault shows in several ways. The check that can say most about a cell takes it from those below.
        let danger = danger::check(self, cells.filter(|cells| cells.is_sure()).map(|cells| cells.chemistry));
        let leads = leads::check(seen);
        let mut taken = leads::falsified_cells(seen);
        let bus_bar = resistance::bus_bar(seen, by_steps.as_ref(), &taken).apart_from(&taken);
        taken.extend(danger.cells().chain(bus_bar.cells()));
        let resistance = resistance::cells(resistances, &taken).apart_from(&taken);
        let self_discharge = leak::check(&levels, chemistry, &taken).apart_from(&taken);
        taken.extend(self_discharge.cells());
        let (weak, apart_from_weak) = (charge::capacity(&levels, &taken), taken.clone());
        taken.extend(weak.cells());
        let (imbalance, apart_from_imbalance) = (charge::imbalance(&levels, &taken), taken.clone());
        taken.extend(imbalance.cells().chain(resistance.cells()));
        let courses = Courses::of(seen, chemistry, &levels, &taken);
        let imbalance =
            courses.settle(imbalance).apart_from(&apart_from_imbalance).unless(courses.imbalance.clone());
        let mut weak = courses.settle(weak).apart_from(&apart_from_weak).unless(courses.weak);
        taken.extend(imbalance.cells().chain(weak.cells()));
        weak.add(sag::findings(seen, chemistry, &taken));

        let is_in_danger = !danger.findings().is_empty();
        let mut verdicts = vec![
            (Check::Danger, danger),
            (Check::WeakCell, weak),
            (Check::CellResistance, resistance),
            (Check::BusBar, bus_bar),
            (Check::BalanceLead, leads),
            (Check::Imbalance, imbalance),
            (Check::SelfDischarge, self_discharge),
            (Check::Probe, probes::check(seen)),
            (Check::CurrentOffset, offset::check(seen, &levels)),
        ];
        let of_the_board = [
            (Check::Settings, limits::check(self, cells)),
            (Check::CellCount, setup::cell_count(self)),
            (Check::Clock, setup::clock(self)),
            (Check::Password, setup::password(self)),
            (Check::RecurringFault, recurring::check(self)),
        ];
        let no_board = Verdict::NotApplicable(tr!("An imported log holds nothing of its board.").into());
        verdicts
            .extend(of_the_board.map(|(check, verdict)| {
                (check, if self.log.is_some() { no_board.clone() } else { verdict })
            }));
        if is_in_danger {
            danger::withhold_advice(&mut verdicts);
        }
        Diagnosis { chemistry, verdicts }
    }
}

/// A cell's or probe's number, from its index.
fn number(index: usize) -> u8 {
    index as u8 + 1
}

/// The value that `share` of them lie under. Sorts them; there must be at least one.
fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let place = share * (values.len() - 1) as f64;
    let (below, above) = (values[place.floor() as usize], values[place.ceil() as usize]);
    below + (above - below) * place.fract()
}

fn cell_volts(millivolts: f64) -> Shown {
    crate::words::shown(bms_proto::Unit::CellMillivolts.of(millivolts.round() as i32))
}

/// To the minute, in the computer's time zone.
pub(crate) fn moment(unix_ms: i64) -> String {
    let time = bms_proto::UnixSeconds(u32::try_from(unix_ms / 1000).unwrap_or(0));
    crate::model::time::zoned(time, &jiff::tz::TimeZone::system()).strftime("%Y-%m-%d %H:%M").to_string()
}

/// Rounded, in a unit that suits it.
pub(crate) fn duration_text(seconds: f64) -> String {
    match seconds {
        ..120.0 => tr!("{seconds:.0} s"),
        ..7200.0 => tr!("{minutes:.0} min", minutes = seconds / 60.0),
        ..172_800.0 => tr!("{hours:.1} h", hours = seconds / 3600.0),
        _ => tr!("{days:.1} days", days = seconds / 86_400.0),
    }
}
