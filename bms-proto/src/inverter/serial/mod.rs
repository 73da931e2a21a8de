//! The serial dialects: the inverter asks and the battery answers. Nothing that it asks changes anything.

mod growatt;
mod level;
mod pace;
mod pylon;
mod registers;
mod voltronic;

use super::report::Report;
use super::{Battery, Options, SerialDialect};
use crate::settings::Settings;

/// The bytes of one answer.
pub type Reply = heapless::Vec<u8, 320>;

impl SerialDialect {
    /// Puts the answer to the last request in `reply`, or empties it and returns false to stay silent.
    ///
    /// `request` is everything heard since the last answer, and may have noise in front. It must not hold the
    /// port's own echo, because a short Voltronic reply is also a valid request. A bank answers as one pack, and a
    /// battery with no voltage at all does not answer.
    pub fn answer(
        self,
        request: &[u8],
        battery: &Battery,
        settings: &Settings,
        options: &Options,
        reply: &mut Reply,
    ) -> bool {
        reply.clear();
        let Some(report) = &Report::new(battery, options) else { return false };
        let mut serve = |map, read: &dyn Fn(u16) -> u16| registers::answer(request, map, read, reply);
        match self {
            Self::Off => {}
            Self::Pylon => pylon::answer(request, report, settings, options, reply),
            Self::Growatt => serve(growatt::MAP, &|register| growatt::read(register, report)),
            Self::Pace | Self::Srne => serve(pace::MAP, &|register| pace::read(register, report, settings)),
            Self::Voltronic => serve(voltronic::map(options), &|register| voltronic::read(register, report)),
        }
        !reply.is_empty()
    }
}
