//! Captured exchanges with a Seplos V3 board, and captures of a bank's bus.

use bms_proto::modbus::{Content, Registers, Reply};
use bms_proto::seplos_v3::{self, CELLS, STATUS, SUMMARY, ZERO_CELSIUS};
use bms_proto::{
    DeciCelsius, DecodeError, LocalTime, MilliampHours, Milliamps, Millivolts, Permille, Readings, Scan,
};

use super::driver::{IDENTITY, decode_identity};
use super::settings::{self, PARAMETERS, SWITCHES};
use super::{USUAL_PROBES, master};
use crate::families::ydt::note_time;
use crate::family::decoded::{Decoded, all, first, modbus_data};
use crate::model::json;
use crate::model::settings::vendor::Memory;

const CLOCK: u16 = 0x1500;
const BANK: u16 = 0x2000;

pub(super) fn decode(
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(), DecodeError> {
    if let Ok(mut packs) = all(response, master::scan_pack) {
        packs.sort_by_key(|(address, ..)| *address);
        packs.dedup_by_key(|(address, ..)| *address);
        for (address, readings, summary) in packs {
            let mut pack = Decoded::default();
            pack.note("address", address);
            note_extremes(Registers(&[(SUMMARY.0, summary)]), &mut pack);
            pack.take(readings);
            decoded.add_pack(pack);
        }
        return Ok(());
    }
    let (mut readings, mut memory) = (Readings::default(), Memory::default());
    let is_coils = |bytes| match seplos_v3::scan_coils(bytes) {
        Scan::Found((address, Some(coils)), length) => Scan::Found((address, coils), length),
        _ => Scan::Noise,
    };
    if let Ok(((address, coils), _)) = first(response, is_coils) {
        decoded.note("address", address);
        let asked = request
            .and_then(|request| request.get(2..4))
            .map(|first| u16::from_be_bytes([first[0], first[1]]));
        if asked.is_none_or(|first| first == STATUS.0) && coils.len() == usize::from(STATUS.1 / 8) {
            seplos_v3::decode_status(coils, &mut readings)?;
            decoded.take(readings);
        } else if asked == Some(SWITCHES.0) {
            decoded.note("switch_groups", coils);
            settings::store(&mut memory, SWITCHES.0, coils);
            decoded.settings(&settings::TABLE, settings::fields(), memory);
        } else {
            decoded.not_decoded("other coils");
        }
        return Ok(());
    }
    let (reply, _) = first(response, Reply::scan)?;
    decoded.note("address", reply.unit);
    let size = if let Content::Data(data) = reply.content { data.len() / 2 } else { 0 };
    let guessed = [CELLS, IDENTITY, PARAMETERS]
        .into_iter()
        .find(|(_, count)| usize::from(*count) == size)
        .unwrap_or(SUMMARY);
    let Some((register, data)) = modbus_data(request, reply, guessed.0, decoded)? else { return Ok(()) };
    let registers = Registers(&[(register, data)]);
    match (register, data) {
        (0x1000..0x1200, _) => {
            seplos_v3::decode(registers, USUAL_PROBES, &mut readings)?;
            note_extremes(registers, decoded);
            decoded.take(readings);
        }
        (0x1300..0x1400, _) => {
            settings::store(&mut memory, register, data);
            decoded.settings(&settings::TABLE, settings::fields(), memory);
            for (register, key) in [(0x1359, "full_capacity_mah"), (0x135A, "remaining_capacity_mah")] {
                registers.get(register).into_iter().for_each(|raw| decoded.note(key, u32::from(raw) * 10));
            }
        }
        (CLOCK, &[low, high, month, day, hour, minute, second, ..]) => {
            note_time(
                LocalTime { year: u16::from_le_bytes([low, high]), month, day, hour, minute, second },
                decoded,
            );
        }
        (BANK, _) => note_bank(registers, decoded),
        _ if register == IDENTITY.0 => {
            let (identity, [maker, _]) = decode_identity(data);
            decoded.identify(&identity);
            decoded.note("maker_text", &*maker);
        }
        _ => decoded.not_decoded(&format!("the registers from {register:04X}")),
    }
    Ok(())
}

fn note_extremes(registers: Registers<'_>, decoded: &mut Decoded) {
    let [Some(highest), Some(lowest), Some(hottest), Some(coldest)] =
        [0x100A, 0x100B, 0x100C, 0x100D].map(|register| registers.get(register))
    else {
        return;
    };
    let celsius = |raw: u16| json::celsius(Some(DeciCelsius(i32::from(raw) - ZERO_CELSIUS)));
    decoded.note("max_cell_mv", highest);
    decoded.note("min_cell_mv", lowest);
    decoded.note("max_temperature_c", celsius(hottest));
    decoded.note("min_temperature_c", celsius(coldest));
}

/// The totals of a whole bank. They begin with ten values of two registers, low word first.
fn note_bank(registers: Registers<'_>, decoded: &mut Decoded) {
    let word = |index: u16| registers.get(BANK + index);
    let long = |index: u16, step: i32| {
        (i32::from(word(2 * index + 1)? as i16) << 16 | i32::from(word(2 * index)?)).checked_mul(step)
    };
    decoded.note("pack_count", word(22));
    let snapshot = decoded.snapshot.insert(Default::default());
    snapshot.pack.voltage = long(0, 10).map(Millivolts);
    snapshot.pack.current = long(1, 100).map(Milliamps);
    [snapshot.remaining, snapshot.full, snapshot.rated] =
        [2, 3, 5].map(|index| long(index, 10).map(MilliampHours));
    snapshot.cycles = word(23).map(u32::from);
    [snapshot.pack.soc, snapshot.health] = [24, 25].map(|index| word(index).map(|raw| Permille(raw.into())));
}
