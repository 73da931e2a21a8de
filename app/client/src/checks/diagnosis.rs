//! What the checks conclude.

use std::collections::BTreeSet;

use bms_proto::Chemistry;
use serde_json::Value;

use crate::model::json::to_value;
use crate::{objects, tr};

/// One question about a pack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Check {
    /// Does a cell hold less than the others, or sag under a steady load?
    WeakCell,
    /// Does a cell move more than the others when the load steps?
    CellResistance,
    /// Does the resistance at a cell come and go?
    BusBar,
    /// Is a balance lead open, resistive or intermittent?
    BalanceLead,
    /// Is a cell at another charge state than the others?
    Imbalance,
    /// Does a cell fall behind as the days pass?
    SelfDischarge,
    /// Does a temperature probe read wrong?
    Probe,
    /// Does the board read a current where none flows?
    CurrentOffset,
    /// Do the limits protect cells of this chemistry?
    Settings,
    /// Does the board watch every cell?
    CellCount,
    /// Is the board's clock right?
    Clock,
    /// Is the factory's password still in use?
    Password,
    /// Does a protection act again and again?
    RecurringFault,
    /// Does a cell's voltage or temperature need action now?
    Danger,
}

impl Check {
    /// The name in JSON.
    pub fn key(self) -> &'static str {
        self.names().0
    }

    /// The name for people.
    pub fn label(self) -> &'static str {
        self.names().1
    }

    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::WeakCell => ("weak_cell", tr!("Weak cell")),
            Self::CellResistance => ("cell_resistance", tr!("Cell resistance")),
            Self::BusBar => ("bus_bar", tr!("Bus bars")),
            Self::BalanceLead => ("balance_lead", tr!("Balance leads")),
            Self::Imbalance => ("imbalance", tr!("Imbalance")),
            Self::SelfDischarge => ("self_discharge", tr!("Self-discharge")),
            Self::Probe => ("probe", tr!("Temperature probes")),
            Self::CurrentOffset => ("current_offset", tr!("Current offset")),
            Self::Settings => ("unsafe_settings", tr!("Safe settings")),
            Self::CellCount => ("cell_count", tr!("Cell count")),
            Self::Clock => ("clock", tr!("Clock")),
            Self::Password => ("default_password", tr!("Password")),
            Self::RecurringFault => ("recurring_fault", tr!("Recurring faults")),
            Self::Danger => ("danger", tr!("Danger")),
        }
    }
}

/// How soon a finding needs attention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Put it right when convenient.
    Notice,
    /// It costs capacity or life, or hides the truth from the board.
    Warning,
    /// It can harm the cells or start a fire.
    Critical,
}

impl Severity {
    /// The name in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::Notice => "notice",
            Self::Warning => "warning",
            Self::Critical => "critical",
        }
    }

    /// The name for people.
    pub fn label(self) -> &'static str {
        match self {
            Self::Notice => tr!("Minor"),
            Self::Warning => tr!("Needs attention"),
            Self::Critical => tr!("Urgent"),
        }
    }
}

/// Something that is wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// How soon it needs attention.
    pub severity: Severity,
    /// The cell concerned, from 1.
    pub cell: Option<u8>,
    /// The probe concerned, from 1.
    pub probe: Option<u8>,
    /// What is wrong, in a line.
    pub title: String,
    /// What was measured.
    pub evidence: String,
    /// What to do.
    pub next_step: String,
}

impl Finding {
    pub(super) fn new(
        severity: Severity,
        title: impl Into<String>,
        evidence: impl Into<String>,
        next_step: impl Into<String>,
    ) -> Self {
        let (title, evidence, next_step) = (title.into(), evidence.into(), next_step.into());
        Self { severity, cell: None, probe: None, title, evidence, next_step }
    }

    pub(super) fn at_cell(self, cell: u8) -> Self {
        Self { cell: Some(cell), ..self }
    }
}

/// How a check ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// With at least one finding.
    Found(Vec<Finding>),
    /// The data would have shown the fault; this is what they show instead.
    Passed(String),
    /// The data could hide the fault; this is what would be needed.
    TooLittleData(String),
    /// The board has no such thing.
    NotApplicable(String),
}

impl Verdict {
    /// The name in JSON.
    pub fn key(&self) -> &'static str {
        match self {
            Self::Found(_) => "found",
            Self::Passed(_) => "passed",
            Self::TooLittleData(_) => "too_little_data",
            Self::NotApplicable(_) => "not_applicable",
        }
    }

    /// The name for people.
    pub fn label(&self) -> &'static str {
        match self {
            Self::Found(_) => tr!("Fault found"),
            Self::Passed(_) => tr!("Passed"),
            Self::TooLittleData(_) => tr!("Too little data"),
            Self::NotApplicable(_) => tr!("Does not apply"),
        }
    }

    /// Its reason, or the titles of its findings.
    pub fn text(&self) -> String {
        match self {
            Self::Found(findings) => {
                findings.iter().map(|finding| finding.title.as_str()).collect::<Vec<_>>().join("; ")
            }
            Self::Passed(text) | Self::TooLittleData(text) | Self::NotApplicable(text) => text.clone(),
        }
    }

    /// Its findings, if any.
    pub fn findings(&self) -> &[Finding] {
        if let Self::Found(findings) = self { findings } else { &[] }
    }

    pub(super) fn needs(text: impl Into<String>) -> Self {
        Self::TooLittleData(text.into())
    }

    /// `self`, unless there are findings.
    pub(super) fn unless(mut self, findings: Vec<Finding>) -> Self {
        self.add(findings);
        self
    }

    /// A pass does not vouch for the cells that the check left out.
    pub(super) fn apart_from(self, cells: &[u8]) -> Self {
        let cells: Vec<_> = BTreeSet::from_iter(cells).into_iter().map(u8::to_string).collect();
        match self {
            Self::Passed(text) if !cells.is_empty() => Self::Passed(tr!(
                "{text} Cells left out because of another finding: {cells}.",
                cells = cells.join(", ")
            )),
            other => other,
        }
    }

    pub(super) fn add(&mut self, more: Vec<Finding>) {
        match self {
            Self::Found(findings) => findings.extend(more),
            _ if more.is_empty() => {}
            _ => *self = Self::Found(more),
        }
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = u8> {
        self.findings().iter().filter_map(|finding| finding.cell)
    }
}

/// Every check with its verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The chemistry that the cells were taken to have.
    pub chemistry: Option<Chemistry>,
    /// In a fixed order: danger, cells and wiring, sensors, then the board.
    pub verdicts: Vec<(Check, Verdict)>,
}

impl Diagnosis {
    /// Every finding, the most urgent first.
    pub fn findings(&self) -> Vec<(Check, &Finding)> {
        let all = self
            .verdicts
            .iter()
            .flat_map(|(check, verdict)| std::iter::repeat(*check).zip(verdict.findings()));
        let mut findings: Vec<_> = all.collect();
        findings.sort_by_key(|(_, finding)| std::cmp::Reverse(finding.severity));
        findings
    }

    /// The counts in a line.
    pub fn summary(&self) -> String {
        let count = |key| self.verdicts.iter().filter(|(_, verdict)| verdict.key() == key).count();
        tr!(
            "Findings: {findings}. Checks passed: {passed}. Checks with too little data: {open}.",
            findings = self.findings().len(),
            passed = count("passed"),
            open = count("too_little_data"),
        )
    }

    /// As `bmsctl diagnose --json` prints it.
    pub fn json(&self) -> Value {
        to_value(DiagnosisObject::of(self))
    }
}

objects! {
    /// The findings, the most urgent first, and every check.
    #[doc(hidden)]
    pub struct DiagnosisObject(diagnosis: &Diagnosis) {
        chemistry: Option<String> = diagnosis.chemistry.map(|chemistry| chemistry.label().to_lowercase()),
        findings: Vec<FindingObject> = diagnosis.findings().into_iter().map(|it| FindingObject::of(it.0, it.1)).collect(),
        checks: Vec<CheckObject> = diagnosis.verdicts.iter().map(|it| CheckObject::of(it.0, &it.1)).collect(),
    }

    struct FindingObject(check: Check, finding: &Finding) {
        check: &'static str = check.key(),
        severity: &'static str = finding.severity.key(),
        cell: Option<u8> = finding.cell,
        probe: Option<u8> = finding.probe,
        title: String = finding.title.clone(),
        evidence: String = finding.evidence.clone(),
        next_step: String = finding.next_step.clone(),
    }

    struct CheckObject(check: Check, verdict: &Verdict) {
        check: &'static str = check.key(),
        result: &'static str = verdict.key(),
        text: String = verdict.text(),
    }
}
