//! Some testers log the current without a sign, and say in another column whether it charges.

use csv::StringRecord;

use super::header::bare;
use super::table::Table;

const HEADERS: &str = "status state mode md direction steptype stepname chargestatus chargestate batterystatus \
                       状态 充放电状态 电池状态 工作状态 工步类型 工步名称";
/// Rows just after a change of direction may still have the old word, so fewer than this prove nothing.
const LEAST_ROWS: u64 = 3;

#[derive(Default)]
pub(super) struct Direction {
    columns: Vec<usize>,
    /// The rows with a positive current that are said to charge, and to discharge.
    positive_rows: [u64; 2],
    has_negative: bool,
}

impl Direction {
    pub(super) fn of(table: &Table) -> Self {
        let is_one = |column: &usize| {
            let name = bare(&table.columns[*column].name);
            table.changes.is_none() && HEADERS.split(' ').any(|header| header == name)
        };
        Self { columns: (0..table.columns.len()).filter(is_one).collect(), ..Self::default() }
    }

    /// Whether this row is said to discharge, by a current that has no sign for it.
    pub(super) fn observe(&mut self, fields: &StringRecord, current: f64) -> bool {
        self.has_negative |= current < 0.0;
        if self.has_negative || current == 0.0 {
            return false;
        }
        let said = self.columns.iter().find_map(|column| is_discharge(fields.get(*column)?));
        if let Some(is_discharge) = said {
            self.positive_rows[usize::from(is_discharge)] += 1;
        }
        said == Some(true)
    }

    /// Whether the current was positive both ways, and never negative.
    pub(super) fn is_unsigned(&self) -> bool {
        !self.has_negative && self.positive_rows.iter().all(|rows| *rows >= LEAST_ROWS)
    }
}

/// `None` for a rest, or a word that names no direction.
fn is_discharge(text: &str) -> Option<bool> {
    let text = text.trim().to_lowercase();
    let has = |words: &[&str]| words.iter().any(|word| text.contains(word));
    if has(&["not", "未"]) {
        None
    } else if text == "d" || has(&["discharg", "dchg", "dchrg", "dsg", "放电"]) {
        Some(true)
    } else {
        (text == "c" || has(&["charg", "chg", "chrg", "充电"])).then_some(false)
    }
}
