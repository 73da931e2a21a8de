//! What was found, and how every check ended.

use super::html::{Html, aside, row, section, table, tag};
use crate::checks::{Diagnosis, Severity, Verdict, Visit};
use crate::tr;

pub(super) fn found(visit: &Visit, diagnosis: &Diagnosis) -> Html {
    let cards = diagnosis.findings().into_iter().map(|(_, finding)| {
        let opening = match finding.severity {
            Severity::Critical => "div class='finding critical'",
            Severity::Warning => "div class='finding warning'",
            Severity::Notice => "div class='finding notice'",
        };
        let heading = tag("h3", [tag("span", finding.severity.label()), Html::from(&finding.title)]);
        let next_step = [tag("strong", tr!("Next step:")), " ".into(), Html::from(&finding.next_step)];
        tag(opening, [heading, tag("p", &finding.evidence), tag("p", next_step)])
    });
    let warnings = visit.warnings.iter().map(|warning| aside(tr!("Not everything could be read: {warning}")));
    section(tr!("Findings"), [aside(diagnosis.summary()), cards.collect(), warnings.collect()])
}

pub(super) fn checks(visit: &Visit, diagnosis: &Diagnosis) -> Html {
    let rows = diagnosis.verdicts.iter().map(|(check, verdict)| {
        let opening = match verdict {
            Verdict::Found(_) => "span class=found",
            Verdict::Passed(_) => "span class=passed",
            Verdict::TooLittleData(_) | Verdict::NotApplicable(_) => "span class=open",
        };
        row([check.label().into(), tag(opening, verdict.label()), verdict.text().into()])
    });
    let table = table("table class=checks", &[tr!("Checked"), tr!("Result"), tr!("Details")], rows);
    let basis = if visit.examination.samples() > 0 { aside(visit.basis()) } else { Html::default() };
    tag("div class=whole", section(tr!("Checks"), [basis, table]))
}
