//! The parameter block: read by 47, written by A1.

use bms_proto::AlarmKind::{self, ChargeCurrent, DischargeCurrent, ShortCircuit, TransientCurrent};
use bms_proto::seplos::{OUR_MODEL, ZERO_CELSIUS};
use bms_proto::settings::{Field, PinFunction, SettingId, Settings};

use super::frame::{Failure, Info, MAX_INFO, steps};
use super::table::{BYTES, SWITCHES, Source, Step, WORDS};

// Each run follows its count.
const WORDS_AT: usize = 2;
const BYTES_AT: usize = 123;
const SWITCHES_AT: usize = 151;

pub(super) fn encode(address: u8, settings: &Settings, may_balance: bool, info: &mut Info) {
    let read = |source: Source| source.read(settings, may_balance);
    info.bytes(&[address, WORDS.len() as u8]);
    for &(source, step) in &WORDS {
        let raw = step.count(read(source));
        if step.is_signed() { info.signed(raw) } else { info.word(raw) }
    }
    info.bytes(&[BYTES.len() as u8]);
    BYTES.iter().for_each(|&(source, step)| info.byte(step.count(read(source))));
    info.bytes(&[SWITCHES.len() as u8]);
    for group in &SWITCHES {
        info.byte(group.iter().rev().fold(0, |bits, source| bits << 1 | i32::from(read(*source) != 0)));
    }
    info.text(OUR_MODEL, 10);
}

/// Takes over the fields that differ from what a read would give, so that no rounded or saturated value comes back
/// as a setting. After an error `settings` must be dropped.
#[inline(never)]
pub(super) fn apply(block: &[u8], settings: &mut Settings, may_balance: bool) -> Result<(), Failure> {
    let (&[address, ..], MAX_INFO) = (block, block.len()) else { return Err(Failure::Malformed) };
    let mut shown = Info::default();
    encode(address, settings, may_balance, &mut shown);
    let changed = |at: usize, length: usize| {
        block.get(at..at + length).filter(|new| Some(*new) != shown.0.get(at..at + length))
    };
    if [WORDS_AT, BYTES_AT, SWITCHES_AT].iter().any(|at| changed(at - 1, 1).is_some()) {
        return Err(Failure::Unknown);
    }
    for (index, &(source, step)) in WORDS.iter().enumerate() {
        if let Some(&[high, low]) = changed(WORDS_AT + 2 * index, 2) {
            let raw = u16::from_be_bytes([high, low]);
            source.write(
                settings,
                step.value(if step.is_signed() { raw.cast_signed().into() } else { raw.into() }),
            );
        }
    }
    for (index, &(source, step)) in BYTES.iter().enumerate() {
        if let Some(&[raw]) = changed(BYTES_AT + index, 1) {
            source.write(settings, step.value(raw.into()));
        }
    }
    for (group, (new, old)) in SWITCHES.iter().zip(block.iter().zip(&shown.0).skip(SWITCHES_AT)) {
        for (bit, source) in group.iter().enumerate().filter(|(bit, _)| (new ^ old) >> bit & 1 == 1) {
            source.write(settings, (new >> bit & 1).into());
        }
    }
    // Whatever would not read back as it was written is something that this board cannot do.
    shown.0.clear();
    encode(address, settings, may_balance, &mut shown);
    if shown.0 == block { Ok(()) } else { Err(Failure::Value) }
}

impl Source {
    fn read(self, settings: &Settings, may_balance: bool) -> i32 {
        match self {
            Self::Id(id) => settings.get(id).unwrap_or(0),
            Self::Of(kind, field) => settings.field(kind, field).unwrap_or(0),
            Self::Works(kind) => settings.is_enabled(kind).into(),
            Self::TransientLock => settings.field(TransientCurrent, Field::LockAfter).unwrap_or(0),
            Self::BalanceSwitch => may_balance.into(),
            Self::ExternalSwitch => {
                settings.pins().iter().any(|(function, _)| *function == PinFunction::ExternalSwitch).into()
            }
            Self::Fixed(value) => value.into(),
        }
    }

    fn write(self, settings: &mut Settings, value: i32) {
        match self {
            Self::Id(id) => settings.set(id, value),
            Self::Of(kind, field) => {
                set(settings, kind, field, value);
                carry_along(settings, kind, field, value);
            }
            Self::Works(kind) => set(settings, kind, Field::Enabled, value),
            Self::TransientLock => {
                let count = settings.field(ShortCircuit, Field::LockAfter).filter(|_| value != 0);
                set(settings, TransientCurrent, Field::LockAfter, count.unwrap_or(0));
            }
            Self::BalanceSwitch | Self::ExternalSwitch | Self::Fixed(_) => {}
        }
    }
}

/// The parameters that stand for more than one setting.
fn carry_along(settings: &mut Settings, kind: AlarmKind, field: Field, value: i32) {
    match (kind, field) {
        (_, Field::Retry) => {
            set(settings, ChargeCurrent, field, value);
            set(settings, TransientCurrent, field, value);
        }
        (_, Field::LockAfter) if settings.field(TransientCurrent, field) > Some(0) => {
            set(settings, TransientCurrent, field, value)
        }
        // The block has no release for these, and one left above its trip would bar lowering the trip.
        (ChargeCurrent | DischargeCurrent | TransientCurrent, Field::Trip)
            if settings.field(kind, Field::Release) > Some(value) =>
        {
            set(settings, kind, Field::Release, value)
        }
        _ => {}
    }
}

fn set(settings: &mut Settings, kind: AlarmKind, field: Field, value: i32) {
    if let Some(id) = SettingId::of(kind, field) {
        settings.set(id, value);
    }
}

impl Step {
    fn is_signed(self) -> bool {
        matches!(self, Self::Inward | Self::Outward)
    }

    /// The size of a count, and the count that means zero.
    fn scale(self) -> (i32, i32) {
        match self {
            Self::One => (1, 0),
            Self::Ten | Self::Inward => (10, 0),
            Self::Outward => (-10, 0),
            Self::Sixty => (60, 0),
            Self::Thousand => (1000, 0),
            Self::Kelvin => (1, ZERO_CELSIUS),
        }
    }

    fn count(self, value: i32) -> i32 {
        let (size, zero) = self.scale();
        steps(value, size.abs()).saturating_mul(size.signum()).saturating_add(zero)
    }

    fn value(self, count: i32) -> i32 {
        let (size, zero) = self.scale();
        (count - zero) * size
    }
}
