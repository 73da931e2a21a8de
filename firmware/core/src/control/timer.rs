//! Delays counted in elapsed time.

use bms_proto::Millis;

/// How long a condition has held without a break.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Hold(Option<Millis>);

impl Hold {
    /// Whether `condition` has now held for all of `delay`, counted from the tick that first saw it.
    pub(super) fn lasted(&mut self, condition: bool, elapsed: Millis, delay: Millis) -> bool {
        self.0 = condition.then(|| self.0.map_or(Millis(0), |held| held.saturating_add(elapsed)));
        self.0.is_some_and(|held| held >= delay)
    }

    /// As [`Self::lasted`], but a break only takes its own length off, so that a condition that is there most of
    /// the time gets there in the end.
    pub(super) fn added_up(&mut self, condition: bool, elapsed: Millis, delay: Millis) -> bool {
        if condition {
            return self.lasted(true, elapsed, delay);
        }
        self.0 = self.0.filter(|held| *held > elapsed).map(|held| held.saturating_sub(elapsed));
        false
    }

    pub(super) fn is_counting(self) -> bool {
        self.0.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_break_takes_its_own_length_off_what_has_added_up() {
        let mut hold = Hold::default();
        let mut step = |condition| (hold.added_up(condition, Millis(10), Millis(30)), hold.is_counting());
        let steps = [true, true, false, true, true, true, false, true, true].map(&mut step);
        assert_eq!(steps.map(|(has_lasted, _)| has_lasted).iter().position(|it| *it), Some(8));
        assert!(!steps[2].1 && steps[6].1, "only a break as long as the count ends it");
    }
}
