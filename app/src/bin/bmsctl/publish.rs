//! `publish`.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use bms_client::bank::Bank;
use bms_client::publish::{Broker, Publisher};
use bms_client::recording::Recorder;
use bms_client::{DataDir, Error, Reconnecting, Sample};

use crate::interrupt::{NAP, STOP};
use crate::record::now;
use crate::session::Options;

/// How often a bank's bus is searched for packs that have joined it.
const SEARCH_EVERY: Duration = Duration::from_secs(3600);
/// How much longer than the last round the next may take, before its packs count as silent.
const SLACK: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
#[command(after_help = "The broker's credentials come from the variables MQTT_USERNAME and MQTT_PASSWORD.")]
pub(crate) struct Arguments {
    /// mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS
    #[arg(long, env = "MQTT_BROKER", hide_env_values = true, value_name = "URL")]
    broker: String,
    /// The pack's name in its topics; in a bank, each pack's address is added [default: its make and serial number]
    #[arg(long)]
    name: Option<String>,
    /// Publish every pack on the bus
    #[arg(long)]
    bank: bool,
    /// Also record in the data folder
    #[arg(long)]
    record: bool,
    /// The time from one sample to the next, up to an hour
    #[arg(long, default_value_t = 1000, value_name = "N", value_parser = clap::value_parser!(u32).range(..=3_600_000))]
    interval_ms: u32,
    /// Trust the certificates in this PEM file instead of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

fn broker(arguments: &Arguments) -> Result<Broker> {
    let broker = Broker::new(&arguments.broker, arguments.ca_file.as_deref())?;
    let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    let broker = match (variable("MQTT_USERNAME"), variable("MQTT_PASSWORD")) {
        (Some(user), password) => broker.with_credentials(user, password.unwrap_or_default()),
        (None, Some(_)) => bail!("MQTT_PASSWORD is set, but MQTT_USERNAME is not."),
        (None, None) => broker,
    };
    if broker.exposes_password() {
        eprintln!("warning: With mqtt:// the password crosses the network unencrypted. Prefer mqtts://.");
    }
    Ok(broker)
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    arguments.name.as_deref().map(Publisher::check_name).transpose()?;
    let (mut publisher, interval) =
        (Publisher::new(broker(arguments)?)?, Duration::from_millis(arguments.interval_ms.into()));
    let mut packs =
        Packs { line: Reconnecting::closed(options.target()?), is_bank: arguments.bank, bank: None };
    let mut recorders = arguments.record.then(|| Recorders::new(options.connection.data(), interval));
    let (mut names, mut problem) = (Vec::new(), None);
    while !STOP.is_requested() {
        let began = Instant::now();
        let mut due = began + interval;
        match packs.read() {
            Ok(samples) => {
                let before = std::mem::replace(
                    &mut names,
                    samples.iter().map(|sample| name(arguments, sample)).collect(),
                );
                for (name, sample) in names.iter().zip(&samples) {
                    if !before.contains(name) {
                        introduce(arguments, name, sample);
                    }
                    publisher.publish(
                        name,
                        sample,
                        2 * interval + began.elapsed().max(sample.fresh_for) + SLACK,
                    );
                }
                recorders.iter_mut().for_each(|recorders| recorders.keep(&samples, &mut packs.line));
                problem = None;
            }
            Err(_) if STOP.is_requested() => break,
            // Trying a password again and again would lock the board.
            Err(error @ (Error::ViewLocked | Error::WrongPassword)) => return Err(error.into()),
            Err(error) => {
                if problem.replace(error.code()) != Some(error.code()) {
                    eprintln!("{}  warning: {error} Trying again until it answers.", now());
                }
                names.clear();
                due = Instant::now() + Reconnecting::RETRY_INTERVAL;
            }
        }
        publisher.mark_offline(|name| !names.iter().any(|live| live == name));
        loop {
            publisher.take_news().iter().for_each(|news| eprintln!("{}  {news}", now()));
            if Instant::now() >= due || STOP.is_requested() {
                break;
            }
            std::thread::sleep(due.saturating_duration_since(Instant::now()).min(NAP));
        }
    }
    let _finishing = STOP.defer();
    drop((publisher, packs));
    recorders.map_or(Ok(()), Recorders::finish)
}

fn name(arguments: &Arguments, sample: &Sample) -> String {
    match (&arguments.name, sample.address.filter(|_| arguments.bank)) {
        (Some(name), Some(address)) => format!("{name}-{address}"),
        (Some(name), None) => name.clone(),
        (None, _) => Publisher::name_of(sample),
    }
}

fn introduce(arguments: &Arguments, name: &str, sample: &Sample) {
    eprintln!("{}  Publishing {} as cellwright/{name}.", now(), sample.label());
    if arguments.name.is_none() && sample.identity.serial.is_none() {
        eprintln!(
            "warning: Without a serial number, a pack at another site may get the same name. Give one with --name."
        );
    }
}

/// The pack, or all on its bus.
struct Packs {
    line: Reconnecting,
    is_bank: bool,
    /// With the time of its search.
    bank: Option<(Bank, Instant)>,
}

impl Packs {
    /// Of those that answer.
    fn read(&mut self) -> Result<Vec<Sample>, Error> {
        if !self.is_bank || self.line.board().is_none() {
            let sample = self.line.sample()?;
            if !self.is_bank {
                return Ok(vec![sample]);
            }
        }
        let board = self.line.board().ok_or(Error::NotConnected)?;
        let swept = match self.bank.take().filter(|(_, searched)| searched.elapsed() < SEARCH_EVERY) {
            Some((mut bank, searched)) => board.sweep(&mut bank).map(|()| (bank, searched)),
            None => board.find_bank(&mut |_| {}).map(|bank| (bank, Instant::now())),
        };
        let live = swept.and_then(|swept| {
            let packs = self.bank.insert(swept).0.packs.iter().filter(|pack| pack.live().is_some());
            Some(Vec::from_iter(packs.filter_map(|pack| pack.sample.clone())))
                .filter(|live| !live.is_empty())
                .ok_or(Error::StoppedAnswering)
        });
        live.inspect_err(|_| self.line.close())
    }
}

/// One for each address. A full disk stops the recording, but not the publishing.
struct Recorders {
    data: DataDir,
    interval: Duration,
    by_address: BTreeMap<Option<u8>, Recorder>,
    has_failed: bool,
}

impl Recorders {
    fn new(data: DataDir, interval: Duration) -> Self {
        Self { data, interval, by_address: BTreeMap::new(), has_failed: false }
    }

    fn keep(&mut self, samples: &[Sample], line: &mut Reconnecting) {
        let mut keep = |sample: &Sample| {
            let recorder = match self.by_address.entry(sample.address) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(Recorder::start(&self.data, self.interval)?),
            };
            recorder.push(sample)?;
            // Settings and history come only from the pack that was connected to.
            match line
                .board()
                .filter(|board| sample.address.is_none() || board.target().address == sample.address)
            {
                Some(board) => recorder.sync(board),
                None => Ok(()),
            }
        };
        let failure = samples.iter().filter_map(|sample| keep(sample).err()).last();
        if let (Some(error), false) = (&failure, self.has_failed) {
            eprintln!("{}  warning: Nothing is recorded for now. {error}", now());
        }
        self.has_failed = failure.is_some();
    }

    fn finish(self) -> Result<()> {
        Ok(self.by_address.into_values().try_for_each(|mut recorder| recorder.finish())?)
    }
}
