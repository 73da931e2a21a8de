//! Transparent RS485 gateways.

use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use super::{Link, received};
use crate::{Error, tr};

const PATIENCE: Duration = Duration::from_secs(3);
/// A socket's timeout counts in scheduler ticks, so a shorter wait than this is slept instead.
const COARSEST_TICK: Duration = Duration::from_millis(10);

pub(super) struct Tcp {
    stream: TcpStream,
    opened: Instant,
    /// What connecting took, which is one round trip.
    round_trip: Duration,
}

impl Tcp {
    pub(super) fn open(address: &str) -> Result<Self, Error> {
        let connect = || {
            let mut result = Err(io::Error::other(tr!("the host has no address")));
            for candidate in address.to_socket_addrs()? {
                let began = Instant::now();
                result = result
                    .or_else(|_| Ok((TcpStream::connect_timeout(&candidate, PATIENCE)?, began.elapsed())));
            }
            let (stream, round_trip) = result?;
            stream.set_nodelay(true)?;
            stream.set_write_timeout(Some(PATIENCE))?;
            Ok(Self { stream, opened: Instant::now(), round_trip })
        };
        connect().map_err(|error: io::Error| {
            let cause = match error.kind() {
                io::ErrorKind::InvalidInput => tr!("write the gateway as tcp://HOST:PORT").into(),
                io::ErrorKind::ConnectionRefused => {
                    tr!("nothing listens there; check the gateway's address and port").into()
                }
                _ => error.to_string(),
            };
            Error::PortUnusable { port: format!("tcp://{address}"), cause }
        })
    }
}

impl Link for Tcp {
    fn set_baud(&mut self, _: u32) -> io::Result<()> {
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.set_nonblocking(false)?;
        self.stream.write_all(bytes)
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        self.stream.set_nonblocking(timeout < COARSEST_TICK)?;
        self.stream.set_read_timeout(Some(timeout.max(COARSEST_TICK)))?;
        let length = received(self.stream.read(buffer))?;
        if length == 0 && timeout < COARSEST_TICK {
            std::thread::sleep(timeout);
        }
        Ok(length)
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }

    fn round_trip(&self) -> Duration {
        self.round_trip
    }
}
