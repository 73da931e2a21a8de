//! Reading and writing big-endian fields without panicking.

/// Why bytes are not a usable message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The bytes end before the message does.
    #[error("the frame is cut short")]
    Truncated,
    /// The checksum does not match the content.
    #[error("the frame's checksum is wrong")]
    Checksum,
    /// The checksum may be right, but the content breaks the protocol's rules.
    #[error("the frame is malformed: {0}")]
    Malformed(&'static str),
}

/// What the start of a byte stream holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Scan<T> {
    /// A whole message, and its length in bytes.
    Found(T, usize),
    /// Perhaps a message, once more bytes arrive.
    Incomplete,
    /// A message's shape with a wrong checksum or content.
    Damaged(DecodeError),
    /// Nothing that this protocol sends.
    Noise,
}

impl<T> Scan<T> {
    /// Converts the message, if there is one.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Scan<U> {
        match self {
            Self::Found(message, length) => Scan::Found(convert(message), length),
            Self::Incomplete => Scan::Incomplete,
            Self::Damaged(error) => Scan::Damaged(error),
            Self::Noise => Scan::Noise,
        }
    }
}

pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl<'a> Reader<'a> {
    pub(crate) fn take(&mut self, length: usize) -> Result<&'a [u8], DecodeError> {
        let (head, rest) = self.0.split_at_checked(length).ok_or(DecodeError::Truncated)?;
        self.0 = rest;
        Ok(head)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        self.take(N)?.try_into().map_err(|_| DecodeError::Truncated)
    }

    pub(crate) fn u8(&mut self) -> Result<u8, DecodeError> {
        self.array().map(u8::from_be_bytes)
    }

    pub(crate) fn u16(&mut self) -> Result<u16, DecodeError> {
        self.array().map(u16::from_be_bytes)
    }

    pub(crate) fn i16(&mut self) -> Result<i16, DecodeError> {
        self.array().map(i16::from_be_bytes)
    }

    pub(crate) fn u32(&mut self) -> Result<u32, DecodeError> {
        self.array().map(u32::from_be_bytes)
    }

    pub(crate) fn i32(&mut self) -> Result<i32, DecodeError> {
        self.array().map(i32::from_be_bytes)
    }

    /// A count byte, then that many items of `size` bytes.
    pub(crate) fn counted(&mut self, size: usize) -> Result<&'a [u8], DecodeError> {
        let count = self.u8()?;
        self.take(usize::from(count) * size)
    }
}

/// Appends to a buffer that its user has sized for the longest message; what would not fit is dropped.
pub(crate) trait Put {
    fn put(&mut self, bytes: &[u8]);

    fn put_u16(&mut self, value: u16) {
        self.put(&value.to_be_bytes());
    }

    fn put_u32(&mut self, value: u32) {
        self.put(&value.to_be_bytes());
    }

    fn put_i32(&mut self, value: i32) {
        self.put(&value.to_be_bytes());
    }

    /// `text` cut or padded with NUL to `length` bytes.
    fn put_padded(&mut self, text: &[u8], length: usize) {
        for index in 0..length {
            self.put(&[text.get(index).copied().unwrap_or(0)]);
        }
    }
}

impl<const N: usize> Put for heapless::Vec<u8, N> {
    fn put(&mut self, bytes: &[u8]) {
        let _ = self.extend_from_slice(bytes);
    }
}

pub(crate) fn words(bytes: &[u8]) -> impl Iterator<Item = u16> + Clone {
    bytes.as_chunks::<2>().0.iter().map(|pair| u16::from_be_bytes(*pair))
}

/// The first `N` items. `collect` would panic on the next.
pub(crate) fn collect_up_to<T, const N: usize>(items: impl IntoIterator<Item = T>) -> heapless::Vec<T, N> {
    let mut collected = heapless::Vec::new();
    for item in items.into_iter().take(N) {
        let _ = collected.push(item);
    }
    collected
}

/// As [`collect_up_to`], for a list of which nothing may be left out.
pub(crate) fn collect_all<T, const N: usize>(
    items: impl IntoIterator<Item = T>,
) -> Result<heapless::Vec<T, N>, DecodeError> {
    let mut collected = heapless::Vec::new();
    let all = items.into_iter().try_for_each(|item| collected.push(item));
    all.map(|()| collected).map_err(|_| DecodeError::Malformed("an impossible number of cells or probes"))
}

/// A temperature in tenths of a kelvin. No probe works below -50 °C, so such a reading is an empty socket.
pub(crate) fn from_kelvin(raw: u16, zero_celsius: i32) -> Option<crate::DeciCelsius> {
    Some(crate::DeciCelsius(i32::from(raw) - zero_celsius)).filter(|reading| reading.0 > -500)
}

/// The low byte of their sum.
pub(crate) fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}
