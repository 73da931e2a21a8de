//! One setting of one board.

use std::ops::RangeInclusive;

use bms_proto::settings::{Field, Group};
use bms_proto::{AlarmKind, Quantity, Unit};

use super::catalogue::{Role, Row};
use crate::tr;
use crate::words::{Shown, list, shown, translate, translate_in};

/// One setting of one board.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The name in commands and JSON. A setting that means the same on two makes has the same key on both.
    pub key: &'static str,
    /// The heading it is listed under.
    pub group: &'static str,
    /// Its name under that heading.
    pub label: &'static str,
    /// One line of help.
    pub help: &'static str,
    /// What its value counts.
    pub unit: Unit,
    /// The values that can be written.
    pub range: RangeInclusive<i32>,
    /// They are multiples of this.
    pub step: i32,
    /// Why none can be, if so.
    pub read_only: Option<&'static str>,
    /// What the board holds.
    pub value: i32,
    pub(crate) role: Role,
}

impl Entry {
    pub(super) fn new(
        key: &'static str,
        Row { group, label, help, unit, role, .. }: Row,
        range: RangeInclusive<i32>,
        value: i32,
    ) -> Self {
        Self { key, group, label, help, unit, range, step: 1, read_only: None, value, role }
    }

    /// The value with its unit.
    pub fn quantity(&self) -> Quantity {
        self.unit.of(self.value)
    }

    /// One of its values, in the user's language and on the user's scale.
    pub fn show(&self, value: i32) -> Shown {
        let shown = shown(self.unit.of(value));
        if self.is_difference() { shown.difference() } else { shown }
    }

    pub(crate) fn is_difference(&self) -> bool {
        self.role == Role::Difference
    }

    /// Its part in a protection.
    pub(crate) fn field(&self) -> Option<Field> {
        if let Role::Protection(_, field) = self.role { Some(field) } else { None }
    }

    /// The cell whose link it gives the resistance of, if it does.
    pub fn link_cell(&self) -> Option<u8> {
        if let Role::Link(cell) = self.role { Some(cell) } else { None }
    }

    /// Group and label together.
    pub fn title(&self) -> String {
        tr!(
            "{what}: {detail}",
            what = translate_in("heading", self.group),
            detail = crate::explain::lower_first(translate_in("setting", self.label))
        )
    }

    /// Whether most installations set it.
    pub fn is_common(&self) -> bool {
        use AlarmKind::*;
        match self.role {
            Role::Protection(CellHigh | CellLow | ChargeCurrent | DischargeCurrent | ChargeCold, field) => {
                matches!(field, Field::Warn | Field::WarnRelease | Field::Trip | Field::Release)
            }
            _ => {
                self.group == Group::Pack.label()
                    || ["balance.start_mv", "balance.trigger_mv", "balance.stop_mv"].contains(&self.key)
            }
        }
    }

    /// The range in words.
    pub fn range_text(&self) -> String {
        match self.unit {
            _ if self.read_only.is_some() => tr!("read-only").into(),
            Unit::Flag if !self.range.contains(&0) => tr!("always on").into(),
            Unit::Flag => tr!("on or off").into(),
            Unit::UnixMinutes => tr!("a date and time, or none").into(),
            Unit::Choice(names) => list(names),
            _ => tr!(
                "{lowest:#} to {highest}",
                lowest = self.show(*self.range.start()),
                highest = self.show(*self.range.end())
            ),
        }
    }

    pub(super) fn holding(&self, value: i32) -> String {
        tr!("{title} ({key}) is {value}", title = self.title(), key = self.key, value = self.show(value))
    }

    /// Why `value` cannot be written.
    pub(crate) fn refusal(&self, value: i32) -> Option<String> {
        match self.read_only {
            Some(reason) => Some(tr!(
                "{title} ({key}) cannot be changed. {reason}",
                title = self.title(),
                key = self.key,
                reason = translate(reason)
            )),
            None if !self.range.contains(&value) => Some(tr!(
                "{holding}, outside its range of {range}.",
                holding = self.holding(value),
                range = self.range_text()
            )),
            None if value % self.step != 0 => Some(tr!(
                "{holding}, but the board keeps it in steps of {step}.",
                holding = self.holding(value),
                step = self.show(self.step).difference()
            )),
            None => None,
        }
    }
}
