//! What the Modbus makes share.

use std::collections::BTreeMap;

use crate::jk::sealed;
use crate::{number, padded, words};

pub(crate) struct Request {
    pub(crate) unit: u8,
    pub(crate) function: u8,
    pub(crate) first: u16,
    /// Or the value of a write of one register.
    pub(crate) count: u16,
}

pub(crate) fn parse(bytes: &[u8]) -> Option<Request> {
    (bytes.len() >= 8 && sealed(&bytes[..bytes.len() - 2]) == bytes).then(|| Request {
        unit: bytes[0],
        function: bytes[1],
        first: number(&bytes[2..4]) as u16,
        count: number(&bytes[4..6]) as u16,
    })
}

pub(crate) fn reply(unit: u8, function: u8, data: &[u8]) -> Vec<u8> {
    sealed(&[&[unit, function, data.len() as u8], data].concat())
}

pub(crate) fn exception(request: &Request, code: u8) -> Vec<u8> {
    sealed(&[request.unit, request.function | 0x80, code])
}

#[derive(Default)]
pub(crate) struct Registers(BTreeMap<u16, i32>);

impl Registers {
    pub(crate) fn put(&mut self, first: u16, values: impl IntoIterator<Item = i32>) {
        self.0.extend((first..).zip(values));
    }

    pub(crate) fn put_text(&mut self, first: u16, count: usize, text: &str) {
        self.put(first, padded(text, 2 * count, 0).chunks(2).map(|pair| number(pair) as i32));
    }

    /// `None` unless all of them exist.
    pub(crate) fn read(&self, request: &Request) -> Option<Vec<u8>> {
        let registers = request.first..request.first.checked_add(request.count.min(125))?;
        registers.map(|register| self.0.get(&register).copied()).collect::<Option<Vec<_>>>().map(words)
    }
}
