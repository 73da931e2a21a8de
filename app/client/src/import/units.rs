//! The unit of each column, by its header and its values, and which values are no readings.

use super::reading::{Input, Reading};
use super::role::{Kind, SLOTS, Unit};
use crate::model::consistency::cell_reading;
use crate::{Error, tr};

const MOST_KEPT: usize = 256;
/// No current in amps is as large, so a column of such numbers is in something smaller.
const MOST_AMPS: f64 = 3000.0;
/// Few packs give more for long, so larger numbers under a header with no unit may well be milliamps.
const MOST_USUAL_AMPS: f64 = 500.0;
/// What many boards report for a socket with no probe.
const NO_PROBE: f64 = -40.0;

/// An even sample of a column's values, without the zeros.
#[derive(Default)]
pub(super) struct Typical {
    kept: Vec<f64>,
    seen: u64,
    /// Every value is kept whose count is a multiple of two to this power.
    thinning: u32,
}

impl Typical {
    pub(super) fn add(&mut self, value: f64) {
        if value == 0.0 {
            return;
        }
        if self.seen.trailing_zeros() >= self.thinning {
            if self.kept.len() == MOST_KEPT {
                self.kept = self.kept.iter().step_by(2).copied().collect();
                self.thinning += 1;
            }
            self.kept.push(value);
        }
        self.seen += 1;
    }

    pub(super) fn is_empty(&self) -> bool {
        self.kept.is_empty()
    }

    /// Whether any of the values is more than a marker.
    pub(super) fn has_reading(&self, kind: Kind, scale: Scale) -> bool {
        let is_reading =
            |value: &f64| scale.apply(*value as f32).is_some() && (kind != Kind::Probe || *value != NO_PROBE);
        self.kept.iter().any(is_reading)
    }

    /// The size that this share of the values stay under.
    fn size(&self, share: f64) -> Option<f64> {
        quantile(self.kept.iter().map(|value| value.abs()), share)
    }
}

fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get((values.len().checked_sub(1)? as f64 * share) as usize).copied()
}

/// From a column's numbers to the whole millivolts, milliamps, tenths of a degree and so on of a snapshot.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    kind: Kind,
    factor: f64,
    offset: f64,
}

impl Scale {
    /// `None` for a marker such as 65535, which loggers write for "no reading".
    pub(super) fn apply(self, value: f32) -> Option<i32> {
        let scaled = (f64::from(value) * self.factor + self.offset).round();
        let possible = match self.kind {
            Kind::Cell => return cell_reading(scaled as i32).filter(|_| !value.is_nan()),
            Kind::Voltage => 1.0..=2e6,
            Kind::Soc => 0.0..=1000.0,
            Kind::Capacity => 1.0..=2e7,
            Kind::Probe | Kind::Mosfet | Kind::Ambient => -600.0..=2000.0,
            Kind::Lead => 0.0..=60_000.0,
            _ => -1000.0 * MOST_AMPS..=1000.0 * MOST_AMPS,
        };
        possible.contains(&scaled).then_some(scaled as i32)
    }
}

/// Settles the unit of each of a table's inputs, and returns their scales by slot. An input whose values fit no unit
/// gets none, and a note.
pub(super) fn scales(
    reading: &mut Reading,
    notes: &mut Vec<String>,
) -> Result<[Option<Scale>; SLOTS], Error> {
    let typical = |kind| {
        let alike = reading.inputs.iter().filter(|input| input.role.kind == kind && input.unit.is_none());
        quantile(alike.filter_map(|input| input.typical.size(0.5)), 0.0)
    };
    let coolest_probe = typical(Kind::Probe);
    let cells = reading.inputs.iter().filter(|input| input.role.kind == Kind::Cell);
    let cell_units: Vec<Unit> =
        cells.clone().filter_map(|input| cell_unit(input.typical.size(0.5)?)).collect();
    if let Some((input, value)) = cells.clone().find_map(|input| Some((input, input.typical.size(0.5)?)))
        && cell_units.is_empty()
    {
        return Err(Error::Input(tr!(
            "\"{header}\" holds values such as {value}, which is no cell's voltage in volts or millivolts. Choose other columns (--column).",
            header = input.header
        )));
    }
    let in_volts = |size: f64| Some(if cell_unit(size)? == Unit::Milli { size / 1000.0 } else { size });
    let cells_volts: f64 = cells.filter_map(|input| in_volts(input.typical.size(0.5)?)).sum();
    let mut scales = [None; SLOTS];
    for input in &mut reading.inputs {
        let unit = match input.role.kind {
            Kind::Cell => input.typical.size(0.5).and_then(cell_unit).or(cell_units.first().copied()),
            _ if input.is_converted => Some(Unit::Base),
            _ => unit_of(input, coolest_probe, cells_volts)?,
        };
        if unit.is_none() && !input.typical.is_empty() {
            notes.push(tr!("\"{header}\" is left out, as its values fit no unit.", header = input.header));
            continue;
        }
        input.unit = unit;
        scales[input.slot] = Some(scale(input));
    }
    Ok(scales)
}

fn cell_unit(value: f64) -> Option<Unit> {
    match value {
        0.5..5.5 => Some(Unit::Base),
        500.0..5500.0 => Some(Unit::Milli),
        _ => None,
    }
}

fn unit_of(input: &Input, coolest_probe: Option<f64>, cells_volts: f64) -> Result<Option<Unit>, Error> {
    let (header, kind) = (&input.header, input.role.kind);
    let (typical, large) = (input.typical.size(0.5).unwrap_or(0.0), input.typical.size(0.9).unwrap_or(0.0));
    let is_current = matches!(kind, Kind::Current | Kind::ChargeCurrent | Kind::DischargeCurrent);
    let is_cells_times = |factor: f64| (0.95..1.05).contains(&(typical / cells_volts / factor));
    Ok(match (kind, input.unit) {
        (_, None | Some(Unit::Base))
            if is_current && large > MOST_AMPS / 2.0 && large < 1e7 && !is_marker(large) =>
        {
            let key = input.role.key(Some(Unit::Milli));
            return Err(Error::Input(tr!(
                "\"{header}\" holds values such as {large}, which is too much for amps. If they are milliamps, say so (--column \"{key}={header}\")."
            )));
        }
        (_, Some(unit)) => Some(unit),
        (_, None) if is_current && (MOST_USUAL_AMPS..MOST_AMPS).contains(&large) => {
            let key = input.role.key(None);
            return Err(Error::Input(tr!(
                "\"{header}\" holds values such as {large}: either milliamps, or very many amps. Say which (--column \"{key}_ma={header}\", or {key}_a)."
            )));
        }
        (Kind::Probe, None) if coolest_probe.is_some_and(|coolest| (60.0..130.0).contains(&coolest)) => {
            let key = input.role.key(None);
            return Err(Error::Input(tr!(
                "\"{header}\" holds values such as {typical}: either °F, or a pack that is very hot. Say which (--column \"{key}_f={header}\", or {key}_c)."
            )));
        }
        (Kind::Probe | Kind::Mosfet | Kind::Ambient, None) => (typical < 130.0).then_some(Unit::Base),
        (Kind::Voltage, None) if is_cells_times(1000.0) => Some(Unit::Milli),
        (Kind::Voltage, None) if typical > 1500.0 || is_cells_times(10.0) || is_cells_times(100.0) => None,
        (Kind::Soc, None) if typical > 101.0 => None,
        (Kind::BalanceCurrent, None) if large > 20.0 => Some(Unit::Milli),
        _ => Some(Unit::Base),
    })
}

/// All bits set in a register of tenths.
fn is_marker(value: f64) -> bool {
    [3276.7, 3276.8, 5553.5, 6553.5].contains(&value)
}

fn scale(input: &Input) -> Scale {
    let kind = input.role.kind;
    let is_share =
        input.typical.size(1.0).is_some_and(|most| most <= 1.0) && input.typical.size(0.0) < Some(1.0);
    let (factor, offset) = match (kind, input.unit) {
        (Kind::ChargeSwitch | Kind::DischargeSwitch | Kind::Balancing, _) | (_, Some(Unit::Milli)) => {
            (1.0, 0.0)
        }
        (_, Some(Unit::Fahrenheit)) => (50.0 / 9.0, -1600.0 / 9.0),
        (Kind::Soc, _) if is_share => (1000.0, 0.0),
        (Kind::Soc | Kind::Probe | Kind::Mosfet | Kind::Ambient, _) => (10.0, 0.0),
        _ => (1000.0, 0.0),
    };
    Scale { kind, factor, offset }
}
