//! What a frame of each screen costs, and how long the window rests when there is no news.

use std::time::Duration;

use bms_client::{DataDir, Port, Target};
use bms_sim::{Options, Scenario};
use cellwright_tests::Stepped;

use crate::screen::{SCREENS, Screen};
use crate::table::Budget::{self, AtMost};
use crate::table::{Figure, heading, report, row};

const FRAMES: usize = 200;
const POLL: Duration = Duration::from_millis(250);

pub(crate) fn measure() {
    heading("A frame of the window, 24 cells", &["Median", "95th percentile"]);
    let mut pause = frames(1, &SCREENS, "");
    pause = pause.min(frames(16, &["Bank"], " of 16 packs"));
    // What is left to draw is the blink of the demo's LEDs, and the age of the values.
    report("Shortest rest of any screen without a sample", pause.as_secs_f64(), "s", Budget::None);
}

/// Returns the shortest rest.
fn frames(packs: u8, screens: &[&str], note: &str) -> Duration {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
    (options.scenario, options.packs) = (Scenario::Demo, packs);
    let stepped = Stepped::new(&options);
    let target = Target::new(Port::Demo(stepped.demo.clone()));
    let mut screen = Screen::new(target, DataDir::new(Some(folder.path().into())));
    stepped.pass(Duration::from_secs(10));
    screen.click("Record");
    // Enough to fill the charts and the bus log.
    stepped.pass(Duration::from_secs(600));
    let rests = screens.iter().map(|name| {
        screen.click(name);
        let mut next = || {
            stepped.pass(POLL);
            screen.frame()
        };
        // Until it has read what it shows.
        (0..FRAMES).for_each(|_| _ = next());
        let mut times = [(); FRAMES].map(|()| next());
        times.sort_by(f64::total_cmp);
        let figures =
            [50, 95].map(|percent| Figure { value: times[FRAMES * percent / 100], line_share: None });
        row(&format!("{name}{note}"), "ms", AtMost(4.0), &figures);
        // A thread's result is news too, so the longest of a few counts.
        (0..10).map(|_| screen.pause()).max().unwrap()
    });
    rests.min().unwrap()
}
