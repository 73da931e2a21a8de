//! Orders that decide whether current flows.

use bms_client::{Action, Capability};
use bms_proto::{Chemistry, Resume, Switch};
use eframe::egui::{Button, Ui};

use crate::window::orders::Form;
use crate::window::widgets;

pub(super) fn switches(ui: &mut Ui, form: &mut Form<'_>) {
    let (snapshot, palette) = (&form.link.sample.snapshot, form.link.palette(ui));
    let (switches, pack) = (snapshot.switches, &snapshot.pack);
    for (switch, title, on, mos) in [
        (Switch::Charge, "Charging", switches.map(|switches| switches.charge), pack.charge_mos_on),
        (
            Switch::Discharge,
            "Discharging",
            switches.map(|switches| switches.discharge),
            pack.discharge_mos_on,
        ),
        (Switch::Balance, "Balancing", switches.map(|switches| switches.balance), None),
    ] {
        let detail = match (on, mos) {
            (Some(true), Some(false)) => "Allowed, but a protection holds the MOSFET open",
            (Some(true), _) => "Allowed",
            (Some(false), _) => "Turned off",
            (None, Some(true)) => "The MOSFET is on",
            (None, Some(false)) => "The MOSFET is off",
            (None, None) => "Unknown",
        };
        form.row(ui, title, detail, Capability::Switch(switch), |ui| {
            let Some(on) = on else { return on_or_off(ui).map(|on| Action::Switch(switch, on)) };
            widgets::toggle(ui, palette, on, &format!("Allow {}", title.to_lowercase()))
                .clicked()
                .then_some(Action::Switch(switch, !on))
        });
    }
}

pub(super) fn protections(ui: &mut Ui, form: &mut Form<'_>) {
    let snapshot = &form.link.sample.snapshot;
    let held = snapshot.active_alarms().iter().filter(|alarm| alarm.resume == Some(Resume::WhenCleared));
    let held: Vec<_> = held.map(|alarm| alarm.kind.label()).collect();
    let detail = if held.is_empty() { "None is latched".into() } else { held.join(", ") };
    form.row(ui, "Latched faults", &detail, Capability::ClearFaults, |ui| {
        ui.add_enabled(!held.is_empty(), Button::new("Clear")).clicked().then_some(Action::ClearFaults)
    });
    let on = snapshot.emergency == Some(true);
    let (detail, button) = if on {
        ("On: the protections are overridden", "End")
    } else {
        ("Overrides the protections for a limited time", "Start")
    };
    form.button_row(ui, "Emergency mode", detail, button, Action::Emergency(!on));
}

pub(super) fn power(ui: &mut Ui, form: &mut Form<'_>) {
    form.button_row(ui, "Restart the board", "The output drops for a moment", "Restart", Action::Restart);
    form.button_row(ui, "Switch the pack off", "Its button or a charger wakes it", "Sleep", Action::Sleep);
    form.button_row(ui, "Factory settings", "History and counters stay", "Restore", Action::FactoryReset);
    form.row(ui, "Maker's defaults", "The board's own, for a chemistry", Capability::MakerDefaults, |ui| {
        let clicked: Vec<_> =
            Chemistry::ALL.iter().rev().filter(|chemistry| ui.button(chemistry.label()).clicked()).collect();
        clicked.first().map(|chemistry| Action::MakerDefaults(**chemistry))
    });
    form.row(ui, "Heater", "Runs for an hour", Capability::Heater, |ui| on_or_off(ui).map(Action::Heater));
}

/// For a switch whose position the board does not report.
fn on_or_off(ui: &mut Ui) -> Option<bool> {
    let off = ui.button("Off").clicked();
    (ui.button("On").clicked() || off).then_some(!off)
}
