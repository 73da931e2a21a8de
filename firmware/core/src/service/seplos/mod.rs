//! Answers Seplos V2 frames, so that scripts and dashboards written for those boards work with ours.

mod dialect;
mod events;
mod frame;
mod history;
mod live;
mod measurements;
mod parameters;
mod reads;
mod table;
#[cfg(test)]
mod tests;
mod time;
mod writes;

use bms_proto::seplos::command;
use embedded_storage::nor_flash::NorFlash;

use self::frame::{Failure, Info, Request};
use super::{Service, Shared};

/// What is remembered between frames.
#[derive(Default)]
pub(super) struct State {
    cursor: history::Cursor,
}

impl<F: NorFlash> Service<F> {
    /// `request` runs from `~` to CR, and may be damaged, another pack's or a reply. An empty `reply` is silence.
    #[inline(never)]
    pub(super) fn answer_seplos(
        &mut self,
        controller: &mut impl Shared,
        request: &[u8],
        reply: &mut heapless::Vec<u8, 384>,
    ) {
        let Some(address) = self.address() else { return };
        let Some(request) = Request::to(address, request) else { return };
        let (mut asked, mut answer) = (Info::default(), Info::default());
        let result = request.open(&mut asked).and_then(|code| {
            match writes::COMMANDS.contains(&code) {
                true if request.is_to_all => Err(Failure::NotPermitted),
                true => self.write_seplos(controller, code, &asked.0),
                false => self.read_seplos(controller, code, &asked.0, &mut answer),
            }
            // The reply to a master's poll is the only one that names its command.
            .map(|()| if code == command::SLAVE_POLL { code } else { 0 })
        });
        match result {
            Ok(code) => frame::write(reply, address, code, &answer.0),
            // Every pack would refuse at once.
            Err(_) if request.is_to_all => {}
            Err(failure) => frame::write(reply, address, failure as u8, &[]),
        }
    }
}
