//! Waiting without blocking.

/// A time that runs from the first look at it, so that no delay in the transfer before it can shorten it.
#[derive(Default)]
pub(crate) struct Wait {
    length_us: u32,
    since_us: Option<u32>,
}

impl Wait {
    pub(crate) fn ms(length: u16) -> Self {
        Self { length_us: u32::from(length) * 1000, since_us: None }
    }

    /// Once over it stays so, however the clock wraps.
    pub(crate) fn is_over(&mut self, now_us: u32) -> bool {
        if now_us.wrapping_sub(*self.since_us.get_or_insert(now_us)) >= self.length_us {
            self.length_us = 0;
        }
        self.length_us == 0
    }
}
