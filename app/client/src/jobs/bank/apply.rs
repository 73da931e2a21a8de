//! One profile for many packs.

use std::collections::BTreeMap;

use bms_proto::native::Password;

use super::Round;
use crate::model::settings::{Plan, Sheet};
use crate::profile::Profile;
use crate::{Error, tr};

/// A profile, planned for one pack.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Planned {
    /// What would be written.
    pub plan: Plan,
    /// The settings that do not carry over, each with the reason.
    pub left_out: Vec<(String, String)>,
}

impl Planned {
    /// The pack's settings before the change.
    pub fn sheet(&self) -> &Sheet {
        &self.plan.base
    }
}

/// What a profile would change in each pack. The plans are fixed here: they are what gets written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Plans {
    /// The packs that would change, by address.
    pub due: BTreeMap<u8, Planned>,
    /// The others, each with a sentence that says why not.
    pub skipped: BTreeMap<u8, Result<String, String>>,
}

impl Plans {
    /// Plans `profile` for each pack, with `KEY=VALUE` assignments that overrule it.
    pub fn read(addresses: &[u8], profile: Profile, overrules: Vec<String>) -> Round<Planned> {
        Round::of(addresses, move |board| {
            let (plan, left_out) = profile.plan_for(board, &overrules)?;
            match plan.errors.first() {
                Some(problem) => Err(Error::Input(problem.text.clone())),
                None => Ok(Planned { plan, left_out }),
            }
        })
    }

    /// Sorts the results of [`Self::read`].
    pub fn new(results: BTreeMap<u8, Result<Planned, Error>>) -> Self {
        let mut plans = Self::default();
        for (address, planned) in results {
            let reason = match planned {
                Ok(planned) if planned.plan.is_needed() => {
                    plans.due.insert(address, planned);
                    continue;
                }
                Ok(planned) if planned.left_out.is_empty() => {
                    Ok(tr!("It already holds these values.").into())
                }
                Ok(_) => Ok(tr!("It already holds those of the values that carry over.").into()),
                Err(error) => Err(tr!("It is left as it is. {error}")),
            };
            plans.skipped.insert(address, reason);
        }
        plans
    }

    /// Writes them. Every pack's result is a sentence, also that of a skipped one.
    pub fn write(&self, password: Option<Password>) -> Round<String> {
        let mut round = Round::new();
        round
            .results
            .extend(self.skipped.iter().map(|(address, why)| (*address, why.clone().map_err(Error::Input))));
        for (address, Planned { plan, .. }) in self.due.clone() {
            round.add(address, move |board| {
                board.apply(&plan, password.as_ref())?;
                Ok(tr!("Wrote and read back {changes}.", changes = plan.count_text()))
            });
        }
        round
    }
}
