//! Orders to the board.

mod pack;
mod passwords;

use std::time::{Duration, SystemTime};

use bms_client::settings::{Notation, parse_value};
use bms_client::words::translate_in;
use bms_client::{Action, Board, Capability, JournalEntry, explain, tr, tr_later};
use bms_proto::{MilliampHours, Permille, Switch, Unit, UnixSeconds};
use eframe::egui::{Button, Frame, Key, Modifiers, Panel, ScrollArea, Ui};

use self::passwords::Passwords;
use crate::window::fetched::Fetched;
use crate::window::link::Link;
use crate::window::orders::{Form, Orders};
use crate::window::widgets::{self, hinted, measure, section, text_edit};

const CLOCK_READ_EVERY: Duration = Duration::from_secs(1);
/// A smaller difference is the time that the reading took.
const CLOCK_TOLERANCE_S: u64 = 5;

#[derive(Default)]
pub(crate) struct Control {
    orders: Orders,
    facts: Facts,
    passwords: Passwords,
}

impl Control {
    pub(crate) fn is_writing(&self) -> bool {
        self.orders.is_running()
    }

    pub(crate) fn undo(&mut self, entry: JournalEntry) {
        self.orders.undo(entry);
    }

    pub(crate) fn update(&mut self, link: &mut Link, is_shown: bool) {
        match self.orders.update(link) {
            Some(Action::SetPassword(_) | Action::FactoryReset) => {
                link.password.forget();
                self.passwords = Passwords::default();
            }
            Some(Action::SetViewPassword(_)) => self.passwords = Passwords::default(),
            _ => {}
        }
        if is_shown && link.view.is_live() && link.why_not(Capability::Clock).is_none() {
            self.facts.clock.follow(&link.monitor, &link.view, Some(CLOCK_READ_EVERY), Board::clock);
        } else {
            self.facts.clock = Fetched::default();
        }
    }

    pub(crate) fn ui(&mut self, ui: &mut Ui, link: &mut Link) {
        // Every board that takes any order takes one of these.
        let switches =
            [Switch::Charge, Switch::Discharge].map(|switch| link.why_not(Capability::Switch(switch)));
        if let ([Some(reason), Some(_)], Some(_)) = (switches, link.why_not(Capability::Clock)) {
            return widgets::placeholder(ui, tr!("No controls for this board"), reason);
        }
        if let Some(outcome) = self.orders.outcome() {
            let panel =
                Panel::bottom("outcome").frame(Frame::NONE).show_separator_line(false).resizable(false);
            panel.show(ui, |ui| widgets::card(ui, |ui| widgets::outcome(ui, outcome)));
        }
        self.orders.ui(ui, link, |ui, form| {
            ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                ui.columns_const(|[left, right]| {
                    section(left, tr!("Switches"), |ui| pack::switches(ui, form));
                    section(left, tr!("Protections"), |ui| pack::protections(ui, form));
                    section(left, translate_in("heading", tr_later!("Power")), |ui| pack::power(ui, form));
                    section(right, tr!("Board"), |ui| self.facts.board(ui, form));
                    section(right, translate_in("heading", tr_later!("Charge")), |ui| {
                        self.facts.charge(ui, form)
                    });
                    section(right, tr!("Settings password"), |ui| self.passwords.settings(ui, form));
                    section(right, tr!("Viewing password"), |ui| self.passwords.viewing(ui, form));
                });
            });
        });
    }
}

/// What the board can be told about itself and its pack, as typed so far.
#[derive(Default)]
struct Facts {
    clock: Fetched<Option<UnixSeconds>>,
    name: String,
    user_text: String,
    charge_state: String,
    capacity: String,
}

impl Facts {
    fn board(&mut self, ui: &mut Ui, form: &mut Form<'_>) {
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs());
        let clock = match self.clock.value().copied() {
            None => tr!("Unknown").into(),
            Some(None) => tr!("Not set, so the history has no dates").into(),
            Some(Some(clock)) => match now.abs_diff(clock.0.into()) {
                ..=CLOCK_TOLERANCE_S => explain::local_time(clock),
                seconds => tr!(
                    "{time}, off by {error}",
                    time = explain::local_time(clock),
                    error = widgets::age(Duration::from_secs(seconds))
                ),
            },
        };
        form.button_row(ui, tr!("Clock"), &clock, tr!("Set from computer"), Action::SetClock(None));

        let identity = &form.link.sample.identity;
        form.row(ui, tr!("Name"), identity.name.as_deref().unwrap_or(tr!("None")), Capability::Name, |ui| {
            let clicked = ui.add_enabled(!self.name.trim().is_empty(), Button::new(tr!("Rename"))).clicked();
            let entered =
                is_entered(ui, &mut self.name, 150.0, tr!("New name")) && !self.name.trim().is_empty();
            (clicked || entered).then(|| Action::SetName(self.name.trim().into()))
        });
        let held = identity.user_text.as_deref().filter(|text| !text.is_empty());
        form.row(ui, tr!("User text"), held.unwrap_or(tr!("None")), Capability::UserText, |ui| {
            let typed = self.user_text.trim().to_owned();
            let button =
                Button::new(if typed.is_empty() && held.is_some() { tr!("Erase") } else { tr!("Store") });
            let clicked = ui.add_enabled(typed != held.unwrap_or_default(), button).clicked();
            let entered = is_entered(ui, &mut self.user_text, 170.0, tr!("New text")) && !typed.is_empty();
            (clicked || entered).then_some(Action::SetUserText(typed))
        });
    }

    fn charge(&mut self, ui: &mut Ui, form: &mut Form<'_>) {
        let snapshot = &form.link.sample.snapshot;
        let soc = measure(snapshot.pack.soc.map(|soc| soc.0), 10.0, 1, "%");
        form.row(ui, tr!("Charge state"), &soc, Capability::ChargeState, |ui| {
            number(ui, &mut self.charge_state, Unit::Permille, tr!("0 to 100 %"), tr!("charge state"))
                .map(|soc| Action::SetChargeState(Permille(soc)))
        });
        let amp_hours =
            |charge: Option<MilliampHours>| measure(charge.map(|charge| charge.0), 1000.0, 1, "Ah");
        let rated = snapshot
            .rated
            .map_or(String::new(), |_| tr!(", rated {rated}", rated = amp_hours(snapshot.rated)));
        form.row(
            ui,
            tr!("Learned capacity"),
            &(amp_hours(snapshot.full) + &rated),
            Capability::FullCapacity,
            |ui| {
                number(ui, &mut self.capacity, Unit::MilliampHours, tr!("True Ah"), tr!("learned capacity"))
                    .map(|capacity| Action::SetFullCapacity(MilliampHours(capacity)))
            },
        );
    }
}

/// A field and its Set button. The value, once that is clicked.
fn number(ui: &mut Ui, text: &mut String, unit: Unit, hint: &str, what: &str) -> Option<i32> {
    let typed = parse_value(text, unit, Notation::Shown).ok();
    let button = ui.add_enabled(typed.is_some(), Button::new(tr!("Set")));
    widgets::name(&button, &tr!("Set the {what}"));
    let entered = is_entered(ui, text, 100.0, hint);
    typed.filter(|_| button.clicked() || entered)
}

/// A field, and whether Enter was pressed in it.
fn is_entered(ui: &mut Ui, text: &mut String, width: f32, hint: &str) -> bool {
    // The key is used up, or it would also confirm the dialog that it opens.
    ui.add(hinted(text_edit(text, width), hint)).lost_focus()
        && ui.input_mut(|input| input.consume_key(Modifiers::NONE, Key::Enter))
}
