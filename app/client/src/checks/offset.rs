//! A current sensor that does not read zero.

use super::examination::Examination;
use super::levels::{Bounds, Levels};
use super::{Finding, Severity, Verdict, duration_text, moment};
use crate::tr;

/// An offset matters from this many amps, or capacities an hour.
const MATTERS: (f64, f64) = (0.15, 0.001);
/// The count passes if it leaves room for no more than this, in capacities an hour.
const PASSES: f64 = 0.01;
/// The share of all charge moved that the sensor's gain and the sampling may miscount.
const MISCOUNTED: f64 = 0.02;
/// In percent a day: what sound cells and the board itself use up.
const OWN_USE: f64 = 0.5;

pub(super) fn check(seen: &Examination, levels: &Levels) -> Verdict {
    let matters = MATTERS.0.max(MATTERS.1 * levels.capacity_ah);
    let found = |evidence: String, next_step: &str| {
        let title = tr!("The current reading has an offset");
        Verdict::Found(vec![Finding::new(Severity::Warning, title, evidence, next_step)])
    };
    let (readings, sum) = seen.count.while_open;
    let while_open = (readings >= 3).then(|| sum / readings as f64);
    if let Some(amps) = while_open.filter(|amps| amps.abs() >= matters) {
        return found(
            tr!("With both switches open, the board read {amps:+.2} A on average over {readings} samples."),
            tr!(
                "Check with a clamp meter. If current does flow, a switch has failed closed: isolate the pack. If none does, calibrate the current's zero."
            ),
        );
    }

    // Between two rests at the same charge state, the count must come to nothing, whatever the capacity is.
    let offsets = levels.pairs().filter_map(|(earlier, later)| {
        let (days, rise) = (later.days_after(earlier), later.charge.minus(earlier.charge));
        if days < 0.1 || rise.certain() != 0.0 {
            return None;
        }
        let (before, after, percent) = (earlier.rest.totals, later.rest.totals, levels.capacity_ah / 100.0);
        let doubt = MISCOUNTED * (after.throughput - before.throughput)
            + (after.unseen - before.unseen)
            + (after.sampling_variance - before.sampling_variance).max(0.0).sqrt()
            + (after.balanced - before.balanced)
            + (OWN_USE * days + 1.5 * rise.possible()) * percent;
        let (counted, hours) = (after.net - before.net, 24.0 * days);
        Some((
            Bounds { low: (counted - doubt) / hours, high: (counted + doubt) / hours },
            counted,
            earlier,
            later,
        ))
    });
    let (mut largest, mut evidence, mut possible) = (matters, None, f64::MAX);
    for (amps, counted, earlier, later) in offsets {
        possible = possible.min(amps.possible());
        if amps.certain().abs() >= largest {
            largest = amps.certain().abs();
            evidence = Some((amps.middle(), counted, earlier, later));
        }
    }
    match (evidence, while_open) {
        (Some((amps, counted, earlier, later)), _) => found(
            tr!(
                "In the {time} from {start} the current added up to {counted:+.1} Ah, yet the cells ended at the voltage they began with. That is an offset of about {amps:+.2} A.",
                time = duration_text(later.days_after(earlier) * 86_400.0),
                start = moment(earlier.rest.unix_ms),
            ),
            tr!(
                "Look for a load or charger that is wired past the board. If there is none, disconnect both and calibrate the current's zero."
            ),
        ),
        (None, Some(amps)) => Verdict::Passed(tr!("With both switches open, the board reads {amps:+.2} A.")),
        _ if possible <= PASSES * levels.capacity_ah => Verdict::Passed(tr!(
            "The counted charge agrees with the cells' voltage to within {possible:.2} A."
        )),
        _ => Verdict::needs(tr!(
            "Needs a few seconds with both switches off, or an unbroken recording from one full charge to the next."
        )),
    }
}
