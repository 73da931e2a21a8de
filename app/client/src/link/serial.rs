//! Serial ports.

use std::io::{self, Read, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use serialport::{ErrorKind, SerialPort, SerialPortType};

use super::{Link, received};
use crate::{Error, tr};

const WRITE_TIMEOUT: Duration = Duration::from_secs(2);

/// A serial port that the system knows.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Adapter {
    /// The name to open it by.
    pub port: String,
    /// Its maker and product, or its kind.
    pub description: String,
    /// Whether it is on USB, as nearly every RS485 adapter is.
    pub is_usb: bool,
}

/// The system's serial ports, USB adapters first.
pub fn adapters() -> Result<Vec<Adapter>, Error> {
    let listed = serialport::available_ports().map_err(|error| Error::PortUnusable {
        port: tr!("the list of ports").into(),
        cause: error.description,
    })?;
    let mut adapters: Vec<_> = listed
        .into_iter()
        .map(|info| {
            let description = match &info.port_type {
                SerialPortType::UsbPort(usb) => match (&usb.manufacturer, &usb.product) {
                    (Some(maker), Some(product)) => format!("{maker} {product}"),
                    (_, Some(name)) | (Some(name), _) => name.clone(),
                    _ => tr!("USB adapter {vid:04x}:{pid:04x}", vid = usb.vid, pid = usb.pid),
                },
                SerialPortType::BluetoothPort => tr!("Bluetooth serial port").into(),
                _ => tr!("Built-in serial port").into(),
            };
            Adapter {
                is_usb: matches!(info.port_type, SerialPortType::UsbPort(_)),
                port: info.port_name,
                description,
            }
        })
        .collect();
    drop_dial_in_twins(&mut adapters);
    adapters.sort_by(|a, b| (!a.is_usb, &a.port).cmp(&(!b.is_usb, &b.port)));
    Ok(adapters)
}

/// macOS has each adapter as `/dev/cu.NAME`, and again as `/dev/tty.NAME`, which waits for a modem's carrier.
fn drop_dial_in_twins(adapters: &mut Vec<Adapter>) {
    let twins: Vec<_> = adapters
        .iter()
        .filter_map(|adapter| Some(format!("/dev/tty.{}", adapter.port.strip_prefix("/dev/cu.")?)))
        .collect();
    adapters.retain(|adapter| !twins.contains(&adapter.port));
}

pub(super) struct Serial {
    port: Box<dyn SerialPort>,
    opened: Instant,
}

impl Serial {
    pub(super) fn open(name: &str) -> Result<Self, Error> {
        let opened = serialport::new(name, bms_proto::native::BAUD).open_native();
        #[cfg(target_os = "linux")]
        opened.iter().for_each(ask_for_low_latency);
        opened.map(|port| Self::powered(Box::new(port))).map_err(|error| match error.kind {
            ErrorKind::Io(io::ErrorKind::NotFound) => Error::PortMissing(name.into()),
            ErrorKind::Io(io::ErrorKind::PermissionDenied) => Error::PortForbidden(name.into()),
            // Windows reports a missing and a busy port alike.
            ErrorKind::NoDevice if exists(name) => Error::PortBusy(name.into()),
            ErrorKind::NoDevice => Error::PortMissing(name.into()),
            _ if Path::new(name).is_file() || Path::new(name).is_dir() => {
                Error::PortUnusable { port: name.into(), cause: tr!("it is not a serial port").into() }
            }
            _ => Error::PortUnusable { port: name.into(), cause: error.description },
        })
    }

    /// Some adapters live off DTR and RTS. Other systems raise both on opening, but on Windows they are left low.
    fn powered(mut port: Box<dyn SerialPort>) -> Self {
        // A virtual port has neither.
        let _ = port.write_data_terminal_ready(true);
        let _ = port.write_request_to_send(true);
        Self { port, opened: Instant::now() }
    }
}

/// An FTDI adapter otherwise holds every answer back for up to 16 ms. A port that has no such setting refuses.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "no safe interface to these two calls is maintained")]
fn ask_for_low_latency(port: &serialport::TTYPort) {
    use std::os::fd::AsRawFd;
    /// The place of the flags among the integers that begin the kernel's `serial_struct`.
    const FLAGS: usize = 4;
    const LOW_LATENCY: libc::c_int = 1 << 13;
    let mut settings: [libc::c_int; 32] = [0; 32];
    // SAFETY: the descriptor is open, and the buffer is larger than that structure on every architecture.
    unsafe {
        if libc::ioctl(port.as_raw_fd(), libc::TIOCGSERIAL, settings.as_mut_ptr()) == 0 {
            settings[FLAGS] |= LOW_LATENCY;
            libc::ioctl(port.as_raw_fd(), libc::TIOCSSERIAL, settings.as_ptr());
        }
    }
}

fn exists(name: &str) -> bool {
    let is_listed =
        |adapters: Vec<Adapter>| adapters.iter().any(|adapter| adapter.port.eq_ignore_ascii_case(name));
    if cfg!(windows) { adapters().is_ok_and(is_listed) } else { Path::new(name).exists() }
}

impl Link for Serial {
    fn set_baud(&mut self, baud: u32) -> io::Result<()> {
        Ok(self.port.set_baud_rate(baud)?)
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.port.set_timeout(WRITE_TIMEOUT)?;
        self.port.write_all(bytes)
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        // Windows counts whole milliseconds, and does not define what a wait of none does.
        if cfg!(windows) && timeout.is_zero() && self.port.bytes_to_read()? == 0 {
            return Ok(0);
        }
        self.port.set_timeout(if cfg!(windows) { timeout.max(Duration::from_millis(1)) } else { timeout })?;
        received(self.port.read(buffer))
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_adapter_is_listed_once_on_macos() {
        let named = |port: &str| Adapter { port: port.into(), description: String::new(), is_usb: true };
        let mut adapters =
            ["/dev/cu.usb-1", "/dev/tty.usb-1", "/dev/tty.other", "/dev/ttyUSB0"].map(named).to_vec();
        drop_dial_in_twins(&mut adapters);
        assert_eq!(adapters, ["/dev/cu.usb-1", "/dev/tty.other", "/dev/ttyUSB0"].map(named));
    }
}
