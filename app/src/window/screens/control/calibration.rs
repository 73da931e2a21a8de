//! Correcting what the board measures and has learned.

use bms_client::settings::{Notation, parse_value};
use bms_client::{Action, Calibration, Capability};
use bms_proto::{MilliampHours, Milliamps, Millivolts, Unit};
use eframe::egui::{Button, Ui};

use super::Form;
use crate::window::widgets;

type Correct = fn(i32) -> Action;

#[derive(Default)]
pub(super) struct Meter([String; 3]);

impl Meter {
    pub(super) fn ui(&mut self, ui: &mut Ui, form: &mut Form<'_>) {
        let snapshot = &form.link.sample.snapshot;
        let rows: [(_, _, _, Correct); 3] = [
            ("Pack voltage", Unit::PackMillivolts, snapshot.pack.voltage.map(|volts| volts.0), |raw| {
                Action::Calibrate(Calibration::Voltage(Millivolts(raw)))
            }),
            ("Current", Unit::Milliamps, snapshot.pack.current.map(|amps| amps.0), |raw| {
                Action::Calibrate(Calibration::Current(Milliamps(raw)))
            }),
            ("Learned capacity", Unit::MilliampHours, snapshot.full.map(|full| full.0), |raw| {
                Action::SetFullCapacity(MilliampHours(raw))
            }),
        ];
        for ((title, unit, now, action), text) in rows.into_iter().zip(&mut self.0) {
            let detail = now.map_or("Unknown".into(), |raw| format!("The board says {}", unit.of(raw)));
            form.row(ui, title, &detail, action(0).needs(), |ui| {
                let typed = parse_value(text, unit, Notation::Shown).ok();
                let clicked = ui.add_enabled(typed.is_some(), Button::new("Correct")).clicked();
                ui.add(widgets::text_edit(text, 90.0).hint_text(format!("True {}", unit.shown_as().0)));
                typed.filter(|_| clicked).map(action)
            });
        }
        form.row(ui, "Current's zero", "With load and charger disconnected", Capability::Calibrate, |ui| {
            ui.button("Zero").clicked().then_some(Action::Calibrate(Calibration::CurrentZero))
        });
    }
}
