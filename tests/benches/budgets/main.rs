//! Measures the speed budgets in real time, on a simulated line paced at 19200 baud.
//!
//! A name after `--`, such as `recording`, runs that group alone.
#![allow(clippy::unwrap_used, clippy::print_stdout, reason = "a benchmark")]

mod bank;
mod families;
mod recording;

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use bms_client::settings::Edits;
use bms_client::upgrade::{Image, Stage, Upgrade};
use bms_client::{Board, DataDir, History, Port, Target};
use bms_proto::native::{BoardType, Password};
use bms_proto::{Chemistry, Record};
use bms_sim::Simulator;
use bms_sim::serve::Server;

const LINE_BYTES_PER_S: f64 = 1920.0;

enum Budget {
    AtLeast(f64),
    AtMost(f64),
}

fn report(work: &str, figure: f64, unit: &str, budget: Budget) {
    let (holds, budget) = match budget {
        Budget::AtLeast(least) => (figure >= least, format!("{least} or more")),
        Budget::AtMost(most) => (figure <= most, format!("{most} or less")),
    };
    println!(
        "{work:<44} {figure:>8.2} {unit:<14} budget {budget:<13} {}",
        if holds { "ok" } else { "MISSED" }
    );
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    (work(), started.elapsed().as_secs_f64())
}

/// Serves `simulator` until the second value is dropped.
fn serve(folder: &Path, simulator: Simulator) -> (Port, Arc<()>) {
    let server =
        if cfg!(unix) { Server::pty(&folder.join("line")) } else { Server::tcp(([127, 0, 0, 1], 0).into()) }
            .unwrap();
    let (port, running) = (server.place().parse().unwrap(), Arc::new(()));
    let watched = Arc::downgrade(&running);
    std::thread::spawn(move || server.run(simulator, |_| watched.strong_count() > 0));
    (port, running)
}

fn apply_preset(board: &mut Board, chemistry: Chemistry) -> f64 {
    let sheet = board.settings().unwrap();
    let plan = sheet.plan(&sheet.preset(chemistry, &Edits::new()), None);
    timed(|| board.apply(&plan, Some(&Password::FACTORY)).unwrap()).1
}

fn main() {
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let groups: [(&str, fn()); _] = [
        ("families", families::measure),
        ("bank", bank::measure),
        ("board", board),
        ("recording", recording::measure),
    ];
    groups.iter().filter(|(name, _)| name.contains(&filter)).for_each(|(_, measure)| measure());
}

fn board() {
    let folder = tempfile::tempdir().unwrap();
    let (port, _running) = serve(folder.path(), Simulator::new(&cellwright_tests::options()).unwrap());
    let mut target = Target::new(port);
    target.data = Some(DataDir::new(Some(folder.path().into())));

    let seconds = timed(|| drop(Board::connect(&target).unwrap())).1;
    report("Connect to our board, nothing known", seconds, "s", Budget::AtMost(2.0));
    let (mut board, seconds) = timed(|| Board::connect(&target).unwrap());
    report("Connect to our board, remembered", seconds, "s", Budget::AtMost(1.0));

    const SNAPSHOTS: u32 = 200;
    let ((), seconds) = timed(|| {
        (0..SNAPSHOTS).for_each(|_| assert_eq!(board.sample().unwrap().snapshot.pack.cells.len(), 24))
    });
    report("Live snapshots, 24 cells", f64::from(SNAPSHOTS) / seconds, "a second", Budget::AtLeast(12.0));

    report("Read all settings", timed(|| board.settings().unwrap()).1, "s", Budget::AtMost(1.0));
    let slowest = [Chemistry::Nmc, Chemistry::Lto, Chemistry::Lfp]
        .repeat(2)
        .into_iter()
        .map(|chemistry| apply_preset(&mut board, chemistry));
    report("Apply a preset and verify, slowest of 6", slowest.fold(0.0, f64::max), "s", Budget::AtMost(2.0));

    let mut history = History::default();
    let ((), seconds) = timed(|| while !board.fetch_history(&mut history).unwrap() {});
    let (records, payload) = (history.records().len(), (history.records().len() * Record::LENGTH) as f64);
    report(
        &format!("History download, {records} records"),
        100.0 * payload / seconds / LINE_BYTES_PER_S,
        "% of the line",
        Budget::AtLeast(80.0),
    );

    let image = Image::demo("0.2.0".parse().unwrap(), 32, BoardType::SIMULATOR).unwrap();
    let length = f64::from(image.header().image_length());
    let mut upgrade = Upgrade::prepare(&mut board, image, &DataDir::new(Some(folder.path().into()))).unwrap();
    let ((), seconds) = timed(|| {
        while !matches!(upgrade.stage(), Stage::Restarting) {
            upgrade.step(&mut board, Some(&Password::FACTORY)).unwrap();
        }
    });
    report(
        "Firmware transfer, 32 KiB",
        100.0 * length / seconds / LINE_BYTES_PER_S,
        "% of the line",
        Budget::AtLeast(80.0),
    );
}
