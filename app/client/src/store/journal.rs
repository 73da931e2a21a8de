//! Every write to a board, noted before it is sent, and the way back from it.

use bms_proto::{Permille, Snapshot, Switch, UnixSeconds};
use serde_json::Value;

use super::Store;
use crate::model::json::{from_text, to_text};
use crate::model::origin::{Origin, Wear};
use crate::model::settings::{Edits, Plan, Sheet, value_for};
use crate::words::{Message, list, retranslate};
use crate::{Action, Error, Sample, tr};

/// Older entries stay in the database.
const MOST_LISTED: u32 = 500;

/// What became of a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WriteState {
    /// The board holds it.
    Done,
    /// The board holds what it held before.
    Failed,
    /// It was interrupted, and the board may hold all, some or none of it.
    Unknown,
}

impl WriteState {
    /// The name in the database and in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Unknown => "unknown",
        }
    }

    pub(crate) fn after<T>(result: &Result<T, Error>) -> Self {
        match result {
            Ok(_) => Self::Done,
            Err(Error::Unconfirmed(_) | Error::PartlyWritten { .. } | Error::ReadBack(_)) => Self::Unknown,
            Err(_) => Self::Failed,
        }
    }
}

/// One write.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JournalEntry {
    /// Its number.
    pub id: i64,
    /// When it was made.
    pub time: UnixSeconds,
    /// What it was, in English. Never a password.
    pub title: String,
    /// The same for any language. Entries from before database version 4 have none.
    message: Option<Message>,
    /// What became of it.
    pub state: WriteState,
    /// Each key with its old and new value, as in JSON.
    pub values: Vec<(String, Value, Value)>,
    /// Whether those are settings, or else the state that a control changed.
    pub is_settings: bool,
    /// Whether it took back an earlier entry.
    is_undo: bool,
    /// Whether a later entry has taken it back.
    pub(crate) is_undone: bool,
    /// The [key](crate::Sample::board_key) of its board.
    board: String,
    /// The board's odd values before it. Entries of database version 2 do not say.
    held: Option<Value>,
    /// For a board without a serial number: how it was before this write, and how it was last seen, and when.
    wear: Option<(Wear, Wear, UnixSeconds)>,
    owner: Owner,
}

/// Whether an entry is about the pack that it is listed for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Owner {
    This,
    /// The pack that was written fits, but did not give its serial number.
    Unidentified,
    /// They share a key, but not their wear.
    Another,
}

impl JournalEntry {
    /// The latest change of settings that still stands, of a journal as [`Board::journal`](crate::Board::journal)
    /// lists it. Undoing it again and again walks back through them all.
    pub fn next_to_undo(journal: &[Self]) -> Option<&Self> {
        let standing =
            journal.iter().filter(|entry| entry.is_settings && !entry.is_undo && entry.can_be_undone());
        // With only another pack's left, undoing one of those says why it cannot be done.
        standing.clone().find(|entry| entry.owner != Owner::Another).or(standing.clone().next())
    }

    /// Its title in the user's language.
    pub fn shown_title(&self) -> String {
        self.message.as_ref().map_or_else(|| retranslate(&self.title), Message::to_string)
    }

    /// What became of it, for people.
    pub fn state_text(&self) -> &'static str {
        match self.state {
            _ if self.is_undone => tr!("undone"),
            _ if self.owner != Owner::This => tr!("perhaps on another pack"),
            WriteState::Done => tr!("done"),
            WriteState::Failed => tr!("failed, nothing changed"),
            WriteState::Unknown => tr!("interrupted, outcome unknown"),
        }
    }

    /// Whether there is anything to take back, and a way to.
    pub fn can_be_undone(&self) -> bool {
        self.state != WriteState::Failed
            && !self.is_undone
            && if self.is_settings { !self.values.is_empty() } else { self.undo_action().is_some() }
    }

    /// The plan that puts back the old values of a change of settings.
    pub fn undo_plan(&self, sheet: &Sheet, snapshot: Option<&Snapshot>) -> Result<Plan, Error> {
        sheet.origin.as_ref().map(|origin| self.require_pack(origin)).transpose()?;
        let (mut edits, mut changed_since) = (Edits::new(), Vec::new());
        for (key, old, new) in &self.values {
            let entry = sheet
                .entry(key)
                .ok_or_else(|| Error::Input(tr!("The board no longer has the setting {key}.")))?;
            let (old, new) = (value_for(entry, old)?, value_for(entry, new)?);
            changed_since.extend((![old, new].contains(&entry.value)).then_some(entry.key));
            edits.insert(entry.key, old);
        }
        let has_no_serial = sheet.origin.as_ref().is_some_and(|origin| !origin.has_serial);
        if has_no_serial && !changed_since.is_empty() {
            return Err(may_be_another_pack());
        }
        let held = match &self.held {
            Some(held) => sheet.read_odd_values(held),
            None => sheet.values().into_iter().chain(edits.clone()).collect(),
        };
        let mut plan = sheet.plan_back(&edits, snapshot, &held);
        if !changed_since.is_empty() {
            plan.cautions
                .push(tr!("These have been changed again since: {keys}.", keys = list(changed_since)));
        }
        if has_no_serial {
            plan.cautions.push(tr!("This board has no serial number. All else fits, but be sure that this is the pack that was changed.").into());
        }
        let last_seen = self.wear.map(|(_, last, _)| last);
        plan.is_pack_in_doubt =
            sheet.origin.as_ref().is_some_and(|pack| last_seen.is_some() && last_seen != pack.marks());
        plan.undoes = Some(self.id);
        Ok(plan)
    }

    /// Refuses unless it was written to this pack.
    pub(crate) fn require_pack(&self, pack: &Origin) -> Result<(), Error> {
        match self.owner {
            _ if !pack.is_identified => Err(Error::Unidentified),
            Owner::Unidentified => Err(Error::Input(tr!(
                "That change was made while the board did not give its serial number, so it is not undone. If this is the same pack, apply its profile from the folder \"backups\" in the data folder."
            ).into())),
            _ if pack.key != self.board => Err(Error::OtherPack),
            _ if !self.fits(pack.wear) => Err(may_be_another_pack()),
            _ => Ok(()),
        }
    }

    /// Whether its pack can be this worn by now.
    fn fits(&self, now: Wear) -> bool {
        let age = |seen: UnixSeconds| jiff::Timestamp::now().as_second() - i64::from(seen.0);
        self.wear.is_none_or(|(_, last, seen)| last.can_become(now, age(seen)))
    }

    /// The odd values that this very pack held before it.
    pub(crate) fn odd_values(&self) -> Option<&Value> {
        if self.owner == Owner::This { self.held.as_ref() } else { None }
    }

    /// The order that takes back a control.
    pub fn undo_action(&self) -> Option<Action> {
        let [(key, old, _)] = self.values.as_slice() else { return None };
        let switch = [Switch::Charge, Switch::Discharge, Switch::Balance]
            .into_iter()
            .find(|switch| key.strip_suffix("_enabled") == Some(switch.key()));
        match key.as_str() {
            _ if self.is_settings => None,
            "emergency" => old.as_bool().map(Action::Emergency),
            "heater_on" => old.as_bool().map(Action::Heater),
            "name" => old.as_str().map(|name| Action::SetName(name.into())),
            "user_text" => old.as_str().map(|text| Action::SetUserText(text.into())),
            "soc_percent" => {
                old.as_f64().map(|percent| Action::SetChargeState(Permille((percent * 10.0).round() as i32)))
            }
            "full_mah" => old
                .as_i64()
                .map(|capacity| Action::SetFullCapacity(bms_proto::MilliampHours(capacity as i32))),
            _ => Some(Action::Switch(switch?, old.as_bool()?)),
        }
    }
}

fn may_be_another_pack() -> Error {
    Error::Input(tr!(
        "This board has no serial number, and is not as that change left it, so it may be another pack. Nothing was undone. If it is the same, apply its profile from the folder \"backups\" in the data folder."
    ).into())
}

pub(crate) struct NewEntry {
    pub(crate) title: Message,
    pub(crate) is_settings: bool,
    pub(crate) values: Vec<(&'static str, Value, Value)>,
    pub(crate) undoes: Option<i64>,
}

impl Store {
    /// Until [`Self::finish`], its state is unknown, which is what a crash leaves.
    pub(crate) fn begin(
        &mut self,
        pack: &Origin,
        entry: &NewEntry,
        before: Option<&Sheet>,
    ) -> Result<i64, Error> {
        let kind = if entry.is_settings { "settings" } else { "control" };
        self.run(|connection| {
            let transaction = connection.transaction()?;
            let row = (
                jiff::Timestamp::now().as_second(),
                &pack.key,
                kind,
                entry.title.english(),
 to_text(&entry.title),
                WriteState::Unknown.key(),
                entry.undoes,
                before.map(|sheet| to_text(sheet.odd_values())),
                pack.marks().map(to_text),
            );
            transaction.execute(
                "INSERT INTO journal (unix_s, board, kind, title, title_json, state, undoes, held_json, wear_before_json)
                 VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                row,
            )?;
            let id = transaction.last_insert_rowid();
            insert_values(&transaction, id, &entry.values)?;
            transaction.commit().map(|()| id)
        })
    }

    /// `values` are those that only reading back revealed.
    pub(crate) fn finish(
        &mut self,
        id: i64,
        state: WriteState,
        values: &[(&'static str, Value, Value)],
        wear: Option<Wear>,
    ) -> Result<(), Error> {
        self.run(|connection| {
            let transaction = connection.transaction()?;
            let row = (state.key(), wear.map(to_text), id);
            transaction.execute("UPDATE journal SET state = ?, wear_after_json = ? WHERE id = ?", row)?;
            insert_values(&transaction, id, values)?;
            transaction.commit()
        })
    }

    /// The entries that may be about this pack, newest first.
    pub(crate) fn journal_of(&self, pack: &Sample) -> Result<Vec<JournalEntry>, Error> {
        let wear = Wear::of(pack);
        let mut entries = if pack.is_identified { self.journal(&pack.board_key())? } else { Vec::new() };
        entries.iter_mut().filter(|entry| !entry.fits(wear)).for_each(|entry| entry.owner = Owner::Another);
        let unidentified =
            self.journal(&pack.unidentified_key())?.into_iter().filter(|entry| entry.fits(wear));
        entries.extend(unidentified.map(|entry| JournalEntry { owner: Owner::Unidentified, ..entry }));
        entries.sort_by_key(|entry| std::cmp::Reverse(entry.id));
        Ok(entries)
    }

    /// Newest first.
    pub(crate) fn journal(&self, board: &str) -> Result<Vec<JournalEntry>, Error> {
        let mut entries: Vec<_> = self.read(|connection| {
            let mut values = connection.prepare("SELECT key, old_json, new_json FROM journal_values WHERE entry = ? ORDER BY rowid")?;
            let mut entries = connection.prepare(
                "SELECT id, unix_s, title, state, kind = 'settings', undoes IS NOT NULL,
                        EXISTS (SELECT 1 FROM journal AS later WHERE later.board = ?1 AND later.undoes = journal.id AND later.state = 'done'),
                        held_json, wear_before_json, wear_after_json, title_json
                 FROM journal WHERE board = ?1 ORDER BY id DESC LIMIT ?2",
            )?;
            let rows = entries.query_map((board, MOST_LISTED), |row| {
                let (id, state): (i64, String) = (row.get(0)?, row.get(3)?);
                let time = UnixSeconds(row.get(1)?);
                let wear = |column| row.get(column).map(from_text::<Wear>);
                let (before, after) = (wear(8)?, wear(9)?);
                Ok(JournalEntry {
                    id,
                    time,
                    title: row.get(2)?,
                    message: from_text(row.get(10)?),
                    state: [WriteState::Done, WriteState::Failed].into_iter().find(|known| known.key() == state).unwrap_or(WriteState::Unknown),
                    values: values.query_map([id], |row| Ok((row.get(0)?, json(row.get(1)?), json(row.get(2)?))))?.collect::<Result<_, _>>()?,
                    is_settings: row.get(4)?,
                    is_undo: row.get(5)?,
                    is_undone: row.get(6)?,
                    board: board.into(),
                    held: from_text(row.get(7)?),
                    wear: before.map(|before| (before, after.unwrap_or(before.with_any_capacity()), time)),
                    owner: Owner::This,
                })
            })?;
            rows.collect()
        })?;
        follow_wear(&mut entries);
        Ok(entries)
    }
}

/// Packs without a serial number share a journal. A later write that found a pack as an earlier one left it was to
/// the same pack, and says how that was last seen.
fn follow_wear(newest_first: &mut [JournalEntry]) {
    for index in 0..newest_first.len() {
        let Some((before, after, time)) = newest_first[index].wear else { continue };
        let mut later =
            newest_first[..index].iter().rev().filter_map(|entry| Some((entry.time, entry.wear?)));
        let next =
            later.find(|(then, (found, ..))| after.can_become(*found, i64::from(then.0) - i64::from(time.0)));
        if let Some((_, (_, last, seen))) = next {
            newest_first[index].wear = Some((before, last, seen));
        }
    }
}

fn json(text: Option<String>) -> Value {
    from_text(text).unwrap_or_default()
}

fn insert_values(
    connection: &rusqlite::Connection,
    id: i64,
    values: &[(&'static str, Value, Value)],
) -> rusqlite::Result<()> {
    let mut insert = connection.prepare("INSERT OR IGNORE INTO journal_values VALUES (?, ?, ?, ?)")?;
    values
        .iter()
        .try_for_each(|(key, old, new)| insert.execute((id, key, old.to_string(), new.to_string())).map(drop))
}
