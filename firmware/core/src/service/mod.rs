//! The half that may take its time: the ports and the flash.

mod access;
mod bank;
mod chatter;
mod commands;
mod configure;
mod framer;
mod inverter;
mod keeper;
mod ports;
mod registers;
mod seplos;
#[cfg(test)]
mod tests;
mod upgrade;

use bms_proto::native::{Command, Outcome, Password};
use bms_proto::settings::Settings;
use bms_proto::{Event, Millis};
use embedded_storage::nor_flash::NorFlash;

use self::access::Access;
pub(crate) use self::access::Secret;
use self::bank::Bank;
use self::inverter::Inverter;
use self::keeper::Keeper;
use self::ports::Ports;
use self::upgrade::Upgrade;
use crate::store::{Config, Lifetime, StorageError, Store};
use crate::{BoardFacts, Controller};

/// A command counts as repeated only this soon after the first.
const REPEAT_WINDOW: Millis = Millis(10_000);

/// The service's way to the controller. On a board, each call holds off the tick, so calls are kept short.
pub trait Shared {
    /// Runs `action` between two ticks.
    fn with<R>(&mut self, action: impl FnOnce(&mut Controller) -> R) -> R;
}

impl Shared for Controller {
    fn with<R>(&mut self, action: impl FnOnce(&mut Controller) -> R) -> R {
        action(self)
    }
}

/// The board's side of every port, and the owner of its flash.
pub struct Service<F> {
    facts: BoardFacts,
    store: Store<F>,
    config: Config,
    config_revision: u8,
    /// The checksum of the activity block when it was last looked at, and how often that has changed.
    activity_seen: (u32, u8),
    staged: Option<Settings>,
    access: Access,
    ports: Ports,
    bank: Bank,
    inverter: Inverter,
    seplos: seplos::State,
    outcome: Outcome,
    /// The command that gave `outcome`, and for how much longer it would be a repeat.
    last_command: Option<(Command, Millis)>,
    keeper: Keeper,
    upgrade: Upgrade,
    restart_due: bool,
    /// Whether that restart is by command, which ends latches and locks. An upgrade's does not.
    starts_afresh: bool,
}

impl<F: NorFlash> Service<F> {
    /// Loads the board's state from `flash`, which is laid out as [`bms_boot::Layout`] says.
    pub fn start(facts: BoardFacts, flash: F, controller: &mut impl Shared) -> Self {
        let mut service = Self::mount(facts, flash);
        service.load(controller);
        service
    }

    /// The first half of [`Self::start`], for a board whose stack has no room for a second copy of the service.
    /// [`Self::load`] must be the next call.
    #[doc(hidden)]
    #[inline(never)]
    pub fn mount(facts: BoardFacts, flash: F) -> Self {
        let mut store = Store::mount(flash);
        let upgrade = Upgrade::at_start(&mut store.flash);
        Self {
            config: Config::factory(facts.factory_settings.clone()),
            facts,
            store,
            config_revision: 0,
            activity_seen: (0, 0),
            staged: None,
            access: Access::default(),
            ports: Ports::default(),
            bank: Bank::default(),
            inverter: Inverter::default(),
            seplos: seplos::State::default(),
            outcome: Outcome { token: 0, result: Ok(()) },
            last_command: None,
            keeper: Keeper::default(),
            upgrade,
            restart_due: false,
            starts_afresh: false,
        }
    }

    /// The second half.
    #[doc(hidden)]
    #[inline(never)]
    pub fn load(&mut self, controller: &mut impl Shared) {
        let Self { facts, store, config, .. } = self;
        let (is_new, checkpoint) = (!store.load_config(config), store.load_checkpoint());
        let Lifetime { mut statistics, keeps_restarting, retained } = store.load_lifetime();
        let running_s = store.last_logged_s.max(checkpoint.map_or(0, |saved| saved.running_s));
        statistics.running_s = statistics.running_s.max(running_s);
        let count = checkpoint.map(|saved| saved.count);
        controller.with(|controller| {
            controller.load(&config.orders, facts, count, &statistics);
            controller.restore(retained);
        });
        self.keeper.resume(store, checkpoint, statistics.running_s, keeps_restarting, retained);
        // A stuck button must not cost a page at every start.
        let has_own_password = !config.orders.default_password || config.view_secret.is_some();
        self.bank.start(facts, &config.orders.settings);
        // A failure here shows as the storage alarm.
        if is_new {
            // With the first slot taken, the loss of a user's settings can be told from a new board.
            let _ = self.reconfigure(controller, |_| {});
        } else if self.facts.button_held && has_own_password {
            let _ = self.set_password(controller, &Password::FACTORY, |config| config.view_secret = None);
        }
    }

    /// Stores what the controller has logged and counted. Call often, with the time since the last call.
    pub fn poll(&mut self, elapsed: Millis, controller: &mut impl Shared) {
        self.access.elapse(elapsed);
        self.ports.elapse(elapsed);
        self.poll_bank(elapsed, controller);
        self.poll_inverter(elapsed, controller);
        self.last_command = self.last_command.take().and_then(|(command, window)| {
            (window > elapsed).then(|| (command, window.saturating_sub(elapsed)))
        });
        self.store_records(controller);
        self.conclude_upgrade(elapsed, controller);
        self.store_counters(controller);
    }

    /// Whether to reset the board, once the last reply has left and [`Self::poll`] has run.
    pub fn restart_due(&self) -> bool {
        self.restart_due
    }

    /// Logs at once, so that a long run of events cannot overflow the controller's queue.
    fn log(&mut self, controller: &mut impl Shared, event: Event) {
        controller.with(|controller| controller.log(event));
        self.store_records(controller);
    }
}

fn note_storage(controller: &mut impl Shared, result: Result<(), StorageError>) {
    controller.with(|controller| controller.set_storage_fault(result.is_err()));
}
