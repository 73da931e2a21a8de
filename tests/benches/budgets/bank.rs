//! Sixteen of our boards on one line with collisions, while their master polls them.

use bms_client::{Board, Target};
use bms_sim::Simulator;

use crate::{Budget, report, serve, timed};

const SWEEPS: usize = 20;

pub(crate) fn measure() {
    for cells in [16, 24] {
        let (folder, mut options) = (tempfile::tempdir().unwrap(), cellwright_tests::options());
        (options.packs, options.cells) = (16, cells);
        let (port, _running) = serve(folder.path(), Simulator::new(&options).unwrap());
        let mut board = Board::connect(&Target::new(port)).unwrap();
        let mut bank = board.find_bank(&mut |_| {}).unwrap();
        let seconds = [(); SWEEPS].map(|()| {
            let ((), seconds) = timed(|| board.sweep(&mut bank).unwrap());
            assert_eq!(bank.totals().online, 16);
            seconds
        });
        let (mean, slowest) =
            (seconds.iter().sum::<f64>() / SWEEPS as f64, seconds.into_iter().fold(0.0, f64::max));
        report(&format!("Sweep 16 packs of {cells} cells, mean"), mean, "s", Budget::AtMost(1.5));
        report(
            &format!("Sweep 16 packs of {cells} cells, slowest of {SWEEPS}"),
            slowest,
            "s",
            Budget::AtMost(1.5),
        );
    }
}
