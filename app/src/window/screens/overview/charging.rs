//! The charging stage, and what a charger or inverter is asked to keep to.

use bms_client::tr;
use bms_client::words::translate;
use bms_proto::{Activity, LimitReason};
use eframe::egui::{Label, RichText, Ui};

use crate::window::theme::{Palette, strong};
use crate::window::widgets::{self, measure};

pub(super) fn ui(ui: &mut Ui, palette: Palette, activity: &Activity) {
    let helpers = [
        (activity.heater, tr!("Heater on")),
        (activity.limiter, tr!("Limiter on")),
        (activity.precharging, tr!("Pre-charging the output")),
        (activity.activating, tr!("Output held on for a charger")),
    ];
    let working: Vec<_> = helpers.into_iter().filter_map(|(on, name)| on.then_some(name)).collect();
    let note = match (working.is_empty(), activity.charger_present) {
        (false, _) => RichText::new(working.join("  ·  ")).color(palette.accent),
        (true, true) => RichText::new(tr!("A charger is connected")).color(palette.weak),
        (true, false) => RichText::new(tr!("No charger")).color(palette.weak),
    };
    ui.columns_const(|[stage, charge, discharge]| {
        column(
            stage,
            tr!("Charging stage"),
            activity.stage.map_or(tr!("Unknown"), |stage| translate(stage.label())),
            note,
        );
        let limits = activity.limits;
        for (ui, name, towards, limit) in [
            (
                charge,
                tr!("Charge limit"),
                tr!("up to"),
                limits.map(|limits| (limits.charge, limits.charge_voltage)),
            ),
            (
                discharge,
                tr!("Discharge limit"),
                tr!("down to"),
                limits.map(|limits| (limits.discharge, limits.discharge_voltage)),
            ),
        ] {
            let Some((limit, voltage)) = limit else {
                column(ui, name, tr!("NA"), RichText::new(tr!("No valid measurements")).color(palette.weak));
                continue;
            };
            let (amps, volts) =
                (measure(Some(limit.current.0), 1000.0, 1, "A"), measure(Some(voltage.0), 1000.0, 2, "V"));
            let verb = if limit.current.0 == 0 { tr!("Stopped") } else { tr!("Reduced") };
            let why = match limit.reason {
                Some(LimitReason::Setting) => {
                    RichText::new(tr!("The configured maximum")).color(palette.weak)
                }
                Some(LimitReason::Rising) => RichText::new(tr!("Rising slowly")).color(palette.weak),
                Some(reason) => {
                    RichText::new(tr!("{what}: {detail}", what = verb, detail = translate(reason.label())))
                        .color(palette.warning)
                }
                None => RichText::default(),
            };
            column(ui, name, &tr!("{amps}, {towards} {volts}"), why);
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
