//! Writes to the register map: staging settings, and commands.

use bms_proto::modbus::Exception;
use bms_proto::native::{self, Command, Outcome, Password, Refusal, register};
use bms_proto::settings::{Field, SettingId, Settings, ids};
use bms_proto::{AlarmKind, Calibration, Event, Switch};
use embedded_storage::nor_flash::NorFlash;

use super::{REPEAT_WINDOW, Service, Shared, note_storage};
use crate::store::Config;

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
                let repeated =
                    token == self.outcome.token && last_command.is_some_and(|(last, _)| last == command);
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
        if !whole || values.clone().any(|(id, value)| id.setting().is_none() || value == Settings::ABSENT) {
            return Err(Refusal::BadRequest);
        }
        let staged = self.staged.get_or_insert_with(|| self.config.orders.settings.clone());
        values.for_each(|(id, value)| staged.set(id, value));
        Ok(())
    }

    fn execute(&mut self, controller: &mut impl Shared, command: &Command) -> Result<(), Refusal> {
        if !matches!(command, Command::Login(_) | Command::Logout | Command::View(_)) {
            self.access.permit()?;
        }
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
            Command::Restart => self.restart_due = true,
            Command::Sleep => {
                self.access.lock();
                controller.with(|controller| controller.sleep());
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

    fn factory_reset(&mut self, controller: &mut impl Shared) -> Result<(), Refusal> {
        self.staged = None;
        let old = self.config.orders.settings.clone();
        let mut factory = Config::factory(self.facts.factory_settings.clone());
        // These describe the sensors, which a reset does not change.
        factory.orders.corrections = self.config.orders.corrections;
        let settings = &mut factory.orders.settings;
        let range = old.get(ids::SENSOR_RANGE).unwrap_or(Settings::ABSENT);
        settings.set(ids::SENSOR_RANGE, range);
        for kind in [AlarmKind::ChargeCurrent, AlarmKind::DischargeCurrent, AlarmKind::TransientCurrent] {
            // The factory's levels may lie beyond a small sensor, and would then never trip.
            if settings.field(kind, Field::Trip) >= Some(range) {
                let levels = [Field::Warn, Field::WarnRelease, Field::Trip, Field::Release]
                    .map(|field| SettingId::of(kind, field));
                levels
                    .into_iter()
                    .flatten()
                    .for_each(|id| settings.set(id, old.get(id).unwrap_or(Settings::ABSENT)));
            }
        }
        self.reconfigure(controller, |config| *config = factory)?;
        self.log(controller, Event::FactoryReset);
        self.log_changes_since(controller, &old);
        Ok(())
    }

    fn calibrate(&mut self, controller: &mut impl Shared, meter: Calibration) -> Result<(), Refusal> {
        let corrections =
            controller.with(|controller| controller.calibrated(meter)).ok_or(Refusal::Implausible)?;
        self.reconfigure(controller, |config| config.orders.corrections = corrections)?;
        self.log(controller, Event::Calibrated(meter));
        Ok(())
    }

    fn commit(&mut self, controller: &mut impl Shared, base: u32) -> Result<(), Refusal> {
        let old = self.config.orders.settings.clone();
        let new = self.staged.take().unwrap_or_else(|| old.clone());
        if base != 0 && base != native::fingerprint(old.by_id()) {
            return Err(Refusal::SettingsChanged);
        }
        if let Some(violation) = new.first_violation() {
            return Err(Refusal::Invalid(violation));
        }
        if new == old && !self.config.orders.settings_lost {
            return Ok(());
        }
        self.reconfigure(controller, |config| {
            (config.orders.settings, config.orders.settings_lost) = (new.clone(), false)
        })?;
        self.log_changes_since(controller, &old);
        Ok(())
    }

    fn log_changes_since(&mut self, controller: &mut impl Shared, old: &Settings) {
        for (setting, old, new) in old.changes_to(&self.config.orders.settings.clone()) {
            self.log(controller, Event::SettingChanged { id: setting.id, old, new });
        }
    }

    fn set_switch(&mut self, controller: &mut impl Shared, switch: Switch, on: bool) -> Result<(), Refusal> {
        let mut switches = self.config.orders.switches;
        match switch {
            Switch::Charge => switches.charge = on,
            Switch::Discharge => switches.discharge = on,
            Switch::Balance => switches.balance = on,
            _ => return Err(Refusal::BadRequest),
        }
        // Whoever turns a direction off means it, and emergency mode would hold it on.
        if !on && switch != Switch::Balance {
            controller.with(|controller| controller.set_emergency(false));
        }
        // A PLC may repeat this for ever, and each save erases a page.
        if switches != self.config.orders.switches {
            self.reconfigure(controller, |config| config.orders.switches = switches)?;
            self.log(controller, Event::SwitchSet(switch, on));
        }
        Ok(())
    }

    pub(super) fn set_password(
        &mut self,
        controller: &mut impl Shared,
        password: &Password,
        also: impl FnOnce(&mut Config),
    ) -> Result<(), Refusal> {
        let running_s = controller.with(|controller| controller.running_s());
        let secret = self.config.secret.successor(password, &self.facts.serial, running_s);
        let is_default = *password == Password::FACTORY;
        self.reconfigure(controller, |config| {
            (config.secret, config.orders.default_password) = (secret, is_default);
            also(config);
        })?;
        self.log(controller, Event::PasswordChanged);
        Ok(())
    }

    fn set_view_password(
        &mut self,
        controller: &mut impl Shared,
        password: Option<&Password>,
    ) -> Result<(), Refusal> {
        let running_s = controller.with(|controller| controller.running_s());
        let before = self.config.view_secret.as_ref().unwrap_or(&self.config.secret);
        let secret = password.map(|password| before.successor(password, &self.facts.serial, running_s));
        self.reconfigure(controller, |config| config.view_secret = secret)?;
        self.log(controller, Event::PasswordChanged);
        Ok(())
    }

    /// Stores a changed configuration, and only then lets it take effect.
    pub(super) fn reconfigure(
        &mut self,
        controller: &mut impl Shared,
        change: impl FnOnce(&mut Config),
    ) -> Result<(), Refusal> {
        let mut config = self.config.clone();
        change(&mut config);
        let saved = self.store.save_config(&config);
        note_storage(controller, saved);
        saved.map_err(|_| Refusal::Storage)?;
        controller.with(|controller| controller.obey(&config.orders));
        self.config = config;
        self.config_revision = self.config_revision.wrapping_add(1);
        Ok(())
    }
}
