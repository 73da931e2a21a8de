//! Turns the table's rows into constants and texts.

use super::{Field, Group, Setting, SettingId};
use crate::{AlarmKind, Unit};

pub(super) type Bounds = (i32, i32);

pub(super) const fn protection_row(
    id: u16,
    kind: AlarmKind,
    field: Field,
    levels: Bounds,
    default: i32,
) -> Setting {
    let (unit, (min, max)) = match (field, kind) {
        // A long delay would disable the protections that cannot be disabled.
        (Field::TripDelay, AlarmKind::MosHot | AlarmKind::SensorFault) => (Unit::Millis, (0, 5000)),
        (Field::Retry, AlarmKind::ShortCircuit) => (Unit::Millis, (2000, 600_000)),
        (Field::TripDelay | Field::ReleaseDelay | Field::Retry, _) => (Unit::Millis, (0, 600_000)),
        (Field::Enabled | Field::Latch | Field::OpensDischarge, _) => (Unit::Flag, (0, 1)),
        (Field::LockAfter, AlarmKind::ShortCircuit) => (Unit::Count, (1, 30)),
        (Field::LockAfter, _) => (Unit::Count, (0, 30)),
        (Field::ReleaseSoc, _) => (Unit::Permille, (500, 1000)),
        (Field::Warn | Field::WarnRelease | Field::Trip | Field::Release, _) => match kind.watches() {
            Some(watched) => (watched.unit(), levels),
            None => (Unit::Count, levels),
        },
    };
    Setting {
        id: SettingId(id),
        unit,
        range: min..=max,
        default,
        group: Group::Protection(kind),
        field: Some(field),
    }
}

#[rustfmt::skip]
macro_rules! field_texts {
    (Enabled $key:literal $unit:literal) => {
        [concat!($key, ".enabled"), "Enabled", "When off, this protection neither warns nor trips."] };
    (Warn $key:literal $unit:literal) => {
        [concat!($key, ".warn_", $unit), "Warning", "Beyond this the board warns, and blocks nothing."] };
    (WarnRelease $key:literal $unit:literal) => {
        [concat!($key, ".warn_release_", $unit), "Warning release", "Back past this, the warning ends."] };
    (Trip $key:literal $unit:literal) => {
        [concat!($key, ".trip_", $unit), "Trip", "Beyond this the board opens the switch."] };
    (Release $key:literal $unit:literal) => {
        [concat!($key, ".release_", $unit), "Release", "Back past this, the switch closes again."] };
    (TripDelay $key:literal $unit:literal) => {
        [concat!($key, ".trip_delay_ms"), "Trip delay", "How long the condition must last to warn or trip."] };
    (ReleaseDelay $key:literal $unit:literal) => {
        [concat!($key, ".release_delay_ms"), "Release delay", "How long it must be gone to release."] };
    (Latch $key:literal $unit:literal) => {
        [concat!($key, ".latch"), "Latch", "A trip stays, also through a power cut, until it is cleared or the board is told to restart."] };
    (Retry $key:literal $unit:literal) => {
        [concat!($key, ".retry_ms"), "Retry after", "Time until the switch closes again; 0 releases by level."] };
    (LockAfter $key:literal $unit:literal) => {
        [concat!($key, ".lock_after"), "Lock after", "Trips in a row that lock it until a charger; 0 never locks."] };
    (ReleaseSoc $key:literal $unit:literal) => {
        [concat!($key, ".release_soc_percent"), "Release below charge",
            "A release also needs less charge than this; 100 turns that off."] };
    (OpensDischarge $key:literal $unit:literal) => {
        [concat!($key, ".opens_discharge"), "Blocks discharge too", "A trip opens both switches."] };
}

macro_rules! settings {
    (
        general { $($id:literal $($name:ident)? $key:literal, $group:expr, $unit:expr, ($min:expr, $max:expr),
            $default:expr, $label:literal, $help:expr;)* }
        protections { $($kind:ident $prefix:literal $suffix:literal $levels:ident {
            $($field_id:literal $field:ident = $field_default:expr,)* })* }
    ) => {
        /// The settings that code names. [`SettingId::of`] finds those that are a [`Field`] of a protection.
        pub mod ids {
            $($(#[doc = concat!("`", $key, "`")] pub const $name: super::SettingId = super::SettingId($id);)?)*
        }

        pub(super) const TABLE: &[Setting] = {
            use {Group::*, Unit::*};
            &[
                $(Setting {
                    id: SettingId($id), unit: $unit, range: $min..=$max, default: $default, group: $group, field: None,
                },)*
                $($(protection_row($field_id, AlarmKind::$kind, Field::$field, $levels, $field_default),)*)*
            ]
        };

        /// Key, label and help.
        #[deny(unreachable_patterns, reason = "two settings share a number")]
        pub(super) fn texts(id: SettingId) -> [&'static str; 3] {
            match id.0 {
                $($id => [$key, $label, $help],)*
                $($($field_id => field_texts!($field $prefix $suffix),)*)*
                _ => [""; 3],
            }
        }
    };
}

pub(super) use {field_texts, settings};
