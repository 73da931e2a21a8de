//! The row of large figures.

use bms_client::tr;
use bms_proto::{Permille, Snapshot};
use eframe::egui::{Align, Label, Layout, Rect, RichText, Ui, vec2};

use crate::window::theme::{self, Palette, strong};
use crate::window::widgets::{self, figure, measure};

/// In less, the names would break and the notes be cut.
const ROOM_FOR_ONE_ROW: f32 = 760.0;

pub(super) fn ui(ui: &mut Ui, palette: Palette, snapshot: &Snapshot) {
    let pack = &snapshot.pack;
    let (soc, volts, amps) =
        (pack.soc.map(|soc| soc.0), pack.voltage.map(|volts| volts.0), pack.current.map(|amps| amps.0));
    let watts = volts.zip(amps).map(|(volts, amps)| (i64::from(volts) * i64::from(amps) / 1_000_000) as i32);
    let direction = |into, out_of| {
        amps.map_or("", |amps| {
            if amps > 0 {
                into
            } else if amps < 0 {
                out_of
            } else {
                ""
            }
        })
    };
    let optional = |name: &str, raw: Option<i32>, scale, decimals, unit| {
        raw.map_or(String::new(), |_| format!("{name} {}", measure(raw, scale, decimals, unit)))
    };
    let tiles = [
        (tr!("Charge state"), soc, 10.0, 1, "%", confidence(snapshot.soc_uncertainty)),
        (
            tr!("Voltage"),
            volts,
            1000.0,
            2,
            "V",
            optional(tr!("Terminals"), pack.port_voltage.map(|volts| volts.0), 1000.0, 2, "V"),
        ),
        (tr!("Current"), amps, 1000.0, 1, "A", direction(tr!("Charging"), tr!("Discharging")).into()),
        (tr!("Power"), watts, 1.0, 0, "W", direction(tr!("Into the pack"), tr!("Out of the pack")).into()),
        (
            tr!("Remaining"),
            snapshot.remaining.map(|charge| charge.0),
            1000.0,
            1,
            "Ah",
            optional(tr!("of"), snapshot.full.map(|charge| charge.0), 1000.0, 1, "Ah"),
        ),
        (
            tr!("Cycles"),
            snapshot.cycles.and_then(|cycles| cycles.try_into().ok()),
            1.0,
            0,
            "",
            optional(tr!("Health"), snapshot.health.map(|health| health.0), 10.0, 0, "%"),
        ),
    ];
    let in_a_row = if ui.available_width() < ROOM_FOR_ONE_ROW { tiles.len() / 2 } else { tiles.len() };
    let tile = |ui: &mut Ui, index: usize| {
        let (name, raw, scale, decimals, unit, ref note) = tiles[index];
        ui.spacing_mut().item_spacing = vec2(theme::SMALL, 2.0);
        widgets::caption(ui, name);
        let size = (ui.available_width() / 4.4).min(28.0);
        ui.allocate_ui_with_layout(
            vec2(ui.available_width(), 34.0),
            Layout::left_to_right(Align::Center),
            |ui| {
                ui.label(strong(figure(raw, scale, decimals), size));
                ui.label(RichText::new(raw.map_or("", |_| unit)).size(15.0).color(palette.weak));
            },
        );
        let is_doubtful = index == 0 && snapshot.soc_uncertainty > Some(Snapshot::CONFIDENT_WITHIN);
        // The warning is the longest note, and must not lose its number in a new window.
        let (colour, size) = if is_doubtful { (palette.warning, 11.0) } else { (palette.weak, 12.0) };
        let note = RichText::new(note).size(size).line_height(Some(15.0));
        ui.add(Label::new(note.color(colour)).truncate());
        if let (0, Some(soc)) = (index, pack.soc) {
            gauge(ui, palette, soc);
        }
    };
    for first in (0..tiles.len()).step_by(in_a_row) {
        ui.columns(in_a_row, |columns| {
            columns.iter_mut().zip(first..).for_each(|(ui, index)| widgets::card(ui, |ui| tile(ui, index)));
        });
    }
}

fn confidence(uncertainty: Option<Permille>) -> String {
    uncertainty.map_or(String::new(), |uncertainty| {
        if uncertainty > Snapshot::GUESS_BEYOND {
            return tr!("A guess until full").into();
        }
        let points = uncertainty.0.unsigned_abs().div_ceil(10).max(1);
        let words =
            if uncertainty > Snapshot::CONFIDENT_WITHIN { tr!("Low confidence") } else { tr!("Sure to") };
        format!("{words} ±{points} %")
    })
}

/// Drawn in the card's bottom margin, so that every tile has the same height.
fn gauge(ui: &Ui, palette: Palette, soc: Permille) {
    let corner = ui.min_rect().left_bottom() + vec2(0.0, 3.0);
    let track = Rect::from_min_size(corner, vec2(ui.available_width(), 4.0));
    ui.painter().rect_filled(track, 2, palette.control);
    let share = soc.0.clamp(0, 1000) as f32 / 1000.0;
    ui.painter().rect_filled(track.with_max_x(track.left() + track.width() * share), 2, palette.accent);
}
