//! `bank`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use bms_client::bank::{self, Bank};
use bms_client::settings::Profile;
use bms_client::upgrade::{Image, Installed};
use bms_client::{Board, Error, explain, json};
use bms_proto::{Snapshot, Watched};
use serde_json::{Value, json};

use crate::output::fixed;
use crate::session::{Options, with_progress};
use crate::{interrupt, settings, upgrade};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    /// Only the packs at these addresses
    #[arg(long, global = true, value_name = "LIST", value_delimiter = ',')]
    packs: Vec<u8>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Print the packs side by side, with the totals and the outlier (the default)
    Status,
    /// The same again and again
    Watch(crate::live::Watch),
    /// List the settings that differ between the packs
    Diff,
    /// Preview a profile for each pack, confirm once, then write and read back each
    Apply {
        /// A JSON profile, BatteryMonitor's XML, or builtin:72v
        file: PathBuf,
        /// Settings that overrule the profile's
        #[arg(value_name = "KEY=VALUE")]
        assignments: Vec<String>,
    },
    /// Install a firmware image on each of our boards in turn, the master last
    Upgrade {
        /// A signed .cwfw file
        image: PathBuf,
    },
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    let find = || -> Result<_> {
        let mut board = options.connect()?;
        // A wrong viewing password must not be tried on every pack.
        if board.target().password.is_some()
            && let Err(error @ Error::WrongPassword) = board.sample()
        {
            return Err(error.into());
        }
        let mut bank = with_progress(|report| board.find_bank(report))?;
        if let Some(missing) =
            arguments.packs.iter().find(|wanted| bank.packs.iter().all(|pack| pack.address != **wanted))
        {
            bail!("No pack answers at address {missing}. `bmsctl bank` lists those that do.");
        }
        bank.packs.retain(|pack| arguments.packs.is_empty() || arguments.packs.contains(&pack.address));
        warn(&bank, &Bank::default());
        Ok((board, bank))
    };
    match arguments.command.as_ref().unwrap_or(&Command::Status) {
        Command::Status => {
            let (_, bank) = find()?;
            if options.json { Ok(say!("{:#}", json::bank(&bank))?) } else { print(&bank) }
        }
        Command::Watch(watch) => {
            let ((mut board, mut bank), mut started) = (find()?, Instant::now());
            for round in 0..watch.count.unwrap_or(u64::MAX) {
                if round > 0 {
                    interrupt::sleep_until(started + Duration::from_millis(watch.interval_ms.into()))?;
                    started = Instant::now();
                    let before = bank.clone();
                    board.sweep(&mut bank)?;
                    warn(&bank, &before);
                }
                if options.json {
                    say!("{}", json::bank(&bank))?
                } else {
                    print(&bank).and_then(|()| Ok(say!()?))?
                }
            }
            Ok(())
        }
        Command::Diff => find().and_then(|(board, bank)| diff(options, board, &bank)),
        Command::Apply { file, assignments } => {
            let profile = Profile::open(file)?;
            find().and_then(|(board, bank)| apply(options, board, &bank, &profile, assignments))
        }
        Command::Upgrade { image } => upgrade_all(options, image, find),
    }
}

/// Prints the warnings that are new.
fn warn(bank: &Bank, before: &Bank) {
    let known = before.warnings();
    bank.warnings()
        .iter()
        .filter(|warning| !known.contains(warning))
        .for_each(|warning| eprintln!("warning: {warning}"));
}

fn print(bank: &Bank) -> Result<()> {
    let totals = bank.totals();
    let row = |name: &str, soc: Option<i32>, voltage: Option<i32>, current: Option<i32>, rest: &str| {
        say!(
            "{name:<5} {:>6} %  {:>6} V  {:>7} A  {rest}",
            fixed(soc, 10.0, 1),
            fixed(voltage, 1000.0, 2),
            fixed(current, 1000.0, 2)
        )
    };
    say!("Pack    Charge   Voltage    Current  Cells             Hottest")?;
    for pack in &bank.packs {
        let Some(snapshot @ Snapshot { pack: state, .. }) = pack.live() else {
            say!("{:<5} {}", pack.address, pack.problem.as_deref().unwrap_or_default())?;
            continue;
        };
        let reading = |watched| state.reading(watched).map(|reading| reading.value);
        let rest = format!(
            "{:>5} to {:>5} V  {:>4} °C  {}",
            fixed(reading(Watched::LowestCell), 1000.0, 3),
            fixed(reading(Watched::HighestCell), 1000.0, 3),
            fixed(reading(Watched::HottestProbe), 10.0, 1),
            explain::summary(snapshot).first().map_or("", |sentence| &sentence.text),
        );
        let current = state.current.map(|current| current.0);
        row(
            &pack.address.to_string(),
            reading(Watched::StateOfCharge),
            reading(Watched::PackVoltage),
            current,
            &rest,
        )?;
    }
    let rest = format!(
        "{} of {} Ah; {} answering, {} lost",
        fixed(totals.remaining.map(|charge| charge.0), 1000.0, 1),
        fixed(totals.full.map(|charge| charge.0), 1000.0, 1),
        totals.online,
        totals.lost
    );
    row(
        "Bank",
        totals.soc.map(|soc| soc.0),
        totals.voltage.map(|voltage| voltage.0),
        totals.current.map(|current| current.0),
        &rest,
    )?;
    Ok(bank.outlier().map_or(Ok(()), |outlier| say!("\n{}", outlier.text))?)
}

fn diff(options: &Options, mut board: Board, bank: &Bank) -> Result<()> {
    let (mut sheets, mut unread) = (Vec::new(), Vec::new());
    for address in bank.packs.iter().map(|pack| pack.address) {
        match board.with_pack(address, Board::settings) {
            Ok(sheet) => sheets.push((address, sheet)),
            Err(error) => unread.push(format!("Pack {address} is left out: {error}")),
        }
    }
    let differences = bank::differences(&sheets);
    if options.json {
        say!("{:#}", differences.iter().map(json::difference).collect::<Value>())?;
    } else if differences.is_empty() {
        say!("No setting differs between the {} packs that were read.", sheets.len())?;
    }
    for difference in differences.iter().filter(|_| !options.json) {
        say!("{}", difference.entry.key)?;
        for (value, addresses) in &difference.values {
            let value = value.map_or("absent".into(), |value| difference.entry.unit.of(value).to_string());
            say!("  {value:>12}  at {}", addresses.iter().map(u8::to_string).collect::<Vec<_>>().join(", "))?;
        }
    }
    ensure!(unread.is_empty(), unread.join("\n"));
    Ok(())
}

fn apply(
    options: &Options,
    mut board: Board,
    bank: &Bank,
    profile: &Profile,
    assignments: &[String],
) -> Result<()> {
    let mut plans = Vec::new();
    for address in bank.packs.iter().map(|pack| pack.address) {
        eprintln!("Pack {address}:");
        let planned = board.with_pack(address, |board| {
            let (plan, left_out) = profile.plan_for(board, assignments)?;
            plan.errors
                .first()
                .map(|problem| Error::Input(problem.text.clone()))
                .map_or(Ok((plan, left_out)), Err)
        });
        match &planned {
            Ok((plan, left_out)) => {
                plan.pack().iter().for_each(|pack| eprintln!("{pack}"));
                settings::preview(true, plan, left_out)?;
            }
            Err(error) => eprintln!("warning: It is left as it is. {error}"),
        }
        plans.push((address, planned.map(|(plan, _)| plan)));
    }
    let changing = plans.iter().filter(|(_, plan)| plan.as_ref().is_ok_and(|plan| plan.is_needed())).count();
    let mut password = None;
    if changing > 0 {
        options.confirm(&format!("Write this to {changing} of {} packs?", plans.len()))?;
        password = options.password(&board)?;
    }
    interrupt::commit()?;
    let (mut refused_by, mut was_accepted) = (None, false);
    let results = plans.into_iter().map(|(address, plan)| {
        let written = match (plan, refused_by) {
            (Err(error), _) => Err(error.to_string()),
            (Ok(plan), _) if !plan.is_needed() => Ok("It already holds these values.".into()),
            // Each wrong try brings a pack nearer to ignoring the right password too.
            (_, Some(earlier)) => Err(format!("Not tried, as pack {earlier} refused the password.")),
            _ if interrupt::STOP.is_requested() => Err("Not tried, as the command was cancelled.".into()),
            (Ok(plan), None) => {
                let written = board.with_pack(address, |board| board.apply(&plan, password.as_ref()));
                was_accepted |= written.is_ok();
                // Once a pack has taken it, it is no slip of the finger, and this pack merely has another.
                if !was_accepted && written.as_ref().is_err_and(Error::is_password_refusal) {
                    refused_by = Some(address);
                }
                written
                    .map(|_| format!("Wrote and read back {}.", plan.count_text()))
                    .map_err(|error| error.to_string())
            }
        };
        (address, written)
    });
    report(options, results)
}

fn upgrade_all(options: &Options, path: &Path, find: impl FnOnce() -> Result<(Board, Bank)>) -> Result<()> {
    let image = Image::open(path)?;
    let (mut board, bank) = find()?;
    // The master goes last, so that the inverter keeps its data for as long as it can.
    let checked = bank.packs.iter().rev().map(|pack| {
        let installed = board
            .with_pack(pack.address, Installed::read)
            .and_then(|installed| installed.check(&image).map(|()| installed));
        (pack.address, installed)
    });
    let checked: Vec<_> = checked.collect();
    let is_due = |installed: &Installed| installed.status.running != image.header().id();
    let due: Vec<_> = checked
        .iter()
        .filter_map(|(_, installed)| installed.as_ref().ok().filter(|installed| is_due(installed)))
        .collect();
    let mut password = None;
    if !due.is_empty() {
        let cautions: std::collections::BTreeSet<_> =
            due.iter().flat_map(|installed| installed.cautions(&image)).collect();
        cautions.iter().for_each(|caution| eprintln!("warning: {caution}"));
        eprintln!("warning: While the master restarts, the inverter hears nothing and may stop.");
        options.confirm(&format!(
            "Install firmware {} on {} of {} packs, one after another?",
            image.header().version,
            due.len(),
            checked.len()
        ))?;
        password = options.password(&board)?;
    }
    let mut target = board.target().clone();
    drop(board);
    let (mut has_failed, mut installer) = (false, upgrade::Installer::new(options, image.clone(), password));
    let results = checked.iter().map(|(address, installed)| {
        let result = match installed {
            Err(error) => Err(error.to_string()),
            Ok(installed) if !is_due(installed) => Ok("It already runs this image.".into()),
            // What failed on one pack must not take down the next.
            Ok(_) if has_failed => Err("Not tried, as an earlier pack failed.".into()),
            Ok(installed) => {
                eprintln!("Pack {address}:");
                target.address = Some(*address);
                let verdict = Board::connect(&target)
                    .map_err(Into::into)
                    .and_then(|board| installer.install(board, installed));
                verdict.unwrap_or_else(|error| Err(format!("{error:#}"))).inspect_err(|_| has_failed = true)
            }
        };
        (*address, result)
    });
    report(options, results)
}

/// Prints each result as it comes, and fails if any did. A closed pipe must not leave the bank half done.
fn report(options: &Options, results: impl Iterator<Item = (u8, Result<String, String>)>) -> Result<()> {
    let (mut listed, mut failures, mut shown) = (Vec::new(), 0, Ok(()));
    for (address, result) in results {
        let (Ok(text) | Err(text)) = &result;
        if !options.json {
            shown = shown.and(say!("Pack {address}: {text}"));
        }
        failures += usize::from(result.is_err());
        listed.push(json!({ "address": address, "ok": result.is_ok(), "text": text }));
    }
    let count = listed.len();
    if options.json {
        shown = say!("{:#}", Value::from(listed));
    }
    ensure!(failures == 0, "It failed on {failures} of {count} packs.");
    Ok(shown?)
}
