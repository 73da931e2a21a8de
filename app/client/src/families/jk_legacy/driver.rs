//! The driver: reading the board, and what it can do.

use std::time::Duration;

use bms_proto::jk::cells_add_up;
use bms_proto::jk::legacy::{self, Frame, Report};
use bms_proto::native::Password;
use bms_proto::{Scan, Switch, Text, Unit};

use crate::families::jk::driver::NO_UPGRADE;
use crate::families::jk_legacy::settings::{self as table, READ_ONLY};
use crate::family::write::send_and_read_back;
use crate::family::{Driver, NO_PASSWORD};
use crate::link::bus::{Bus, Timing};
use crate::model::consistency;
use crate::model::settings::Sheet;
use crate::model::settings::vendor::{Memory, VendorRules};
use crate::{Action, Capabilities, Capability, Detail, Error, Protocol, Sample, tr};

/// The gap also falls within the 100 to 150 ms that must pass between the password step and a write.
const TIMING: Timing = Timing::new(120, 500);

/// It has no serial number, so its firmware and cycle count must tell it from another.
pub(crate) struct JkLegacy {
    marks: (Option<Text>, Option<u32>),
}

struct Reading {
    report: Report,
    memory: Memory,
    details: Vec<Detail>,
}

impl JkLegacy {
    pub(crate) fn probe(bus: &mut Bus, patience: Duration) -> Result<Self, Error> {
        Self::read(bus, TIMING.probing(patience))
    }

    fn read(bus: &mut Bus, timing: Timing) -> Result<Self, Error> {
        let report = read_all(bus, timing)?.report;
        Ok(Self { marks: (report.identity.firmware, report.snapshot.cycles) })
    }
}

fn read_all(bus: &mut Bus, timing: Timing) -> Result<Reading, Error> {
    let reading = |frame: Frame<'_>| {
        let report = Report::decode(&frame)
            .ok()
            .filter(|report| report.snapshot.pack.voltage.is_some() && cells_add_up(&report.snapshot.pack))
            .filter(|report| consistency::check_size(&report.snapshot).is_ok())?;
        let detail = |id, key, label, unit: Unit, step: i32| {
            Some(Detail::number(key, label, unit.of(frame.number(id)?.checked_mul(step)?)))
        };
        let details = [
            detail(0x89, "cycle_capacity_mah", tr!("Cycle capacity"), Unit::MilliampHours, 1000),
            detail(0xB6, "running_s", tr!("Running time"), Unit::Seconds, 60),
            detail(0x8B, "alarm_bits", tr!("Alarm word"), Unit::Count, 1),
            detail(0x8C, "status_bits", tr!("Status word"), Unit::Count, 1),
        ];
        Some(Reading {
            report,
            memory: table::memory(&frame),
            details: details.into_iter().flatten().collect(),
        })
    };
    bus.ask(&legacy::read_all(), timing, |bytes, _| match Frame::scan(bytes) {
        Scan::Found(frame, length) => {
            reading(frame).map_or(Scan::Noise, |reading| Scan::Found(reading, length))
        }
        Scan::Incomplete => Scan::Incomplete,
        _ => Scan::Noise,
    })
}

impl Driver for JkLegacy {
    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        Ok(Self::read(bus, TIMING)?.marks == self.marks)
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities(|capability| match capability {
            Capability::ReadSettings | Capability::Switch(Switch::Charge | Switch::Discharge) => None,
            Capability::History => {
                Some(tr!("This protocol has no logbook. JK's app shows it over Bluetooth."))
            }
            Capability::WriteSettings => Some(READ_ONLY),
            Capability::Password => Some(NO_PASSWORD),
            Capability::Upgrade => Some(NO_UPGRADE),
            _ => Some(tr!("This port is not known to take the command. Use JK's app.")),
        })
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let Reading { report, details, .. } = read_all(bus, TIMING)?;
        Ok(Sample { details, ..Sample::new(Protocol::JkLegacy, None, report.identity, report.snapshot) })
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let Reading { report, memory, .. } = read_all(bus, TIMING)?;
        Ok(Sheet::vendor(
            VendorRules::new(&table::TABLE, table::FIELDS.into(), memory),
            Some(report.snapshot.pack.cells.len() as u8),
        ))
    }

    fn control(&mut self, bus: &mut Bus, action: &Action, _: Option<&Password>) -> Result<(), Error> {
        let &Action::Switch(switch, on) = action else { return Err(Error::Unsupported(READ_ONLY)) };
        let request = legacy::set_switch(switch, on).ok_or(Error::Unsupported(READ_ONLY))?;
        let send = |_: &mut Self, bus: &mut Bus| {
            let gap = TIMING.gap.max(bus.take_late_answer_wait());
            bus.send(&legacy::password_step(), gap)?;
            bus.ask(&request, TIMING.attempts(1), |bytes, _| match Frame::scan(bytes) {
                Scan::Found(frame, _) if frame.is_request() || frame.is_read_reply() => Scan::Noise,
                other => other.map(drop),
            })
        };
        let is_done = |_: &mut Self, bus: &mut Bus| {
            let switches = bus.agreed(|bus| Ok(read_all(bus, TIMING)?.report.snapshot.switches))?;
            Ok(switches.is_some_and(|switches| switches.get(switch) == on))
        };
        send_and_read_back(self, bus, send, is_done)
    }
}
