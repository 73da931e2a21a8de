//! The totals, and the packs side by side.

use bms_client::bank::{Bank, Pack};
use bms_client::words::translate_in;
use bms_client::{explain, tr, tr_later};
use bms_proto::{Severity, Snapshot, Watched};
use eframe::egui::{Align, Button, Color32, Label, Layout, Rect, RichText, ScrollArea, Ui, vec2};

use crate::window::link::Link;
use crate::window::theme::{self, Palette, strong};
use crate::window::widgets::{self, measure};

const NAME_WIDTH: f32 = 76.0;
const OPEN_WIDTH: f32 = 60.0;
const HEADING_HEIGHT: f32 = 20.0;

/// The heading, the width, and the value.
type Column = (&'static str, f32, fn(&Snapshot) -> String);

const COLUMNS: [Column; 7] = [
    (tr_later!("Charge"), 56.0, |pack| measure(reading(pack, Watched::StateOfCharge), 10.0, 1, "%")),
    (tr_later!("Voltage"), 64.0, |pack| measure(reading(pack, Watched::PackVoltage), 1000.0, 2, "V")),
    (tr_later!("Current"), 68.0, |pack| measure(pack.pack.current.map(|current| current.0), 1000.0, 1, "A")),
    (tr_later!("Low cell"), 64.0, |pack| measure(reading(pack, Watched::LowestCell), 1000.0, 3, "V")),
    (tr_later!("High cell"), 64.0, |pack| measure(reading(pack, Watched::HighestCell), 1000.0, 3, "V")),
    (tr_later!("Spread"), 60.0, |pack| measure(reading(pack, Watched::CellSpread), 1.0, 0, "mV")),
    (tr_later!("Hottest"), 62.0, |pack| widgets::temperature(reading(pack, Watched::HottestProbe))),
];

fn reading(snapshot: &Snapshot, watched: Watched) -> Option<i32> {
    snapshot.pack.reading(watched).map(|reading| reading.value)
}

/// The address of a pack to open.
pub(super) fn ui(ui: &mut Ui, link: &Link, bank: &Bank, is_live: bool, can_open: bool) -> Option<u8> {
    let palette = if is_live { Palette::of(ui) } else { Palette::of(ui).stale() };
    let outlier = bank.outlier().filter(|_| is_live);
    widgets::card(ui, |ui| {
        totals(ui, palette, bank);
        match (&outlier, bank.totals().online) {
            _ if !is_live => {
                drop(ui.weak(tr!("These values are not live. Waiting for the packs to answer…")))
            }
            (Some(outlier), _) => widgets::signalled(ui, Some(Severity::Warning), &outlier.text),
            _ if bank.packs.len() == 1 => {
                ui.weak(tr!("No other pack answers on this bus. Each pack needs an address of its own."));
            }
            (None, ..3) => drop(ui.weak(tr!("It takes three packs to tell which one stands out."))),
            (None, _) => drop(ui.weak(tr!("No pack stands out from the others."))),
        }
        if let warnings @ [first, ..] = &bank.warnings()[..] {
            let more = if warnings.len() > 1 { format!(" (+{})", warnings.len() - 1) } else { String::new() };
            let shown =
                ui.scope(|ui| widgets::signalled(ui, Some(Severity::Warning), &format!("{first}{more}")));
            shown.response.on_hover_text(warnings.join("\n"));
        }
    });
    widgets::card(ui, |ui| {
        (ui.spacing_mut().item_spacing.y, ui.spacing_mut().interact_size.y) = (0.0, HEADING_HEIGHT);
        headings(ui);
        let height =
            ((ui.available_height() - theme::SMALL) / bank.packs.len() as f32).floor().clamp(22.0, 34.0);
        let mut opened = None;
        ScrollArea::vertical().auto_shrink([false, true]).show(ui, |ui| {
            for (index, pack) in bank.packs.iter().enumerate() {
                let is_outlier = outlier.as_ref().is_some_and(|outlier| outlier.address == pack.address);
                let fill = match index % 2 {
                    _ if is_outlier => palette.tint(palette.warning),
                    0 => ui.visuals().faint_bg_color,
                    _ => Color32::TRANSPARENT,
                };
                let rect = Rect::from_min_size(ui.cursor().min, vec2(ui.available_width(), height));
                ui.painter().rect_filled(rect, 4, fill);
                let is_open = pack.address == link.address();
                let row = Row { pack, palette, height, is_outlier, is_open, can_open: can_open && is_live };
                opened = opened.or(ui.horizontal(|ui| row.ui(ui)).inner.then_some(pack.address));
            }
        });
        opened
    })
}

fn totals(ui: &mut Ui, palette: Palette, bank: &Bank) {
    let totals = bank.totals();
    let (volts, amps) = (totals.voltage.map(|volts| volts.0), totals.current.map(|amps| amps.0));
    let watts = volts.zip(amps).map(|(volts, amps)| (i64::from(volts) * i64::from(amps) / 1_000_000) as i32);
    let figures = [
        (tr!("Packs answering"), tr!("{count} of {packs}", count = totals.online, packs = bank.packs.len())),
        (tr!("Charge state"), measure(totals.soc.map(|soc| soc.0), 10.0, 1, "%")),
        (tr!("Voltage"), measure(volts, 1000.0, 2, "V")),
        (tr!("Current"), measure(amps, 1000.0, 1, "A")),
        (tr!("Power"), measure(watts, 1000.0, 2, "kW")),
        (tr!("Remaining"), measure(totals.remaining.map(|charge| charge.0), 1000.0, 0, "Ah")),
        (tr!("Capacity"), measure(totals.full.map(|charge| charge.0), 1000.0, 0, "Ah")),
    ];
    ui.columns(figures.len(), |columns| {
        for (index, (ui, (name, value))) in columns.iter_mut().zip(figures).enumerate() {
            let colour = if index == 0 && totals.lost > 0 { palette.danger } else { palette.text };
            ui.spacing_mut().item_spacing.y = 2.0;
            widgets::caption(ui, name);
            ui.add(Label::new(strong(value, (ui.available_width() / 5.4).min(22.0)).color(colour)).extend());
        }
    });
}

fn headings(ui: &mut Ui) {
    let heading = |text| RichText::new(text).small().weak();
    ui.horizontal(|ui| {
        ui.add_space(theme::MEDIUM + NAME_WIDTH + ui.spacing().item_spacing.x);
        for (name, width, _) in COLUMNS {
            cell(ui, [width, HEADING_HEIGHT], Align::Max, heading(translate_in("heading", name)));
        }
        ui.add_space(theme::LARGE);
        ui.label(heading(tr!("State")));
    });
}

struct Row<'a> {
    pack: &'a Pack,
    palette: Palette,
    height: f32,
    is_outlier: bool,
    is_open: bool,
    can_open: bool,
}

impl Row<'_> {
    /// True if the user opens it. A lost pack shows no values.
    fn ui(&self, ui: &mut Ui) -> bool {
        let (palette, address, live) = (self.palette, self.pack.address, self.pack.live());
        let name = match live {
            _ if self.is_outlier => strong(tr!("Pack {address} ⚠"), 14.0).color(palette.warning),
            Some(_) => strong(tr!("Pack {address}"), 14.0).color(palette.text),
            None => strong(tr!("Pack {address}"), 14.0).color(palette.weak),
        };
        ui.add_space(theme::MEDIUM);
        cell(ui, [NAME_WIDTH, self.height], Align::Min, name);
        for (_, width, value) in COLUMNS {
            let text = live.map_or(RichText::new("–").color(palette.weak), |snapshot| {
                RichText::new(value(snapshot)).color(palette.text)
            });
            cell(ui, [width, self.height], Align::Max, text);
        }
        ui.add_space(theme::LARGE);
        let (severity, state) = match live.and_then(|snapshot| explain::summary(snapshot).into_iter().next())
        {
            Some(sentence) => (sentence.severity, sentence.text),
            None => (Some(Severity::Trip), self.pack.problem.clone().unwrap_or_default()),
        };
        let (colour, symbol) = palette.signal(severity);
        let state = RichText::new(format!("{symbol} {state}")).size(13.0);
        let width = (ui.available_width() - OPEN_WIDTH - theme::LARGE).max(0.0);
        cell(ui, [width, self.height], Align::Min, state.color(severity.map_or(palette.weak, |_| colour)));
        if self.is_open {
            let mark = RichText::new(tr!("This one")).small().color(palette.accent);
            ui.add_sized([OPEN_WIDTH, 20.0], Label::new(mark))
                .on_hover_text(tr!("The other screens show this pack"));
            return false;
        }
        ui.spacing_mut().button_padding.y = 0.0;
        let button = Button::new(RichText::new(tr!("Open")).size(13.0)).min_size(vec2(OPEN_WIDTH, 20.0));
        let button = ui.add_enabled(self.can_open && live.is_some(), button);
        widgets::name(&button, &tr!("Open pack {address}"));
        button.on_hover_text(tr!("Show this pack on the other screens")).clicked()
    }
}

fn cell(ui: &mut Ui, size: [f32; 2], side: Align, text: RichText) {
    let layout = if side == Align::Min {
        Layout::left_to_right(Align::Center)
    } else {
        Layout::right_to_left(Align::Center)
    };
    ui.allocate_ui_with_layout(size.into(), layout, |ui| {
        ui.set_min_size(size.into());
        // A figure that is cut short would be another figure.
        ui.add(if side == Align::Min { Label::new(text).truncate() } else { Label::new(text).extend() });
    });
}
