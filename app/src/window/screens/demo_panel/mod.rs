//! The simulated board as seen from beside it, and the world around it.

mod watcher;
mod world;

use std::time::Duration;

use bms_client::settings::Sheet;
use bms_client::words::translate;
use bms_client::{Demo, tr, tr_later};
use eframe::egui::{Align, Layout, RichText, ScrollArea, Ui};

use self::watcher::Watcher;
use crate::window::theme::{self, Palette, strong};
use crate::window::widgets::{self, front};
use crate::window::wording;

/// Each hold lasts a little longer than the board waits for.
const PRESSES: [(&str, u64, &str); 3] = [
    (tr_later!("Tap"), 100, tr_later!("Wakes the board, lights the display, or turns its page")),
    (tr_later!("Hold 3 s"), 3200, tr_later!("Starts or ends emergency mode, if the settings allow that")),
    (tr_later!("Hold 6 s"), 6200, tr_later!("Puts the board to sleep")),
];

#[derive(Default)]
pub(crate) struct DemoPanel {
    watcher: Option<Watcher>,
    shows_pins: bool,
}

impl DemoPanel {
    /// The pins are named from the board's settings.
    pub(crate) fn shows_pins(&self) -> bool {
        self.shows_pins
    }

    pub(crate) fn ui(&mut self, ui: &mut Ui, demo: &Demo, sheet: Option<&Sheet>) {
        ui.spacing_mut().item_spacing.y = theme::SMALL;
        ui.spacing_mut().interact_size.y = 20.0;
        self.board(ui, demo);
        ui.separator();
        let before = demo.conditions(|conditions| conditions.clone());
        let (mut conditions, pins) = (before.clone(), sheet.map(wording::pins));
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            ui.spacing_mut().slider_width = ui.available_width();
            self.shows_pins = world::ui(ui, &mut conditions, demo, pins.as_ref().map(|pins| &pins[..]));
        });
        if conditions != before {
            demo.conditions(|shared| *shared = conditions);
        }
    }

    fn board(&mut self, ui: &mut Ui, demo: &Demo) {
        let seen = self.watcher.get_or_insert_with(|| Watcher::start(ui.ctx(), demo)).front();
        let (palette, width) = (Palette::of(ui), ui.available_width());
        ui.horizontal(|ui| {
            let title = if demo.packs() > 1 { tr!("Demo, pack 0") } else { tr!("Demo") };
            ui.label(strong(title, 15.0)).on_hover_text(tr!("A simulated pack on the real firmware"));
            if seen.is_asleep {
                let text = RichText::new(tr!("Asleep: tap to wake")).small().color(palette.warning);
                ui.with_layout(Layout::right_to_left(Align::Center), |ui| ui.label(text));
            }
        });
        front::leds(ui, palette, seen.activity.leds, width, true);
        front::display(ui, palette, &seen.display, width, true);
        ui.horizontal(|ui| {
            (ui.spacing_mut().item_spacing.x, ui.spacing_mut().button_padding.x) =
                (theme::SMALL, theme::MEDIUM);
            for (name, milliseconds, help) in PRESSES {
                let (name, help) = (translate(name), translate(help));
                let button = ui.button(RichText::new(name).size(13.0));
                widgets::name(&button, &tr!("The board's button: {name}", name = name.to_lowercase()));
                if button.on_hover_text(help).clicked() {
                    demo.hold_button(Duration::from_millis(milliseconds));
                }
            }
        });
        front::outputs(ui, palette, &seen.activity);
    }
}
