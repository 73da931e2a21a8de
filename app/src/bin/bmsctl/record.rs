//! `record`.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bms_client::recording::Recorder;
use bms_client::{Board, Error, Sample};
use serde_json::json;

use crate::interrupt::{NAP, interruption};
use crate::live::warn;
use crate::session::Options;

const RETRY_INTERVAL: Duration = Duration::from_millis(700);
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
    let mut first = options.connect()?;
    let is_interrupted = interruption();
    let (sample, target, started) = (first.sample()?, first.target().clone(), Instant::now());
    let pushed = recorder.push(&sample);
    if !pushed.as_ref().is_err_and(|error| recorder.is_passing(error)) {
        pushed?;
    }
    eprintln!("Recording {}. Ctrl-C stops.", sample.title());
    warn(&sample, None);
    let (mut packs, mut latest) = (vec![sample.clone()], sample.clone());

    let end = arguments.seconds.map(|seconds| started + Duration::from_secs(seconds.into()));
    let is_over = || is_interrupted() || end.is_some_and(|end| Instant::now() >= end);
    let (mut board, mut due, mut gaps) = (Some(first), started + interval, 0);
    loop {
        let mut has_tended = false;
        while !is_over() {
            let left = due.saturating_duration_since(Instant::now());
            if let Some(board) = board.as_mut().filter(|_| !has_tended || left > SPARE_TIME) {
                has_tended = true;
                let tended = recorder.tend(board);
                stored(&recorder, tended)?;
            }
            if Instant::now() >= due {
                break;
            }
            std::thread::sleep(due.saturating_duration_since(Instant::now()).min(NAP));
        }
        if is_over() {
            break;
        }
        // A failure closes the port, because the handle of a replugged adapter stays open but dead.
        let was_connected = board.is_some();
        let connected = board.take().map_or_else(|| Board::connect(&target), Ok);
        match connected.and_then(|mut board| Ok((board.sample()?, board))) {
            Ok((sample, connected)) => {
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
                (board, due) = (Some(connected), (due + interval).max(Instant::now() + interval / 2));
            }
            // Trying a password again and again would lock the board.
            Err(error @ (Error::ViewLocked | Error::WrongPassword)) => return Err(error.into()),
            Err(error) => {
                if was_connected {
                    gaps += 1;
                    eprintln!("{}  warning: {error} Trying again until it answers.", now());
                }
                due = Instant::now() + RETRY_INTERVAL;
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
    let json = json!({ "board": sample.board_key(), "boards": keys, "samples": samples, "gaps": gaps });
    options.answer(json, format!("Recorded {samples} samples of {packs}."))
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

fn now() -> String {
    jiff::ZonedDateTime::now().strftime("%Y-%m-%d %H:%M:%S").to_string()
}
