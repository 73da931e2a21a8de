//! What an installer sets once: the cell count, the clock and the password.

use bms_proto::{AlarmKind, SensorFault, Unit};

use super::examination::WIRED_MV;
use super::visit::Clock;
use super::{Finding, Severity, Verdict, Visit, duration_text};
use crate::family::PasswordKind::{Absent, Checked, Reported};
use crate::words::shown;
use crate::{families, tr};

const CLOCK_TOLERANCE_S: i64 = 120;

pub(super) fn cell_count(visit: &Visit) -> Verdict {
    let needs =
        Verdict::needs(tr!("The board gives nothing to compare its cell count with. Count the cells."));
    let Some(snapshot) = &visit.examination.latest else { return needs };
    let (pack, sheet) = (&snapshot.pack, visit.settings.as_ref());
    let fault = snapshot.alarm(AlarmKind::SensorFault).and_then(|alarm| alarm.evidence);
    let fault = fault.filter(|fault| fault.value == SensorFault::CellCount as i32);
    let setting = sheet.and_then(|sheet| sheet.entry("cell_count")).map(|entry| entry.value);
    let set = fault.map(|fault| fault.limit).or(setting).unwrap_or(pack.cells.len() as i32);
    let reading = pack.cells.iter().rposition(|cell| cell.0 > WIRED_MV).map(|top| top as i32 + 1);
    let wired =
        fault.and_then(|fault| fault.number).or(sheet.and_then(|sheet| sheet.wired_cells)).map(i32::from);
    let pack_volts = |millivolts| shown(Unit::PackMillivolts.of(millivolts));
    let voltages = pack.voltage.zip(pack.sum_of_cells()).map(|(whole, sum)| (whole.0, sum.0));
    // Two converters may differ by a percent or so, which in a long pack is a good part of a cell.
    let is_a_cell_apart = |(whole, sum): &(i32, i32)| {
        reading
            .is_some_and(|cells| f64::from(whole.abs_diff(*sum)) > 0.7 * f64::from(*sum) / f64::from(cells))
    };

    let evidence = if let Some(wired) = [wired, reading].into_iter().flatten().find(|wired| *wired != set) {
        tr!("The board is set for {set} cells, and finds {wired}.")
    } else if let Some((whole, sum)) = voltages.filter(is_a_cell_apart) {
        tr!(
            "The pack measures {whole}, but its {set} cells add up to {sum}.",
            whole = pack_volts(whole),
            sum = pack_volts(sum)
        )
    } else if snapshot.alarm(AlarmKind::CellCount).is_some() {
        tr!("The board reports that it finds another number of cells than the {set} it is set for.")
    } else if reading.is_some() && (wired.is_some() || voltages.is_some()) {
        return Verdict::Passed(tr!("The board watches {set} cells, and finds no others."));
    } else {
        return needs;
    };
    let next_step = tr!(
        "Count the cells in series. If the setting is wrong, correct it and the pack's voltage limits; if it is right, check the top balance leads. A cell that is not watched has no protection."
    );
    Verdict::Found(vec![Finding::new(
        Severity::Critical,
        tr!("The cell count is wrong"),
        evidence,
        next_step,
    )])
}

pub(super) fn clock(visit: &Visit) -> Verdict {
    let has_fault =
        visit.examination.latest.as_ref().is_some_and(|it| it.alarm(AlarmKind::ClockFault).is_some());
    let evidence = match visit.clock {
        Clock::Ahead(seconds) if seconds.abs() > CLOCK_TOLERANCE_S => {
            let time = duration_text(seconds.abs() as f64);
            let evidence = if seconds > 0 {
                tr!("It is {time} ahead of this computer's.")
            } else {
                tr!("It is {time} behind this computer's.")
            };
            let past_the_hour = (seconds.abs() + CLOCK_TOLERANCE_S) % 3600;
            if seconds.abs() < 86_400 && past_the_hour <= 2 * CLOCK_TOLERANCE_S {
                tr!("{evidence} Whole hours point to another time zone, or to daylight saving.")
            } else {
                evidence
            }
        }
        Clock::NotSet => tr!("It has never been set, or has lost its time.").into(),
        _ if has_fault => tr!("The board reports its clock as faulty or not set.").into(),
        Clock::Ahead(seconds) => {
            return Verdict::Passed(tr!(
                "It is within {seconds} s of this computer's.",
                seconds = seconds.abs().max(1)
            ));
        }
        Clock::Absent => {
            return Verdict::NotApplicable(tr!("This board has no clock that can be read.").into());
        }
        Clock::Unread => return Verdict::needs(tr!("Connect the board to read its clock.")),
    };
    let next_step = tr!(
        "Check this computer's time, then set the board's clock. The times in its history are wrong until then."
    );
    Verdict::Found(vec![Finding::new(
        Severity::Notice,
        tr!("The board's clock is wrong"),
        evidence,
        next_step,
    )])
}

pub(super) fn password(visit: &Visit) -> Verdict {
    let snapshot = visit.examination.latest.as_ref().filter(|snapshot| snapshot.alarms.is_some());
    let kind =
        visit.sample.as_ref().map(|sample| families::of(sample.protocol).map_or(Absent, |it| it.password));
    match (snapshot, kind) {
        (Some(snapshot), _) if snapshot.alarm(AlarmKind::DefaultPassword).is_some() => {
            Verdict::Found(vec![Finding::new(
                Severity::Notice,
                tr!("The factory password is still in use"),
                tr!("The board says so itself. Anyone who has read its manual can change the protections."),
                tr!("Set a new password, and give it to the owner."),
            )])
        }
        (Some(_), Some(Checked)) => Verdict::Passed(tr!("The password has been changed.").into()),
        (Some(_), Some(Reported)) => Verdict::Passed(
            tr!("The board does not ask for its password to be changed. It checks none on this port.").into(),
        ),
        (_, None | Some(Checked | Reported)) => Verdict::needs(tr!("The board's alarms could not be read.")),
        _ => Verdict::NotApplicable(
            tr!("This make checks no password: whoever can reach the port can change the board.").into(),
        ),
    }
}
