//! Choosing a port.

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use bms_client::{Adapter, Demo, Error, Monitor, Port, Protocol, Target, View, tr};
use bms_proto::Severity;
use eframe::egui::{Align, Button, CentralPanel, ComboBox, Context, Key, Layout, ScrollArea, Ui};

use super::nearby::NearbyBoards;
use super::scan::Scan;
use super::unlock::Unlock;
use crate::window::preferences;
use crate::window::theme::{self, strong};
use crate::window::widgets;

const WIDTH: f32 = 640.0;
const LIST_HEIGHT: f32 = 182.0;
const DEMO_PACKS: u8 = 4;
const RESCAN_EVERY: Duration = Duration::from_millis(1500);

/// What can be done with no board.
pub(crate) enum Offer {
    Recordings,
    Import,
}

#[derive(Clone, Copy, PartialEq)]
struct Wait(Duration);

impl std::fmt::Display for Wait {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} s", self.0.as_secs_f64())
    }
}

pub(crate) struct Start {
    adapters: Arc<Mutex<Vec<Adapter>>>,
    nearby: NearbyBoards,
    /// What the user chose or typed. Until then, the first USB adapter stands in.
    port: Option<String>,
    protocol: Option<Protocol>,
    address: Option<u8>,
    baud: Option<u32>,
    timeout: Option<Wait>,
    keep_baud: bool,
    listen: bool,
    scan: Option<Scan>,
    unlock: Unlock,
    problem: Option<Error>,
    taken_offer: Option<Offer>,
}

impl Start {
    pub(crate) fn new(context: &Context, target: Option<&Target>) -> Self {
        let adapters = Arc::default();
        let nearby = NearbyBoards::new(context);
        let (context, watched) = (context.clone(), Arc::downgrade(&adapters));
        bms_client::words::spawn(move || watch_adapters(&context, &watched));
        let target = target.filter(|target| !matches!(target.port, Port::Demo(_)));
        Self {
            adapters,
            nearby,
            port: target.map(|target| target.port.to_string()),
            protocol: target.and_then(|target| target.protocol),
            address: target.and_then(|target| target.address),
            baud: target.and_then(|target| target.baud),
            timeout: target.and_then(|target| target.timeout).map(Wait),
            keep_baud: target.is_some_and(|target| target.keep_baud),
            listen: target.is_some_and(|target| target.listen),
            scan: None,
            unlock: Unlock::default(),
            problem: None,
            taken_offer: None,
        }
    }

    /// A board has answered, so whatever password was typed is not wrong.
    pub(crate) fn note_connected(&mut self) {
        self.unlock = Unlock::default();
    }

    /// What the user has just asked to do with no board.
    pub(crate) fn take_offer(&mut self) -> Option<Offer> {
        self.taken_offer.take()
    }

    /// The board to connect to, once the user has chosen one.
    pub(crate) fn ui(&mut self, ui: &mut Ui, connecting: &mut Option<Monitor>) -> Option<Target> {
        let column = |ui: &mut Ui| {
            ui.set_width(WIDTH);
            ui.add_space(2.0 * theme::WIDE);
            heading(ui);
            let chosen = widgets::card(ui, |ui| self.form(ui, connecting));
            let view = connecting.as_ref().map(Monitor::view);
            match &view {
                Some(view) if Unlock::is_needed(view) => {
                    return widgets::card(ui, |ui| self.unlock.ui(ui, view)).map(Ok).or(chosen);
                }
                Some(_) => {}
                None => self.unlock = Unlock::default(),
            }
            self.progress(ui, view.as_ref());
            let picked = self
                .scan
                .as_mut()
                .filter(|_| connecting.is_none())
                .and_then(|scan| widgets::card(ui, |ui| scan.ui(ui)));
            if connecting.is_none() {
                self.taken_offer = widgets::card(ui, offers);
            }
            chosen.or(picked.map(Ok))
        };
        let centred = |ui: &mut Ui| {
            ui.horizontal(|ui| {
                ui.add_space(((ui.available_width() - WIDTH) / 2.0).max(0.0));
                ui.vertical(column).inner
            })
        };
        let chosen = CentralPanel::default_margins()
            .show(ui, |ui| ScrollArea::vertical().auto_shrink(false).show(ui, centred));
        let chosen = chosen
            .inner
            .inner
            .inner
            .and_then(|chosen| chosen.map_err(|problem| self.problem = Some(problem)).ok());
        self.nearby.set_wanted(chosen.is_none() && connecting.is_none() && self.taken_offer.is_none());
        chosen
    }

    fn form(&mut self, ui: &mut Ui, connecting: &mut Option<Monitor>) -> Option<Result<Target, Error>> {
        let is_free = connecting.is_none() && !self.scan.as_ref().is_some_and(Scan::is_running);
        let (port, entered) = ui.add_enabled_ui(is_free, |ui| self.choices(ui)).inner;
        ui.add_space(theme::SMALL);
        let target = port.parse().map(|port| {
            let mut target = Target::new(port);
            (target.protocol, target.address, target.baud, target.listen) =
                (self.protocol, self.address, self.baud, self.listen);
            target.keep_baud = self.keep_baud;
            target.timeout = self.timeout.map(|wait| wait.0);
            target
        });
        let ready = is_free && !port.trim().is_empty();
        let buttons = |ui: &mut Ui| {
            if connecting.is_some() {
                connecting.take_if(|_| ui.button(tr!("Cancel")).clicked());
            } else if ui.add_enabled(ready, widgets::primary_button(ui, tr!("Connect"), false)).clicked()
                || entered
            {
                return Some(target);
            } else if ui.add_enabled(ready, Button::new(tr!("Scan the bus"))).clicked() {
                return target.map(|target| self.scan = Some(Scan::start(ui.ctx(), target))).err().map(Err);
            }
            let (pack, bank) =
                (ui.button(tr!("Try the demo")).clicked(), ui.button(tr!("Try a bank")).clicked());
            let demo = pack.then(Demo::start).or_else(|| bank.then(|| Demo::bank(DEMO_PACKS)));
            demo.map(|demo| demo.map(|demo| Target::new(Port::Demo(demo))))
        };
        ui.horizontal(buttons).inner.inspect(|_| self.problem = None)
    }

    /// The port, and whether Enter was pressed on it.
    fn choices(&mut self, ui: &mut Ui) -> (String, bool) {
        let adapters = self.adapters.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let first_usb = adapters.iter().find(|adapter| adapter.is_usb).map(|adapter| adapter.port.clone());
        ui.label(strong(tr!("Connect to a board"), 15.0));
        if first_usb.is_none() {
            ui.weak(tr!("No USB adapter is plugged in. It will appear here when it is."));
        }
        let mut port = self.port.clone().or(first_usb).unwrap_or_default();
        let before = port.clone();
        ScrollArea::vertical()
            .max_height(LIST_HEIGHT)
            .min_scrolled_height(LIST_HEIGHT)
            .auto_shrink([false, true])
            .show(ui, |ui| {
                ui.spacing_mut().item_spacing.y = 0.0;
                for adapter in &adapters {
                    ui.radio_value(
                        &mut port,
                        adapter.port.clone(),
                        format!("{}  ({})", adapter.description, adapter.port),
                    );
                }
                self.nearby.choices(ui, &mut port);
            });
        self.nearby.remark(ui);
        let field = widgets::text_field(
            ui,
            tr!("Port, or tcp://HOST:PORT, modbus-tcp://HOST:PORT or ble://NAME"),
            &mut port,
            f32::INFINITY,
        );
        if port != before {
            self.port = Some(port.clone());
        }
        ui.columns_const(|[protocol, address, baud, timeout]| {
            optional(
                protocol,
                tr!("Protocol"),
                &mut self.protocol,
                tr!("Detect"),
                Protocol::ALL.iter().copied(),
            );
            optional(address, tr!("Address (DIP switches)"), &mut self.address, tr!("Detect"), 0..=15);
            optional(baud, tr!("Speed (baud)"), &mut self.baud, tr!("Detect"), [9600, 19_200, 115_200]);
            let waits = [1, 2, 5, 10].map(|seconds| Wait(Duration::from_secs(seconds)));
            optional(timeout, tr!("Wait for an answer"), &mut self.timeout, tr!("Detect"), waits);
        });
        ui.checkbox(&mut self.listen, tr!("Only listen, for a pack that is bus master"));
        ui.checkbox(&mut self.keep_baud, tr!("Do not speed up for history and upgrades"));
        (port, field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter)))
    }

    fn progress(&self, ui: &mut Ui, view: Option<&View>) {
        let problem = view.and_then(|view| view.problem.as_deref()).or(self.problem.as_ref());
        if let Some(problem) = problem {
            widgets::card(ui, |ui| {
                widgets::signalled(ui, Some(Severity::Warning), &problem.to_string());
                if matches!(problem, Error::Silent(_) | Error::Garbled) {
                    wiring_help(ui, self.protocol);
                }
            });
        }
        if let Some(view) = view {
            let port = &view.target.port;
            ui.weak(if problem.is_some() {
                tr!("Still looking for a board on {port}…")
            } else {
                tr!("Looking for a board on {port}…")
            });
            widgets::caption(ui, &view.progress);
        }
    }
}

fn heading(ui: &mut Ui) {
    ui.horizontal(|ui| {
        widgets::logo(ui, 52.0);
        ui.add_space(theme::SMALL);
        ui.vertical(|ui| {
            ui.spacing_mut().item_spacing.y = 0.0;
            ui.horizontal(|ui| {
                ui.label(strong("Cellwright", 28.0));
                ui.with_layout(Layout::right_to_left(Align::Center), preferences::switches);
            });
            ui.weak(tr!("Set up and service lithium battery boards, whoever made them"));
        });
    });
    ui.add_space(theme::LARGE);
}

fn wiring_help(ui: &mut Ui, chosen: Option<Protocol>) {
    let list = |ui: &mut Ui, mut helps: Vec<&str>| {
        helps.dedup();
        helps.iter().for_each(|help| drop(widgets::caption(ui, &format!("•  {help}"))));
    };
    let general =
        tr!("Wake the board with its button or a charger, then swap A and B: makers label them both ways.");
    list(ui, [general].into_iter().chain(chosen.iter().flat_map(|it| it.wiring_help())).collect());
    if chosen.is_none() {
        ui.collapsing(tr!("Where to plug in, make by make"), |ui| {
            let mut helps: Vec<_> = Protocol::ALL.iter().flat_map(|it| it.wiring_help()).collect();
            helps.sort_unstable();
            list(ui, helps);
        });
    }
}

fn offers(ui: &mut Ui) -> Option<Offer> {
    let buttons = |ui: &mut Ui| {
        let recordings = ui.button(tr!("Open a recording")).clicked().then_some(Offer::Recordings);
        let import = ui.button(tr!("Import a log…")).clicked().then_some(Offer::Import);
        recordings.or(import)
    };
    let taken = ui.horizontal(buttons).inner;
    ui.weak(tr!("Trends, history, checks and report, with no board"));
    taken
}

fn optional<T: Copy + PartialEq + ToString>(
    ui: &mut Ui,
    label: &str,
    value: &mut Option<T>,
    none: &str,
    choices: impl IntoIterator<Item = T>,
) {
    let text = |value: Option<T>| value.map_or(none.into(), |value| value.to_string());
    let caption = widgets::caption(ui, label);
    let list = ComboBox::from_id_salt(label).width(ui.available_width()).selected_text(text(*value)).show_ui(
        ui,
        |ui| {
            for choice in [None].into_iter().chain(choices.into_iter().map(Some)) {
                ui.selectable_value(value, choice, text(choice));
            }
        },
    );
    list.response.labelled_by(caption.id);
}

/// Listing ports can take a second on Windows, so it has a thread, which ends with the window.
fn watch_adapters(context: &Context, shared: &Weak<Mutex<Vec<Adapter>>>) {
    while let Some(shared) = shared.upgrade() {
        // If the system cannot list its ports, one can still be typed.
        let found = bms_client::adapters().unwrap_or_default();
        if std::mem::replace(&mut *shared.lock().unwrap_or_else(PoisonError::into_inner), found.clone())
            != found
        {
            context.request_repaint();
        }
        drop(shared);
        std::thread::sleep(RESCAN_EVERY);
    }
}
