//! Tells a gap in a log from the pauses that are usual for it.

/// A pause is never a gap under the first of these, and always over the second.
const GAP_MS: [i64; 2] = [15_000, 1_200_000];
/// A logger may take turns between a short pause and a long one, so several count.
const REMEMBERED: usize = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Pauses {
    last_ms: Option<i64>,
    /// The latest that may have been usual, in no order.
    recent_ms: [i64; REMEMBERED],
    count: usize,
}

impl Pauses {
    /// The time since the sample before, unless that is a gap or a step back.
    pub(crate) fn until(&mut self, unix_ms: i64) -> Option<i64> {
        let pause_ms = unix_ms.saturating_sub(self.last_ms.replace(unix_ms)?);
        let is_usual = (0..=self.gap_ms()).contains(&pause_ms);
        if (0..=GAP_MS[1]).contains(&pause_ms) {
            self.recent_ms[self.count % REMEMBERED] = pause_ms;
            self.count += 1;
        }
        is_usual.then_some(pause_ms)
    }

    /// The longest pause that is no gap now.
    pub(crate) fn gap_ms(&self) -> i64 {
        // One long pause may have been a gap itself, so the second longest counts.
        let (mut longest_ms, mut second_ms) = (0, 0);
        for pause_ms in self.recent_ms {
            second_ms = second_ms.max(pause_ms.min(longest_ms));
            longest_ms = longest_ms.max(pause_ms);
        }
        match self.count {
            0 => GAP_MS[1],
            1 => (4 * longest_ms).clamp(GAP_MS[0], GAP_MS[1]),
            _ => (4 * second_ms).clamp(GAP_MS[0], GAP_MS[1]),
        }
    }
}
