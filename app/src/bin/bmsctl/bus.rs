//! `ports`, `scan` and `bus`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use bms_client::{Board, Monitor};

use crate::interrupt::interruption;
use crate::json;
use crate::output::{Failure, print_json};
use crate::session::{Options, with_progress};

const LOOK_FOR: Duration = Duration::from_secs(4);
const PRINT_EVERY: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// How long to watch
    #[arg(long, default_value_t = 10, value_name = "N")]
    seconds: u32,
    /// Save the log to this file instead of printing it
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct Ports {
    /// List the Bluetooth boards nearby instead
    #[arg(long)]
    bluetooth: bool,
}

fn boards_nearby(options: &Options) -> Result<()> {
    let boards = bms_client::nearby(LOOK_FOR)?;
    if boards.is_empty() {
        eprintln!(
            "No Bluetooth board found. One that a phone is connected to cannot be seen, so close its app."
        );
    }
    if options.json {
        return print_json(Vec::from_iter(boards.iter().map(json::Adapter::nearby)));
    }
    Ok(boards.iter().try_for_each(|board| say!("{:<24} {}", board.port, board.description()))?)
}

pub(crate) fn ports(options: &Options, arguments: &Ports) -> Result<()> {
    if arguments.bluetooth {
        return boards_nearby(options);
    }
    let adapters = bms_client::adapters()?;
    if options.json {
        return print_json(Vec::from_iter(adapters.iter().map(json::Adapter::of)));
    }
    for adapter in &adapters {
        say!("{:<16} {}", adapter.port, adapter.description)?;
    }
    if !adapters.iter().any(|adapter| adapter.is_usb) {
        eprintln!("No USB adapter found. Plug one in, or try --port demo.");
    }
    Ok(())
}

pub(crate) fn scan(options: &Options) -> Result<()> {
    let target = options.target()?;
    let boards = with_progress(|report| Board::scan(target.open()?, &target, report))?;
    if options.json {
        print_json(Vec::from_iter(
            boards.iter().map(|(place, sample)| json::Found::of(*place, sample.as_ref())),
        ))?;
    } else {
        for (place, sample) in &boards {
            say!("{}", place.describe(sample.as_ref()))?;
        }
    }
    if boards.is_empty() {
        let advice = "Check that they are awake, and that A and B are not swapped.";
        bail!(Failure("silent", format!("No board answered on {}. {advice}", target.port)));
    }
    Ok(())
}

/// Goes on when no board answers, which is when the log is needed most.
pub(crate) fn watch(options: &Options, arguments: &Arguments) -> Result<()> {
    arguments.out.as_deref().map(|path| options.confirm_replacing(path)).transpose()?;
    let (target, interrupted) = (options.target()?, interruption());
    let traffic = target.traffic.clone();
    let monitor = Monitor::start(target, || {});
    let (end, mut next) = (Instant::now() + Duration::from_secs(arguments.seconds.into()), 0);
    while Instant::now() < end && !interrupted() {
        std::thread::sleep(PRINT_EVERY);
        if arguments.out.is_none() && !options.json {
            for passage in traffic.since(next) {
                say!("{passage}")?;
                next = passage.number + 1;
            }
        }
    }
    let view = monitor.view();
    drop(monitor);
    arguments.out.as_deref().map(|path| traffic.save(path)).transpose()?;
    options.answer(json::Bus::of(&traffic), traffic.summary())?;
    match (view.sample, view.problem) {
        (None, Some(problem)) => bail!(Failure(problem.code(), problem.to_string())),
        (None, None) => bail!(Failure("silent", "No board has been found in that time.".into())),
        (Some(_), _) => Ok(()),
    }
}
