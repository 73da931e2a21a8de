//! The inverter's CAN dialect, which command A6 chooses and the identity (51) names.

use bms_proto::inverter::CanDialect;
use bms_proto::settings::{Settings, ids};

/// By A6's number, from 1. Seplos has one choice where we have several.
const CHOICES: [(&str, &[CanDialect]); 6] = {
    use CanDialect::*;
    [
        ("CAN:PNG_DYE_Luxp_TBB", &[Pylon, Deye, GoodWe, Luxpower, Tbb]),
        ("CAN:Growatt_SPF_SPH", &[Growatt]),
        ("CAN:Victron", &[Victron]),
        ("CAN:SMA_SOFAR", &[Sma, Sofar]),
        ("CAN:GINLONG", &[Solis]),
        ("CAN:Studer", &[Studer]),
    ]
};

/// Empty for a dialect that Seplos has no name for.
pub(super) fn text(settings: &Settings) -> &'static str {
    let now = current(settings);
    CHOICES.iter().find(|(_, dialects)| dialects.contains(&now)).map_or("", |(text, _)| text)
}

/// Keeps the present dialect if the choice covers it.
pub(super) fn chosen(number: u8, settings: &Settings) -> Option<CanDialect> {
    let ((_, dialects), now) = (CHOICES.get(usize::from(number).checked_sub(1)?)?, current(settings));
    if dialects.contains(&now) { Some(now) } else { dialects.first().copied() }
}

fn current(settings: &Settings) -> CanDialect {
    settings.get(ids::CAN_DIALECT).and_then(CanDialect::from_code).unwrap_or_default()
}
