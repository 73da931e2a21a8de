//! The two dry contacts and the buzzer.

use bms_proto::settings::{Field, Settings, SignalIds, Source};
use bms_proto::{AlarmKind, Blink, Millis, PackState, Watched};

use crate::control::protection::{Alarms, Kinds};

const GROUP_1: Kinds = {
    use AlarmKind::*;
    Kinds::of(&[
        SocLow,
        ChargeHot,
        ChargeCold,
        DischargeHot,
        DischargeCold,
        BatteryHot,
        AmbientHot,
        AmbientCold,
        MosHot,
        CellLow,
        PackLow,
        ChargeCurrent,
        DischargeCurrent,
    ])
};
const GROUP_2: Kinds = {
    use AlarmKind::*;
    Kinds::of(&[SensorFault, ShortCircuit, CellSpread, TransientCurrent])
};
/// A cell this far over its trip shows that opening the switch did not stop the charge.
const RUNAWAY_MV: i32 = 30;

/// Contact 1, contact 2 and the buzzer, given whether each was on.
pub(crate) fn update(were_on: [bool; 3], pack: &PackState, alarms: Alarms, settings: &Settings) -> [bool; 3] {
    let raised = alarms.warned | alarms.tripped;
    let mut signals = were_on;
    for (on, ids) in signals.iter_mut().zip(SignalIds::ALL) {
        *on = match settings.source(ids) {
            Source::AnyAlarm => !raised.is_empty(),
            Source::Group1 => raised.any_of(GROUP_1),
            Source::Group2 => raised.any_of(GROUP_2) || runs_away(pack, settings, *on),
            source => {
                source.like().is_some_and(|kind| by_level(kind, ids, pack, settings, *on).unwrap_or(*on))
            }
        };
    }
    signals
}

fn runs_away(pack: &PackState, settings: &Settings, was_on: bool) -> bool {
    let margin = if was_on { 1 } else { RUNAWAY_MV };
    let levels = pack.reading(Watched::HighestCell).zip(settings.field(AlarmKind::CellHigh, Field::Trip));
    levels.is_some_and(|(cell, trip)| cell.value.saturating_sub(trip) >= margin)
}

/// `None` without a reading, which changes nothing.
fn by_level(
    kind: AlarmKind,
    ids: SignalIds,
    pack: &PackState,
    settings: &Settings,
    was_on: bool,
) -> Option<bool> {
    let watched = kind.watches()?;
    let value = Source::thousandths(watched, pack.reading(watched)?.value);
    Some(if was_on {
        !kind.is_beyond(settings.get(ids.off)?, value)
    } else {
        kind.is_beyond(value, settings.get(ids.on)?)
    })
}

/// The signals at this instant of their pulse.
pub(crate) fn pulsed(mut signals: [bool; 3], phase: Millis, settings: &Settings) -> [bool; 3] {
    for (on, ids) in signals.iter_mut().zip(SignalIds::ALL) {
        *on &= !settings.is_on(ids.pulse) || Blink::Flash2.is_lit(phase);
    }
    signals
}
