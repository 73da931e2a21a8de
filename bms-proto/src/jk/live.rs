//! The live block.

use super::{LIVE, Layout, View, cells_add_up};
use crate::bytes::collect_up_to;
use crate::{
    AlarmKind, Balancing, DeciCelsius, MilliampHours, Milliamps, Milliohms, Millivolts, PackState, Permille,
    Severity, Snapshot,
};

/// What an empty probe socket reads: -200.0 °C.
const NO_PROBE: i16 = -2000;
/// Captures differ by 1 mV. The board may sample between the two under a changing load.
const MEAN_TOLERANCE_MV: u32 = 10;

#[rustfmt::skip]
const ALARMS: &[(AlarmKind, Severity)] = {
    use {AlarmKind::*, Severity::*};
    &[
        (LeadResistance, Warning), (MosHot, Trip), (CellCount, Trip), (SensorFault, Warning),
        // Healthy packs set bit 4 when full, and bit 19 always.
        (FullOrCellHigh, Notice), (PackHigh, Trip), (ChargeCurrent, Trip), (ShortCircuit, Trip),
        (ChargeHot, Trip), (ChargeCold, Trip), (BoardFault, Warning), (CellLow, Trip),
        (PackLow, Trip), (DischargeCurrent, Trip), (ShortCircuit, Trip), (DischargeHot, Trip),
        (SwitchFault, Warning), (SwitchFault, Warning), (GpsDisconnected, Notice), (DefaultPassword, Notice),
        (OutputFault, Trip), (BatteryHot, Warning), (SensorFault, Warning), (BoardFault, Warning),
        (ShortCircuit, Trip), (TransientCurrent, Trip), (TransientCurrent, Trip), (DischargeCold, Trip),
        (RemoteLock, Trip),
    ]
};

/// Live values, as far as a view covers them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Live {
    /// The values that every family shares. The probes are T1, T2, T4 and T5; T3 repeats the MOSFET's.
    pub snapshot: Snapshot,
    /// The alarm word as sent.
    pub alarm_bits: Option<u32>,
    /// As the board worked it out, which cross-checks the cells.
    mean_cell_mv: Option<u16>,
    /// The layout that was read.
    pub layout: Layout,
}

impl Live {
    /// Reads a view of the live block. Without the firmware's major version, a frame's layout is the one in
    /// which its cells add up.
    pub fn decode(view: &View<'_>, firmware_major: Option<u8>) -> Self {
        let read = |layout| Fields { view, layout, firmware_major }.live();
        let fits = |live: &Self| !live.snapshot.pack.cells.is_empty() && cells_add_up(&live.snapshot.pack);
        match firmware_major {
            _ if !view.is_frame() => read(Layout::Cells32),
            Some(..=10) => read(Layout::Cells24),
            Some(_) => read(Layout::Cells32),
            None => {
                let newer = read(Layout::Cells32);
                if fits(&newer) { newer } else { Some(read(Layout::Cells24)).filter(fits).unwrap_or(newer) }
            }
        }
    }

    /// Whether the values agree with each other. An 8-bit sum passes one damaged frame in 256.
    pub fn is_plausible(&self) -> bool {
        let pack = &self.snapshot.pack;
        let mean = pack.sum_of_cells().and_then(|sum| sum.0.checked_div(pack.cells.len() as i32));
        let is_mean = self
            .mean_cell_mv
            .zip(mean)
            .is_none_or(|(reported, mean)| mean.abs_diff(reported.into()) <= MEAN_TOLERANCE_MV);
        let temperatures = pack.probes.iter().chain([&pack.mos_temperature]).flatten();
        cells_add_up(pack)
            && is_mean
            && pack.soc.is_none_or(|soc| soc.0 <= 1000)
            && pack.current.is_none_or(|current| current.0.unsigned_abs() <= 2_000_000)
            && temperatures.into_iter().all(|temperature| (-600..=2000).contains(&temperature.0))
    }
}

struct Fields<'a> {
    view: &'a View<'a>,
    layout: Layout,
    firmware_major: Option<u8>,
}

impl Fields<'_> {
    /// Where this layout keeps the field that has `register` in the newer one.
    fn at(&self, register: u16) -> u16 {
        const NOWHERE: u16 = 0;
        match (self.layout, register) {
            (Layout::Cells32, _) | (_, ..0x1230) => register,
            (_, 0x1240..0x127A) => register - 16,
            (_, 0x128A) => LIVE + 128,
            (_, 0x128C..0x12A0 | 0x12A4..0x12D2) => register - 32,
            (_, 0x12A0) => LIVE + 130,
            _ => NOWHERE,
        }
    }

    fn live(&self) -> Live {
        let view = self.view;
        let byte = |register| view.u8(self.at(register));
        let long = |register| view.i32(self.at(register));
        let mask = view.u32(self.at(0x1240)).unwrap_or(0);
        let per_cell = |first: u16| {
            let values = (0..32)
                .filter(move |cell| mask >> cell & 1 == 1)
                .map(move |cell| view.u16(self.at(first + 2 * cell)));
            let covered = values.clone().all(|value| value.is_some());
            values.flatten().map(i32::from).filter(move |_| covered)
        };
        let pack = PackState {
            cells: collect_up_to(per_cell(0x1200).map(Millivolts)),
            probes: collect_up_to(self.probes()),
            mos_temperature: self.temperature(0x128A, 0).flatten(),
            voltage: long(0x1290).map(Millivolts),
            current: long(0x1298).map(Milliamps),
            soc: byte(0x12A7).map(|percent| Permille(i32::from(percent) * 10)),
            charge_mos_on: byte(0x12C0).map(|on| on != 0),
            discharge_mos_on: byte(0x12C1).map(|on| on != 0),
            ..PackState::default()
        };
        let balance_current = view.i16(self.at(0x12A4)).map(|current| Milliamps(current.into()));
        let mut snapshot = Snapshot {
            pack,
            leads: collect_up_to(per_cell(0x124A).map(|resistance| Some(Milliohms(resistance)))),
            flagged_leads: view.u32(self.at(0x128C)).unwrap_or(0),
            remaining: long(0x12A8).map(MilliampHours),
            full: long(0x12AC).map(MilliampHours),
            cycles: view.u32(self.at(0x12B0)),
            health: byte(0x12B8).map(|percent| Permille(i32::from(percent) * 10)),
            balancing: byte(0x12A6).map(|state| Balancing {
                active: state != 0,
                cells: 0,
                current: balance_current,
            }),
            emergency: view.u16(self.at(0x12D4)).map(|seconds_left| seconds_left != 0),
            ..Snapshot::default()
        };
        let alarm_bits = match self.layout {
            Layout::Cells24 => view.u16(self.at(0x12A0)).map(u32::from),
            Layout::Cells32 => view.u32(0x12A0),
        };
        if let Some(bits) = alarm_bits {
            snapshot.raise_bits(bits, ALARMS);
        }
        Live { snapshot, alarm_bits, mean_cell_mv: view.u16(self.at(0x1244)), layout: self.layout }
    }

    fn probes(&self) -> impl Iterator<Item = Option<DeciCelsius>> {
        let mut upper = [self.temperature(0x12FA, 4), self.temperature(0x12FC, 5)];
        // Boards with two probes send exactly 0 for these before firmware 14.
        if upper == [Some(Some(DeciCelsius(0))); 2] && self.firmware_major.is_none_or(|major| major < 14) {
            upper = [Some(None); 2];
        }
        [self.temperature(0x129C, 1), self.temperature(0x129E, 2)].into_iter().chain(upper).flatten()
    }

    /// `None` if the view does not cover the sensor, `Some(None)` if the board has none there.
    fn temperature(&self, register: u16, mask_bit: u8) -> Option<Option<DeciCelsius>> {
        let raw = self.view.i16(self.at(register))?;
        let listed = self.view.u8(self.at(0x12D0)).is_none_or(|mask| mask >> mask_bit & 1 == 1);
        Some((listed && raw != NO_PROBE).then_some(DeciCelsius(raw.into())))
    }
}
