//! The risks of a change, in words. They go by key, so they serve for every make.

use bms_proto::inverter::{CanDialect, SerialDialect};
use bms_proto::settings::{Caution, Field, Group, Setting, SettingId, Settings, ids};
use bms_proto::{AlarmKind, PackState, Quantity, Severity, Unit};

use super::{Edits, Entry, Sheet, as_settings};
use crate::explain::Sentence;
use crate::words::{list, shown, translate};
use crate::{explain, tr};

/// Moving a cell limit outwards by more than this may mean another chemistry.
const LARGE_STEP_MV: i32 = 100;
const LFP_MOST_MV: i32 = 3650;
const FREEZING: Quantity = Quantity { raw: 0, unit: Unit::DeciCelsius };

impl Sheet {
    /// The limits that harm cells of the chemistry that the board itself is set for, the worst first.
    pub(crate) fn harmful_limits(&self) -> Vec<Sentence> {
        let (settings, mut sentences) = (as_settings(&self.values()), Vec::new());
        let Some(chemistry) = settings.chemistry() else { return sentences };
        settings.cautions(None, None, |caution| {
            let severity = match caution {
                Caution::UnsafeVoltage { .. } => Some(Severity::Warning),
                // Some cells are made for it.
                Caution::ChargingBelowFreezing => Some(Severity::Notice),
                _ => return,
            };
            sentences.extend(caution_text(caution, &settings).map(|risk| Sentence {
                severity,
                text: tr!(
                    "{risk} The {chemistry} preset mends that.",
                    chemistry = translate(chemistry.label())
                ),
            }));
        });
        sentences
    }
}

/// The risks that going from `old` to `new` brings. One that the board already runs is repeated only if the
/// change touches it.
pub(super) fn cautions(sheet: &Sheet, old: &Edits, new: &Edits, pack: Option<&PackState>) -> Vec<String> {
    let (before, after) = (as_settings(old), as_settings(new));
    let changed = |id: Option<SettingId>| id.is_some_and(|id| after.get(id) != before.get(id));
    let trip_changed = |kind| changed(SettingId::of(kind, Field::Trip));
    let mut standing = Vec::new();
    before.cautions(pack, sheet.wired_cells, |caution| standing.push(caution));
    let mut cautions = Vec::new();
    // A cell that the change takes out of the count trips nothing, and must not hide one that does.
    let mut counted = pack.cloned();
    if let (Some(pack), Some(count)) = (&mut counted, after.get(ids::CELL_COUNT)) {
        pack.cells.truncate(usize::try_from(count).unwrap_or(0));
    }
    after.cautions(counted.as_ref(), sheet.wired_cells, |caution| {
        let touched = match caution {
            Caution::UnsafeVoltage { setting, .. } => changed(Some(setting)),
            Caution::ChargingBelowFreezing => trip_changed(AlarmKind::ChargeCold),
            Caution::BalanceCurrent => changed(Some(ids::BALANCE_CURRENT)) || changed(Some(ids::CAPACITY)),
            Caution::WouldTrip(kind, _) => trip_changed(kind),
            Caution::ChargeVoltageHigh | Caution::ChargeVoltageLow => changed(Some(ids::CHARGE_VOLTAGE)),
            Caution::CellCount(_) => true,
            Caution::Disabled(kind) | Caution::SlowTrip(kind) => {
                before.changes_to(&after).any(|(setting, ..)| setting.group == Group::Protection(kind))
            }
            _ => false,
        };
        if touched || !standing.contains(&caution) {
            cautions.extend(caution_text(caution, &after));
        }
    });

    cautions.extend(port_cautions(&before, &after));

    let moved = |kind| Some(after.field(kind, Field::Trip)?.saturating_sub(before.field(kind, Field::Trip)?));
    let widened = moved(AlarmKind::CellHigh) > Some(LARGE_STEP_MV)
        || moved(AlarmKind::CellLow).is_some_and(|step| step < -2 * LARGE_STEP_MV);
    match (before.chemistry(), after.chemistry()) {
        (Some(old), Some(new)) if old != new => {
            let (old, new) = (translate(old.label()), translate(new.label()));
            cautions.push(tr!("The chemistry changes from {old} to {new}. Check the cells' label: wrong limits can start a fire."));
            if !trip_changed(AlarmKind::CellHigh) {
                cautions
                    .push(tr!("The cell limits stay as they are. To set them too, use the {new} preset."));
            }
        }
        (_, Some(_)) => {}
        // The board does not say what its cells are.
        (_, None) => {
            cautions.extend(widened.then(|| tr!("The cell limits become much wider. Check the cells' label: wrong limits can start a fire.").into()));
            let is_raised = moved(AlarmKind::CellHigh) > Some(0);
            if is_raised && !widened && after.field(AlarmKind::CellHigh, Field::Trip) > Some(LFP_MOST_MV) {
                cautions.push(tr!("The over-voltage trip rises beyond the 3.650 V that LFP cells stand. Check the cells' label.").into());
            }
            if trip_changed(AlarmKind::ChargeCold)
                && after.field(AlarmKind::ChargeCold, Field::Trip) < Some(0)
            {
                cautions.push(tr!(
                    "Charging is allowed below {freezing}, which plates lithium in all but LTO cells.",
                    freezing = shown(FREEZING)
                ));
            }
        }
    }
    let needs_scaling = changed(Some(ids::CELL_COUNT))
        || moved(AlarmKind::CellHigh).is_some_and(|step| step.unsigned_abs() > 2 * LARGE_STEP_MV as u32);
    if needs_scaling
        && after.field(AlarmKind::PackHigh, Field::Trip).is_some()
        && !trip_changed(AlarmKind::PackHigh)
        && !old.is_empty()
    {
        cautions.push(tr!("The cell count or the cell limits change, but the pack voltage limits do not. A preset scales them.").into());
    }
    // The switches of protections that our own board always has on, or lacks.
    let is_turned_off = |entry: &&Entry| new.get(entry.key) == Some(&0) && old.get(entry.key) != Some(&0);
    let switches = sheet
        .entries()
        .iter()
        .filter(|it| it.field() == Some(Field::Enabled) && Setting::by_key(it.key).is_none());
    cautions.extend(switches.filter(is_turned_off).map(|entry| is_off(entry.group)));
    cautions
}

/// How far a newly chosen dialect is verified, and whether the pack has stopped fitting its dialects.
fn port_cautions(before: &Settings, after: &Settings) -> Vec<String> {
    let described = |settings: &Settings, id| match (id, settings.get(id).filter(|code| *code != 0)?) {
        (ids::CAN_DIALECT, code) => {
            CanDialect::from_code(code).map(|it| (it.label(), it.evidence(), it.misfit(settings)))
        }
        (_, code) => {
            SerialDialect::from_code(code).map(|it| (it.label(), it.evidence(), it.misfit(settings)))
        }
    };
    let mut cautions = Vec::new();
    for id in [ids::CAN_DIALECT, ids::SERIAL_DIALECT, ids::ACCESSORY_DIALECT] {
        let (old, Some(new @ (name, evidence, misfit))) = (described(before, id), described(after, id))
        else {
            // Slaves have no dialect on, so a copy of one would silence the master.
            if described(before, id).is_some() && after.get(id) == Some(0) {
                cautions
                    .push(tr!("This turns off a dialect, so an inverter that relies on it may stop.").into());
            }
            continue;
        };
        let (name, evidence, misfit) = (translate(name), translate(evidence), misfit.map(translate));
        if before.get(id) != after.get(id) {
            cautions.push(tr!(
                "{name} ({evidence}) has never been tried on a real inverter. Watch the first charge."
            ));
        }
        if old != Some(new)
            && let Some(misfit) = misfit
        {
            cautions.push(tr!("The pack does not fit the {name} dialect. {misfit}"));
        }
    }
    if after.is_on(ids::SEPLOS_OPEN) && !before.is_on(ids::SEPLOS_OPEN) {
        cautions.push(
            tr!("Anyone who can reach the bus can then change the protections, with no password.").into(),
        );
    }
    cautions
}

fn is_off(protection: &str) -> String {
    tr!("The protection \"{protection}\" is off.", protection = translate(protection))
}

fn caution_text(caution: Caution, settings: &Settings) -> Option<String> {
    let chemistry = settings.chemistry().map_or(tr!("these"), |chemistry| translate(chemistry.label()));
    Some(match caution {
        Caution::UnsafeVoltage { setting, safe } => tr!(
            "{name} trips at {level}, beyond the {safe} that {chemistry} cells stand.",
            name = translate(setting.setting()?.group.label()),
            level = Unit::CellMillivolts.of(settings.get(setting)?),
            safe = Unit::CellMillivolts.of(safe)
        ),
        Caution::ChargingBelowFreezing => {
            tr!(
                "Charging is allowed below {freezing}, which plates lithium in {chemistry} cells.",
                freezing = shown(FREEZING)
            )
        }
        Caution::BalanceCurrent => tr!("The balance current is over a tenth of the capacity.").into(),
        Caution::Disabled(kind) => is_off(kind.label()),
        Caution::SlowTrip(kind) => tr!(
            "The protection \"{kind}\" waits over a minute to trip, which can harm the cells.",
            kind = translate(kind.label())
        ),
        Caution::MaskedProbes(mask) => {
            let masked: Vec<_> = (1..=8)
                .filter(|number| mask >> (number - 1) & 1 == 1)
                .map(|number| number.to_string())
                .collect();
            tr!("No protection looks at a masked probe. Masked: {masked}.", masked = list(masked))
        }
        Caution::CellCount(wired) => {
            tr!(
                "{wired} cells are wired but {set} are set, which can keep both switches open.",
                set = settings.get(ids::CELL_COUNT)?
            )
        }
        Caution::ChargeVoltageHigh => tr!(
            "The charge voltage of {voltage} is not under the over-voltage trip, so the board will ask for less. A preset sets both.",
            voltage = Unit::CellMillivolts.of(settings.get(ids::CHARGE_VOLTAGE)?)
        ),
        Caution::ChargeVoltageLow => tr!(
            "The charge voltage of {voltage} is far under the 100 % voltage, so a charge ends early. A preset sets both.",
            voltage = Unit::CellMillivolts.of(settings.get(ids::CHARGE_VOLTAGE)?)
        ),
        Caution::SensorRange(range) => tr!(
            "Every current is scaled for a {range} sensor. With any other, the current protections trip at the wrong levels.",
            range = Unit::Milliamps.of(range)
        ),
        Caution::LinkCompensation(hidden) => tr!(
            "Link compensation takes up to {hidden} mV off a charging cell's reading. If it is wrong, that cell is overcharged."
        ),
        Caution::PinGates(function) => {
            tr!(
                "A pin is set to \"{function}\", which holds the pack off until that pin is asserted.",
                function = translate(function.label())
            )
        }
        Caution::NoTrackerPin => {
            tr!("The tracker's protection is on, but no pin is set to its heartbeat, so it never trips.")
                .into()
        }
        Caution::WouldTrip(kind, reading) => tr!(
            "This would trip on the pack now connected: {cause}.",
            cause =
                explain::beyond(kind, explain::Tense::Present, reading, settings.field(kind, Field::Trip)?)?
        ),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use bms_proto::Millivolts;

    use super::*;

    #[test]
    fn only_the_cells_that_stay_in_the_count_would_trip() {
        let sheet = Sheet::native(&Settings::default(), 0, None);
        let edits = [("cell_count", 4), ("cell_low.trip_mv", 2800)];
        let new = sheet.values().into_iter().chain(edits).collect();
        let would_trip = |cells: [i32; 5]| {
            let mut pack = PackState::default();
            pack.cells.extend(cells.map(Millivolts));
            cautions(&sheet, &sheet.values(), &new, Some(&pack))
                .into_iter()
                .find(|it| it.contains("would trip"))
        };
        assert_eq!(would_trip([3300, 3300, 3300, 3300, 0]), None);
        assert!(would_trip([3300, 2750, 3300, 3300, 0]).unwrap().contains("cell 2 is at 2.750 V"));
    }
}
