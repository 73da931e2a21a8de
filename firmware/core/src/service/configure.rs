//! The commands that change what is stored.

use bms_proto::native::{self, Password, Refusal};
use bms_proto::settings::{Field, SettingId, Settings, ids};
use bms_proto::{AlarmKind, Calibration, Event, Switch};
use embedded_storage::nor_flash::NorFlash;

use super::{Service, Shared, note_storage};
use crate::store::Config;

impl<F: NorFlash> Service<F> {
    pub(super) fn factory_reset(&mut self, controller: &mut impl Shared) -> Result<(), Refusal> {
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
        self.adopt(controller, &factory)?;
        self.log(controller, Event::FactoryReset);
        self.log_changes_since(controller, &old);
        Ok(())
    }

    pub(super) fn calibrate(
        &mut self,
        controller: &mut impl Shared,
        meter: Calibration,
    ) -> Result<(), Refusal> {
        let corrections =
            controller.with(|controller| controller.calibrated(meter)).ok_or(Refusal::Implausible)?;
        self.reconfigure(controller, |config| config.orders.corrections = corrections)?;
        self.log(controller, Event::Calibrated(meter));
        Ok(())
    }

    pub(super) fn commit(&mut self, controller: &mut impl Shared, base: u32) -> Result<(), Refusal> {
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
        for &id in SettingId::all() {
            if let (Some(old), Some(new)) = (old.get(id), self.config.orders.settings.get(id))
                && old != new
            {
                self.log(controller, Event::SettingChanged { id, old, new });
            }
        }
    }

    pub(super) fn set_switch(
        &mut self,
        controller: &mut impl Shared,
        switch: Switch,
        on: bool,
    ) -> Result<(), Refusal> {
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

    pub(super) fn set_view_password(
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
        self.adopt(controller, &config)
    }

    #[inline(never)]
    fn adopt(&mut self, controller: &mut impl Shared, config: &Config) -> Result<(), Refusal> {
        let saved = self.store.save_config(config);
        note_storage(controller, saved);
        saved.map_err(|_| Refusal::Storage)?;
        controller.with(|controller| controller.obey(&config.orders));
        self.config.clone_from(config);
        self.config_revision = self.config_revision.wrapping_add(1);
        Ok(())
    }
}
