//! Every value at one time, in figures.

use bms_client::recording::{Bucket, Channel, unix_ms};
use bms_client::{Sample, explain, tr};
use eframe::egui::{
    Align2, CursorIcon, FontId, Label, RichText, Role, ScrollArea, Sense, Ui, WidgetInfo, vec2,
};

use super::chart::{self, Chart};
use super::ink::Ink;
use crate::window::subject::moment;
use crate::window::theme::{self, strong};
use crate::window::widgets;

const ROW_HEIGHT: f32 = 18.0;
const NUMBER_WIDTH: f32 = 32.0;
const MOST_EVENTS: usize = 4;

pub(super) enum Moment<'a> {
    /// A time, and how far from it an event may be.
    Cursor(i64, i64),
    Latest(&'a Sample),
    EndOfChart,
}

/// The cell that was clicked.
pub(super) fn ui(ui: &mut Ui, chart: &Chart, at: &Moment<'_>, ink: Ink) -> Option<Channel> {
    let last = || chart.trend.buckets().iter().rfind(|bucket| bucket.samples() > 0);
    let (heading, bucket, time) = match *at {
        Moment::Cursor(time, _) => (tr!("At the cursor"), chart.trend.at(time), Some(time)),
        Moment::Latest(sample) => (tr!("Latest sample"), None, Some(unix_ms(sample.time))),
        Moment::EndOfChart => (tr!("At the end of the chart"), last(), None),
    };
    let extremes = |channel: Channel| match at {
        Moment::Latest(sample) => channel.of(&sample.snapshot.pack).map(|value| (value, value)),
        _ => bucket?.extremes(channel),
    };
    ui.spacing_mut().item_spacing.y = 0.0;
    widgets::caption(ui, heading);
    let time = bucket.and_then(Bucket::times).map(|(first, _)| first).or(time);
    ui.label(strong(time.map(moment).unwrap_or_default(), 15.0).color(ink.palette.text));
    match bucket.map(Bucket::samples) {
        Some(count @ 2..) => widgets::caption(ui, &tr!("Lowest to highest of {count} samples")),
        None if !matches!(at, Moment::Latest(_)) => widgets::caption(ui, tr!("No samples at this time")),
        _ => widgets::caption(ui, " "),
    };
    let mut clicked = None;
    ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        let group = |of: fn(&Channel) -> bool| {
            chart.series.iter().map(|it| it.channel).filter(of).collect::<Vec<_>>()
        };
        ui.add_space(theme::SMALL);
        for channel in group(|channel| !matches!(channel, Channel::Cell(_) | Channel::Probe(_))) {
            row(ui, channel, extremes(channel), ink);
        }
        for (title, channels) in [
            (tr!("Temperatures"), group(|channel| matches!(channel, Channel::Probe(_)))),
            (tr!("Cell voltages"), group(|channel| matches!(channel, Channel::Cell(_)))),
        ] {
            let Some(first) = channels.first() else { continue };
            ui.add_space(theme::MEDIUM);
            widgets::caption(ui, &format!("{title}  {}", chart::unit(*first).0));
            ui.columns(2, |columns| {
                for (ui, channels) in columns.iter_mut().zip(channels.chunks(channels.len().div_ceil(2))) {
                    for &channel in channels {
                        clicked = row(ui, channel, extremes(channel), ink).then_some(channel).or(clicked);
                    }
                }
            });
        }
        if let Moment::Cursor(time, reach) = *at {
            events(ui, chart, time, reach, ink);
        }
    });
    clicked
}

fn events(ui: &mut Ui, chart: &Chart, time: i64, reach: i64, ink: Ink) {
    let mut near: Vec<_> = chart.marks.iter().filter(|mark| (mark.time - time).abs() <= reach).collect();
    near.sort_by_key(|mark| std::cmp::Reverse(mark.severity()));
    for mark in near.iter().take(MOST_EVENTS) {
        let (colour, symbol) = mark.signal(ink.palette);
        let text = format!("{symbol} {}", explain::record_sentence(&mark.record));
        ui.add_space(theme::SMALL);
        ui.add(Label::new(RichText::new(text).small().color(colour)).wrap());
    }
    if let count @ 1.. = near.len().saturating_sub(MOST_EVENTS) {
        widgets::caption(ui, &tr!("And {count} more events"));
    }
}

/// True if it is a cell's and was clicked.
fn row(ui: &mut Ui, channel: Channel, extremes: Option<(i32, i32)>, ink: Ink) -> bool {
    let (unit, decimals) = chart::unit(channel);
    let figure = |raw| chart::number(chart::value(channel, raw), decimals);
    let figures = match extremes.map(|(lowest, highest)| (figure(lowest), figure(highest))) {
        None => "–".into(),
        Some((lowest, highest)) if lowest == highest => lowest,
        Some((lowest, highest)) if lowest.starts_with('−') => format!("{lowest}…{highest}"),
        Some((lowest, highest)) => format!("{lowest}–{highest}"),
    };
    let (name, number) = match channel {
        Channel::Cell(cell) => (tr!("Cell {cell}"), Some(cell)),
        Channel::Probe(number) => (tr!("Probe {number}"), Some(number)),
        Channel::Spread => (tr!("Spread").into(), None),
        Channel::PackVoltage => (tr!("Voltage").into(), None),
        Channel::Current => (tr!("Current").into(), None),
        Channel::ChargeState => (tr!("Charge state").into(), None),
        Channel::Mosfet => (tr!("MOSFETs").into(), None),
        Channel::Ambient => (tr!("Ambient").into(), None),
    };
    let is_cell = matches!(channel, Channel::Cell(_));
    let sense = if is_cell { Sense::click() } else { Sense::hover() };
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), ROW_HEIGHT), sense);
    let role = if is_cell { Role::Button } else { Role::Label };
    response.widget_info(|| WidgetInfo::labeled(role, true, format!("{name}: {figures} {unit}")));

    let (painter, palette, font) = (ui.painter(), ink.palette, FontId::proportional(12.0));
    if ink.is_picked(channel) || response.has_focus() || (is_cell && response.hovered()) {
        painter.rect_filled(rect, 3, palette.control);
    }
    // Numbered rows share a heading that has their name and unit.
    let (name, figures) = match number {
        Some(number) => (number.to_string(), figures),
        None => (name, format!("{figures} {unit}")),
    };
    let name = painter.text(rect.left_center(), Align2::LEFT_CENTER, name, font.clone(), palette.weak);
    if let Some((colour, symbol)) = ink.of(channel) {
        let after = name.right_center() + vec2(3.0, 0.0);
        painter.text(after, Align2::LEFT_CENTER, symbol, FontId::proportional(10.0), colour);
    }
    // At its right end, a figure would seem to belong to the next column's number.
    let (place, anchor) = match number {
        Some(_) => (rect.left_center() + vec2(NUMBER_WIDTH, 0.0), Align2::LEFT_CENTER),
        None => (rect.right_center(), Align2::RIGHT_CENTER),
    };
    painter.text(place, anchor, figures, font, palette.text);
    is_cell && response.on_hover_cursor(CursorIcon::PointingHand).clicked()
}
