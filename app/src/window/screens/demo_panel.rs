//! The world around the simulated pack.

use bms_client::Demo;
use bms_proto::Severity;
use bms_sim::{Conditions, Fault};
use eframe::egui::{Align, Layout, ScrollArea, Slider, Ui};

use crate::window::theme::{self, strong};
use crate::window::widgets;

pub(crate) fn ui(ui: &mut Ui, demo: &Demo) {
    let before = demo.conditions(|conditions| conditions.clone());
    let mut conditions = before.clone();
    ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        ui.spacing_mut().item_spacing.y = theme::SMALL;
        ui.spacing_mut().interact_size.y = 22.0;
        ui.spacing_mut().slider_width = ui.available_width();
        ui.label(strong("Demo", 15.0));
        widgets::caption(ui, "A simulated pack on the real firmware.");
        ui.add_space(theme::SMALL);
        surroundings(ui, &mut conditions);
        ui.separator();
        ui.label(strong("Faults", 14.0));
        faults(ui, &mut conditions, Fault::OF_PACK.iter().copied().chain([Fault::CablePulled]));
        ui.collapsing("A rough line", |ui| {
            faults(
                ui,
                &mut conditions,
                Fault::ROUGH.iter().map(|(_, fault)| *fault).chain([Fault::AdapterUnplugged]),
            );
        });
        ui.separator();
        if demo.is_asleep() {
            widgets::signalled(ui, Some(Severity::Warning), "The board is asleep.");
        }
        if ui.button("Press the board's button").clicked() {
            demo.press_button();
        }
    });
    if conditions != before {
        demo.conditions(|shared| *shared = conditions);
    }
}

fn faults(ui: &mut Ui, conditions: &mut Conditions, faults: impl Iterator<Item = Fault>) {
    for fault in faults {
        let mut present = conditions.has(fault);
        ui.checkbox(&mut present, fault.label());
        conditions.set(fault, present);
    }
}

fn surroundings(ui: &mut Ui, conditions: &mut Conditions) {
    for (name, current, most) in
        [("Load", &mut conditions.load, 300), ("Charger", &mut conditions.charger, 150)]
    {
        let mut amps = current.0 / 1000;
        if slider(ui, name, &format!("{amps} A"), Slider::new(&mut amps, 0..=most)) {
            (current.0, conditions.cycling) = (amps * 1000, false);
        }
    }
    ui.checkbox(&mut conditions.cycling, "Take turns");
    let mut degrees = conditions.temperature.0 / 10;
    if slider(ui, "Temperature", &format!("{degrees} °C"), Slider::new(&mut degrees, -30..=70)) {
        conditions.temperature.0 = degrees * 10;
    }
    slider(
        ui,
        "Speed",
        &format!("{}×", conditions.speed),
        Slider::new(&mut conditions.speed, 1..=300).logarithmic(true),
    );
}

fn slider(ui: &mut Ui, name: &str, value: &str, slider: Slider<'_>) -> bool {
    let label = ui.horizontal(|ui| {
        let label = ui.label(name);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| ui.label(strong(value, 14.0)));
        label
    });
    ui.add(slider.show_value(false)).labelled_by(label.inner.id).changed()
}
