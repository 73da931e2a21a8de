//! `record`.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bms_client::recording::Recorder;
use bms_client::{Error, Reconnecting, Sample};

use crate::interrupt::{NAP, interruption};
use crate::json;
use crate::live::warn;
use crate::session::Options;

/// With this much time to the next sample, more of the history is fetched.
const SPARE_TIME: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The time from one sample to the next, up to a day; 0 is as fast as the line allows
    #[arg(long, default_value_t = 1000, value_name = "N", value_parser = clap::value_parser!(u32).range(..=86_400_000))]
    interval_ms: u32,
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    seconds: Option<u32>,
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    let interval = Duration::from_millis(arguments.interval_ms.into());
    let mut recorder = Recorder::start(&options.connection.data(), interval)?;
    let mut line = Reconnecting::new(options.connect()?);
    let is_interrupted = interruption();
    let (sample, started) = (line.sample()?, Instant::now());
    let pushed = recorder.push(&sample);
    if !pushed.as_ref().is_err_and(|error| recorder.is_passing(error)) {
        pushed?;
    }
    eprintln!("Recording {}. Ctrl-C stops.", sample.title());
    warn(&sample, None);
    let (mut packs, mut latest) = (vec![sample.clone()], sample.clone());

    let end = arguments.seconds.map(|seconds| started + Duration::from_secs(seconds.into()));
    let is_over = || is_interrupted() || end.is_some_and(|end| Instant::now() >= end);
    let (mut due, mut gaps) = (started + interval, 0);
    loop {
        let mut has_synced = false;
        while !is_over() {
            let left = due.saturating_duration_since(Instant::now());
            if let Some(board) = line.board().filter(|_| !has_synced || left > SPARE_TIME) {
                has_synced = true;
                let synced = recorder.sync(board);
                stored(&recorder, synced)?;
            }
            if Instant::now() >= due {
                break;
            }
            std::thread::sleep(due.saturating_duration_since(Instant::now()).min(NAP));
        }
        if is_over() {
            break;
        }
        let was_connected = line.board().is_some();
        match line.sample() {
            Ok(sample) => {
                let pushed = recorder.push(&sample);
                stored(&recorder, pushed)?;
                warn(&sample, Some(&latest));
                if !was_connected {
                    eprintln!("{}  Recording {} again.", now(), sample.title());
                }
                match packs.iter_mut().find(|pack| sample.follows(pack)) {
                    Some(pack) => pack.clone_from(&sample),
                    None => packs.push(sample.clone()),
                }
                latest = sample;
                // Samples that a pause has cost are not made up for.
                due = (due + interval).max(Instant::now() + interval / 2);
            }
            // Trying a password again and again would lock the board.
            Err(error @ (Error::ViewLocked | Error::WrongPassword)) => return Err(error.into()),
            Err(error) => {
                if was_connected {
                    gaps += 1;
                    eprintln!("{}  warning: {error} Trying again until it answers.", now());
                }
                due = Instant::now() + Reconnecting::RETRY_INTERVAL;
            }
        }
    }
    // Samples may still be waiting for a database that was locked.
    recorder.finish()?;
    let samples = recorder.samples();
    let mut keys: Vec<_> = packs.iter().map(Sample::board_key).collect();
    keys.dedup();
    let packs = if packs.len() == 1 {
        sample.title()
    } else {
        format!("{} packs, each under its own name", packs.len())
    };
    options
        .answer(json::Recording::of(keys, samples, gaps), format!("Recorded {samples} samples of {packs}."))
}

fn stored(recorder: &Recorder, result: Result<(), Error>) -> Result<()> {
    match result {
        Err(error) if recorder.is_passing(&error) => {
            eprintln!("{}  warning: {error} The samples wait in memory.", now());
            Ok(())
        }
        result => result.with_context(|| {
            format!("Recording stopped after {} samples, which are kept", recorder.samples())
        }),
    }
}

pub(crate) fn now() -> String {
    jiff::ZonedDateTime::now().strftime("%Y-%m-%d %H:%M:%S").to_string()
}
