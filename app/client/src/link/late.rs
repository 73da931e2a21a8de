//! Answers that may yet come, or come again.
//!
//! Few answers name their request, so a late or doubled one can pass for the answer to another. No wait rules that
//! out, but counting does: if n requests have gone unanswered, n + 1 equal answers cannot all be theirs. A doubled
//! answer shows itself by being equal to one that another request got.

use std::collections::VecDeque;
use std::time::Duration;

/// An answer that has not come after this long is lost.
const LATEST: Duration = Duration::from_secs(10);
/// One request is sent at most this often, and the late answers to different ones do not agree with each other.
const MOST_PENDING: usize = 3;
/// How many more equal answers it takes to believe that two requests really have the same one.
const FOR_A_TWIN: usize = 2;
const ANSWERS_KEPT: usize = 256;

/// The line's speed, and a checksum of the part of a request that its answer repeats.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Addressee(u32, u32);

impl Addressee {
    /// That part is the address and Modbus's function, unless the answer `is_named` after the whole request.
    pub(crate) fn of(baud: u32, request: &[u8], is_named: bool) -> Self {
        let repeated = match request {
            _ if is_named => request,
            [b'~', _, _, _, _, ..] => &request[3..5],
            _ => &request[..request.len().min(2)],
        };
        Self(baud, crc32fast::hash(repeated))
    }
}

#[derive(Default)]
pub(crate) struct LateAnswers {
    unanswered: VecDeque<(Addressee, Duration)>,
    /// The checksums of recent requests and of their answers.
    answered: VecDeque<(u32, u32)>,
    /// Of the answers since [`Self::take_repeats`], the most that one needs.
    repeats: usize,
    /// How many answers the board that answered last may still send.
    pending: usize,
}

impl LateAnswers {
    pub(crate) fn note_unanswered(&mut self, now: Duration, board: Addressee) {
        self.forget_lost(now);
        self.unanswered.push_back((board, now));
    }

    pub(crate) fn note_answer(&mut self, now: Duration, board: Addressee, request: &[u8], answer: &[u8]) {
        self.forget_lost(now);
        self.pending = self.unanswered.iter().filter(|(asked, _)| *asked == board).count().min(MOST_PENDING);
        let (request, answer) = (crc32fast::hash(request), crc32fast::hash(answer));
        let is_twin = self.answered.iter().any(|earlier| earlier.1 == answer && earlier.0 != request);
        self.repeats = self.repeats.max(self.pending + if is_twin { FOR_A_TWIN } else { 0 });
        if self.answered.len() == ANSWERS_KEPT {
            self.answered.pop_front();
        }
        self.answered.push_back((request, answer));
    }

    /// How often the answers since the last call must come again before they are believed.
    pub(crate) fn take_repeats(&mut self) -> usize {
        std::mem::take(&mut self.repeats)
    }

    pub(crate) fn pending(&self) -> usize {
        self.pending
    }

    fn forget_lost(&mut self, now: Duration) {
        self.unanswered.retain(|(_, time)| now.saturating_sub(*time) < LATEST);
    }
}
