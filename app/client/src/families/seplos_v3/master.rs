//! A bank, whose master polls the slaves and sends its own values unasked.

use std::time::Duration;

use bms_proto::modbus::{Action, Content, Registers, Reply, Request};
use bms_proto::seplos_v3::{self, CELLS, STATUS, SUMMARY};
use bms_proto::{Readings, Scan};

use super::USUAL_PROBES;
use crate::families::modbus::READ_INPUT;
use crate::family::{Heard, Known, Master, Overheard, Sharing};
use crate::{Capabilities, Protocol, tr_later};

const EXPLANATION: &str = tr_later!(
    "A Seplos V3 master polls this bus, and our requests would collide with its own, so Cellwright only listens. \
    To read a pack's identity and settings, unplug it from the others."
);
/// Between two of a pack's frames: the master's request, and a few stray bytes.
const MOST_BETWEEN: usize = 24;

/// A round of two packs takes 200 ms, of which the line is busy for 140.
pub(super) const MASTER: Master = Master {
    is_poll,
    listen_when_named: Duration::from_millis(500),
    listen_when_remembered: |_| Duration::from_millis(250),
    sharing: Sharing::Overheard(Overheard {
        explanation: EXPLANATION,
        capabilities: Capabilities(|_| Some(EXPLANATION)),
        round: Duration::from_secs(4),
        scan: |bytes| {
            scan_pack(bytes).map(|(address, readings, _)| {
                let sample = Known::new(Protocol::SeplosV3, Some(address), None).sample(readings, Vec::new());
                Some((address, Heard::Live(sample.ok()?.into())))
            })
        },
        keeps_for: Duration::from_millis(50),
        master_address: 1,
        is_master_heard: true,
        ask_slave: None,
        settings: None,
    }),
};

/// Gives the address and the data of a reply.
type ScanBlock = fn(&[u8]) -> Scan<(u8, &[u8])>;

/// A summary, or a request for one.
fn is_poll(bytes: &[u8]) -> Scan<bool> {
    match bytes {
        [_, READ_INPUT, 0x10, ..] if bytes.len() < 8 => Scan::Incomplete,
        [_, READ_INPUT, 0x10, ..] => match Request::parse(&bytes[..8]) {
            Ok(request) if request.action == (Action::Read { register: SUMMARY.0, count: SUMMARY.1 }) => {
                Scan::Found(true, 8)
            }
            _ => Scan::Noise,
        },
        _ => block(bytes, SUMMARY).map(|(_, data)| seplos_v3::is_summary(Registers(&[(SUMMARY.0, data)]))),
    }
}

/// The address and the data of a reply of this block's length.
fn block(bytes: &[u8], (_, count): (u16, u16)) -> Scan<(u8, &[u8])> {
    if !bytes.iter().skip(1).zip([READ_INPUT, 2 * count as u8]).all(|(byte, wanted)| *byte == wanted) {
        return Scan::Noise;
    }
    Reply::scan(bytes)
        .map(|reply| (reply.unit, if let Content::Data(data) = reply.content { data } else { &[] }))
}

/// The three replies of one pack, from its summary on: its address, its values and the summary's data. The master's
/// own have no requests between them.
pub(super) fn scan_pack(bytes: &[u8]) -> Scan<(u8, Readings, &[u8])> {
    let (address, summary, mut end) = match block(bytes, SUMMARY) {
        Scan::Found((address, summary), length) => (address, summary, length),
        Scan::Incomplete => return Scan::Incomplete,
        _ => return Scan::Noise,
    };
    let cells: ScanBlock = |bytes| block(bytes, CELLS);
    let status: ScanBlock =
        |bytes| seplos_v3::scan_coils(bytes).map(|(address, coils)| (address, coils.unwrap_or_default()));
    let mut parts = Vec::new();
    for (scan, size) in [(cells, 2 * CELLS.1), (status, STATUS.1 / 8)] {
        let next =
            (end..=end + MOST_BETWEEN).find_map(|start| match scan(&bytes[start.min(bytes.len())..]) {
                Scan::Found((sender, data), length)
                    if sender == address && data.len() == usize::from(size) =>
                {
                    Some((data, start + length))
                }
                _ => None,
            });
        match next {
            Some((data, after)) => {
                parts.push(data);
                end = after;
            }
            None if bytes.len() < end + MOST_BETWEEN + 5 + usize::from(size) => return Scan::Incomplete,
            None => return Scan::Noise,
        }
    }
    let (registers, mut readings) =
        (Registers(&[(SUMMARY.0, summary), (CELLS.0, parts[0])]), Readings::default());
    let decoded = seplos_v3::decode(registers, USUAL_PROBES, &mut readings)
        .and_then(|()| seplos_v3::decode_status(parts[1], &mut readings));
    decoded.map_or_else(Scan::Damaged, |()| Scan::Found((address, readings, summary), end))
}
