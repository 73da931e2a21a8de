//! Seplos frames on the service ports.

use embedded_storage::nor_flash::NorFlash;

use super::{Service, Shared};

#[derive(Default)]
pub(super) struct State {}

impl<F: NorFlash> Service<F> {
    pub(super) fn answer_seplos(
        &mut self,
        _controller: &mut impl Shared,
        _request: &[u8],
        _reply: &mut heapless::Vec<u8, 384>,
    ) {
        let _ = (&self.seplos, self.address());
    }
}
