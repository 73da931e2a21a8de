//! Orders to the board.

mod calibration;

use std::time::{Duration, Instant, SystemTime};

use bms_client::settings::{Notation, parse_value};
use bms_client::{Action, Capability, JournalEntry, Pending, explain};
use bms_proto::native::Password;
use bms_proto::{Chemistry, Permille, Resume, Severity, Switch, Unit, UnixSeconds};
use eframe::egui::{Align, Button, Frame, Label, Layout, Panel, ScrollArea, Ui};

use crate::window::session::Link;
use crate::window::theme::{self, strong};
use crate::window::widgets::{self, Choice, Dialog};

const CLOCK_READ_EVERY: Duration = Duration::from_secs(1);
/// A smaller difference is the time that the reading took.
const CLOCK_TOLERANCE_S: u64 = 5;

#[derive(Default)]
pub(crate) struct Control {
    /// The order that the dialog asks about.
    asking: Option<Action>,
    running: Option<(Action, Pending<()>)>,
    outcome: Option<Result<String, String>>,
    clock: Option<Option<UnixSeconds>>,
    clock_read: Option<(Pending<Option<UnixSeconds>>, Instant)>,
    /// The journal's entry that the order takes back.
    undoing: Option<JournalEntry>,
    meter: calibration::Meter,
    name: String,
    charge_state: String,
    new_password: [String; 2],
}

impl Control {
    pub(crate) fn is_writing(&self) -> bool {
        self.running.is_some()
    }

    pub(crate) fn undo(&mut self, entry: JournalEntry) {
        (self.asking, self.outcome, self.undoing) = (entry.undo_action(), None, Some(entry));
    }

    pub(crate) fn update(&mut self, link: &mut Link, is_shown: bool) {
        if let Some(result) = self.running.as_ref().and_then(|(_, pending)| pending.take())
            && let Some((action, _)) = self.running.take()
        {
            link.password.note(&result);
            if result.is_ok() && matches!(action, Action::SetPassword(_) | Action::FactoryReset) {
                link.password.forget();
                self.new_password = Default::default();
            }
            // A wrong password is asked for again, without losing the order.
            self.asking = matches!(result, Err(bms_client::Error::WrongPassword)).then(|| action.clone());
            self.outcome = Some(
                result.map(|()| format!("{}: done.", action.title())).map_err(|error| error.to_string()),
            );
        }
        if let Some(Ok(clock)) = self.clock_read.as_ref().and_then(|(pending, _)| pending.take()) {
            self.clock = Some(clock);
        }
        if !is_shown || !link.view.is_live() || link.why_not(Capability::Clock).is_some() {
            (self.clock, self.clock_read) = (None, None);
        } else if self.clock_read.as_ref().is_none_or(|(_, asked)| asked.elapsed() >= CLOCK_READ_EVERY) {
            self.clock_read = Some((link.monitor.run(|board| board.clock()), Instant::now()));
        }
    }

    pub(crate) fn ui(&mut self, ui: &mut Ui, link: &mut Link) {
        let mut form = Form { link, idle: link.view.is_live() && self.running.is_none(), ordered: None };
        if let (Some(outcome), None) = (&self.outcome, &self.asking) {
            let panel =
                Panel::bottom("outcome").frame(Frame::NONE).show_separator_line(false).resizable(false);
            panel.show(ui, |ui| widgets::card(ui, |ui| widgets::outcome(ui, outcome)));
        }
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            ui.columns_const(|[left, right]| {
                section(left, "Switches", |ui| form.switches(ui));
                section(left, "Protections", |ui| form.protections(ui));
                section(left, "Power", |ui| form.power(ui));
                section(right, "Board", |ui| self.board(ui, &mut form));
                section(right, "Settings password", |ui| self.password(ui, &mut form));
                section(right, "Calibration", |ui| self.meter.ui(ui, &mut form));
            });
        });
        if let Some(action) = form.ordered {
            self.undoing = None;
            self.outcome = action.check().err().map(|problem| Err(problem.to_string()));
            let has_password = link.password.is_accepted() || link.why_not(Capability::Password).is_some();
            match &self.outcome {
                Some(_) => {}
                None if action.risk().is_none() && has_password => self.send(action, link),
                None => self.asking = Some(action),
            }
        }
        self.ask(ui, link);
    }

    fn ask(&mut self, ui: &Ui, link: &mut Link) {
        let Some(action) = self.asking.clone() else { return };
        let title = format!("{}?", action.title());
        let mut dialog = Dialog::new(&title, "Confirm");
        (dialog.dangerous, dialog.busy) = (action.risk().is_some(), self.running.is_some());
        let choice = dialog.show(ui, |ui| {
            if let Some(risk) = action.risk() {
                widgets::signalled(ui, Some(Severity::Warning), risk);
            }
            let has_password =
                link.why_not(Capability::Password).is_some() || link.password.ui(ui, &link.sample.snapshot);
            if let Some(outcome) = &self.outcome {
                widgets::outcome(ui, outcome);
            }
            has_password && link.view.is_live()
        });
        match choice {
            Some(Choice::Confirm) => self.send(action, link),
            Some(Choice::Cancel) => self.asking = None,
            None => {}
        }
    }

    fn send(&mut self, action: Action, link: &Link) {
        let (order, password, undoing) = (action.clone(), link.password.get(), self.undoing.clone());
        self.outcome = None;
        self.running = Some((
            action,
            link.monitor.run(move |board| match &undoing {
                Some(entry) => board.undo_control(entry, password.as_ref()),
                None => board.control(&order, password.as_ref()),
            }),
        ));
    }

    fn board(&mut self, ui: &mut Ui, form: &mut Form<'_>) {
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs());
        let clock = match self.clock {
            None => "Unknown".into(),
            Some(None) => "Not set, so the history has no dates".into(),
            Some(Some(clock)) => match now.abs_diff(clock.0.into()) {
                ..=CLOCK_TOLERANCE_S => explain::local_time(clock),
                seconds => format!(
                    "{}, off by {}",
                    explain::local_time(clock),
                    widgets::age(Duration::from_secs(seconds))
                ),
            },
        };
        form.button_row(ui, "Clock", &clock, "Set from computer", Action::SetClock(None));

        let name = form.link.sample.identity.name.as_deref().unwrap_or("None").to_owned();
        form.row(ui, "Name", &name, Capability::Name, |ui| {
            let clicked = ui.add_enabled(!self.name.trim().is_empty(), Button::new("Rename")).clicked();
            ui.add(widgets::text_edit(&mut self.name, 150.0).hint_text("New name"));
            clicked.then(|| Action::SetName(self.name.trim().into()))
        });
        let soc = widgets::measure(form.link.sample.snapshot.pack.soc.map(|soc| soc.0), 10.0, 1, "%");
        form.row(ui, "Charge state", &soc, Capability::ChargeState, |ui| {
            let typed = parse_value(&self.charge_state, Unit::Permille, Notation::Shown).ok();
            let clicked = ui.add_enabled(typed.is_some(), Button::new("Set")).clicked();
            ui.add(widgets::text_edit(&mut self.charge_state, 90.0).hint_text("0 to 100 %"));
            typed.filter(|_| clicked).map(|soc| Action::SetChargeState(Permille(soc)))
        });
    }

    fn password(&mut self, ui: &mut Ui, form: &mut Form<'_>) {
        let [first, second] = &mut self.new_password;
        let new = Password::new(first).filter(|_| first == second);
        let is_default = form.link.sample.snapshot.alarm(bms_proto::AlarmKind::DefaultPassword).is_some();
        let hint = match (Password::new(first), second.is_empty()) {
            (None, _) if !first.is_empty() => "At most 12 characters, all plain ASCII.",
            (Some(_), false) if new.is_none() => "The two entries differ.",
            _ if is_default => {
                "The board still has its factory password. Anyone who knows it can change the limits."
            }
            _ => "Every change to the board needs it. Its button, held at power-on, resets it.",
        };
        let why_not = form.link.why_not(Capability::Password);
        widgets::caption(ui, why_not.unwrap_or(hint));
        ui.add_enabled_ui(form.idle && why_not.is_none(), |ui| {
            ui.horizontal(|ui| {
                ui.add(widgets::text_edit(first, 125.0).password(true).hint_text("New password"));
                ui.add(widgets::text_edit(second, 125.0).password(true).hint_text("The same again"));
                if ui.add_enabled(new.is_some(), Button::new("Change")).clicked() {
                    form.ordered = new.map(Action::SetPassword);
                }
            });
        });
    }
}

/// For a switch whose position the board does not report.
fn on_or_off(ui: &mut Ui) -> Option<bool> {
    let off = ui.button("Off").clicked();
    (ui.button("On").clicked() || off).then_some(!off)
}

fn section(ui: &mut Ui, title: &str, content: impl FnOnce(&mut Ui)) {
    widgets::card(ui, |ui| {
        ui.label(strong(title, 15.0));
        content(ui);
    });
}

/// One frame's rows, and the order that the user gave in them.
struct Form<'a> {
    link: &'a Link,
    idle: bool,
    ordered: Option<Action>,
}

impl Form<'_> {
    /// A row that the board cannot do is disabled, and gives the reason in place of its detail.
    fn row(
        &mut self,
        ui: &mut Ui,
        title: &str,
        detail: &str,
        needs: Capability,
        controls: impl FnOnce(&mut Ui) -> Option<Action>,
    ) {
        let why_not = self.link.why_not(needs);
        ui.horizontal(|ui| {
            ui.set_min_height(38.0);
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                let ordered = ui.add_enabled_ui(self.idle && why_not.is_none(), controls).inner;
                self.ordered = self.ordered.take().or(ordered);
                ui.with_layout(Layout::top_down(Align::Min), |ui| {
                    ui.spacing_mut().item_spacing.y = theme::SMALL / 2.0;
                    ui.add(Label::new(title).truncate());
                    widgets::caption(ui, why_not.unwrap_or(detail));
                });
            });
        });
    }

    fn button_row(&mut self, ui: &mut Ui, title: &str, detail: &str, button: &str, action: Action) {
        self.row(ui, title, detail, action.needs(), |ui| ui.button(button).clicked().then_some(action));
    }

    fn switches(&mut self, ui: &mut Ui) {
        let (snapshot, palette) = (&self.link.sample.snapshot, self.link.palette(ui));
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
            self.row(ui, title, detail, Capability::Switch(switch), |ui| {
                let Some(on) = on else { return on_or_off(ui).map(|on| Action::Switch(switch, on)) };
                widgets::toggle(ui, palette, on, &format!("Allow {}", title.to_lowercase()))
                    .clicked()
                    .then_some(Action::Switch(switch, !on))
            });
        }
    }

    fn protections(&mut self, ui: &mut Ui) {
        let snapshot = &self.link.sample.snapshot;
        let held = snapshot.active_alarms().iter().filter(|alarm| alarm.resume == Some(Resume::WhenCleared));
        let held: Vec<_> = held.map(|alarm| alarm.kind.label()).collect();
        let detail = if held.is_empty() { "None is latched".into() } else { held.join(", ") };
        self.row(ui, "Latched faults", &detail, Capability::ClearFaults, |ui| {
            ui.add_enabled(!held.is_empty(), Button::new("Clear")).clicked().then_some(Action::ClearFaults)
        });
        let on = snapshot.emergency == Some(true);
        let (detail, button) = if on {
            ("On: the protections are overridden", "End")
        } else {
            ("Overrides the protections for a limited time", "Start")
        };
        self.button_row(ui, "Emergency mode", detail, button, Action::Emergency(!on));
    }

    fn power(&mut self, ui: &mut Ui) {
        self.button_row(ui, "Restart the board", "The output drops for a moment", "Restart", Action::Restart);
        self.button_row(
            ui,
            "Switch the pack off",
            "Its button or a charger wakes it",
            "Sleep",
            Action::Sleep,
        );
        self.button_row(ui, "Factory settings", "History and counters stay", "Restore", Action::FactoryReset);
        self.row(
            ui,
            "Maker's defaults",
            "The board's own, for a chemistry",
            Capability::MakerDefaults,
            |ui| {
                let clicked: Vec<_> = Chemistry::ALL
                    .iter()
                    .rev()
                    .filter(|chemistry| ui.button(chemistry.label()).clicked())
                    .collect();
                clicked.first().map(|chemistry| Action::MakerDefaults(**chemistry))
            },
        );
        self.row(ui, "Heater", "Runs for an hour", Capability::Heater, |ui| {
            on_or_off(ui).map(Action::Heater)
        });
    }
}
