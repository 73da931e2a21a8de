//! What a profile would change in each pack.

use bms_client::bank::Plans;
use bms_proto::Severity;
use eframe::egui::Ui;

use super::{grouped, packs_text};
use crate::window::changes::Changes;
use crate::window::screens::settings::left_out;
use crate::window::theme::{self, strong};
use crate::window::widgets;

pub(super) struct Preview {
    pub(super) plans: Plans,
    /// For each pack that is due.
    changes: Vec<Changes>,
}

impl Preview {
    pub(super) fn new(plans: Plans) -> Self {
        Self { changes: plans.due.values().map(|it| Changes::of(it.sheet(), &it.plan)).collect(), plans }
    }

    /// The cautions come first, so that none hides below a long list.
    pub(super) fn ui(&self, ui: &mut Ui) {
        let cautions = (self.plans.due.iter())
            .flat_map(|(address, planned)| planned.plan.cautions.iter().map(|caution| (*address, caution)));
        for (packs, caution) in grouped(cautions) {
            widgets::signalled(ui, Some(Severity::Warning), &format!("{}: {caution}", packs_text(&packs)));
        }
        for (packs, outcome) in grouped(self.plans.skipped.clone()) {
            let named = |text| format!("{}: {text}", packs_text(&packs));
            widgets::outcome(ui, &outcome.map(named).map_err(named));
        }
        let previews = (self.plans.due.iter().zip(&self.changes))
            .map(|((address, it), changes)| (*address, (it.plan.count_text(), changes, &it.left_out)));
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
