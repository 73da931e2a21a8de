//! Packs in parallel, added up to one battery.

use bms_proto::inverter::{Battery, Located};
use bms_proto::native::bank::{MAX_PACKS, Summary};
use bms_proto::{
    CurrentLimit, DeciCelsius, LimitReason, MilliampHours, Milliamps, Millivolts, Mode, Paths, Permille,
};

/// Within this a bank counts as resting, for each pack.
pub(super) const RESTING: Milliamps = Milliamps(500);
/// Some inverters stop at 100 %, before the cells are full and balanced.
const UNTIL_FULL: Permille = Permille(990);

/// By address. Those in [`Battery::lost`] add nothing, but their last limits still bind.
pub(super) type Packs = [Option<Summary>; MAX_PACKS];

/// Rewrites `battery`, and returns the packs that set its charge and its discharge limit. While no pack has valid
/// measurements, its last ones stay, with no current allowed.
pub(super) fn add_up(packs: &Packs, battery: &mut Battery) -> [u8; 2] {
    let those = |counts: &dyn Fn(&Summary) -> bool| {
        each_of(packs, u16::MAX)
            .fold(0, |addresses, (address, pack)| addresses | u16::from(counts(pack)) << address)
    };
    let (online, measured) = (those(&|_| true) & !battery.lost, those(&|pack| pack.is_measured));
    let (charging, discharging) =
        (those(&|pack| pack.conducts.charge), those(&|pack| pack.conducts.discharge));
    battery.online = online;
    (battery.blocking_charge, battery.blocking_discharge) = (online & !charging, online & !discharging);
    battery.closed = Paths { charge: online & charging != 0, discharge: online & discharging != 0 };
    (battery.warnings, battery.trips) = (0, 0);
    for (_, Summary { alarms: [warnings, trips], .. }) in each_of(packs, online) {
        battery.warnings |= warnings;
        battery.trips |= trips;
    }
    add_measurements(packs, online & measured, battery);

    // A full pack must not end the charge of the others, for as long as it can stand their voltage.
    let others_charge = measured & charging & those(&|pack| !pack.is_full) != 0;
    let waiting = if others_charge { those(&|pack| pack.can_wait) } else { 0 };
    let taking_charge = measured & charging & !waiting;
    let sharing = Sharing { packs, measured, online };
    let (charge, charge_pack) = sharing.limit(taking_charge, |pack| pack.limits.charge);
    let (discharge, discharge_pack) = sharing.limit(measured & discharging, |pack| pack.limits.discharge);
    let limits = &mut battery.limits;
    (limits.charge, limits.discharge) = (charge, discharge);
    let setting_voltage = each_of(packs, if taking_charge == 0 { measured } else { taking_charge });
    limits.charge_voltage =
        setting_voltage.map(|(_, pack)| pack.limits.charge_voltage).min().unwrap_or(limits.charge_voltage);
    let floors = each_of(packs, measured).map(|(_, pack)| pack.limits.discharge_voltage);
    limits.discharge_voltage = floors.max().unwrap_or(limits.discharge_voltage);
    [charge_pack, discharge_pack]
}

/// The packs that have a bit in `addresses`.
fn each_of(packs: &Packs, addresses: u16) -> impl Iterator<Item = (u8, &Summary)> {
    (0..MAX_PACKS as u8)
        .filter(move |address| addresses >> address & 1 == 1)
        .filter_map(|address| Some((address, packs.get(usize::from(address))?.as_ref()?)))
}

/// Parallel packs share a current by their capacity, so the bank may have what the most careful one allows for each
/// of its amp-hours, times the amp-hours that conduct.
struct Sharing<'a> {
    packs: &'a Packs,
    measured: u16,
    online: u16,
}

impl Sharing<'_> {
    /// The bank's limit in one direction, and the pack that sets it.
    fn limit(&self, conducting: u16, own_limit: fn(&Summary) -> CurrentLimit) -> (CurrentLimit, u8) {
        let tenths = |pack: &Summary| i64::from(pack.rated.0 / 100).max(1);
        let rising = each_of(self.packs, conducting)
            .filter(|(_, pack)| own_limit(pack).reason == Some(LimitReason::Rising))
            .fold(0, |addresses, (address, _)| addresses | 1 << address);
        let mut best = (CurrentLimit { current: Milliamps(0), reason: Some(LimitReason::Protection) }, 0);
        // A pack that is only coming back slowly must not take away what the others already had.
        for counted in [conducting & !rising, conducting] {
            let capacity: i64 =
                each_of(self.packs, counted & self.online).map(|(_, pack)| tenths(pack)).sum();
            let candidates = each_of(self.packs, if capacity == 0 { self.measured } else { counted });
            let limits = candidates.map(|(address, pack)| {
                let limit = own_limit(pack);
                let current = (i64::from(limit.current.0) * capacity).checked_div(tenths(pack)).unwrap_or(0);
                let current = Milliamps(current.min(i32::MAX.into()) as i32 / 100 * 100);
                (CurrentLimit { current, ..limit }, address)
            });
            let least = limits.min_by_key(|(limit, _)| limit.current);
            best = least.filter(|(limit, _)| limit.current >= best.0.current).unwrap_or(best);
        }
        best
    }
}

fn add_measurements(packs: &Packs, addresses: u16, battery: &mut Battery) {
    let Some((_, first)) = each_of(packs, addresses).next() else {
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
    for (_, pack) in each_of(packs, addresses) {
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

    fn by_address(packs: &[Summary]) -> Packs {
        core::array::from_fn(|address| packs.get(address).copied())
    }

    fn added_up(packs: &[Summary]) -> Battery {
        let mut battery = Battery::default();
        add_up(&by_address(packs), &mut battery);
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
            &by_address(&[pack(100, 90, LimitReason::Setting), pack(100, 5, LimitReason::Cold)]),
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
