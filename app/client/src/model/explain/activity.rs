//! What our board does on purpose that could pass for a fault.

use bms_proto::{Activity, ChargeStage, LimitReason, Severity};

use super::Sentence;
use crate::tr;

/// Why the charge switch is open although nothing has tripped.
pub(super) fn open_charge_switch(activity: &Activity) -> Option<Sentence> {
    let (severity, text) = match activity.stage {
        _ if activity.held_by_input.charge => {
            (Severity::Warning, tr!("Charging blocked: the dedicated charger's pin is not asserted."))
        }
        _ if activity.limiter => (Severity::Notice, tr!("The charge limiter is on: at most 10 A flows in.")),
        Some(ChargeStage::Finished) => {
            (Severity::Notice, tr!("The charge has finished, and starts again when the pack needs it."))
        }
        Some(ChargeStage::Balance | ChargeStage::Float) if !activity.charger_enabled => {
            (Severity::Notice, tr!("The charge pauses to hold the voltage."))
        }
        _ => return None,
    };
    Some(Sentence { severity: Some(severity), text: text.into() })
}

/// The same for the discharge switch.
pub(super) fn open_discharge_switch(activity: &Activity) -> Option<Sentence> {
    let (severity, text) = if activity.held_by_input.discharge {
        (Severity::Warning, tr!("Discharging blocked: the ignition's pin is not asserted."))
    } else if activity.precharging {
        (Severity::Notice, tr!("The output is being pre-charged."))
    } else {
        return None;
    };
    Some(Sentence { severity: Some(severity), text: text.into() })
}

/// What is worth saying whatever the switches do.
pub(super) fn remarks(activity: &Activity) -> impl Iterator<Item = Sentence> {
    let gave_up = activity.limits.is_some_and(|limits| limits.charge.reason == Some(LimitReason::NoRecovery));
    [
        (gave_up, Severity::Warning, tr!("Charging stopped: a deeply discharged cell did not recover in time. Check it, then clear faults.")),
        (activity.activating, Severity::Notice, tr!("The output is held on for a moment, so that an inverter sees a battery.")),
        (activity.heater, Severity::Notice, tr!("The heater is on.")),
    ]
    .into_iter()
    .filter(|(applies, ..)| *applies)
    .map(|(_, severity, text)| Sentence { severity: Some(severity), text: text.into() })
}
