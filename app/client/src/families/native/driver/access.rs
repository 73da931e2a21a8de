//! Our own board: its passwords.

use bms_proto::modbus::{Exception, Request};
use bms_proto::native::{Command, Password};

use super::Native;
use super::write::WRITE;
use crate::family::{ensure_same, refused};
use crate::link::bus::Bus;
use crate::{Error, tr};

impl Native {
    /// Reads, with the viewing password if the board asks for it.
    pub(super) fn ask_viewing(&self, bus: &mut Bus, request: Request<'_>) -> Result<Vec<u8>, Error> {
        match self.ask(bus, request, self.timing)? {
            Err(Exception::ILLEGAL_FUNCTION) => {}
            answer => return answer.map_err(refused),
        }
        let password = self.view_password.get().ok_or(Error::ViewLocked)?;
        self.command(bus, &Command::View(password), WRITE).inspect_err(|error| {
            if matches!(error, Error::WrongPassword) {
                self.view_password.set(None);
            }
        })?;
        self.is_viewing.set(true);
        self.ask(bus, request, self.timing)?.map_err(refused)
    }

    pub(crate) fn view_password(&self) -> Option<Password> {
        self.view_password.get()
    }

    pub(super) fn login(&mut self, bus: &mut Bus, password: Option<&Password>) -> Result<(), Error> {
        let password = password
            .ok_or_else(|| Error::Input(tr!("This change needs the board's settings password.").into()))?;
        ensure_same(self, bus)?;
        // A repeat may have gone to another pack. From here on only the one that is logged in takes a write.
        let logged_in =
            self.command(bus, &Command::Login(*password), WRITE).and_then(|()| ensure_same(self, bus));
        if logged_in.as_ref().is_err_and(|error| error.is_unanswered() || matches!(error, Error::OtherPack)) {
            self.logout(bus);
        }
        logged_in?;
        self.view_password.set(Some(*password));
        Ok(())
    }

    /// If this is lost, the board locks itself after five minutes.
    pub(super) fn logout(&self, bus: &mut Bus) {
        self.is_viewing.set(false);
        let _ = self.command(bus, &Command::Logout, WRITE.attempts(2));
    }

    /// Runs `change` between a login and a logout, so that the board is never left open to the rest of the bus.
    pub(super) fn unlocked<T>(
        &mut self,
        bus: &mut Bus,
        password: Option<&Password>,
        change: impl FnOnce(&mut Self, &mut Bus) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.login(bus, password)?;
        let result = change(self, bus);
        self.logout(bus);
        result
    }
}
