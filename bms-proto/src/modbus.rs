//! Modbus RTU framing, for our board and JK's.

use crate::bytes::{Put, Reader};
use crate::{DecodeError, Scan};

/// A whole frame with its CRC.
pub type Frame = heapless::Vec<u8, 256>;

/// The most registers that one request reads.
pub const MAX_READ: u16 = 125;
/// The most registers that one request writes.
pub const MAX_WRITE: u16 = 123;

pub(crate) const READ_HOLDING: u8 = 0x03;
const READ_INPUT: u8 = 0x04;
pub(crate) const WRITE_ONE: u8 = 0x06;
pub(crate) const WRITE_MANY: u8 = 0x10;
const EXCEPTION_FLAG: u8 = 0x80;

pub(crate) static CRC16: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

/// The silence that ends a frame, in microseconds: 3.5 characters, but 1.75 ms above 19200 baud.
pub fn silence_us(baud: u32) -> u32 {
    35_000_000u32.checked_div(baud).unwrap_or(0).max(1750)
}

/// The two bytes that end a frame on a serial line.
pub fn checksum(message: &[u8]) -> [u8; 2] {
    CRC16.checksum(message).to_le_bytes()
}

/// A Modbus exception code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exception(pub u8);

impl Exception {
    /// The function is unknown, or not allowed in this state.
    pub const ILLEGAL_FUNCTION: Self = Self(1);
    /// There is no such register.
    pub const ILLEGAL_ADDRESS: Self = Self(2);
    /// The value or the count is refused.
    pub const ILLEGAL_VALUE: Self = Self(3);
    /// The device failed while acting.
    pub const DEVICE_FAILURE: Self = Self(4);
}

/// What a request asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action<'a> {
    /// Function 03 or 04.
    Read {
        /// The first register.
        register: u16,
        /// How many.
        count: u16,
    },
    /// Function 06 or 16.
    Write {
        /// The first register.
        register: u16,
        /// Two bytes for each register.
        data: &'a [u8],
    },
    /// A request that earns this exception.
    Invalid(Exception),
}

/// A request with a right CRC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request<'a> {
    /// The device it is for.
    pub unit: u8,
    /// What it asks.
    pub action: Action<'a>,
    function: u8,
}

impl<'a> Request<'a> {
    /// A request to read holding registers.
    pub fn read(unit: u8, register: u16, count: u16) -> Self {
        Self { unit, action: Action::Read { register, count }, function: READ_HOLDING }
    }

    /// A read with function 04.
    pub fn read_input(unit: u8, register: u16, count: u16) -> Self {
        Self { function: READ_INPUT, ..Self::read(unit, register, count) }
    }

    /// A request to write up to [`MAX_WRITE`] registers with function 16.
    pub fn write(unit: u8, register: u16, data: &'a [u8]) -> Self {
        Self { unit, action: Action::Write { register, data }, function: WRITE_MANY }
    }

    /// Parses exactly one frame. A reply is an error, so that a device never answers its own echo.
    pub fn parse(frame: &'a [u8]) -> Result<Self, DecodeError> {
        let mut body = Reader(checked(frame)?);
        let (unit, function) = (body.u8()?, body.u8()?);
        let action = match function {
            READ_HOLDING | READ_INPUT => match (body.u16()?, body.u16()?) {
                (register, count @ 1..=MAX_READ) => Action::Read { register, count },
                _ => Action::Invalid(Exception::ILLEGAL_VALUE),
            },
            WRITE_ONE => Action::Write { register: body.u16()?, data: body.take(2)? },
            WRITE_MANY => match (body.u16()?, body.u16()?, body.counted(1)?) {
                (register, count @ 1..=MAX_WRITE, data) if data.len() == 2 * usize::from(count) => {
                    Action::Write { register, data }
                }
                _ => Action::Invalid(Exception::ILLEGAL_VALUE),
            },
            0 | EXCEPTION_FLAG.. => return Err(DecodeError::Malformed("not a request")),
            _ => return Ok(Self { unit, action: Action::Invalid(Exception::ILLEGAL_FUNCTION), function }),
        };
        if body.0.is_empty() {
            Ok(Self { unit, action, function })
        } else {
            Err(DecodeError::Malformed("not a request"))
        }
    }

    /// The bytes to send.
    pub fn encode(&self) -> Frame {
        let mut frame = self.head();
        if let (Action::Write { data, .. }, WRITE_MANY) = (self.action, self.function) {
            frame.put(&[data.len() as u8]);
            frame.put(data);
        }
        sealed(frame)
    }

    /// The reply that carries `data` to this read.
    pub fn reply_with(&self, data: &[u8]) -> Frame {
        let mut frame = Frame::new();
        frame.put(&[self.unit, self.function, data.len() as u8]);
        frame.put(data);
        sealed(frame)
    }

    /// The reply that acknowledges this write.
    pub fn acknowledge(&self) -> Frame {
        sealed(self.head())
    }

    /// The reply that refuses this request.
    pub fn refuse(&self, exception: Exception) -> Frame {
        let mut frame = Frame::new();
        frame.put(&[self.unit, self.function | EXCEPTION_FLAG, exception.0]);
        sealed(frame)
    }

    /// Looks at the start of `bytes` for the answer to this request: the data read, nothing for a write, or an
    /// exception. Echoes and other devices' replies are noise.
    pub fn scan_answer<'b>(&self, bytes: &'b [u8]) -> Scan<Result<&'b [u8], Exception>> {
        match bytes {
            [unit, function, ..] if *unit != self.unit || function & !EXCEPTION_FLAG != self.function => {
                return Scan::Noise;
            }
            _ => {}
        }
        let (reply, length) = match Reply::scan(bytes) {
            Scan::Found(reply, length) => (reply, length),
            // Our own request has a reply's first bytes, and then a CRC that does not fit.
            Scan::Damaged(_) if bytes.starts_with(&self.encode()) => return Scan::Noise,
            other => return other.map(|_| Ok(&[][..])),
        };
        match (self.action, reply.content) {
            (_, Content::Exception(exception)) => Scan::Found(Err(exception), length),
            (Action::Read { count, .. }, Content::Data(data)) if data.len() == 2 * usize::from(count) => {
                Scan::Found(Ok(data), length)
            }
            (Action::Write { .. }, Content::Ack { .. }) if bytes.starts_with(&self.acknowledge()) => {
                Scan::Found(Ok(&[]), length)
            }
            _ => Scan::Noise,
        }
    }

    /// The six bytes that a request and the acknowledgement of a write share.
    fn head(&self) -> Frame {
        let mut frame = Frame::new();
        frame.put(&[self.unit, self.function]);
        match self.action {
            Action::Read { register, count } => {
                [register, count].into_iter().for_each(|word| frame.put_u16(word))
            }
            Action::Write { register, data } => {
                frame.put_u16(register);
                if self.function == WRITE_ONE {
                    frame.put(data)
                } else {
                    frame.put_u16(data.len() as u16 / 2)
                }
            }
            Action::Invalid(_) => {}
        }
        frame
    }
}

/// What a reply carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content<'a> {
    /// The registers read.
    Data(&'a [u8]),
    /// The acknowledgement of a write.
    Ack {
        /// The first register written.
        register: u16,
    },
    /// A refusal.
    Exception(Exception),
}

/// A reply with a right CRC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reply<'a> {
    /// The device that sent it.
    pub unit: u8,
    /// What it carries.
    pub content: Content<'a>,
}

impl<'a> Reply<'a> {
    /// Looks for any reply at the start of `bytes`.
    pub fn scan(bytes: &'a [u8]) -> Scan<Self> {
        let length = match *bytes {
            [] | [_] | [_, READ_HOLDING | READ_INPUT] => return Scan::Incomplete,
            [_, READ_HOLDING | READ_INPUT, size @ 2..=250, ..] if size % 2 == 0 => 5 + usize::from(size),
            [_, WRITE_ONE | WRITE_MANY, ..] => 8,
            [_, function, ..] if matches!(function ^ EXCEPTION_FLAG, 1..=WRITE_MANY) => 5,
            _ => return Scan::Noise,
        };
        let Some(frame) = bytes.get(..length) else { return Scan::Incomplete };
        let (unit, content) = match checked(frame) {
            Ok([unit, EXCEPTION_FLAG..=u8::MAX, code]) => (unit, Content::Exception(Exception(*code))),
            Ok([unit, READ_HOLDING | READ_INPUT, _, data @ ..]) => (unit, Content::Data(data)),
            Ok([unit, _, high, low, ..]) => {
                (unit, Content::Ack { register: u16::from_be_bytes([*high, *low]) })
            }
            _ => return Scan::Damaged(DecodeError::Checksum),
        };
        Scan::Found(Self { unit: *unit, content }, length)
    }
}

/// Runs of registers that have been read, each as its first register and its data.
#[derive(Clone, Copy, Debug)]
pub struct Registers<'a>(pub &'a [(u16, &'a [u8])]);

impl Registers<'_> {
    /// The register's value, if it was read.
    pub fn get(self, register: u16) -> Option<u16> {
        self.0
            .iter()
            .find_map(|(first, data)| crate::bytes::words(data).nth(register.checked_sub(*first)?.into()))
    }

    /// Up to `count` registers from `first` on, as far as they were read.
    pub(crate) fn run(self, first: u16, count: u16) -> impl Iterator<Item = u16> {
        (first..first.saturating_add(count)).map_while(move |register| self.get(register))
    }
}

/// The first `length` bytes without their CRC, if that fits.
pub(crate) fn scan_sealed(bytes: &[u8], length: usize) -> Scan<&[u8]> {
    match bytes.get(..length).map(checked) {
        None => Scan::Incomplete,
        Some(Ok(body)) => Scan::Found(body, length),
        Some(Err(error)) => Scan::Damaged(error),
    }
}

pub(crate) fn sealed(mut frame: Frame) -> Frame {
    let crc = CRC16.checksum(&frame);
    frame.put(&crc.to_le_bytes());
    frame
}

pub(crate) fn checked(frame: &[u8]) -> Result<&[u8], DecodeError> {
    let (body, crc) = frame.split_last_chunk().ok_or(DecodeError::Truncated)?;
    if CRC16.checksum(body) == u16::from_le_bytes(*crc) { Ok(body) } else { Err(DecodeError::Checksum) }
}
