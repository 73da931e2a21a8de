//! One pack's connection to the broker. It holds only the latest sample, so nothing old is sent after an outage.

use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use rumqttc::{
    AsyncClient, ConnectReturnCode, ConnectionError, Event, EventLoop, LastWill, MqttOptions, Outgoing, QoS,
};
use tokio::sync::watch;
use tokio::time::{sleep, sleep_until};

use super::Broker;
use crate::tr;

/// A broker notices a site that has lost its power after one and a half times this.
const KEEP_ALIVE: Duration = Duration::from_secs(20);
const FIRST_RETRY: Duration = Duration::from_secs(1);
const SLOWEST_RETRY: Duration = Duration::from_secs(30);
const MOST_PACKET_BYTES: usize = 64 * 1024;

#[derive(Default)]
pub(super) struct State {
    /// The latest values, and until when they count as live.
    pub(super) sample: Option<(String, Instant)>,
    /// Topics with their messages.
    pub(super) discovery: Arc<[(String, String)]>,
}

pub(super) fn topic(name: &str, last: &str) -> String {
    format!("cellwright/{name}/{last}")
}

pub(super) struct Connection {
    options: MqttOptions,
    broker: String,
    name: String,
    state: watch::Receiver<State>,
    news: Sender<String>,
}

impl Connection {
    pub(super) fn new(
        broker: &Broker,
        name: &str,
        state: watch::Receiver<State>,
        news: Sender<String>,
    ) -> Self {
        let mut options = broker.options(format!("cellwright-{name}"));
        options.set_keep_alive(KEEP_ALIVE).set_max_packet_size(MOST_PACKET_BYTES, MOST_PACKET_BYTES);
        options.set_last_will(LastWill::new(topic(name, "availability"), "offline", QoS::AtLeastOnce, true));
        Self { options, broker: broker.to_string(), name: name.into(), state, news }
    }

    /// Until the publisher is dropped.
    pub(super) async fn run(mut self) {
        let (mut retry, mut reported) = (FIRST_RETRY, String::new());
        while self.state.has_changed().is_ok() {
            // With no room for a queue, a sample waits in the state, where the next one replaces it.
            let (client, mut events) = AsyncClient::new(self.options.clone(), 1);
            let mut outcome = events.poll().await.map(drop);
            if outcome.is_ok() {
                reported.clear();
                let _ = self.news.send(tr!("Connected to {broker}.", broker = self.broker));
                let began = Instant::now();
                outcome = tokio::select! {
                    ended = keep_up(&mut events) => ended,
                    () = self.feed(&client) => Ok(()),
                };
                // Two publishers with one name throw each other out, and should not do so every second.
                if began.elapsed() > KEEP_ALIVE / 4 {
                    retry = FIRST_RETRY;
                }
            }
            let Err(error) = outcome else { return };
            let problem = tr!(
                "No connection to {broker}: {cause}. Trying again.",
                broker = self.broker,
                cause = cause(&error)
            );
            if problem != reported {
                let _ = self.news.send(problem.clone());
                reported = problem;
            }
            let mut state = self.state.clone();
            tokio::select! {
                () = sleep(retry) => retry = SLOWEST_RETRY.min(retry * 3 / 2),
                _ = state.wait_for(|_| false) => return,
            }
        }
    }

    /// Sends what the broker lacks whenever there is news, and in the end says goodbye.
    async fn feed(&mut self, client: &AsyncClient) {
        let keep = async |topic: String, message: &str| {
            drop(client.publish(topic, QoS::AtLeastOnce, true, message).await)
        };
        let (availability, mut announced, mut said) = (topic(&self.name, "availability"), None, None);
        loop {
            let discovery = self.state.borrow().discovery.clone();
            if !announced.as_ref().is_some_and(|announced| Arc::ptr_eq(announced, &discovery)) {
                for (topic, message) in discovery.iter() {
                    keep(topic.clone(), message).await;
                }
                announced = Some(discovery);
                continue;
            }
            let live =
                self.state.borrow_and_update().sample.clone().filter(|(_, until)| Instant::now() < *until);
            if let Some((values, _)) = &live {
                // It is not retained, or a later subscriber would take it for live.
                let _ =
                    client.publish(topic(&self.name, "state"), QoS::AtMostOnce, false, values.as_str()).await;
            }
            if said.replace(live.is_some()) != Some(live.is_some()) {
                keep(availability.clone(), if live.is_some() { "online" } else { "offline" }).await;
            }
            let stale = live.map(|(_, until)| until);
            tokio::select! {
                changed = self.state.changed() => if changed.is_err() { break },
                () = sleep_until(stale.unwrap_or_else(Instant::now).into()), if stale.is_some() => {}
            }
        }
        keep(availability, "offline").await;
        let _ = client.disconnect().await;
        // The connection's own task ends once that has been sent.
        std::future::pending().await
    }
}

/// Carries the traffic until we have said goodbye, or the connection fails.
async fn keep_up(events: &mut EventLoop) -> Result<(), ConnectionError> {
    while events.poll().await? != Event::Outgoing(Outgoing::Disconnect) {}
    // Closing with acknowledgements unread would reset the connection, and could lose the last messages.
    while events.poll().await.is_ok() {}
    Ok(())
}

fn cause(error: &ConnectionError) -> String {
    match error {
        ConnectionError::ConnectionRefused(
            ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized,
        ) => tr!("it refuses the user name or the password").into(),
        ConnectionError::Tls(error) => {
            tr!("the encrypted connection failed ({error}). A private certificate needs --ca-file")
        }
        ConnectionError::MqttState(_) => {
            tr!("it closed the connection, as it does when another publisher has the same name").into()
        }
        ConnectionError::Io(error) => error.to_string(),
        other => other.to_string(),
    }
}
