//! Samples reduced to what a chart can show, without losing a spike.

use std::ops::Range;

use bms_proto::{PackState, Unit};

use super::chunk::{self, Damaged, Summary};
use super::row::{Field, Rest};
use crate::model::consistency::cell_reading;

/// A measurement that can be charted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Channel {
    /// A cell's voltage, from 1.
    Cell(u8),
    /// The highest cell less the lowest.
    Spread,
    /// The pack's voltage.
    PackVoltage,
    /// The current, positive when charging.
    Current,
    /// The state of charge.
    ChargeState,
    /// A cell probe's temperature, from 1.
    Probe(u8),
    /// The switches' temperature.
    Mosfet,
    /// The air temperature.
    Ambient,
}

/// In the order of their places on disk, before the probes and the cells.
const SINGLE: [Channel; 6] = {
    use Channel::*;
    [Spread, PackVoltage, Current, ChargeState, Mosfet, Ambient]
};
const FIRST_CELL: usize = SINGLE.len() + PackState::MAX_PROBES;
const CHANNELS: usize = FIRST_CELL + PackState::MAX_CELLS;

impl Channel {
    /// What its values count.
    pub fn unit(self) -> Unit {
        match self {
            Self::Cell(_) => Unit::CellMillivolts,
            Self::Spread => Unit::SpreadMillivolts,
            Self::PackVoltage => Unit::PackMillivolts,
            Self::Current => Unit::Milliamps,
            Self::ChargeState => Unit::Permille,
            Self::Probe(_) | Self::Mosfet | Self::Ambient => Unit::DeciCelsius,
        }
    }

    /// Its value, if the board has it.
    pub fn of(self, pack: &PackState) -> Option<i32> {
        Some(match self {
            Self::Cell(number) => cell_reading(pack.cells.get(usize::from(number).checked_sub(1)?)?.0)?,
            Self::Spread => {
                let read = || pack.cells.iter().filter_map(|cell| cell_reading(cell.0));
                read().max()? - read().min()?
            }
            Self::PackVoltage => pack.voltage?.0,
            Self::Current => pack.current?.0,
            Self::ChargeState => pack.soc?.0,
            Self::Probe(number) => (*pack.probes.get(usize::from(number).checked_sub(1)?)?)?.0,
            Self::Mosfet => pack.mos_temperature?.0,
            Self::Ambient => pack.ambient_temperature?.0,
        })
    }

    fn all() -> impl Iterator<Item = Self> {
        let probes = (1..=PackState::MAX_PROBES as u8).map(Self::Probe);
        SINGLE.into_iter().chain(probes).chain((1..=PackState::MAX_CELLS as u8).map(Self::Cell))
    }

    fn place(self) -> Option<usize> {
        match self {
            Self::Cell(number @ 1..) => Some(FIRST_CELL + usize::from(number) - 1),
            Self::Probe(number @ 1..) => {
                Some(SINGLE.len() + usize::from(number) - 1).filter(|place| *place < FIRST_CELL)
            }
            _ => SINGLE.iter().position(|single| *single == self),
        }
    }
}

/// The lowest and highest value of each channel. One without values has them the wrong way round.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Extremes([(i32, i32); CHANNELS]);

const NO_VALUE: (i32, i32) = (i32::MAX, i32::MIN);

impl Default for Extremes {
    fn default() -> Self {
        Self([NO_VALUE; CHANNELS])
    }
}

impl Extremes {
    pub(super) fn add(&mut self, pack: &PackState) {
        let mut widen = |place: usize, value: i32| {
            let (lowest, highest) = &mut self.0[place];
            *lowest = value.min(*lowest);
            *highest = value.max(*highest);
        };
        for (place, channel) in Channel::all().take(FIRST_CELL).enumerate() {
            channel.of(pack).into_iter().for_each(|value| widen(place, value));
        }
        for (place, cell) in (FIRST_CELL..).zip(&pack.cells) {
            cell_reading(cell.0).into_iter().for_each(|value| widen(place, value));
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            *own = (own.0.min(other.0), own.1.max(other.1));
        }
    }

    fn get(&self, channel: Channel) -> Option<(i32, i32)> {
        self.0.get(channel.place()?).copied().filter(|(lowest, highest)| lowest <= highest)
    }
}

impl Field for Extremes {
    fn put(&self, row: &mut Vec<i64>) {
        for &(lowest, highest) in &self.0 {
            [lowest, highest].map(|value| (lowest <= highest).then_some(value)).put(row);
        }
    }

    fn take(row: &mut Rest) -> Self {
        Self(
            <[[Option<i32>; 2]; CHANNELS]>::take(row)
                .map(|[lowest, highest]| lowest.zip(highest).unwrap_or(NO_VALUE)),
        )
    }
}

/// The samples in one of a trend's equal spans of time.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bucket(Summary);

impl Bucket {
    /// How many samples it holds. None is made up for an empty one.
    pub fn samples(&self) -> u32 {
        self.0.samples
    }

    /// The times of its first and last sample.
    pub fn times(&self) -> Option<(i64, i64)> {
        (self.0.samples > 0).then_some((self.0.first_ms, self.0.last_ms))
    }

    /// The lowest and highest value, in the channel's [unit](Channel::unit).
    pub fn extremes(&self, channel: Channel) -> Option<(i32, i32)> {
        self.0.extremes.get(channel)
    }

    fn count(&mut self, samples: u32, first_ms: i64, last_ms: i64, gap_ms: i64) {
        let (first, last) = self.times().unwrap_or((first_ms, last_ms));
        self.0.first_ms = first.min(first_ms);
        self.0.last_ms = last.max(last_ms);
        self.0.samples += samples;
        self.0.gap_ms = self.0.gap_ms.max(gap_ms);
    }
}

/// One channel in one bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point {
    /// Midway between the bucket's first and last sample.
    pub time: i64,
    /// The lowest value.
    pub lowest: i32,
    /// The highest value.
    pub highest: i32,
}

/// The extremes of every channel in equal spans of time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trend {
    range: Range<i64>,
    buckets: Vec<Bucket>,
}

impl Trend {
    /// Asking for more buckets gives this many.
    pub const MOST_BUCKETS: usize = 10_000;

    /// An open end of `range` becomes that end of `recorded`.
    pub(super) fn new(range: Range<i64>, recorded: Option<(i64, i64)>, buckets: usize) -> Self {
        let (first, last) = recorded.unwrap_or_default();
        let start = if range.start == i64::MIN { first } else { range.start };
        let end = if range.end == i64::MAX { last.saturating_add(1) } else { range.end };
        Self {
            range: start..end.max(start),
            buckets: vec![Bucket::default(); buckets.clamp(1, Self::MOST_BUCKETS)],
        }
    }

    /// The time that the buckets divide.
    pub fn range(&self) -> Range<i64> {
        self.range.clone()
    }

    /// Oldest first, the empty ones included.
    pub fn buckets(&self) -> &[Bucket] {
        &self.buckets
    }

    /// The channels that have any value: the single ones, then the probes, then the cells.
    pub fn channels(&self) -> Vec<Channel> {
        Channel::all()
            .filter(|channel| self.buckets.iter().any(|bucket| bucket.extremes(*channel).is_some()))
            .collect()
    }

    /// A channel's points, split into lines at each gap. Buckets that are empty only because they are narrower than
    /// the time between two samples are no gap.
    pub fn lines(&self, channel: Channel) -> Vec<Vec<Point>> {
        let mut lines: Vec<Vec<Point>> = Vec::new();
        let mut before: Option<&Summary> = None;
        for Bucket(bucket) in self.buckets.iter().filter(|bucket| bucket.samples() > 0) {
            let Some((lowest, highest)) = bucket.extremes.get(channel) else {
                before = None;
                continue;
            };
            let point = Point { time: bucket.first_ms.midpoint(bucket.last_ms), lowest, highest };
            let continues = before
                .replace(bucket)
                .is_some_and(|before| bucket.first_ms - before.last_ms <= before.gap_ms.max(bucket.gap_ms));
            match lines.last_mut().filter(|_| continues) {
                Some(line) => line.push(point),
                None => lines.push(vec![point]),
            }
        }
        lines
    }

    /// The bucket to read out for a cursor at `time`; none in a gap.
    pub fn at(&self, time: i64) -> Option<&Bucket> {
        let own = self.index(time).map(|index| &self.buckets[index]).filter(|bucket| bucket.samples() > 0);
        let distance =
            |bucket: &Bucket| bucket.0.first_ms.abs_diff(time).min(bucket.0.last_ms.abs_diff(time));
        let is_near =
            |bucket: &&Bucket| bucket.samples() > 0 && distance(bucket) <= bucket.0.gap_ms as u64 / 2;
        own.or_else(|| self.buckets.iter().filter(is_near).min_by_key(|bucket| distance(bucket)))
    }

    fn index(&self, time: i64) -> Option<usize> {
        let since_start = |time: i64| u128::from(time.abs_diff(self.range.start));
        let index = || since_start(time) * self.buckets.len() as u128 / since_start(self.range.end);
        self.range.contains(&time).then(|| index() as usize)
    }

    /// Takes a chunk by its summary alone. False if it lies across buckets, and so needs [`Self::add_samples`].
    pub(super) fn add_whole(&mut self, chunk: &Summary) -> bool {
        match (self.index(chunk.first_ms), self.index(chunk.last_ms)) {
            (Some(first), Some(last)) if first == last => {
                self.buckets[first].count(chunk.samples, chunk.first_ms, chunk.last_ms, chunk.gap_ms);
                self.buckets[first].0.extremes.merge(&chunk.extremes);
                true
            }
            _ => chunk.last_ms < self.range.start || chunk.first_ms >= self.range.end,
        }
    }

    pub(super) fn add_samples(&mut self, sealed: &[u8], gap_ms: i64) -> Result<(), Damaged> {
        chunk::decode(sealed, |time, pack: &PackState| {
            if let Some(index) = self.index(time) {
                self.buckets[index].count(1, time, time, gap_ms);
                self.buckets[index].0.extremes.add(pack);
            }
        })
    }
}
