//! How fast a protocol may be asked, and how long its answers take.

use std::time::Duration;

/// More than the longest answer of any board, with its echo and a late one before it.
pub(super) const MOST_BYTES: usize = 2048;
/// What our board needs to notice a request's end and begin its answer.
pub(super) const PROMPT: Duration = Duration::from_millis(8);

/// A protocol's pace.
#[derive(Clone, Copy)]
pub(crate) struct Timing {
    /// The silence needed before a request.
    pub(crate) gap: Duration,
    /// How long the board may take to start its answer.
    pub(crate) patience: Duration,
    pub(crate) attempts: u32,
    /// Whether the board is known to answer within [`PROMPT`], at least sometimes.
    pub(super) is_prompt: bool,
    /// Whether an answer says which request it is for, and so cannot pass for another's.
    pub(super) is_named: bool,
    pub(super) most_bytes: usize,
}

impl Timing {
    pub(crate) const fn new(gap_ms: u64, patience_ms: u64) -> Self {
        Self {
            gap: Duration::from_millis(gap_ms),
            patience: Duration::from_millis(patience_ms),
            attempts: 3,
            is_prompt: false,
            is_named: false,
            most_bytes: MOST_BYTES,
        }
    }

    pub(crate) const fn prompt(self) -> Self {
        Self { is_prompt: true, ..self }
    }

    pub(crate) const fn named(self) -> Self {
        Self { is_named: true, ..self }
    }

    /// For answers that are longer than any frame.
    pub(crate) const fn up_to(self, most_bytes: usize) -> Self {
        Self { most_bytes, ..self }
    }

    pub(crate) const fn attempts(self, attempts: u32) -> Self {
        Self { attempts, ..self }
    }

    /// One attempt, for detection.
    pub(crate) const fn probing(self, patience: Duration) -> Self {
        Self { patience, attempts: 1, ..self }
    }
}
