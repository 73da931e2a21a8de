//! What passed on the line, with passwords masked, and what it suggests is wrong.

mod split;

use std::collections::{BTreeSet, VecDeque};
use std::fmt::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub(crate) use self::split::{Exchange, Framing, Framings, Piece};
use crate::words::{Message, in_english, translate};
use crate::{Error, files, tr_later};

/// A few minutes of polling.
const KEPT: usize = 3000;

/// What some bytes on the line were.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// Our request.
    Sent,
    /// Its answer.
    Answer,
    /// A message heard while only listening.
    Heard,
    /// A request got no answer.
    Unanswered,
    /// Our own request, coming back.
    Echo,
    /// An answer that came in pieces with pauses between them.
    Fragmented,
    /// Another master's request.
    Foreign,
    /// An intact reply that answers nothing we were waiting for.
    Stray,
    /// A frame with a wrong checksum or impossible content.
    Damaged,
    /// A frame that lost its end.
    Truncated,
    /// Bytes that are no frame.
    Noise,
    /// The port failed, and has to be opened again.
    PortLost,
}

impl Kind {
    /// Every kind.
    pub const ALL: &'static [Self] = {
        use Kind::*;
        &[
            Sent, Answer, Heard, Unanswered, Echo, Fragmented, Foreign, Stray, Damaged, Truncated, Noise,
            PortLost,
        ]
    };

    /// The name in logs and JSON.
    pub fn key(self) -> &'static str {
        [
            "sent",
            "answer",
            "heard",
            "unanswered",
            "echo",
            "fragmented",
            "foreign",
            "stray",
            "damaged",
            "truncated",
            "noise",
            "port_lost",
        ][self as usize]
    }

    /// Whether a good line has none of these.
    pub fn is_trouble(self) -> bool {
        self > Self::Heard
    }

    fn hint(self) -> Option<&'static str> {
        Some(match self {
            Self::Unanswered => {
                tr_later!(
                    "Requests go unanswered. Check the cable and its plugs, and that the board is awake."
                )
            }
            Self::Echo => {
                tr_later!("The adapter hears its own requests. That is harmless: Cellwright skips them.")
            }
            Self::Fragmented => {
                tr_later!(
                    "Replies arrive in pieces, as they do through most USB adapters and gateways. That is harmless."
                )
            }
            Self::Foreign => {
                tr_later!(
                    "Another master uses this bus, and its requests can collide with ours. Unplug it before changing settings."
                )
            }
            Self::Stray => {
                tr_later!(
                    "Replies come late or from other devices. A gateway may be slow, or two boards may share an address."
                )
            }
            Self::Damaged | Self::Noise => {
                tr_later!(
                    "Bytes are damaged or stray. Check the speed, connect the ground, keep the cable away from the inverter's, \
                 and end a long bus with 120 Ω."
                )
            }
            Self::Truncated => {
                tr_later!(
                    "Frames lose their ends. Adapters without isolation are known for this: try an isolated one, or a CH340."
                )
            }
            Self::PortLost => {
                tr_later!("The adapter dropped off USB. Try another socket or cable, and no hub.")
            }
            _ => return None,
        })
    }
}

/// One entry of the log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Passage {
    /// Counts up from the first entry.
    pub number: u64,
    /// The time since the port was opened.
    pub time: Duration,
    /// What it was.
    pub kind: Kind,
    /// What it says, in English.
    pub text: String,
    message: Arc<Message>,
    /// Its bytes in hex, with `**` for secrets. Empty for whatever could not be read well enough to find them.
    pub bytes: String,
}

impl Passage {
    /// What it says, in the user's language.
    pub fn shown_text(&self) -> String {
        self.message.to_string()
    }
}

impl fmt::Display for Passage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:9.3}  {:<10}  {}  {}", self.time.as_secs_f64(), self.kind.key(), self.text, self.bytes)
    }
}

/// Counts of what happened on the line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LineStats {
    counts: [u64; Kind::ALL.len()],
    /// One bit for each of the latest requests, set if it failed.
    recent_failures: u32,
    recent_requests: u32,
}

impl LineStats {
    /// How often this was seen since a board was found.
    pub fn count(&self, kind: Kind) -> u64 {
        self.counts[kind as usize]
    }

    /// The share of the last 32 requests that were answered, in percent.
    pub fn quality_percent(&self) -> u32 {
        100 - 100 * self.recent_failures.count_ones() / self.recent_requests.max(1)
    }

    /// The likely causes of what has been seen, apart from one mishap in a hundred.
    pub fn hints(&self) -> Vec<&'static str> {
        let traffic = self.count(Kind::Sent) + self.count(Kind::Heard);
        let is_frequent = |kind: &&Kind| {
            self.count(**kind) * 100 > traffic || (**kind == Kind::PortLost && self.count(**kind) > 0)
        };
        let is_harmless = |kind| matches!(kind, Kind::Echo | Kind::Fragmented);
        let hints =
            Kind::ALL.iter().filter(is_frequent).filter_map(|&kind| Some((is_harmless(kind), kind.hint()?)));
        BTreeSet::from_iter(hints).into_iter().map(|(_, hint)| translate(hint)).collect()
    }
}

#[derive(Default)]
struct Log {
    passages: VecDeque<Passage>,
    stats: LineStats,
    has_found_board: bool,
    /// Whether the last message was a poll by our own master.
    follows_poll: bool,
}

/// The latest traffic of one port. Clones share it, and it outlives a connection.
#[derive(Clone, Default)]
pub struct Traffic(Arc<Mutex<Log>>);

impl Traffic {
    /// The entries that are still kept, from the one with this number on.
    pub fn since(&self, number: u64) -> Vec<Passage> {
        let log = self.log();
        log.passages
            .range(log.passages.partition_point(|passage| passage.number < number)..)
            .cloned()
            .collect()
    }

    /// The counts.
    pub fn stats(&self) -> LineStats {
        self.log().stats
    }

    /// Counts and hints as text.
    pub fn summary(&self) -> String {
        let stats = self.stats();
        let counts: Vec<_> =
            Kind::ALL.iter().map(|kind| format!("{} {}", kind.key(), stats.count(*kind))).collect();
        stats.hints().into_iter().fold(counts.join(", "), |all, hint| format!("{all}\n{hint}"))
    }

    /// Writes the summary and the log as text, for a bug report.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        let mut text = format!(
            "Cellwright {} bus log\n{}\n\n",
            env!("CARGO_PKG_VERSION"),
            in_english(|| self.summary())
        );
        for passage in self.since(0) {
            let _ = writeln!(text, "{passage}");
        }
        files::replace(path, |file| file.write_all(text.as_bytes()))
    }

    pub(crate) fn note(&self, time: Duration, kind: Kind, message: Message) {
        self.note_bytes(time, kind, message, String::new());
    }

    fn note_bytes(&self, time: Duration, kind: Kind, message: Message, bytes: String) {
        let mut log = self.log();
        log.stats.counts[kind as usize] += 1;
        let number = log.passages.back().map_or(0, |last| last.number + 1);
        if log.passages.len() == KEPT {
            log.passages.pop_front();
        }
        log.passages.push_back(Passage {
            number,
            time,
            kind,
            text: message.english(),
            message: message.into(),
            bytes,
        });
    }

    pub(crate) fn note_result(&self, answered: bool) {
        let stats = &mut self.log().stats;
        stats.recent_failures = stats.recent_failures << 1 | u32::from(!answered);
        stats.recent_requests = (stats.recent_requests + 1).min(32);
    }

    /// The probes that found the first board say nothing about the line.
    pub(crate) fn board_found(&self) {
        let mut log = self.log();
        if !log.has_found_board {
            log.has_found_board = true;
            log.stats = LineStats::default();
        }
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Traffic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.stats().fmt(f)
    }
}
