//! The parts that screens are made of.

mod cells;
mod dialog;
pub(super) mod front;
mod period;
mod table;

use std::time::Duration;

use bms_client::tr;
use bms_client::words::{Scale, retranslate};
use bms_proto::Severity;
use eframe::egui::{
    Align, Atom, Button, Color32, Frame, Key, Label, Layout, Margin, Modifiers, Rect, Response, RichText,
    Role, Sense, Stroke, TextEdit, Ui, Widget, WidgetInfo, lerp, pos2, vec2,
};

pub(super) use self::cells::CellChart;
pub(super) use self::dialog::{Choice, Dialog, PasswordField};
pub(super) use self::period::Period;
pub(super) use self::table::{fetched_table, table};
use super::theme::{self, Palette, strong};

pub(super) fn card<R>(ui: &mut Ui, content: impl FnOnce(&mut Ui) -> R) -> R {
    let palette = Palette::of(ui);
    boxed(ui, palette.card, palette.line, content)
}

/// A card under its heading.
pub(super) fn section(ui: &mut Ui, title: &str, content: impl FnOnce(&mut Ui)) {
    card(ui, |ui| {
        ui.label(strong(title, 15.0));
        content(ui);
    });
}

fn boxed<R>(ui: &mut Ui, fill: Color32, outline: Color32, content: impl FnOnce(&mut Ui) -> R) -> R {
    let frame = Frame::new().fill(fill).stroke(Stroke::new(1.0, outline)).corner_radius(theme::RADIUS);
    let filled = |ui: &mut Ui| {
        ui.set_width(ui.available_width());
        ui.with_layout(Layout::top_down(Align::Min), content).inner
    };
    frame.inner_margin(theme::LARGE).show(ui, filled).inner
}

/// A headline in the colour of its severity, with `more` beneath it.
pub(super) fn banner(
    ui: &mut Ui,
    palette: Palette,
    severity: Option<Severity>,
    headline: &str,
    more: impl FnOnce(&mut Ui),
) {
    let (colour, symbol) = palette.signal(severity);
    boxed(ui, palette.tint(colour), palette.card.lerp_to_gamma(colour, 0.45), |ui| {
        ui.horizontal_top(|ui| {
            ui.spacing_mut().interact_size.y = 0.0;
            ui.label(strong(symbol, 17.0).color(colour));
            ui.vertical(|ui| {
                ui.spacing_mut().item_spacing.y = theme::SMALL;
                ui.add(Label::new(strong(headline, 17.0).color(palette.text)).wrap());
                more(ui);
            });
        });
    });
}

/// How the last thing that the user asked for went.
/// It may be older than the last switch of language.
pub(super) fn outcome(ui: &mut Ui, outcome: &Result<String, String>) {
    match outcome {
        Ok(text) => signalled(ui, None, &retranslate(text)),
        Err(text) => signalled(ui, Some(Severity::Trip), &retranslate(text)),
    }
}

pub(super) fn signalled(ui: &mut Ui, severity: Option<Severity>, text: &str) {
    let (colour, symbol) = Palette::of(ui).signal(severity);
    ui.add(Label::new(RichText::new(format!("{symbol} {text}")).color(colour)).wrap());
}

/// What stands in for a screen that has nothing to show.
pub(super) fn placeholder(ui: &mut Ui, title: &str, reason: &str) {
    ui.vertical_centered(|ui| {
        ui.add_space(ui.available_height() / 3.0);
        ui.heading(title);
        ui.weak(reason);
    });
}

pub(super) fn caption(ui: &mut Ui, text: &str) -> Response {
    ui.add(Label::new(RichText::new(text).small().weak()).wrap())
}

pub(super) fn chip(ui: &mut Ui, palette: Palette, colour: Color32, text: &str) -> Response {
    let galley = ui.painter().layout_no_wrap(text.into(), theme::bold(12.5), colour);
    let (rect, response) = ui.allocate_exact_size(vec2(galley.size().x + 20.0, 24.0), Sense::hover());
    ui.painter().rect_filled(rect, 12, palette.tint(colour));
    ui.painter().galley(rect.center() - galley.size() / 2.0, galley, colour);
    response.widget_info(|| WidgetInfo::labeled(Role::Label, true, text));
    response
}

pub(super) fn primary_button(ui: &Ui, text: &str, dangerous: bool) -> Button<'static> {
    let palette = Palette::of(ui);
    Button::new(strong(text, 14.0).color(palette.on_accent)).fill(if dangerous {
        palette.danger
    } else {
        palette.accent
    })
}

/// A line of the navigation. True if it was chosen, by a click or by Ctrl with `key`.
pub(super) fn screen_button(ui: &mut Ui, is_shown: bool, name: &str, key: Key) -> bool {
    let button = Button::selectable(is_shown, name)
        .right_text(Atom::default())
        .min_size(vec2(ui.available_width(), ui.spacing().interact_size.y));
    let clicked = ui.add(button).on_hover_text(format!("Ctrl+{}", key.name())).clicked();
    let is_chosen = clicked || ui.input_mut(|input| input.consume_key(Modifiers::COMMAND, key));
    if is_chosen {
        ui.ctx().request_repaint();
    }
    is_chosen
}

pub(super) fn text_edit(text: &mut String, width: f32) -> TextEdit<'_> {
    TextEdit::singleline(text).desired_width(width).margin(Margin::symmetric(8, 5)).char_limit(1024)
}

/// A field that is named by its hint, which is faint so that it is not taken for a value.
pub(super) fn hinted<'a>(field: TextEdit<'a>, hint: &'a str) -> impl Widget + 'a {
    move |ui: &mut Ui| {
        let palette = Palette::of(ui);
        let weak = ui.visuals_mut().weak_text_color.replace(palette.weak.lerp_to_gamma(palette.page, 0.35));
        let response = ui.add(field.hint_text(hint));
        ui.visuals_mut().weak_text_color = weak;
        name(&response, hint);
        response
    }
}

/// Names a control for screen readers.
pub(super) fn name(control: &Response, name: &str) {
    control.ctx.accesskit_node_builder(control.id, |node| node.set_label(name));
}

/// A text field under its label.
pub(super) fn text_field(ui: &mut Ui, label: &str, text: &mut String, width: f32) -> Response {
    let label = caption(ui, label);
    ui.add(text_edit(text, width)).labelled_by(label.id)
}

/// An on/off switch. It only reports clicks: what it shows is the caller's to change.
pub(super) fn toggle(ui: &mut Ui, palette: Palette, on: bool, label: &str) -> Response {
    let (rect, response) = ui.allocate_exact_size(vec2(40.0, 22.0), Sense::click());
    response.widget_info(|| WidgetInfo::selected(Role::CheckBox, ui.is_enabled(), on, label));
    let radius = rect.height() / 2.0;
    ui.painter().rect_filled(rect, radius, if on { palette.accent } else { palette.bar });
    if response.has_focus() {
        ui.painter().rect_stroke(
            rect,
            radius,
            Stroke::new(2.0, palette.text),
            eframe::egui::StrokeKind::Outside,
        );
    }
    let along = lerp(rect.left() + radius..=rect.right() - radius, ui.ctx().animate_bool(response.id, on));
    ui.painter().circle_filled(pos2(along, rect.center().y), radius - 3.0, Color32::WHITE);
    response
}

/// The icon of `assets/icon.svg`.
pub(super) fn logo(ui: &mut Ui, size: f32) {
    let (rect, _) = ui.allocate_exact_size(vec2(size, size), Sense::hover());
    let (painter, scale) = (ui.painter(), size / 64.0);
    painter.rect_filled(rect, 14.0 * scale, Color32::from_rgb(0x0F, 0x76, 0x6E));
    for (left, top) in [(13.0, 32.0), (27.5, 14.0), (42.0, 23.0)] {
        let bar = Rect::from_min_size(rect.min + vec2(left, top) * scale, vec2(9.0, 50.0 - top) * scale);
        painter.rect_filled(bar, 2.0 * scale, Color32::WHITE);
    }
}

pub(super) fn age(age: Duration) -> String {
    match age.as_secs() {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min", seconds / 60),
        seconds => format!("{} h", seconds / 3600),
    }
}

/// `raw / scale` with a fixed number of decimals, so that it does not jitter, or NA.
pub(super) fn figure(raw: Option<i32>, scale: f64, decimals: usize) -> String {
    raw.map_or(tr!("NA").into(), |raw| {
        let digits = format!("{:.decimals$}", f64::from(raw).abs() / scale);
        let is_negative = raw < 0 && digits.bytes().any(|digit| matches!(digit, b'1'..=b'9'));
        if is_negative { format!("−{digits}") } else { digits }
    })
}

/// Tenths of a degree Celsius on the user's scale, or NA.
pub(super) fn temperature(tenths: Option<i32>) -> String {
    let scale = Scale::current();
    let converted = tenths.map(|tenths| (scale.degrees(f64::from(tenths) / 10.0) * 10.0).round() as i32);
    measure(converted, 10.0, 1, scale.symbol())
}

/// As [`figure`], with its unit unless it is NA.
pub(super) fn measure(raw: Option<i32>, scale: f64, decimals: usize, unit: &str) -> String {
    figure(raw, scale, decimals) + &raw.map_or(String::new(), |_| format!(" {unit}"))
}
