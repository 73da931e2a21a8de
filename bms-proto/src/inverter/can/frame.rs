//! One frame on a CAN bus.

/// A data frame.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CanFrame {
    /// The identifier.
    pub id: u32,
    /// Whether that has 29 bits rather than 11.
    pub extended: bool,
    /// The payload.
    pub data: heapless::Vec<u8, 8>,
}

impl CanFrame {
    pub(super) fn new(id: u32, data: [u8; 8]) -> Self {
        Self { id, extended: id > 0x7FF, data: heapless::Vec::from_array(data) }
    }

    pub(super) fn little_endian(id: u32, words: [u16; 4]) -> Self {
        let [[a, b], [c, d], [e, f], [g, h]] = words.map(u16::to_le_bytes);
        Self::new(id, [a, b, c, d, e, f, g, h])
    }

    pub(in crate::inverter) fn big_endian(id: u32, words: [u16; 4]) -> Self {
        Self::little_endian(id, words.map(u16::swap_bytes))
    }

    /// Eight characters of `text` from `start` on, padded with NUL.
    #[inline(never)]
    pub(super) fn text(id: u32, text: &[u8], start: usize) -> Self {
        Self::new(id, core::array::from_fn(|index| text.get(start + index).copied().unwrap_or(0)))
    }
}
