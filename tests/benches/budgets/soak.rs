//! A day of virtual time with the window open and recording, on a line that fails every hour.

use std::time::Duration;

use bms_client::DataDir;
use bms_sim::Fault;
use cellwright_tests::soak::{Line, Soak};

use crate::memory;
use crate::screen::{SCREENS, Screen};
use crate::table::Budget::{self, AtMost};
use crate::table::{heading, report};

/// The live charts hold four and a half hours, and take more memory until then.
const SETTLED_AFTER_HOURS: usize = 6;
/// The allocator swings by some MB from one hour to the next, so this many are averaged.
const AVERAGED_HOURS: usize = 6;
const SECONDS_A_SCREEN: usize = 60;

/// Five rough minutes, a pulled cable and an unplugged adapter, at times and of lengths that differ each hour.
fn hour(random: &mut fastrand::Rng) -> Vec<Line> {
    let troubles = [
        (Line::Rough, 300),
        (Line::Down(Fault::CablePulled), random.usize(1..90)),
        (Line::Down(Fault::AdapterUnplugged), random.usize(1..90)),
    ];
    let mut seconds = Vec::new();
    for (line, length) in troubles {
        seconds.extend([Line::Clean].repeat(random.usize(0..1000)));
        seconds.extend([line].repeat(length));
    }
    seconds.resize(3600, Line::Clean);
    seconds
}

pub(crate) fn measure() {
    let days = std::env::var("SOAK_DAYS").map_or(1, |days| days.parse::<usize>().unwrap().max(1));
    heading(&format!("A soak of {} simulated hours", 24 * days), &["Measured"]);
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let data = DataDir::new(Some(folder.path().into()));
    let mut soak = Soak::new(&data);
    let mut screen = Screen::new(soak.target.clone(), data);
    soak.stepped.pass(Duration::from_secs(2));
    screen.click("Record");
    soak.stepped.pass(Duration::from_secs(2));

    let (mut screens, mut resident) = (SCREENS.iter().cycle(), Vec::new());
    for _ in 0..24 * days {
        for (second, line) in hour(&mut random).into_iter().enumerate() {
            if second % SECONDS_A_SCREEN == 0 {
                screen.click(screens.next().unwrap());
            }
            soak.second(line);
            screen.frame();
        }
        resident.extend(memory::resident_mb());
    }

    if let Some(peak) = memory::peak_mb() {
        println!("MB after each hour: {resident:.1?}");
        report("Peak memory", peak, "MB", AtMost(memory::BUDGET_MB));
        let mean =
            |first: usize| resident[first..][..AVERAGED_HOURS].iter().sum::<f64>() / AVERAGED_HOURS as f64;
        let growth = mean(resident.len() - AVERAGED_HOURS) - mean(SETTLED_AFTER_HOURS);
        report("Growth from hours 7-12 to the last six", growth, "MB", AtMost(5.0));
    }
    let audit = soak.audit();
    for (work, count, unit, budget) in [
        ("Stored", audit.samples, "samples", Budget::None),
        ("Lost while the line was up", audit.lost.len(), "samples", AtMost(0.0)),
        ("Doubled, or stored while it was down", audit.made_up.len(), "samples", AtMost(0.0)),
        ("On a rough line", audit.rough, "s", Budget::None),
        ("  with no sample, as answers were spoilt", audit.spoilt, "s", Budget::None),
        ("  longest pause", audit.longest_pause, "s", Budget::None),
        ("Outages long enough for a gap", audit.outages, "outages", Budget::None),
        ("  that a chart draws a line across", audit.bridged.len(), "outages", AtMost(0.0)),
    ] {
        report(work, count as f64, unit, budget);
    }
    audit.assert_sound();
}
