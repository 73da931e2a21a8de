//! Carrying a profile to a board of any make.

use bms_proto::{Snapshot, Unit};

use super::{Profile, protocol_of};
use crate::model::settings::{Edits, Notation, Plan, Sheet, normal_key, parse_value, text_of, value_for};
use crate::words::{list, translate};
use crate::{Error, tr};

const CELL_COUNT: &str = "cell_count";

/// What a profile means for one board.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Transfer {
    /// The values to plan with.
    pub edits: Edits,
    /// Each setting that does not carry over, with the reason.
    pub left_out: Vec<(String, String)>,
    /// What else the user should know.
    pub notes: Vec<String>,
    /// The cell count that the pack voltage limits are for, where the profile says.
    cells: Option<i32>,
    /// The odd values that this very board held when the profile was saved.
    held: Edits,
    /// From another make's profile: the settings that it does not set, and that move to fit it.
    moved: Option<Vec<&'static str>>,
}

impl Transfer {
    /// Plans `edits`, which are its own or made from them, with its notes.
    pub fn plan(&self, sheet: &Sheet, edits: &Edits, snapshot: Option<&Snapshot>) -> Plan {
        let mut plan = sheet.plan_back(edits, snapshot, &self.held);
        plan.cautions.splice(0..0, self.notes.clone());
        plan
    }

    /// The number of cells that are wired, if the limits are for another.
    pub fn misfits(&self, sheet: &Sheet) -> Option<u8> {
        sheet.wired_cells.filter(|wired| self.cells.is_some_and(|cells| cells != i32::from(*wired)))
    }

    /// Makes it a profile for `cells` cells, with its pack voltage limits in proportion.
    pub fn scale_to(&mut self, sheet: &Sheet, cells: u8) {
        let new = i32::from(cells);
        let Some(old) = self.cells.filter(|old| *old > 0 && *old != new) else { return };
        let misfit = self.misfit_note(sheet);
        let moved_note = self.moved_note();
        self.notes.retain(|note| Some(note) != misfit.as_ref() && Some(note) != moved_note.as_ref());
        self.edits.retain(|key, _| !self.moved.iter().flatten().any(|moved| moved == key));
        for (key, value) in &mut self.edits {
            let Some(entry) = sheet.entry(key) else { continue };
            if *key == CELL_COUNT {
                *value = new;
            } else if entry.unit == Unit::PackMillivolts && !entry.is_difference() {
                let steps = f64::from(*value) * f64::from(new) / f64::from(old) / f64::from(entry.step);
                *value = (steps.round() as i32).saturating_mul(entry.step);
            }
        }
        self.cells = Some(new);
        self.notes.push(tr!("The profile's pack voltage limits are scaled from {old} cells to {new}."));
        self.notes.extend(self.misfit_note(sheet));
        self.make_room(sheet);
    }

    fn make_room(&mut self, sheet: &Sheet) {
        if let Some(moved) = &mut self.moved {
            *moved = sheet.make_room(&mut self.edits);
        }
        self.notes.extend(self.moved_note());
    }

    fn moved_note(&self) -> Option<String> {
        let moved = self.moved.as_ref().filter(|moved| !moved.is_empty())?;
        Some(tr!("The profile does not set these, so they move to fit it: {moved}.", moved = list(moved)))
    }

    fn misfit_note(&self, sheet: &Sheet) -> Option<String> {
        let (cells, wired) = self.cells.zip(self.misfits(sheet))?;
        Some(tr!(
            "The profile is for {cells} cells and this pack has {wired}, so its pack voltage limits do not fit. Scale it on the Settings screen, or add cell_count={wired} to the command."
        ))
    }
}

impl Profile {
    /// As [`Self::plan_for`]. The `snapshot` is taken last, and only if all else is in order.
    pub(crate) fn plan_on(
        &self,
        sheet: &Sheet,
        snapshot: impl FnOnce() -> Result<Snapshot, Error>,
        overrules: &[String],
    ) -> Result<(Plan, Vec<(String, String)>), Error> {
        let mut transfer = self.transfer_to(sheet)?;
        let count = |assignment: &String| {
            let (_, count) = assignment.split_once('=').filter(|(key, _)| normal_key(key) == CELL_COUNT)?;
            u8::try_from(parse_value(count, Unit::Count, Notation::Key).ok()?).ok()
        };
        if let Some(cells) = overrules.iter().find_map(count) {
            transfer.scale_to(sheet, cells);
        }
        // On a board that counts its own cells, the count only scales.
        let is_setting =
            |assignment: &&String| sheet.entry(CELL_COUNT).is_some() || count(assignment).is_none();
        let overrules: Vec<_> = overrules.iter().filter(is_setting).cloned().collect();
        transfer.edits.extend(sheet.parse_assignments(&overrules)?);
        let plan = transfer.plan(sheet, &transfer.edits, Some(&snapshot()?));
        Ok((plan, transfer.left_out))
    }

    /// The values for a board of any make.
    pub fn transfer_to(&self, sheet: &Sheet) -> Result<Transfer, Error> {
        let is_same_make = self.protocol.is_none_or(|protocol| protocol == protocol_of(sheet));
        let mut transfer = Transfer::default();
        transfer.notes.extend(self.note.map(|note| translate(note).into()));
        let mut foreign = sheet.read_odd_values(&self.board["held"]);
        if sheet.origin.as_ref().is_some_and(|origin| self.is_of(origin)) {
            transfer.held = std::mem::take(&mut foreign);
        }
        for (key, value) in &self.values {
            let Some(entry) = sheet.entry(&normal_key(key)) else {
                transfer.left_out.push((key.clone(), tr!("This board has no such setting.").into()));
                continue;
            };
            let value = value_for(entry, value)?;
            // On its own make, a value that cannot be written is a mistake in the file, and refuses the plan.
            let is_no_mistake =
                !is_same_make || entry.read_only.is_some() || foreign.get(entry.key) == Some(&value);
            match entry.refusal(value) {
                Some(reason) if value != entry.value && is_no_mistake => {
                    transfer.left_out.push((key.clone(), reason))
                }
                _ => drop(transfer.edits.insert(entry.key, value)),
            }
        }
        if transfer.edits.is_empty() {
            return Err(Error::Input(
                tr!("None of the profile's settings carries over to this board.").into(),
            ));
        }
        let cells = text_of(self.values.get(CELL_COUNT).unwrap_or(&self.board["cells"]));
        transfer.cells = parse_value(&cells, Unit::Count, Notation::Key).ok();
        transfer.notes.extend(transfer.misfit_note(sheet));
        if transfer
            .edits
            .get("capacity_mah")
            .zip(sheet.entry("capacity_mah"))
            .is_some_and(|(new, entry)| *new != entry.value)
        {
            transfer
                .notes
                .push(tr!("The profile changes the capacity. Check that it is this pack's.").into());
        }
        transfer.moved = (!is_same_make).then(Vec::new);
        transfer.make_room(sheet);
        Ok(transfer)
    }
}

#[cfg(test)]
mod tests {
    use bms_proto::settings::Settings;

    use super::*;

    #[test]
    fn another_cell_count_is_noted_however_it_is_written() {
        let sheet = Sheet::native(&Settings::default(), 0, Some(23));
        for count in ["16", "16.0", "\"16\""] {
            let profile = Profile::from_json(&format!("{{ \"cell_count\": {count} }}")).unwrap();
            let notes = profile.transfer_to(&sheet).unwrap().notes.concat();
            assert!(notes.contains("for 16 cells and this pack has 23"), "{count}");
        }
    }

    #[test]
    fn scaling_changes_the_count_and_the_pack_voltages_and_nothing_else() {
        let sheet = Sheet::native(&Settings::default(), 0, Some(8));
        let profile = r#"{ "cell_count": 16, "pack_high.trip_mv": 57600, "cell_high.trip_mv": 3600,
                           "inverter.voltage_offset_mv": 200 }"#;
        let mut transfer = Profile::from_json(profile).unwrap().transfer_to(&sheet).unwrap();
        assert_eq!(transfer.misfits(&sheet), Some(8));
        transfer.scale_to(&sheet, 8);
        let scaled = [
            ("cell_count", 8),
            ("pack_high.trip_mv", 28_800),
            ("cell_high.trip_mv", 3600),
            ("inverter.voltage_offset_mv", 200),
        ];
        assert_eq!((transfer.misfits(&sheet), &transfer.edits), (None, &Edits::from(scaled)));
        assert_eq!(transfer.notes, ["The profile's pack voltage limits are scaled from 16 cells to 8."]);
    }
}
