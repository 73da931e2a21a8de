//! Our board's table and rules, in the terms of a [`Sheet`] and in words.

use bms_proto::settings::{Caution, Field, Group, Rule, Setting, SettingId, Settings, Violation, ids};
use bms_proto::{AlarmKind, Chemistry, PackState, Unit};

use super::{Edits, Entry, Problem, Sheet};
use crate::explain;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct NativeRules {
    settings: Settings,
    pub(super) fingerprint: u32,
    wired_cells: Option<u8>,
}

impl Sheet {
    pub(crate) fn native(settings: Settings, fingerprint: u32, wired_cells: Option<u8>) -> Self {
        let mut rows: Vec<_> = Setting::all().iter().collect();
        rows.sort_by_key(
            |setting| if let Group::Protection(kind) = setting.group { Some(kind) } else { None },
        );
        let entries = rows.into_iter().filter_map(|setting| {
            Some(Entry {
                key: setting.key(),
                group: setting.group.label(),
                label: setting.label(),
                help: setting.help(),
                unit: setting.unit,
                range: setting.range.clone(),
                value: settings.get(setting.id)?,
                is_common: is_common(setting),
            })
        });
        Self { entries: entries.collect(), rules: NativeRules { settings, fingerprint, wired_cells } }
    }
}

fn is_common(setting: &Setting) -> bool {
    use AlarmKind::*;
    match setting.group {
        Group::Protection(CellHigh | CellLow | ChargeCurrent | DischargeCurrent | ChargeCold) => {
            matches!(setting.field, Some(Field::Warn | Field::WarnRelease | Field::Trip | Field::Release))
        }
        group => {
            group == Group::Pack
                || [ids::BALANCE_START, ids::BALANCE_TRIGGER, ids::BALANCE_STOP].contains(&setting.id)
        }
    }
}

impl NativeRules {
    fn edited(&self, edits: &Edits) -> Settings {
        let mut settings = self.settings.clone();
        for (key, value) in edits {
            if let Some(setting) = Setting::by_key(key).filter(|setting| settings.get(setting.id).is_some()) {
                settings.set(setting.id, *value);
            }
        }
        settings
    }

    pub(super) fn preset(&self, chemistry: Chemistry, edits: &Edits) -> Edits {
        let mut settings = self.edited(edits);
        settings.apply_preset(chemistry);
        self.settings.changes_to(&settings).map(|(setting, _, new)| (setting.key(), new)).collect()
    }

    pub(super) fn check(
        &self,
        sheet: &Sheet,
        edits: &Edits,
        pack: Option<&PackState>,
    ) -> (Vec<Problem>, Vec<String>) {
        let new = self.edited(edits);
        let errors = new.violations().filter_map(|violation| problem(violation, sheet, &new)).collect();
        let changed = |id: Option<SettingId>| id.is_some_and(|id| new.get(id) != self.settings.get(id));

        // A risk that the board already runs is repeated only if this change touches it.
        let mut standing = Vec::new();
        self.settings.cautions(pack, self.wired_cells, |caution| standing.push(caution));
        let mut cautions = Vec::new();
        new.cautions(pack, self.wired_cells, |caution| {
            let touched = match caution {
                Caution::UnsafeVoltage { setting, .. } => changed(Some(setting)),
                Caution::ChargingBelowFreezing => changed(SettingId::of(AlarmKind::ChargeCold, Field::Trip)),
                Caution::BalanceCurrent => {
                    changed(Some(ids::BALANCE_CURRENT)) || changed(Some(ids::CAPACITY))
                }
                Caution::WouldTrip(kind, _) => changed(SettingId::of(kind, Field::Trip)),
                Caution::CellCount(_) => true,
                Caution::Disabled(kind) | Caution::SlowTrip(kind) => self
                    .settings
                    .changes_to(&new)
                    .any(|(setting, ..)| setting.group == Group::Protection(kind)),
                _ => false,
            };
            if touched || !standing.contains(&caution) {
                cautions.extend(caution_text(caution, &new));
            }
        });
        if let (Some(old), Some(new), true) =
            (self.settings.chemistry(), new.chemistry(), changed(Some(ids::CHEMISTRY)))
        {
            let (old, new) = (old.label(), new.label());
            cautions.push(format!("The chemistry changes from {old} to {new}. Check the cells' label: wrong limits can start a fire."));
        }
        if changed(Some(ids::CELL_COUNT)) && !changed(SettingId::of(AlarmKind::PackHigh, Field::Trip)) {
            cautions.push(
                "The cell count changes but the pack voltage limits do not. A preset scales them.".into(),
            );
        }
        (errors, cautions)
    }
}

fn problem(violation: Violation, sheet: &Sheet, settings: &Settings) -> Option<Problem> {
    let describe = |id: SettingId| {
        let entry = sheet.entry(id.setting()?.key())?;
        Some((entry, format!("{} ({}) is {}", entry.title(), entry.key, entry.unit.of(settings.get(id)?))))
    };
    let (entry, subject) = describe(violation.setting)?;
    Some(match violation.other.and_then(describe) {
        Some((other, against)) if violation.rule != Rule::Range => {
            let against = explain::lower_first(&against);
            Problem {
                keys: vec![entry.key, other.key],
                text: format!("{subject} and {against}, but {}.", violation.rule.text()),
            }
        }
        _ => Problem {
            keys: vec![entry.key],
            text: format!("{subject}, outside its range of {}.", entry.range_text()),
        },
    })
}

fn caution_text(caution: Caution, settings: &Settings) -> Option<String> {
    let chemistry = settings.chemistry().map_or("these", Chemistry::label);
    Some(match caution {
        Caution::UnsafeVoltage { setting, safe } => format!(
            "{} trips at {}, beyond the {} that {chemistry} cells stand.",
            setting.setting()?.group.label(),
            Unit::CellMillivolts.of(settings.get(setting)?),
            Unit::CellMillivolts.of(safe),
        ),
        Caution::ChargingBelowFreezing => {
            format!("Charging is allowed below 0 °C, which plates lithium in {chemistry} cells.")
        }
        Caution::BalanceCurrent => "The balance current is over a tenth of the capacity.".into(),
        Caution::Disabled(kind) => format!("The protection \"{}\" is off.", kind.label()),
        Caution::SlowTrip(kind) => format!(
            "The protection \"{}\" waits over a minute to trip, which can harm the cells.",
            kind.label()
        ),
        Caution::MaskedProbes(mask) => {
            let masked: Vec<_> = (1..=8)
                .filter(|number| mask >> (number - 1) & 1 == 1)
                .map(|number| number.to_string())
                .collect();
            format!("No protection looks at a masked probe. Masked: {}.", masked.join(", "))
        }
        Caution::CellCount(wired) => format!(
            "{wired} cells are wired but {} are set, which keeps both switches open.",
            settings.get(ids::CELL_COUNT)?
        ),
        Caution::WouldTrip(kind, reading) => format!(
            "This would trip on the pack now connected: {}.",
            explain::beyond(kind, "is at", reading, settings.field(kind, Field::Trip)?)?
        ),
        _ => return None,
    })
}
