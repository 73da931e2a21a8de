//! What a board does beside protecting: charging stages, limits, and its outputs.

use crate::coded::coded;
use crate::{Milliamps, Millis, Millivolts, Paths};

coded! {
    /// How far a charge has come.
    ChargeStage {
        Idle "idle" "Waiting for a charger";
        PreHeat "pre_heat" "Too cold, pre-heating";
        PreCharge "pre_charge" "Pre-charging a deeply discharged cell";
        Charge "charge" "Charging";
        Balance "balance" "Holding the voltage to balance";
        Float "float" "Floating";
        Finished "finished" "Finished";
        Error "error" "Stopped by a fault";
    }
}

coded! {
    /// What holds a current limit where it is.
    LimitReason {
        Setting "setting" "the configured maximum";
        Protection "protection" "a protection has tripped";
        SwitchOff "switch_off" "its switch is turned off";
        Input "input" "an input pin holds it off";
        HighCell "high_cell" "the highest cell is near its limit";
        LowCell "low_cell" "the lowest cell is near its limit";
        Cold "cold" "the cells are cold";
        Hot "hot" "the pack is hot";
        DeepDischarge "deep_discharge" "a cell is deeply discharged";
        NoRecovery "no_recovery" "a deeply discharged cell did not recover in time";
        Full "full" "the pack is full";
        LowCharge "low_charge" "the charge state is low";
        Limiter "limiter" "the charge limiter is on";
        Rising "rising" "the limit is rising slowly after a reduction";
        Asleep "asleep" "the board sleeps";
    }
}

/// The most current in one direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CurrentLimit {
    /// A magnitude.
    pub current: Milliamps,
    /// Why it is no higher; `None` for a reason from newer firmware.
    pub reason: Option<LimitReason>,
}

/// What a charger or inverter is asked to keep to, so that no protection has to trip.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Limits {
    /// The pack voltage to charge to.
    pub charge_voltage: Millivolts,
    /// The current into the pack.
    pub charge: CurrentLimit,
    /// The pack voltage to stop discharging at.
    pub discharge_voltage: Millivolts,
    /// The current out of it.
    pub discharge: CurrentLimit,
}

coded! {
    /// What one LED does.
    Blink {
        Off "off" "off";
        On "on" "on";
        Flash1 "flash_1" "a flash every 4 s";
        Flash2 "flash_2" "a flash every second";
        Flash3 "flash_3" "a flash every 2 s";
    }
}

impl Blink {
    /// Every pattern repeats within this.
    pub const PERIOD: Millis = Millis(4000);

    /// Whether the LED is lit this long after the pattern's start.
    pub fn is_lit(self, time: Millis) -> bool {
        match self {
            Self::Off => false,
            Self::On => true,
            Self::Flash1 => time.0 % 4000 < 250,
            Self::Flash2 => time.0 % 1000 < 500,
            Self::Flash3 => time.0 % 2000 < 500,
        }
    }
}

/// The board's six LEDs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Leds<T> {
    /// The green one.
    pub run: T,
    /// The red one.
    pub alarm: T,
    /// One for each started quarter of the charge, lowest first.
    pub gauge: [T; 4],
}

impl<T: Copy> Leds<T> {
    /// Run, alarm, then the gauge.
    pub fn to_array(self) -> [T; 6] {
        let [first, second, third, fourth] = self.gauge;
        [self.run, self.alarm, first, second, third, fourth]
    }

    /// The reverse of [`Self::to_array`].
    pub fn from_array([run, alarm, gauge @ ..]: [T; 6]) -> Self {
        Self { run, alarm, gauge }
    }
}

/// The board's text display.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Display {
    /// Printable ASCII, padded with spaces.
    pub rows: [[u8; Self::COLUMNS]; 4],
    /// Whether it is lit.
    pub backlight: bool,
}

impl Default for Display {
    fn default() -> Self {
        Self { rows: [[b' '; _]; _], backlight: false }
    }
}

impl Display {
    /// The characters in a row.
    pub const COLUMNS: usize = 20;

    /// The rows as text.
    pub fn lines(&self) -> impl Iterator<Item = &str> {
        self.rows.iter().map(|row| core::str::from_utf8(row).unwrap_or_default())
    }
}

/// The charging stage, the limits and the outputs at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Activity {
    /// `None` for a stage from newer firmware.
    pub stage: Option<ChargeStage>,
    /// `None` until the board has valid measurements.
    pub limits: Option<Limits>,
    /// Whether the board finds a charger.
    pub charger_present: bool,
    /// Whether a plain charger is told to run.
    pub charger_enabled: bool,
    /// Whether the heater is on.
    pub heater: bool,
    /// Whether charge flows through the limiter, beside an open charge switch.
    pub limiter: bool,
    /// Whether the output is being pre-charged.
    pub precharging: bool,
    /// Whether the output is held on after waking from under-voltage.
    pub activating: bool,
    /// Whether the buzzer's source calls for it. It may pulse.
    pub buzzer: bool,
    /// The same for the dry contacts.
    pub contacts: [bool; 2],
    /// Charging waits for the dedicated charger's pin, or discharging for the ignition's.
    pub held_by_input: Paths,
    /// Bit n is set while pin n + 1 is active: an input that is asserted, or an output that is on.
    pub active_pins: u16,
    /// The LEDs.
    pub leds: Leds<Blink>,
}
