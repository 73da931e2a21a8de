//! Our board with 24 cells, and as baselines the same pack read with Seplos frames and with `mbpoll`.

use std::process::Command;
use std::time::Duration;

use bms_client::upgrade::{Image, Stage, Upgrade};
use bms_client::{Board, History, Protocol, Target};
use bms_proto::native::{BAUD, BoardType, Live, Password};
use bms_proto::{Chemistry, Record};
use bms_sim::{Options, Scenario};

use crate::line::{Meter, Row, Served, compare_latencies};
use crate::table::Budget::{self, AtLeast, AtMost};
use crate::table::{Figure, timed};

const LINE_BYTES_PER_S: f64 = BAUD as f64 / 10.0;
const CELLS: u16 = 24;
const OF_THE_LINE: &str = "% of 19200";

pub(crate) fn measure() {
    compare_latencies("Our board, 24 cells", rows);
}

fn rows(latency: Duration) -> Vec<Row> {
    let mut options = cellwright_tests::exact_options();
    options.latency = latency;
    let (served, meter) = (Served::new(&options), Meter::default());
    let connect = |change: fn(&mut Target)| {
        let mut target = served.target.clone();
        change(&mut target);
        meter.connect(&target)
    };
    let usual = || connect(|_| {});
    let slow = || connect(|target| target.keep_baud = true);
    let seplos = || connect(|target| (target.protocol, target.data) = (Some(Protocol::Seplos), None));
    let settings = |mut board: Board| meter.timed(|| board.settings().unwrap()).1;
    let presets = |mut board: Board| {
        let chemistries = [Chemistry::Nmc, Chemistry::Lto, Chemistry::Lfp].repeat(2).into_iter();
        chemistries
            .map(|chemistry| meter.apply_preset(&mut board, chemistry))
            .reduce(Figure::greater)
            .unwrap()
    };
    let of_the_line =
        |bytes: usize, time: Figure| time.map(|seconds| 100.0 * bytes as f64 / seconds / LINE_BYTES_PER_S);
    let download = |mut board: Board| {
        let mut history = History::default();
        let ((), time) = meter.timed(|| while !board.fetch_history(&mut history).unwrap() {});
        (history.records().len() * Record::LENGTH, time)
    };
    let least_snapshots = AtLeast(if latency.is_zero() { 17.0 } else { 14.0 });

    let mut rows = Vec::new();
    let mut add = |work: &str, unit, budget, figure| rows.push((work.into(), unit, budget, figure));
    add("Connect, nothing known", "s", AtMost(2.0), meter.timed(usual).1);
    add("Connect, remembered", "s", AtMost(1.0), meter.timed(usual).1);
    add("Live snapshots", "a second", least_snapshots, snapshots(&meter, usual(), 200));
    add(
        "  while the pack's limits keep changing",
        "a second",
        least_snapshots,
        while_limits_change(&options),
    );
    add("  with Seplos frames", "a second", Budget::None, snapshots(&meter, seplos(), 30));
    if let Some(figure) = mbpoll(&served.target) {
        add("  with mbpoll, the live block alone", "a second", Budget::None, figure);
    }
    add("Read all settings", "s", AtMost(1.0), settings(usual()));
    add("  with Seplos frames, which carry only some", "s", Budget::None, settings(seplos()));
    add("Apply a preset and verify, slowest of 6", "s", AtMost(2.0), presets(usual()));
    let (bytes, time) = download(usual());
    add("History download", OF_THE_LINE, AtLeast(80.0), of_the_line(bytes, time));
    add("  kept at 19200 baud", OF_THE_LINE, AtLeast(80.0), of_the_line(bytes, download(slow()).1));
    // Records that differ only in what Seplos frames cannot carry are listed once, so the same bytes count.
    add("  with Seplos frames", OF_THE_LINE, Budget::None, of_the_line(bytes, download(seplos()).1));
    let (bytes, time) = transfer(&meter, usual(), 128);
    add("Firmware transfer, 128 KiB", "s", AtMost(20.0), time);
    add("Firmware transfer", OF_THE_LINE, AtLeast(80.0), of_the_line(bytes, time));
    let (bytes, time) = transfer(&meter, slow(), 32);
    add("  kept at 19200 baud, 32 KiB", OF_THE_LINE, AtLeast(80.0), of_the_line(bytes, time));
    rows
}

fn snapshots(meter: &Meter, mut board: Board, count: u32) -> Figure {
    let mut sample = || assert_eq!(board.sample().unwrap().snapshot.pack.cells.len(), usize::from(CELLS));
    sample();
    meter.timed(|| (0..count).for_each(|_| sample())).1.map(|seconds| f64::from(count) / seconds)
}

/// The demo has just recovered from a trip, so its limits rise for minutes, and are read twice a second.
fn while_limits_change(options: &Options) -> Figure {
    let (mut options, meter) = (options.clone(), Meter::default());
    options.scenario = Scenario::Demo;
    let served = Served::new(&options);
    snapshots(&meter, meter.connect(&served.target), 100)
}

/// One process polls the same unit again and again, with the shortest pause that it takes.
fn mbpoll(target: &Target) -> Option<Figure> {
    const POLLS: usize = 100;
    let registers = Live::FIRST_CELL + CELLS;
    let arguments =
        format!("-m rtu -b {BAUD} -P none -0 -1 -l 11 -r 0 -c {registers} -a {}", ["1"; POLLS].join(","));
    let (output, seconds) =
        timed(|| Command::new("mbpoll").args(arguments.split(' ')).arg(target.port.to_string()).output());
    let output = output.inspect_err(|error| println!("No baseline from mbpoll: {error}")).ok()?;
    let answers = String::from_utf8_lossy(&output.stdout).matches(&format!("[0]: \t{CELLS}")).count();
    assert_eq!(answers, POLLS, "{output:?}");
    let (value, bytes) = (POLLS as f64 / seconds, f64::from(8 + 5 + 2 * registers));
    Some(Figure { value, line_share: Some(value * bytes / LINE_BYTES_PER_S) })
}

/// The image's length, and the time until the board has it all and has checked it.
fn transfer(meter: &Meter, mut board: Board, size_kib: u16) -> (usize, Figure) {
    let image = Image::demo("0.2.0".parse().unwrap(), size_kib, BoardType::SIMULATOR).unwrap();
    let data = board.target().data.clone().unwrap();
    let mut upgrade = Upgrade::prepare(&mut board, image, &data).unwrap();
    let ((), time) = meter.timed(|| {
        while *upgrade.stage() != Stage::Restarting {
            upgrade.step(&mut board, Some(&Password::FACTORY)).unwrap();
        }
    });
    while upgrade.verdict().is_none() {
        // The board is silent while it restarts.
        let _ = upgrade.step(&mut board, Some(&Password::FACTORY));
    }
    upgrade.verdict().unwrap().unwrap();
    (upgrade.length(), time)
}
