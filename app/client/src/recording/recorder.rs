//! Writing samples as they come.

use std::collections::VecDeque;
use std::fs::{File, TryLockError};
use std::time::{Duration, Instant};

use bms_proto::Identity;

use super::boards::note_seen;
use super::{HistorySync, Library, chunk, tail, unix_ms};
use crate::store::{Patience, Store};
use crate::{Board, Capability, DataDir, Error, Sample, tr};

/// While the database cannot be written, this many samples wait for it.
const MOST_WAITING: usize = 3600;
/// How often settings and history are read from a board that does not say when they change.
const REFRESH: Duration = Duration::from_secs(3600);
const RETRY: Duration = Duration::from_secs(60);
/// What one of our board's records takes on the line.
const RECORD_TIME: Duration = Duration::from_millis(50);

/// Records one board at a time. When [`Self::push`] returns, its sample outlasts the program. A power cut can
/// cost what the system had yet to write, usually half a minute.
pub struct Recorder {
    library: Library,
    data: DataDir,
    interval: Duration,
    board: Option<Claimed>,
    samples: u64,
    /// The latest sample of each pack without a serial number, and the key that it is recorded under.
    nameless: Vec<(Sample, String)>,
}

/// The board being recorded.
struct Claimed {
    key: String,
    /// The system releases it when the program ends, however it does.
    _lock: File,
    /// Who it is, as the database has it from us.
    noted: Option<Identity>,
    waiting: VecDeque<Sample>,
    last_time: Option<i64>,
    settings: Refresh,
    history: Refresh,
    sync: Option<HistorySync>,
    history_steps: u64,
}

/// Something to read again when its revision changes, or after a time.
#[derive(Default)]
struct Refresh {
    revision: Option<u8>,
    due: Option<Instant>,
    is_postponed: bool,
}

impl Refresh {
    fn is_due(&self, revision: Option<u8>, now: Instant) -> bool {
        (revision != self.revision && !self.is_postponed) || self.due.is_none_or(|due| now >= due)
    }

    fn done(revision: Option<u8>, now: Instant) -> Self {
        Self { revision, due: Some(now + REFRESH), is_postponed: false }
    }

    fn postponed(now: Instant) -> Self {
        Self { revision: None, due: Some(now + RETRY), is_postponed: true }
    }
}

impl Recorder {
    /// One sample a second.
    pub const USUAL_INTERVAL: Duration = Duration::from_secs(1);

    /// Opens the database, and refuses a damaged one. Samples are expected every `interval`; a much longer pause is a
    /// gap.
    pub fn start(data: &DataDir, interval: Duration) -> Result<Self, Error> {
        let library = Library { store: Store::open(data, Patience::Usual)? };
        library.store.check()?;
        library.store.spare_the_disk()?;
        // Samples can wait in memory, and whoever polls the board must not.
        library.store.set_patience(Patience::Brief)?;
        Ok(Self { library, data: data.clone(), interval, board: None, samples: 0, nameless: Vec::new() })
    }

    /// How many samples it has stored.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// Stores a sample under its own time. If the disk refuses it, it is stored with a later one, unless 3,600 more
    /// come first.
    pub fn push(&mut self, sample: &Sample) -> Result<(), Error> {
        self.extend([sample.clone()])
    }

    /// As [`Self::push`], with one wait for the disk for many samples.
    pub fn extend(&mut self, samples: impl IntoIterator<Item = Sample>) -> Result<(), Error> {
        for mut sample in samples {
            sample.stored_key = Some(self.key_of(&sample));
            let board = self.claim(&sample)?;
            // A listener may hand over the same reading twice.
            let time = Some(unix_ms(sample.time));
            if board.last_time != time {
                board.last_time = time;
                board.waiting.push_back(sample);
            }
            if board.waiting.len() > MOST_WAITING {
                self.flush()?;
            }
        }
        self.flush()
    }

    /// Stores the samples that still wait, with more patience for a locked database than there is between two samples.
    pub fn finish(&mut self) -> Result<(), Error> {
        self.library.store.set_patience(Patience::Usual)?;
        let flushed = self.flush();
        self.library.store.set_patience(Patience::Brief).and(flushed)
    }

    /// The earlier name of [`Self::sync`].
    pub fn tend(&mut self, board: &mut Board) -> Result<(), Error> {
        self.sync(board)
    }

    /// Does a piece of keeping the board's settings and history, if any is due. Call it between samples. What the
    /// board fails to give is tried again later; only a failure to store it is an error.
    pub fn sync(&mut self, board: &mut Board) -> Result<(), Error> {
        let Some(sample) = board.last_sample.clone() else { return Ok(()) };
        let key = self.key_of(&sample);
        let Some(own) = self.board.as_mut().filter(|own| own.key == sample.board_key() && own.key == key)
        else {
            return Ok(());
        };
        let now = board.target().port.time().steady();
        // Whoever else fetches the history keeps it too, and some boards can serve only one reader.
        if own.history_steps < board.history_steps && own.sync.is_some() {
            own.sync = None;
            own.history = Refresh::postponed(now);
        }
        own.history_steps = board.history_steps;
        let mut result = Ok(());
        if own.settings.is_due(sample.config_revision, now) {
            result = self.library.sync_settings(board);
            own.settings = if result.is_ok() {
                Refresh::done(sample.config_revision, now)
            } else {
                Refresh::postponed(now)
            };
        } else if board.require(Capability::History).is_ok()
            && (own.sync.is_some() || own.history.is_due(sample.history_revision, now))
        {
            let mut sync = own.sync.take().unwrap_or_else(|| {
                own.history = Refresh::done(sample.history_revision, now);
                HistorySync::default()
            });
            let most_records = (self.interval.div_duration_f32(RECORD_TIME) / 2.0) as u32;
            let step = sync.step_into(board, Some(&self.library), Some(most_records.max(1)));
            own.history_steps = board.history_steps;
            match sync.take_problem().map_or(step, Err) {
                Ok(is_complete) => own.sync = (!is_complete).then_some(sync),
                Err(error) => (own.history, result) = (Refresh::postponed(now), Err(error)),
            }
        }
        result.or_else(|error| if matches!(error, Error::Unreadable { .. }) { Err(error) } else { Ok(()) })
    }

    /// Whether `error` only says that another program is using the database, so that the next sample may get through.
    pub fn is_passing(&self, error: &Error) -> bool {
        matches!(error, Error::Unreadable { .. }) && self.library.store.was_busy()
    }

    /// Of two packs without a serial number, the second is kept apart by the cycle count that it came with.
    fn key_of(&mut self, sample: &Sample) -> String {
        let key = sample.board_key();
        if sample.identity.serial.is_some() {
            return key;
        }
        if let Some((latest, key)) = self.nameless.iter_mut().rev().find(|(latest, _)| sample.follows(latest))
        {
            latest.clone_from(sample);
            return key.clone();
        }
        let is_taken = self.nameless.iter().any(|(_, taken)| *taken == key);
        let key =
            if is_taken { format!("{key}, {} cycles", sample.snapshot.cycles.unwrap_or(0)) } else { key };
        self.nameless.push((sample.clone(), key.clone()));
        key
    }

    fn claim(&mut self, sample: &Sample) -> Result<&mut Claimed, Error> {
        let key = sample.board_key();
        if self.board.as_ref().is_some_and(|board| board.key != key) {
            self.finish()?;
            self.board = None;
        }
        let board = match self.board.take() {
            Some(board) => board,
            None => Claimed {
                _lock: lock(&self.data, sample)?,
                key,
                noted: None,
                waiting: VecDeque::new(),
                last_time: None,
                settings: Refresh::default(),
                history: Refresh::default(),
                sync: None,
                history_steps: 0,
            },
        };
        Ok(self.board.insert(board))
    }

    fn flush(&mut self) -> Result<(), Error> {
        let Some(board) = &mut self.board else { return Ok(()) };
        let Some(latest) = board.waiting.back() else { return Ok(()) };
        let identity = latest.identity.clone();
        let gap_ms = |sample: &Sample| (2 * self.interval + sample.fresh_for).as_millis() as i64;
        let written = self.library.store.write(|connection| {
            let stored = tail::len(connection, &board.key)?;
            let fills_chunk = stored + board.waiting.len() >= chunk::MOST_SAMPLES as usize;
            // With no tail, the user may just have deleted the board.
            if fills_chunk || stored == 0 || board.noted.as_ref() != Some(&identity) {
                note_seen(connection, latest)?;
            }
            if !fills_chunk {
                return board.waiting.iter().try_for_each(|sample| {
                    tail::push(connection, &board.key, unix_ms(sample.time), &sample.snapshot, gap_ms(sample))
                });
            }
            let mut chunks = tail::read(connection, &board.key)?;
            for sample in &board.waiting {
                chunk::append(&mut chunks, unix_ms(sample.time), &sample.snapshot, gap_ms(sample));
            }
            tail::replace(connection, &board.key, &chunks)
        });
        let count = board.waiting.len();
        board.waiting.drain(..if written.is_ok() { count } else { count.saturating_sub(MOST_WAITING) });
        written?;
        board.noted = Some(identity);
        self.samples += count as u64;
        Ok(())
    }

    #[cfg(test)]
    pub(super) fn library(&self) -> &Library {
        &self.library
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        let _ = self.finish();
    }
}

fn lock(data: &DataDir, board: &Sample) -> Result<File, Error> {
    let path = data.file(&format!("locks/{}", hex::encode(board.board_key())))?;
    let opened =
        File::options().append(true).read(true).create(true).open(&path).map_err(TryLockError::Error);
    opened.and_then(|file| file.try_lock().map(|()| file)).map_err(|error| match error {
        TryLockError::WouldBlock => Error::Input(tr!("Another Cellwright window or bmsctl is already recording {title}. Stop that recording first; it is unharmed.", title = board.title())),
        TryLockError::Error(cause) => Error::File { path, cause },
    })
}
