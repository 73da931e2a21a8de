//! Fields narrower than a byte, most significant bit first.

/// How many of `left` bits lie in the byte at `position`, how far from its low end, and their mask.
fn piece(position: usize, left: u32) -> (u32, u32, u32) {
    let room = 8 - (position % 8) as u32;
    let count = left.min(room);
    (count, room - count, (1 << count) - 1)
}

pub(crate) struct BitWriter<const N: usize> {
    pub(crate) bytes: [u8; N],
    position: usize,
}

impl<const N: usize> BitWriter<N> {
    pub(crate) fn new() -> Self {
        Self { bytes: [0; N], position: 0 }
    }

    pub(crate) fn put(&mut self, width: u32, value: u32) {
        let mut left = width;
        while left > 0 {
            let (count, shift, mask) = piece(self.position, left);
            left -= count;
            if let Some(byte) = self.bytes.get_mut(self.position / 8) {
                *byte |= ((value >> left & mask) << shift) as u8;
            }
            self.position += count as usize;
        }
    }

    pub(crate) fn skip(&mut self, width: usize) {
        self.position += width;
    }

    /// Stores `value + bias`, saturating, and keeps zero for "absent".
    pub(crate) fn put_optional(&mut self, width: u32, bias: i32, value: Option<i32>) {
        let highest = (1 << width) - 1;
        self.put(width, value.map_or(0, |value| value.saturating_add(bias).clamp(1, highest).unsigned_abs()));
    }
}

pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    pub(crate) fn take(&mut self, width: u32) -> u32 {
        let (mut value, mut left) = (0, width);
        while left > 0 {
            let (count, shift, mask) = piece(self.position, left);
            let byte = self.bytes.get(self.position / 8).copied().unwrap_or(0);
            value = value << count | u32::from(byte) >> shift & mask;
            left -= count;
            self.position += count as usize;
        }
        value
    }

    pub(crate) fn take_optional(&mut self, width: u32, bias: i32) -> Option<i32> {
        let stored = self.take(width);
        (stored != 0).then(|| stored as i32 - bias)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_cross_bytes_most_significant_bit_first() {
        let fields = [(3, 0b101), (13, 0x1234), (1, 1), (32, 0x8000_0003), (7, 0x55)];
        let mut writer = BitWriter::<7>::new();
        fields.into_iter().for_each(|(width, value)| writer.put(width, value));
        assert_eq!(writer.bytes, [0xB2, 0x34, 0xC0, 0, 0, 0x01, 0xD5]);
        let mut reader = BitReader::new(&writer.bytes);
        assert_eq!(fields.map(|(width, _)| (width, reader.take(width))), fields);
    }
}
