//! Live and recorded charts.

mod chart;
mod feed;
mod ink;
mod limits;
mod marks;
mod plots;
mod readout;
mod span;
mod ticks;

use std::ops::Range;
use std::sync::Arc;

use bms_client::recording::Channel;
use bms_client::words::translate;
use bms_client::{Logged, tr, tr_later};
use bms_proto::Severity;
use eframe::egui::{Button, Frame, Margin, Panel, Response, Ui};

use self::chart::Chart;
use self::feed::Feed;
use self::ink::Ink;
use self::plots::{MARK_WIDTH, Plots};
use self::readout::Moment;
use self::span::Span;
use self::ticks::{DAY, HOUR, MINUTE};
use crate::window::exporter::{Exporter, Rows};
use crate::window::subject::Subject;
use crate::window::theme::{self, Palette};
use crate::window::widgets::{self, Period};

const SPANS: [(&str, Span); 5] = [
    (tr_later!("5 min"), Span::Last(5 * MINUTE)),
    (tr_later!("1 hour"), Span::Last(HOUR)),
    (tr_later!("1 day"), Span::Last(DAY)),
    (tr_later!("7 days"), Span::Last(7 * DAY)),
    (tr_later!("All"), Span::All),
];
/// Scrolling by so many points doubles the magnification.
const SCROLL_PER_DOUBLING: f32 = 120.0;

#[derive(Default)]
pub(crate) struct TrendsScreen {
    wants_recording: bool,
    span: Span,
    feed: Feed,
    fits_limits: bool,
    /// The time under the pointer, and the one that a click has left the cursor at.
    hovered: Option<i64>,
    pinned: Option<i64>,
    /// The time that a mark's width stands for.
    reach: i64,
    picked: Option<Channel>,
    exporter: Exporter,
}

impl TrendsScreen {
    /// A chart that has not been kept up to date must not come back as live.
    pub(crate) fn update(&mut self, is_shown: bool) {
        if !is_shown {
            self.feed = Feed::default();
        }
    }

    pub(crate) fn ui(&mut self, ui: &mut Ui, subject: &Subject<'_>, records: &Arc<[Logged]>) {
        let before = (self.span.clone(), self.hovered, self.pinned, self.picked);
        widgets::card(ui, |ui| {
            ui.horizontal_wrapped(|ui| self.toolbar(ui, subject));
            self.exporter.ui(ui, subject.picker);
        });
        self.feed.follow(ui.ctx(), subject, self.is_live(subject), &self.span, records);
        let latest = self.feed.latest.take();
        match &latest {
            Some(Ok(Some(chart))) => self.charts(ui, subject, chart),
            Some(Ok(None)) => {
                let advice = tr!("While a board is connected, press Record at the bottom left.");
                widgets::placeholder(ui, tr!("No samples of this board are recorded"), advice);
            }
            Some(Err(problem)) => {
                widgets::card(ui, |ui| widgets::signalled(ui, Some(Severity::Trip), &problem.to_string()))
            }
            None => widgets::placeholder(ui, tr!("Reading…"), ""),
        }
        self.feed.latest = latest;
        // The read-out and the query follow the pointer by a frame.
        if before != (self.span.clone(), self.hovered, self.pinned, self.picked) {
            ui.ctx().request_repaint();
        }
    }

    fn is_live(&self, subject: &Subject<'_>) -> bool {
        subject.link.is_some() && !self.wants_recording
    }

    fn toolbar(&mut self, ui: &mut Ui, subject: &Subject<'_>) {
        (ui.spacing_mut().item_spacing.x, ui.spacing_mut().button_padding.x) = (theme::SMALL, theme::MEDIUM);
        if subject.link.is_some() {
            for (wanted, name) in [(false, tr!("Live")), (true, tr!("Recorded"))] {
                if ui.selectable_value(&mut self.wants_recording, wanted, name).changed() {
                    (self.feed, self.span, self.pinned) = (Feed::default(), Span::All, None);
                }
            }
            ui.add_space(theme::WIDE);
        }
        for (name, span) in SPANS {
            ui.selectable_value(&mut self.span, span, translate(name));
        }
        ui.add_space(theme::WIDE);
        let chart = self.feed.latest.as_ref().and_then(|latest| latest.as_ref().ok()?.as_ref());
        let range = chart.map(|chart| chart.shown(&self.span));
        type Move = fn(&Range<i64>) -> Span;
        let moves: [(_, _, Move); 4] = [
            ("←", tr!("Earlier"), |range| Span::panned(range, -0.5)),
            ("→", tr!("Later"), |range| Span::panned(range, 0.5)),
            ("−", tr!("Zoom out"), |range| Span::zoomed(range, 0.5, 0.5)),
            ("+", tr!("Zoom in"), |range| Span::zoomed(range, 2.0, 0.5)),
        ];
        for (symbol, name, moved) in moves {
            let button = ui.add_enabled(range.is_some(), Button::new(symbol).min_size([28.0; 2].into()));
            widgets::name(&button, name);
            let help = tr!("{name}. On a chart, drag to pan, scroll to zoom, and click to hold the cursor.");
            if let (true, Some(range)) = (button.on_hover_text(help).clicked(), &range) {
                self.span = moved(range);
            }
        }
        ui.add_space(theme::WIDE);
        ui.checkbox(&mut self.fits_limits, tr!("All limits"))
            .on_hover_text(tr!("Stretch the axes to limits that are far from the values"));
        if !self.is_live(subject) {
            ui.add_space(theme::WIDE);
            let button =
                ui.add_enabled(range.is_some() && self.exporter.is_idle(), Button::new(tr!("Export…")));
            if let Some(range) = range.filter(|_| button.clicked()) {
                let rows = Rows::Samples(subject.data.clone(), subject.key.clone());
                self.exporter.ask(rows, &subject.title, Period::of(&range));
            }
        }
    }

    fn charts(&mut self, ui: &mut Ui, subject: &Subject<'_>, chart: &Chart) {
        let (range, live) = (chart.shown(&self.span), subject.link.filter(|_| self.is_live(subject)));
        let ink = Ink::new(live.map_or(Palette::of(ui), |link| link.palette(ui)), chart, self.picked);
        self.pinned = self.pinned.filter(|time| range.contains(time));
        let cursor = self.hovered.or(self.pinned);
        let at = match (cursor, live) {
            (Some(time), _) => Moment::Cursor(time, self.reach),
            (None, Some(link)) if !matches!(self.span, Span::Fixed(_)) => Moment::Latest(&link.sample),
            _ => Moment::EndOfChart,
        };
        let side =
            Panel::right("readout").frame(Frame::new().inner_margin(Margin { left: 8, ..Margin::ZERO }));
        let side = side.show_separator_line(false).resizable(false).exact_size(264.0);
        if let Some(cell) = side.show(ui, |ui| widgets::card(ui, |ui| readout::ui(ui, chart, &at, ink))).inner
        {
            self.picked = (self.picked != Some(cell)).then_some(cell);
        }
        let held = subject.link.and_then(|link| link.sheet.value()).map(limits::of);
        let limits = held.as_deref().unwrap_or(&chart.limits);
        let plots = Plots { chart, range, limits, fits_limits: self.fits_limits, cursor, ink };
        if let Some(response) = widgets::card(ui, |ui| plots.ui(ui)) {
            self.pointer(ui, &response, &plots.range);
        }
    }

    fn pointer(&mut self, ui: &Ui, plots: &Response, range: &Range<i64>) {
        let (width, length) = (plots.rect.width(), (range.end - range.start) as f64);
        let share = plots.hover_pos().map(|pointer| (pointer.x - plots.rect.left()) / width);
        self.hovered = share.map(|share| range.start + (length * f64::from(share)) as i64);
        self.reach = (length * f64::from(MARK_WIDTH / 2.0 / width)) as i64;
        let zoom = ui
            .input(|input| input.zoom_delta() * (input.smooth_scroll_delta().y / SCROLL_PER_DOUBLING).exp2());
        if plots.double_clicked() {
            (self.span, self.pinned) = (Span::All, None);
        } else if plots.clicked() {
            let is_on_pin =
                |time: &i64| self.pinned.is_some_and(|pinned| (pinned - time).abs() <= self.reach);
            self.pinned = self.hovered.filter(|time| !is_on_pin(time));
        } else if plots.drag_delta().x != 0.0 {
            self.span = Span::panned(range, -plots.drag_delta().x / width);
        } else if let Some(share) = share.filter(|_| zoom != 1.0) {
            self.span = Span::zoomed(range, zoom, share);
        }
    }
}
