//! The connect and settings budgets on other makers' boards: stand-ins, on a line that takes its real time.

use std::collections::VecDeque;
use std::io;
use std::time::{Duration, Instant};

use bms_client::{DataDir, Link, Target};
use bms_proto::Chemistry;
use bms_stand_ins::{Device, Jk, Pace, Seplos};

use crate::line::{Meter, Row, compare_latencies};
use crate::table::Budget::AtMost;

/// How long a board takes to begin its reply.
const TURNAROUND: Duration = Duration::from_millis(20);

struct Line {
    device: Box<dyn Device>,
    baud: u32,
    latency: Duration,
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
            let times = (1..).map(|count| end + TURNAROUND + self.latency + byte_time * count);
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
    compare_latencies("Other makes", |latency| {
        // Sixteen NMC cells are beyond what the last two take.
        let families = [
            family("JK", Chemistry::Nmc, latency, || Jk::new(1)),
            family("Seplos", Chemistry::Lfp, latency, || Seplos::new(0, 16)),
            family("PACE", Chemistry::Lto, latency, || Pace::new(1, 16)),
        ];
        families.concat()
    });
}

fn family<D: Device>(name: &str, preset: Chemistry, latency: Duration, device: impl Fn() -> D) -> [Row; 4] {
    let (folder, meter) = (tempfile::tempdir().unwrap(), Meter::default());
    let mut target = Target::new("stand-in".parse().unwrap());
    target.data = Some(DataDir::new(Some(folder.path().into())));
    let connect = || {
        let (device, opened) = (Box::new(device()), Instant::now());
        meter.connect_over(
            Box::new(Line { device, baud: 19_200, latency, opened, coming: VecDeque::new() }),
            &target,
        )
    };
    let (unknown, (mut board, remembered)) = (meter.timed(connect).1, meter.timed(connect));
    board.sample().unwrap();
    let rows = [
        ("connect, nothing known", 5.0, unknown),
        ("connect, remembered", 1.0, remembered),
        ("read all settings", 1.0, meter.timed(|| board.settings().unwrap()).1),
        ("apply a preset and verify", 2.0, meter.apply_preset(&mut board, preset)),
    ];
    rows.map(|(work, most, figure)| (format!("{name}: {work}"), "s", AtMost(most), figure))
}
