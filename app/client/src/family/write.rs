//! Changing another maker's board safely. None of them takes a change as a whole, and few say which write they
//! acknowledge.

use std::time::Duration;

use super::{Driver, ensure_same};
use crate::link::bus::Bus;
use crate::model::settings::vendor::{Field, Memory, VendorRules};
use crate::model::settings::{Edits, Plan, Rules, Sheet};
use crate::words::retranslate;
use crate::{Error, tr};

const ATTEMPTS: usize = 3;
/// A board acts on an order at its next measurement.
const SETTLE: Duration = Duration::from_millis(400);

/// A board whose settings are a [`Memory`].
pub(crate) trait Writable: Driver {
    /// Reads these blocks afresh.
    fn read_blocks(&mut self, bus: &mut Bus, blocks: &[u8]) -> Result<Memory, Error>;

    /// The same number for all fields that one request writes.
    fn unit_of(&self, field: &Field) -> u16;

    /// Writes the unit that holds `field`, as `memory` has it, with one request.
    fn write_unit(&mut self, bus: &mut Bus, field: &Field, memory: &Memory) -> Result<(), Error>;

    /// Makes the writes so far outlast a power cut, on a board that must be told to.
    fn save(&mut self, _: &mut Bus) -> Result<(), Error> {
        Ok(())
    }
}

/// Sends an order that the board does not recognise as a repeat. Only if `is_done` finds that a send without an
/// acknowledgement did nothing is it sent again.
pub(crate) fn send_once<B: Driver>(
    board: &mut B,
    bus: &mut Bus,
    send: impl Fn(&mut B, &mut Bus) -> Result<(), Error>,
    is_done: impl Fn(&mut B, &mut Bus) -> Result<bool, Error>,
) -> Result<(), Error> {
    ensure_same(board, bus)?;
    for _ in 0..ATTEMPTS {
        match send(board, bus) {
            Err(error) if error.is_unanswered() => {}
            other => return unconfirmed(other),
        }
        let is_done = is_done(board, bus).and_then(|is_done| ensure_same(board, bus).map(|()| is_done));
        if is_done.map_err(|error| Error::Unconfirmed(error.into()))? {
            return Ok(());
        }
    }
    Err(Error::Refused(
        tr!("it answers reads but not writes, as some do for a minute after they start").into(),
    ))
}

/// For an order that is safe to repeat, and whose effect proves nothing: a protection opens a MOSFET too.
pub(crate) fn send_until_acknowledged<B: Driver>(
    board: &mut B,
    bus: &mut Bus,
    send: impl Fn(&mut B, &mut Bus) -> Result<(), Error>,
) -> Result<(), Error> {
    ensure_same(board, bus)?;
    let mut result = Ok(());
    for _ in 0..ATTEMPTS {
        result = bus.acknowledged(|bus| ensure_same(board, bus).and_then(|()| send(board, bus)));
        if !result.as_ref().is_err_and(Error::is_unanswered) {
            break;
        }
    }
    result.map_err(|error| match error {
        Error::Refused(_) | Error::Unsupported(_) => error,
        error => Error::Unconfirmed(error.into()),
    })
}

/// As [`send_once`], and does not take an acknowledgement's word for it either.
pub(crate) fn send_and_read_back<B: Driver>(
    board: &mut B,
    bus: &mut Bus,
    send: impl Fn(&mut B, &mut Bus) -> Result<(), Error>,
    is_done: impl Fn(&mut B, &mut Bus) -> Result<bool, Error>,
) -> Result<(), Error> {
    send_once(board, bus, send, &is_done)?;
    if unconfirmed(is_done(board, bus))? {
        Ok(())
    } else {
        Err(Error::ReadBack(tr!("the order had no effect").into()))
    }
}

/// After an order for a MOSFET: waits until the live values show it.
pub(crate) fn await_switch(
    bus: &mut Bus,
    mut shows: impl FnMut(&mut Bus) -> Result<bool, Error>,
) -> Result<(), Error> {
    for _ in 0..=ATTEMPTS {
        if unconfirmed(shows(bus))? {
            return Ok(());
        }
        unconfirmed(bus.pause(SETTLE))?;
    }
    Err(Error::ReadBack(tr!("the MOSFET did not follow the order; a protection may hold it off").into()))
}

/// For an order whose effect cannot be read: if the line fails, the board may have acted.
pub(crate) fn unconfirmed<T>(result: Result<T, Error>) -> Result<T, Error> {
    result.map_err(|error| if error.is_link_failure() { Error::Unconfirmed(error.into()) } else { error })
}

/// Writes a plan. If that fails halfway, puts the old values back or says what the board holds.
pub(crate) fn apply(board: &mut impl Writable, bus: &mut Bus, plan: &Plan) -> Result<Sheet, Error> {
    let Rules::Vendor(rules) = &*plan.base.rules else { return Err(Error::Outdated) };
    let wanted = |field: &Field| {
        plan.changes.iter().find(|change| change.entry.key == field.key).map(|change| (*field, change.new))
    };
    let changes: Vec<_> = rules.fields.iter().filter_map(wanted).collect();
    let mut blocks: Vec<_> = changes.iter().map(|(field, _)| field.block).collect();
    blocks.sort_unstable();
    blocks.dedup();
    let mut job = Job { board, bus, rules, blocks };

    let before = job.read()?;
    if before.values(&rules.fields) != rules.memory.values(&rules.fields) {
        return Err(Error::Outdated);
    }
    let mut target = before.clone();
    changes.iter().for_each(|(field, value)| target.set(field, *value));
    match job.reach(&before, &target) {
        Ok(memory) => Ok(Sheet::vendor(VendorRules { memory, ..rules.clone() }, plan.base.wired_cells)),
        Err(cause) => Err(job.roll_back(&before, cause, &plan.base)),
    }
}

struct Job<'a, W> {
    board: &'a mut W,
    bus: &'a mut Bus,
    rules: &'a VendorRules,
    /// Those that the plan touches.
    blocks: Vec<u8>,
}

impl<W: Writable> Job<'_, W> {
    fn read(&mut self) -> Result<Memory, Error> {
        let (mut memory, fresh) =
            (self.rules.memory.clone(), self.board.read_blocks(self.bus, &self.blocks)?);
        // The sheet's old value must not pass for one that was just read.
        let is_lacking = |field: &Field| {
            self.blocks.contains(&field.block) && memory.get(field).is_some() && fresh.get(field).is_none()
        };
        if self.rules.fields.iter().any(is_lacking) {
            return Err(Error::Garbled);
        }
        memory.update(fresh);
        ensure_same(self.board, self.bus).map(|()| memory)
    }

    /// After a failure: neither an earlier answer that comes again nor another pack may pass for this one's state.
    fn read_twice(&mut self) -> Result<Memory, Error> {
        self.bus.interrupt();
        let mut last = self.read()?;
        for _ in 0..ATTEMPTS {
            let next = self.read()?;
            if next == last {
                return Ok(next);
            }
            last = next;
        }
        Err(Error::Garbled)
    }

    fn differing(&self, a: &Memory, b: &Memory) -> Vec<Field> {
        self.rules.fields.iter().filter(|field| a.get(field) != b.get(field)).copied().collect()
    }

    /// Writes what differs, and returns the memory as read back.
    fn reach(&mut self, from: &Memory, target: &Memory) -> Result<Memory, Error> {
        let mut units: Vec<Vec<Field>> = Vec::new();
        for field in self.differing(from, target) {
            match units.iter_mut().find(|unit| self.board.unit_of(&unit[0]) == self.board.unit_of(&field)) {
                Some(unit) => unit.push(field),
                None => units.push(vec![field]),
            }
        }
        for unit in in_valid_order(units, from.values(&self.rules.fields), target, self.rules) {
            let holds = |memory: Memory| unit.iter().all(|field| memory.get(field) == target.get(field));
            let write = |board: &mut W, bus: &mut Bus| board.write_unit(bus, &unit[0], target);
            send_once(self.board, self.bus, write, |board, bus| {
                board.read_blocks(bus, &[unit[0].block]).map(holds)
            })
            .map_err(|error| match error {
                Error::Refused(reason) if unit.len() == 1 => {
                    Error::Refused(format!("{} ({})", retranslate(&reason), unit[0].key))
                }
                other => other,
            })?;
        }
        unconfirmed(self.board.save(self.bus))?;
        let after = unconfirmed(self.read())?;
        match self.differing(&after, target).first() {
            Some(field) => Err(Error::ReadBack(tr!("it did not take {key}", key = field.key))),
            None => Ok(after),
        }
    }

    fn roll_back(&mut self, before: &Memory, cause: Error, sheet: &Sheet) -> Error {
        let cause = if let Error::Unconfirmed(cause) = cause { cause } else { cause.into() };
        let now = match self.read_twice() {
            Ok(now) => now,
            Err(Error::OtherPack) => return Error::Unconfirmed(Error::OtherPack.into()),
            Err(_) => return Error::Unconfirmed(cause),
        };
        // Even a refused write can leave part of itself behind: some boards keep the switches.
        if self.differing(&now, before).is_empty() || self.reach(&now, before).is_ok() {
            return Error::Restored(cause);
        }
        let Ok(now) = self.read_twice() else { return Error::Unconfirmed(cause) };
        let left = self.differing(&now, before).into_iter().filter_map(|field| {
            let entry = sheet.entry(field.key)?;
            Some(tr!(
                "{key} = {now} (was {old})",
                key = entry.key,
                now = entry.show(now.get(&field)?),
                old = entry.show(entry.value)
            ))
        });
        match left.collect::<Vec<_>>().join(", ") {
            holds if holds.is_empty() => Error::Restored(cause),
            holds => Error::PartlyWritten { cause, holds },
        }
    }
}

/// A board may check each write against the values that it holds just then, so each step must keep every rule.
fn in_valid_order(
    mut pending: Vec<Vec<Field>>,
    mut values: Edits,
    target: &Memory,
    rules: &VendorRules,
) -> Vec<Vec<Field>> {
    let (mut ordered, last) = (Vec::new(), target.values(&rules.fields));
    while !pending.is_empty() {
        let after = |unit: &[Field]| values.clone().into_iter().chain(target.values(unit)).collect::<Edits>();
        let is_valid = |unit: &Vec<Field>| {
            let values = after(unit);
            !rules.orders(&values).iter().any(|order| {
                // A rule that the old values broke cannot be kept while they are put back.
                let counts = unit.iter().any(|field| order.involves(field.key)) && !order.is_broken_by(&last);
                counts && order.is_broken_by(&values)
            })
        };
        // With none valid, the board holds values that break its own rules, and gets to judge.
        let unit = pending.remove(pending.iter().position(is_valid).unwrap_or(0));
        values = after(&unit);
        ordered.push(unit);
    }
    ordered
}
