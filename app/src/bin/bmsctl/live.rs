//! `status` and `watch`.

use std::time::{Duration, Instant};

use anyhow::Result;
use bms_client::settings::Sheet;
use bms_client::{Sample, explain, json};
use bms_proto::{DeciCelsius, Snapshot, Unit, Watched};

use crate::interrupt;
use crate::output::{fixed, print_rows};
use crate::session::Options;

#[derive(clap::Args)]
pub(crate) struct Watch {
    /// The time from one snapshot to the next; 0 is as fast as the line allows
    #[arg(long, default_value_t = 1000, value_name = "N")]
    pub(crate) interval_ms: u32,
    /// Stop after this many
    #[arg(long, value_name = "N")]
    pub(crate) count: Option<u64>,
}

pub(crate) fn status(options: &Options) -> Result<()> {
    let mut board = options.connect()?;
    let sample = board.sample()?;
    warn(&sample, None);
    if options.json {
        return Ok(say!("{:#}", json::sample(&sample))?);
    }
    let firmware =
        sample.identity.firmware.as_ref().map_or(String::new(), |version| format!(", firmware {version}"));
    let address = sample.address.map_or(String::new(), |address| format!(", address {address}"));
    let note = sample.identity.user_text.as_ref().map_or(String::new(), |text| format!("{text}\n"));
    say!("{}{firmware} ({}{address})\n{note}", sample.title(), sample.protocol.key())?;
    // Only a board that reports its activity names its chemistry too.
    let settings = sample.snapshot.activity.and_then(|_| {
        if board.is_slow() {
            eprintln!(
                "warning: the limits were not checked, as the link is slow. `bmsctl diagnose` checks them."
            );
            return None;
        }
        board.settings().inspect_err(|error| eprintln!("warning: the limits were not checked. {error}")).ok()
    });
    print_snapshot(&sample.snapshot, settings.as_ref())?;
    for (index, detail) in sample.details.iter().enumerate() {
        say!("{}{:<34} {}", if index == 0 { "\n" } else { "" }, detail.label, detail.text)?;
    }
    Ok(())
}

pub(crate) fn watch(options: &Options, watch: &Watch) -> Result<()> {
    let mut board = options.connect()?;
    let (mut due, mut previous) = (Instant::now(), None);
    for _ in 0..watch.count.unwrap_or(u64::MAX) {
        interrupt::sleep_until(due)?;
        due = (due + Duration::from_millis(watch.interval_ms.into())).max(Instant::now());
        let sample = board.sample()?;
        warn(&sample, previous.as_ref());
        if options.json { say!("{}", json::sample(&sample)) } else { say!("{}", one_line(&sample)?) }?;
        previous = Some(sample);
    }
    Ok(())
}

pub(crate) fn warn(sample: &Sample, previous: Option<&Sample>) {
    if let (Some(explanation), None) = (sample.listening, previous) {
        eprintln!("Only listening. {explanation}");
    }
    if previous.is_some_and(|previous| !sample.follows(previous)) {
        eprintln!("warning: Another pack answers now: {}.", sample.label());
    }
    let is_new = |warning: &&String| previous.is_none_or(|previous| !previous.warnings.contains(warning));
    for warning in sample.warnings.iter().filter(is_new) {
        eprintln!("warning: {warning}");
    }
}

fn one_line(sample: &Sample) -> Result<String> {
    let pack = &sample.snapshot.pack;

    let cell = |watched| fixed(pack.reading(watched).map(|cell| cell.value), 1000.0, 3);
    Ok(format!(
        "{}  {:>5} %  {:>6} V  {:>7} A  cells {} to {} V  {}",
        jiff::ZonedDateTime::try_from(sample.time)?.strftime("%H:%M:%S"),
        fixed(pack.soc.map(|soc| soc.0), 10.0, 1),
        fixed(pack.voltage.map(|voltage| voltage.0), 1000.0, 2),
        fixed(pack.current.map(|current| current.0), 1000.0, 2),
        cell(Watched::LowestCell),
        cell(Watched::HighestCell),
        explain::summary(&sample.snapshot).first().map_or("", |sentence| &sentence.text),
    ))
}

pub(crate) fn print_snapshot(snapshot: &Snapshot, settings: Option<&Sheet>) -> Result<()> {
    for sentence in explain::summary_with(snapshot, settings) {
        say!("{}", sentence.text)?;
    }
    say!()?;
    let pack = &snapshot.pack;
    let shown =
        |unit: Unit, raw: Option<i32>| raw.map(|raw| bms_client::words::shown(unit.of(raw)).to_string());
    let degrees = |temperature: Option<DeciCelsius>| {
        shown(Unit::DeciCelsius, temperature.map(|temperature| temperature.0))
    };
    let probes: Vec<_> = pack.probes.iter().map(|probe| degrees(*probe).unwrap_or("NA".into())).collect();
    let confidence = snapshot.soc_uncertainty.map_or(String::new(), |points| {
        if points > Snapshot::GUESS_BEYOND {
            return " (a guess until the pack is first full or empty)".into();
        }
        let doubt = if points > Snapshot::CONFIDENT_WITHIN { ", low confidence" } else { "" };
        format!(" (within {} points{doubt})", points.0.unsigned_abs().div_ceil(10))
    });
    let rows = [
        ("Charge state", shown(Unit::Permille, pack.soc.map(|soc| soc.0)).map(|soc| soc + &confidence)),
        ("Voltage", shown(Unit::PackMillivolts, pack.voltage.map(|voltage| voltage.0))),
        ("Current", shown(Unit::Milliamps, pack.current.map(|current| current.0))),
        ("Remaining", shown(Unit::MilliampHours, snapshot.remaining.map(|charge| charge.0))),
        ("Capacity", shown(Unit::MilliampHours, snapshot.full.map(|charge| charge.0))),
        ("Health", shown(Unit::Permille, snapshot.health.map(|health| health.0))),
        ("Cycles", snapshot.cycles.map(|cycles| cycles.to_string())),
        ("Charge MOSFET", shown(Unit::Flag, pack.charge_mos_on.map(i32::from))),
        ("Discharge MOSFET", shown(Unit::Flag, pack.discharge_mos_on.map(i32::from))),
        ("Balancing", snapshot.balancing.map(|balancing| if balancing.active { "yes" } else { "no" }.into())),
        ("Cell probes", Some(probes.join(", ")).filter(|probes| !probes.is_empty())),
        ("MOSFETs", degrees(pack.mos_temperature)),
        ("Ambient", degrees(pack.ambient_temperature)),
        ("Humidity", shown(Unit::Permille, pack.humidity.map(|humidity| humidity.0))),
        (
            "Cell spread",
            shown(Unit::SpreadMillivolts, pack.reading(Watched::CellSpread).map(|spread| spread.value)),
        ),
    ];
    for (label, value) in rows {
        value.map_or(Ok(()), |value| say!("{label:<17} {value}"))?;
    }
    if let Some(activity) = &snapshot.activity {
        say!()?;
        print_rows(&explain::activity_rows(activity))?;
    }
    let is = |watched, number| pack.reading(watched).is_some_and(|cell| cell.number == Some(number));
    for ((index, cell), number) in pack.cells.iter().enumerate().zip(1..) {
        let lead = snapshot.leads.get(index).copied().flatten();
        let marks = [
            (is(Watched::HighestCell, number), "  highest"),
            (is(Watched::LowestCell, number), "  lowest"),
            (snapshot.balancing.is_some_and(|balancing| balancing.cells >> index & 1 == 1), "  balancing"),
            (snapshot.flagged_leads >> index & 1 == 1, "  lead too resistive"),
        ];
        say!(
            "{}Cell {number:>2}  {}{}{}",
            if index == 0 { "\n" } else { "" },
            Unit::CellMillivolts.of(cell.0),
            lead.map_or(String::new(), |lead| format!("  lead {:>4} mΩ", lead.0)),
            marks.iter().filter(|(applies, _)| *applies).map(|(_, mark)| *mark).collect::<String>(),
        )?;
    }
    Ok(())
}
