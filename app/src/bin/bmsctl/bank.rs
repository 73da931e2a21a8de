//! `bank`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use bms_client::bank::{self, Bank, Plans, Round};
use bms_client::settings::Profile;
use bms_client::upgrade::{Ending, Image, Installed, Rollout};
use bms_client::{Board, Error, Reconnecting, explain, json};
use bms_proto::{Snapshot, Watched};
use serde_json::Value;

use crate::json::PackResult;
use crate::output::{Failure, fixed, print_json};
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
            let (mut board, bank) = find()?;
            let planned = Plans::read(&bank.addresses(), profile, assignments.clone()).finish(&mut board);
            apply(options, board, &bank, &Plans::new(planned))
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
    for (address, read) in Round::of(&bank.addresses(), Board::settings).finish(&mut board) {
        match read {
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
    ensure!(unread.is_empty(), Failure("packs_failed", unread.join("\n")));
    Ok(())
}

fn apply(options: &Options, mut board: Board, bank: &Bank, plans: &Plans) -> Result<()> {
    for (address, planned) in &plans.due {
        eprintln!("Pack {address}:");
        planned.plan.pack().iter().for_each(|pack| eprintln!("{pack}"));
        settings::preview(true, &planned.plan, &planned.left_out)?;
    }
    for (address, reason) in &plans.skipped {
        eprintln!(
            "Pack {address}:\n{}",
            reason.clone().unwrap_or_else(|problem| format!("warning: {problem}"))
        );
    }
    let mut password = None;
    if !plans.due.is_empty() {
        options.confirm(&format!("Write this to {} of {} packs?", plans.due.len(), bank.packs.len()))?;
        password = options.password(&board)?;
    }
    interrupt::commit()?;
    let mut round = plans.write(password);
    report(options, bank.addresses(), |address| {
        if interrupt::STOP.is_requested() {
            round.skip_the_rest("Not tried, as the command was cancelled.");
        }
        if !round.results.contains_key(&address) {
            round.step(&mut board);
        }
        Some(round.results.remove(&address)?.map_err(|error| error.to_string()))
    })
}

fn upgrade_all(options: &Options, path: &Path, find: impl FnOnce() -> Result<(Board, Bank)>) -> Result<()> {
    let image = Image::open(path)?;
    let (mut board, bank) = find()?;
    let (mut due, mut skipped) = (BTreeMap::new(), BTreeMap::new());
    for (address, installed) in Round::of(&bank.addresses(), Installed::read).finish(&mut board) {
        match installed.map(|installed| (installed.obstacle(&image), installed)) {
            Ok((None, installed)) => due.extend([(address, installed)]),
            Ok((Some(obstacle), _)) => skipped.extend([(address, obstacle)]),
            Err(error) => skipped.extend([(address, Err(error.to_string()))]),
        }
    }
    let mut password = None;
    if !due.is_empty() {
        let cautions: BTreeSet<_> =
            Rollout::cautions(&due, &image).into_iter().map(|(_, text)| text).collect();
        cautions.iter().for_each(|caution| eprintln!("warning: {caution}"));
        let (version, count, all) = (image.header().version, due.len(), bank.packs.len());
        options
            .confirm(&format!("Install firmware {version} on {count} of {all} packs, one after another?"))?;
        password = options.password(&board)?;
    }
    let mut rollout = Rollout::new(due, image, password, options.connection.data());
    let mut line = Reconnecting::new(board);
    report(options, bank.addresses().into_iter().rev(), |address| {
        if rollout.address() == Some(address) {
            eprintln!("Pack {address}:");
            upgrade::upgrade_next(&mut rollout, &mut line);
        }
        skipped.remove(&address).or(rollout.endings.get(&address).map(Ending::outcome))
    })
}

/// Prints each pack's result as it comes, and fails if any did. A closed pipe must not leave the bank half done.
fn report(
    options: &Options,
    addresses: impl IntoIterator<Item = u8>,
    mut result_of: impl FnMut(u8) -> Option<Result<String, String>>,
) -> Result<()> {
    let (mut listed, mut failures, mut shown) = (Vec::new(), 0, Ok(()));
    for address in addresses {
        let Some(result) = result_of(address) else { continue };
        let (Ok(text) | Err(text)) = &result;
        if !options.json {
            shown = shown.and(say!("Pack {address}: {text}").map_err(Into::into));
        }
        failures += usize::from(result.is_err());
        listed.push(PackResult::of(address, result));
    }
    if options.json {
        shown = print_json(&listed);
    }
    let text = format!("It failed on {failures} of {} packs.", listed.len());
    ensure!(failures == 0, Failure("packs_failed", text));
    shown
}
