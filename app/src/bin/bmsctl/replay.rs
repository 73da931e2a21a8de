//! `sim replay`.

use std::io::{self, BufWriter, Write};
use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use bms_client::json::objects::confidence;
use bms_proto::{Chemistry, MilliampHours, Permille};
use bms_sim::replay::Log;

use crate::json;
use crate::session::Options;

const LARGEST_LOG: usize = 100_000_000;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// One cell's log of up to 100 MB: CSV with time_s, current_a (positive charges), voltage_v and temperature_c
    #[arg(value_name = "LOG.csv")]
    log: PathBuf,
    /// lfp, nmc or lto
    #[arg(long)]
    chemistry: Chemistry,
    /// The cell's rated capacity, 0.1 to 2000
    #[arg(long, value_name = "N", value_parser = number_in(0.1..=2000.0), allow_negative_numbers = true)]
    capacity_ah: f64,
    /// The percentage that the board had stored; without it, it starts from the voltage
    #[arg(long, value_name = "P", value_parser = number_in(0.0..=100.0), allow_negative_numbers = true)]
    initial_soc: Option<f64>,
}

pub(crate) fn number_in(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.trim().replace(',', ".").parse().ok().filter(|number| range.contains(number));
        // 1,000 could be either.
        let number = number.filter(|_| {
            text.trim().split_once(',').is_none_or(|(whole, rest)| rest.len() != 3 || whole == "0")
        });
        number.ok_or_else(|| format!("expected a number from {} to {}", range.start(), range.end()))
    }
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    let log: Log = bms_client::read_text(&arguments.log, LARGEST_LOG)?
        .parse()
        .map_err(|cause| anyhow!("Cannot use {}: {cause}.", arguments.log.display()))?;
    let capacity = MilliampHours((arguments.capacity_ah * 1000.0).round() as i32);
    let stored = arguments.initial_soc.map(|percent| Permille((percent * 10.0).round() as i32));

    let mut out = BufWriter::new(io::stdout().lock());
    if !options.json {
        writeln!(out, "time_s,soc_percent,uncertainty_percent,confidence")?;
    }
    for (row, estimate) in log.replay(arguments.chemistry, capacity, stored) {
        let (soc, uncertainty) = (estimate.soc, estimate.uncertainty);
        if options.json {
            let row = json::Estimate::of(row.time_s.parse()?, soc, uncertainty);
            writeln!(out, "{}", serde_json::to_string(&row)?)?;
        } else {
            let [soc, points] = [soc, uncertainty].map(|share| f64::from(share.0) / 10.0);
            writeln!(out, "{},{soc:.1},{points:.1},{}", row.time_s, confidence(uncertainty))?;
        }
    }
    Ok(out.flush()?)
}
