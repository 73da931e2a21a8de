//! How long a search goes on when no board is there.

use std::io;
use std::time::{Duration, Instant};

use bms_client::{Board, Link, Target};

use crate::table::Budget::AtMost;
use crate::table::{heading, report};

struct EmptyLine {
    /// The time from one byte of noise to the next.
    noise: Option<Duration>,
    opened: Instant,
    last_noise: Duration,
}

impl Link for EmptyLine {
    fn set_baud(&mut self, _: u32) -> io::Result<()> {
        Ok(())
    }

    fn send(&mut self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        let wait = self.noise.map(|every| (self.last_noise + every).saturating_sub(self.now()));
        let wait = wait.filter(|wait| *wait <= timeout);
        std::thread::sleep(wait.unwrap_or(timeout));
        if wait.is_none() {
            return Ok(0);
        }
        (self.last_noise, buffer[0]) = (self.now(), fastrand::u8(..));
        Ok(1)
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }
}

pub(crate) fn measure() {
    heading("Giving up", &["Measured"]);
    fastrand::seed(1);
    for (name, noise) in
        [("Silent line", None), ("A byte of noise every 10 ms", Some(Duration::from_millis(10)))]
    {
        let (opened, mut hinted) = (Instant::now(), None);
        let line = Box::new(EmptyLine { noise, opened, last_noise: Duration::ZERO });
        let found = Board::connect_over(line, &Target::new("empty".parse().unwrap()), &mut |progress| {
            hinted = hinted.or(progress.contains("check").then(|| opened.elapsed()));
        });
        assert!(found.is_err());
        report(&format!("{name}: first hint"), hinted.unwrap().as_secs_f64(), "s", AtMost(5.0));
        report(&format!("{name}: given up"), opened.elapsed().as_secs_f64(), "s", AtMost(45.0));
    }
}
