//! Orders that decide whether current flows.

use bms_client::words::{list, translate};
use bms_client::{Action, Capability, tr};
use bms_proto::{Chemistry, Resume, Switch};
use eframe::egui::{Button, Ui};

use crate::window::orders::Form;
use crate::window::widgets;

pub(super) fn switches(ui: &mut Ui, form: &mut Form<'_>) {
    let (snapshot, palette) = (&form.link.sample.snapshot, form.link.palette(ui));
    let (switches, pack) = (snapshot.switches, &snapshot.pack);
    for (switch, title, on, mos) in [
        (Switch::Charge, tr!("Charging"), switches.map(|switches| switches.charge), pack.charge_mos_on),
        (
            Switch::Discharge,
            tr!("Discharging"),
            switches.map(|switches| switches.discharge),
            pack.discharge_mos_on,
        ),
        (Switch::Balance, tr!("Balancing"), switches.map(|switches| switches.balance), None),
    ] {
        let detail = match (on, mos) {
            (Some(true), Some(false)) => tr!("Allowed, but a protection holds the MOSFET open"),
            (Some(true), _) => tr!("Allowed"),
            (Some(false), _) => tr!("Turned off"),
            (None, Some(true)) => tr!("The MOSFET is on"),
            (None, Some(false)) => tr!("The MOSFET is off"),
            (None, None) => tr!("Unknown"),
        };
        form.row(ui, title, detail, Capability::Switch(switch), |ui| {
            let Some(on) = on else { return on_or_off(ui).map(|on| Action::Switch(switch, on)) };
            widgets::toggle(ui, palette, on, &tr!("Allow {title}", title = title.to_lowercase()))
                .clicked()
                .then_some(Action::Switch(switch, !on))
        });
    }
}

pub(super) fn protections(ui: &mut Ui, form: &mut Form<'_>) {
    let snapshot = &form.link.sample.snapshot;
    let held = snapshot.active_alarms().iter().filter(|alarm| alarm.resume == Some(Resume::WhenCleared));
    let held: Vec<_> = held.map(|alarm| translate(alarm.kind.label())).collect();
    let detail = if held.is_empty() { tr!("None is latched").into() } else { list(&held) };
    form.row(ui, tr!("Latched faults"), &detail, Capability::ClearFaults, |ui| {
        ui.add_enabled(!held.is_empty(), Button::new(tr!("Clear"))).clicked().then_some(Action::ClearFaults)
    });
    let on = snapshot.emergency == Some(true);
    let (detail, button) = if on {
        (tr!("On: the protections are overridden"), tr!("End"))
    } else {
        (tr!("Overrides the protections for a limited time"), tr!("Start"))
    };
    form.button_row(ui, tr!("Emergency mode"), detail, button, Action::Emergency(!on));
}

pub(super) fn power(ui: &mut Ui, form: &mut Form<'_>) {
    form.button_row(
        ui,
        tr!("Restart the board"),
        tr!("The output drops for a moment"),
        tr!("Restart"),
        Action::Restart,
    );
    form.button_row(
        ui,
        tr!("Switch the pack off"),
        tr!("Its button or a charger wakes it"),
        tr!("Sleep"),
        Action::Sleep,
    );
    form.button_row(
        ui,
        tr!("Factory settings"),
        tr!("History and counters stay"),
        tr!("Restore"),
        Action::FactoryReset,
    );
    form.row(
        ui,
        tr!("Maker's defaults"),
        tr!("The board's own, for a chemistry"),
        Capability::MakerDefaults,
        |ui| {
            let clicked: Vec<_> = Chemistry::ALL
                .iter()
                .rev()
                .filter(|chemistry| ui.button(translate(chemistry.label())).clicked())
                .collect();
            clicked.first().map(|chemistry| Action::MakerDefaults(**chemistry))
        },
    );
    form.row(ui, tr!("Heater"), tr!("Runs for an hour"), Capability::Heater, |ui| {
        on_or_off(ui).map(Action::Heater)
    });
}

/// For a switch whose position the board does not report.
fn on_or_off(ui: &mut Ui) -> Option<bool> {
    let off = ui.button(tr!("Off")).clicked();
    (ui.button(tr!("On")).clicked() || off).then_some(!off)
}
