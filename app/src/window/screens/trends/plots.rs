//! The stack of plots on one time axis.

use std::ops::{Range, RangeInclusive};

use bms_client::recording::Channel;
use bms_client::words::translate;
use bms_client::{tr, tr_later};
use bms_proto::Severity;
use eframe::egui::{Align, Align2, FontId, Layout, Rangef, Rect, Response, Stroke, Ui, pos2, vec2};
use egui_plot::{AxisHints, GridInput, GridMark, HLine, Line, LineStyle, Plot, PlotTransform, Points};
use jiff::tz::TimeZone;

use super::chart::{self, Chart, Series};
use super::ink::Ink;
use super::limits::Limit;
use super::ticks;
use crate::window::subject::moment;
use crate::window::theme::{self, strong};
use crate::window::widgets;

const TITLE_HEIGHT: f32 = 22.0;
const AXIS_WIDTH: f32 = 52.0;
const AXIS_HEIGHT: f32 = 18.0;
const TIME_LABEL_WIDTH: f32 = 76.0;
/// Marks that are nearer to each other than this are drawn as one.
pub(super) const MARK_WIDTH: f32 = 12.0;

/// Its title, a channel of its unit, its share of the height, and the least span of its values, which keeps noise flat.
type Kind = (&'static str, Channel, f32, f64);

const PLOTS: [Kind; 5] = [
    (tr_later!("Cell voltages"), Channel::Cell(1), 2.2, 0.02),
    (tr_later!("Spread"), Channel::Spread, 1.0, 10.0),
    (tr_later!("Current"), Channel::Current, 1.0, 2.0),
    (tr_later!("Charge state"), Channel::ChargeState, 1.0, 2.0),
    (tr_later!("Temperatures"), Channel::Probe(1), 1.0, 4.0),
];

pub(super) struct Plots<'a> {
    pub(super) chart: &'a Chart,
    pub(super) range: Range<i64>,
    pub(super) limits: &'a [Limit],
    /// Whether the axes reach to limits that are far from the values.
    pub(super) fits_limits: bool,
    pub(super) cursor: Option<i64>,
    pub(super) ink: Ink,
}

impl Plots<'_> {
    /// What the pointer does in any of them.
    pub(super) fn ui(&self, ui: &mut Ui) -> Option<Response> {
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.spacing_mut().interact_size.y = TITLE_HEIGHT;
        // A board that lacks a value gets no plot for it. A range with no samples keeps them all, to drag back by.
        let has_values = |kind: &&Kind| self.chart.series.is_empty() || self.series(kind.1).next().is_some();
        let kinds: Vec<_> = PLOTS.iter().filter(has_values).collect();
        let room = ui.available_height() - kinds.len() as f32 * TITLE_HEIGHT - AXIS_HEIGHT;
        let height = room / kinds.iter().map(|kind| kind.2).sum::<f32>();
        let mut all: Option<Response> = None;
        for (index, kind) in kinds.iter().enumerate() {
            let (is_first, is_last) = (index == 0, index + 1 == kinds.len());
            self.title(ui, kind, is_first);
            let plot = self.plot(ui, kind, height * kind.2, is_last);
            self.marks_and_cursor(ui, plot.rect, is_first);
            all = Some(if let Some(all) = all { all | plot } else { plot });
        }
        all
    }

    fn series(&self, like: Channel) -> impl Iterator<Item = &Series> {
        self.chart.series.iter().filter(move |series| series.channel.unit() == like.unit())
    }

    fn title(&self, ui: &mut Ui, &(title, channel, ..): &Kind, with_range: bool) {
        ui.horizontal(|ui| {
            ui.add_space(AXIS_WIDTH);
            ui.label(strong(translate(title), 12.5));
            widgets::caption(ui, chart::unit(channel).0);
            if with_range {
                let range =
                    tr!("{first} to {last}", first = moment(self.range.start), last = moment(self.range.end));
                ui.with_layout(Layout::right_to_left(Align::Center), |ui| ui.small(range));
            }
        });
    }

    /// The values with the limits that are near them, and a margin.
    fn bounds(&self, &(_, channel, _, least): &Kind, levels: &[(f64, &Limit)]) -> RangeInclusive<f64> {
        let extremes = self.series(channel).map(|series| (series.lowest, series.highest));
        let (low, high) = extremes.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let near = low - (high - low)..=high + (high - low);
        let levels =
            levels.iter().map(|(level, _)| *level).filter(|level| self.fits_limits || near.contains(level));
        let (low, high) = levels.fold((low, high), |(low, high), level| (low.min(level), high.max(level)));
        let (middle, half) = (low.midpoint(high), (high - low).max(least) * 0.62);
        middle - half..=middle + half
    }

    fn plot(&self, ui: &mut Ui, kind: &Kind, height: f32, has_times: bool) -> Response {
        let (&(title, channel, ..), palette, zone) = (kind, self.ink.palette, TimeZone::system());
        let limits = self.limits.iter().filter(|limit| limit.channel == channel);
        let levels: Vec<_> = limits.map(|limit| (chart::value(channel, limit.level), limit)).collect();
        let bounds = self.bounds(kind, &levels);

        let labels = ((ui.available_width() - AXIS_WIDTH) / TIME_LABEL_WIDTH).max(1.0) as i64;
        let step = ticks::time_step((self.range.end - self.range.start) / labels);
        let times = ticks::times(&self.range, step, &zone).into_iter();
        let times: Vec<_> =
            times.map(|time| GridMark { value: time as f64, step_size: step as f64 }).collect();
        let value_step =
            ticks::value_step((bounds.end() - bounds.start()) * f64::from(16.0 / height.max(32.0)));
        let decimals = (-value_step.log10().floor()).max(0.0) as usize;
        let values = move |GridInput { bounds: (low, high), .. }: GridInput| {
            let counts = (low / value_step).ceil() as i64..=(high / value_step).floor() as i64;
            counts.map(|count| GridMark { value: count as f64 * value_step, step_size: value_step }).collect()
        };
        let axis = |hints: AxisHints<'static>, thickness| {
            let hints = hints.min_thickness(thickness).label_spacing(Rangef::new(1.0, 2.0));
            hints.tick_label_color(palette.weak).tick_label_font(FontId::proportional(11.5))
        };
        // A label at the very end would stick out of the card.
        let last_labelled = self.range.end - (self.range.end - self.range.start) / labels / 4;
        let x = AxisHints::new_x().formatter(move |mark, _| match mark.value as i64 {
            time if time > last_labelled => String::new(),
            time => ticks::time_label(time, step, &zone),
        });
        let y = AxisHints::new_y().formatter(move |mark, _| chart::number(mark.value, decimals));

        // The screen owns the range, because it has to fetch the samples for it.
        let plot = Plot::new(title).allow_drag(false).allow_zoom(false).allow_scroll(false);
        let plot = plot.allow_boxed_zoom(false).allow_axis_zoom_drag(false).allow_double_click_reset(false);
        let plot = plot.show_x(false).show_y(false).show_background(false).min_size(vec2(64.0, 16.0));
        let plot =
            plot.height(height + if has_times { AXIS_HEIGHT } else { 0.0 }).show_axes([has_times, true]);
        let plot = plot.custom_x_axes(vec![axis(x, AXIS_HEIGHT)]).custom_y_axes(vec![axis(y, AXIS_WIDTH)]);
        let plot = plot.grid_color(palette.line).grid_fade(0.0).x_grid_spacer(move |_| times.clone());
        let mut series: Vec<_> = self.series(channel).collect();
        series.sort_by_key(|it| (self.ink.is_picked(it.channel), self.ink.of(it.channel).is_some()));
        let shown = plot.y_grid_spacer(values).show(ui, |plot| {
            plot.set_plot_bounds_x(self.range.start as f64..=self.range.end as f64);
            plot.set_plot_bounds_y(bounds);
            for (level, _) in &levels {
                plot.hline(HLine::new("", *level).color(palette.danger).style(LineStyle::dashed_loose()));
            }
            for series in series {
                let (colour, width, lines) = match self.ink.of(series.channel) {
                    Some((colour, _)) => (colour, 1.5, &series.lines),
                    None => (palette.bar, 1.0, &series.coarse_lines),
                };
                for line in lines {
                    if line.len() <= 2 {
                        plot.points(Points::new("", line.as_slice()).color(colour).radius(width));
                    }
                    // As a band, a steep flank would be too thin to see.
                    plot.line(Line::new("", line.as_slice()).color(colour).width(width).allow_band(false));
                }
            }
        });
        let rect = shown.response.rect;
        ui.painter().rect_stroke(rect, 0, Stroke::new(1.0, palette.line), eframe::egui::StrokeKind::Inside);
        self.name_limits(ui, &shown.transform, &levels);
        widgets::name(&shown.response, &tr!("Chart: {title}", title = translate(title)));
        shown.response
    }

    /// Names that would cover each other stand side by side.
    fn name_limits(&self, ui: &Ui, transform: &PlotTransform, levels: &[(f64, &Limit)]) {
        let (frame, palette, mut taken) = (*transform.frame(), self.ink.palette, Vec::<Rect>::new());
        for (level, limit) in levels.iter().filter(|(level, _)| transform.bounds().range_y().contains(level))
        {
            let (symbol, decimals) = chart::unit(limit.channel);
            let text =
                format!("{} {} {symbol}", translate(limit.kind.label()), chart::number(*level, decimals));
            let galley = ui.painter().layout_no_wrap(text, FontId::proportional(11.0), palette.danger);
            let at = pos2(frame.left() + theme::MEDIUM, transform.position_from_point_y(*level));
            // Beside its line and with no background, so that it hides no spike.
            let anchor = if at.y < frame.center().y { Align2::LEFT_TOP } else { Align2::LEFT_BOTTOM };
            let mut rect = anchor.anchor_size(at, galley.size());
            while let Some(other) = taken.iter().find(|other| other.intersects(rect)) {
                rect = rect.translate(vec2(other.right() + theme::WIDE - rect.left(), 0.0));
            }
            ui.painter().galley(rect.min, galley, palette.danger);
            taken.push(rect);
        }
    }

    fn marks_and_cursor(&self, ui: &Ui, frame: Rect, with_symbols: bool) {
        let (painter, length) = (ui.painter_at(frame), (self.range.end - self.range.start) as f64);
        let x = |time: i64| frame.left() + frame.width() * ((time - self.range.start) as f64 / length) as f32;
        let slot = |time| (x(time) / MARK_WIDTH).floor();
        for near in self.chart.marks.chunk_by(|a, b| slot(a.time) == slot(b.time)) {
            let Some(mark) = near.iter().max_by_key(|mark| mark.severity()) else { continue };
            let (colour, symbol) = mark.signal(self.ink.palette);
            let strength = if mark.severity() == Severity::Notice { 0.3 } else { 0.7 };
            let top = frame.top() + if with_symbols { 16.0 } else { 0.0 };
            painter.vline(
                x(mark.time),
                top..=frame.bottom(),
                Stroke::new(1.0, colour.gamma_multiply(strength)),
            );
            if with_symbols {
                painter.text(
                    pos2(x(mark.time), top),
                    Align2::CENTER_BOTTOM,
                    symbol,
                    theme::bold(12.0),
                    colour,
                );
            }
        }
        if let Some(cursor) = self.cursor {
            painter.vline(x(cursor), frame.y_range(), Stroke::new(1.0, self.ink.palette.text));
        }
    }
}
