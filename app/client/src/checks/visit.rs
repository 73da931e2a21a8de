//! Gathering all that is known of one board, for the checks and the report.

use std::ops::{ControlFlow, Range};
use std::time::{Duration, Instant, SystemTime};

use bms_proto::{Chemistry, UnixSeconds};

use super::{Examination, duration_text, moment};
use crate::model::settings::Sheet;
use crate::recording::{ALL_TIME, HistorySync, Library, Live, LogFacts, Trend, unix_ms};
use crate::{Board, Capability, DataDir, Error, JournalEntry, Logged, Port, Sample, tr};

const INTERVAL: Duration = Duration::from_millis(250);
const MOST_FAILURES: u32 = 3;
/// About as many as a printed chart resolves.
const TREND_BUCKETS: usize = 300;

/// What to gather.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scope {
    /// The samples and history records that count, in Unix milliseconds. At first, all.
    pub range: Range<i64>,
    /// How long a connected board is watched, up to [`Self::LONGEST_WATCH`]. Zero takes one sample.
    pub watch: Duration,
    /// How long its history may take to fetch. At first there is no limit.
    pub history_time: Duration,
    /// Samples of it that the caller has taken already. Those that were also recorded count once.
    pub live: Live,
    /// The chemistry on the cells' label. Without it, the voltages and the settings decide.
    pub chemistry: Option<Chemistry>,
}

impl Scope {
    /// For longer, record.
    pub const LONGEST_WATCH: Duration = Duration::from_secs(3600);
}

impl Default for Scope {
    fn default() -> Self {
        let (watch, history_time) = (Duration::from_secs(4), Duration::MAX);
        Self { range: ALL_TIME, watch, history_time, live: Live::default(), chemistry: None }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Clock {
    #[default]
    Unread,
    Absent,
    NotSet,
    /// By so many seconds, of this computer's.
    Ahead(i64),
}

impl Clock {
    fn of(read_ms: i64, shown: Option<UnixSeconds>) -> Self {
        shown.map_or(Self::NotSet, |shown| Self::Ahead(i64::from(shown.0) - read_ms / 1000))
    }
}

/// All that is known of one board. Any part may be missing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Visit {
    /// What its samples have shown.
    pub examination: Examination,
    /// The board as last seen.
    pub sample: Option<Sample>,
    /// Its settings as last read.
    pub settings: Option<Sheet>,
    /// Its records, oldest first.
    pub history: Option<Vec<Logged>>,
    /// What this computer has written to it, newest first.
    pub journal: Vec<JournalEntry>,
    /// As [`Scope::chemistry`].
    pub chemistry: Option<Chemistry>,
    /// What could not be read, and why.
    pub warnings: Vec<String>,
    pub(crate) is_history_partial: bool,
    pub(crate) trend: Option<Trend>,
    pub(super) clock: Clock,
    /// Present for an imported log.
    pub(crate) log: Option<LogFacts>,
    /// When a demo began. Each is a new board under the old serial number, so what was recorded before is not its.
    pub(super) made_ms: Option<i64>,
}

impl Visit {
    /// Reads a connected board, watches it, and adds what its data folder has recorded of it. Writes nothing to it.
    ///
    /// Only a board that gives no sample is an error; any other failure is one of the [`Self::warnings`]. `progress`
    /// hears what is being done, and can cut the fetching and the watching short.
    pub fn of_board(
        board: &mut Board,
        scope: &Scope,
        progress: &mut dyn FnMut(&str) -> ControlFlow<()>,
    ) -> Result<Self, Error> {
        let _ = progress(tr!("Reading the settings"));
        let (mut visit, mut scope) = (Self::begin(board)?, scope.clone());
        if board.require(Capability::History).is_ok() {
            visit.fetch_history(board, &scope, progress);
        }
        if scope.range.contains(&unix_ms(SystemTime::now())) {
            visit.watch(board, scope.watch.min(Scope::LONGEST_WATCH), &mut scope.live, progress);
        }
        let _ = progress(tr!("Reading the recording"));
        visit.finish(board.target().data.as_ref(), &scope)
    }

    /// The first part of [`Self::of_board`], for a caller that must not hold the board for long: a sample, the
    /// settings and the clock. [`Self::set_history`] and [`Self::finish`] need no board.
    pub fn begin(board: &mut Board) -> Result<Self, Error> {
        let mut visit = Self { sample: Some(board.sample()?), ..Self::default() };
        let is_demo = matches!(board.target().port, Port::Demo(_));
        visit.made_ms = is_demo.then(|| unix_ms(SystemTime::now() - board.bus.now()));
        let can = |board: &Board, capability| board.require(capability).is_ok();
        if can(board, Capability::ReadSettings) {
            visit.settings = visit.unless_failed(board.settings());
        }
        visit.clock = match can(board, Capability::Clock).then(|| visit.unless_failed(board.clock())) {
            Some(Some(shown)) => Clock::of(unix_ms(SystemTime::now()), shown),
            Some(None) => Clock::Unread,
            None => Clock::Absent,
        };
        Ok(visit)
    }

    /// Takes those of the board's records that are in the scope's range.
    pub fn set_history(&mut self, mut records: Vec<Logged>, is_complete: bool, scope: &Scope) {
        records.retain(|record| record.is_within(&scope.range));
        self.history = Some(records);
        self.is_history_partial = !is_complete;
    }

    /// Adds the journal and the recording in `data`, and the scope's live samples.
    pub fn finish(mut self, data: Option<&DataDir>, scope: &Scope) -> Result<Self, Error> {
        self.chemistry = scope.chemistry;
        if let Some((library, key)) = self.kept(data) {
            self.journal = self.unless_failed(library.journal(&key)).unwrap_or_default();
            let start = scope.range.start.max(self.made_ms.unwrap_or(i64::MIN));
            let read = self.read_recording(&library, &key, &(start..scope.range.end));
            self.unless_failed(read);
        }
        let recorded_until = self.examination.span().map_or(i64::MIN, |(_, last)| last);
        scope.live.for_each(|time, snapshot| {
            if time > recorded_until && scope.range.contains(&time) {
                self.examination.observe(time, snapshot);
            }
        });
        self.trend = self.trend.take().or_else(|| Some(scope.live.trend(scope.range.clone(), TREND_BUCKETS)));
        self.require_samples()
    }

    /// Reads what is kept of the board with this [key](Sample::board_key). Of `scope`, the range and the chemistry
    /// count.
    pub fn of_recording(library: &Library, key: &str, scope: &Scope) -> Result<Self, Error> {
        let mut visit =
            Self { chemistry: scope.chemistry, sample: library.last_sample(key)?, ..Self::default() };
        visit.log = library.log_facts(key)?;
        visit.chemistry = visit.chemistry.or(visit.log.and_then(|log| log.chemistry));
        let sheet = library.settings(key).and_then(|profile| profile.map(|it| it.sheet()).transpose());
        visit.settings = visit.unless_failed(sheet).flatten().map(|(sheet, _)| sheet);
        visit.clock = library.clock(key)?.map_or(Clock::Unread, |(read_ms, shown)| Clock::of(read_ms, shown));
        visit.journal = library.journal(key)?;
        visit.history =
            Some(library.history(key, scope.range.clone())?).filter(|records| !records.is_empty());
        visit.read_recording(library, key, &scope.range)?;
        // A board of which only the history was fetched has just this one.
        if let Some(sample) = visit.sample.as_ref().filter(|_| visit.examination.samples() == 0)
            && scope.range.contains(&unix_ms(sample.time))
        {
            visit.examination.observe(unix_ms(sample.time), &sample.snapshot);
        }
        visit.require_samples()
    }

    /// What the checks have to go on, in a sentence.
    pub fn basis(&self) -> String {
        let (first, last) = self.examination.span().unwrap_or_default();
        let (first, last, count) = (moment(first), moment(last), self.examination.samples());
        let time = duration_text(self.examination.observed().as_secs_f64());
        let basis = if first == last {
            tr!("Samples: {count}, covering {time} on {first}.")
        } else {
            tr!("Samples: {count}, covering {time} between {first} and {last}.")
        };
        match self.log.and_then(LogFacts::renumbering) {
            Some(renumbering) => format!("{basis} {renumbering}"),
            None => basis,
        }
    }

    fn require_samples(self) -> Result<Self, Error> {
        if self.examination.samples() == 0 && self.history.as_ref().is_none_or(Vec::is_empty) {
            return Err(Error::Input(tr!("Nothing is recorded of this board in that time range.").into()));
        }
        Ok(self)
    }

    fn unless_failed<T>(&mut self, result: Result<T, Error>) -> Option<T> {
        result.map_err(|error| self.warn(&error)).ok()
    }

    /// The library, and this board's key in it.
    fn kept(&mut self, data: Option<&DataDir>) -> Option<(Library, String)> {
        self.unless_failed(Library::open(data?)).zip(self.sample.as_ref().map(Sample::board_key))
    }

    fn warn(&mut self, error: &Error) {
        let warning = error.to_string();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    fn read_recording(&mut self, library: &Library, key: &str, range: &Range<i64>) -> Result<(), Error> {
        library.for_each(key, range.clone(), |time, snapshot| self.examination.observe(time, snapshot))?;
        if let Some((first, last)) = self.examination.span() {
            self.trend = Some(library.trend(key, first..last.saturating_add(1), TREND_BUCKETS)?);
        }
        Ok(())
    }

    fn fetch_history(
        &mut self,
        board: &mut Board,
        scope: &Scope,
        progress: &mut dyn FnMut(&str) -> ControlFlow<()>,
    ) {
        let (mut sync, start) = (HistorySync::default(), Instant::now());
        while progress(&tr!("Reading the history: {count} records", count = sync.records().len()))
            .is_continue()
            && self.unless_failed(sync.step(board)) == Some(false)
            && start.elapsed() < scope.history_time
        {}
        if let Some(problem) = sync.problem() {
            self.warn(problem);
        }
        let mut records: Vec<Logged> = sync.records().cloned().collect();
        if !sync.is_complete()
            && let Some((library, key)) = self.kept(board.target().data.as_ref())
        {
            let kept = self.unless_failed(library.history(&key, ALL_TIME)).unwrap_or_default();
            records = if kept.len() > records.len() { kept } else { records };
        }
        self.set_history(records, sync.is_complete(), scope);
    }

    fn watch(
        &mut self,
        board: &mut Board,
        duration: Duration,
        live: &mut Live,
        progress: &mut dyn FnMut(&str) -> ControlFlow<()>,
    ) {
        let (start, mut failures) = (Instant::now(), 0);
        loop {
            let asked = Instant::now();
            match board.sample() {
                Ok(sample) => {
                    live.push(unix_ms(sample.time), &sample.snapshot);
                    self.sample = Some(sample);
                    failures = 0;
                }
                Err(error) if failures + 1 == MOST_FAILURES => return self.warn(&error),
                Err(_) => failures += 1,
            }
            let left = duration.saturating_sub(start.elapsed());
            let text = tr!("Watching the pack: {seconds} s left", seconds = left.as_secs() + 1);
            if failures == 0 && (left.is_zero() || progress(&text).is_break()) {
                return;
            }
            std::thread::sleep(INTERVAL.saturating_sub(asked.elapsed()));
        }
    }
}
