//! From raw inputs to the pack's state, and whether it can be trusted.

use bms_proto::native::PROBES;
use bms_proto::settings::{Settings, ids};
use bms_proto::{
    Calibration, Corrections, Evidence, Milliamps, Millis, Millivolts, Mode, PackState, SensorFault,
};

use super::calibration::{self, Mean};
use crate::Inputs;

/// An input above this has a cell on it.
const WIRED: Millivolts = Millivolts(500);
/// No cell reads more; a converter that says so is broken.
const IMPOSSIBLE: Millivolts = Millivolts(6000);
/// A reading stands in for missed ones this long.
const FRESH_FOR: Millis = Millis(250);
const CHARGER_MARGIN: Millivolts = Millivolts(500);

pub(super) const CHARGING_FROM: Milliamps = Milliamps(600);
const CHARGING_UNTIL: Milliamps = Milliamps(500);
pub(super) const DISCHARGING_FROM: Milliamps = Milliamps(-500);
const DISCHARGING_UNTIL: Milliamps = Milliamps(-400);

#[derive(Default)]
pub(super) struct Sensing {
    pub(super) pack: PackState,
    pub(super) mode: Mode,
    pub(super) wired_cells: Option<u8>,
    /// What is wrong with the sensors now, before any delay.
    pub(super) fault: Option<Evidence>,
    /// Whether a pin says that a charger is there.
    pub(super) charger_signalled: bool,
    /// The sum of the cells and the current, before calibration.
    raw_voltage: Option<i32>,
    raw_means: [Mean; 2],
    cells_age: Millis,
    current_age: Millis,
    probes_seen: [bool; PROBES],
    ambient_seen: bool,
}

impl Sensing {
    pub(super) fn update(
        &mut self,
        elapsed: Millis,
        inputs: &Inputs,
        settings: &Settings,
        corrections: &Corrections,
    ) {
        let configured = settings.get(ids::CELL_COUNT).unwrap_or(0);
        let raw_current = inputs.current.map(|current| calibration::in_range(current, settings));
        let current = raw_current.map(|current| calibration::corrected_current(current, corrections));
        self.current_age = inputs.current.map_or(self.current_age.saturating_add(elapsed), |_| Millis(0));
        self.pack.current = current.or(self.pack.current.filter(|_| self.current_age <= FRESH_FOR));
        self.update_cells(elapsed, inputs, configured, settings, corrections);
        let [voltage_mean, current_mean] = &mut self.raw_means;
        voltage_mean.add(self.raw_voltage, elapsed);
        current_mean.add(raw_current.map(|current| current.0), elapsed);
        self.pack.humidity = inputs.humidity;
        self.pack.port_voltage = inputs.port_voltage;
        self.pack.mos_temperature = inputs.mos_temperature;
        self.pack.ambient_temperature = inputs.ambient_temperature;
        self.ambient_seen |= inputs.ambient_temperature.is_some();

        let masked = settings.get(ids::MASKED_PROBES).unwrap_or(0);
        self.pack.probes.clear();
        for (index, (probe, seen)) in inputs.probes.iter().zip(&mut self.probes_seen).enumerate() {
            let counts = masked >> index & 1 == 0;
            *seen = counts && (*seen || probe.is_some());
            let _ = self.pack.probes.push(probe.filter(|_| counts));
        }

        self.mode = match (self.mode, self.pack.current.unwrap_or_default()) {
            (_, current) if current > CHARGING_FROM => Mode::Charging,
            (_, current) if current < DISCHARGING_FROM => Mode::Discharging,
            (Mode::Charging, current) if current >= CHARGING_UNTIL => Mode::Charging,
            (Mode::Discharging, current) if current <= DISCHARGING_UNTIL => Mode::Discharging,
            _ => Mode::Standby,
        };
        self.fault = self.find_fault(inputs.open_leads, configured);
    }

    fn update_cells(
        &mut self,
        elapsed: Millis,
        inputs: &Inputs,
        configured: i32,
        settings: &Settings,
        corrections: &Corrections,
    ) {
        let possible = |cell: &Millivolts| (Millivolts(0)..IMPOSSIBLE).contains(cell);
        if let Some(cells) = inputs.cells.filter(|cells| cells.iter().all(possible)) {
            self.cells_age = Millis(0);
            self.wired_cells =
                Some(cells.iter().rposition(|cell| *cell > WIRED).map_or(0, |top| top as u8 + 1));
            self.pack.cells.clear();
            let (cells, current) =
                (cells.into_iter().take(configured as usize), self.pack.current.unwrap_or_default());
            self.raw_voltage = Some(cells.clone().map(|cell| cell.0).sum());
            for (cell, link) in cells.zip(settings.links()) {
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

    fn find_fault(&self, open_leads: u32, configured: i32) -> Option<Evidence> {
        let open_lead = (1..=self.pack.cells.len() as u8).find(|number| open_leads >> (number - 1) & 1 == 1);
        let lost_probe = (1..=PROBES as u8)
            .zip(self.probes_seen.iter().zip(&self.pack.probes))
            .find_map(|(number, (seen, probe))| (*seen && probe.is_none()).then_some(number));
        let (cause, number, limit) = if !self.has_readings() {
            (SensorFault::NoReadings, None, 0)
        } else if open_lead.is_some() {
            (SensorFault::OpenLead, open_lead, 0)
        } else if self.wired_cells.map(i32::from) != Some(configured) {
            (SensorFault::CellCount, self.wired_cells, configured)
        } else if self.pack.mos_temperature.is_none() {
            (SensorFault::MosProbeLost, None, 0)
        } else if lost_probe.is_some() {
            (SensorFault::ProbeLost, lost_probe, 0)
        } else if self.ambient_seen && self.pack.ambient_temperature.is_none() {
            (SensorFault::AmbientProbeLost, None, 0)
        } else {
            return None;
        };
        Some(Evidence { number, value: cause as i32, limit })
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
        self.charger_signalled || self.charger_measured()
    }

    /// With the charge switch closed, a charger shows as current rather than as voltage.
    pub(super) fn charger_measured(&self) -> bool {
        let port_is_higher =
            |(port, pack): (Millivolts, Millivolts)| port.0.saturating_sub(pack.0) > CHARGER_MARGIN.0;
        self.mode == Mode::Charging
            || self.pack.port_voltage.zip(self.pack.voltage).is_some_and(port_is_higher)
    }
}
