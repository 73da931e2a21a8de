//! The recording, as charts on one time axis.

use std::collections::BTreeMap;

use bms_proto::Unit;

use super::chart::{self, Band, Tone};
use super::html::{self, Html, aside, tag};
use crate::checks::{Diagnosis, Visit};
use crate::recording::{Channel, Trend};
use crate::tr;
use crate::words::Scale;

/// Anything shorter shows only noise.
const SHORTEST_MS: i64 = 20_000;

pub(super) fn section(visit: &Visit, diagnosis: &Diagnosis) -> Html {
    let is_long = |trend: &&Trend| trend.range().end.saturating_sub(trend.range().start) >= SHORTEST_MS;
    let Some(trend) = visit.trend.as_ref().filter(is_long) else { return Html::default() };
    let channels = trend.channels();
    let named: Vec<(u8, Tone)> = super::cells::named(diagnosis).into_iter().zip(Tone::NAMED).collect();
    let others =
        |channel: &Channel| matches!(channel, Channel::Cell(cell) if named.iter().all(|it| it.0 != *cell));
    let figure = |caption: String, wanted: &dyn Fn(&Channel) -> bool, named: &[(u8, Tone)]| {
        let wanted: Vec<Channel> = channels.iter().copied().filter(wanted).collect();
        let mut bands = vec![(Tone::Plain, band(trend, &wanted))];
        bands.extend(named.iter().map(|(cell, tone)| (*tone, band(trend, &[Channel::Cell(*cell)]))));
        let keys = named.iter().map(|(cell, tone)| tag(tone.key_tag(), tr!("Cell {cell}")));
        let caption = tag("figcaption", [caption.into(), keys.collect()]);
        chart::over_time(trend.range(), &bands).map(|chart| tag("figure", [caption, chart]))
    };
    let figures = [
        figure(tr!("Cell voltages, V").into(), &others, &named),
        figure(tr!("Spread between cells, mV").into(), &|it| *it == Channel::Spread, &[]),
        figure(tr!("Current, A (charging is positive)").into(), &|it| *it == Channel::Current, &[]),
        figure(tr!("Charge state, %").into(), &|it| *it == Channel::ChargeState, &[]),
        figure(
            tr!("Cell probes, {unit}", unit = Scale::current().symbol()),
            &|it| matches!(it, Channel::Probe(_)),
            &[],
        ),
    ];
    let key = aside(tr!(
        "Each band runs from the lowest to the highest value. Where it breaks, nothing was recorded."
    ));
    html::section(tr!("Trends"), [key, figures.into_iter().flatten().collect()])
}

/// The extremes of these channels together. It breaks only where all of them do.
fn band(trend: &Trend, channels: &[Channel]) -> Band {
    // By time: lowest, highest, and whether any line comes from the point before.
    let mut points: BTreeMap<i64, (f64, f64, bool)> = BTreeMap::new();
    for &channel in channels {
        let value = |raw: i32| match channel.unit() {
            Unit::DeciCelsius => Scale::current().degrees(f64::from(raw) / 10.0),
            unit => f64::from(raw) / 10f64.powi(unit.shown_as().1 as i32),
        };
        for (index, point) in trend.lines(channel).iter().flat_map(|line| line.iter().enumerate()) {
            let all = points.entry(point.time).or_insert((f64::MAX, f64::MIN, false));
            *all = (all.0.min(value(point.lowest)), all.1.max(value(point.highest)), all.2 || index > 0);
        }
    }
    let points: Vec<_> = points.into_iter().collect();
    let stretches = points.chunk_by(|_, (_, (.., continues))| *continues);
    stretches
        .map(|stretch| stretch.iter().map(|(time, (low, high, _))| (*time, *low, *high)).collect())
        .collect()
}
