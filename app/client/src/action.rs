//! What a board can be told to do.

use bms_proto::native::{Command, Password};
use bms_proto::{Permille, Switch, UnixSeconds};

use crate::Error;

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
    /// Take a firmware image.
    Upgrade,
}

/// What one board can do.
#[derive(Clone, Copy, Debug)]
pub struct Capabilities(pub(crate) fn(Capability) -> Option<&'static str>);

impl Capabilities {
    /// Why the board cannot do this, or `None` if it can.
    pub fn why_not(self, capability: Capability) -> Option<&'static str> {
        self.0(capability)
    }
}

/// An order from the Control screen or `bmsctl control`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Turns a user switch on or off.
    Switch(Switch, bool),
    /// Ends latched faults whose cause is gone.
    ClearFaults,
    /// Starts or ends emergency mode.
    Emergency(bool),
    /// Sets the clock to this time, or with `None` to the computer's when it is sent.
    SetClock(Option<UnixSeconds>),
    /// Names the board.
    SetName(String),
    /// Changes the settings password.
    SetPassword(Password),
    /// Restarts the board.
    Restart,
    /// Puts it to sleep.
    Sleep,
    /// Restores the factory's settings.
    FactoryReset,
    /// Sets the state of charge.
    SetChargeState(Permille),
}

impl Action {
    /// What a board needs for it.
    pub fn needs(&self) -> Capability {
        match self {
            Self::Switch(switch, _) => Capability::Switch(*switch),
            Self::ClearFaults => Capability::ClearFaults,
            Self::Emergency(_) => Capability::Emergency,
            Self::SetClock(_) => Capability::Clock,
            Self::SetName(_) => Capability::Name,
            Self::SetPassword(_) => Capability::Password,
            Self::Restart => Capability::Restart,
            Self::Sleep => Capability::Sleep,
            Self::FactoryReset => Capability::FactoryReset,
            Self::SetChargeState(_) => Capability::ChargeState,
        }
    }

    /// Refuses a name or a charge state that no board takes.
    pub fn check(&self) -> Result<(), Error> {
        let problem = match self {
            Self::SetName(name) if Command::set_name(name).is_none() => {
                "A name has at most 16 characters, all plain ASCII."
            }
            Self::SetChargeState(soc) if !(0..=1000).contains(&soc.0) => "The charge state is 0 to 100 %.",
            _ => return Ok(()),
        };
        Err(Error::Input(problem.into()))
    }

    /// The order in a few words.
    pub fn title(&self) -> String {
        match self {
            Self::Switch(switch, on) => {
                format!("Turn the {} switch {}", switch.key(), if *on { "on" } else { "off" })
            }
            Self::ClearFaults => "Clear latched faults".into(),
            Self::Emergency(true) => "Start emergency mode".into(),
            Self::Emergency(false) => "End emergency mode".into(),
            Self::SetClock(None) => "Set the clock from this computer".into(),
            Self::SetClock(Some(time)) => format!("Set the clock to {}", crate::explain::local_time(*time)),
            Self::SetName(name) => format!("Name the board \"{name}\""),
            Self::SetPassword(_) => "Change the settings password".into(),
            Self::Restart => "Restart the board".into(),
            Self::Sleep => "Put the board to sleep".into(),
            Self::FactoryReset => "Restore the factory settings".into(),
            Self::SetChargeState(soc) => {
                format!("Set the charge state to {}", bms_proto::Unit::Permille.of(soc.0))
            }
        }
    }

    /// What the user must confirm first, if it drops the load or lifts a protection.
    pub fn risk(&self) -> Option<&'static str> {
        Some(match self {
            Self::Switch(Switch::Discharge, false) => {
                "The load loses power until the switch is turned on again."
            }
            Self::ClearFaults => "The switches close again. Be sure that the cause has been mended.",
            Self::Emergency(true) => {
                "Both switches close despite every protection but short circuit and MOSFET temperature, for up to \
                 30 minutes. This can ruin cells or start a fire: stay with the pack."
            }
            Self::Emergency(false) => {
                "Any tripped protection opens its switch again, which may drop the load."
            }
            Self::Restart => "The load loses power during the restart, and latched faults are cleared.",
            Self::Sleep => {
                "The load loses power and the board stops answering until its button or a charger wakes it."
            }
            Self::FactoryReset => {
                "Every setting, the switches, the name and the password return to the factory's, which may not suit \
                 these cells and may drop the load. History and counters stay."
            }
            Self::SetChargeState(_) => "A low value can trip the low-charge protection and drop the load.",
            _ => return None,
        })
    }
}
