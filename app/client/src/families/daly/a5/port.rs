//! Requests to one board. With any code but those named here and in the table of settings, a "read" cuts the pack
//! off or writes zeros over its settings.

use bms_proto::daly::a5::{self, Frame, LENGTH, Series};
use bms_proto::{Scan, Text, printable};

use crate::Error;
use crate::link::bus::{Bus, Timing};

pub(super) const BATTERY_CODE: u8 = 0x57;
pub(super) const FIRMWARE: u8 = 0x62;
pub(super) const HARDWARE: u8 = 0x63;

/// Most boards need 20 ms after a reply.
pub(super) const BRISK: Timing = Timing::new(30, 300).named();
/// Some need 120 ms, and lose any request that comes sooner.
pub(super) const SLOW: Timing = Timing::new(125, 300).named();

#[derive(Clone, Copy)]
pub(super) struct Port {
    /// The board's number, which its replies carry.
    pub(super) number: u8,
    /// The address that it is asked at.
    pub(super) address: u8,
    /// Whether it has lost a request that came soon after a reply.
    pub(super) is_slow: bool,
    /// How many frames it last sent for its probes and for its cells, padding included.
    pub(super) usual_frames: [usize; 2],
}

impl Port {
    /// The frame that begins here, if it is this board's reply to `command`.
    pub(super) fn reply(self, bytes: &[u8], command: u8) -> Scan<[u8; 8]> {
        match Frame::scan(bytes) {
            Scan::Found(frame, _) if (frame.address, frame.command) != (self.number, command) => Scan::Noise,
            other => other.map(|frame| frame.data),
        }
    }

    pub(super) fn request(self, command: u8, data: [u8; 8]) -> [u8; LENGTH] {
        Frame::new(self.address, command, data).encode()
    }

    fn ask<T>(
        &mut self,
        bus: &mut Bus,
        command: u8,
        scan: impl Fn(&[u8], bool) -> Scan<T>,
    ) -> Result<T, Error> {
        let request = self.request(command, [0; 8]);
        if self.is_slow {
            return bus.ask(&request, SLOW, scan);
        }
        match bus.ask(&request, BRISK.attempts(1), &scan) {
            Err(error) if error.is_unanswered() => {
                bus.ask(&request, SLOW.attempts(2), scan).inspect(|_| self.is_slow = true)
            }
            answered => answered,
        }
    }

    pub(super) fn read(&mut self, bus: &mut Bus, command: u8) -> Result<[u8; 8], Error> {
        let port = *self;
        self.ask(bus, command, |bytes, _| port.reply(bytes, command))
    }

    /// A reply of several frames. Whatever comes before its first is the end of an earlier one.
    pub(super) fn read_series(&mut self, bus: &mut Bus, command: u8, frames: usize) -> Result<Series, Error> {
        let (port, place) = (*self, usize::from(command == a5::CELLS));
        let is_live = matches!(command, a5::CELLS | a5::PROBES);
        let usual = if is_live { self.usual_frames[place] } else { 0 };
        let (series, sent) = self.ask(bus, command, |bytes, is_over| match port.reply(bytes, command) {
            Scan::Found([1, ..], _) if bytes.len() < frames * LENGTH => Scan::Incomplete,
            // Frames of padding may follow, which the bus log would take for noise or for another board's.
            Scan::Found([1, ..], _)
                if !is_over && (ends_in_mid_frame(bytes) || bytes.len() < usual * LENGTH) =>
            {
                Scan::Incomplete
            }
            Scan::Found(..) => match a5::join_series(bytes, command, frames) {
                series if series.len() == 7 * frames => {
                    let is_whole = |frame: &&[u8]| matches!(port.reply(frame, command), Scan::Found(..));
                    let sent = bytes.chunks(LENGTH).take_while(is_whole).count();
                    Scan::Found((series, sent), sent * LENGTH)
                }
                _ => Scan::Noise,
            },
            other => other.map(|_| (Series::new(), 0)),
        })?;
        if is_live {
            self.usual_frames[place] = sent;
        }
        Ok(series)
    }

    pub(super) fn read_text(&mut self, bus: &mut Bus, command: u8) -> Result<Text, Error> {
        self.read_series(bus, command, text_frames(command)).map(|text| printable(&text))
    }

    /// Sends one write, once. What its acknowledgement holds means nothing.
    pub(super) fn write(self, bus: &mut Bus, command: u8, data: [u8; 8]) -> Result<(), Error> {
        bus.ask(&self.request(command, data), SLOW.attempts(1), |bytes, _| {
            self.reply(bytes, command).map(drop)
        })
    }
}

fn ends_in_mid_frame(bytes: &[u8]) -> bool {
    bytes.as_chunks::<LENGTH>().1.first() == bytes.first()
}

pub(super) fn text_frames(command: u8) -> usize {
    if command == BATTERY_CODE { 5 } else { 2 }
}
