//! Gateways that convert Modbus TCP. The drivers still see the frames of a serial line.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use bms_proto::modbus::{self, Request};

use super::Link;
use super::tcp::Tcp;
use crate::{Error, tr};

/// A read of one register of unit 1.
pub(super) const HARMLESS_READ: [u8; 12] = [0x43, 0x57, 0, 0, 0, 6, 1, 3, 0, 0, 0, 1];
/// The transaction, the protocol and the length of the rest.
const HEADER: usize = 6;
const MOST_BYTES: usize = 254;
/// The exceptions in which a gateway says that it has no such line, or that nothing answered there.
const NO_ANSWER: [u8; 2] = [0x0A, 0x0B];
/// A gateway holds back further requests while it waits for an answer, so asking sooner gains nothing.
const GATEWAYS_PATIENCE: Duration = Duration::from_millis(1200);

pub(super) struct ModbusTcp {
    tcp: Tcp,
    transaction: u16,
    /// The request that awaits its answer, and the transaction of its first attempt.
    awaited: Option<(Vec<u8>, u16)>,
    is_given_up: bool,
    /// The beginning of the gateway's next message.
    partial: Vec<u8>,
    converted: VecDeque<u8>,
}

impl ModbusTcp {
    pub(super) fn new(tcp: Tcp) -> Self {
        Self {
            tcp,
            transaction: 0,
            awaited: None,
            is_given_up: false,
            partial: Vec::new(),
            converted: VecDeque::new(),
        }
    }

    fn convert(&mut self) -> io::Result<()> {
        while let [first, second, high, low, length_high, length_low, ref rest @ ..] = self.partial[..] {
            let length = usize::from(u16::from_be_bytes([length_high, length_low]));
            if [high, low] != [0, 0] || !(3..=MOST_BYTES).contains(&length) {
                return Err(io::Error::other(tr!("it sent something that is not Modbus TCP")));
            }
            let Some(message) = rest.get(..length) else { break };
            let transaction = u16::from_be_bytes([first, second]);
            let is_awaited = self.awaited.as_ref().is_some_and(|(_, earliest)| {
                transaction.wrapping_sub(*earliest) <= self.transaction.wrapping_sub(*earliest)
            });
            match *message {
                _ if !is_awaited => {}
                [_, 0x80..=0xFF, code] if NO_ANSWER.contains(&code) => {
                    self.is_given_up |= transaction == self.transaction;
                }
                _ => {
                    self.awaited = None;
                    self.converted.extend(message.iter().chain(&modbus::checksum(message)));
                }
            }
            self.partial.drain(..HEADER + length);
        }
        Ok(())
    }
}

impl Link for ModbusTcp {
    fn set_baud(&mut self, _: u32) -> io::Result<()> {
        Ok(())
    }

    /// Anything but a Modbus frame cannot be carried, and gets no answer.
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let message = bytes.split_last_chunk().filter(|(message, sum)| modbus::checksum(message) == **sum);
        self.is_given_up = message.is_none();
        let Some((message, _)) = message else { return Ok(()) };
        self.transaction = self.transaction.wrapping_add(1);
        let repeated = self.awaited.take().filter(|(request, _)| request == message);
        self.awaited = repeated.or(Some((message.into(), self.transaction)));
        let header = [self.transaction, 0, message.len() as u16].map(u16::to_be_bytes);
        self.tcp.send(&[header.as_flattened(), message].concat())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        if self.converted.is_empty() {
            let mut bytes = [0; 512];
            let length = self.tcp.receive(&mut bytes, timeout)?;
            self.partial.extend(&bytes[..length]);
            self.convert()?;
        }
        io::Read::read(&mut self.converted, buffer)
    }

    fn now(&self) -> Duration {
        self.tcp.now()
    }

    fn round_trip(&self) -> Duration {
        self.tcp.round_trip() + GATEWAYS_PATIENCE
    }

    fn is_given_up(&self) -> bool {
        self.is_given_up
    }

    fn explain_silence(&mut self) -> Option<Error> {
        self.partial.clear();
        let answer = self.tcp.ask_afresh(&Request::read(1, 0, 1).encode())?;
        matches!(answer[..], [1, 0x03 | 0x83, ..]).then(|| {
            Error::Input(tr!("The gateway passes bytes on unchanged, and is not set to Modbus TCP. Use the port tcp://{address}.", address = self.tcp.address))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Port;

    #[test]
    fn only_an_answer_to_an_attempt_of_the_awaited_request_comes_through() {
        let gateway = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let address = gateway.local_addr().unwrap().to_string();
        let mut link = ModbusTcp::new(Tcp::open(&Port::ModbusTcp(address.clone()), &address).unwrap());
        for register in [0, 7, 7] {
            link.send(&Request::read(1, register, 1).encode()).unwrap();
        }
        // Each answer's value is its transaction.
        link.partial
            .extend((1..=4).flat_map(|transaction| [0, transaction, 0, 0, 0, 5, 1, 3, 2, 0, transaction]));
        link.convert().unwrap();
        assert_eq!(link.converted, &Request::read(1, 7, 1).reply_with(&[0, 2])[..]);
    }
}
