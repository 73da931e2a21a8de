//! When to warm the cells.

use bms_proto::settings::{Settings, ids};
use bms_proto::{AlarmKind, Millis, Watched};

use super::protection::Kinds;
use super::sensing::Sensing;

/// One cold probe must not cook the cells beside the heater.
const HOTTEST_PROBE_C: i32 = 400;
/// A charger too weak for the heater vanishes as soon as that is on, and the pack would make up the rest.
const REST_AFTER_LOSING_POWER: Millis = Millis(60_000);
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

#[derive(Default)]
pub(super) struct Heater {
    is_on: bool,
    rest_left: Millis,
}

impl Heater {
    /// Whether it is on.
    pub(super) fn update(
        &mut self,
        elapsed: Millis,
        is_awake: bool,
        sensing: &Sensing,
        tripped: Kinds,
        settings: &Settings,
    ) -> bool {
        let may_use_pack = settings.is_on(ids::HEATER_SWITCH) && !tripped.any_of(Kinds::EMPTY_PACK);
        let has_charger = sensing.charger_present();
        self.rest_left = if self.is_on && !has_charger && !may_use_pack {
            REST_AFTER_LOSING_POWER
        } else {
            self.rest_left.saturating_sub(elapsed)
        };
        let has_power = may_use_pack || (has_charger && self.rest_left == Millis(0));
        self.is_on = is_awake && has_power && is_wanted(self.is_on, sensing, tripped, settings);
        self.is_on
    }
}

fn is_wanted(was_on: bool, sensing: &Sensing, tripped: Kinds, settings: &Settings) -> bool {
    let probe = |watched| sensing.pack.reading(watched).map(|probe| probe.value);
    let is_cold = probe(Watched::ColdestProbe).is_some_and(|coldest| {
        if was_on {
            Some(coldest) < settings.get(ids::HEATER_OFF)
        } else {
            Some(coldest) <= settings.get(ids::HEATER_ON)
        }
    });
    settings.is_on(ids::HEATER)
        && is_cold
        && sensing.is_sound()
        && probe(Watched::HottestProbe) < Some(HOTTEST_PROBE_C)
        && !tripped.any_of(NO_HEATING)
}
