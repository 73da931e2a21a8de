//! Sixteen of our boards on one line with collisions, while their master polls them.

use std::time::Duration;

use crate::line::{Meter, Row, Served, compare_latencies};
use crate::table::{Budget, Figure};

const SWEEPS: usize = 20;

pub(crate) fn measure() {
    compare_latencies("A bank of 16 packs", |latency| {
        [16, 24].into_iter().flat_map(|cells| sweeps(cells, latency)).collect()
    });
}

fn sweeps(cells: u8, latency: Duration) -> [Row; 2] {
    let mut options = cellwright_tests::exact_options();
    (options.packs, options.cells, options.latency) = (16, cells, latency);
    let (served, meter) = (Served::new(&options), Meter::default());
    let mut board = meter.connect(&served.target);
    let mut bank = board.find_bank(&mut |_| {}).unwrap();
    let sweeps = [(); SWEEPS].map(|()| {
        let ((), time) = meter.timed(|| board.sweep(&mut bank).unwrap());
        assert_eq!(bank.totals().online, 16);
        time
    });
    let seconds: f64 = sweeps.iter().map(|sweep| sweep.value).sum();
    let busy: Option<f64> = sweeps.iter().map(|sweep| Some(sweep.value * sweep.line_share?)).sum();
    let mean = Figure { value: seconds / SWEEPS as f64, line_share: busy.map(|busy| busy / seconds) };
    let slowest = sweeps.into_iter().reduce(Figure::greater).unwrap();
    [("mean".into(), mean), (format!("slowest of {SWEEPS}"), slowest)].map(|(which, figure)| {
        (format!("One sweep, {cells} cells, {which}"), "s", Budget::AtMost(1.5), figure)
    })
}
