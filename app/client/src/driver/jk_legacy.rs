//! JK boards that speak `4E 57` on their GPS socket, one to a line.

use bms_proto::Scan;
use bms_proto::jk::cells_add_up;
use bms_proto::jk::legacy::{self, Frame, Report};

use super::Driver;
use crate::bus::{Bus, Timing};
use crate::{Error, Protocol, Sample};

const TIMING: Timing = Timing::new(100, 500);

pub(super) struct JkLegacy;

impl JkLegacy {
    pub(super) fn probe(bus: &mut Bus) -> Result<Self, Error> {
        read_all(bus, 1).map(|_| Self)
    }
}

fn read_all(bus: &mut Bus, attempts: u32) -> Result<Report, Error> {
    let is_whole =
        |report: &Report| report.snapshot.pack.voltage.is_some() && cells_add_up(&report.snapshot.pack);
    bus.ask(&legacy::read_all(), TIMING.attempts(attempts), |bytes, _| match Frame::scan(bytes) {
        Scan::Found(frame, length) => Report::decode(&frame)
            .ok()
            .filter(is_whole)
            .map_or(Scan::Noise, |report| Scan::Found(report, length)),
        Scan::Incomplete => Scan::Incomplete,
        _ => Scan::Noise,
    })
}

impl Driver for JkLegacy {
    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        read_all(bus, 3).map(|report| Sample::new(Protocol::JkLegacy, None, report.identity, report.snapshot))
    }
}
