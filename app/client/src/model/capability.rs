//! What a board can do.

use bms_proto::Switch;

use crate::words::translate;
#[cfg(doc)]
use crate::{Action, Calibration};

/// Something that not every board can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Capability {
    /// Read its settings.
    ReadSettings,
    /// Change them.
    WriteSettings,
    /// Read its history.
    History,
    /// [`Action::Switch`].
    Switch(Switch),
    /// [`Action::ClearFaults`].
    ClearFaults,
    /// [`Action::Emergency`].
    Emergency,
    /// Read and set its clock.
    Clock,
    /// [`Action::SetName`].
    Name,
    /// Guard changes with a password.
    Password,
    /// [`Action::Restart`].
    Restart,
    /// [`Action::Sleep`].
    Sleep,
    /// [`Action::FactoryReset`].
    FactoryReset,
    /// [`Action::SetChargeState`].
    ChargeState,
    /// [`Action::SetFullCapacity`].
    FullCapacity,
    /// [`Action::Calibrate`].
    Calibrate,
    /// [`Action::Heater`].
    Heater,
    /// [`Action::MakerDefaults`].
    MakerDefaults,
    /// Take a firmware image.
    Upgrade,
    /// Read its lifetime statistics.
    Statistics,
    /// Read its display and LEDs.
    Display,
    /// Read back its calibration, and [`Calibration::Reset`].
    Corrections,
    /// [`Action::SetUserText`].
    UserText,
    /// [`Action::SetViewPassword`].
    ViewPassword,
    /// Read what it tells an inverter.
    Inverter,
}

impl Capability {
    /// Whether no other make's protocol has it.
    pub(crate) fn is_ours_alone(self) -> bool {
        matches!(
            self,
            Self::Inverter
                | Self::Statistics
                | Self::Display
                | Self::Corrections
                | Self::UserText
                | Self::ViewPassword
        )
    }
}

/// What one board can do.
#[derive(Clone, Copy, Debug)]
pub struct Capabilities(pub(crate) fn(Capability) -> Option<&'static str>);

impl Capabilities {
    /// Why the board cannot do this, or `None` if it can.
    pub fn why_not(self, capability: Capability) -> Option<&'static str> {
        self.0(capability).map(translate)
    }
}
