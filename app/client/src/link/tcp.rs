//! Transparent RS485 gateways.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use super::{Link, modbus_tcp, received};
use crate::{Error, Port, tr};

const PATIENCE: Duration = Duration::from_secs(3);
const SLOWEST_ANSWER: Duration = Duration::from_millis(1500);
/// A socket's timeout counts in scheduler ticks, so a shorter wait than this is slept instead.
const COARSEST_TICK: Duration = Duration::from_millis(10);

pub(super) struct Tcp {
    pub(super) address: String,
    stream: TcpStream,
    opened: Instant,
    /// What connecting took, which is one round trip.
    round_trip: Duration,
}

impl Tcp {
    pub(super) fn open(port: &Port, address: &str) -> Result<Self, Error> {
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
            Ok(Self { address: address.into(), stream, opened: Instant::now(), round_trip })
        };
        connect().map_err(|error: io::Error| {
            let cause = match error.kind() {
                io::ErrorKind::InvalidInput => tr!("write the gateway as tcp://HOST:PORT").into(),
                io::ErrorKind::ConnectionRefused => {
                    tr!("nothing listens there; check the gateway's address and port").into()
                }
                _ => error.to_string(),
            };
            Error::PortUnusable { port: port.to_string(), cause }
        })
    }

    /// What comes back to `request` on a new connection, in which no earlier bytes confuse the gateway. It then
    /// takes the place of the old one, as many gateways serve only one.
    pub(super) fn ask_afresh(&mut self, request: &[u8]) -> Option<Vec<u8>> {
        let _ = self.stream.shutdown(Shutdown::Both);
        let port = Port::Tcp(self.address.clone());
        let answer = Self::open(&port, &self.address).ok().and_then(|mut fresh| {
            let mut buffer = [0; 300];
            let length =
                fresh.send(request).and_then(|()| fresh.receive(&mut buffer, SLOWEST_ANSWER)).ok()?;
            Some(buffer[..length].to_vec())
        });
        self.stream = Self::open(&port, &self.address).ok()?.stream;
        answer.filter(|answer| !request.starts_with(answer))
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

    fn explain_silence(&mut self) -> Option<Error> {
        let answer = self.ask_afresh(&modbus_tcp::HARMLESS_READ)?;
        answer.starts_with(&modbus_tcp::HARMLESS_READ[..4]).then(|| {
            Error::Input(tr!("The gateway is set to Modbus TCP. Use the port modbus-tcp://{address}, or set the gateway to pass bytes on unchanged.", address = self.address))
        })
    }
}
