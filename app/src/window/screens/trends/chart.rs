//! Samples made ready to draw. All of this runs off the drawing thread.

use std::ops::Range;

use bms_client::recording::{Channel, Library, Live, Point, Trend};
use bms_client::words::Scale;
use bms_client::{Error, Logged};
use bms_proto::Unit;
use egui_plot::PlotPoint;

use super::limits::{self, Limit};
use super::marks::{self, Mark, Onsets};
use super::span::Span;

/// About one for every two points of width.
const BUCKETS: usize = 360;
/// Looking for faults decodes every sample, so it is done for up to about two days.
const MOST_SEARCHED: u32 = 200_000;

pub(super) struct Series {
    pub(super) channel: Channel,
    /// One for each stretch between two gaps.
    pub(super) lines: Vec<Vec<PlotPoint>>,
    /// The same with half the points, for the grey cells, which would otherwise take most of a frame.
    pub(super) coarse_lines: Vec<Vec<PlotPoint>>,
    pub(super) lowest: f64,
    pub(super) highest: f64,
}

pub(super) struct Chart {
    pub(super) trend: Trend,
    pub(super) series: Vec<Series>,
    pub(super) marks: Vec<Mark>,
    /// Those of the settings that are kept with a recording.
    pub(super) limits: Vec<Limit>,
}

impl Chart {
    /// Its time runs on to `now`, so that a lost link shows as a growing gap.
    pub(super) fn live(live: &Live, now: i64, span: &Span, records: &[Logged]) -> Option<Self> {
        let (first, last) = live.times()?;
        let trend = live.trend(span.range(first, last.max(now)), BUCKETS);
        let mut marks = marks::of_history(records, &trend.range());
        if marks::lack_faults(&marks) {
            let mut onsets = Onsets::default();
            live.for_each(|time, snapshot| onsets.observe(time, snapshot));
            marks.extend(onsets.marks);
        }
        Some(Self::new(trend, marks, Vec::new()))
    }

    /// `None` if the board has no samples at any time.
    pub(super) fn recorded(
        library: &Library,
        key: &str,
        span: &Span,
        records: &[Logged],
    ) -> Result<Option<Self>, Error> {
        let Some((first, last)) = library.times(key)? else { return Ok(None) };
        let trend = library.trend(key, span.range(first, last), BUCKETS)?;
        let mut marks = marks::of_history(records, &trend.range());
        if marks::lack_faults(&marks)
            && trend.buckets().iter().map(|bucket| bucket.samples()).sum::<u32>() <= MOST_SEARCHED
        {
            let mut onsets = Onsets::default();
            library.for_each(key, trend.range(), |time, snapshot| onsets.observe(time, snapshot))?;
            marks.extend(onsets.marks);
        }
        // Settings that cannot be read cost only their lines.
        let sheet = library.settings(key).ok().flatten().and_then(|profile| profile.sheet().ok());
        Ok(Some(Self::new(trend, marks, sheet.map_or(Vec::new(), |(sheet, _)| limits::of(&sheet)))))
    }

    fn new(trend: Trend, mut marks: Vec<Mark>, limits: Vec<Limit>) -> Self {
        let series = |channel| {
            let points = trend.lines(channel);
            let [lines, coarse_lines]: [Vec<_>; 2] = [1, 2]
                .map(|buckets| points.iter().map(|line| through_extremes(channel, line, buckets)).collect());
            let values = || lines.iter().flatten().map(|point| point.y);
            let (lowest, highest) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
            Series { channel, lines, coarse_lines, lowest, highest }
        };
        marks.sort_by_key(|mark| mark.time);
        Self { series: trend.channels().into_iter().map(series).collect(), trend, marks, limits }
    }

    /// The range to draw: what the user has dragged to does not wait for its samples.
    pub(super) fn shown(&self, span: &Span) -> Range<i64> {
        if let Span::Fixed(range) = span { range.clone() } else { self.trend.range() }
    }
}

/// A line that touches the extremes of every so many `buckets`, so that a spike of one sample keeps its height.
fn through_extremes(channel: Channel, points: &[Point], buckets: usize) -> Vec<PlotPoint> {
    let (mut line, mut before) = (Vec::with_capacity(2 * points.len()), 0);
    for near in points.chunks(buckets) {
        let time = near[0].time.midpoint(near[near.len() - 1].time);
        let (lowest, highest) = near.iter().fold((i32::MAX, i32::MIN), |(low, high), point| {
            (low.min(point.lowest), high.max(point.highest))
        });
        let is_rising = lowest.abs_diff(before) <= highest.abs_diff(before);
        let ends = if is_rising { [lowest, highest] } else { [highest, lowest] };
        let distinct = if lowest == highest { 1 } else { 2 };
        line.extend(ends[..distinct].iter().map(|raw| PlotPoint::new(time as f64, value(channel, *raw))));
        before = ends[1];
    }
    line
}

/// A raw value in the channel's [`unit`].
pub(super) fn value(channel: Channel, raw: i32) -> f64 {
    let value = f64::from(raw) / 10f64.powi(channel.unit().shown_as().1 as i32);
    if channel.unit() == Unit::DeciCelsius { Scale::current().degrees(value) } else { value }
}

/// The symbol, and the number of decimals worth showing.
pub(super) fn unit(channel: Channel) -> (&'static str, usize) {
    match channel.unit() {
        Unit::DeciCelsius => (Scale::current().symbol(), 1),
        Unit::Milliamps => ("A", 1),
        Unit::PackMillivolts => ("V", 2),
        unit => (unit.shown_as().0, unit.shown_as().1 as usize),
    }
}

/// With a true minus sign, and none before a zero.
pub(super) fn number(value: f64, decimals: usize) -> String {
    let digits = format!("{:.decimals$}", value.abs());
    if value < 0.0 && digits.contains(|digit| matches!(digit, '1'..='9')) {
        format!("−{digits}")
    } else {
        digits
    }
}
