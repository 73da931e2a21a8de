//! Sending packs to an MQTT broker, for Home Assistant and other tools to watch. Nothing is subscribed to, so nothing
//! can be written from the network.

mod broker;
mod connection;
mod discovery;

use std::collections::BTreeMap;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tokio::sync::{oneshot, watch};

pub use self::broker::Broker;
use self::connection::{Connection, State};
use self::discovery::Entities;
use crate::{Error, Sample, json, tr};

/// How long the broker is given to hear that the packs go offline. After that, their last wills say so.
const FAREWELL: Duration = Duration::from_secs(2);
const MOST_NAME: usize = 64;

/// Publishes any number of packs. Each has a connection of its own, as a connection has only one last will.
pub struct Publisher {
    broker: Broker,
    packs: BTreeMap<String, Pack>,
    runtime: tokio::runtime::Handle,
    news: (Sender<String>, Receiver<String>),
    /// Dropping the sender ends the thread.
    thread: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

struct Pack {
    state: watch::Sender<State>,
    entities: Entities,
    task: tokio::task::JoinHandle<()>,
}

impl Publisher {
    /// Nothing is sent before the first sample.
    pub fn new(broker: Broker) -> Result<Self, Error> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let (runtime, (end, ended)) =
            (runtime.map_err(|error| Error::Bug(error.to_string()))?, oneshot::channel());
        let handle = runtime.handle().clone();
        let thread = crate::words::spawn(move || {
            let _ = runtime.block_on(ended);
            // Looking up the broker's name may hang.
            runtime.shutdown_background();
        });
        Ok(Self {
            broker,
            packs: BTreeMap::new(),
            runtime: handle,
            news: channel(),
            thread: Some((end, thread)),
        })
    }

    /// The name that a pack has in its topics unless the user gives one: its make and serial number.
    pub fn name_of(sample: &Sample) -> String {
        let key = sample.board_key();
        let words = key.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        words.collect::<Vec<_>>().join("-")
    }

    /// Refuses a name that cannot stand in a topic.
    pub fn check_name(name: &str) -> Result<(), Error> {
        let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        if is_plain && (1..=MOST_NAME).contains(&name.len()) {
            return Ok(());
        }
        Err(Error::Input(tr!(
            "A name for the broker has 1 to {MOST_NAME} letters, digits, hyphens and underscores, in plain ASCII."
        )))
    }

    /// Sends a sample without waiting. Unless another follows within `lasts`, the pack goes offline.
    pub fn publish(&mut self, name: &str, sample: &Sample, lasts: Duration) {
        let pack = self.packs.entry(name.into()).or_insert_with(|| {
            let (state, watched) = watch::channel(State::default());
            let connection = Connection::new(&self.broker, name, watched, self.news.0.clone());
            Pack { state, entities: Entities::default(), task: self.runtime.spawn(connection.run()) }
        });
        let values = json::sample(sample);
        let discovery = pack.entities.update(name, sample, &values);
        pack.state.send_modify(|state| {
            state.sample = Some((values.to_string(), Instant::now() + lasts));
            if let Some(discovery) = discovery {
                state.discovery = discovery.into();
            }
        });
    }

    /// Says at once that every pack is offline for which `is_lost` holds.
    pub fn mark_offline(&mut self, is_lost: impl Fn(&str) -> bool) {
        for (_, pack) in self.packs.iter().filter(|(name, _)| is_lost(name)) {
            pack.state.send_if_modified(|state| state.sample.take().is_some());
        }
    }

    /// What has become of the connections since the last call, each sentence once.
    pub fn take_news(&mut self) -> Vec<String> {
        let mut news: Vec<_> = self.news.1.try_iter().collect();
        news.dedup();
        news
    }
}

impl Drop for Publisher {
    fn drop(&mut self) {
        let tasks: Vec<_> = std::mem::take(&mut self.packs).into_values().map(|pack| pack.task).collect();
        let began = Instant::now();
        while !tasks.iter().all(tokio::task::JoinHandle::is_finished) && began.elapsed() < FAREWELL {
            std::thread::sleep(Duration::from_millis(10));
        }
        if let Some((end, thread)) = self.thread.take() {
            drop(end);
            let _ = thread.join();
        }
    }
}
