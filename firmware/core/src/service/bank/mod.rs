//! This pack's place in a bank: its address, and its part as master or slave.

mod master;
mod totals;

use bms_proto::Millis;
use bms_proto::inverter::Battery;
use bms_proto::modbus::{Frame, Request};
use bms_proto::native::bank::{self, MAX_PACKS, Order, REST};
use bms_proto::settings::{Settings, ids};
use embedded_storage::nor_flash::NorFlash;

use self::master::Master;
use super::{Service, Shared};
use crate::control::{Predecessor, SleepCause};
use crate::{BoardFacts, Controller};

/// With automatic addressing, a pack that hears neither the chain nor a master for this long is the master.
const LEADERLESS_AT_START: Millis = Millis(REST.0 + 1500);
/// A pack at a DIP address speaks for itself again after this long without a poll. Its master may only be
/// restarting, or there may never have been one: any program can read the summary.
const LEADERLESS_LATER: Millis = Millis(60_000);
/// A master that has not polled a slave for this long is not there to put it to sleep.
const POLLED_WITHIN: Millis = Millis(10_000);

#[derive(Default)]
pub(super) struct Bank {
    /// `None` while automatic addressing has not found one.
    address: Option<u8>,
    is_automatic: bool,
    master: Master,
    /// The time since a master polled or woke this pack, if one has since it started.
    since_poll: Option<Millis>,
    /// The time since a master or the chain was last heard.
    leaderless: Millis,
    is_asleep: bool,
}

impl Bank {
    pub(super) fn start(&mut self, facts: &BoardFacts, settings: &Settings) {
        self.is_automatic = settings.is_on(ids::AUTO_ADDRESS);
        self.address = (!self.is_automatic).then_some(facts.address);
        self.master.discovers = self.is_automatic;
        if self.address == Some(0) {
            self.master.expected = (2u32.unbounded_shl(facts.slaves.into()).wrapping_sub(2)) as u16;
        }
    }

    fn is_master(&self) -> bool {
        self.address == Some(0) && (self.master.expected != 0 || self.is_automatic)
    }

    /// Whether a master speaks for this pack.
    pub(super) fn is_slave(&self) -> bool {
        let is_polled = self.since_poll.is_some() && self.leaderless < LEADERLESS_LATER;
        self.address != Some(0) && (self.is_automatic || is_polled)
    }

    /// Whether a master's rounds are to be expected on the bus.
    pub(super) fn is_in_bank(&self) -> bool {
        self.is_master() || self.is_slave()
    }

    pub(super) fn hear_bytes(&mut self) {
        self.master.hear_bytes();
    }

    pub(super) fn note_sent(&mut self, wire_time: Millis) {
        self.master.note_sent(wire_time);
    }

    pub(super) fn note_polled(&mut self) {
        self.since_poll = Some(Millis(0));
    }

    pub(super) fn overhear(&mut self, frame: &[u8], request: Option<&Request<'_>>) {
        if request.is_some_and(bank::is_from_master) {
            self.leaderless = Millis(0);
        }
        self.master.overhear(frame, request);
    }

    pub(super) fn next_request(&mut self) -> Option<Frame> {
        self.is_master().then(|| self.master.next_request(self.is_asleep))?
    }

    fn renumber(&mut self, predecessor: Option<Predecessor>) {
        let address = match predecessor {
            Some(Predecessor::At(before)) => {
                Some(before + 1).filter(|address| usize::from(*address) < MAX_PACKS)
            }
            // A numbered pack never takes over: those behind it would take addresses that others have.
            None if self.address.is_none() && self.leaderless >= LEADERLESS_AT_START => Some(0),
            _ => self.address,
        };
        if predecessor.is_some() {
            self.leaderless = Millis(0);
        }
        if core::mem::replace(&mut self.address, address) != address {
            self.master = Master::default();
            self.master.discovers = true;
        }
    }
}

impl<F: NorFlash> Service<F> {
    /// The address on the bus. With automatic addressing there is none for the first seconds.
    pub fn address(&self) -> Option<u8> {
        // Behind a broken chain the DIP switches still make a pack reachable, unless they would clash with the master.
        self.bank.address.or(Some(self.facts.address).filter(|address| *address != 0))
    }

    pub(super) fn poll_bank(&mut self, elapsed: Millis, controller: &mut impl Shared) {
        let bank = &mut self.bank;
        bank.master.elapse(elapsed, bank.is_asleep);
        bank.since_poll = bank.since_poll.map(|since| since.saturating_add(elapsed));
        bank.leaderless = bank.leaderless.saturating_add(elapsed);
        let lost = if bank.is_master() { bank.master.lost() } else { 0 };
        let chain_address = bank.is_automatic.then_some(bank.address);
        let (predecessor, asleep) = controller.with(|controller| {
            controller.set_lost_packs(lost);
            (controller.follow_chain(chain_address), controller.sleep_cause())
        });
        if bank.is_automatic {
            bank.renumber(predecessor);
        }
        match (bank.is_asleep, asleep) {
            (false, Some(SleepCause::Button | SleepCause::ExternalSwitch)) => bank.master.give(Order::Sleep),
            // Slaves that fell asleep by themselves would not wake with it.
            (false, Some(SleepCause::Idle)) if bank.master.are_slaves_resting() => {
                bank.master.give(Order::Sleep)
            }
            (true, None) => bank.master.give(Order::Wake),
            _ => {}
        }
        bank.is_asleep = asleep.is_some();
    }

    /// These orders carry no password, so each is obeyed only where it can be a master's.
    pub(super) fn obey_master(&mut self, order: Order, controller: &mut impl Shared) {
        let bank = &mut self.bank;
        if bank.address == Some(0) || !self.config.orders.settings.is_on(ids::FOLLOW_MASTER) {
            return;
        }
        let is_polled = bank.since_poll.is_some_and(|since| since <= POLLED_WITHIN);
        controller.with(|controller| match (order, controller.sleep_cause()) {
            (Order::Sleep, None) if is_polled => controller.sleep(SleepCause::Master),
            (Order::Wake, Some(SleepCause::Master)) => {
                controller.wake();
                // The master may be switched off again before its first round.
                bank.note_polled();
            }
            _ => {}
        });
    }

    /// Brings `battery` up to date with this pack and its slaves, and returns the packs that set its two limits.
    /// `None` while that would only be part of the truth.
    pub(super) fn add_up_bank(&self, controller: &mut impl Shared, battery: &mut Battery) -> Option<[u8; 2]> {
        let (master, address) = (&self.bank.master, self.address().unwrap_or(0));
        let mut packs: totals::Packs = core::array::from_fn(|address| master.summary(address as u8));
        *packs.get_mut(usize::from(address))? =
            Some(controller.with(|controller| controller.summary(address)));
        let is_new = battery.online == 0;
        if (is_new && !packs.iter().flatten().any(|pack| pack.is_measured))
            || (self.bank.is_master() && !master.has_done_a_round)
        {
            return None;
        }
        battery.lost = master.lost();
        controller.with(|controller| controller.describe_cells(battery));
        let limiting = totals::add_up(&packs, battery);
        if battery.mode != bms_proto::Mode::Standby {
            controller.with(Controller::note_use);
        }
        Some(limiting)
    }
}
