//! What an inverter is being told, as labels with values.

use bms_proto::inverter::{CanDialect, CanFrame, SerialDialect};
use bms_proto::native::Told;
use bms_proto::{AlarmKind, CurrentLimit, LimitReason, Unit};

/// `2`, `2 and 5`, `2, 3 and 5`, for the set bits.
pub fn addresses_text(mask: u16) -> String {
    let addresses: Vec<_> =
        (0..16).filter(|address| mask >> address & 1 == 1).map(|address| address.to_string()).collect();
    match addresses.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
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
        age.map_or("no inverter heard".into(), |age| format!("inverter heard {age} s ago"))
    };
    let unknown = || "A dialect that this program does not know".to_owned();
    row(
        "CAN",
        told.can.map_or_else(unknown, |dialect| match dialect {
            CanDialect::Off => "Off".into(),
            _ => format!("{} ({}); {}", dialect.label(), dialect.evidence(), heard(told.can_heard_s)),
        }),
    );
    row(
        "RS485",
        told.serial.map_or_else(unknown, |dialect| match dialect {
            SerialDialect::Off => "Off".into(),
            _ => format!("{} ({}); {}", dialect.label(), dialect.evidence(), heard(told.serial_heard_s)),
        }),
    );
    if let Some(status) = told.charger_status() {
        let (voltage, current) =
            (Unit::PackMillivolts.of(status.voltage.0), Unit::Milliamps.of(status.current.0));
        let faults: String = status.faults().map(|fault| format!("; {}", fault.label())).collect();
        row("Elcon charger", format!("{voltage}, {current}{faults}"));
    }
    let Some(battery) = &told.battery else {
        let why = if told.is_slave {
            "the bank's master, at address 0, speaks for this pack"
        } else {
            "the board has no valid measurements yet"
        };
        row("Told", format!("Nothing: {why}"));
        return rows;
    };
    let packs = (battery.online | battery.lost).count_ones();
    let limit = |limit: CurrentLimit, pack: u8, blocking: u16| {
        let mut reasons = Vec::new();
        if let Some(reason) = limit.reason.filter(|reason| *reason != LimitReason::Setting) {
            reasons.push(if packs > 1 {
                format!("in pack {pack} {}", reason.label())
            } else {
                reason.label().into()
            });
        }
        for (mask, state) in [(battery.lost, "lost"), (blocking, "switched off")]
            .into_iter()
            .filter(|(mask, _)| *mask != 0 && packs > 1)
        {
            let (noun, verb) = if mask.count_ones() == 1 { ("pack", "is") } else { ("packs", "are") };
            reasons.push(format!("{noun} {} {verb} {state}", addresses_text(mask)));
        }
        let current = Unit::Milliamps.of(limit.current.0);
        if reasons.is_empty() {
            current.to_string()
        } else {
            format!("{current}, as {}", reasons.join(", and "))
        }
    };
    let (limits, [charge_pack, discharge_pack]) = (battery.limits, told.limiting_packs);
    row("Charge to", Unit::PackMillivolts.of(limits.charge_voltage.0).to_string());
    row("Charge limit", limit(limits.charge, charge_pack, battery.blocking_charge));
    row("Discharge to", Unit::PackMillivolts.of(limits.discharge_voltage.0).to_string());
    row("Discharge limit", limit(limits.discharge, discharge_pack, battery.blocking_discharge));
    row("Charge state", Unit::Permille.of(battery.soc.0).to_string());
    row("Health", Unit::Permille.of(battery.health.0).to_string());
    row("Voltage", Unit::PackMillivolts.of(battery.voltage.0).to_string());
    row("Current", Unit::Milliamps.of(battery.current.0).to_string());
    row("Temperature", Unit::DeciCelsius.of(battery.temperature.0).to_string());
    row("Capacity", Unit::MilliampHours.of(battery.full.0).to_string());
    row("Packs", format!("{} of {packs}", battery.online.count_ones()));
    let requests = [
        (battery.needs_charge, "charge now"),
        (battery.wants_charge && !battery.needs_charge, "charge soon"),
        (battery.wants_full_charge, "a full charge"),
    ];
    let requests: Vec<_> =
        requests.into_iter().filter(|(is_asked, _)| *is_asked).map(|(_, text)| text).collect();
    let labels = |bits| alarm_kinds(bits).map(AlarmKind::label).collect::<Vec<_>>();
    for (label, items) in
        [("Asks for", requests), ("Trips", labels(battery.trips)), ("Warnings", labels(battery.warnings))]
    {
        if !items.is_empty() {
            row(label, items.join(", "));
        }
    }
    rows
}

pub(crate) fn alarm_kinds(bits: u32) -> impl Iterator<Item = AlarmKind> {
    (0..32).filter(move |bit| bits >> bit & 1 == 1).map(AlarmKind::from_code)
}
