//! The nine assignable pins.

use bms_proto::settings::{PinFunction, Settings};
use bms_proto::{Activity, Millis, Paths};

use super::timer::Hold;

/// Longer than a contact bounces, shorter than a tracker's pulse.
const DEBOUNCE: Millis = Millis(30);

#[derive(Default)]
pub(super) struct Pins {
    functions: [(PinFunction, bool); Settings::PINS],
    /// Whether each is joined to ground, once that has settled; `None` before the first tick.
    grounded: [Option<bool>; Settings::PINS],
    changing: [Hold; Settings::PINS],
    /// A bit for each function that a pin has, and for each that one asserts.
    mapped: u32,
    asserted: u32,
    /// The time since the tracker's pin last changed.
    pub(super) tracker_silent: Millis,
}

/// One bit for each pin.
#[derive(Clone, Copy, Default)]
pub(super) struct PinMasks {
    pub(super) driven: u16,
    pub(super) high: u16,
    pub(super) active: u16,
}

fn bit(function: PinFunction) -> u32 {
    1u32.unbounded_shl(function as u32)
}

impl Pins {
    pub(super) fn update(&mut self, elapsed: Millis, grounded: u16, settings: &Settings) {
        self.functions = settings.pins();
        self.tracker_silent = self.tracker_silent.saturating_add(elapsed);
        (self.mapped, self.asserted) = (0, 0);
        let pins = self.grounded.iter_mut().zip(&mut self.changing).zip(&self.functions);
        for (index, ((settled, changing), &(function, inverted))) in pins.enumerate() {
            let now = grounded >> index & 1 == 1;
            if changing.lasted(*settled.get_or_insert(now) != now, elapsed, DEBOUNCE) {
                (*settled, *changing) = (Some(now), Hold::default());
                if function == PinFunction::Tracker {
                    self.tracker_silent = Millis(0);
                }
            }
            self.mapped |= bit(function);
            if *settled == Some(!inverted) {
                self.asserted |= bit(function);
            }
        }
    }

    /// Whether any pin with this function is asserted; `None` if no pin has it.
    pub(super) fn input(&self, wanted: PinFunction) -> Option<bool> {
        (self.mapped & bit(wanted) != 0).then_some(self.asserted & bit(wanted) != 0)
    }

    pub(super) fn is_asserted(&self, function: PinFunction) -> bool {
        self.input(function) == Some(true)
    }

    /// The directions that wait for their pin.
    pub(super) fn holding(&self) -> Paths {
        Paths {
            charge: self.input(PinFunction::DedicatedCharger) == Some(false),
            discharge: self.input(PinFunction::Ignition) == Some(false),
        }
    }

    /// `signals` are contact 1, contact 2 and the buzzer as they are at this instant of their pulse.
    pub(super) fn drive(&self, activity: &Activity, [contact_1, contact_2, buzzer]: [bool; 3]) -> PinMasks {
        let mut masks = PinMasks::default();
        for (index, (&(function, inverted), &grounded)) in
            self.functions.iter().zip(&self.grounded).enumerate()
        {
            let active = match function {
                PinFunction::None => false,
                PinFunction::ChargerEnable => activity.charger_enabled,
                PinFunction::Heater => activity.heater,
                PinFunction::Buzzer => buzzer,
                PinFunction::Contact1 => contact_1,
                PinFunction::Contact2 => contact_2,
                _ => grounded == Some(!inverted),
            };
            masks.active |= u16::from(active) << index;
            masks.driven |= u16::from(function.is_output()) << index;
            masks.high |= u16::from(function.is_output() && active != inverted) << index;
        }
        masks
    }
}
