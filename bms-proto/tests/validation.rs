//! The rules and cautions of charging, outputs and wiring.
#![allow(clippy::unwrap_used, reason = "tests and their helpers")]

use bms_proto::Chemistry;
use bms_proto::native::{Outcome, Refusal};
use bms_proto::settings::{Caution, PinFunction, Rule, Setting, Settings, Source};

fn changed(mut settings: Settings, values: &[(&str, i32)]) -> Settings {
    values.iter().for_each(|(key, value)| settings.set(Setting::by_key(key).unwrap().id, *value));
    settings
}

fn preset(chemistry: Chemistry, cells: i32) -> Settings {
    let mut settings = changed(Settings::default(), &[("cell_count", cells)]);
    settings.apply_preset(chemistry);
    settings
}

fn cautions(settings: &Settings) -> Vec<Caution> {
    let mut all = Vec::new();
    settings.cautions(None, None, |caution| all.push(caution));
    all
}

#[test]
fn each_rule_refuses_just_beyond_its_edge() {
    let base = [
        ("contact_1.source", Source::CellHigh as i32),
        ("buzzer.source", Source::SocLow as i32),
        ("record.start_time", 100),
    ];
    for (key, allowed, refused, rule) in [
        ("charge.float_mv", 3490, 3491, Rule::ChargeVoltages),
        ("charge.recharge_mv", 3374, 3375, Rule::ChargeVoltages),
        ("charge.precharge_below_mv", 3299, 3300, Rule::ChargeVoltages),
        ("heater.off_c", 1, 0, Rule::OnAndOff),
        ("contact_1.off_value", 0, 1, Rule::OnAndOff),
        ("buzzer.off_value", 0, -1, Rule::OnAndOff),
        ("current_sensor.range_ma", 250_001, 250_000, Rule::SensorRange),
        ("record.end_time", 101, 100, Rule::RecordTimes),
        ("record.end_time", 0, 1, Rule::RecordTimes),
        ("humidity.warn_release_percent", 850, 851, Rule::ReleaseSide),
        ("precharge.time_ms", 5000, 5001, Rule::Range),
        ("emergency.duration_min", 30, 31, Rule::Range),
        ("pin_9.function", 12, 13, Rule::Range),
        ("buzzer.source", 13, 14, Rule::Range),
    ] {
        let broken = |value| changed(changed(Settings::default(), &base), &[(key, value)]).first_violation();
        assert_eq!((broken(allowed), broken(refused).map(|it| it.rule)), (None, Some(rule)), "{key}");
        let outcome = Outcome { token: 1, result: Err(Refusal::Invalid(broken(refused).unwrap())) };
        assert_eq!(Outcome::decode(&outcome.encode()), Ok(outcome));
    }
}

#[test]
fn each_caution_asks_just_beyond_its_edge() {
    let gate = |function: PinFunction| ("pin_6.function", 0, function as i32, Caution::PinGates(function));
    for (key, quiet, risky, caution) in [
        ("charge.request_mv", 3599, 3600, Caution::ChargeVoltageHigh),
        ("charge.request_mv", 3400, 3399, Caution::ChargeVoltageLow),
        ("current_sensor.range_ma", 800_000, 400_000, Caution::SensorRange(400_000)),
        ("link.cell_25_uohm", 463, 464, Caution::LinkCompensation(51)),
        ("tracker_lost.enabled", 0, 1, Caution::NoTrackerPin),
        gate(PinFunction::Ignition),
        gate(PinFunction::DedicatedCharger),
        gate(PinFunction::ExternalSwitch),
    ] {
        let asked = |value| cautions(&changed(preset(Chemistry::Lfp, 23), &[(key, value)]));
        assert_eq!((asked(quiet), asked(risky)), (vec![], vec![caution]), "{key}");
    }
}

#[test]
fn every_preset_validates_and_needs_no_caution_at_any_cell_count() {
    for &chemistry in Chemistry::ALL {
        for settings in (4..=25).map(|cells| preset(chemistry, cells)) {
            assert_eq!((settings.first_violation(), cautions(&settings)), (None, vec![]), "{chemistry:?}");
        }
    }
}
