//! The runs of measurements that live values and history records share.

use bms_proto::native::PROBES;
use bms_proto::seplos::ZERO_CELSIUS;
use bms_proto::{Mode, PackState, Snapshot, Watched};

use super::frame::{Info, steps};

/// The most cells of the Seplos board that clients are written for.
pub(super) const USUAL_CELLS: usize = 16;
const USUAL_PROBES: usize = 4;
const NO_PROBE: i32 = 2231;
const FULL_HEALTH: i32 = 1000;

/// The sockets, from 0, whose probes are sent.
///
/// Clients insist on four with up to 16 cells. Probes 5 and 6 then take the place of an empty socket, or else, if
/// they are the hottest or coldest, of a probe that is neither.
pub(super) fn sockets(pack: &PackState, cells: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
    let mut sockets: [usize; PROBES] = core::array::from_fn(|socket| socket);
    let count = if cells > USUAL_CELLS { PROBES } else { USUAL_PROBES };
    let extremes =
        [Watched::HottestProbe, Watched::ColdestProbe].map(|watched| pack.reading(watched)?.number);
    let worth = |socket: usize| {
        u8::from(probe(pack, socket).is_some()) + u8::from(extremes.contains(&Some(socket as u8 + 1)))
    };
    for extra in count..PROBES {
        if let Some(least) = sockets.iter_mut().take(count).rev().min_by_key(|socket| worth(**socket))
            && worth(*least) < worth(extra)
        {
            *least = extra;
        }
    }
    sockets.into_iter().take(count)
}

pub(super) fn probe(pack: &PackState, socket: usize) -> Option<i32> {
    Some(pack.probes.get(socket).copied()??.0)
}

/// What a protection would see, or 0.
pub(super) fn value(pack: &PackState, watched: Watched) -> i32 {
    pack.reading(watched).map_or(0, |reading| reading.value)
}

pub(super) fn state(mode: Mode) -> u8 {
    match mode {
        Mode::Discharging => 0x01,
        Mode::Charging => 0x02,
        _ => 0x10,
    }
}

impl Info {
    /// In tens, the step of every current, capacity and pack voltage.
    pub(super) fn tens(&mut self, value: i32) {
        self.word(steps(value, 10));
    }

    pub(super) fn cells(&mut self, pack: &PackState, slots: usize) {
        (0..slots).for_each(|index| self.word(pack.cells.get(index).map_or(0, |cell| cell.0)));
    }

    pub(super) fn temperature(&mut self, tenths: Option<i32>) {
        self.word(tenths.map_or(NO_PROBE, |tenths| tenths.saturating_add(ZERO_CELSIUS).max(NO_PROBE + 1)));
    }

    pub(super) fn temperatures(&mut self, pack: &PackState, cells: usize) {
        sockets(pack, cells).for_each(|socket| self.temperature(probe(pack, socket)));
        self.temperature(pack.ambient_temperature.map(|ambient| ambient.0));
        self.temperature(pack.mos_temperature.map(|mos| mos.0));
    }

    /// Current, pack voltage and remaining capacity.
    pub(super) fn flow(&mut self, now: &Snapshot) {
        self.signed(steps(now.pack.current.unwrap_or_default().0, 10));
        self.tens(value(&now.pack, Watched::PackVoltage));
        self.tens(now.remaining.unwrap_or_default().0);
    }

    /// The six words from the full capacity to the port voltage.
    pub(super) fn gauge(&mut self, now: &Snapshot) {
        self.tens(now.full.unwrap_or_default().0);
        self.word(value(&now.pack, Watched::StateOfCharge));
        self.tens(now.rated.unwrap_or_default().0);
        self.word(now.cycles.unwrap_or(0).try_into().unwrap_or(i32::MAX));
        self.word(now.health.map_or(FULL_HEALTH, |health| health.0));
        self.tens(value(&now.pack, Watched::PortVoltage));
    }
}
