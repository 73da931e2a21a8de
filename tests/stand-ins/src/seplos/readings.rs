//! Live values, status, the master's summary and history records.

use super::Seplos;
use super::commands::UNKNOWN;
use crate::ascii::Answer;
use crate::{cells, words};

/// One stored record. Its other values are the board's present ones.
#[derive(Clone, Debug)]
pub struct SeplosRecord {
    /// As on the wire.
    pub time: [u8; 7],
    /// Events 1 to 8 as they were before the change that caused the record.
    pub events: [u8; 8],
    /// Cell voltages.
    pub cell_mv: Vec<u16>,
    /// Positive when charging.
    pub current_ma: i32,
}

/// Hourly from 2026-03-13 01:00. Cell 7 trips at 04:00 and is released at 07:00, so the flag
/// shows in the 5th to 7th records.
pub(super) fn history(count: usize) -> Vec<SeplosRecord> {
    let record = |hour: u8| {
        let mut cell_mv = cells::resting(count);
        if let (4..=6, Some(mv)) = (hour, cell_mv.get_mut(6)) {
            *mv = 3655 - 60 * u16::from(hour - 4);
        }
        let current_ma = match hour {
            ..=4 => 20_000,
            5..=7 => 0,
            _ => -8000,
        };
        let events = [0, if (5..=7).contains(&hour) { 2 } else { 0 }, 0, 0, 0, 0, 0, 0];
        SeplosRecord { time: [0x07, 0xEA, 3, 13, hour, 0, 0], events, cell_mv, current_ma }
    };
    (1..=12).map(record).collect()
}

fn activity(current_ma: i32) -> u8 {
    match current_ma {
        ..=-500 => 0x01,
        500.. => 0x02,
        _ => 0x10,
    }
}

fn level(value: i32, low: u16, high: u16) -> u8 {
    if value >= high.into() { 2 } else { u8::from(value <= low.into()) }
}

impl Seplos {
    fn kelvin(&self) -> Vec<i32> {
        self.temperatures.iter().map(|&t| i32::from(t) + 2731).collect()
    }

    fn soc(&self) -> i32 {
        self.remaining_mah / 10 * 1000 / (self.full_mah / 10).max(1)
    }

    pub(super) fn state(&self) -> u8 {
        if self.switched_off { 0x20 } else { activity(self.current_ma) }
    }

    pub(super) fn outputs(&self) -> u8 {
        let [_, voltage, temperature, _, current, ..] = self.events;
        let discharge = voltage & 0x88 | temperature & 0xA0 | current & 0xF8 == 0 && !self.switched_off;
        let charge = voltage & 0x22 | temperature & 0x0A | current & 0x02 == 0;
        u8::from(discharge) | u8::from(charge) << 1 | u8::from(self.heating) << 3
    }

    /// From full capacity to port voltage.
    fn counters(&self, pack: i32) -> Vec<u8> {
        words([self.full_mah / 10, self.soc(), self.parameters[58].into(), self.cycles.into(), 1000, pack])
    }

    pub(super) fn live(&self) -> Vec<u8> {
        let pack = cells::total(&self.cell_mv) / 10;
        let (main, idle) =
            if self.current_ma.abs() < 500 { (0, self.current_ma) } else { (self.current_ma / 10, 0) };
        let energy = i32::from(self.cycles) * 140;
        [
            vec![0, self.address, self.cell_mv.len() as u8],
            words(self.cell_mv.iter().map(|&mv| mv.into())),
            vec![self.temperatures.len() as u8],
            words(self.kelvin()),
            words([main, pack, self.remaining_mah / 10]),
            vec![10],
            self.counters(pack),
            words([0, idle, energy, energy * 19 / 20]),
        ]
        .concat()
    }

    pub(super) fn status(&self) -> Vec<u8> {
        let p = &self.parameters;
        let mut info = vec![0, self.address, self.cell_mv.len() as u8];
        info.extend(self.cell_mv.iter().map(|&mv| level(mv.into(), p[2], p[0])));
        info.push(self.temperatures.len() as u8);
        info.extend(self.temperatures.iter().map(|_| 0));
        info.extend([0, level(cells::total(&self.cell_mv) / 10, p[12], p[10]), 20]);
        info.extend(&self.events[..6]);
        info.push(self.outputs());
        info.extend(self.balancing.to_le_bytes());
        info.extend([self.state(), 0, 0, self.events[6], self.events[7], 0, 0, 0, 0, 0, self.state()]);
        info
    }

    pub(super) fn summary(&self) -> Vec<u8> {
        let mut probes = self.kelvin();
        probes.truncate(probes.len().saturating_sub(2));
        let [hot, cold] = [probes.iter().max(), probes.iter().min()].map(|t| t.copied().unwrap_or(2231));
        let pack = cells::total(&self.cell_mv) / 10;
        let mut info = vec![0, 1];
        info.extend(words([cells::highest(&self.cell_mv), cells::lowest(&self.cell_mv), hot, cold]));
        info.extend(words([
            self.current_ma / 10,
            pack,
            self.remaining_mah / 10,
            self.full_mah / 10,
            self.soc(),
            pack,
        ]));
        info.extend(&self.events[..6]);
        info.extend([
            self.outputs() | 0x10,
            self.events[6] | u8::from(self.balancing != 0),
            self.events[7] | 0x80,
        ]);
        info.push(
            self.state() | 4 | u8::from(self.current_ma < -3000) << 6 | u8::from(self.current_ma > 3000) << 7,
        );
        info
    }

    pub(super) fn record(&mut self, request: &[u8]) -> Answer {
        let &[_, next] = request else { return Err(UNKNOWN) };
        let index = if next == 0 { 0 } else { self.next_record };
        self.next_record = index + 1;
        let Some(record) = self.history.get(index) else { return Ok(Vec::new()) };
        let pack = cells::total(&record.cell_mv) / 10;
        let slots = 0..if self.emu1102 { 24 } else { 16 };
        let values = [
            words(slots.map(|n| record.cell_mv.get(n).map_or(0, |&mv| mv.into()))),
            words(self.kelvin()),
            words([record.current_ma / 10, pack, self.remaining_mah / 10]),
            self.counters(pack),
            vec![0; 8],
        ]
        .concat();
        let mut info = vec![1, u8::from(index + 1 == self.history.len())];
        info.extend(record.time);
        info.extend([activity(record.current_ma), 15]);
        info.extend(&record.events[..6]);
        info.extend([0, 0, record.events[6], record.events[7], 0, 0, 0, 0, 0, (values.len() / 2) as u8]);
        Ok([info, values].concat())
    }
}
