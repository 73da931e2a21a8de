//! `import`.

use std::io::{self, IsTerminal};
use std::ops::{ControlFlow, RangeInclusive};
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use bms_client::import::{self, Column, DateOrder, Log, Sign, parse_cells};
use bms_client::recording::Library;
use bms_proto::{Chemistry, MilliampHours};

use crate::interrupt::interruption;
use crate::json;
use crate::replay::number_in;
use crate::session::{Options, answer_to};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// CSV, text or .xlsx files, all of one pack
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// What to call the recording, for --board. Under an existing name, only new times are added
    #[arg(long)]
    name: String,
    /// lfp, nmc or lto, as on the cells' label [default: judged from the voltages]
    #[arg(long)]
    chemistry: Option<Chemistry>,
    /// The capacity on the cells' label, which sharpens the checks
    #[arg(long, value_name = "N", value_parser = number_in(0.1..=20_000.0))]
    capacity_ah: Option<f64>,
    /// A positive current in the log discharges [default: judged from the voltages]
    #[arg(long)]
    discharge_positive: bool,
    /// A positive current in the log charges
    #[arg(long, conflicts_with = "discharge_positive")]
    charge_positive: bool,
    /// Read a column as KEY: time, current_a, current_ma, cell_3, temperature_1_c, ignore and so on. A * stands for a
    /// number: "cell_*=Channel *"
    #[arg(long, value_name = "KEY=HEADER", value_parser = parse_column)]
    column: Vec<(String, String)>,
    /// The cells to take of a log with more than 32
    #[arg(long, value_name = "FIRST-LAST", value_parser = parse_cells)]
    cells: Option<RangeInclusive<u16>>,
    /// How to read a date such as 01/02/2026
    #[arg(long, value_name = "dmy|mdy|ymd")]
    date_order: Option<DateOrder>,
    /// The zone of times that name none, such as Asia/Shanghai or UTC [default: this computer's]
    #[arg(long, value_name = "ZONE")]
    time_zone: Option<String>,
    /// When a log of elapsed time began, such as "2026-03-01 14:05"
    #[arg(long, value_name = "TIME")]
    start: Option<String>,
}

fn parse_column(text: &str) -> Result<(String, String)> {
    let (key, header) = text.split_once('=').context("expected KEY=HEADER, such as current_a=Amps")?;
    Ok((key.into(), header.into()))
}

impl Arguments {
    fn options(&self) -> Result<import::Options> {
        let mut options = import::Options::default();
        options.chemistry = self.chemistry;
        options.capacity =
            self.capacity_ah.map(|amp_hours| MilliampHours((amp_hours * 1000.0).round() as i32));
        options.sign = match (self.charge_positive, self.discharge_positive) {
            (true, _) => Some(Sign::ChargePositive),
            (_, true) => Some(Sign::DischargePositive),
            _ => None,
        };
        options.columns.clone_from(&self.column);
        options.cells.clone_from(&self.cells);
        options.date_order = self.date_order;
        options.set_times(self.time_zone.as_deref(), self.start.as_deref())?;
        Ok(options)
    }
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    let is_interrupted = interruption();
    let with_bar = |doing: &str| {
        let (bar, doing, is_interrupted) =
            (indicatif::ProgressBar::new_spinner(), doing.to_owned(), &is_interrupted);
        move |rows: u64| {
            bar.set_message(format!("{doing}: {rows} rows"));
            if is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    };
    let mut log = Log::read(&arguments.files, &arguments.options()?, &mut with_bar("Reading"))?;
    let is_asking = io::stdin().is_terminal() && !options.yes;
    if options.json {
        log.notes.iter().for_each(|note| eprintln!("note: {note}"));
    } else {
        // A reader that has left must not keep the log from being stored.
        let _ = say!("{}", describe(&log));
    }
    if is_asking && log.sign.is_none() {
        log.sign = Some(ask_sign()?);
    }
    if is_asking && !options.json {
        options.confirm(&format!("Import it so, as \"{}\"? --column corrects a column.", arguments.name))?;
    }
    let library = Library::open(&options.connection.data())?;
    let imported = log.store(&library, &arguments.name, &mut with_bar("Storing"))?;
    let next = format!("bmsctl diagnose --board \"{}\"", arguments.name.trim());
    options
        .answer(json::Imported::of(&log, &imported), format!("\n{} To check it: {next}", imported.summary()))
}

fn describe(log: &Log) -> String {
    let (used, unused): (Vec<_>, Vec<_>) =
        log.columns.iter().partition(|column| column.key != Column::IGNORE);
    let mut lines: Vec<String> =
        used.iter().map(|it| format!("{:<22} \"{}\", such as {}", it.key, it.header, it.example)).collect();
    if !unused.is_empty() {
        let headers: Vec<_> = unused.iter().map(|column| format!("\"{}\"", column.header)).collect();
        lines.push(format!("{:<22} {}", "not used", headers.join(", ")));
    }
    lines.extend([String::new(), log.summary()]);
    lines.extend(log.sign.map(|sign| sign.label().to_owned() + "."));
    lines.extend(log.skipped.iter().map(|skipped| &skipped.text).chain(&log.notes).cloned());
    // A log's text must not steer the terminal.
    lines.iter().map(|line| line.replace(char::is_control, " ")).collect::<Vec<_>>().join("\n")
}

fn ask_sign() -> Result<Sign> {
    let question = "The voltages do not tell which way the current flows. Does a positive one charge or discharge? [c/d]";
    match answer_to(question).as_str() {
        "c" | "charge" => Ok(Sign::ChargePositive),
        "d" | "discharge" => Ok(Sign::DischargePositive),
        _ => bail!("Not answered, so nothing was imported."),
    }
}
