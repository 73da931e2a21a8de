//! Carrying a profile to a board of any make.

use bms_proto::Unit;

use super::parse::text_of;
use super::profile::normal;
use super::{Edits, Notation, Plan, Profile, Sheet, parse_value, value_for};
use crate::words::list;
use crate::{Board, Error, tr};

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
}

impl Profile {
    /// Reads the board, and plans this profile for it with `KEY=VALUE` assignments that overrule it. Also returns
    /// the settings that do not carry over, each with the reason.
    pub fn plan_for(
        &self,
        board: &mut Board,
        overrules: &[String],
    ) -> Result<(Plan, Vec<(String, String)>), Error> {
        let sheet = board.settings()?;
        let mut transfer = self.transfer_to(&sheet)?;
        transfer.edits.extend(sheet.parse_assignments(overrules)?);
        let mut plan = sheet.plan(&transfer.edits, Some(&board.sample()?.snapshot));
        plan.cautions.splice(0..0, transfer.notes);
        Ok((plan, transfer.left_out))
    }

    /// The values for a board of any make.
    pub fn transfer_to(&self, sheet: &Sheet) -> Result<Transfer, Error> {
        let is_same_make = self.protocol.is_none_or(|protocol| protocol == sheet.protocol());
        let mut transfer = Transfer::default();
        for (key, value) in &self.values {
            let Some(entry) = sheet.entry(&normal(key)) else {
                transfer.left_out.push((key.clone(), tr!("This board has no such setting.").into()));
                continue;
            };
            let value = value_for(entry, value)?;
            // On its own make, a value that cannot be written is a mistake in the file, and refuses the plan.
            match entry
                .refusal(value)
                .filter(|_| value != entry.value && (!is_same_make || entry.read_only.is_some()))
            {
                Some(reason) => transfer.left_out.push((key.clone(), reason)),
                None => drop(transfer.edits.insert(entry.key, value)),
            }
        }
        if transfer.edits.is_empty() {
            return Err(Error::Input(
                tr!("None of the profile's settings carries over to this board.").into(),
            ));
        }
        let cells = text_of(self.values.get("cell_count").unwrap_or(&self.board["cells"]));
        let cells = parse_value(&cells, Unit::Count, Notation::Key).ok();
        if let Some((cells, wired)) =
            cells.zip(sheet.wired_cells).filter(|(cells, wired)| *cells != i32::from(*wired))
        {
            transfer.notes.push(tr!("The profile is for {cells} cells and this pack has {wired}, so its pack voltage limits do not fit."));
        }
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
        let moved = if is_same_make { Vec::new() } else { sheet.make_room(&mut transfer.edits) };
        if !moved.is_empty() {
            transfer.notes.push(tr!(
                "The profile does not set these, so they move to fit it: {moved}.",
                moved = list(moved)
            ));
        }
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
}
