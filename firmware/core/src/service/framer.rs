//! Finds requests between the line's silences.
//!
//! Modbus ends a frame at a silence, but USB adapters and gateways also put silences inside one. So bytes are kept
//! across a silence, and a frame may begin after any earlier one; its checksum decides.

use bms_proto::modbus::Frame;
use heapless::{Deque, Vec};

/// A Seplos frame with no content.
const SHORTEST_TEXT: usize = 18;

#[derive(Default)]
pub(super) struct Framer<const N: usize> {
    /// The latest bytes, each with whether a silence came before it.
    recent: Deque<(u8, bool), N>,
    mid_burst: bool,
}

impl<const N: usize> Framer<N> {
    pub(super) fn receive(&mut self, bytes: &[u8]) {
        for byte in bytes {
            if self.recent.is_full() {
                self.recent.pop_front();
            }
            let _ = self.recent.push_back((*byte, !self.mid_burst));
            self.mid_burst = true;
        }
    }

    /// Marks a silence. True if it ends a burst, which may then be looked at.
    pub(super) fn pause(&mut self) -> bool {
        core::mem::take(&mut self.mid_burst)
    }

    pub(super) fn clear(&mut self) {
        self.recent.clear();
    }

    /// The last `M` bytes or fewer from `start` on.
    pub(super) fn tail<const M: usize>(&self, start: usize) -> Vec<u8, M> {
        let mut bytes = Vec::new();
        let start = start.max(self.recent.len().saturating_sub(M));
        self.recent.iter().skip(start).for_each(|(byte, _)| bytes.push(*byte).unwrap_or(()));
        bytes
    }

    /// The Modbus frame that ends here, whichever device it is from or for. `is_whole` checks a candidate.
    pub(super) fn modbus(&mut self, is_whole: impl Fn(&[u8]) -> bool) -> Option<Frame> {
        let starts = self.recent.iter().enumerate().filter(|(_, (_, after_silence))| *after_silence);
        let frame = starts.map(|(start, _)| self.tail(start)).find(|frame: &Frame| is_whole(frame))?;
        self.clear();
        Some(frame)
    }

    /// The frame from `~` to a carriage return that ends here. Some scripts add a line feed.
    pub(super) fn text(&mut self) -> Option<Vec<u8, N>> {
        let length = self.recent.iter().rev().position(|(byte, _)| *byte == b'~')? + 1;
        let mut text = self.tail::<N>(self.recent.len().saturating_sub(length));
        if text.last() == Some(&b'\n') {
            text.pop();
        }
        let [body @ .., b'\r'] = text.as_slice() else { return None };
        if text.len() < SHORTEST_TEXT || !body.iter().all(u8::is_ascii_graphic) {
            return None;
        }
        self.clear();
        Some(text)
    }
}
