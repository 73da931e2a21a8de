//! Daly boards, in their `A5` frames and their Modbus dialects. One board may answer both.

pub(super) mod a5;
pub(super) mod modbus;

use bms_proto::Readings;
use bms_proto::daly::{Polarity, ZERO_CURRENT};

use crate::family::{Bluetooth, ProbeFn};
use crate::model::settings::catalogue::{Row, row};
use crate::model::settings::vendor::Format::{self, U16};
use crate::model::settings::vendor::{Field, Memory, field};
use crate::{Error, Service, tr, tr_later};

const UNTRIED: &str = tr_later!("No write to it has been seen to work on a real board.");

/// The module passes every dialect through, and its name does not say which the board speaks.
const fn bluetooth(probe: ProbeFn) -> Bluetooth {
    Bluetooth {
        make: "Daly",
        services: &[Service::Fff0, Service::Ff00],
        is_advertised: |module| {
            module.name.starts_with("DL-")
                || module.name.starts_with("JHB-")
                || matches!(module.company, Some(0x0102 | 0x0104 | 0x0302 | 0x0303 | 0x0402))
        },
        framing: None,
        probe,
        addresses: 1..=1,
    }
}

/// Reads the live values, with the current in the direction that the board's state gives. The two come in different
/// replies, so what they say about the board is believed only when a second reading says the same.
fn read_signed(
    polarity: &mut Polarity,
    mut read: impl FnMut() -> Result<(Readings, Vec<String>), Error>,
) -> Result<(Readings, Vec<String>), Error> {
    let mut judge = || {
        let ((mut readings, warnings), mut shown) = (read()?, *polarity);
        shown.correct(&mut readings.snapshot);
        Ok::<_, Error>((readings, warnings, shown))
    };
    let (mut readings, mut warnings, shown) = judge()?;
    let mut is_certain = shown.is_known();
    if shown != *polarity {
        let again;
        (readings, warnings, again) = judge()?;
        is_certain = again.is_known() && (again == shown || again == *polarity);
        if again == shown {
            *polarity = shown;
        }
    }
    if !is_certain && readings.snapshot.pack.current.is_some_and(|current| current.0 != 0) {
        warnings.push(tr!("The current's direction may be wrong: Daly boards differ, and this one has not yet said whether it charges.").into());
    }
    Ok((readings, warnings))
}

/// A limit in the unit that its key ends in, as every dialect stores it.
fn limit(key: &'static str, block: u8, offset: u16, format: Format) -> Field {
    let stored = |step| field(key, block, offset, format, step);
    let zero = -i32::from(ZERO_CURRENT);
    match key.split_once('.').unwrap_or_default() {
        (_, ending) if ending.ends_with("_ms") => stored(1),
        ("charge_current", _) => stored(-100).biased(zero),
        ("discharge_current", _) => stored(100).biased(zero),
        ("pack_high" | "pack_low", _) => stored(100),
        ("probes", _) => stored(10).within(0, 2550),
        (_, ending) if ending.ends_with("_c") => stored(10).biased(-40),
        _ => stored(1),
    }
}

/// Limits that follow one another as words.
fn limits(keys: &'static [&'static str], block: u8, offset: u16) -> impl Iterator<Item = Field> {
    (offset..).step_by(2).zip(keys).map(move |(offset, key)| limit(key, block, offset, U16))
}

/// Some boards hold a current limit on the wrong side of zero. Its size counts, and its block is not written.
fn fitted(fields: Vec<Field>, memory: &Memory) -> Vec<Field> {
    let is_reversed =
        |field: &Field| field.key.ends_with("_ma") && memory.get(field).is_some_and(|limit| limit < 0);
    let odd: Vec<_> = fields.iter().filter(|field| is_reversed(field)).map(|field| field.block).collect();
    let fit = |field: Field| match (is_reversed(&field), odd.contains(&field.block)) {
        (true, _) => field.negated().read_only(UNTRIED),
        (_, true) => field.read_only(UNTRIED),
        _ => field,
    };
    fields.into_iter().map(fit).collect()
}

const CELL_LIMITS: &[&str] =
    &["cell_high.warn_mv", "cell_high.trip_mv", "cell_low.warn_mv", "cell_low.trip_mv"];
const PACK_LIMITS: &[&str] =
    &["pack_high.warn_mv", "pack_high.trip_mv", "pack_low.warn_mv", "pack_low.trip_mv"];
const CURRENT_LIMITS: &[&str] = &[
    "charge_current.warn_ma",
    "charge_current.trip_ma",
    "discharge_current.warn_ma",
    "discharge_current.trip_ma",
];
#[rustfmt::skip]
const TEMPERATURE_LIMITS: &[&str] = &[
    "charge_hot.warn_c", "charge_hot.trip_c", "charge_cold.warn_c", "charge_cold.trip_c",
    "discharge_hot.warn_c", "discharge_hot.trip_c", "discharge_cold.warn_c", "discharge_cold.trip_c",
];
const CELL_SPREAD: &[&str] = &["cell_spread.warn_mv", "cell_spread.trip_mv"];
const PROBE_SPREAD: &[&str] = &["probes.spread_warn_c", "probes.spread_limit_c"];
const BALANCING: &[&str] = &["balance.start_mv", "balance.trigger_mv"];

#[rustfmt::skip]
const OWN: &[Row] = &[
    row("daly.nominal_cell_mv", "Pack", "Nominal cell voltage", bms_proto::Unit::CellMillivolts, "Only for display."),
    row("daly.sleep_wait_s", "Power", "Wait before sleep", bms_proto::Unit::Seconds, "65535, or 655350 in dialect 81, means that the board never sleeps."),
];
