//! What a board needs of the table, in a quarter of the room. Firmware that keeps to this leaves the rows out of
//! its image.
#![expect(clippy::indexing_slicing, reason = "evaluated while compiling")]

use super::table::{ID_COUNT, TABLE};
use super::{SettingId, Settings};
use crate::Unit;

/// What many settings have in common.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) min: i32,
    pub(super) max: i32,
    /// The milliseconds in one count of a time; 1 for anything else.
    pub(super) millis: u32,
}

const NO_SHAPE: u8 = u8::MAX;

/// The distinct shapes, how many there are, and which one each number has.
const SORTED: ([Shape; NO_SHAPE as usize], usize, [u8; ID_COUNT]) = {
    let (mut shapes, mut count, mut of_id) = ([Shape { min: 0, max: 0, millis: 0 }; _], 0, [NO_SHAPE; _]);
    let mut rows = TABLE;
    while let [row, rest @ ..] = rows {
        let (min, max) = (*row.range.start(), *row.range.end());
        let millis = match row.unit {
            Unit::Hours => 3_600_000,
            Unit::Minutes => 60_000,
            Unit::Seconds => 1000,
            _ => 1,
        };
        let mut at = 0;
        while at < count && (shapes[at].min != min || shapes[at].max != max || shapes[at].millis != millis) {
            at += 1;
        }
        if at == count {
            (shapes[at], count) = (Shape { min, max, millis }, count + 1);
        }
        (of_id[row.id.0 as usize], rows) = (at as u8, rest);
    }
    (shapes, count, of_id)
};

static SHAPES: [Shape; SORTED.1] = {
    let (mut shapes, mut at) = ([SORTED.0[0]; _], 0);
    while at < shapes.len() {
        (shapes[at], at) = (SORTED.0[at], at + 1);
    }
    shapes
};

static SHAPE_OF_ID: [u8; ID_COUNT] = SORTED.2;

/// In the order of display.
pub(super) static IDS: [SettingId; TABLE.len()] = {
    let (mut ids, mut at) = ([SettingId(0); _], 0);
    while at < ids.len() {
        (ids[at], at) = (TABLE[at].id, at + 1);
    }
    ids
};

/// By number.
pub(super) static DEFAULTS: [i32; ID_COUNT] = {
    let (mut values, mut rows) = ([Settings::ABSENT; _], TABLE);
    while let [row, rest @ ..] = rows {
        (values[row.id.0 as usize], rows) = (row.default, rest);
    }
    values
};

pub(super) fn shape(id: SettingId) -> Option<&'static Shape> {
    SHAPES.get(usize::from(*SHAPE_OF_ID.get(usize::from(id.0))?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_packed_table_agrees_with_the_rows() {
        assert!(SettingId::all().iter().eq(TABLE.iter().map(|row| &row.id)));
        for id in (0..=Settings::ID_COUNT).map(SettingId) {
            let row = id.setting();
            assert_eq!(id.range(), row.map(|row| row.range.clone()));
            assert_eq!(Settings::default().get(id), row.map(|row| row.default));
        }
    }
}
