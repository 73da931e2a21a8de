//! The JSON of `bank` and `inverter`.

use bms_proto::native::Told;
use bms_proto::{AlarmKind, Unit};
use serde_json::{Value, json};

use super::sample;
use crate::bank::{Bank, Difference};
use crate::explain::alarm_kinds;
use crate::model::json::{limits, value};

/// The totals, the outlier and each pack. A lost pack has no values.
pub fn bank(bank: &Bank) -> Value {
    let (totals, outlier) = (bank.totals(), bank.outlier());
    let packs = bank.packs.iter().map(|pack| {
        let mut object =
            pack.live().and(pack.sample.as_ref()).map_or_else(|| json!({ "address": pack.address }), sample);
        (object["lost"], object["problem"]) = (pack.problem.is_some().into(), json!(pack.problem));
        object
    });
    json!({
        "online": totals.online,
        "lost": totals.lost,
        "pack_mv": totals.voltage.map(|voltage| voltage.0),
        "current_ma": totals.current.map(|current| current.0),
        "soc_percent": totals.soc.map(|soc| f64::from(soc.0) / 10.0),
        "remaining_mah": totals.remaining.map(|charge| charge.0),
        "full_mah": totals.full.map(|charge| charge.0),
        "outlier": outlier.map(|outlier| json!({ "address": outlier.address, "text": outlier.text })),
        "packs": packs.collect::<Value>(),
    })
}

/// A setting that differs between packs.
pub fn difference(Difference { entry, values }: &Difference) -> Value {
    let values = values.iter().map(|(held, addresses)| json!({ "value": held.map(|held| value(entry.unit, held)), "addresses": addresses }));
    json!({ "key": entry.key, "values": values.collect::<Value>() })
}

/// What an inverter is being told.
pub fn told(told: &Told) -> Value {
    let addresses = |mask: u16| (0..16).filter(|address| mask >> address & 1 == 1).collect::<Vec<u8>>();
    let keys = |bits| alarm_kinds(bits).map(AlarmKind::key).collect::<Vec<_>>();
    let battery = told.battery.as_ref().map(|battery| {
        json!({
            "limits": limits(battery.limits),
            "charge_limited_by": told.limiting_packs[0],
            "discharge_limited_by": told.limiting_packs[1],
            "pack_mv": battery.voltage.0,
            "current_ma": battery.current.0,
            "soc_percent": value(Unit::Permille, battery.soc.0),
            "soh_percent": value(Unit::Permille, battery.health.0),
            "temperature_c": value(Unit::DeciCelsius, battery.temperature.0),
            "remaining_mah": battery.remaining.0,
            "full_mah": battery.full.0,
            "wants_charge": battery.wants_charge,
            "needs_charge": battery.needs_charge,
            "wants_full_charge": battery.wants_full_charge,
            "warnings": keys(battery.warnings),
            "trips": keys(battery.trips),
            "online": addresses(battery.online),
            "lost": addresses(battery.lost),
            "blocking_charge": addresses(battery.blocking_charge),
            "blocking_discharge": addresses(battery.blocking_discharge),
        })
    });
    let charger = told.charger_status().map(|status| {
        json!({ "output_mv": status.voltage.0, "output_ma": status.current.0, "faults": status.faults().map(|fault| fault.key()).collect::<Vec<_>>() })
    });
    json!({
        "can_dialect": told.can.map(|dialect| dialect.key()),
        "rs485_dialect": told.serial.map(|dialect| dialect.key()),
        "can_heard_s": told.can_heard_s,
        "rs485_heard_s": told.serial_heard_s,
        "slave": told.is_slave,
        "charger": charger,
        "battery": battery,
    })
}
