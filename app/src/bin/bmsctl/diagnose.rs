//! `diagnose`.

use std::ops::ControlFlow;
use std::time::Duration;

use anyhow::{Result, ensure};
use bms_client::checks::{Scope, Verdict, Visit};
use bms_client::recording::Library;
use bms_client::tr;
use bms_proto::Chemistry;

use crate::export::Period;
use crate::interrupt::interruption;
use crate::json;
use crate::output::print_json;
use crate::session::{Options, with_progress};

/// So that the command ends in about ten seconds, however long the board's log is.
const HISTORY_TIME: Duration = Duration::from_secs(4);

/// What `diagnose` and `report` look at.
#[derive(clap::Args)]
pub(crate) struct Subject {
    /// Watch the connected board for this long; Ctrl-C ends it early. Switch a load on and off meanwhile
    #[arg(long, value_name = "N", default_value_t = Scope::default().watch.as_secs())]
    #[arg(value_parser = clap::value_parser!(u64).range(..=Scope::LONGEST_WATCH.as_secs()))]
    seconds: u64,
    /// Connect to nothing, and use what is recorded of the board with this name or serial number
    #[arg(long, value_name = "NAME", conflicts_with = "seconds")]
    board: Option<String>,
    #[command(flatten)]
    period: Period,
    /// lfp, nmc or lto, as on the cells' label [default: judged from the voltages and the settings]
    #[arg(long)]
    chemistry: Option<Chemistry>,
}

impl Subject {
    pub(crate) fn gather(&self, options: &Options, history_time: Duration) -> Result<Visit> {
        let mut scope = Scope::default();
        scope.range = self.period.range()?;
        (scope.watch, scope.history_time) = (Duration::from_secs(self.seconds), history_time);
        scope.chemistry = self.chemistry;
        let has_port = options.connection.port.is_some();
        ensure!(
            has_port || self.board.is_some(),
            "Name a connected board with --port, or a recorded one with --board."
        );
        ensure!(!has_port || self.board.is_none(), "--board names a recorded board, and needs no --port.");
        let visit = if has_port {
            let (mut board, is_interrupted) = (options.connect()?, interruption());
            with_progress(|report| {
                Visit::of_board(&mut board, &scope, &mut |progress| {
                    report(progress);
                    if is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
                })
            })?
        } else {
            let library = Library::open(&options.connection.data())?;
            Visit::of_recording(&library, &library.find(self.board.as_deref())?.key, &scope)?
        };
        visit.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        Ok(visit)
    }
}

pub(crate) fn run(options: &Options, subject: &Subject) -> Result<()> {
    let visit = subject.gather(options, HISTORY_TIME)?;
    let diagnosis = visit.diagnose();
    if options.json {
        return print_json(json::Diagnosis::of(&visit, &diagnosis));
    }
    say!("{}\n{}", visit.sample.as_ref().map(bms_client::Sample::title).unwrap_or_default(), visit.basis())?;
    for (_, finding) in diagnosis.findings() {
        say!("\n[{}] {}\n  {}", finding.severity.label(), finding.title, finding.evidence)?;
        say!("  {} {}", tr!("Next step:"), finding.next_step)?;
    }
    let mut others: Vec<_> =
        diagnosis.verdicts.iter().filter(|(_, it)| !matches!(it, Verdict::Found(_))).collect();
    others.sort_by_key(|(_, verdict)| (!matches!(verdict, Verdict::Passed(_)), verdict.key()));
    for alike in others.chunk_by(|a, b| a.1.key() == b.1.key()) {
        say!("\n{}", alike[0].1.label())?;
        alike.iter().try_for_each(|(check, verdict)| say!("  {}: {}", check.label(), verdict.text()))?;
    }
    Ok(say!("\n{}", diagnosis.summary())?)
}
