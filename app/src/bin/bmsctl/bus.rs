//! `ports`, `scan` and `bus`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use bms_client::traffic::{Kind, Traffic};
use bms_client::{Board, Monitor};
use serde_json::{Map, Value, json};

use crate::interrupt::interruption;
use crate::session::{Options, with_progress};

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

pub(crate) fn ports(options: &Options) -> Result<()> {
    let adapters = bms_client::adapters()?;
    if options.json {
        let list = adapters.iter().map(|adapter| json!({ "port": adapter.port, "description": adapter.description, "usb": adapter.is_usb }));
        return Ok(say!("{:#}", list.collect::<Value>())?);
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
    let boards = with_progress(|report| Board::scan(target.port.open()?, &target, report))?;
    if options.json {
        let list = boards.iter().map(|(place, sample)| {
            let identity = sample.as_ref().map(|sample| &sample.identity);
            json!({
                "protocol": place.protocol.key(), "address": place.address, "baud": place.baud,
                "listen_only": place.listen,
                "model": identity.and_then(|identity| identity.model.as_deref()),
                "firmware": identity.and_then(|identity| identity.firmware.as_deref()),
                "cells": sample.as_ref().map(|sample| sample.snapshot.pack.cells.len()),
            })
        });
        say!("{:#}", list.collect::<Value>())?;
    } else {
        for (place, sample) in &boards {
            say!("{}", place.describe(sample.as_ref()))?;
        }
    }
    if boards.is_empty() {
        bail!(
            "No board answered on {}. Check that they are awake, and that A and B are not swapped.",
            target.port
        );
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
    options.answer(as_json(&traffic), traffic.summary())?;
    match (view.sample, view.problem) {
        (None, Some(problem)) => bail!("{problem}"),
        (None, None) => bail!("No board has been found in that time."),
        (Some(_), _) => Ok(()),
    }
}

fn as_json(traffic: &Traffic) -> Value {
    let stats = traffic.stats();
    let counts: Map<_, _> =
        Kind::ALL.iter().map(|kind| (kind.key().into(), stats.count(*kind).into())).collect();
    let log = traffic.since(0).into_iter().map(|passage| {
        json!({ "time_s": passage.time.as_secs_f64(), "kind": passage.kind.key(), "text": passage.text, "bytes": passage.bytes })
    });
    json!({ "counts": counts, "hints": stats.hints(), "log": log.collect::<Value>() })
}
