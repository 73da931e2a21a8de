//! Correcting raw readings, and finding the corrections from a meter.

use bms_proto::settings::{Settings, ids};
use bms_proto::{Calibration, Corrections, Milliamps, Millis, Millivolts, PartsPerMillion};

const MILLION: i64 = 1_000_000;
/// Boards report current as if their sensor had this range.
const NOMINAL_RANGE: Milliamps = Milliamps(800_000);
// Beyond these a sensor is broken or the meter was misread. They bound the total, so small steps cannot add up.
const MOST_VOLTAGE_GAIN: PartsPerMillion = PartsPerMillion(20_000);
const MOST_CURRENT_GAIN: PartsPerMillion = PartsPerMillion(200_000);
const MOST_ZERO: Milliamps = Milliamps(2000);
/// With less, the zero's error would pass for gain.
const LEAST_REFERENCE: Milliamps = Milliamps(5000);
const MEAN_OVER: Millis = Millis(250);

/// `value × numerator / denominator`, rounded and saturated.
pub(super) fn scaled(value: i32, numerator: i64, denominator: i64) -> i32 {
    let product = i64::from(value).saturating_mul(numerator);
    let rounded = product.saturating_add(product.signum() * (denominator / 2)).checked_div(denominator);
    rounded.unwrap_or(0).clamp(i32::MIN.into(), i32::MAX.into()) as i32
}

fn with_gain(value: i32, gain: PartsPerMillion) -> i32 {
    if gain.0 == 0 { value } else { scaled(value, MILLION + i64::from(gain.0), MILLION) }
}

/// The current for the sensor that is fitted, before calibration.
pub(super) fn in_range(raw: Milliamps, settings: &Settings) -> Milliamps {
    let range = settings.get(ids::SENSOR_RANGE).unwrap_or(NOMINAL_RANGE.0);
    Milliamps(scaled(raw.0, range.into(), NOMINAL_RANGE.0.into()))
}

pub(super) fn corrected_current(current: Milliamps, corrections: &Corrections) -> Milliamps {
    let zeroed = current.0.saturating_sub(corrections.current_zero.0);
    Milliamps(with_gain(
        zeroed,
        if zeroed > 0 { corrections.charge_gain } else { corrections.discharge_gain },
    ))
}

/// A cell's own voltage, without the drop along its bus bar.
pub(super) fn corrected_cell(
    raw: Millivolts,
    corrections: &Corrections,
    current: Milliamps,
    link_uohm: i32,
) -> Millivolts {
    let drop = if link_uohm == 0 { 0 } else { scaled(current.0, link_uohm.into(), MILLION) };
    Millivolts(with_gain(raw.0, corrections.voltage_gain).saturating_sub(drop).max(0))
}

/// A reading averaged over two spans, to take out noise and to tell whether it stands still.
#[derive(Default)]
pub(super) struct Mean {
    sum: i64,
    time: Millis,
    last: [Option<i32>; 2],
}

impl Mean {
    pub(super) fn add(&mut self, reading: Option<i32>, elapsed: Millis) {
        let Some(reading) = reading else { return *self = Self::default() };
        let elapsed = elapsed.min(MEAN_OVER);
        self.sum += i64::from(reading) * i64::from(elapsed.0);
        self.time = self.time.saturating_add(elapsed);
        if self.time >= MEAN_OVER {
            let mean = self.sum.checked_div(self.time.0.into()).map(|mean| mean as i32);
            *self = Self { sum: 0, time: Millis(0), last: [mean, self.last[0]] };
        }
    }

    /// The mean, unless it moved by more than `noise` and one part in `share`.
    fn steady(&self, noise: u32, share: u32) -> Option<i32> {
        let (newer, older) = self.last[0].zip(self.last[1])?;
        let allowed = noise.saturating_add(newer.unsigned_abs().checked_div(share)?);
        (newer.abs_diff(older) <= allowed).then_some(newer.midpoint(older))
    }
}

/// The corrections that make the uncalibrated means agree with the meter; `None` if that is not plausible.
pub(super) fn calibrated(
    meter: Calibration,
    old: Corrections,
    voltage: &Mean,
    current: &Mean,
) -> Option<Corrections> {
    let gain = |meter: i32, reading: i32, most: PartsPerMillion| {
        let gain = (i64::from(meter) * MILLION).checked_div(reading.into())? - MILLION;
        (gain.abs() <= most.0.into()).then_some(PartsPerMillion(gain as i32))
    };
    let (current, mut new) = (current.steady(100, 50), old);
    match meter {
        Calibration::Voltage(meter) => {
            new.voltage_gain = gain(meter.0, voltage.steady(20, 1000)?, MOST_VOLTAGE_GAIN)?
        }
        Calibration::CurrentZero => {
            new.current_zero = Milliamps(current.filter(|zero| zero.saturating_abs() <= MOST_ZERO.0)?)
        }
        Calibration::Current(meter) if meter.0.saturating_abs() >= LEAST_REFERENCE.0 => {
            let side = if meter.0 > 0 { &mut new.charge_gain } else { &mut new.discharge_gain };
            *side = gain(meter.0, current?.saturating_sub(old.current_zero.0), MOST_CURRENT_GAIN)?;
        }
        Calibration::Reset => new = Corrections::default(),
        _ => return None,
    }
    Some(new)
}
