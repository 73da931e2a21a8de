//! Finds requests between the line's silences.
//!
//! Modbus ends a frame at a silence, but USB adapters and gateways also put silences inside one. So bytes are kept
//! across a silence, and a frame may begin after any earlier one; the CRC decides.

use bms_proto::modbus::{Frame, Request};
use heapless::Deque;

#[derive(Default)]
pub(super) struct Framer {
    /// The latest bytes, each with whether a silence came before it.
    recent: Deque<(u8, bool), 256>,
    mid_burst: bool,
}

impl Framer {
    pub(super) fn receive(&mut self, bytes: &[u8]) {
        for byte in bytes {
            if self.recent.is_full() {
                self.recent.pop_front();
            }
            let _ = self.recent.push_back((*byte, !self.mid_burst));
            self.mid_burst = true;
        }
    }

    pub(super) fn pause(&mut self) {
        self.mid_burst = false;
    }

    /// The request for `unit` that ends at this silence.
    pub(super) fn silence(&mut self, unit: u8) -> Option<Frame> {
        if !core::mem::take(&mut self.mid_burst) {
            return None;
        }
        let starts = self.recent.iter().enumerate().filter(|(_, byte)| **byte == (unit, true));
        let mut candidates = starts.map(|(start, _)| {
            let mut frame = Frame::new();
            self.recent.iter().skip(start).for_each(|(byte, _)| frame.push(*byte).unwrap_or(()));
            frame
        });
        let frame = candidates.find(|frame| Request::parse(frame).is_ok())?;
        self.recent.clear();
        Some(frame)
    }
}
