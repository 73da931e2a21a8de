//! Fields narrower than a byte, most significant bit first.

pub(crate) struct BitWriter<const N: usize> {
    pub(crate) bytes: [u8; N],
    position: usize,
}

impl<const N: usize> BitWriter<N> {
    pub(crate) fn new() -> Self {
        Self { bytes: [0; N], position: 0 }
    }

    pub(crate) fn put(&mut self, width: u32, value: u32) {
        for bit in (0..width).rev() {
            if let Some(byte) = self.bytes.get_mut(self.position / 8) {
                *byte |= u8::from(value >> bit & 1 == 1) << (7 - self.position % 8);
            }
            self.position += 1;
        }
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
        (0..width).fold(0, |value, _| {
            let byte = self.bytes.get(self.position / 8).copied().unwrap_or(0);
            let bit = byte >> (7 - self.position % 8) & 1;
            self.position += 1;
            value << 1 | u32::from(bit)
        })
    }

    pub(crate) fn take_optional(&mut self, width: u32, bias: i32) -> Option<i32> {
        let stored = self.take(width);
        (stored != 0).then(|| stored as i32 - bias)
    }
}
