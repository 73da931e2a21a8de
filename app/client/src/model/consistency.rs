//! Whether a reading can be that of a real pack. A right checksum does not say that the layout is the one we took it
//! for.

use bms_proto::{DeciCelsius, Millivolts, Snapshot, Unit};

use crate::{Error, tr};

/// 32 cells at 5 V, and a charger's overshoot.
const MOST_PACK_MV: i32 = 200_000;
const MOST_CURRENT_MA: u32 = 5_000_000;
const MOST_CAPACITY_MAH: u32 = 20_000_000;
/// A count runs a little over a capacity that was learned low.
const MOST_CHARGE_PERMILLE: i32 = 1100;
/// What a cell reads while its sense lead holds.
const CELL_MV: std::ops::RangeInclusive<i32> = 500..=5000;
const PROBE: std::ops::RangeInclusive<DeciCelsius> = DeciCelsius(-600)..=DeciCelsius(2500);
/// Calibration and a changing load explain this much between the cells and the pack.
const AGREE_PERCENT: i32 = 3;
/// A wrong cell count in the settings explains this much, and must not lock out whoever comes to mend it.
const RELATED_PERCENT: i32 = 35;

/// Stands in a snapshot for a cell of which a log has no reading.
pub(crate) const NO_READING: Millivolts = Millivolts(0xFFFF);

/// `None` for a marker, which no input can have measured. Behind an open lead, one reads up to two cells' voltage.
pub(crate) fn cell_reading(millivolts: i32) -> Option<i32> {
    // All bits set, in a register of tenths of a millivolt or of 13 bits.
    let is_marker = matches!(millivolts, 6553 | 6554 | 8191);
    ((-5000..=9000).contains(&millivolts) && !is_marker).then_some(millivolts)
}

/// Refuses values of a size that no pack has.
pub(crate) fn check_size(snapshot: &Snapshot) -> Result<(), Error> {
    let pack = &snapshot.pack;
    let voltage =
        pack.voltage.map(|voltage| voltage.0).filter(|voltage| voltage.abs_diff(0) > MOST_PACK_MV as u32);
    let current =
        pack.current.map(|current| current.0).filter(|current| current.unsigned_abs() > MOST_CURRENT_MA);
    let charges = [snapshot.remaining, snapshot.full].into_iter().flatten().map(|charge| charge.0);
    let charge = charges.into_iter().find(|charge| charge.unsigned_abs() > MOST_CAPACITY_MAH);
    let impossible = voltage
        .map(|voltage| Unit::PackMillivolts.of(voltage))
        .or(current.map(|current| Unit::Milliamps.of(current)))
        .or(charge.map(|charge| Unit::MilliampHours.of(charge)));
    impossible.map_or(Ok(()), |value| Err(Error::Inconsistent(tr!("it would read {value}"))))
}

/// For a board that lives off its cells. Refuses what cannot be a pack, takes out single values that cannot be
/// right, and returns a warning for each of those.
pub(crate) fn vet(snapshot: &mut Snapshot) -> Result<Vec<String>, Error> {
    check_size(snapshot)?;
    let (pack, mut warnings) = (&mut snapshot.pack, Vec::new());
    if pack.cells.iter().all(|cell| cell.0 == 0) && pack.voltage.is_some_and(|voltage| voltage.0 == 0) {
        return Err(Error::Inconsistent(
            tr!("every voltage is zero, as for a pack that is absent or has its balance plug out").into(),
        ));
    }
    if let (Some(sum), Some(voltage)) = (pack.sum_of_cells(), pack.voltage) {
        let sound = pack.cells.iter().map(|cell| cell.0).filter(|cell| CELL_MV.contains(cell));
        let unsound = pack.cells.len() - sound.clone().count();
        // A broken lead hides a cell or two, but not most of them.
        let is_mostly_sound = 2 * unsound <= pack.cells.len();
        let least = if is_mostly_sound { sound.sum() } else { sum.0 };
        let most = least + if is_mostly_sound { unsound as i32 * CELL_MV.end() } else { 0 };
        // A broken input reads zero, which no other unit does.
        let is_unmeasured = voltage.0 == 0 && is_mostly_sound;
        let is_within = |percent: i32| {
            (least - least * percent / 100..=most + voltage.0 * percent / 100).contains(&voltage.0)
        };
        let (sum, voltage) = (Unit::PackMillivolts.of(sum.0), Unit::PackMillivolts.of(voltage.0));
        if !is_within(RELATED_PERCENT) && !is_unmeasured {
            return Err(Error::Inconsistent(tr!(
                "its cells add up to {sum}, but its pack would read {voltage}"
            )));
        }
        if !is_within(AGREE_PERCENT) {
            warnings.push(tr!(
                "The pack voltage is left out: the board gives {voltage}, but its cells add up to {sum}. Check the cell count and the calibration."
            ));
            pack.voltage = None;
        }
    }
    if let Some(soc) = pack.soc.take_if(|soc| soc.0 > MOST_CHARGE_PERMILLE) {
        let value = Unit::Permille.of(soc.0);
        warnings.push(tr!("A charge state of {value} is left out. Check the board's capacity."));
    }
    let sensors = pack.probes.iter_mut().chain([&mut pack.mos_temperature, &mut pack.ambient_temperature]);
    for impossible in sensors.filter_map(|sensor| sensor.take_if(|reading| !PROBE.contains(reading))) {
        let value = Unit::DeciCelsius.of(impossible.0);
        warnings.push(tr!("A temperature of {value} is left out. Its probe is broken or unplugged."));
    }
    Ok(warnings)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The pack voltage that is shown for 16 cells of 3.3 V, of which the first are `odd`.
    fn shown(odd: &[i32], pack_mv: i32) -> Result<Option<i32>, ()> {
        let mut snapshot = Snapshot::default();
        snapshot.pack.cells.extend(odd.iter().chain(&[3300; 16]).take(16).map(|cell| Millivolts(*cell)));
        snapshot.pack.voltage = Some(Millivolts(pack_mv));
        let warnings = vet(&mut snapshot).map_err(drop)?;
        assert_eq!(warnings.len(), usize::from(snapshot.pack.voltage.is_none()));
        Ok(snapshot.pack.voltage.map(|voltage| voltage.0))
    }

    #[test]
    fn a_faulty_pack_is_still_shown() {
        assert_eq!(shown(&[], 53_900), Ok(Some(53_900)));
        assert_eq!(shown(&[0, 6600], 52_800), Ok(Some(52_800)));
        assert_eq!(shown(&[0, 0, 0], 52_800), Ok(Some(52_800)));
        assert_eq!(shown(&[], 56_100), Ok(None));
        assert_eq!(shown(&[], 0), Ok(None));
    }

    #[test]
    fn another_unit_or_a_placeholder_is_refused() {
        for (odd, pack_mv) in
            [(&[][..], 528_000), (&[], 5280), (&[100; 16], 52_800), (&[], 105_600), (&[0; 16], 0)]
        {
            assert_eq!(shown(odd, pack_mv), Err(()), "{pack_mv}");
        }
    }
}
