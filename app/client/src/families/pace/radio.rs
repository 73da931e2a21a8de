//! The Bluetooth module of some boards, which gives live values and no more.

use bms_proto::pace_radio::{self, CELLS, Command, MODEL, SERIAL, TOTALS};
use bms_proto::{DecodeError, Readings, Scan, Snapshot, Text};

use crate::family::decoded::Decoded;
use crate::family::{Bluetooth, Driver, Found, Known, Probe, secondary};
use crate::link::bus::{Bus, Timing};
use crate::link::traffic::{Framing, Piece};
use crate::{Capabilities, Error, Protocol, Sample, Service, message, tr, tr_later};

const TIMING: Timing = Timing::new(20, 1000).named();
const ONLY_LIVE: &str = tr_later!(
    "Over Bluetooth, only a PACE board's live values are known. For the rest, plug into its RS232 socket."
);

pub(super) const BLUETOOTH: Bluetooth = Bluetooth {
    make: "PACE",
    services: &[Service::Fff0],
    is_advertised: |module| module.name.starts_with("PC-"),
    framing: Some(&FRAMING),
    probe,
    addresses: 1..=1,
};

static FRAMING: Framing = Framing {
    claims: |bytes| matches!(pace_radio::scan(bytes), Scan::Found(..)),
    head: &[0x9A, 0, 0],
    recognise: |bytes, _| {
        pace_radio::scan(bytes).map(|(command, data)| Piece {
            is_request: data.len() <= 2,
            text: message!(
                "command {command}, {count} bytes",
                command = hex::encode_upper(command),
                count = data.len()
            ),
            secret: 0..0,
        })
    },
};

fn read<T>(
    bus: &mut Bus,
    command: Command,
    timing: Timing,
    mut decode: impl FnMut(&[u8]) -> Result<T, DecodeError>,
) -> Result<T, Error> {
    bus.ask(&pace_radio::request(command), timing, |bytes, _| match pace_radio::scan(bytes) {
        Scan::Found((answered, data), length) if answered == command.0 => {
            decode(data).map_or_else(Scan::Damaged, |value| Scan::Found(value, length))
        }
        Scan::Incomplete => Scan::Incomplete,
        _ => Scan::Noise,
    })
}

fn read_text(bus: &mut Bus, command: Command) -> Result<Option<Text>, Error> {
    let text = read(bus, command, TIMING.attempts(2), |data| pace_radio::decode_text(command.0, data))?;
    Ok(Some(text).filter(|text| !text.is_empty()))
}

fn probe(probe: &mut Probe) -> Result<Found, Error> {
    read(probe.bus, TOTALS, TIMING.probing(probe.patience), pace_radio::decode_totals)?;
    let mut known = Known::new(Protocol::Pace, None, None);
    known.identify_by_texts([MODEL, SERIAL], |command| read_text(probe.bus, command))?;
    Ok(probe.found(Protocol::Pace, Pace(known)))
}

struct Pace(Known);

impl Driver for Pace {
    fn capabilities(&self) -> Capabilities {
        Capabilities(|_| Some(ONLY_LIVE))
    }

    /// A module stays with its board.
    fn is_same(&mut self, _: &mut Bus) -> Result<bool, Error> {
        Ok(true)
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let ((totals, packs), mut readings, mut warnings) =
            (read(bus, TOTALS, TIMING, pace_radio::decode_totals)?, Readings::default(), Vec::new());
        if packs > 1 {
            warnings.push(tr!("The current and the charge are left out, as the module gives them only for all {packs} packs together."));
        } else {
            readings.snapshot = totals;
        }
        let cells = read(bus, CELLS, TIMING, |data| pace_radio::decode_cells(data, &mut readings.snapshot));
        match cells {
            Err(error) if packs > 1 => return Err(error),
            cells => secondary(cells, tr_later!("cell voltages"), &mut warnings)?,
        };
        self.0.sample(readings, warnings)
    }
}

/// `None` if `response` is not in these frames.
pub(super) fn decode(response: &[u8], decoded: &mut Decoded) -> Option<Result<(), DecodeError>> {
    let (command, data) = match pace_radio::scan(response) {
        Scan::Found(frame, _) => frame,
        Scan::Damaged(error) => return Some(Err(error)),
        _ => return None,
    };
    Some(if command == TOTALS.0 {
        pace_radio::decode_totals(data).map(|(snapshot, packs)| {
            decoded.note("pack_count", packs);
            decoded.snapshot = Some(snapshot);
        })
    } else if command == CELLS.0 {
        pace_radio::decode_cells(data, decoded.snapshot.insert(Snapshot::default()))
    } else if command == MODEL.0 || command == SERIAL.0 {
        let key = if command == MODEL.0 { "model" } else { "serial" };
        pace_radio::decode_text(command, data).map(|text| decoded.note(key, &*text))
    } else {
        decoded.not_decoded("the reply to another command");
        Ok(())
    })
}
