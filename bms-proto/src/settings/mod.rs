//! Our board's settings: one table, a set of values, presets and validation.

mod caution;
mod choices;
mod declare;
mod packed;
mod preset;
mod table;
mod validate;

use core::ops::RangeInclusive;

pub use caution::Caution;
pub use choices::{PinFunction, SignalIds, Source};
pub use table::ids;
pub use validate::{Rule, Violation};

use crate::native::MAX_CELLS;
use crate::{AlarmKind, Chemistry, Millis, Unit};

/// A setting's number in flash and on the wire. Numbers are never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SettingId(pub u16);

impl SettingId {
    /// Every setting's number, in the order of display.
    pub fn all() -> &'static [Self] {
        &packed::IDS
    }

    /// The values that the board accepts, if this version knows the setting.
    pub fn range(self) -> Option<RangeInclusive<i32>> {
        packed::shape(self).map(|shape| shape.min..=shape.max)
    }

    /// The table's row, if this version knows the setting. Firmware does without: the rows take 10 KiB of flash.
    pub fn setting(self) -> Option<&'static Setting> {
        table::TABLE.get(usize::from(*table::ROW_OF_ID.get(usize::from(self.0))?))
    }

    /// The setting that holds `field` of a protection, if it has that field.
    pub fn of(kind: AlarmKind, field: Field) -> Option<Self> {
        let id = *table::ID_OF_FIELD.get(kind as usize)?.get(field as usize)?;
        (id != table::NONE).then_some(Self(id))
    }
}

/// The part that a setting plays in its protection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Field {
    /// Whether the protection works at all.
    Enabled,
    /// The level that warns.
    Warn,
    /// The level that ends the warning.
    WarnRelease,
    /// The level that trips.
    Trip,
    /// The level that ends the trip.
    Release,
    /// How long a level must be passed before it warns or trips.
    TripDelay,
    /// How long a release level must be passed.
    ReleaseDelay,
    /// Whether a trip stays until cleared.
    Latch,
    /// The time after which a trip ends by itself.
    Retry,
    /// The number of trips in a row that lock it.
    LockAfter,
    /// The state of charge under which a release is allowed.
    ReleaseSoc,
    /// Whether a trip blocks discharging too.
    OpensDischarge,
}

impl Field {
    const COUNT: usize = Self::OpensDischarge as usize + 1;
}

/// Where a setting is listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Group {
    /// What the pack is.
    Pack,
    /// The balancer.
    Balancing,
    /// The state of charge.
    ChargeState,
    /// Sleep and emergency mode.
    Power,
    /// The current sensor.
    Measuring,
    /// The resistance of long bus bars.
    Links,
    /// The charging stages.
    Charging,
    /// The charge limiter.
    Limiter,
    /// The heater.
    Heater,
    /// The output after waking from under-voltage.
    Activation,
    /// Dry contacts, buzzer and display.
    Outputs,
    /// The assignable pins.
    Pins,
    /// Periodic records.
    History,
    /// Inverters, chargers and accessories.
    Ports,
    /// Packs in parallel.
    Bank,
    /// Who may change what.
    Access,
    /// One protection.
    Protection(AlarmKind),
}

impl Group {
    /// The heading.
    pub fn label(self) -> &'static str {
        match self {
            Self::Pack => "Pack",
            Self::Balancing => "Balancing",
            Self::ChargeState => "Charge state",
            Self::Power => "Power",
            Self::Measuring => "Measuring",
            Self::Links => "Link compensation",
            Self::Charging => "Charging",
            Self::Limiter => "Charge limiter",
            Self::Heater => "Heater",
            Self::Activation => "Wake for a charger",
            Self::Outputs => "Outputs",
            Self::Pins => "Pins",
            Self::History => "History",
            Self::Ports => "Ports",
            Self::Bank => "Bank",
            Self::Access => "Access",
            Self::Protection(kind) => kind.label(),
        }
    }
}

/// One row of the table. Its texts come from functions, so that firmware, which never calls them, leaves them out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Setting {
    /// Its number.
    pub id: SettingId,
    /// What its value counts.
    pub unit: Unit,
    /// The values that the board accepts.
    pub range: RangeInclusive<i32>,
    /// Its value in the built-in 72 V profile. A new board has [`Settings::of_new_board`].
    pub default: i32,
    /// Where it is listed.
    pub group: Group,
    /// Its part in the group's protection.
    pub field: Option<Field>,
}

impl Setting {
    /// Every setting, in the order of display.
    pub fn all() -> &'static [Self] {
        table::TABLE
    }

    /// The setting with this key.
    pub fn by_key(key: &str) -> Option<&'static Self> {
        Self::all().iter().find(|setting| setting.key() == key)
    }

    /// The name in commands and profiles. Its ending gives the unit.
    pub fn key(&self) -> &'static str {
        table::texts(self.id)[0]
    }

    /// The name for people, within its group.
    pub fn label(&self) -> &'static str {
        table::texts(self.id)[1]
    }

    /// One line of help.
    pub fn help(&self) -> &'static str {
        table::texts(self.id)[2]
    }
}

/// A value for each setting, or for those that some board has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    values: [i32; Self::ID_COUNT as usize],
}

impl Default for Settings {
    /// The built-in profile: 72 V 100 Ah LFP, 23 cells.
    fn default() -> Self {
        Self { values: packed::DEFAULTS }
    }
}

impl Settings {
    /// One more than the highest number in this version's table.
    pub const ID_COUNT: u16 = table::ID_COUNT as u16;
    /// Stands in flash and on the wire for a setting that a board does not have.
    pub const ABSENT: i32 = i32::MIN;

    /// No values at all.
    pub fn empty() -> Self {
        Self { values: [Self::ABSENT; _] }
    }

    /// The value, if there is one.
    pub fn get(&self, id: SettingId) -> Option<i32> {
        self.values.get(usize::from(id.0)).copied().filter(|value| *value != Self::ABSENT)
    }

    /// Stores a value unchecked. A setting that this version does not know is ignored.
    pub fn set(&mut self, id: SettingId, value: i32) {
        if let (Some(_), Some(stored)) = (packed::shape(id), self.values.get_mut(usize::from(id.0))) {
            *stored = value;
        }
    }

    /// Whether a flag is there and on.
    pub fn is_on(&self, id: SettingId) -> bool {
        self.get(id) == Some(1)
    }

    /// A setting that is a time in hours, minutes, seconds or milliseconds. An absent one is no time at all.
    pub fn duration(&self, id: SettingId) -> Millis {
        let each = packed::shape(id).map_or(1, |shape| shape.millis);
        Millis(self.get(id).map_or(0, i32::unsigned_abs).saturating_mul(each))
    }

    /// The value of one field of a protection.
    pub fn field(&self, kind: AlarmKind, field: Field) -> Option<i32> {
        self.get(SettingId::of(kind, field)?)
    }

    /// Whether a protection works. One with no such switch always does.
    pub fn is_enabled(&self, kind: AlarmKind) -> bool {
        self.field(kind, Field::Enabled) != Some(0)
    }

    /// The configured chemistry.
    pub fn chemistry(&self) -> Option<Chemistry> {
        Chemistry::from_code(self.get(ids::CHEMISTRY)?)
    }

    /// Each cell's link resistance in microohms, from the first.
    pub fn links(&self) -> impl Iterator<Item = i32> {
        (ids::LINK_1.0..).take(MAX_CELLS).map(|id| self.get(SettingId(id)).unwrap_or(0))
    }

    /// The value for each number from 0 up, with [`Self::ABSENT`] in the gaps.
    pub fn by_id(&self) -> &[i32] {
        &self.values
    }

    /// Each setting whose value differs in `newer`, with the old and the new value.
    pub fn changes_to<'a>(
        &'a self,
        newer: &'a Self,
    ) -> impl Iterator<Item = (&'static Setting, i32, i32)> + 'a {
        Setting::all().iter().filter_map(|setting| {
            let (old, new) = (self.get(setting.id)?, newer.get(setting.id)?);
            (old != new).then_some((setting, old, new))
        })
    }
}
