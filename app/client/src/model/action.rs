//! What a board can be told to do.

use bms_proto::native::{Command, Password};
use bms_proto::{Calibration, Chemistry, MilliampHours, Permille, Snapshot, Switch, Unit, UnixSeconds};
use serde_json::Value;

use crate::model::time::{known_zone, parse_time};
use crate::words::Message;
use crate::{Capability, Error, Sample, message, tr};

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
    /// Sets the capacity that the board has learned.
    SetFullCapacity(MilliampHours),
    /// Corrects a measurement from a meter.
    Calibrate(Calibration),
    /// Runs the heater for an hour, or ends that.
    Heater(bool),
    /// Loads the maker's own defaults for a chemistry.
    MakerDefaults(Chemistry),
    /// Keeps a note in the board.
    SetUserText(String),
    /// Sets the viewing password, or with `None` opens reading to all.
    SetViewPassword(Option<Password>),
}

impl Action {
    /// Sets the clock to `now`, or to a typed time, which is local unless `UTC` or an offset follows.
    pub fn set_clock(text: &str) -> Result<Self, Error> {
        if text.eq_ignore_ascii_case("now") {
            return Ok(Self::SetClock(None));
        }
        let seconds = parse_time(text, known_zone)?
            .and_then(|time| time.compatible().ok()?.as_second().try_into().ok());
        match seconds {
            Some(seconds @ 1..) => Ok(Self::SetClock(Some(UnixSeconds(seconds)))),
            _ => Err(Error::Input(format!(
                "\"{text}\" is no time between 1970 and 2106. Write now, or 2026-03-01T14:05:00."
            ))),
        }
    }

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
            Self::SetFullCapacity(_) => Capability::FullCapacity,
            Self::Calibrate(Calibration::Reset) => Capability::Corrections,
            Self::Calibrate(_) => Capability::Calibrate,
            Self::SetUserText(_) => Capability::UserText,
            Self::SetViewPassword(_) => Capability::ViewPassword,
            Self::Heater(_) => Capability::Heater,
            Self::MakerDefaults(_) => Capability::MakerDefaults,
        }
    }

    /// Refuses a name or a charge state that no board takes.
    pub fn check(&self) -> Result<(), Error> {
        let problem = match self {
            Self::SetName(name) if Command::set_name(name).is_none() => {
                tr!("A name has at most 16 characters, all plain ASCII.")
            }
            Self::SetUserText(text) if Command::set_user_text(text).is_none() => {
                tr!("The user text has at most 32 characters, all plain ASCII.")
            }
            Self::SetChargeState(soc) if !(0..=1000).contains(&soc.0) => {
                tr!("The charge state is 0 to 100 %.")
            }
            Self::SetFullCapacity(capacity) if !(2000..=2_000_000).contains(&capacity.0) => {
                tr!("The capacity is 2 to 2000 Ah.")
            }
            Self::Calibrate(Calibration::Current(current)) if current.0.unsigned_abs() < 10_000 => {
                tr!("Calibrate with at least 10 A flowing: a small reference ruins the gain.")
            }
            _ => return Ok(()),
        };
        Err(Error::Input(problem.into()))
    }

    /// Refuses a calibration that is far from what the board measures: a slip of the finger may be beyond repair.
    pub(crate) fn check_against(&self, snapshot: &Snapshot) -> Result<(), Error> {
        let pack = &snapshot.pack;
        let (unit, meter, measured, tolerance) = match *self {
            Self::Calibrate(Calibration::Voltage(meter)) => {
                (Unit::PackMillivolts, meter.0, pack.voltage.map(|voltage| voltage.0), meter.0 / 50)
            }
            Self::Calibrate(Calibration::Current(meter)) => {
                (Unit::Milliamps, meter.0, pack.current.map(|current| current.0), meter.0 / 5)
            }
            Self::Calibrate(Calibration::CurrentZero) => {
                (Unit::Milliamps, 0, pack.current.map(|current| current.0), 1000)
            }
            _ => return Ok(()),
        };
        let measured =
            measured.ok_or(Error::Unsupported(tr!("The board does not report that value now.")))?;
        if measured.abs_diff(meter) <= tolerance.unsigned_abs() {
            return Ok(());
        }
        let (measured, meter) = (unit.of(measured), unit.of(meter));
        Err(Error::Input(tr!(
            "The board measures {measured}, which is too far from {meter} to be a matter of calibration. Nothing was changed."
        )))
    }

    /// Whether it only stops something, as someone does who sees a pack in danger.
    pub(crate) fn turns_off(&self) -> bool {
        matches!(self, Self::Switch(_, false) | Self::Emergency(false) | Self::Heater(false))
    }

    /// The key that it changes, with the old and the new value, for the journal.
    pub(crate) fn effect(&self, now: &Sample) -> Option<(&'static str, Value, Value)> {
        let (snapshot, pack) = (&now.snapshot, &now.snapshot.pack);
        let percent = |soc: Permille| crate::model::json::value(Unit::Permille, soc.0);
        Some(match self {
            &Self::Switch(switch, on) => {
                let (key, mos) = match switch {
                    Switch::Charge => ("charge_enabled", pack.charge_mos_on),
                    Switch::Discharge => ("discharge_enabled", pack.discharge_mos_on),
                    _ => ("balance_enabled", None),
                };
                (key, snapshot.switches.map(|switches| switches.get(switch)).or(mos).into(), on.into())
            }
            &Self::Emergency(on) => ("emergency", snapshot.emergency.into(), on.into()),
            &Self::Heater(on) => ("heater_on", (!on).into(), on.into()),
            Self::SetName(name) => {
                ("name", now.identity.name.as_deref().unwrap_or_default().into(), name.as_str().into())
            }
            Self::SetUserText(text) => (
                "user_text",
                now.identity.user_text.as_deref().unwrap_or_default().into(),
                text.as_str().into(),
            ),
            Self::SetChargeState(soc) => ("soc_percent", pack.soc.map(percent).into(), percent(*soc)),
            Self::SetFullCapacity(capacity) => {
                ("full_mah", snapshot.full.map(|full| full.0).into(), capacity.0.into())
            }
            _ => return None,
        })
    }

    /// The order in a few words.
    pub fn title(&self) -> String {
        self.message().to_string()
    }

    pub(crate) fn message(&self) -> Message {
        match self {
            Self::Switch(switch, true) => message!("Turn the {term} switch on", term = switch.key()),
            Self::Switch(switch, false) => message!("Turn the {term} switch off", term = switch.key()),
            Self::ClearFaults => message!("Clear latched faults"),
            Self::Emergency(true) => message!("Start emergency mode"),
            Self::Emergency(false) => message!("End emergency mode"),
            Self::SetClock(None) => message!("Set the clock from this computer"),
            Self::SetClock(Some(time)) => {
                message!("Set the clock to {time}", time = crate::explain::local_time(*time))
            }
            Self::SetName(name) => message!("Name the board \"{name}\""),
            Self::SetPassword(_) => message!("Change the settings password"),
            Self::Restart => message!("Restart the board"),
            Self::SetFullCapacity(capacity) => {
                message!(
                    "Set the learned capacity to {capacity}",
                    capacity = Unit::MilliampHours.of(capacity.0)
                )
            }
            Self::Calibrate(Calibration::Voltage(voltage)) => {
                message!("Calibrate the voltage to {voltage}", voltage = Unit::PackMillivolts.of(voltage.0))
            }
            Self::Calibrate(Calibration::Current(current)) => {
                message!("Calibrate the current to {current}", current = Unit::Milliamps.of(current.0))
            }
            Self::Calibrate(Calibration::CurrentZero) => message!("Calibrate the current's zero"),
            Self::Calibrate(_) => message!("Reset the calibration"),
            Self::SetUserText(text) => message!("Set the user text to \"{text}\""),
            Self::SetViewPassword(Some(_)) => message!("Set the viewing password"),
            Self::SetViewPassword(None) => message!("Remove the viewing password"),
            Self::Heater(true) => message!("Run the heater for an hour"),
            Self::Heater(false) => message!("Stop the heater"),
            Self::MakerDefaults(chemistry) => {
                message!("Load the maker's {term} defaults", term = chemistry.label())
            }
            Self::Sleep => message!("Put the board to sleep"),
            Self::FactoryReset => message!("Restore the factory settings"),
            Self::SetChargeState(soc) => {
                message!("Set the charge state to {soc}", soc = Unit::Permille.of(soc.0))
            }
        }
    }

    /// What the user must confirm first, if it drops the load or lifts a protection.
    pub fn risk(&self) -> Option<&'static str> {
        Some(match self {
            Self::Switch(Switch::Discharge, false) => {
                tr!("The load loses power until the switch is turned on again.")
            }
            Self::ClearFaults => tr!("The switches close again. Be sure that the cause has been mended."),
            Self::Emergency(true) => {
                tr!(
                    "Both switches close despite every protection but short circuit and MOSFET temperature, for up to \
                 30 minutes. This can ruin cells or start a fire: stay with the pack."
                )
            }
            Self::Emergency(false) => {
                tr!("Any tripped protection opens its switch again, which may drop the load.")
            }
            Self::Restart => tr!("The load loses power during the restart, and latched faults are cleared."),
            Self::Sleep => {
                tr!(
                    "The load loses power and the board stops answering until its button or a charger wakes it."
                )
            }
            Self::FactoryReset => {
                tr!(
                    "Every setting, the switches, the name and the passwords return to the factory's, which may not suit \
                 these cells and may drop the load. History, counters and calibration stay."
                )
            }
            Self::SetChargeState(_) => {
                tr!("A low value can trip the low-charge protection and drop the load.")
            }
            Self::SetViewPassword(Some(_)) => {
                tr!(
                    "Scripts, PLCs and dashboards on the service port can no longer read the board without it."
                )
            }
            Self::Calibrate(Calibration::Reset) => {
                tr!("Every correction is dropped, and only calibrating again brings it back.")
            }
            Self::Calibrate(Calibration::CurrentZero) => {
                tr!(
                    "Whatever flows now becomes a permanent error, and cannot be undone. Disconnect load and charger first."
                )
            }
            Self::Calibrate(_) => {
                tr!(
                    "Every protection relies on this, and it cannot be undone. Use a meter that you trust, on a steady pack."
                )
            }
            Self::Heater(true) => tr!("The heater runs whatever the temperature."),
            Self::MakerDefaults(_) => {
                tr!(
                    "The board replaces every setting, its capacity and current limits too, with values that cannot be shown beforehand, \
                 and resets its charge state. A preset on the Settings screen shows what it changes."
                )
            }
            _ => return None,
        })
    }
}
