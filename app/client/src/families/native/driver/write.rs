//! Our own board: changing.

use bms_proto::modbus::{MAX_WRITE, Request};
use bms_proto::native::{self, Command, Outcome, Password, Refusal, register};
use bms_proto::settings::Setting;

use super::Native;
use crate::family::write::unconfirmed;
use crate::family::{Driver, NOT_OFFERED, clock, ensure_same, refused};
use crate::link::bus::{Bus, Timing};
use crate::model::settings::{Plan, Rules, Sheet};
use crate::words::retranslate;
use crate::{Action, Error, tr};

/// A commit erases flash and logs each changed setting before it answers. Repeating is safe: the token sees to it.
pub(super) const WRITE: Timing = Timing::new(0, 1000);

impl Native {
    pub(super) fn write(
        &self,
        bus: &mut Bus,
        register: u16,
        data: &[u8],
        timing: Timing,
    ) -> Result<(), Error> {
        let Err(exception) =
            self.ask(bus, Request::write(native::unit_of(self.address), register, data), timing)?
        else {
            return Ok(());
        };
        let outcome = self
            .read(bus, register::OUTCOME, Outcome::REGISTERS)
            .ok()
            .and_then(|data| Outcome::decode(&data).ok());
        Err(match outcome.map(|outcome| outcome.result) {
            Some(Err(Refusal::SettingsChanged)) => Error::Outdated,
            Some(Err(Refusal::WrongPassword)) => Error::WrongPassword,
            Some(Err(refusal @ Refusal::Invalid(violation))) => {
                let key = violation
                    .setting
                    .setting()
                    .map_or(tr!("a setting unknown to this program"), Setting::key);
                Error::Refused(format!("{} ({key})", retranslate(&refusal.to_string())))
            }
            Some(Err(refusal @ Refusal::Implausible)) => Error::Refused(tr!(
                "{refusal}. It takes a steady reading within 2 % in voltage, 2 A in zero and 20 % in current, and a \
                 capacity of 30 to 130 % of the rated one",
                refusal = retranslate(&refusal.to_string())
            )),
            Some(Err(refusal)) => Error::Refused(refusal.to_string()),
            _ => refused(exception),
        })
    }

    pub(super) fn command(&self, bus: &mut Bus, command: &Command, timing: Timing) -> Result<(), Error> {
        self.token.update(|token| token.wrapping_add(1));
        self.write(bus, register::COMMAND, &command.encode(self.token.get()), timing)
    }

    /// If the commit's acknowledgement is lost, reading back settles what became of it.
    pub(super) fn apply(
        &mut self,
        bus: &mut Bus,
        plan: &Plan,
        password: Option<&Password>,
    ) -> Result<Sheet, Error> {
        let lost = match self.unlocked(bus, password, |board, bus| board.stage_and_commit(bus, plan)) {
            Ok(()) => None,
            Err(Error::Unconfirmed(cause)) => Some(cause),
            // The repeat of a commit that took effect may have been refused by another pack.
            Err(refusal @ Error::Refused(_)) => {
                return Err(ensure_same(self, bus)
                    .map_or_else(|cause| Error::Unconfirmed(cause.into()), |()| refusal));
            }
            Err(error) => return Err(error),
        };
        let sheet = self.read_settings(bus).and_then(|sheet| ensure_same(self, bus).map(|()| sheet));
        let sheet = sheet.map_err(|error| Error::Unconfirmed(error.into()))?;
        let differing = plan
            .changes
            .iter()
            .find(|change| sheet.entry(change.entry.key).is_none_or(|held| held.value != change.new));
        match (differing, lost) {
            (None, _) => Ok(sheet),
            (Some(_), Some(cause)) => Err(Error::Restored(cause)),
            (Some(change), None) => {
                Err(Error::ReadBack(tr!("it did not take {key}", key = change.entry.key)))
            }
        }
    }

    fn stage_and_commit(&mut self, bus: &mut Bus, plan: &Plan) -> Result<(), Error> {
        let Rules::Native { fingerprint } = *plan.base.rules else { return Err(Error::Outdated) };
        let mut values: Vec<_> = plan
            .changes
            .iter()
            .filter_map(|change| Some((Setting::by_key(change.entry.key)?.id, change.new)))
            .collect();
        values.sort_unstable();
        let runs = values
            .chunk_by(|(a, _), (b, _)| a.0 + 1 == b.0)
            .flat_map(|run| run.chunks(usize::from(MAX_WRITE / 2)));
        for run in runs {
            let data: Vec<u8> = run.iter().flat_map(|(_, value)| value.to_be_bytes()).collect();
            self.write(bus, native::setting_register(run[0].0), &data, WRITE)?;
        }
        unconfirmed(self.command(bus, &Command::Commit { base: fingerprint }, WRITE))
    }

    pub(super) fn carry_out(
        &mut self,
        bus: &mut Bus,
        action: &Action,
        password: Option<&Password>,
    ) -> Result<(), Error> {
        let command = command_for(action).ok_or(Error::Unsupported(NOT_OFFERED))?;
        self.activity = None;
        if matches!(command, Command::Restart | Command::Sleep) {
            // The board locks itself, and could not answer a repeat.
            self.login(bus, password)?;
            return unconfirmed(self.command(bus, &command, WRITE.attempts(1)));
        }
        self.unlocked(bus, password, |board, bus| unconfirmed(board.command(bus, &command, WRITE)))?;
        if let Command::SetPassword(new) = command {
            self.view_password.set(Some(new));
        }
        match self.holds(bus, &command) {
            Ok(true) => Ok(()),
            Ok(false) => Err(Error::ReadBack(tr!("\"{title}\" had no effect", title = action.title()))),
            Err(error) => Err(Error::Unconfirmed(error.into())),
        }
    }

    /// Reads back what can be read back.
    fn holds(&mut self, bus: &mut Bus, command: &Command) -> Result<bool, Error> {
        Ok(match command {
            Command::SetSwitch(switch, on) => {
                self.read_live(bus)?.snapshot.switches.is_some_and(|switches| switches.get(*switch) == *on)
            }
            Command::Emergency(on) => self.read_live(bus)?.snapshot.emergency == Some(*on),
            Command::SetClock(time) => self.read_status(bus)?.clock >= Some(*time),
            Command::SetName(name) => self.read_info(bus).map(|()| self.info.name == *name)?,
            Command::SetUserText(text) => {
                // This read opens a board with a viewing password, which else hides the text.
                self.read_status(bus)?;
                self.read_info(bus).map(|()| self.info.user_text == *text)?
            }
            Command::SetViewPassword(new) => {
                self.read_info(bus).map(|()| self.info.has_view_password == new.is_some())?
            }
            _ => true,
        })
    }
}

fn command_for(action: &Action) -> Option<Command> {
    Some(match action {
        Action::Switch(switch, on) => Command::SetSwitch(*switch, *on),
        Action::ClearFaults => Command::ClearFaults,
        Action::Emergency(on) => Command::Emergency(*on),
        Action::SetClock(time) => Command::SetClock(clock::or_now(*time)),
        Action::SetName(name) => Command::SetName(name.trim().try_into().unwrap_or_default()),
        Action::SetPassword(password) => Command::SetPassword(*password),
        Action::Restart => Command::Restart,
        Action::Sleep => Command::Sleep,
        Action::FactoryReset => Command::FactoryReset,
        Action::SetChargeState(soc) => Command::SetChargeState(*soc),
        Action::SetFullCapacity(capacity) => Command::SetFullCapacity(*capacity),
        Action::Calibrate(meter) => Command::Calibrate(*meter),
        Action::SetUserText(text) => Command::set_user_text(text)?,
        Action::SetViewPassword(password) => Command::SetViewPassword(*password),
        _ => return None,
    })
}
