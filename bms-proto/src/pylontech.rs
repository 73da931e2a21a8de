//! The replies of Pylontech modules in [`seplos::Frame`](crate::seplos::Frame)s, and of PACE boards that imitate them.

use core::fmt::Write;

use crate::bytes::{Reader, collect_all, from_kelvin, words};
use crate::flags::*;
use crate::{
    DecodeError, Identity, MilliampHours, Milliamps, Millivolts, Permille, Snapshot, Text, printable,
};

/// The version in every frame, which Seplos V2 has too.
pub const VERSION: u8 = 0x20;

#[rustfmt::skip]
const PROTECTIONS: [Flag; 8] = [
    pack_high_protect, cell_low_protect, charge_current_protect, __,
    discharge_current_protect, discharge_temp_high_protect, charge_temp_high_protect, pack_low_protect,
];

/// Whose board it is. The two use one layout with different units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Maker {
    /// Capacities count in mAh.
    Pylontech,
    /// Capacities count in 10 mAh.
    Pace,
}

impl Maker {
    /// 0 °C in tenths of a kelvin.
    pub fn zero_celsius(self) -> i32 {
        if self == Self::Pace { 2730 } else { 2731 }
    }

    /// By the maker's name in the reply to 51.
    pub fn by_name(name: &str) -> Option<Self> {
        if name.get(..5).is_some_and(|start| start.eq_ignore_ascii_case("pylon")) {
            return Some(Self::Pylontech);
        }
        name.contains("PACE").then_some(Self::Pace)
    }

    /// By the reply to 42: no Pylontech module has 16 cells in the short form, or under 20 Ah.
    pub fn by_layout(info: &[u8]) -> Result<Self, DecodeError> {
        let (snapshot, is_long) = module(&mut Reader(info.get(2..).unwrap_or_default()), Self::Pylontech)?;
        let is_pace =
            !is_long && (snapshot.pack.cells.len() == 16 || snapshot.full < Some(MilliampHours(20_000)));
        Ok(if is_pace { Self::Pace } else { Self::Pylontech })
    }
}

/// One module's values, and whether they are in the long form.
fn module(info: &mut Reader<'_>, maker: Maker) -> Result<(Snapshot, bool), DecodeError> {
    let mut snapshot = Snapshot::default();
    snapshot.pack.cells = collect_all(words(info.counted(2)?).map(|cell| Millivolts(cell.into())))?;
    let mut temperatures = words(info.counted(2)?).map(|raw| from_kelvin(raw, maker.zero_celsius()));
    snapshot.pack.ambient_temperature = temperatures.next().flatten();
    snapshot.pack.probes = collect_all(temperatures.by_ref().take(4))?;
    snapshot.pack.mos_temperature = temperatures.next().flatten();
    snapshot.pack.current = Some(Milliamps(i32::from(info.i16()?) * 100));
    let voltage = Millivolts(info.u16()?.into());
    snapshot.pack.voltage = Some(voltage);
    let (remaining, form, full) = (info.u16()?, info.u8()?, info.u16()?);
    snapshot.cycles = Some(info.u16()?.into());
    let mut long = || info.array().map(|[high, middle, low]| i32::from_be_bytes([0, high, middle, low]));
    let [remaining, full] = match form {
        2 => [remaining, full].map(|raw| i32::from(raw) * if maker == Maker::Pace { 10 } else { 1 }),
        4 => [long()?, long()?],
        _ => return Err(DecodeError::Malformed("it is not in Pylontech's layout")),
    };
    // Seplos V2 has the same fields, with a voltage in a tenfold unit.
    let sum = snapshot.pack.sum_of_cells().ok_or(DecodeError::Truncated)?;
    if voltage.0 < sum.0 / 2 {
        return Err(DecodeError::Malformed("it is not in Pylontech's layout"));
    }
    snapshot.remaining = Some(MilliampHours(remaining));
    snapshot.full = Some(MilliampHours(full));
    let soc = (i64::from(remaining) * 1000 + i64::from(full) / 2).checked_div(full.into());
    snapshot.pack.soc = soc.and_then(|soc| soc.try_into().ok()).map(Permille);
    Ok((snapshot, form == 4))
}

/// The reply to 42: one module, or all of them if it was asked for `FF`.
pub fn decode_live(info: &[u8], maker: Maker) -> impl Iterator<Item = Result<Snapshot, DecodeError>> {
    let mut rest = Reader(info.get(2..).unwrap_or_default());
    core::iter::from_fn(move || {
        if rest.0.is_empty() {
            return None;
        }
        Some(module(&mut rest, maker).map(|(snapshot, _)| snapshot).inspect_err(|_| rest.0 = &[]))
    })
}

/// Adds the reply to 44, and returns the levels of the cells and the temperatures. They raise no alarm, as one board
/// marks sound probes.
pub fn decode_status<'a>(
    info: &'a [u8],
    maker: Maker,
    readings: &mut Readings,
) -> Result<[&'a [u8]; 2], DecodeError> {
    let mut info = Reader(info);
    info.take(2)?;
    let levels = [info.counted(1)?, info.counted(1)?];
    // Only this tells it from a late reply with live values.
    if levels.iter().copied().flatten().any(|level| (3..0x80).contains(level)) || levels[0].is_empty() {
        return Err(DecodeError::Malformed("a level that does not exist"));
    }
    info.take(3)?;
    // PACE may have more bytes before the status, and Pylontech after it.
    let status = if maker == Maker::Pace { info.0.last_chunk() } else { info.0.first_chunk() };
    let &[protections, switches, _, low_cells, high_cells] = status.ok_or(DecodeError::Truncated)?;
    readings.raise_bits(protections, &PROTECTIONS);
    readings.raise_bits((low_cells | high_cells).min(1), &[cell_fault]);
    readings.snapshot.pack.charge_mos_on = Some(switches & 2 != 0);
    readings.snapshot.pack.discharge_mos_on = Some(switches & 4 != 0);
    Ok(levels)
}

/// The reply to 51: the model and firmware, and the maker's name.
pub fn decode_identity(info: &[u8]) -> Result<(Identity, Text), DecodeError> {
    let mut info = Reader(info);
    let (model, version, maker) = (printable(info.take(10)?), info.array()?, printable(info.take(20)?));
    if !info.0.is_empty() {
        return Err(DecodeError::Malformed("not a text"));
    }
    let model = Some(model).filter(|model| !model.is_empty());
    let identity = Identity { model, firmware: Some(firmware(version)), ..Identity::default() };
    Ok((identity, printable(maker.trim_end_matches('-').as_bytes())))
}

/// Two binary bytes as `2.3`.
pub fn firmware([major, minor]: [u8; 2]) -> Text {
    let mut text = Text::new();
    let _ = write!(text, "{major}.{minor}");
    text
}
