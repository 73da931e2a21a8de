//! Importing and checking a log of 24 cells at 1 Hz, of 3 days and of a month.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::ControlFlow;
use std::path::Path;

use bms_client::DataDir;
use bms_client::checks::{Scope, Visit};
use bms_client::import::{Log, Options};
use bms_client::recording::{Library, Recorder, local_time, unix_ms};
use cellwright_tests::{Rig, exact_options};
use jiff::tz::TimeZone;

use crate::recording::{measured, samples};
use crate::table::Budget::{AtLeast, AtMost};
use crate::table::{heading, report};

/// As a vehicle's logger writes it: calendar times, volts and amps.
fn write_log(path: &Path, samples: impl Iterator<Item = bms_client::Sample>) {
    let mut file = BufWriter::new(File::create(path).unwrap());
    let cells: String = (1..=24).map(|number| format!(",Cell {number} (V)")).collect();
    writeln!(file, "Time,Current (A),T1,T2{cells}").unwrap();
    for sample in samples {
        let (pack, time) = (&sample.snapshot.pack, local_time(unix_ms(sample.time), &TimeZone::UTC));
        let [first, second] = [0, 1].map(|probe| f64::from(pack.probes[probe].unwrap().0) / 10.0);
        write!(file, "{time},{:.2},{first},{second}", f64::from(pack.current.unwrap().0) / 1000.0).unwrap();
        pack.cells.iter().for_each(|cell| write!(file, ",{}.{:03}", cell.0 / 1000, cell.0 % 1000).unwrap());
        writeln!(file).unwrap();
    }
}

pub(crate) fn measure() {
    heading("Import and checks, 24 cells at 1 Hz", &["Measured"]);
    let first = Rig::new(&exact_options()).connect().sample().unwrap();
    for days in [3, 30] {
        let (folder, count) = (tempfile::tempdir().unwrap(), days * 86_400);
        let (data, path) = (DataDir::new(Some(folder.path().into())), folder.path().join("log.csv"));
        let label = |work: &str| format!("{days} days: {work}");
        write_log(&path, samples(&first, count));
        Recorder::start(&data, Recorder::USUAL_INTERVAL).unwrap().extend(samples(&first, count)).unwrap();
        let library = Library::open(&data).unwrap();

        let (imported, seconds) = measured(&label("import"), || {
            let log = Log::read(&[path], &Options::default(), &mut |_| ControlFlow::Continue(())).unwrap();
            log.store(&library, "log", &mut |_| ControlFlow::Continue(())).unwrap()
        });
        assert_eq!(imported.added, count);
        report(&label("import"), count as f64 / seconds / 1000.0, "1000 rows/s", AtLeast(200.0));

        for (work, key) in
            [("check the log", imported.key), ("check our board's recording", first.board_key())]
        {
            let (_, seconds) = measured(&label(work), || {
                Visit::of_recording(&library, &key, &Scope::default()).unwrap().diagnose()
            });
            report(&label(work), seconds, "s", AtMost(days as f64 / 6.0));
        }
    }
}
