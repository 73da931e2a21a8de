//! A board's outputs, statistics and calibration, as labels with values.

use bms_proto::{
    Activity, Corrections, CurrentLimit, Extremes, LimitReason, PartsPerMillion, Statistics, Unit,
};

use crate::tr;
use crate::words::{shown, translate};

type Rows = Vec<(String, String)>;

fn rows<const N: usize>(rows: [(&str, Option<String>); N]) -> Rows {
    rows.into_iter().filter_map(|(label, value)| Some((label.into(), value?))).collect()
}

/// `12.5 A, as the cells are cold`.
fn limit_text(limit: CurrentLimit) -> String {
    let current = Unit::Milliamps.of(limit.current.0);
    match limit.reason {
        None | Some(LimitReason::Setting) => current.to_string(),
        Some(reason) => tr!("{current}, as {reason}", reason = translate(reason.label())),
    }
}

/// The charging stage, the limits and the outputs.
pub fn activity_rows(activity: &Activity) -> Vec<(String, String)> {
    let either = |is: bool, yes: &str, no: &str| Some(if is { yes } else { no }.to_owned());
    let (limits, on) = (activity.limits, |is| either(is, tr!("on"), tr!("off")));
    let volts = |voltage: bms_proto::Millivolts| Unit::PackMillivolts.of(voltage.0).to_string();
    rows([
        (tr!("Charging stage"), activity.stage.map(|stage| translate(stage.label()).into())),
        (tr!("Charge to"), limits.map(|limits| volts(limits.charge_voltage))),
        (tr!("Charge limit"), limits.map(|limits| limit_text(limits.charge))),
        (tr!("Discharge to"), limits.map(|limits| volts(limits.discharge_voltage))),
        (tr!("Discharge limit"), limits.map(|limits| limit_text(limits.discharge))),
        (tr!("Charger"), either(activity.charger_present, tr!("present"), tr!("none"))),
        (tr!("Charger enable"), on(activity.charger_enabled)),
        (tr!("Charge limiter"), on(activity.limiter)),
        (tr!("Pre-charge"), on(activity.precharging)),
        (tr!("Heater"), on(activity.heater)),
        (tr!("Dry contact 1"), either(activity.contacts[0], tr!("closed"), tr!("open"))),
        (tr!("Dry contact 2"), either(activity.contacts[1], tr!("closed"), tr!("open"))),
        (tr!("Buzzer"), on(activity.buzzer)),
    ])
}

/// The totals and extremes, then a count for each protection that has acted.
pub fn statistics_rows(statistics: &Statistics) -> Vec<(String, String)> {
    fn span<T>(unit: Unit, extremes: Option<Extremes<T>>, raw: fn(T) -> i32) -> Option<String> {
        extremes.map(|ends| {
            tr!(
                "{lowest} to {highest}",
                lowest = shown(unit.of(raw(ends.lowest))),
                highest = shown(unit.of(raw(ends.highest)))
            )
        })
    }
    let moved = |tenths: u32, watt_hours: u32| {
        Some(format!("{:.1} Ah, {:.2} kWh", f64::from(tenths) / 10.0, f64::from(watt_hours) / 1000.0))
    };
    let minutes = statistics.running_s / 60;
    let mut all = rows([
        (tr!("Charged"), moved(statistics.charge_in.0, statistics.energy_in.0)),
        (tr!("Discharged"), moved(statistics.charge_out.0, statistics.energy_out.0)),
        (
            tr!("Running time"),
            Some(tr!(
                "{days} d {hours} h {minutes} min",
                days = minutes / 1440,
                hours = minutes / 60 % 24,
                minutes = minutes % 60
            )),
        ),
        (tr!("Starts"), Some(statistics.starts.to_string())),
        (tr!("Last reset"), Some(translate(statistics.last_reset.label()).into())),
        (tr!("Cell voltage"), span(Unit::CellMillivolts, statistics.cell, |voltage| voltage.0)),
        (tr!("Pack voltage"), span(Unit::PackMillivolts, statistics.pack, |voltage| voltage.0)),
        (tr!("Current"), span(Unit::Milliamps, statistics.current, |current| current.0)),
        (tr!("Cell probes"), span(Unit::DeciCelsius, statistics.temperature, |temperature| temperature.0)),
        (tr!("MOSFETs"), span(Unit::DeciCelsius, statistics.mos_temperature, |temperature| temperature.0)),
    ]);
    all.extend(statistics.protections().map(|(kind, count)| (translate(kind.label()).into(), times(count))));
    all
}

/// What calibration has found.
pub fn corrections_rows(corrections: &Corrections) -> Vec<(String, String)> {
    let gain = |gain: PartsPerMillion| Some(format!("{:+.3} %", f64::from(gain.0) / 10_000.0));
    rows([
        (tr!("Voltage gain"), gain(corrections.voltage_gain)),
        (tr!("Current zero"), Some(Unit::Milliamps.of(corrections.current_zero.0).to_string())),
        (tr!("Charge gain"), gain(corrections.charge_gain)),
        (tr!("Discharge gain"), gain(corrections.discharge_gain)),
    ])
}

pub(super) fn times(count: u32) -> String {
    if count == 1 { tr!("once").into() } else { tr!("{count} times") }
}
