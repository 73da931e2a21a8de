//! Charts as inline SVG. The browser sets their text, so no font is needed here.

use std::error::Error;
use std::ops::Range;

use jiff::tz::TimeZone;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::html::Html;

const WIDTH: u32 = 900;
const GRID: RGBColor = RGBColor(0xe3, 0xe6, 0xea);
const INK: RGBColor = RGBColor(0x48, 0x51, 0x5c);

/// Unbroken stretches of time, lowest value and highest value.
pub(super) type Band = Vec<Vec<(i64, f64, f64)>>;

/// The colours match the keys' in `style.css`, and differ in grey too.
#[derive(Clone, Copy)]
pub(super) enum Tone {
    Plain,
    First,
    Second,
    Third,
}

impl Tone {
    pub(super) const NAMED: [Self; 3] = [Self::First, Self::Second, Self::Third];

    fn colour(self) -> RGBColor {
        match self {
            Self::Plain => RGBColor(0x5b, 0x8f, 0xc9),
            Self::First => RGBColor(0xb3, 0x26, 0x1e),
            Self::Second => RGBColor(0xe0, 0x8a, 0x00),
            Self::Third => RGBColor(0x1b, 0x20, 0x27),
        }
    }

    pub(super) fn key_tag(self) -> &'static str {
        match self {
            Self::Plain | Self::First => "span class='key first'",
            Self::Second => "span class='key second'",
            Self::Third => "span class='key third'",
        }
    }
}

type Drawn = Result<(), Box<dyn Error>>;

fn svg(height: u32, draw: impl FnOnce(&DrawingArea<SVGBackend, Shift>) -> Drawn) -> Html {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
    // Drawing into a string has nothing that can fail.
    let _ = draw(&area).and_then(|()| Ok(area.present()?));
    drop(area);
    Html::of_chart(svg)
}

fn labels() -> TextStyle<'static> {
    ("sans-serif", 16).into_font().color(&INK)
}

/// A bar for each cell, with those in `named` marked.
pub(super) fn bars(values: &[i32], named: &[u8]) -> Html {
    // Each cell has ten units, with its number in the middle.
    let middle = |index: usize| 10 * index as i64 + 5;
    let reach = |sign: f64| values.iter().map(|value| sign * f64::from(*value)).fold(10.0, f64::max) * 1.1;
    svg(190, |area| {
        let cells = (0..10 * values.len() as i64).with_key_points((0..values.len()).map(middle).collect());
        let mut chart = ChartBuilder::on(area)
            .margin(8)
            .x_label_area_size(24)
            .y_label_area_size(54)
            .build_cartesian_2d(cells, -reach(-1.0)..reach(1.0))?;
        chart
            .configure_mesh()
            .disable_x_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(INK)
            .label_style(labels())
            .y_labels(6)
            .x_label_formatter(&|x| (x / 10 + 1).to_string())
            .y_label_formatter(&|y| format!("{:.0}", y + 0.0))
            .draw()?;
        chart.draw_series(values.iter().enumerate().map(|(index, value)| {
            let tone = if named.contains(&(index as u8 + 1)) { Tone::First } else { Tone::Plain };
            let corners = [(middle(index) - 3, 0.0), (middle(index) + 3, f64::from(*value))];
            Rectangle::new(corners, tone.colour().filled())
        }))?;
        chart.draw_series([PathElement::new([(0, 0.0), (10 * values.len() as i64, 0.0)], INK)])?;
        Ok(())
    })
}

/// None if the bands are empty.
pub(super) fn over_time(range: Range<i64>, bands: &[(Tone, Band)]) -> Option<Html> {
    let points = || bands.iter().flat_map(|(_, band)| band.iter().flatten());
    let lowest = points().map(|point| point.1).reduce(f64::min)?;
    let highest = points().map(|point| point.2).reduce(f64::max)?;
    let margin = ((highest - lowest) * 0.06).max(highest.abs() * 0.002).max(0.005);
    let decimals = (0.7 - (highest - lowest + 2.0 * margin).log10()).ceil().clamp(0.0, 3.0) as usize;
    let (ticks, format) = time_ticks(&range);
    Some(svg(if bands.len() > 1 { 260 } else { 170 }, |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(8)
            .margin_right(36)
            .x_label_area_size(24)
            .y_label_area_size(54)
            .build_cartesian_2d(range.with_key_points(ticks), lowest - margin..highest + margin)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(INK)
            .label_style(labels())
            .y_labels(5)
            .x_label_formatter(&|time| zoned(*time).strftime(format).to_string())
            .y_label_formatter(&|y| format!("{:.decimals$}", y + 0.0))
            .draw()?;
        for (tone, stretch) in bands.iter().flat_map(|(tone, band)| std::iter::repeat(tone).zip(band)) {
            let upper = stretch.iter().map(|(time, _, highest)| (*time, *highest));
            let lower = stretch.iter().rev().map(|(time, lowest, _)| (*time, *lowest));
            let outline: Vec<_> = upper.clone().chain(lower).chain(upper.take(1)).collect();
            if let [_] = stretch[..] {
                chart.draw_series(
                    outline.iter().map(|point| Circle::new(*point, 1, tone.colour().filled())),
                )?;
            }
            chart.draw_series([Polygon::new(outline.clone(), tone.colour().mix(0.35))])?;
            // The outline keeps a spike visible that is narrower than a dot.
            chart.draw_series([PathElement::new(outline, tone.colour())])?;
        }
        Ok(())
    }))
}

pub(super) fn zoned(unix_ms: i64) -> jiff::ZonedDateTime {
    jiff::Timestamp::from_millisecond(unix_ms).unwrap_or_default().to_zoned_datetime(TimeZone::system())
}

/// Up to eight round local times, and the format that tells them apart.
fn time_ticks(range: &Range<i64>) -> (Vec<i64>, &'static str) {
    const DAY_S: i64 = 86_400;
    const STEPS_S: [i64; 14] =
        [5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY_S];
    let least_s = range.end.saturating_sub(range.start) / 8000;
    let step_s = STEPS_S.into_iter().find(|step| *step > least_s).unwrap_or((least_s / DAY_S + 1) * DAY_S);
    let offset_s = |unix_s: i64| {
        i64::from(
            TimeZone::system().to_offset(jiff::Timestamp::from_second(unix_s).unwrap_or_default()).seconds(),
        )
    };
    let start_s = range.start / 1000;
    let first_s = start_s - (start_s + offset_s(start_s)).rem_euclid(step_s.min(DAY_S));
    let ticks = (0..10).map(|index| first_s + index * step_s).map(|unix_s| {
        // Ticks that are hours apart stay on round hours across a change of the clocks.
        1000 * (unix_s + if step_s > 3600 { offset_s(start_s) - offset_s(unix_s) } else { 0 })
    });
    let format = match step_s {
        ..60 => "%H:%M:%S",
        60..3600 => "%H:%M",
        3600..DAY_S => "%m-%d %H:%M",
        _ => "%Y-%m-%d",
    };
    (ticks.filter(|tick| range.contains(tick)).collect(), format)
}
