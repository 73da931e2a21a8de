//! How late answers come through a gateway or by radio.
//!
//! A search cannot wait long at each place, so on a slow link the first answer arrives while later places are being
//! asked. Such bytes are kept, and the recent probes are run again on them, with nothing sent. The one that finds its
//! answer there has found the board, and the delay with it.

use std::collections::VecDeque;
use std::time::Duration;

use bms_proto::Scan;

/// The longest delay that is measured. A slower link needs a timeout from the user.
pub(crate) const MOST_DELAY: Duration = Duration::from_secs(3);
const MOST_STRAYS: usize = 4096;

#[derive(Default)]
pub(crate) struct Lag {
    /// It rises at once, and falls slowly.
    pub(crate) delay: Duration,
    /// While set, requests are answered from the kept bytes or not at all. The first answer clears it.
    pub(crate) is_replaying: bool,
    /// Recent requests without an answer, each with the time that it was sent.
    unanswered: VecDeque<(Vec<u8>, Duration)>,
    strays: Vec<u8>,
    last_stray: Duration,
}

impl Lag {
    pub(super) fn note_unanswered(&mut self, request: &[u8], sent: Duration) {
        self.unanswered.retain(|(_, earlier)| sent.saturating_sub(*earlier) < MOST_DELAY);
        self.unanswered.push_back((request.into(), sent));
    }

    pub(super) fn note_strays(&mut self, bytes: &[u8], now: Duration) {
        if now.saturating_sub(self.last_stray) > MOST_DELAY || self.strays.len() > MOST_STRAYS {
            self.strays.clear();
        }
        self.strays.extend(bytes);
        self.last_stray = now;
    }

    /// An answer that began at `now` may be that to an earlier attempt.
    pub(super) fn note_answer(&mut self, request: &[u8], sent: Duration, now: Duration) {
        let first = self.sent(request, now).unwrap_or(sent);
        self.unanswered.retain(|(other, _)| other != request);
        self.delay = now.saturating_sub(first).min(MOST_DELAY).max(self.delay * 7 / 8);
    }

    fn sent(&self, request: &[u8], now: Duration) -> Option<Duration> {
        let is_recent = |sent: Duration| now.saturating_sub(sent) <= MOST_DELAY;
        self.unanswered
            .iter()
            .find(|(other, sent)| other == request && is_recent(*sent))
            .map(|(_, sent)| *sent)
    }

    pub(super) fn replay<T>(
        &mut self,
        request: &[u8],
        mut scan: impl FnMut(&[u8], bool) -> Scan<T>,
    ) -> Option<T> {
        let sent = self.sent(request, self.last_stray).filter(|sent| *sent < self.last_stray)?;
        let (answer, place) =
            (0..self.strays.len()).find_map(|start| match scan(&self.strays[start..], true) {
                Scan::Found(answer, length) => Some((answer, start..start + length)),
                _ => None,
            })?;
        self.strays.drain(place);
        self.note_answer(request, sent, self.last_stray);
        self.is_replaying = false;
        Some(answer)
    }
}
