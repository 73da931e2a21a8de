//! A JK board's logbook, and its detail records.

use std::time::Duration;

use bms_proto::jk::{DetailRecord, EventCode, Logbook, Message, Trigger};
use bms_proto::modbus::Reply;
use bms_proto::{Millivolts, PackState, Permille, Record, Unit};

use super::port::{JkPort, TIMING};
use crate::link::bus::Bus;
use crate::{Error, History, Logged, message, words};

/// The board sends all its frames in one go, and acknowledges only after the last.
const NEXT_FRAME_WITHIN: Duration = Duration::from_millis(800);
const MOST_FRAMES: usize = 1000;

pub(super) fn fetch(port: JkPort, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
    let read = |port: JkPort, bus: &mut Bus| {
        port.frame(bus, Trigger::Logbook, &mut Vec::new(), |frame| {
            Some(Logbook::of_frame(frame)?.events().collect::<Vec<_>>())
        })
    };
    let logbook = port.agreed(bus, None, read)?.into_iter().map(logbook_entry);
    let details = detail_records(port, bus)?;
    let expected = details
        .last()
        .zip(details.first())
        .map_or(0, |(last, first)| last.index.abs_diff(first.index) as usize + 1);
    history.unreadable = expected.saturating_sub(details.len());
    history.replace(details.iter().map(detail).chain(logbook));
    history.is_complete = true;
    Ok(())
}

pub(in crate::families::jk) fn logbook_entry((running_s, code): (u32, EventCode)) -> Logged {
    let mut logged = logged(code, PackState::default(), &[]);
    logged.record.running_s = Some(running_s);
    logged
}

/// Old firmware has none, and says so or stays silent.
fn detail_records(port: JkPort, bus: &mut Bus) -> Result<Vec<DetailRecord>, Error> {
    bus.send(&Trigger::Details.request(port.address).encode(), TIMING.gap)?;
    let mut records = Vec::new();
    for _ in 0..MOST_FRAMES {
        let mut frames = 0;
        let (ended, _) = bus.listen(NEXT_FRAME_WITHIN, |bytes| {
            Message::scan(bytes).map(|message| match message {
                Message::Frame(frame) => {
                    records.extend(DetailRecord::all_in(frame));
                    frames += 1;
                    None
                }
                Message::Reply(Reply { unit, .. }) => (unit == port.address).then_some(()),
                _ => None,
            })
        })?;
        if ended.is_some() || frames == 0 {
            break;
        }
    }
    Ok(records)
}

fn logged(code: EventCode, pack: PackState, remarks: &[words::Message]) -> Logged {
    let (event, cell) = code.event();
    Logged::new(
        Record::new(0, event, pack),
        cell,
        code.remark().map(Into::into).into_iter().chain(remarks.to_vec()),
    )
}

fn detail(record: &DetailRecord) -> Logged {
    let ([highest, lowest], [remaining, full]) = (
        record.cell_extremes_mv.map(|cell| Unit::CellMillivolts.of(cell.into())),
        record.capacities.map(i32::from),
    );
    let mut pack = PackState::default();
    [pack.charge_mos_on, pack.discharge_mos_on] = record.mos_on.map(Some);
    pack.voltage = Some(Millivolts(record.pack_mv as i32));
    pack.soc = (remaining * 1000).checked_div(full).map(Permille);
    let remarks = [
        message!("cells {lowest:#} to {highest}"),
        message!("a detail record, whose decoding is provisional"),
    ];
    let mut logged = logged(record.code, pack, &remarks);
    logged.record.time = crate::families::jk::driver::clock::from_jk(record.clock_s);
    logged
}
