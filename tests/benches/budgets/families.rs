//! The connect and settings budgets on other makers' boards: stand-ins, on a line that takes its real time.

use std::collections::VecDeque;
use std::io;
use std::time::{Duration, Instant};

use bms_client::{Capability, DataDir, Link, Protocol, Target};
use bms_proto::Chemistry;
use bms_stand_ins::Device;
use cellwright_tests::makes::{MAKES, Make};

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
            let reply = self.device.hear(end, bytes);
            // A slow board gives its reply as something that it sends later.
            for (start, burst) in
                [(end + TURNAROUND, reply)].into_iter().chain(self.device.speak(Duration::MAX))
            {
                let times = (1..).map(|count| start + self.latency + byte_time * count);
                self.coming.extend(times.zip(burst));
            }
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

/// Each with a preset that it takes. Sixteen NMC cells are beyond a Seplos and a PACE.
const MEASURED: [(&str, Option<Chemistry>); 15] = [
    ("jk", Some(Chemistry::Nmc)),
    ("seplos", Some(Chemistry::Lfp)),
    ("pace", Some(Chemistry::Lto)),
    ("jbd", Some(Chemistry::Nmc)),
    ("jbd-fa", Some(Chemistry::Nmc)),
    ("daly", Some(Chemistry::Nmc)),
    ("daly-d2", None),
    ("daly-81", None),
    ("seplos-v3", None),
    ("pylontech", None),
    ("pylontech-console", None),
    ("pace-pylon", None),
    ("pace-modbus", None),
    ("eg4", None),
    ("tian", None),
];

pub(crate) fn measure() {
    compare_latencies("Other makes", |latency| {
        let rows =
            |(name, preset)| family(MAKES.iter().find(|make| make.name == name).unwrap(), preset, latency);
        MEASURED.into_iter().flat_map(rows).collect()
    });
}

fn family(make: &Make, preset: Option<Chemistry>, latency: Duration) -> Vec<Row> {
    let (folder, meter) = (tempfile::tempdir().unwrap(), Meter::default());
    let mut target = Target::new("stand-in".parse().unwrap());
    target.data = Some(DataDir::new(Some(folder.path().into())));
    let connect = || {
        let (device, opened) = (make.board(), Instant::now());
        meter.connect_over(
            Box::new(Line { device, baud: 19_200, latency, opened, coming: VecDeque::new() }),
            &target,
        )
    };
    let (unknown, (mut board, remembered)) = (meter.timed(connect).1, meter.timed(connect));
    board.sample().unwrap();
    let is_common = [Protocol::Jk, Protocol::Seplos, Protocol::Pace].contains(&make.protocol);
    let mut rows = vec![
        ("connect, nothing known", if is_common { 5.0 } else { 8.0 }, unknown),
        ("connect, remembered", 1.0, remembered),
    ];
    if board.require(Capability::ReadSettings).is_ok() {
        rows.push(("read all settings", 1.0, meter.timed(|| board.settings().unwrap()).1));
    }
    rows.extend(
        preset.map(|preset| ("apply a preset and verify", 2.0, meter.apply_preset(&mut board, preset))),
    );
    let row = |(work, most, figure)| (format!("{}: {work}", make.name), "s", AtMost(most), figure);
    rows.into_iter().map(row).collect()
}
