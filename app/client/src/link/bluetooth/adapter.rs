//! The computer's adapter, and the modules that it sees. Any call to the system may hang, so each has a time limit.

use std::time::Duration;

use bluest::btuuid::bluetooth_uuid_from_u16 as short;
use bluest::error::ErrorKind;
use bluest::{Adapter, AdvertisementData, Device, Uuid};
use futures_lite::StreamExt;
use tokio::time::{Instant, timeout};

use super::{Module, Service};
use crate::{Error, tr};

const PATIENCE: Duration = Duration::from_secs(3);
const LOOK_EVERY: Duration = Duration::from_millis(100);

const fn nordic(number: u128) -> Uuid {
    Uuid::from_u128(0x6e400000_b5a3_f393_e0a9_e50e24dcca9e | number << 96)
}

/// Each service with its UUID, and those of the characteristics to write to and to hear from.
pub(super) const SERVICES: [(Service, [Uuid; 3]); 4] = [
    (Service::Nordic, [nordic(1), nordic(2), nordic(3)]),
    (Service::Ffe0, [short(0xFFE0), short(0xFFE1), short(0xFFE1)]),
    (Service::Fff0, [short(0xFFF0), short(0xFFF2), short(0xFFF1)]),
    (Service::Ff00, [short(0xFF00), short(0xFF02), short(0xFF01)]),
];

pub(super) fn runtime() -> Result<tokio::runtime::Runtime, Error> {
    tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)
}

pub(super) fn failed(cause: impl std::fmt::Display) -> Error {
    Error::Bluetooth(tr!("Bluetooth failed: {cause}."))
}

fn forbidden() -> Error {
    Error::Bluetooth(tr!("This program may not use Bluetooth. On Linux, join the group bluetooth and log in again. On Windows and macOS, allow it in the privacy settings.").into())
}

pub(super) async fn adapter() -> Result<Adapter, Error> {
    match timeout(PATIENCE, Adapter::default()).await {
        Ok(Some(adapter)) => Ok(adapter),
        _ if is_forbidden() => Err(forbidden()),
        _ => Err(Error::Bluetooth(
            tr!("This computer has no Bluetooth adapter, or its Bluetooth service is not running.").into(),
        )),
    }
}

/// To `bluest`, a bus that refuses us looks like one without an adapter.
#[cfg(target_os = "linux")]
fn is_forbidden() -> bool {
    let asked = dbus::blocking::Connection::new_system().and_then(|bus| {
        bus.with_proxy("org.bluez", "/", PATIENCE).method_call::<(), _, _, _>(
            "org.freedesktop.DBus.Peer",
            "Ping",
            (),
        )
    });
    asked.is_err_and(|error| error.name() == Some("org.freedesktop.DBus.Error.AccessDenied"))
}

#[cfg(not(target_os = "linux"))]
fn is_forbidden() -> bool {
    false
}

fn module(device: &Device, advertised: Option<AdvertisementData>) -> Module {
    let mut module = Module { id: device.id().to_string(), ..Module::default() };
    if let Some(advertised) = advertised {
        let known = SERVICES.iter().filter(|(_, [uuid, ..])| advertised.services.contains(uuid));
        module.services = known.map(|(service, _)| *service).collect();
        module.company = advertised.manufacturer_data.map(|data| data.company_id);
        module.name = advertised.local_name.unwrap_or_default();
    }
    module
}

/// The system names a module after its address until the real name has arrived.
fn lacks_name(module: &Module) -> bool {
    module.name.is_empty() || module.name.replace('-', ":").eq_ignore_ascii_case(&module.id)
}

/// Scans until `is_done` or for `duration`. Modules that this computer is connected to do not advertise, and are added.
pub(super) async fn scan(
    adapter: &Adapter,
    duration: Duration,
    mut is_done: impl FnMut(&[(Device, Module)]) -> bool,
) -> Result<Vec<(Device, Module)>, Error> {
    let is_off =
        || Error::Bluetooth(tr!("Bluetooth is switched off. Switch it on in the system's settings.").into());
    let mut advertisements =
        timeout(PATIENCE, adapter.scan(&[])).await.map_err(|_| is_off())?.map_err(|error| {
            match error.kind() {
                ErrorKind::NotReady | ErrorKind::AdapterUnavailable => is_off(),
                ErrorKind::NotAuthorized => forbidden(),
                _ => failed(error),
            }
        })?;
    let connected = timeout(PATIENCE, adapter.connected_devices()).await.ok().and_then(Result::ok);
    let mut seen: Vec<_> =
        connected.into_iter().flatten().map(|device| (device.clone(), module(&device, None))).collect();
    let end = Instant::now() + duration;
    while Instant::now() < end && !is_done(&seen) {
        match timeout(LOOK_EVERY, advertisements.next()).await {
            Ok(None) => return Err(is_off()),
            Ok(Some(heard)) => {
                let news = module(&heard.device, Some(heard.adv_data));
                match seen.iter_mut().find(|(_, known)| known.id == news.id) {
                    // Windows gives the name and the rest as two results.
                    Some((_, known)) => {
                        known.services.extend(
                            news.services
                                .iter()
                                .filter(|it| !known.services.contains(it))
                                .collect::<Vec<_>>(),
                        );
                        known.company = known.company.or(news.company);
                        if !lacks_name(&news) {
                            known.name = news.name;
                        }
                    }
                    None => seen.push((heard.device, news)),
                }
            }
            Err(_) => {}
        }
        for (device, module) in seen.iter_mut().filter(|(_, module)| lacks_name(module)) {
            module.name =
                timeout(LOOK_EVERY, device.name_async()).await.ok().and_then(Result::ok).unwrap_or_default();
        }
    }
    for (_, module) in &mut seen {
        // A name is anybody's text, and goes to terminals and into logs.
        module.name = if lacks_name(module) {
            String::new()
        } else {
            module.name.trim().replace(char::is_control, "?")
        };
    }
    Ok(seen)
}

/// Every device that is seen within `duration`.
pub(crate) fn nearby(duration: Duration) -> Result<Vec<Module>, Error> {
    runtime()?.block_on(async {
        let seen = scan(&adapter().await?, duration, |_| false).await?;
        Ok(seen.into_iter().map(|(_, module)| module).collect())
    })
}
