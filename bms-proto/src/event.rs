//! What a board logs.

use crate::native::Version;
use crate::settings::SettingId;
use crate::{AlarmKind, Calibration, Evidence, MilliampHours, Mode, Severity, UnixSeconds};

/// One of the user's switches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Switch {
    /// Allows charging.
    Charge = 0,
    /// Allows discharging.
    Discharge = 1,
    /// Allows balancing.
    Balance = 2,
}

impl Switch {
    /// The name on the command line.
    pub fn key(self) -> &'static str {
        match self {
            Self::Charge => "charge",
            Self::Discharge => "discharge",
            Self::Balance => "balance",
        }
    }

    pub(crate) fn from_code(code: u16) -> Option<Self> {
        [Self::Charge, Self::Discharge, Self::Balance].get(usize::from(code)).copied()
    }
}

/// Something that can happen too often to be logged each time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recurring {
    /// A warning or a trip.
    Alarm(AlarmKind, Severity),
    /// [`Event::ModeChanged`].
    ModeChange,
    /// [`Event::Started`].
    Start,
    /// [`Event::Slept`].
    Sleep,
    /// [`Event::LoginFailed`].
    LoginFailure,
}

/// Something that a board logs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A warning or trip began or ended.
    Alarm {
        /// The protection.
        kind: AlarmKind,
        /// Warning or trip.
        severity: Severity,
        /// True at its start, false at its end.
        active: bool,
        /// The measurement, and the level that applied.
        evidence: Option<Evidence>,
    },
    /// The pack began to charge, discharge or rest.
    ModeChanged(Mode),
    /// A setting was committed with a new value.
    SettingChanged {
        /// The setting.
        id: SettingId,
        /// Its value before.
        old: i32,
        /// Its value after.
        new: i32,
    },
    /// The user turned a switch on or off.
    SwitchSet(Switch, bool),
    /// The firmware started.
    Started,
    /// Someone sent a wrong password.
    LoginFailed,
    /// The clock was set; this is what it showed before.
    ClockSet(Option<UnixSeconds>),
    /// Emergency mode began or ended.
    Emergency(bool),
    /// The password was changed or reset.
    PasswordChanged,
    /// The settings went back to the factory's.
    FactoryReset,
    /// The board went to sleep.
    Slept,
    /// The board woke.
    Woke,
    /// The state of charge was set by hand.
    ChargeStateSet,
    /// New firmware passed its health check.
    Upgraded {
        /// The version before.
        from: Version,
        /// The version now.
        to: Version,
    },
    /// This version was installed, did not pass its health check, and the one before it is back.
    RolledBack(Version),
    /// The pack was recorded with no event that is known.
    Periodic,
    /// An event from another maker's list that has no counterpart here.
    Reported(u8),
    /// Something kept coming back, and was counted instead of logged.
    Repeated {
        /// What did.
        what: Recurring,
        /// How often it began since its last record.
        count: u32,
        /// Whether the last of those still lasts.
        active: bool,
    },
    /// A measurement was corrected from a meter.
    Calibrated(Calibration),
    /// The learned capacity was set by hand.
    FullCapacitySet(MilliampHours),
    /// An event with this number, from firmware newer than this library.
    Unknown(u8),
}
