//! Which time the charts show.

use std::ops::Range;

use super::ticks::{DAY, MINUTE};

const SHORTEST: i64 = 5000;
const LONGEST: i64 = 3660 * DAY;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum Span {
    #[default]
    All,
    /// So many milliseconds up to the latest time, which it follows.
    Last(i64),
    Fixed(Range<i64>),
}

impl Span {
    /// Its range, of samples that run from `first` to `last`.
    pub(super) fn range(&self, first: i64, last: i64) -> Range<i64> {
        match self {
            Self::All => first..(last + 1).max(first + MINUTE),
            Self::Last(length) => last + 1 - length..last + 1,
            Self::Fixed(range) => range.clone(),
        }
    }

    /// `range`, later by `share` of its length.
    pub(super) fn panned(range: &Range<i64>, share: f32) -> Self {
        let shift = ((range.end - range.start) as f64 * f64::from(share)) as i64;
        Self::Fixed(range.start + shift..range.end + shift)
    }

    /// `range`, magnified by `factor` about the time that lies `share` of the way along it.
    pub(super) fn zoomed(range: &Range<i64>, factor: f32, share: f32) -> Self {
        let before = range.end - range.start;
        let length = ((before as f64 / f64::from(factor)) as i64).clamp(SHORTEST, LONGEST);
        let start = range.start + ((before - length) as f64 * f64::from(share)) as i64;
        Self::Fixed(start..start + length)
    }
}
