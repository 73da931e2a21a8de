//! The six LEDs.

use bms_proto::{AlarmKind, Blink, Leds, Millis, Mode, Permille};

use crate::control::protection::{Alarms, Kinds};

const SWEEP_STEP: Millis = Millis(250);
const OVER_VOLTAGE: Kinds = Kinds::of(&[AlarmKind::CellHigh, AlarmKind::PackHigh, AlarmKind::ChargerHigh]);
const CHARGE_FAULTS: Kinds =
    Kinds::of(&[AlarmKind::ChargeCurrent, AlarmKind::ChargeHot, AlarmKind::ChargeCold]);

/// The patterns of a board that is awake.
pub(crate) fn patterns(
    mode: Mode,
    soc: Option<Permille>,
    Alarms { warned, tripped, .. }: Alarms,
) -> Leds<Blink> {
    let dark = |run, alarm| Leds { run, alarm, gauge: [Blink::Off; 4] };
    let quarters = soc.map_or(0, |soc| soc.0.unsigned_abs().div_ceil(250)) as usize;
    let working = |run, alarm, top, lit: usize| Leds {
        run,
        alarm: if (warned | tripped).is_empty() { Blink::Off } else { alarm },
        gauge: core::array::from_fn(|index| match lit.checked_sub(index) {
            Some(1) => top,
            Some(2..) => Blink::On,
            _ => Blink::Off,
        }),
    };
    match mode {
        _ if !tripped.without(Kinds::EMPTY_PACK | OVER_VOLTAGE | CHARGE_FAULTS).is_empty()
            && mode != Mode::Charging =>
        {
            dark(Blink::Off, Blink::On)
        }
        Mode::Charging => working(Blink::On, Blink::Flash2, Blink::Flash2, quarters.max(1)),
        _ if tripped.any_of(Kinds::EMPTY_PACK) => Leds::default(),
        Mode::Discharging => working(Blink::Flash3, Blink::Flash3, Blink::On, quarters),
        _ if tripped.any_of(CHARGE_FAULTS) => dark(Blink::Flash1, Blink::Flash1),
        _ => dark(Blink::Flash1, Blink::Off),
    }
}

/// Turns patterns into light, after a sweep at each power on and off.
#[derive(Default)]
pub(crate) struct Lamps {
    was_asleep: bool,
    since_change: Millis,
}

impl Lamps {
    pub(crate) fn update(
        &mut self,
        elapsed: Millis,
        asleep: bool,
        patterns: Leds<Blink>,
        phase: Millis,
    ) -> Leds<bool> {
        let changed = core::mem::replace(&mut self.was_asleep, asleep) != asleep;
        self.since_change = if changed { Millis(0) } else { self.since_change.saturating_add(elapsed) };
        Leds::from_array(match (self.since_change.0 / SWEEP_STEP.0) as usize {
            step @ 0..6 => core::array::from_fn(|index| index == if asleep { 5 - step } else { step }),
            _ => patterns.to_array().map(|pattern| pattern.is_lit(phase)),
        })
    }
}
