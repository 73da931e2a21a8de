//! Values that break our rules, but that a board held. What it held may always be put back.

use serde_json::{Map, Value};

use super::{Edits, Problem, Rules, Sheet, value_for};
use crate::model::json;

impl Sheet {
    /// Its values that are out of range or in the wrong order, as a profile and the journal keep them.
    pub(crate) fn odd_values(&self) -> Map<String, Value> {
        let (problems, _) = self.check(&Edits::new(), &self.values(), None);
        let odd = self.entries().iter().filter(|entry| {
            entry.read_only.is_none() && problems.iter().any(|problem| problem.keys.contains(&entry.key))
        });
        odd.map(|entry| (entry.key.into(), json::value(entry.unit, entry.value))).collect()
    }

    /// The way back from [`Self::odd_values`].
    pub(crate) fn read_odd_values(&self, odd: &Value) -> Edits {
        let read = |(key, value): (&String, &Value)| {
            let entry = self.entry(key)?;
            Some((entry.key, value_for(entry, value).ok()?))
        };
        odd.as_object().into_iter().flatten().filter_map(read).collect()
    }

    /// Whether `values` have this problem only in the way that the board had it while it `held` those.
    pub(crate) fn excuses(&self, problem: &Problem, values: &Edits, held: &Edits) -> bool {
        // Our board judges for itself, and a board may open its MOSFETs on a write beyond its cell count.
        let is_ours_to_judge = matches!(*self.rules, Rules::Vendor(_));
        let is_link = |key| self.entry(key).is_some_and(|entry| entry.link_cell().is_some());
        is_ours_to_judge && problem.keys.iter().all(|key| !is_link(key) && held.get(key) == values.get(key))
    }
}
