//! Broken rules between settings, in words. They go by key, so they serve for every make.

use bms_proto::settings::Rule;

use super::{Edits, Problem, Sheet, as_settings};
use crate::words::translate;
use crate::{explain, tr};

/// Two settings that break `rule` between them.
pub(super) fn conflict(
    sheet: &Sheet,
    values: &Edits,
    keys: [&'static str; 2],
    rule: &str,
) -> Option<Problem> {
    let [first, second] = keys.map(|key| Some(sheet.entry(key)?.holding(*values.get(key)?)));
    Some(Problem {
        keys: keys.into(),
        text: tr!(
            "{first} and {second}, but {rule}.",
            first = first?,
            second = explain::lower_first(&second?)
        ),
    })
}

/// The broken rules between settings, of the kinds that `counts`.
pub(super) fn violations(sheet: &Sheet, values: &Edits, counts: fn(Rule) -> bool) -> Vec<Problem> {
    let settings = as_settings(values);
    let worded = settings.violations().filter(|violation| counts(violation.rule)).filter_map(|violation| {
        let keys = [violation.setting.setting()?.key(), violation.other?.setting()?.key()];
        conflict(sheet, values, keys, translate(violation.rule.text()))
    });
    worded.collect()
}
