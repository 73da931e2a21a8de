//! The findings, and then how every other check ended.

use bms_client::checks::{self, Diagnosis, Finding, Verdict, Visit};
use bms_client::tr;
use bms_proto::Severity;
use eframe::egui::{ScrollArea, Ui};

use crate::window::theme::{Palette, strong};
use crate::window::widgets;

pub(super) fn ui(ui: &mut Ui, visit: &Visit, diagnosis: &Diagnosis) {
    ScrollArea::vertical().id_salt("results").auto_shrink(false).show(ui, |ui| {
        widgets::section(ui, &diagnosis.summary(), |ui| {
            if visit.examination.samples() > 0 {
                ui.weak(visit.basis());
            }
            for warning in &visit.warnings {
                widgets::signalled(
                    ui,
                    Some(Severity::Warning),
                    &tr!("Not everything could be read: {warning}"),
                );
            }
        });
        diagnosis.findings().into_iter().for_each(|(_, found)| finding(ui, found));
        others(ui, diagnosis, |verdict| matches!(verdict, Verdict::Passed(_)));
        others(ui, diagnosis, |verdict| matches!(verdict, Verdict::TooLittleData(_)));
        others(ui, diagnosis, |verdict| matches!(verdict, Verdict::NotApplicable(_)));
    });
}

fn finding(ui: &mut Ui, finding: &Finding) {
    let severity = match finding.severity {
        checks::Severity::Notice => Severity::Notice,
        checks::Severity::Warning => Severity::Warning,
        checks::Severity::Critical => Severity::Trip,
    };
    let palette = Palette::of(ui);
    widgets::banner(ui, palette, Some(severity), &finding.title, |ui| {
        ui.label(strong(finding.severity.label(), 12.0).color(palette.signal(Some(severity)).0));
        ui.label(&finding.evidence);
        ui.label(strong(tr!("Next step:"), 14.0));
        ui.label(&finding.next_step);
    });
}

/// The checks that ended alike, under that heading.
fn others(ui: &mut Ui, diagnosis: &Diagnosis, is_alike: fn(&Verdict) -> bool) {
    let alike: Vec<_> = diagnosis.verdicts.iter().filter(|(_, verdict)| is_alike(verdict)).collect();
    let Some((_, first)) = alike.first() else { return };
    let rows: Vec<_> = alike.iter().map(|(check, verdict)| (check.label().into(), verdict.text())).collect();
    widgets::section(ui, first.label(), |ui| widgets::table(ui, Palette::of(ui), &rows));
}
