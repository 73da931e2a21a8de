//! A recording of 24 cells at 1 Hz, for 3 days and for a year.

use std::fs;
use std::time::Duration;

use bms_client::export::{self, Options, Style};
use bms_client::recording::{ALL_TIME, Library, Recorder, unix_ms};
use bms_client::{DataDir, Sample};
use bms_proto::{Milliamps, Millivolts};
use cellwright_tests::{Rig, exact_options};

use crate::memory;
use crate::table::Budget::{self, AtLeast, AtMost};
use crate::table::{heading, report, timed};

/// About the width of a chart.
const BUCKETS: usize = 1200;
const DAY_S: u64 = 86_400;
const HOUR_S: u64 = 3600;

/// Every measurement is noisy, and the load steps each minute.
pub(crate) fn samples(first: &Sample, count: u64) -> impl Iterator<Item = Sample> {
    let (mut rng, mut load_ma) = (fastrand::Rng::with_seed(1), 0);
    (0..count).map(move |second| {
        if second % 60 == 0 {
            load_ma = rng.i32(-80_000..50_000);
        }
        let mut sample = first.clone();
        sample.time += Duration::from_millis(second * 1000 + rng.u64(..80));
        let pack = &mut sample.snapshot.pack;
        pack.cells.fill_with(|| Millivolts(3300 + load_ma / 1000 + rng.i32(-3..=3)));
        pack.probes.iter_mut().flatten().for_each(|probe| probe.0 += rng.i32(-1..=1));
        (pack.voltage, pack.port_voltage) = (pack.sum_of_cells(), pack.sum_of_cells());
        pack.current = Some(Milliamps(load_ma + rng.i32(-200..=200)));
        sample.snapshot.remaining.iter_mut().for_each(|charge| charge.0 += rng.i32(-20..=20));
        sample
    })
}

/// Runs `work`, and where Linux tells, reports the most memory that the process held meanwhile.
pub(crate) fn measured<T>(label: &str, work: impl FnOnce() -> T) -> (T, f64) {
    let is_reset = memory::forget_peak();
    let result = timed(work);
    if let Some(peak) = memory::peak_mb().filter(|_| is_reset) {
        report(&format!("{label}, peak memory"), peak, "MB", AtMost(memory::BUDGET_MB));
    }
    result
}

/// All that this process has handed to the system for writing, where Linux tells.
fn bytes_written() -> Option<f64> {
    let counters = fs::read_to_string("/proc/self/io").ok()?;
    counters.lines().find_map(|line| line.strip_prefix("wchar:"))?.trim().parse().ok()
}

pub(crate) fn measure() {
    heading("Recording 24 cells at 1 Hz", &["Measured"]);
    let first = Rig::new(&exact_options()).connect().sample().unwrap();
    let (key, start) = (first.board_key(), unix_ms(first.time));
    for days in [3, 365] {
        let (folder, count) = (tempfile::tempdir().unwrap(), days * DAY_S);
        let data = DataDir::new(Some(folder.path().into()));
        let label = |work: &str| format!("{days} days: {work}");

        let mut recorder = Recorder::start(&data, Recorder::USUAL_INTERVAL).unwrap();
        measured(&label("record"), || recorder.extend(samples(&first, count - HOUR_S)).unwrap());
        // The last hour comes one by one, as samples really do.
        let mut next = first.clone();
        next.time += Duration::from_secs(count - HOUR_S);
        let written_before = bytes_written();
        let ((), seconds) =
            timed(|| samples(&next, HOUR_S).for_each(|sample| recorder.push(&sample).unwrap()));
        report(&label("store one more sample"), 1000.0 * seconds / HOUR_S as f64, "ms", AtMost(100.0));
        if let Some((after, before)) = bytes_written().zip(written_before) {
            report(&label("written for it"), (after - before) / HOUR_S as f64 / 1000.0, "kB", AtMost(5.0));
        }
        drop(recorder);
        let bytes = fs::metadata(folder.path().join("cellwright.sqlite")).unwrap().len();
        report(&label("on disk"), bytes as f64 / count as f64, "bytes a sample", AtMost(100.0));

        let (library, seconds) = measured(&label("open"), || {
            let library = Library::open(&data).unwrap();
            assert_eq!(library.boards().unwrap()[0].samples, count);
            library.trend(&key, ALL_TIME, BUCKETS).unwrap();
            library
        });
        report(&label("open and chart it all"), seconds, "s", AtMost(1.0));
        let zoom =
            |hours: i64| timed(|| library.trend(&key, start..start + hours * 3_600_000, BUCKETS).unwrap()).1;
        report(
            &label("slowest zoom"),
            [1, 24, 72, 240].map(zoom).into_iter().fold(0.0, f64::max),
            "s",
            AtMost(1.0),
        );

        let export = |name: &str, range| {
            let path = folder.path().join(name);
            export::recording(&path, &library, &key, range, &Options::new(Style::Commas), |_, _| true)
                .unwrap()
                .unwrap()
        };
        let first_days = |days: i64| start..start + days * DAY_S as i64 * 1000;
        let (rows, seconds) = measured(&label("CSV"), || export("month.csv", first_days(30)));
        report(&label("CSV"), rows as f64 / seconds / 1000.0, "1000 rows/s", AtLeast(200.0));
        let (rows, seconds) = measured(&label("a day as .xlsx"), || export("day.xlsx", first_days(1)));
        report(&label("a day as .xlsx"), rows as f64 / seconds / 1000.0, "1000 rows/s", Budget::None);
    }
}
