//! One connection. It lives on a thread of its own, and the blocking link talks to it through channels.

use std::collections::VecDeque;
use std::io;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use bluest::error::ErrorKind;
use bluest::pairing::{IoCapability, PairingAgent, PairingRejected, Passkey};
use bluest::{Adapter, Characteristic, ConnectionEvent, Device};
use bms_proto::native::Password;
use futures_lite::StreamExt;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::{sleep, timeout};

use super::adapter::{SERVICES, adapter, failed, runtime, scan};
use super::{IS_EXITING, Module, SESSIONS, Service};
use crate::{Error, Link, Stop, tr};

const FIND_WITHIN: Duration = Duration::from_secs(8);
/// Several modules may have one name, so the first that is seen is not yet the one.
const NAMESAKES_WITHIN: Duration = Duration::from_millis(1200);
const CONNECT_WITHIN: Duration = Duration::from_secs(20);
const PATIENCE: Duration = Duration::from_secs(5);
/// A few turns of the radio each way.
const ROUND_TRIP: Duration = Duration::from_millis(500);
/// What every module takes in one write.
const LEAST_PIECE: usize = 20;
/// Nothing tells us when a module's buffer is full, so pieces go no faster than its wire takes them.
const BETWEEN_PIECES: Duration = Duration::from_millis(12);

pub(crate) fn open(wanted: &str, password: Option<Password>, stop: &Stop) -> Result<Box<dyn Link>, Error> {
    let ((requests, to_send), (heard, notifications), (opened, outcome)) =
        (unbounded_channel(), channel(), channel());
    let mut session = Session { wanted: wanted.into(), password, to_send, heard, opened };
    SESSIONS.fetch_add(1, Ordering::SeqCst);
    let thread = crate::words::spawn(move || {
        if let Err(error) = runtime().and_then(|runtime| runtime.block_on(session.run())) {
            let _ = session.opened.send(Err(error));
        }
        SESSIONS.fetch_sub(1, Ordering::SeqCst);
    });
    let mut link = Bluetooth {
        module: Module::default(),
        requests: Some(requests),
        notifications,
        unread: VecDeque::new(),
        opened: Instant::now(),
        thread: Some(thread),
    };
    link.module = loop {
        match outcome.recv_timeout(Duration::from_millis(50)) {
            Ok(outcome) => break outcome?,
            Err(RecvTimeoutError::Timeout) if !stop.is_requested() => {}
            Err(_) => return Err(Error::Unplugged(io::ErrorKind::ConnectionAborted.into())),
        }
    };
    Ok(Box::new(link))
}

struct Bluetooth {
    module: Module,
    /// Closing it ends the session.
    requests: Option<UnboundedSender<Vec<u8>>>,
    notifications: Receiver<Vec<u8>>,
    unread: VecDeque<u8>,
    opened: Instant,
    thread: Option<JoinHandle<()>>,
}

fn lost() -> io::Error {
    io::ErrorKind::NotConnected.into()
}

impl Link for Bluetooth {
    fn set_baud(&mut self, _: u32) -> io::Result<()> {
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.requests.as_ref().and_then(|requests| requests.send(bytes.into()).ok()).ok_or_else(lost)
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        if self.unread.is_empty() {
            match self.notifications.recv_timeout(timeout) {
                Ok(piece) => self.unread.extend(piece),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(lost()),
            }
        }
        io::Read::read(&mut self.unread, buffer)
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }

    fn round_trip(&self) -> Duration {
        ROUND_TRIP
    }

    fn module(&self) -> Option<&Module> {
        Some(&self.module)
    }
}

impl Drop for Bluetooth {
    /// Waits until the board is free, as it serves one client at a time.
    fn drop(&mut self) {
        self.requests = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Session {
    wanted: String,
    password: Option<Password>,
    to_send: UnboundedReceiver<Vec<u8>>,
    heard: Sender<Vec<u8>>,
    opened: Sender<Result<Module, Error>>,
}

/// The characteristics that carry the bytes.
struct Bridge {
    service: Service,
    writer: Characteristic,
    notifier: Characteristic,
}

impl Session {
    async fn run(&mut self) -> Result<(), Error> {
        let adapter = adapter().await?;
        let Some(found) = self.unless_closed(self.find(&adapter)).await else { return Ok(()) };
        let (device, module) = found?;
        let served = self.serve(&adapter, &device, module).await;
        let _ = timeout(PATIENCE, adapter.disconnect_device(&device)).await;
        served
    }

    async fn unless_closed<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let closed = async {
            while !self.to_send.is_closed() && !IS_EXITING.load(Ordering::SeqCst) {
                sleep(Duration::from_millis(50)).await;
            }
            None
        };
        futures_lite::future::or(async { Some(work.await) }, closed).await
    }

    fn out_of_reach(&self) -> Error {
        Error::Bluetooth(tr!(
            "The board {name} cannot be reached by Bluetooth. It serves one client at a time, so close its app on every phone nearby, also in the background. Check too that it is awake and in range.",
            name = self.wanted
        ))
    }

    async fn find(&self, adapter: &Adapter) -> Result<(Device, Module), Error> {
        let wanted = self.wanted.to_lowercase();
        let has_id = |module: &Module| {
            module.id.to_lowercase() == wanted
                || module
                    .address()
                    .is_some_and(|address| hex::encode(address) == wanted.replace([':', '-'], ""))
        };
        let is_wanted = |module: &Module| has_id(module) || module.name.trim().to_lowercase() == wanted;
        let mut first_seen = None;
        let is_done = |seen: &[(Device, Module)]| match seen.iter().find(|(_, module)| is_wanted(module)) {
            Some((_, module)) => {
                has_id(module) || first_seen.get_or_insert_with(Instant::now).elapsed() > NAMESAKES_WITHIN
            }
            None => false,
        };
        let mut seen = scan(adapter, FIND_WITHIN, is_done).await?;
        seen.retain(|(_, module)| is_wanted(module));
        if seen.len() > 1 {
            let mut ports: Vec<_> = seen.iter().map(|(_, module)| format!("ble://{}", module.id)).collect();
            ports.sort();
            return Err(Error::Input(tr!(
                "Several boards are called {name}. Choose one of {ports}.",
                name = self.wanted,
                ports = ports.join(", ")
            )));
        }
        seen.pop().ok_or_else(|| self.out_of_reach())
    }

    async fn serve(&mut self, adapter: &Adapter, device: &Device, module: Module) -> Result<(), Error> {
        // On Linux the notifications do not end when the link does, so this must be watched from the start.
        let events = timeout(PATIENCE, adapter.device_connection_events(device)).await;
        let mut events = events.map_err(failed)?.map_err(failed)?;
        let Some(connected) = self.unless_closed(timeout(CONNECT_WITHIN, connect(adapter, device))).await
        else {
            return Ok(());
        };
        let bridges = connected.ok().and_then(Result::ok).ok_or_else(|| self.out_of_reach())?;
        let mut refusal = Error::Bluetooth(tr!(
            "{name} has none of the Bluetooth services that boards use. Some boards do not always show theirs, so try again; on Linux, first remove it with bluetoothctl.",
            name = self.wanted
        ));
        // A module may have two services, and forbid the first.
        for bridge in &bridges {
            let mut subscribed = timeout(PATIENCE, bridge.notifier.notify()).await.map_err(failed)?;
            if bridges.len() == 1
                && subscribed.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotAuthorized)
            {
                self.pair(device).await?;
                subscribed = timeout(PATIENCE, bridge.notifier.notify()).await.map_err(failed)?;
            }
            let mut notifications = match subscribed {
                Ok(notifications) => notifications,
                Err(error) => {
                    refusal = failed(error);
                    continue;
                }
            };
            let _ = self.opened.send(Ok(Module { services: vec![bridge.service], ..module }));
            // Some systems queue fewer notifications than a frame has, so they are taken also during a write.
            let listening = async {
                while let Some(Ok(piece)) = notifications.next().await {
                    let _ = self.heard.send(piece);
                }
            };
            let dropping = async {
                while events.next().await.is_some_and(|event| event != ConnectionEvent::Disconnected) {}
            };
            let writing = async {
                while let Some(request) = self.to_send.recv().await {
                    if !matches!(timeout(PATIENCE, bridge.write(&request)).await, Ok(Ok(()))) {
                        break;
                    }
                }
            };
            let exiting = async {
                while !IS_EXITING.load(Ordering::SeqCst) {
                    sleep(Duration::from_millis(50)).await;
                }
            };
            tokio::select!(biased; () = listening => {}, () = dropping => {}, () = writing => {}, () = exiting => {});
            return Ok(());
        }
        Err(refusal)
    }

    /// Some modules refuse to pair, so this is only for one that has refused to go on without.
    async fn pair(&self, device: &Device) -> Result<(), Error> {
        let password = self.password.ok_or(Error::ViewLocked)?;
        let digits = String::from_utf8_lossy(password.expose());
        let passkey = digits.trim_end_matches('\0').parse().map_err(|_| Error::WrongPassword)?;
        match timeout(CONNECT_WITHIN, device.pair_with_agent(&Keyboard(passkey))).await {
            Ok(Ok(())) => Ok(()),
            Ok(Err(error)) if is_refusal(&error) => Err(Error::WrongPassword),
            _ => Err(self.out_of_reach()),
        }
    }
}

/// On Linux, only its text tells a wrong passkey from a failure of the radio.
fn is_refusal(error: &bluest::Error) -> bool {
    error.kind() == ErrorKind::NotAuthorized
        || error.to_string().to_lowercase().contains("authentication failed")
}

/// One module has two characteristics with the same UUID, so each is chosen by what it can do as well.
async fn connect(adapter: &Adapter, device: &Device) -> bluest::Result<Vec<Bridge>> {
    adapter.connect_device(device).await?;
    let mut bridges = Vec::new();
    for offered in device.discover_services().await? {
        let uuid = offered.uuid_async().await?;
        let Some(&(service, [_, writes, notifies])) = SERVICES.iter().find(|(_, [known, ..])| *known == uuid)
        else {
            continue;
        };
        let (mut writer, mut notifier) = (None, None);
        for characteristic in offered.discover_characteristics().await? {
            let (uuid, can) = (characteristic.uuid_async().await?, characteristic.properties().await?);
            if uuid == writes && (can.write || can.write_without_response) {
                writer = Some(characteristic.clone());
            }
            if uuid == notifies && can.notify {
                notifier = Some(characteristic);
            }
        }
        bridges.extend(writer.zip(notifier).map(|(writer, notifier)| Bridge { service, writer, notifier }));
    }
    bridges.sort_by_key(|bridge| SERVICES.iter().position(|(service, _)| *service == bridge.service));
    Ok(bridges)
}

impl Bridge {
    /// Without a response wherever that is possible, since some boards hang up at a write with one.
    async fn write(&self, request: &[u8]) -> bluest::Result<()> {
        // It is not known whether the boards behind this service take a long frame in pieces.
        let most = if self.service == Service::Ff00 { self.writer.max_write_len_async().await? } else { 0 };
        let needs_response = !self.writer.properties().await?.write_without_response;
        for (index, piece) in request.chunks(most.max(LEAST_PIECE)).enumerate() {
            if index > 0 {
                sleep(BETWEEN_PIECES).await;
            }
            match needs_response {
                true => self.writer.write(piece).await?,
                false => self.writer.write_without_response(piece).await?,
            }
        }
        Ok(())
    }
}

struct Keyboard(Passkey);

#[async_trait::async_trait]
impl PairingAgent for Keyboard {
    fn io_capability(&self) -> IoCapability {
        IoCapability::KeyboardOnly
    }

    async fn request_passkey(&self, _: &Device) -> Result<Passkey, PairingRejected> {
        Ok(self.0)
    }
}
