//! The block that one read turns into a snapshot, and the details behind its alarm bits.

use super::{Block, MAX_CELLS, PROBES};
use crate::bytes::{Put, Reader, collect_up_to, words};
use crate::{
    Alarm, AlarmKind, Balancing, DeciCelsius, DecodeError, Evidence, MilliampHours, Milliamps, Millis,
    Millivolts, Mode, PackState, Paths, Permille, Resume, Severity, Snapshot, UserSwitches,
};

const NO_WORD: u16 = u16::MAX;
const NO_SIGNED_WORD: i16 = i16::MIN;
pub(super) const NO_LONG: i32 = i32::MIN;

// Bits of the flags register.
const CHARGE_MOS: u16 = 0;
const DISCHARGE_MOS: u16 = 1;
const CHARGE_SWITCH: u16 = 2;
const DISCHARGE_SWITCH: u16 = 3;
const BALANCE_SWITCH: u16 = 4;
const EMERGENCY: u16 = 5;
const MODE: u16 = 6;
const ACTIVITY_REVISION: u16 = 8;

/// Set in the cell count where the cells are a byte each, above the lowest.
const PACKED: u16 = 1 << 15;

/// The live block.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Live {
    /// The configured cell count, which sizes the block.
    pub cell_count: u8,
    /// Everything but lead resistances and the alarms' details.
    pub snapshot: Snapshot,
    /// Changes whenever the configuration does.
    pub config_revision: u8,
    /// Changes whenever the history grows.
    pub history_revision: u8,
    /// Changes with the activity block, but for its health and uncertainty.
    pub activity_revision: u8,
}

impl Live {
    /// The register of the first cell voltage.
    pub const FIRST_CELL: u16 = 30;

    /// The block for a board.
    pub fn encode(&self) -> Block {
        let (snapshot, pack) = (&self.snapshot, &self.snapshot.pack);
        let switches = snapshot.switches;
        let flags = [
            (CHARGE_MOS, pack.charge_mos_on),
            (DISCHARGE_MOS, pack.discharge_mos_on),
            (CHARGE_SWITCH, switches.map(|switches| switches.charge)),
            (DISCHARGE_SWITCH, switches.map(|switches| switches.discharge)),
            (BALANCE_SWITCH, switches.map(|switches| switches.balance)),
            (EMERGENCY, snapshot.emergency),
        ];
        let numbers = (snapshot.mode.unwrap_or_default() as u16) << MODE
            | u16::from(self.activity_revision) << ACTIVITY_REVISION;
        let alarm_bits = |tripped: bool| {
            let alarms =
                snapshot.active_alarms().iter().filter(|alarm| (alarm.severity == Severity::Trip) == tripped);
            alarms.fold(0, |bits, alarm| bits | 1u32.checked_shl(alarm.kind as u32).unwrap_or(0))
        };
        let balancing = snapshot.balancing.unwrap_or_default();

        let mut block = Block::new();
        block.put_u16(self.cell_count.into());
        block.put_u16(
            flags.into_iter().fold(numbers, |flags, (bit, on)| flags | u16::from(on == Some(true)) << bit),
        );
        block.put_i32(pack.voltage.map_or(NO_LONG, |voltage| voltage.0));
        block.put_i32(pack.current.map_or(NO_LONG, |current| current.0));
        block.put_u16(word(pack.port_voltage.map(|voltage| voltage.0 / 10)));
        block.put_u16(word(pack.soc.map(|soc| soc.0)));
        block.put_i32(snapshot.remaining.map_or(NO_LONG, |charge| charge.0));
        block.put_i32(snapshot.full.map_or(NO_LONG, |charge| charge.0));
        block.put_u16(word(snapshot.cycles.map(|cycles| i32::try_from(cycles).unwrap_or(i32::MAX))));
        block.put_u32(alarm_bits(false));
        block.put_u32(alarm_bits(true));
        let probes = (0..PROBES).map(|index| pack.probes.get(index).copied().flatten());
        for temperature in probes.chain([pack.mos_temperature, pack.ambient_temperature]) {
            block.put_u16(signed_word(temperature.map(|temperature| temperature.0)));
        }
        // Zero stands for absent here, because firmware without the sensor has always sent it.
        block.put_u16(pack.humidity.map_or(0, |humidity| humidity.0.clamp(1, 1000) as u16));
        block.put_u32(balancing.cells);
        block.put_u16(signed_word(balancing.current.map(|current| current.0)));
        block.put(&[self.history_revision, self.config_revision]);
        for index in 0..usize::from(self.cell_count).min(MAX_CELLS) {
            block.put_u16(word(pack.cells.get(index).map(|cell| cell.0)));
        }
        block
    }

    /// The same in fewer registers, unless a cell is absent or lies more than 255 mV above another.
    pub fn encode_packed(&self) -> Block {
        let mut block = self.encode();
        if let (Some(lowest), Some(count)) = (self.packing_base(), block.first_chunk_mut()) {
            *count = (PACKED | u16::from(self.cell_count)).to_be_bytes();
            block.truncate(2 * usize::from(Self::FIRST_CELL));
            block.put_u16(lowest);
            for cell in &self.snapshot.pack.cells {
                block.put(&[(word(Some(cell.0)) - lowest) as u8]);
            }
        }
        block
    }

    /// The length of [`Self::encode_packed`].
    pub fn packed_registers(&self) -> u16 {
        let cells = u16::from(self.cell_count);
        Self::FIRST_CELL + self.packing_base().map_or(cells, |_| 1 + cells.div_ceil(2))
    }

    fn packing_base(&self) -> Option<u16> {
        let cells = &self.snapshot.pack.cells;
        let words = cells.iter().map(|cell| word(Some(cell.0)));
        let (lowest, highest) = (words.clone().min()?, words.max()?);
        (cells.len() == usize::from(self.cell_count) && highest - lowest <= u8::MAX.into()).then_some(lowest)
    }

    /// Reads the block, packed or not. Too few registers for its cell count are [`DecodeError::Truncated`].
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut block = Reader(bytes);
        let first = block.u16()?;
        let cell_count = match first & !PACKED {
            count @ 1..=32 => count as u8,
            _ => return Err(DecodeError::Malformed("an impossible cell count")),
        };
        let flags = block.u16()?;
        let flag = |bit: u16| flags >> bit & 1 == 1;
        let mut snapshot = Snapshot {
            mode: Mode::from_code(u32::from(flags >> MODE & 3)),
            switches: Some(UserSwitches {
                charge: flag(CHARGE_SWITCH),
                discharge: flag(DISCHARGE_SWITCH),
                balance: flag(BALANCE_SWITCH),
            }),
            emergency: Some(flag(EMERGENCY)),
            alarms: Some(heapless::Vec::new()),
            ..Snapshot::default()
        };
        let mut pack = PackState {
            charge_mos_on: Some(flag(CHARGE_MOS)),
            discharge_mos_on: Some(flag(DISCHARGE_MOS)),
            voltage: take_long(&mut block)?.map(Millivolts),
            current: take_long(&mut block)?.map(Milliamps),
            port_voltage: take_word(&mut block)?.map(|tens| Millivolts(tens * 10)),
            soc: take_word(&mut block)?.map(Permille),
            ..PackState::default()
        };
        snapshot.remaining = take_long(&mut block)?.map(MilliampHours);
        snapshot.full = take_long(&mut block)?.map(MilliampHours);
        snapshot.cycles = take_word(&mut block)?.map(i32::unsigned_abs);
        for severity in [Severity::Warning, Severity::Trip] {
            let bits = block.u32()?;
            for kind in (0..32).filter(|bit| bits >> bit & 1 == 1).map(AlarmKind::from_code) {
                let notice = kind == AlarmKind::DefaultPassword;
                snapshot.raise(Alarm::new(kind, if notice { Severity::Notice } else { severity }));
            }
        }
        for _ in 0..PROBES {
            let _ = pack.probes.push(take_signed_word(&mut block)?.map(DeciCelsius));
        }
        pack.mos_temperature = take_signed_word(&mut block)?.map(DeciCelsius);
        pack.ambient_temperature = take_signed_word(&mut block)?.map(DeciCelsius);
        pack.humidity = Some(Permille(block.u16()?.into())).filter(|humidity| humidity.0 != 0);
        snapshot.balancing =
            Some(Balancing::of_cells(block.u32()?, take_signed_word(&mut block)?.map(Milliamps)));
        let [history_revision, config_revision] = block.array()?;
        if first & PACKED != 0 {
            let (lowest, offsets) = (i32::from(block.u16()?), block.take(cell_count.into())?);
            pack.cells = collect_up_to(offsets.iter().map(|offset| Millivolts(lowest + i32::from(*offset))));
        } else {
            let cells = words(block.take(2 * usize::from(cell_count))?);
            if cells.clone().all(|cell| cell != NO_WORD) {
                pack.cells = collect_up_to(cells.map(|cell| Millivolts(cell.into())));
            }
        }
        snapshot.pack = pack;
        let activity_revision = (flags >> ACTIVITY_REVISION) as u8;
        Ok(Self { cell_count, snapshot, config_revision, history_revision, activity_revision })
    }
}

pub(super) fn word(value: Option<i32>) -> u16 {
    value.map_or(NO_WORD, |value| value.clamp(0, i32::from(NO_WORD) - 1) as u16)
}

fn signed_word(value: Option<i32>) -> u16 {
    value.map_or(NO_SIGNED_WORD, |value| value.clamp(-i32::from(i16::MAX), i16::MAX.into()) as i16) as u16
}

pub(super) fn take_word(block: &mut Reader<'_>) -> Result<Option<i32>, DecodeError> {
    block.u16().map(|value| (value != NO_WORD).then_some(value.into()))
}

fn take_signed_word(block: &mut Reader<'_>) -> Result<Option<i32>, DecodeError> {
    block.i16().map(|value| (value != NO_SIGNED_WORD).then_some(value.into()))
}

pub(super) fn take_long(block: &mut Reader<'_>) -> Result<Option<i32>, DecodeError> {
    block.i32().map(|value| (value != NO_LONG).then_some(value))
}

/// The ten registers with an active alarm's details. An inactive alarm's are zero.
pub fn encode_alarm(alarm: &Alarm) -> Block {
    let evidence = alarm.evidence.unwrap_or(Evidence { number: None, value: NO_LONG, limit: NO_LONG });
    let (how, level, share) = match alarm.resume {
        None => (0, 0, 0),
        Some(Resume::AtLevel(level)) => (1, level, 0),
        Some(Resume::AtLevelAndCharge(level, share)) => (2, level, share.0),
        Some(Resume::AfterRetry(delay)) => (3, delay.0 as i32, 0),
        Some(Resume::WhenCleared) => (4, 0, 0),
        Some(Resume::WithCharger) => (5, 0, 0),
        Some(Resume::WhenCharging) => (6, 0, 0),
    };
    let blocks = u8::from(alarm.blocks.charge) | u8::from(alarm.blocks.discharge) << 1;
    let mut block = Block::new();
    block.put(&[alarm.severity as u8 + 1, blocks]);
    block.put_u16(evidence.number.unwrap_or(0).into());
    block.put_i32(evidence.value);
    block.put_i32(evidence.limit);
    block.put_u16(how);
    block.put_i32(level);
    block.put_u16(share as u16);
    block
}

/// Reads what [`encode_alarm`] wrote; `None` if the alarm has ended.
pub fn decode_alarm(kind: AlarmKind, bytes: &[u8]) -> Result<Option<Alarm>, DecodeError> {
    let mut block = Reader(bytes);
    let [severity, blocks] = block.array()?;
    let number = u8::try_from(block.u16()?).ok().filter(|number| *number != 0);
    let (value, limit) = (take_long(&mut block)?, block.i32()?);
    let resume = match (block.u16()?, block.i32()?, block.u16()?) {
        (1, level, _) => Some(Resume::AtLevel(level)),
        (2, level, share) => Some(Resume::AtLevelAndCharge(level, Permille(share.into()))),
        (3, delay, _) => Some(Resume::AfterRetry(Millis(delay as u32))),
        (4, ..) => Some(Resume::WhenCleared),
        (5, ..) => Some(Resume::WithCharger),
        (6, ..) => Some(Resume::WhenCharging),
        _ => None,
    };
    let severity = match severity {
        1 => Severity::Notice,
        2 => Severity::Warning,
        3 => Severity::Trip,
        _ => return Ok(None),
    };
    let blocks = Paths { charge: blocks & 1 != 0, discharge: blocks & 2 != 0 };
    Ok(Some(Alarm {
        kind,
        severity,
        blocks,
        evidence: value.map(|value| Evidence { number, value, limit }),
        resume,
    }))
}
