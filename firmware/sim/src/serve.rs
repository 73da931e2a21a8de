//! A simulator in real time, for other programs to reach.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use crate::{Error, Port, Simulator};

/// How long the pack may wait while the line is idle.
const IDLE_WAIT: Duration = Duration::from_millis(5);
/// A few milliseconds of work.
const MOST_TICKS: u32 = 1500;

trait Endpoint: Send {
    /// Waits up to `timeout` for bytes from the host.
    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize>;

    /// Bytes that nobody reads are lost, as on a real line.
    fn send(&mut self, bytes: &[u8]);

    /// Drops what was sent and has not been read.
    fn drop_unread(&mut self) {}
}

/// Tells the end of a master's round from that of an answer. A terminal keeps the round for a program that opens
/// it later, where an adapter that is closed hears nothing.
#[derive(Default)]
struct Bursts {
    is_answer: bool,
    last_byte: Option<Duration>,
}

impl Bursts {
    const GAP: Duration = Duration::from_millis(25);

    fn round_has_ended(&mut self, now: Duration, host_sent: bool, boards_sent: bool) -> bool {
        if host_sent {
            (self.is_answer, self.last_byte) = (true, None);
        }
        self.last_byte = if boards_sent { Some(now) } else { self.last_byte };
        self.last_byte.take_if(|last| now - *last > Self::GAP).is_some()
            && !std::mem::take(&mut self.is_answer)
    }
}

/// An open pseudo-terminal or socket.
pub struct Server {
    place: String,
    endpoint: Box<dyn Endpoint>,
    inverter: Option<Box<Self>>,
}

impl Server {
    /// Listens as a transparent RS485 gateway does. Only loopback addresses are allowed: the port has no encryption.
    pub fn tcp(address: SocketAddr) -> Result<Self, Error> {
        let open = || {
            if !address.ip().is_loopback() {
                return Err(io::Error::other(
                    "the simulator listens only on a loopback address such as 127.0.0.1",
                ));
            }
            let listener = TcpListener::bind(address)?;
            listener.set_nonblocking(true)?;
            Ok(Self {
                place: format!("tcp://{}", listener.local_addr()?),
                endpoint: Box::new(Tcp { listener, client: None }),
                inverter: None,
            })
        };
        open().map_err(|cause| Error::Serve { place: address.to_string(), cause })
    }

    /// Opens a pseudo-terminal and makes `link` a symbolic link to it.
    pub fn pty(link: &std::path::Path) -> Result<Self, Error> {
        let place = link.display().to_string();
        #[cfg(unix)]
        let endpoint = pty::Pty::open(link).map(|pty| Box::new(pty) as Box<dyn Endpoint>);
        #[cfg(not(unix))]
        let endpoint = Err(io::Error::other("this system has no pseudo-terminals; use --tcp"));
        match endpoint {
            Ok(endpoint) => Ok(Self { place, endpoint, inverter: None }),
            Err(cause) => Err(Error::Serve { place, cause }),
        }
    }

    /// Serves the first board's inverter RS485 port on `other` as well.
    #[must_use]
    pub fn with_inverter_port(self, other: Self) -> Self {
        Self { inverter: Some(other.into()), ..self }
    }

    /// What a client gives as its port.
    pub fn place(&self) -> &str {
        &self.place
    }

    /// Serves `simulator` for as long as `go_on` says so.
    pub fn run(
        mut self,
        mut simulator: Simulator,
        mut go_on: impl FnMut(&mut Simulator) -> bool,
    ) -> Result<(), Error> {
        let (started, offset) = (Instant::now(), simulator.now());
        let now = || offset + started.elapsed();
        let (mut buffer, mut bursts) = ([0; 512], Bursts::default());
        while go_on(&mut simulator) {
            let wait = simulator.next_line_event().map_or(IDLE_WAIT, |event| event.saturating_sub(now()));
            let length = self.receive(&mut buffer, wait.min(IDLE_WAIT))?;
            simulator.follow_clock(now(), MOST_TICKS);
            simulator.send(&buffer[..length]);
            let arrived = simulator.receive();
            self.endpoint.send(&arrived);
            if simulator.packs() > 1
                && bursts.round_has_ended(simulator.now(), length > 0, !arrived.is_empty())
            {
                self.endpoint.drop_unread();
            }
            if let Some(inverter) = &mut self.inverter {
                let length = inverter.receive(&mut buffer, Duration::ZERO)?;
                simulator.send_on(Port::Inverter, &buffer[..length]);
                inverter.endpoint.send(&simulator.receive_on(Port::Inverter));
            }
        }
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> Result<usize, Error> {
        match self.endpoint.receive(buffer, timeout) {
            Err(error) if is_transient(&error) => Ok(0),
            result => result.map_err(|cause| Error::Serve { place: self.place.clone(), cause }),
        }
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted)
}

struct Tcp {
    listener: TcpListener,
    client: Option<TcpStream>,
}

impl Endpoint for Tcp {
    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        // A line has one master, so a second client waits for the first to leave.
        if self.client.is_none() {
            let accepted = self.listener.accept().ok().map(|(client, _)| client);
            self.client =
                accepted.filter(|client| client.set_nodelay(true).and(client.set_nonblocking(true)).is_ok());
        }
        match self.client.as_mut().map(|client| client.read(buffer)) {
            Some(Ok(length @ 1..)) => return Ok(length),
            // A socket's own timeout counts in scheduler ticks, too coarse to pace bytes.
            Some(Err(error)) if is_transient(&error) => {
                std::thread::sleep(timeout.min(Duration::from_micros(500)))
            }
            Some(_) => self.client = None,
            None => std::thread::sleep(timeout),
        }
        Ok(0)
    }

    fn send(&mut self, bytes: &[u8]) {
        if let Some(client) = &mut self.client {
            let _ = client.write_all(bytes);
        }
    }
}

#[cfg(unix)]
mod pty {
    use std::fs::{self, File};
    use std::io::{self, Read, Write};
    use std::path::{Path, PathBuf};
    use std::time::Duration;

    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    use rustix::fs::{Mode, OFlags};
    use rustix::io::FdFlags;
    use rustix::pty::{self, OpenptFlags};
    use rustix::termios::{self, OptionalActions};

    pub(super) struct Pty {
        master: File,
        /// Held open so that the terminal outlives each client.
        slave: File,
        link: PathBuf,
    }

    impl Pty {
        pub(super) fn open(link: &Path) -> io::Result<Self> {
            let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
            rustix::io::fcntl_setfd(&master, FdFlags::CLOEXEC)?;
            rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK)?;
            pty::grantpt(&master)?;
            pty::unlockpt(&master)?;
            let name = pty::ptsname(&master, Vec::new())?.into_string().map_err(io::Error::other)?;
            let slave =
                rustix::fs::open(&name, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())?;
            let mut raw = termios::tcgetattr(&slave)?;
            raw.make_raw();
            termios::tcsetattr(&slave, OptionalActions::Now, &raw)?;
            // A killed simulator leaves its link behind. Anything else at that path is not ours to remove.
            if fs::read_link(link).is_ok_and(|target| target.parent() == Path::new(&name).parent()) {
                fs::remove_file(link)?;
            }
            std::os::unix::fs::symlink(&name, link)?;
            Ok(Self { master: master.into(), slave: slave.into(), link: link.to_owned() })
        }
    }

    impl super::Endpoint for Pty {
        fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
            let timeout = Timespec::try_from(timeout).map_err(io::Error::other)?;
            if poll(&mut [PollFd::new(&self.master, PollFlags::IN)], Some(&timeout))? == 0 {
                // A killed client would leave the terminal exclusive for good. Its file lock still says "busy".
                termios::ioctl_tiocnxcl(&self.slave)?;
                return Ok(0);
            }
            self.master.read(buffer)
        }

        fn send(&mut self, bytes: &[u8]) {
            let _ = self.master.write_all(bytes);
        }

        fn drop_unread(&mut self) {
            let _ = termios::tcflush(&self.slave, termios::QueueSelector::IFlush);
        }
    }

    impl Drop for Pty {
        fn drop(&mut self) {
            let _ = fs::remove_file(&self.link);
        }
    }
}
