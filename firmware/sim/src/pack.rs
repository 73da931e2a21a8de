//! The cells in series with their wiring, heat, load and charger: everything on the far side of the sensors.

use bms_firmware::{BalanceDrive, Inputs, LeadStep, Outputs, TICK};
use bms_proto::native::MAX_CELLS;
use bms_proto::{Activity, Chemistry, DeciCelsius, Extremes, Milliamps, Paths};

use crate::cell::Cell;
use crate::charger::Charger;
use crate::sensors::{FrontEnd, Signals, millivolts};
use crate::terminals::{DIODE_VOLTS, SWITCH_OHMS, Source, Terminals};
use crate::{Conditions, Fault, Truth};

pub(crate) const SECONDS: f64 = TICK.0 as f64 / 1000.0;
const CAPACITY_AH: f64 = 100.0;
const BALANCER_EFFICIENCY: f64 = 0.9;
const BLEED_AMPS: f64 = 0.1;
const LEAD_TEST_AMPS: f64 = 0.5;
const LOOSE_CONTACT_OHMS: f64 = 1.6;
const BUS_BAR_OHMS: f64 = 0.001;
/// The heater hangs on the terminals, so a charger can feed it past an open switch.
const HEATER_AMPS: f64 = 5.0;
const HEATER_WATTS_A_CELL: f64 = 20.0;

// Kelvin per watt, and the seconds to get there.
const CELL_HEATING: (f64, f64) = (1.5, 1800.0);
const SWITCH_HEATING: (f64, f64) = (2.5, 90.0);
/// How each fitted probe's place differs from the pack's mean, in kelvin.
const PROBE_OFFSETS: [f64; 4] = [0.3, 0.9, 0.6, -0.2];

// The cells that faults strike, from 1. A smaller pack has them at its top cell.
const OVERCHARGED_CELL: usize = 7;
const WEAK_CELL: usize = 12;
const BAD_LEAD: usize = 5;
const LONG_BUS_BAR: usize = 9;

pub(crate) struct Pack {
    chemistry: Chemistry,
    cells: Vec<Cell>,
    /// The cells as built, to mend faults from.
    sound_cells: Vec<Cell>,
    /// One more than the cells: lead 0 is on the negative end.
    lead_ohms: Vec<f64>,
    charger: Charger,
    terminals: Terminals,
    /// Each cell's volts with no current, and its ohms with its bus bar, as of the last tick.
    taps: Vec<(f64, f64)>,
    air_celsius: f64,
    cells_above_air: f64,
    switches_above_air: f64,
    /// The faults that the cells now show: overcharge and weak cell.
    damage: [bool; 2],
    front_end: FrontEnd,
}

impl Pack {
    pub(crate) fn new(chemistry: Chemistry, cell_count: u8, soc: f64, seed: u64) -> Self {
        let mut noise = fastrand::Rng::with_seed(seed);
        let mut spread = |width: f64| (noise.f64() * 2.0 - 1.0) * width;
        let cells: Vec<Cell> = (0..cell_count)
            .map(|_| {
                let mut cell = Cell::new(chemistry, CAPACITY_AH * (1.01 + spread(0.01)), soc + spread(0.008));
                cell.ohms *= 1.0 + spread(0.2);
                cell
            })
            .collect();
        let lead_ohms =
            (0..=cell_count).map(|lead| 0.055 + 0.001 * f64::from(lead) + spread(0.008)).collect();
        let sound_cells = cells.clone();
        Self {
            chemistry,
            cells,
            sound_cells,
            lead_ohms,
            charger: Charger::default(),
            terminals: Terminals::default(),
            taps: Vec::new(),
            air_celsius: 0.0,
            cells_above_air: 1.0,
            switches_above_air: 3.0,
            damage: [false; 2],
            front_end: FrontEnd::new(cell_count, seed),
        }
    }

    /// Moves every cell by the same amount, so that their mean is `soc`.
    pub(crate) fn set_soc(&mut self, soc: f64) {
        let shift = soc - self.mean_soc();
        self.cells.iter_mut().for_each(|cell| cell.soc = (cell.soc + shift).min(0.99));
    }

    /// Each cell's true state of charge, from 0 to 1.
    pub(crate) fn cell_charges(&mut self) -> impl Iterator<Item = &mut f64> {
        self.cells.iter_mut().map(|cell| &mut cell.soc)
    }

    fn mean_soc(&self) -> f64 {
        self.cells.iter().map(|cell| cell.soc).sum::<f64>() / self.cells.len() as f64
    }

    /// Swaps load and charger at the ends of a comfortable range.
    pub(crate) fn cycle(&self, conditions: &mut Conditions) {
        let charging = conditions.charger > conditions.load;
        if charging && self.cells.iter().any(|cell| cell.soc > 0.96) {
            (conditions.load, conditions.charger) = (Milliamps(24_000), Milliamps(0));
        } else if !charging && self.cells.iter().any(|cell| cell.soc < 0.25) {
            (conditions.load, conditions.charger) = (Milliamps(0), Milliamps(32_000));
        }
    }

    /// Lives through one tick under `outputs`, and returns what the sensors then read.
    pub(crate) fn step(&mut self, conditions: &Conditions, outputs: &Outputs, activity: &Activity) -> Inputs {
        self.apply_damage(conditions);
        let air = f64::from(conditions.temperature.0) / 10.0;
        let cold = ((25.0 - air - self.cells_above_air) / 30.0).exp();
        let ohms = self.cells.iter().map(|cell| cell.ohms * cold).sum::<f64>();
        let unloaded = self.cells.iter().map(Cell::unloaded_volts).sum::<f64>();
        let mut offer = self.charger.step(conditions, activity, self.chemistry, self.cells.len());
        let is_heated = activity.heater && (offer.supply_amps > 0.0 || outputs.closed.discharge);
        offer.load_amps += if is_heated { HEATER_AMPS } else { 0.0 };
        self.terminals = self.terminals.step(conditions, &offer, outputs, Source { volts: unloaded, ohms });
        let Terminals { amps, volts, in_diode, shorted } = self.terminals;

        let balance_current = self.balance(outputs.balance, cold);
        self.cells.iter_mut().for_each(|cell| cell.pass(amps, SECONDS, cold));
        let diode_watts = if in_diode { DIODE_VOLTS * amps.abs() } else { 0.0 };
        let heater_watts = if is_heated { HEATER_WATTS_A_CELL } else { 0.0 };
        self.air_celsius = air;
        warm(
            &mut self.cells_above_air,
            heater_watts + amps * amps * ohms / self.cells.len() as f64,
            CELL_HEATING,
        );
        warm(&mut self.switches_above_air, 1.0 + amps * amps * SWITCH_OHMS + diode_watts, SWITCH_HEATING);

        self.taps.clear();
        self.taps.extend(self.cells.iter().map(|cell| (cell.unloaded_volts(), cell.ohms * cold)));
        if conditions.has(Fault::LongBusBar) {
            let index = self.index_of(LONG_BUS_BAR);
            self.taps[index].1 += BUS_BAR_OHMS;
        }
        let signals = Signals {
            amps,
            port_volts: volts,
            port_ohms: ohms + SWITCH_OHMS,
            cells: &self.taps,
            probes_celsius: PROBE_OFFSETS.map(|offset| air + self.cells_above_air + offset),
            mos_celsius: air + self.switches_above_air,
            air_celsius: air,
        };
        let mut inputs = self.front_end.read(&signals, conditions);
        inputs.balance_current = balance_current;
        inputs.short_circuit = shorted;
        inputs.open_leads = u32::from(conditions.has(Fault::OpenLead)) << self.index_of(BAD_LEAD);
        if let BalanceDrive::TestLead(cell) = outputs.balance {
            inputs.lead_step = self.test_lead(cell, conditions);
        }
        (inputs.button, inputs.grounded_pins) = (conditions.button, conditions.grounded_pins);
        inputs.humidity = Some(conditions.humidity);
        inputs
    }

    pub(crate) fn truth(&self, closed: Paths) -> Truth {
        let Terminals { amps, in_diode, .. } = self.terminals;
        let cells = self.taps.iter().map(|(volts, ohms)| volts + amps * ohms);
        let above_air = |kelvin: f64| DeciCelsius(((self.air_celsius + kelvin) * 10.0).round() as i32);
        Truth {
            current: Milliamps((amps * 1000.0).round() as i32),
            in_diode,
            cells: Extremes {
                lowest: millivolts(cells.clone().fold(f64::INFINITY, f64::min)),
                highest: millivolts(cells.clone().fold(0.0, f64::max)),
            },
            voltage: millivolts(cells.sum()),
            temperature: above_air(self.cells_above_air),
            mos_temperature: above_air(self.switches_above_air),
            closed,
        }
    }

    fn balance(&mut self, drive: BalanceDrive, cold: f64) -> Option<Milliamps> {
        let mut move_charge = |index: usize, amps: f64| {
            if let Some(cell) = self.cells.get_mut(index) {
                cell.soc += amps * SECONDS / 3600.0 / cell.capacity_ah;
            }
        };
        match drive {
            BalanceDrive::Transfer { from, to, limit } => {
                let amps = f64::from(limit.0) / 1000.0 / cold.max(1.0);
                move_charge(from.into(), -amps);
                move_charge(to.into(), amps * BALANCER_EFFICIENCY);
                return Some(Milliamps((amps * 1000.0) as i32));
            }
            BalanceDrive::Bleed(mask) => (0..MAX_CELLS)
                .filter(|cell| mask >> cell & 1 == 1)
                .for_each(|cell| move_charge(cell, -BLEED_AMPS)),
            _ => {}
        }
        None
    }

    fn test_lead(&self, cell: u8, conditions: &Conditions) -> Option<LeadStep> {
        let index = usize::from(cell);
        let loose = conditions.has(Fault::LooseWire).then_some(self.index_of(BAD_LEAD) + 1);
        let lead = |lead: usize| {
            Some(self.lead_ohms.get(lead)? + if loose == Some(lead) { LOOSE_CONTACT_OHMS } else { 0.0 })
        };
        let (lower, upper) = (lead(index)?, lead(index + 1)?);
        Some(LeadStep {
            cell,
            current: Milliamps((LEAD_TEST_AMPS * 1000.0) as i32),
            own_fall: millivolts(LEAD_TEST_AMPS * (lower + upper + self.cells[index].ohms)),
            neighbour_rise: millivolts(if index + 1 < self.cells.len() {
                LEAD_TEST_AMPS * upper
            } else {
                0.0
            }),
        })
    }

    fn apply_damage(&mut self, conditions: &Conditions) {
        let wanted @ [overcharge, weak] =
            [Fault::Overcharge, Fault::WeakCell].map(|fault| conditions.has(fault));
        if wanted == self.damage {
            return;
        }
        let (soc, built_soc) = (if overcharge { 0.93 } else { self.mean_soc() }, self.sound_cells[0].soc);
        for (cell, sound) in self.cells.iter_mut().zip(&self.sound_cells) {
            (cell.soc, cell.capacity_ah, cell.ohms) =
                (soc + sound.soc - built_soc, sound.capacity_ah, sound.ohms);
        }
        if weak {
            let index = self.index_of(WEAK_CELL);
            let cell = &mut self.cells[index];
            (cell.soc, cell.capacity_ah, cell.ohms) =
                (1.0 - (1.0 - cell.soc) / 0.8, cell.capacity_ah * 0.8, cell.ohms * 4.0);
        }
        if overcharge {
            let index = self.index_of(OVERCHARGED_CELL);
            (self.cells[index].soc, self.cells[index].capacity_ah) = (0.993, CAPACITY_AH / 10.0);
        }
        self.damage = wanted;
    }

    fn index_of(&self, number: usize) -> usize {
        number.min(self.cells.len()) - 1
    }
}

fn warm(kelvin_above_air: &mut f64, watts: f64, (kelvin_per_watt, seconds): (f64, f64)) {
    *kelvin_above_air += (watts * kelvin_per_watt - *kelvin_above_air) * SECONDS / seconds;
}
