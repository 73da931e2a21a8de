//! Correcting what the board measures.

use bms_client::settings::{Notation, parse_value};
use bms_client::{Action, Board, Calibration, Capability, explain, tr};
use bms_proto::{Corrections, Milliamps, Millivolts, Unit};
use eframe::egui::{Button, Ui};

use crate::window::fetched::Fetched;
use crate::window::link::Link;
use crate::window::orders::{Form, Orders};
use crate::window::theme::{self, strong};
use crate::window::widgets::{self, measure};

type Correct = fn(i32) -> Calibration;

#[derive(Default)]
pub(super) struct CalibrationPage {
    orders: Orders,
    /// What the meter shows: voltage and current.
    typed: [String; 2],
    corrections: Fetched<Corrections>,
}

impl CalibrationPage {
    pub(super) fn is_writing(&self) -> bool {
        self.orders.is_running()
    }

    pub(super) fn update(&mut self, link: &mut Link, is_shown: bool) {
        if self.orders.update(link).is_some() {
            self.typed = Default::default();
            self.corrections.read_again();
        }
        if !is_shown {
            self.corrections = Fetched::default();
        } else if link.why_not(Capability::Corrections).is_none() {
            self.corrections.follow(&link.monitor, &link.view, None, Board::corrections);
        }
    }

    pub(super) fn ui(&mut self, ui: &mut Ui, link: &mut Link) {
        self.orders.ui(ui, link, |ui, form| {
            ui.label(strong(tr!("Calibration"), 15.0));
            widgets::caption(
                ui,
                tr!("Type what a meter shows while the pack is steady. A correction takes effect at once."),
            );
            meter(ui, form, &mut self.typed);
            ui.add_space(theme::MEDIUM);
            ui.label(strong(tr!("Corrections in the board"), 15.0));
            if form.link.why_not(Capability::Corrections).is_none() {
                widgets::fetched_table(ui, form.link, &self.corrections, explain::corrections_rows);
            }
            let reset = Action::Calibrate(Calibration::Reset);
            form.button_row(
                ui,
                tr!("Drop every correction"),
                tr!("A factory reset keeps them"),
                tr!("Reset"),
                reset,
            );
        });
        if let Some(outcome) = self.orders.outcome() {
            widgets::outcome(ui, outcome);
        }
    }
}

fn meter(ui: &mut Ui, form: &mut Form<'_>, typed: &mut [String; 2]) {
    let pack = &form.link.sample.snapshot.pack;
    let zero = Action::Calibrate(Calibration::CurrentZero);
    form.button_row(
        ui,
        tr!("Current's zero"),
        tr!("First, with load and charger disconnected"),
        tr!("Zero"),
        zero,
    );
    let rows: [(_, _, _, _, Correct); 2] = [
        (tr!("Pack voltage"), "", Unit::PackMillivolts, pack.voltage.map(|volts| volts.0), |raw| {
            Calibration::Voltage(Millivolts(raw))
        }),
        (
            tr!("Current"),
            tr!(". Once charging and once discharging (negative), at 10 A or more"),
            Unit::Milliamps,
            pack.current.map(|amps| amps.0),
            |raw| Calibration::Current(Milliamps(raw)),
        ),
    ];
    for ((title, advice, unit, now, correct), text) in rows.into_iter().zip(typed) {
        let symbol = unit.shown_as().0;
        let detail = tr!("The board says {reading}{advice}", reading = measure(now, 1000.0, 2, symbol));
        form.row(ui, title, &detail, Capability::Calibrate, |ui| {
            let typed = parse_value(text, unit, Notation::Shown).ok();
            let button = ui.add_enabled(typed.is_some(), Button::new(tr!("Correct")));
            widgets::name(&button, &tr!("Correct the {title}", title = title.to_lowercase()));
            ui.add(widgets::hinted(widgets::text_edit(text, 90.0), &tr!("True {symbol}")));
            typed.filter(|_| button.clicked()).map(|raw| Action::Calibrate(correct(raw)))
        });
    }
}
