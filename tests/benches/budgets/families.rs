//! The connect and settings budgets on other makers' boards: stand-ins, on a line that takes its real time.

use std::collections::VecDeque;
use std::io;
use std::time::{Duration, Instant};

use bms_client::{Board, DataDir, Link, Target};
use bms_proto::Chemistry;
use bms_stand_ins::{Device, Jk, Pace, Seplos};

use crate::{Budget, apply_preset, report, timed};

/// How long a board takes to begin its reply.
const TURNAROUND: Duration = Duration::from_millis(20);

struct Line {
    device: Box<dyn Device>,
    baud: u32,
    opened: Instant,
    /// Each byte with its time of arrival.
    coming: VecDeque<(Duration, u8)>,
}

impl Link for Line {
    fn set_baud(&mut self, baud: u32) -> io::Result<()> {
        self.baud = baud;
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let byte_time = Duration::from_secs(10) / self.baud;
        let end = self.now() + byte_time * bytes.len() as u32;
        if self.baud == self.device.baud() {
            let times = (1..).map(|count| end + TURNAROUND + byte_time * count);
            self.coming.extend(times.zip(self.device.hear(end, bytes)));
        }
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        std::thread::sleep(
            self.coming.front().map_or(timeout, |(time, _)| time.saturating_sub(self.now()).min(timeout)),
        );
        let now = self.now();
        let count = self.coming.partition_point(|(time, _)| *time <= now).min(buffer.len());
        buffer.iter_mut().zip(self.coming.drain(..count)).for_each(|(slot, (_, byte))| *slot = byte);
        Ok(count)
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }
}

pub(crate) fn measure() {
    family("JK", Chemistry::Nmc, || Jk::new(1));
    // Sixteen NMC cells are beyond what these two take.
    family("Seplos", Chemistry::Lfp, || Seplos::new(0, 16));
    family("PACE", Chemistry::Lto, || Pace::new(1, 16));
}

fn family<D: Device>(name: &str, preset: Chemistry, device: impl Fn() -> D) {
    let folder = tempfile::tempdir().unwrap();
    let mut target = Target::new("stand-in".parse().unwrap());
    target.data = Some(DataDir::new(Some(folder.path().into())));
    let connect = || {
        let line = Line {
            device: Box::new(device()),
            baud: 19_200,
            opened: Instant::now(),
            coming: VecDeque::new(),
        };
        Board::connect_over(Box::new(line), &target, &mut |_| {}).unwrap()
    };
    report(&format!("{name}: connect, nothing known"), timed(connect).1, "s", Budget::AtMost(5.0));
    let (mut board, seconds) = timed(connect);
    report(&format!("{name}: connect, remembered"), seconds, "s", Budget::AtMost(1.0));
    board.sample().unwrap();
    report(
        &format!("{name}: read all settings"),
        timed(|| board.settings().unwrap()).1,
        "s",
        Budget::AtMost(1.0),
    );
    report(
        &format!("{name}: apply a preset and verify"),
        apply_preset(&mut board, preset),
        "s",
        Budget::AtMost(2.0),
    );
}
