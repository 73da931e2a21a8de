//! The JSON of `bank` and `inverter`.

use bms_proto::inverter::{self, elcon};
use bms_proto::{AlarmKind, Unit, native};
use serde_json::{Number, Value};

use super::board::Sample;
use crate::explain::alarm_kinds;
use crate::model::json::{Limits, number, percent, value};
use crate::{bank, objects};

fn addresses(mask: u16) -> Vec<u8> {
    (0..16).filter(|address| mask >> address & 1 == 1).collect()
}

objects! {
    pub struct Bank(bank: &bank::Bank, totals: bank::Totals) {
        online: usize = totals.online,
        lost: usize = totals.lost,
        pack_mv: Option<i32> = totals.voltage.map(|voltage| voltage.0),
        current_ma: Option<i32> = totals.current.map(|current| current.0),
        soc_percent: Option<f64> = totals.soc.map(percent),
        remaining_mah: Option<i32> = totals.remaining.map(|charge| charge.0),
        full_mah: Option<i32> = totals.full.map(|charge| charge.0),
        outlier: Option<Outlier> = bank.outlier().map(Outlier::of),
        packs: Vec<Member> = bank.packs.iter().map(Member::of).collect(),
    }

    struct Outlier(outlier: bank::Outlier) {
        address: u8 = outlier.address,
        text: String = outlier.text,
    }

    /// A lost pack has no values.
    struct Member(pack: &bank::Pack) {
        address: Option<u8> = Some(pack.address),
        #[serde(flatten)] sample: Option<Sample> = pack.live().and(pack.sample.as_ref()).map(Sample::of),
        lost: bool = pack.problem.is_some(),
        problem: Option<String> = pack.problem.clone(),
    }

    pub struct Difference(difference: &bank::Difference) {
        key: &'static str = difference.entry.key,
        values: Vec<Held> = difference.values.iter().map(|held| Held::of(difference.entry.unit, held)).collect(),
    }

    struct Held(unit: Unit, held: &(Option<i32>, Vec<u8>)) {
        value: Option<Value> = held.0.map(|raw| value(unit, raw)),
        addresses: Vec<u8> = held.1.clone(),
    }

    pub struct Told(told: &native::Told) {
        can_dialect: Option<&'static str> = told.can.map(|dialect| dialect.key()),
        rs485_dialect: Option<&'static str> = told.serial.map(|dialect| dialect.key()),
        can_heard_s: Option<u32> = told.can_heard_s.map(Into::into),
        rs485_heard_s: Option<u32> = told.serial_heard_s.map(Into::into),
        slave: bool = told.is_slave,
        charger: Option<Charger> = told.charger_status().map(Charger::of),
        battery: Option<Battery> = told.battery.as_ref().map(|battery| Battery::of(battery, told)),
    }

    struct Charger(status: elcon::Status) {
        output_mv: i32 = status.voltage.0,
        output_ma: i32 = status.current.0,
        faults: Vec<&'static str> = status.faults().map(|fault| fault.key()).collect(),
    }

    struct Battery(battery: &inverter::Battery, told: &native::Told) {
        limits: Limits = Limits::of(battery.limits),
        charge_limited_by: u8 = told.limiting_packs[0],
        discharge_limited_by: u8 = told.limiting_packs[1],
        pack_mv: i32 = battery.voltage.0,
        current_ma: i32 = battery.current.0,
        soc_percent: Number = number(Unit::Permille, battery.soc.0),
        soh_percent: Number = number(Unit::Permille, battery.health.0),
        temperature_c: Number = number(Unit::DeciCelsius, battery.temperature.0),
        remaining_mah: i32 = battery.remaining.0,
        full_mah: i32 = battery.full.0,
        wants_charge: bool = battery.wants_charge,
        needs_charge: bool = battery.needs_charge,
        wants_full_charge: bool = battery.wants_full_charge,
        warnings: Vec<&'static str> = alarm_kinds(battery.warnings).map(AlarmKind::key).collect(),
        trips: Vec<&'static str> = alarm_kinds(battery.trips).map(AlarmKind::key).collect(),
        online: Vec<u8> = addresses(battery.online),
        lost: Vec<u8> = addresses(battery.lost),
        blocking_charge: Vec<u8> = addresses(battery.blocking_charge),
        blocking_discharge: Vec<u8> = addresses(battery.blocking_discharge),
    }
}
