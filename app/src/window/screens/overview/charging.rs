//! The charging stage, and what a charger or inverter is asked to keep to.

use bms_proto::{Activity, ChargeStage, LimitReason};
use eframe::egui::{Label, RichText, Ui};

use crate::window::theme::{Palette, strong};
use crate::window::widgets::{self, measure};

pub(super) fn ui(ui: &mut Ui, palette: Palette, activity: &Activity) {
    let helpers = [
        (activity.heater, "Heater on"),
        (activity.limiter, "Limiter on"),
        (activity.precharging, "Pre-charging the output"),
        (activity.activating, "Output held on for a charger"),
    ];
    let working: Vec<_> = helpers.into_iter().filter_map(|(on, name)| on.then_some(name)).collect();
    let note = match (working.is_empty(), activity.charger_present) {
        (false, _) => RichText::new(working.join("  ·  ")).color(palette.accent),
        (true, true) => RichText::new("A charger is connected").color(palette.weak),
        (true, false) => RichText::new("No charger").color(palette.weak),
    };
    ui.columns_const(|[stage, charge, discharge]| {
        column(stage, "Charging stage", activity.stage.map_or("Unknown", ChargeStage::label), note);
        let limits = activity.limits;
        for (ui, name, towards, limit) in [
            (charge, "Charge limit", "up to", limits.map(|limits| (limits.charge, limits.charge_voltage))),
            (
                discharge,
                "Discharge limit",
                "down to",
                limits.map(|limits| (limits.discharge, limits.discharge_voltage)),
            ),
        ] {
            let Some((limit, voltage)) = limit else {
                column(ui, name, "NA", RichText::new("No valid measurements").color(palette.weak));
                continue;
            };
            let (amps, volts) =
                (measure(Some(limit.current.0), 1000.0, 1, "A"), measure(Some(voltage.0), 1000.0, 2, "V"));
            let verb = if limit.current.0 == 0 { "Stopped" } else { "Reduced" };
            let why = match limit.reason {
                Some(LimitReason::Setting) => RichText::new("The configured maximum").color(palette.weak),
                Some(LimitReason::Rising) => RichText::new("Rising slowly").color(palette.weak),
                Some(reason) => RichText::new(format!("{verb}: {}", reason.label())).color(palette.warning),
                None => RichText::default(),
            };
            column(ui, name, &format!("{amps}, {towards} {volts}"), why);
        }
    });
}

fn column(ui: &mut Ui, name: &str, value: &str, note: RichText) {
    ui.vertical(|ui| {
        ui.spacing_mut().item_spacing.y = 2.0;
        widgets::caption(ui, name);
        ui.add(Label::new(strong(value, 15.0)).truncate());
        ui.add(Label::new(note.small()).truncate());
    });
}
