//! What a profile would change in each pack. The plans are fixed here: they are what gets written.

use bms_client::settings::{Plan, Profile};
use bms_client::{Board, Error, tr};
use bms_proto::Severity;
use bms_proto::native::Password;
use eframe::egui::Ui;

use super::round::Round;
use super::{grouped, packs_text, reason};
use crate::window::changes::Changes;
use crate::window::screens::settings::left_out;
use crate::window::theme::{self, strong};
use crate::window::widgets;

/// A profile, planned for one pack.
#[derive(Clone)]
pub(super) struct Planned {
    plan: Plan,
    changes: Changes,
    left_out: Vec<(String, String)>,
}

impl Planned {
    pub(super) fn read(board: &mut Board, profile: &Profile) -> Result<Self, Error> {
        let (sheet, sample) = (board.settings()?, board.sample()?);
        let transfer = profile.transfer_to(&sheet)?;
        let plan = transfer.plan(&sheet, &transfer.edits, Some(&sample.snapshot));
        if let Some(problem) = plan.errors.first() {
            return Err(Error::Input(problem.text.clone()));
        }
        let changes = Changes::of(&sheet, &plan);
        Ok(Self { plan, changes, left_out: transfer.left_out })
    }

    fn write(&self, board: &mut Board, password: Option<&Password>) -> Result<String, Error> {
        board
            .apply(&self.plan, password)
            .map(|_| tr!("Wrote and read back {changes}.", changes = self.plan.count_text()))
    }
}

pub(super) struct Preview {
    due: Vec<(u8, Planned)>,
    /// The packs that are not written to, and why.
    pub(super) spared: Vec<(u8, Result<String, String>)>,
}

impl Preview {
    pub(super) fn new(plans: Vec<(u8, Result<Planned, Error>)>) -> Self {
        let (mut due, mut spared) = (Vec::new(), Vec::new());
        for (address, planned) in plans {
            match planned {
                Ok(planned) if planned.plan.is_needed() => due.push((address, planned)),
                Ok(Planned { left_out, .. }) if !left_out.is_empty() => {
                    spared.push((
                        address,
                        Ok(tr!("Already holds those of the values that carry over.").into()),
                    ));
                }
                Ok(_) => spared.push((address, Ok(tr!("Already holds these values.").into()))),
                Err(error) => {
                    spared.push((address, Err(tr!("Left unchanged. {error}", error = reason(&error)))))
                }
            }
        }
        Self { due, spared }
    }

    pub(super) fn packs_due(&self) -> usize {
        self.due.len()
    }

    pub(super) fn has_cautions(&self) -> bool {
        self.due.iter().any(|(_, planned)| !planned.plan.cautions.is_empty())
    }

    pub(super) fn write(&self, password: Option<&Password>) -> Round<String> {
        Round::new(self.due.iter().cloned().map(|(address, planned)| {
            let password = password.cloned();
            (address, move |board: &mut Board| planned.write(board, password.as_ref()))
        }))
    }

    /// The cautions come first, so that none hides below a long list.
    pub(super) fn ui(&self, ui: &mut Ui) {
        let cautions = (self.due.iter())
            .flat_map(|(address, planned)| planned.plan.cautions.iter().map(|caution| (*address, caution)));
        for (packs, caution) in grouped(cautions) {
            widgets::signalled(ui, Some(Severity::Warning), &format!("{}: {caution}", packs_text(&packs)));
        }
        for (packs, outcome) in grouped(self.spared.iter().cloned()) {
            let named = |text| format!("{}: {text}", packs_text(&packs));
            widgets::outcome(ui, &outcome.map(named).map_err(named));
        }
        let previews = (self.due.iter())
            .map(|(address, it)| (*address, (it.plan.count_text(), &it.changes, &it.left_out)));
        for (packs, (count, changes, omitted)) in grouped(previews) {
            ui.add_space(theme::SMALL);
            ui.label(strong(format!("{}: {count}", packs_text(&packs)), 15.0));
            ui.push_id(&packs, |ui| {
                changes.ui(ui);
                left_out(ui, omitted);
            });
        }
    }
}
