//! A recording over a line that fails by a timetable, and an audit of it second by second.

use std::time::{Duration, SystemTime};

use bms_client::recording::{ALL_TIME, Channel, Library, unix_ms};
use bms_client::traffic::Kind;
use bms_client::{DataDir, Port, Target};
use bms_sim::{Fault, Options, Scenario};

use crate::Stepped;

/// The seconds that the board may take to be found again.
const RECOVERY: usize = 3;
/// The seconds that an unanswered request may cost, with the wait for its late answer.
const RETRY: usize = 2;
/// A chart breaks its line where two samples are more than so many seconds apart.
const GAP: usize = 5;

/// The state of the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Line {
    /// No fault.
    Clean,
    /// Every fault of the simulator's rough line at once.
    Rough,
    /// The cable or the adapter is out.
    Down(Fault),
}

struct Second {
    line: Line,
    /// Whether a request went unanswered in it.
    has_failure: bool,
}

/// What became of each second. The lists hold seconds since the audit began.
#[derive(Debug, Default)]
pub struct Audit {
    /// The samples stored.
    pub samples: usize,
    /// Seconds with no sample although the line was up and every request was answered.
    pub lost: Vec<usize>,
    /// Seconds with a sample although the line was down, or with two.
    pub made_up: Vec<usize>,
    /// How many seconds the line was rough.
    pub rough: usize,
    /// How many of those have no sample because the line spoilt the answers.
    pub spoilt: usize,
    /// The most seconds in a row without a sample while the line was up.
    pub longest_pause: usize,
    /// How often the line was down for longer than a chart bridges.
    pub outages: usize,
    /// Those of them that a chart draws a line across.
    pub bridged: Vec<usize>,
}

impl Audit {
    /// Panics if a sample was lost or made up, or a gap is not shown.
    #[track_caller]
    pub fn assert_sound(&self) {
        assert!(
            self.lost.is_empty() && self.made_up.is_empty() && self.bridged.is_empty(),
            "the recording is not what the line carried: {self:?}"
        );
    }
}

/// A lively 24-cell pack on a line paced at its real speed, in virtual time.
pub struct Soak {
    /// For the one monitor or window.
    pub target: Target,
    /// The pack and its time.
    pub stepped: Stepped,
    /// The time that passed before the first audited second.
    lead_in: Duration,
    seconds: Vec<Second>,
    failures: u64,
}

impl Soak {
    /// It is to be recorded in `data`.
    pub fn new(data: &DataDir) -> Self {
        let mut options = Options::default();
        options.scenario = Scenario::Demo;
        let stepped = Stepped::new(&options);
        let mut target = Target::new(Port::Demo(stepped.demo.clone()));
        target.data = Some(data.clone());
        Self { target, stepped, lead_in: Duration::ZERO, seconds: Vec::new(), failures: 0 }
    }

    /// Lets one audited second pass. Only whole seconds may have passed before.
    pub fn second(&mut self, line: Line) {
        if self.seconds.is_empty() {
            self.lead_in = self.stepped.elapsed();
        }
        self.stepped.demo.conditions(|world| {
            Fault::ROUGH.iter().for_each(|(_, fault)| world.set(*fault, line == Line::Rough));
            for fault in [Fault::CablePulled, Fault::AdapterUnplugged] {
                world.set(fault, line == Line::Down(fault));
            }
        });
        self.stepped.pass(Duration::from_secs(1));
        let failures = self.target.traffic.stats().count(Kind::Unanswered);
        self.seconds
            .push(Second { line, has_failure: std::mem::replace(&mut self.failures, failures) < failures });
    }

    /// Compares the recording with what the line did.
    pub fn audit(&self) -> Audit {
        let library = Library::open(self.target.data.as_ref().unwrap()).unwrap();
        let key = library.boards().unwrap().remove(0).key;
        let start = unix_ms(self.began() + self.lead_in);
        let mut stored = vec![0u8; self.seconds.len()];
        let count = |time: i64, _: &_| {
            let second = usize::try_from((time - start).div_euclid(1000)).ok();
            second.and_then(|second| stored.get_mut(second)).into_iter().for_each(|count| *count += 1);
        };
        library.for_each(&key, ALL_TIME, count).unwrap();

        let (mut audit, mut pause) = (Audit::default(), 0);
        let is_down = |second: &Second| matches!(second.line, Line::Down(_));
        for (index, (second, &samples)) in self.seconds.iter().zip(&stored).enumerate() {
            let last = |count: usize| self.seconds[index.saturating_sub(count)..=index].iter();
            audit.samples += usize::from(samples);
            audit.rough += usize::from(second.line == Line::Rough);
            pause = if samples > 0 || is_down(second) { 0 } else { pause + 1 };
            audit.longest_pause = audit.longest_pause.max(pause);
            // A poll that had its values when the cable was pulled ends only after its retries.
            if samples > 1 || (samples > 0 && last(RECOVERY).all(is_down)) {
                audit.made_up.push(index);
            } else if samples == 0 && !last(RECOVERY).any(is_down) {
                if last(RETRY).any(|second| second.has_failure)
                    && last(RETRY).any(|second| second.line == Line::Rough)
                {
                    audit.spoilt += 1;
                } else {
                    audit.lost.push(index);
                }
            }
        }

        let mut first = 0;
        for run in self.seconds.chunk_by(|a, b| is_down(a) == is_down(b)) {
            if is_down(&run[0]) && run.len() > GAP + RECOVERY {
                let time = |second: usize| start + 1000 * second as i64;
                let around = time(first) - 10_000..time(first + run.len()) + 10_000;
                let lines = library.trend(&key, around, 360).unwrap().lines(Channel::Current);
                let middle = time(first + run.len() / 2);
                audit.outages += 1;
                if lines.len() < 2
                    || lines.iter().any(|line| (line[0].time..line[line.len() - 1].time).contains(&middle))
                {
                    audit.bridged.push(first);
                }
            }
            first += run.len();
        }
        audit
    }

    fn began(&self) -> SystemTime {
        self.stepped.demo.now() - self.stepped.elapsed()
    }
}
