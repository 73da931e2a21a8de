//! What someone beside the board sees: its LEDs, its display and its outputs.

use std::time::Duration;

use bms_client::words::translate;
use bms_client::{tr, tr_later};
use bms_proto::{Activity, Blink, Display, Leds, Millis};
use eframe::egui::{Align2, Color32, FontId, Rect, Role, Sense, Stroke, Ui, WidgetInfo, pos2, vec2};

use crate::window::theme::{self, Palette};

/// Every pattern changes on a multiple of this.
const BLINK_STEP_MS: usize = 250;
const LED_NAMES: [&str; 6] = [tr_later!("Run"), tr_later!("Alarm"), "25", "50", "75", "100"];
// A green LCD looks the same in both themes: its glass and its ink.
const LIT: (Color32, Color32) = (Color32::from_rgb(0xB9, 0xDB, 0x7A), Color32::from_rgb(0x14, 0x24, 0x0E));
const UNLIT: (Color32, Color32) = (Color32::from_rgb(0x6C, 0x7A, 0x62), Color32::from_rgb(0x10, 0x18, 0x0C));

/// The six LEDs across `width`. Old patterns do not blink: whichever is not off stays lit.
pub(crate) fn leds(ui: &mut Ui, palette: Palette, leds: Leds<Blink>, width: f32, is_live: bool) {
    let (area, _) = ui.allocate_exact_size(vec2(width, 34.0), Sense::hover());
    let now = (ui.input(|input| input.time) * 1000.0 % f64::from(Blink::PERIOD.0)) as u32;
    let patterns = leds.to_array();
    let lit_at = |time| patterns.map(|pattern| pattern.is_lit(Millis(time)));
    let lit = lit_at(if is_live { now } else { 0 });
    let slot = width / 6.0;
    for (index, name) in LED_NAMES.into_iter().enumerate() {
        let place = Rect::from_min_size(area.min + vec2(slot * index as f32, 0.0), vec2(slot, area.height()));
        let colour = if index == 1 { palette.danger } else { palette.good };
        let (painter, centre) = (ui.painter(), pos2(place.center().x, place.top() + 9.0));
        if lit[index] {
            painter.circle_filled(centre, 9.0, colour.gamma_multiply(0.25));
            painter.circle_filled(centre, 6.0, colour);
        } else {
            painter.circle(centre, 5.5, palette.control, Stroke::new(1.0, palette.bar));
        }
        painter.text(
            place.center_bottom(),
            Align2::CENTER_BOTTOM,
            translate(name),
            FontId::proportional(11.0),
            palette.weak,
        );
        let name = if index < 2 { translate(name).into() } else { format!("{name} %") };
        describe(
            ui,
            place,
            &name,
            &tr!("{name} LED: {pattern}", pattern = translate(patterns[index].label())),
        );
    }
    if is_live && ui.is_rect_visible(area) {
        let mut steps = (0..=2 * Blink::PERIOD.0).step_by(BLINK_STEP_MS);
        if let Some(change) = steps.find(|time| *time > now && lit_at(*time) != lit) {
            // egui wakes one frame early, which would spin until the change.
            let frame = Duration::from_secs_f32(ui.input(|input| input.predicted_dt));
            ui.ctx().request_repaint_after(Duration::from_millis((change - now).into()) + frame);
        }
    }
}

/// The text display, scaled to `width`.
pub(crate) fn display(ui: &mut Ui, palette: Palette, display: &Display, width: f32, is_live: bool) {
    let pitch = ((width - 2.0 * theme::SMALL) / Display::COLUMNS as f32).floor();
    let line = (pitch * 1.9).round();
    let (area, _) = ui.allocate_exact_size(vec2(width, 4.0 * line + 2.0 * theme::SMALL), Sense::hover());
    let (glass, ink) = match (is_live, display.backlight) {
        (false, _) => (palette.control, palette.text),
        (true, true) => LIT,
        (true, false) => UNLIT,
    };
    ui.painter().rect_filled(area, 4, glass);
    for (text, row) in display.lines().zip(0u8..) {
        let middle = pos2(area.center().x, area.top() + theme::SMALL + line * (f32::from(row) + 0.5));
        ui.painter().text(middle, Align2::CENTER_CENTER, text, FontId::monospace(pitch * 1.6), ink);
    }
    let text = display.lines().map(str::trim_end).collect::<Vec<_>>().join("\n");
    describe(
        ui,
        area,
        "display",
        &tr!(
            "Display, {backlight}:\n{text}",
            backlight = if display.backlight { tr!("lit") } else { tr!("dark") }
        ),
    );
}

/// The outputs in two columns if they fit, each a ring that fills while it is on.
pub(crate) fn outputs(ui: &mut Ui, palette: Palette, activity: &Activity) {
    const ROW: f32 = 18.0;
    const TWO_COLUMNS_NEED: f32 = 190.0;
    let outputs = [
        (tr!("Charger enable"), activity.charger_enabled),
        (tr!("Contact 1"), activity.contacts[0]),
        (tr!("Limiter"), activity.limiter),
        (tr!("Contact 2"), activity.contacts[1]),
        (tr!("Pre-charge"), activity.precharging),
        (tr!("Buzzer"), activity.buzzer),
        (tr!("Heater"), activity.heater),
    ];
    let columns: u8 = if ui.available_width() < TWO_COLUMNS_NEED { 1 } else { 2 };
    let size = vec2(ui.available_width(), ROW * outputs.len().div_ceil(columns.into()) as f32);
    let (area, _) = ui.allocate_exact_size(size, Sense::hover());
    for ((name, on), index) in outputs.into_iter().zip(0u8..) {
        let (left, share) = if index % columns == 0 { (0.0, 0.6) } else { (0.6, 0.4) };
        let corner = area.min + vec2(size.x * left, ROW * f32::from(index / columns));
        let place = Rect::from_min_size(corner, vec2(size.x * share, ROW));
        let (fill, outline, text) = if on {
            (palette.accent, palette.accent, palette.text)
        } else {
            (Color32::TRANSPARENT, palette.weak, palette.weak)
        };
        ui.painter().circle(place.left_center() + vec2(5.0, 0.0), 4.0, fill, Stroke::new(1.0, outline));
        let start = place.left_center() + vec2(15.0, 0.0);
        ui.painter().text(start, Align2::LEFT_CENTER, name, FontId::proportional(12.0), text);
        describe(ui, place, name, &format!("{name}: {}", if on { tr!("on") } else { tr!("off") }));
    }
}

/// Gives something painted its words, for the pointer and for screen readers.
fn describe(ui: &Ui, place: Rect, salt: &str, text: &str) {
    let response = ui.interact(place, ui.scope_id().with(salt), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(Role::Label, true, text));
    response.on_hover_text(text.lines().next().unwrap_or_default().trim_end_matches(':'));
}
