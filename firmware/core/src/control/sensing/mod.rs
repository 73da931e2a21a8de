//! From raw inputs to the pack's state, and whether it can be trusted.

mod bounds;
mod current;
mod flow;

use bms_proto::native::PROBES;
use bms_proto::settings::{Settings, ids};
use bms_proto::{
    Calibration, Corrections, Evidence, Milliamps, Millis, Millivolts, Mode, PackState, Paths, SensorFault,
};

use self::bounds::Bounds;
use self::current::Current;
pub(super) use self::flow::{BEYOND_DOUBT, Direction, PortLevel};
use self::flow::{Flow, Readings};
use super::calibration::{self, Mean};
use super::gauge;
use crate::Inputs;

/// An input above this has a cell on it.
const WIRED: Millivolts = Millivolts(500);
/// No cell reads more; a converter that says so is broken.
const IMPOSSIBLE: Millivolts = Millivolts(6000);
/// A reading stands in for missed ones this long.
const FRESH_FOR: Millis = Millis(250);
const CHARGER_MARGIN: Millivolts = Millivolts(500);
/// The port's reading may be one part in this many off.
const PORT_ERROR_SHARE: i32 = 50;
/// Ripple of 1 C swings a cold pack by up to one part in this many. The cells are read at any point of that swing.
const RIPPLE_SWING_SHARE: i64 = 10;
const AMBIENT_PROBE: u8 = 1 << PROBES;

// For display and history only: the zero's error is larger than these.
const CHARGING_FROM: Milliamps = Milliamps(600);
const CHARGING_UNTIL: Milliamps = Milliamps(500);
const DISCHARGING_FROM: Milliamps = Milliamps(-500);
const DISCHARGING_UNTIL: Milliamps = Milliamps(-400);

#[derive(Default)]
pub(super) struct Sensing {
    /// Its current is the mean.
    pub(super) pack: PackState,
    /// This tick's current.
    pub(super) latest_current: Option<Milliamps>,
    pub(super) mode: Mode,
    pub(super) flow: Flow,
    pub(super) port: PortLevel,
    /// How far the port must be from the pack to count as above or below it.
    pub(super) port_margin: Millivolts,
    pub(super) wired_cells: Option<u8>,
    /// What is wrong with the sensors now, before any delay.
    pub(super) fault: Option<Evidence>,
    /// Whether a pin says that a charger is there.
    pub(super) charger_signalled: bool,
    /// A bit for each cell probe that has been seen, and [`AMBIENT_PROBE`].
    pub(super) expected_probes: u8,
    /// The sum of the cells and the current, before calibration.
    raw_voltage: Option<i32>,
    raw_current: Current,
    raw_means: [Mean; 2],
    cells_age: Millis,
}

impl Sensing {
    /// `closed` are the switches as they were while `inputs` were measured.
    pub(super) fn update(
        &mut self,
        elapsed: Millis,
        inputs: &Inputs,
        closed: Paths,
        settings: &Settings,
        corrections: &Corrections,
    ) {
        let raw_current = inputs.current.map(|current| calibration::in_range(current, settings));
        let corrected = |current| calibration::corrected_current(current, corrections);
        self.pack.current = self.raw_current.update(elapsed, raw_current).map(corrected);
        self.latest_current = self.raw_current.latest.map(corrected);
        let bounds = Bounds::of(settings);
        self.update_cells(elapsed, inputs, bounds, settings, corrections);
        let [voltage_mean, current_mean] = &mut self.raw_means;
        voltage_mean.add(self.raw_voltage, elapsed);
        current_mean.add(raw_current.map(|current| current.0), elapsed);
        self.pack.humidity = inputs.humidity;
        self.update_port(inputs, settings);
        self.update_probes(inputs, settings);

        let mean = self.pack.current.unwrap_or_default();
        self.mode = match self.mode {
            _ if mean > CHARGING_FROM => Mode::Charging,
            _ if mean < DISCHARGING_FROM => Mode::Discharging,
            Mode::Charging if mean >= CHARGING_UNTIL => Mode::Charging,
            Mode::Discharging if mean <= DISCHARGING_UNTIL => Mode::Discharging,
            _ => Mode::Standby,
        };
        let cells_fault = self.find_cells_fault(inputs, settings);
        let readings = Readings {
            mean,
            latest: self.latest_current.unwrap_or_default(),
            is_disputed: inputs.current_disputed,
            port: self.port,
            is_over_ceiling: self.pack.cells.iter().any(|cell| *cell > bounds.ceiling),
            is_under_floor: self.pack.cells.iter().any(|cell| *cell < bounds.floor),
            are_cells_sound: cells_fault.is_none(),
            closed,
        };
        self.flow.update(elapsed, &readings);
        self.fault = cells_fault.or_else(|| self.find_other_fault());
    }

    fn update_cells(
        &mut self,
        elapsed: Millis,
        inputs: &Inputs,
        bounds: Bounds,
        settings: &Settings,
        corrections: &Corrections,
    ) {
        let possible = |cell: &Millivolts| (Millivolts(0)..IMPOSSIBLE).contains(cell);
        if let Some(cells) = inputs.cells.filter(|cells| cells.iter().all(possible)) {
            self.cells_age = Millis(0);
            self.wired_cells =
                Some(cells.iter().rposition(|cell| *cell > WIRED).map_or(0, |top| top as u8 + 1));
            self.pack.cells.clear();
            let cells = cells.into_iter().take(settings.get(ids::CELL_COUNT).unwrap_or(0) as usize);
            let current = self.latest_current.unwrap_or_default();
            self.raw_voltage = Some(cells.clone().map(|cell| cell.0).sum());
            for (cell, link) in cells.zip(settings.links()) {
                // Link compensation rests on the current, which must not hide a cell that is out of bounds.
                let link = if bounds.contain(cell) { link } else { 0 };
                let _ = self.pack.cells.push(calibration::corrected_cell(cell, corrections, current, link));
            }
        } else {
            self.cells_age = self.cells_age.saturating_add(elapsed);
            if self.cells_age > FRESH_FOR {
                self.pack.cells.clear();
                (self.wired_cells, self.raw_voltage) = (None, None);
            }
        }
        self.pack.voltage = self.pack.sum_of_cells();
    }

    fn update_port(&mut self, inputs: &Inputs, settings: &Settings) {
        self.pack.port_voltage = inputs.port_voltage;
        let pack = self.pack.voltage.unwrap_or_default().0;
        let ripple = calibration::in_range(inputs.ripple, settings).0.max(0);
        let capacity = i64::from(gauge::capacity(settings).0);
        let swing = calibration::scaled(pack, ripple.into(), RIPPLE_SWING_SHARE * capacity);
        let margin = (CHARGER_MARGIN.0 + pack / PORT_ERROR_SHARE).saturating_add(swing);
        self.port_margin = Millivolts(margin);
        self.port = match inputs.port_voltage.zip(self.pack.voltage) {
            Some((port, pack)) if port.0.saturating_sub(pack.0) > margin => PortLevel::Above,
            Some((port, pack)) if pack.0.saturating_sub(port.0) > margin => PortLevel::Below,
            _ => PortLevel::Level,
        };
    }

    fn update_probes(&mut self, inputs: &Inputs, settings: &Settings) {
        self.pack.mos_temperature = inputs.mos_temperature;
        self.pack.ambient_temperature = inputs.ambient_temperature;
        let masked = settings.get(ids::MASKED_PROBES).unwrap_or(0) as u8;
        self.pack.probes.clear();
        for (index, probe) in inputs.probes.into_iter().enumerate() {
            let _ = self.pack.probes.push(if masked >> index & 1 == 0 { probe } else { None });
        }
        self.expected_probes = (self.expected_probes | self.present_probes()) & !masked;
    }

    /// With the bits of [`Self::expected_probes`].
    pub(super) fn present_probes(&self) -> u8 {
        let cell_probes =
            self.pack.probes.iter().rfold(0, |bits, probe| 2 * bits + u8::from(probe.is_some()));
        cell_probes + if self.pack.ambient_temperature.is_some() { AMBIENT_PROBE } else { 0 }
    }

    fn find_cells_fault(&self, inputs: &Inputs, settings: &Settings) -> Option<Evidence> {
        let configured = settings.get(ids::CELL_COUNT).unwrap_or(0);
        let open_lead =
            (1..=self.pack.cells.len() as u8).find(|number| inputs.open_leads >> (number - 1) & 1 == 1);
        let (cause, number, limit) = if inputs.monitor_hot {
            (SensorFault::MonitorHot, None, 0)
        } else if !self.has_readings() {
            (SensorFault::NoReadings, None, 0)
        } else if open_lead.is_some() {
            (SensorFault::OpenLead, open_lead, 0)
        } else if self.wired_cells.map(i32::from) != Some(configured) {
            (SensorFault::CellCount, self.wired_cells, configured)
        } else {
            return None;
        };
        Some(Evidence { number, value: cause as i32, limit })
    }

    fn find_other_fault(&self) -> Option<Evidence> {
        let lost = self.expected_probes & !self.present_probes();
        let lost_probe = (1..=PROBES as u8).find(|number| lost >> (number - 1) & 1 == 1);
        let (cause, number) = if self.pack.mos_temperature.is_none() {
            (SensorFault::MosProbeLost, None)
        } else if lost_probe.is_some() {
            (SensorFault::ProbeLost, lost_probe)
        } else if lost & AMBIENT_PROBE != 0 {
            (SensorFault::AmbientProbeLost, None)
        } else if !self.flow.is_trusted() {
            (SensorFault::CurrentImplausible, None)
        } else {
            return None;
        };
        Some(Evidence { number, value: cause as i32, limit: 0 })
    }

    pub(super) fn has_readings(&self) -> bool {
        !self.pack.cells.is_empty() && self.pack.current.is_some()
    }

    pub(super) fn is_sound(&self) -> bool {
        self.fault.is_none()
    }

    pub(super) fn calibrated(&self, meter: Calibration, old: Corrections) -> Option<Corrections> {
        let [voltage, current] = &self.raw_means;
        // Behind an open lead or a wrong cell count, the sum is not the pack's.
        calibration::calibrated(meter, old, voltage, current)
            .filter(|_| self.is_sound() || !matches!(meter, Calibration::Voltage(_)))
    }

    pub(super) fn charger_present(&self) -> bool {
        self.charger_signalled || self.flow.has_charger
    }

    /// Whether current flows this way beyond doubt.
    pub(super) fn flows(&self, direction: Direction) -> bool {
        self.flow.direction == Some(direction)
    }
}
