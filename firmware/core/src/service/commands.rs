//! Writes to the register map: staging settings, and commands.

use bms_proto::Event;
use bms_proto::modbus::Exception;
use bms_proto::native::{Command, Outcome, Password, Refusal, register};
use bms_proto::settings::{SettingId, Settings, ids};
use embedded_storage::nor_flash::NorFlash;

use super::{REPEAT_WINDOW, Service, Shared};
use crate::control::SleepCause;

impl<F: NorFlash> Service<F> {
    pub(super) fn write(
        &mut self,
        controller: &mut impl Shared,
        first: u16,
        data: &[u8],
    ) -> Result<(), Exception> {
        let last_command = self.last_command.take();
        self.outcome = match (first, Command::decode(data)) {
            (register::COMMAND, Ok((token, command))) => {
                // The speed may have lapsed since, and setting it twice does no harm.
                let repeated = !matches!(command, Command::SetBaud(_))
                    && token == self.outcome.token
                    && last_command.is_some_and(|(last, _)| last == command);
                let result = if repeated { self.outcome.result } else { self.execute(controller, &command) };
                self.last_command = Some((command, REPEAT_WINDOW));
                Outcome { token, result }
            }
            (register::COMMAND, Err(_)) => {
                let token = data.first_chunk().map_or(0, |token| u16::from_be_bytes(*token));
                Outcome { token, result: Err(Refusal::BadRequest) }
            }
            (register::IMAGE, _) => {
                Outcome { token: 0, result: self.access.permit().and_then(|()| self.receive_chunk(data)) }
            }
            (register::SETTINGS..register::HISTORY, _) => {
                Outcome { token: 0, result: self.stage(first, data) }
            }
            _ => {
                self.last_command = last_command;
                return Err(Exception::ILLEGAL_ADDRESS);
            }
        };
        self.outcome.result.map_err(Refusal::exception)
    }

    fn stage(&mut self, first: u16, data: &[u8]) -> Result<(), Refusal> {
        self.access.permit()?;
        let offset = first - register::SETTINGS;
        let (values, odd_half) = data.as_chunks::<4>();
        let values =
            (offset / 2..u16::MAX).map(SettingId).zip(values.iter().map(|value| i32::from_be_bytes(*value)));
        let whole = offset.is_multiple_of(2) && odd_half.is_empty();
        if !whole || values.clone().any(|(id, value)| id.range().is_none() || value == Settings::ABSENT) {
            return Err(Refusal::BadRequest);
        }
        let staged = self.staged.get_or_insert_with(|| self.config.orders.settings.clone());
        values.for_each(|(id, value)| staged.set(id, value));
        Ok(())
    }

    fn execute(&mut self, controller: &mut impl Shared, command: &Command) -> Result<(), Refusal> {
        if !matches!(command, Command::Login(_) | Command::Logout | Command::View(_) | Command::SetBaud(_)) {
            self.access.permit()?;
        }
        self.carry_out(controller, command)
    }

    /// For a command that has been permitted.
    pub(super) fn carry_out(
        &mut self,
        controller: &mut impl Shared,
        command: &Command,
    ) -> Result<(), Refusal> {
        // Switches and faults stay within reach, or a charge could not be stopped.
        if matches!(command, Command::Commit { .. } | Command::FactoryReset | Command::BeginUpgrade { .. })
            && self.config.orders.settings.is_on(ids::LOCKED_WHILE_CHARGING)
            && controller.with(|controller| controller.is_charging())
        {
            self.staged = None;
            return Err(Refusal::Charging);
        }
        match command {
            Command::Login(password) => self.login(controller, password)?,
            Command::Logout => self.access.lock(),
            Command::Commit { base } => self.commit(controller, *base)?,
            Command::SetSwitch(switch, on) => self.set_switch(controller, *switch, *on)?,
            Command::ClearFaults if controller.with(|controller| controller.clear_faults()) => {}
            Command::ClearFaults => return Err(Refusal::FaultPresent),
            Command::Emergency(on) => controller.with(|controller| controller.set_emergency(*on)),
            Command::SetClock(time) => controller.with(|controller| controller.set_clock(*time)),
            Command::SetName(name) => self.reconfigure(controller, |config| config.name = name.clone())?,
            Command::SetPassword(password) => self.set_password(controller, password, |_| {})?,
            Command::View(password) => self.view(controller, password)?,
            Command::SetViewPassword(password) => self.set_view_password(controller, password.as_ref())?,
            Command::SetUserText(text) => {
                self.reconfigure(controller, |config| config.user_text = text.clone())?
            }
            Command::Calibrate(meter) => self.calibrate(controller, *meter)?,
            Command::SetFullCapacity(full)
                if controller.with(|controller| controller.set_full_capacity(*full)) => {}
            Command::SetFullCapacity(_) => return Err(Refusal::Implausible),
            Command::SetBaud(baud) => self.set_baud(*baud)?,
            Command::Restart => {
                self.restart_due = true;
                self.starts_afresh = true;
            }
            Command::Sleep => {
                self.access.lock();
                controller.with(|controller| controller.sleep(SleepCause::Command));
            }
            Command::FactoryReset => self.factory_reset(controller)?,
            Command::SetChargeState(soc) => controller.with(|controller| controller.set_charge_state(*soc)),
            Command::BeginUpgrade { id, length } => self.begin_upgrade(*id, *length)?,
            Command::FinishUpgrade => self.finish_upgrade()?,
            _ => return Err(Refusal::BadRequest),
        }
        Ok(())
    }

    fn login(&mut self, controller: &mut impl Shared, password: &Password) -> Result<(), Refusal> {
        // What someone else staged and left must not ride along with this user's commit.
        self.staged = None;
        let result = self.access.login(password, &self.config.secret);
        self.note_attempt(controller, result)
    }

    fn view(&mut self, controller: &mut impl Shared, password: &Password) -> Result<(), Refusal> {
        let Some(view_secret) = &self.config.view_secret else { return Ok(()) };
        let result = self.access.view(password, &self.config.secret, view_secret);
        self.note_attempt(controller, result)
    }

    fn note_attempt(
        &mut self,
        controller: &mut impl Shared,
        result: Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        if result == Err(Refusal::WrongPassword) {
            self.log(controller, Event::LoginFailed);
        }
        result
    }
}
