//! When to warm the cells.

use bms_proto::settings::{Settings, ids};
use bms_proto::{AlarmKind, Watched};

use super::protection::Kinds;
use super::sensing::Sensing;

/// One cold probe must not cook the cells beside the heater.
const HOTTEST_PROBE_C: i32 = 400;
const NO_HEATING: Kinds = {
    use AlarmKind::*;
    Kinds::of(&[
        ChargeHot,
        DischargeHot,
        BatteryHot,
        AmbientHot,
        MosHot,
        ShortCircuit,
        SwitchFault,
        SettingsLost,
        CoverOpen,
        Aerosol,
    ])
};

pub(super) fn is_on(was_on: bool, sensing: &Sensing, tripped: Kinds, settings: &Settings) -> bool {
    let has_power = sensing.charger_present()
        || (settings.is_on(ids::HEATER_SWITCH) && !tripped.any_of(Kinds::EMPTY_PACK));
    let probe = |watched| sensing.pack.reading(watched).map(|probe| probe.value);
    let is_cold = probe(Watched::ColdestProbe).is_some_and(|coldest| {
        if was_on {
            Some(coldest) < settings.get(ids::HEATER_OFF)
        } else {
            Some(coldest) <= settings.get(ids::HEATER_ON)
        }
    });
    settings.is_on(ids::HEATER)
        && has_power
        && is_cold
        && sensing.is_sound()
        && probe(Watched::HottestProbe) < Some(HOTTEST_PROBE_C)
        && !tripped.any_of(NO_HEATING)
}
