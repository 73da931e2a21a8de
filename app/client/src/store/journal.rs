//! Every write to a board, noted before it is sent, and the way back from it.

use bms_proto::{Permille, Snapshot, Switch, UnixSeconds};
use serde_json::Value;

use super::Store;
use crate::settings::{Plan, Sheet, value_for};
use crate::words::list;
use crate::{Action, Error, tr};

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
    /// What it was. Never a password.
    pub title: String,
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
}

impl JournalEntry {
    /// The latest change of settings that still stands, of a journal as [`Board::journal`](crate::Board::journal)
    /// lists it. Undoing it again and again walks back through them all.
    pub fn next_to_undo(journal: &[Self]) -> Option<&Self> {
        journal.iter().find(|entry| entry.is_settings && !entry.is_undo && entry.can_be_undone())
    }

    /// What became of it, for people.
    pub fn state_text(&self) -> &'static str {
        match self.state {
            _ if self.is_undone => tr!("undone"),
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
        let (mut edits, mut changed_since) = (crate::settings::Edits::new(), Vec::new());
        for (key, old, new) in &self.values {
            let entry = sheet
                .entry(key)
                .ok_or_else(|| Error::Input(tr!("The board no longer has the setting {key}.")))?;
            let (old, new) = (value_for(entry, old)?, value_for(entry, new)?);
            changed_since.extend((![old, new].contains(&entry.value)).then_some(entry.key));
            edits.insert(entry.key, old);
        }
        let mut plan = sheet.plan(&edits, snapshot);
        if !changed_since.is_empty() {
            plan.cautions.push(tr!(
                "These have been changed again since, or this is another pack: {keys}.",
                keys = list(changed_since)
            ));
        }
        plan.undoes = Some(self.id);
        Ok(plan)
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

pub(crate) struct NewEntry {
    pub(crate) title: String,
    pub(crate) is_settings: bool,
    pub(crate) values: Vec<(&'static str, Value, Value)>,
    pub(crate) undoes: Option<i64>,
}

impl Store {
    /// Until [`Self::finish`], its state is unknown, which is what a crash leaves.
    pub(crate) fn begin(&mut self, board: &str, entry: &NewEntry) -> Result<i64, Error> {
        let kind = if entry.is_settings { "settings" } else { "control" };
        self.run(|connection| {
            let transaction = connection.transaction()?;
            let row = (
                jiff::Timestamp::now().as_second(),
                board,
                kind,
                &entry.title,
                WriteState::Unknown.key(),
                entry.undoes,
            );
            transaction.execute(
                "INSERT INTO journal (unix_s, board, kind, title, state, undoes) VALUES (?, ?, ?, ?, ?, ?)",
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
    ) -> Result<(), Error> {
        self.run(|connection| {
            let transaction = connection.transaction()?;
            transaction.execute("UPDATE journal SET state = ? WHERE id = ?", (state.key(), id))?;
            insert_values(&transaction, id, values)?;
            transaction.commit()
        })
    }

    /// Newest first.
    pub(crate) fn journal(&self, board: &str) -> Result<Vec<JournalEntry>, Error> {
        self.read(|connection| {
            let mut values = connection.prepare("SELECT key, old_json, new_json FROM journal_values WHERE entry = ? ORDER BY rowid")?;
            let mut entries = connection.prepare(
                "SELECT id, unix_s, title, state, kind = 'settings', undoes IS NOT NULL,
                        EXISTS (SELECT 1 FROM journal AS later WHERE later.board = ?1 AND later.undoes = journal.id AND later.state = 'done')
                 FROM journal WHERE board = ?1 ORDER BY id DESC LIMIT ?2",
            )?;
            let json = |text: String| serde_json::from_str(&text).unwrap_or_default();
            let rows = entries.query_map((board, MOST_LISTED), |row| {
                let (id, state): (i64, String) = (row.get(0)?, row.get(3)?);
                Ok(JournalEntry {
                    id,
                    time: UnixSeconds(row.get(1)?),
                    title: row.get(2)?,
                    state: [WriteState::Done, WriteState::Failed].into_iter().find(|known| known.key() == state).unwrap_or(WriteState::Unknown),
                    values: values.query_map([id], |row| Ok((row.get(0)?, json(row.get(1)?), json(row.get(2)?))))?.collect::<Result<_, _>>()?,
                    is_settings: row.get(4)?,
                    is_undo: row.get(5)?,
                    is_undone: row.get(6)?,
                })
            })?;
            rows.collect()
        })
    }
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
