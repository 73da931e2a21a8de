//! Packs in parallel, added up to one battery.

use bms_proto::inverter::{Battery, Located};
use bms_proto::native::bank::Summary;
use bms_proto::{
    CurrentLimit, DeciCelsius, LimitReason, MilliampHours, Milliamps, Millivolts, Mode, Paths, Permille,
};

/// Within this a bank counts as resting, for each pack.
const RESTING: Milliamps = Milliamps(500);
/// Some inverters stop at 100 %, before the cells are full and balanced.
const UNTIL_FULL: Permille = Permille(990);

/// Each pack with its address. Those in [`Battery::lost`] add nothing, but their last limits still bind.
pub(super) trait Packs: Iterator<Item = (u8, Summary)> + Clone {}
impl<T: Iterator<Item = (u8, Summary)> + Clone> Packs for T {}

/// Rewrites `battery`, and returns the packs that set its charge and its discharge limit. While no pack has valid
/// measurements, its last ones stay, with no current allowed.
pub(super) fn add_up(packs: impl Packs, battery: &mut Battery) -> [u8; 2] {
    (battery.online, battery.blocking_charge, battery.blocking_discharge) = (0, 0, 0);
    (battery.warnings, battery.trips, battery.closed) = (0, 0, Paths::NONE);
    let lost = battery.lost;
    let online = packs.clone().filter(move |(address, _)| !is_in(lost, *address));
    for (address, pack) in online.clone() {
        let (bit, [warnings, trips]) = (1u16.unbounded_shl(address.into()), pack.alarms);
        battery.online |= bit;
        battery.blocking_charge |= if pack.conducts.charge { 0 } else { bit };
        battery.blocking_discharge |= if pack.conducts.discharge { 0 } else { bit };
        (battery.warnings, battery.trips) = (battery.warnings | warnings, battery.trips | trips);
        battery.closed = battery.closed | pack.conducts;
    }
    let measured = packs.filter(|(_, pack)| pack.is_measured);
    add_measurements(online.filter(|(_, pack)| pack.is_measured), battery);

    // A full pack must not end the charge of the others, for as long as it can stand their voltage.
    let others_charge = measured.clone().any(|(_, pack)| pack.conducts.charge && !pack.is_full);
    let takes_charge = |pack: &Summary| pack.conducts.charge && !(others_charge && pack.can_wait);
    let (charge, charge_pack) = shared_limit(measured.clone(), lost, takes_charge, |pack| pack.limits.charge);
    let (discharge, discharge_pack) =
        shared_limit(measured.clone(), lost, |pack| pack.conducts.discharge, |pack| pack.limits.discharge);
    let limits = &mut battery.limits;
    (limits.charge, limits.discharge) = (charge, discharge);
    let voltages = |all: bool| {
        measured
            .clone()
            .filter(move |(_, pack)| all || takes_charge(pack))
            .map(|(_, pack)| pack.limits.charge_voltage)
    };
    limits.charge_voltage =
        voltages(false).min().or_else(|| voltages(true).min()).unwrap_or(limits.charge_voltage);
    limits.discharge_voltage =
        measured.map(|(_, pack)| pack.limits.discharge_voltage).max().unwrap_or(limits.discharge_voltage);
    [charge_pack, discharge_pack]
}

fn is_in(addresses: u16, address: u8) -> bool {
    addresses.unbounded_shr(address.into()) & 1 == 1
}

/// Parallel packs share a current by their capacity, so the bank may have what the most careful one allows for each
/// of its amp-hours, times the amp-hours that conduct.
fn shared_limit(
    packs: impl Packs,
    lost: u16,
    conducts: impl Fn(&Summary) -> bool,
    limit: impl Fn(&Summary) -> CurrentLimit,
) -> (CurrentLimit, u8) {
    let tenths = |pack: &Summary| i64::from(pack.rated.0 / 100).max(1);
    let mut best = (CurrentLimit { current: Milliamps(0), reason: Some(LimitReason::Protection) }, 0);
    // A pack that is only coming back slowly must not take away what the others already had.
    for with_rising in [false, true] {
        let counts = |pack: &Summary| {
            conducts(pack) && (with_rising || limit(pack).reason != Some(LimitReason::Rising))
        };
        let capacity: i64 = packs
            .clone()
            .filter(|(address, pack)| counts(pack) && !is_in(lost, *address))
            .map(|(_, pack)| tenths(&pack))
            .sum();
        let candidates =
            packs.clone().filter(|(_, pack)| capacity == 0 || counts(pack)).map(|(address, pack)| {
                let current =
                    (i64::from(limit(&pack).current.0) * capacity).checked_div(tenths(&pack)).unwrap_or(0);
                (
                    CurrentLimit {
                        current: Milliamps(current.min(i32::MAX.into()) as i32 / 100 * 100),
                        ..limit(&pack)
                    },
                    address,
                )
            });
        let least = candidates.min_by_key(|(limit, _)| limit.current);
        best = least.filter(|(limit, _)| limit.current >= best.0.current).unwrap_or(best);
    }
    best
}

fn add_measurements(packs: impl Packs, battery: &mut Battery) {
    let Some((_, first)) = packs.clone().next() else {
        (battery.current, battery.mode) = (Milliamps(0), Mode::Standby);
        return;
    };
    (battery.highest_cell, battery.lowest_cell) = (first.cells.highest, first.cells.lowest);
    (battery.hottest, battery.coldest, battery.mos_temperature) =
        (first.probes.highest, first.probes.lowest, first.mos_temperature);
    (battery.cycles, battery.energy_in, battery.energy_out) = Default::default();
    let [mut count, mut current, mut remaining, mut full, mut rated, mut degrees] = [0i64; 6];
    // A pack behind its open switches has a voltage of its own.
    let ([mut joined, mut joined_voltage, mut any_voltage], mut all_full) = ([0i64; 3], true);
    for (_, pack) in packs {
        keep(&mut battery.highest_cell, pack.cells.highest, PartialOrd::gt);
        keep(&mut battery.lowest_cell, pack.cells.lowest, PartialOrd::lt);
        keep(&mut battery.hottest, pack.probes.highest, PartialOrd::gt);
        keep(&mut battery.coldest, pack.probes.lowest, PartialOrd::lt);
        battery.mos_temperature = battery.mos_temperature.max(pack.mos_temperature);
        battery.cycles = battery.cycles.max(pack.cycles);
        let [energy_in, energy_out] = pack.energy;
        battery.energy_in.0 = battery.energy_in.0.saturating_add(energy_in.0);
        battery.energy_out.0 = battery.energy_out.0.saturating_add(energy_out.0);
        let is_joined = i64::from(pack.conducts == Paths::BOTH);
        (count, joined) = (count + 1, joined + is_joined);
        any_voltage += i64::from(pack.voltage.0);
        joined_voltage += i64::from(pack.voltage.0) * is_joined;
        current += i64::from(pack.current.0);
        remaining += i64::from(pack.full.0) * i64::from(pack.soc.0) / 1000;
        (full, rated) = (full + i64::from(pack.full.0), rated + i64::from(pack.rated.0));
        degrees += i64::from(pack.temperature.0);
        all_full &= pack.is_full || !pack.conducts.charge;
    }
    let narrow = |value: i64| value.clamp(i32::MIN.into(), i32::MAX.into()) as i32;
    let ratio = |value: i64, of: i64| value.saturating_add(of / 2).checked_div(of).map(narrow);
    battery.voltage = Millivolts(ratio(joined_voltage, joined).or(ratio(any_voltage, count)).unwrap_or(0));
    battery.current = Milliamps(narrow(current));
    battery.mode = match current.checked_div(count).map_or(0, narrow) {
        each if each > RESTING.0 => Mode::Charging,
        each if each < -RESTING.0 => Mode::Discharging,
        _ => Mode::Standby,
    };
    (battery.remaining, battery.full, battery.rated) =
        (MilliampHours(narrow(remaining)), MilliampHours(narrow(full)), MilliampHours(narrow(rated)));
    battery.soc = Permille(ratio(1000 * remaining, full).unwrap_or(0)).min(if all_full {
        Permille(1000)
    } else {
        UNTIL_FULL
    });
    battery.health = Permille(ratio(1000 * full, rated).unwrap_or(0).min(1000));
    battery.temperature = DeciCelsius(degrees.checked_div(count).map_or(0, narrow));
}

fn keep<T>(best: &mut Located<T>, other: Located<T>, beats: fn(&T, &T) -> bool) {
    if beats(&other.value, &best.value) {
        *best = other;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// A sound pack that allows this many amps each way.
    fn pack(amp_hours: i32, amps: i32, reason: LimitReason) -> Summary {
        let mut pack = Summary::decode(&[0; 56], 0).unwrap();
        let limit = CurrentLimit { current: Milliamps(1000 * amps), reason: Some(reason) };
        (pack.is_measured, pack.conducts, pack.rated) = (true, Paths::BOTH, MilliampHours(1000 * amp_hours));
        (pack.limits.charge, pack.limits.discharge, pack.limits.charge_voltage) =
            (limit, limit, Millivolts(56_000));
        pack
    }

    fn added_up(packs: &[Summary]) -> Battery {
        let mut battery = Battery::default();
        add_up((0..).zip(packs.iter().copied()), &mut battery);
        battery
    }

    #[test]
    fn unequal_packs_share_the_current_by_capacity() {
        let packs = [pack(100, 50, LimitReason::Setting), pack(300, 90, LimitReason::Hot)];
        let limit = CurrentLimit { current: Milliamps(120_000), reason: Some(LimitReason::Hot) };
        assert_eq!(added_up(&packs).limits.charge, limit);
    }

    #[test]
    fn a_pack_that_rejoins_does_not_take_the_load_off_the_others() {
        let sound = pack(100, 90, LimitReason::Setting);
        for (its_amps, bank_amps) in [(1, 180), (80, 240)] {
            let limits = added_up(&[sound, sound, pack(100, its_amps, LimitReason::Rising)]).limits;
            assert_eq!(limits.discharge.current, Milliamps(1000 * bank_amps));
        }
    }

    #[test]
    fn a_lost_pack_adds_nothing_but_its_last_limit_still_binds() {
        let mut battery = Battery::default();
        battery.lost = 0b10;
        add_up(
            (0..).zip([pack(100, 90, LimitReason::Setting), pack(100, 5, LimitReason::Cold)]),
            &mut battery,
        );
        assert_eq!((battery.online, battery.rated.0, battery.limits.charge.current.0), (1, 100_000, 5000));
    }

    #[test]
    fn a_full_pack_waits_for_the_others_only_while_its_cells_allow() {
        for (can_wait, amps, millivolts) in [(true, 50, 56_000), (false, 0, 54_000)] {
            let mut full = Summary { is_full: true, can_wait, ..pack(100, 0, LimitReason::Full) };
            full.limits.charge_voltage = Millivolts(54_000);
            let limits = added_up(&[full, pack(100, 50, LimitReason::Setting)]).limits;
            assert_eq!((limits.charge.current.0, limits.charge_voltage.0), (1000 * amps, millivolts));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(6), ..ProptestConfig::default() })]

        #[test]
        fn a_bank_never_allows_more_than_its_packs_together(blocks in prop::collection::vec(prop::collection::vec(any::<u8>(), 56), 1..=16)) {
            let packs: Vec<_> = blocks.iter().flat_map(|block| Summary::decode(block, 0)).collect();
            let conducting = packs.iter().filter(|pack| pack.is_measured && pack.conducts.discharge);
            let battery = added_up(&packs);
            prop_assert!(battery.limits.discharge.current.0 <= conducting.map(|pack| pack.limits.discharge.current.0).sum());
            prop_assert!(battery.soc <= Permille(1000));
        }
    }
}
