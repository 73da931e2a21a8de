//! What an inverter is being told, as labels with values.

use bms_proto::inverter::{CanDialect, CanFrame, SerialDialect};
use bms_proto::native::Told;
use bms_proto::{AlarmKind, CurrentLimit, LimitReason, Unit};

use crate::tr;
use crate::words::{list, shown, translate};

/// `2`, `2 and 5`, `2, 3 and 5`, for the set bits.
pub(super) fn addresses_text(mask: u16) -> String {
    let addresses: Vec<_> =
        (0..16).filter(|address| mask >> address & 1 == 1).map(|address| address.to_string()).collect();
    match addresses.split_last() {
        Some((last, others @ [_, ..])) => tr!("{others} and {last}", others = list(others)),
        _ => addresses.concat(),
    }
}

/// `351  14 02 E8 03`.
pub fn frame_text(frame: &CanFrame) -> String {
    let data: Vec<_> = frame.data.iter().map(|byte| format!("{byte:02X}")).collect();
    format!("{:0width$X}  {}", frame.id, data.join(" "), width = if frame.extended { 8 } else { 3 })
}

/// The links, then the limits with their reasons, then the rest.
pub fn told_rows(told: &Told) -> Vec<(String, String)> {
    let mut rows = Vec::new();
    let mut row = |label: &str, value: String| rows.push((label.to_owned(), value));
    let heard = |age: Option<u16>| {
        age.map_or(tr!("no inverter heard").into(), |age| tr!("inverter heard {age} s ago"))
    };
    let link = |name, evidence, age| {
        tr!(
            "{name} ({evidence}); {heard}",
            name = translate(name),
            evidence = translate(evidence),
            heard = heard(age)
        )
    };
    let unknown = || tr!("A dialect that this program does not know").to_owned();
    row(
        "CAN",
        told.can.map_or_else(unknown, |dialect| match dialect {
            CanDialect::Off => tr!("Off").into(),
            _ => link(dialect.label(), dialect.evidence(), told.can_heard_s),
        }),
    );
    row(
        "RS485",
        told.serial.map_or_else(unknown, |dialect| match dialect {
            SerialDialect::Off => tr!("Off").into(),
            _ => link(dialect.label(), dialect.evidence(), told.serial_heard_s),
        }),
    );
    if let Some(status) = told.charger_status() {
        let (voltage, current) =
            (Unit::PackMillivolts.of(status.voltage.0), Unit::Milliamps.of(status.current.0));
        let faults: String = status.faults().map(|fault| format!("; {}", translate(fault.label()))).collect();
        row(tr!("Elcon charger"), format!("{voltage}, {current}{faults}"));
    }
    let Some(battery) = &told.battery else {
        let why = if told.is_slave {
            tr!("the bank's master, at address 0, speaks for this pack")
        } else {
            tr!("the board has no valid measurements yet")
        };
        row(tr!("Told"), tr!("Nothing: {why}"));
        return rows;
    };
    let packs = (battery.online | battery.lost).count_ones();
    let limit = |limit: CurrentLimit, pack: u8, blocking: u16| {
        let mut reasons = Vec::new();
        if let Some(reason) = limit.reason.filter(|reason| *reason != LimitReason::Setting) {
            reasons.push(if packs > 1 {
                tr!("in pack {pack} {reason}", reason = translate(reason.label()))
            } else {
                translate(reason.label()).into()
            });
        }
        for (mask, state) in [(battery.lost, tr!("lost")), (blocking, tr!("switched off"))]
            .into_iter()
            .filter(|(mask, _)| *mask != 0 && packs > 1)
        {
            let addresses = addresses_text(mask);
            reasons.push(if mask.count_ones() == 1 {
                tr!("pack {addresses} is {state}")
            } else {
                tr!("packs {addresses} are {state}")
            });
        }
        let current = Unit::Milliamps.of(limit.current.0);
        if reasons.is_empty() {
            current.to_string()
        } else {
            tr!("{current}, as {reason}", reason = reasons.join(tr!(", and ")))
        }
    };
    let (limits, [charge_pack, discharge_pack]) = (battery.limits, told.limiting_packs);
    row(tr!("Charge to"), Unit::PackMillivolts.of(limits.charge_voltage.0).to_string());
    row(tr!("Charge limit"), limit(limits.charge, charge_pack, battery.blocking_charge));
    row(tr!("Discharge to"), Unit::PackMillivolts.of(limits.discharge_voltage.0).to_string());
    row(tr!("Discharge limit"), limit(limits.discharge, discharge_pack, battery.blocking_discharge));
    row(tr!("Charge state"), Unit::Permille.of(battery.soc.0).to_string());
    row(tr!("Health"), Unit::Permille.of(battery.health.0).to_string());
    row(tr!("Voltage"), Unit::PackMillivolts.of(battery.voltage.0).to_string());
    row(tr!("Current"), Unit::Milliamps.of(battery.current.0).to_string());
    row(tr!("Temperature"), shown(Unit::DeciCelsius.of(battery.temperature.0)).to_string());
    row(tr!("Capacity"), Unit::MilliampHours.of(battery.full.0).to_string());
    row(tr!("Packs"), tr!("{count} of {packs}", count = battery.online.count_ones()));
    let requests = [
        (battery.needs_charge, tr!("charge now")),
        (battery.wants_charge && !battery.needs_charge, tr!("charge soon")),
        (battery.wants_full_charge, tr!("a full charge")),
    ];
    let requests: Vec<_> =
        requests.into_iter().filter(|(is_asked, _)| *is_asked).map(|(_, text)| text).collect();
    let labels = |bits| alarm_kinds(bits).map(|kind| translate(kind.label())).collect::<Vec<_>>();
    for (label, items) in [
        (tr!("Asks for"), requests),
        (tr!("Trips"), labels(battery.trips)),
        (tr!("Warnings"), labels(battery.warnings)),
    ] {
        if !items.is_empty() {
            row(label, list(items));
        }
    }
    rows
}

pub(crate) fn alarm_kinds(bits: u32) -> impl Iterator<Item = AlarmKind> {
    (0..32).filter(move |bit| bits >> bit & 1 == 1).map(AlarmKind::from_code)
}
