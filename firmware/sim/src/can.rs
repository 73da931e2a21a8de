//! The master's two CAN buses, and what the modelled inverter makes of its frames.

use std::collections::VecDeque;
use std::time::Duration;

use bms_firmware::CanBus;
use bms_proto::inverter::CanFrame;
use bms_proto::{CurrentLimit, Limits, Milliamps, Millivolts};

const MOST_KEPT: usize = 4096;
/// The frame with the limits in Pylon's and SMA's sets, and the inverter's answer to it.
const LIMITS: u32 = 0x351;
const KEEP_ALIVE: u32 = 0x305;
const LIMITS_LAST: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(crate) struct Can {
    sent: VecDeque<(Duration, CanBus, CanFrame)>,
    limits: Option<(Duration, [i32; 4])>,
}

impl Can {
    /// Takes a frame from the board, and returns the inverter's answer.
    pub(crate) fn hear(&mut self, now: Duration, bus: CanBus, frame: CanFrame) -> Option<CanFrame> {
        let words = frame.data.as_chunks().0.iter().map(|word| i32::from(u16::from_le_bytes(*word)) * 100);
        let limits =
            Vec::from_iter(words).try_into().ok().filter(|_| (bus, frame.id) == (CanBus::Inverter, LIMITS));
        if self.sent.len() == MOST_KEPT {
            self.sent.pop_front();
        }
        self.sent.push_back((now, bus, frame));
        self.limits = Some((now, limits?));
        Some(CanFrame { id: KEEP_ALIVE, extended: false, data: [0; 8].into() })
    }

    /// One pack's share of the limits on the bus, if there are any.
    pub(crate) fn limits(&self, now: Duration, packs: i32) -> Option<Limits> {
        let (_, [charge_mv, charge_ma, discharge_ma, discharge_mv]) =
            self.limits.filter(|(at, _)| now - *at < LIMITS_LAST)?;
        let share = |milliamps: i32| CurrentLimit { current: Milliamps(milliamps / packs), reason: None };
        Some(Limits {
            charge_voltage: Millivolts(charge_mv),
            charge: share(charge_ma),
            discharge_voltage: Millivolts(discharge_mv),
            discharge: share(discharge_ma),
        })
    }

    pub(crate) fn take(&mut self) -> Vec<(Duration, CanBus, CanFrame)> {
        self.sent.drain(..).collect()
    }
}
