//! `report`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use bms_client::report;

use crate::diagnose::Subject;
use crate::json;
use crate::session::Options;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The file to write
    #[arg(long, value_name = "FILE.html")]
    out: PathBuf,
    /// The technician's notes, up to 20,000 characters
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    notes: Option<String>,
    /// The same from a text file
    #[arg(long, value_name = "FILE", conflicts_with = "notes")]
    notes_file: Option<PathBuf>,
    #[command(flatten)]
    subject: Subject,
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    let notes = match &arguments.notes_file {
        Some(path) => report::read_notes(path)?,
        None => arguments.notes.clone().unwrap_or_default(),
    };
    report::check(&arguments.out, &notes)?;
    options.confirm_replacing(&arguments.out)?;
    let visit = arguments.subject.gather(options, Duration::MAX)?;
    // --json is about what is printed, so the file still follows --language.
    options.preferences().during(|| report::write(&arguments.out, &visit, &notes))?;
    let (file, diagnosis) = (arguments.out.display().to_string(), visit.diagnose());
    let text = format!("{}\n{}", diagnosis.summary(), bms_client::tr!("Wrote the report to {file}."));
    options.answer(json::Report::of(&arguments.out, diagnosis.findings().len()), text)
}
