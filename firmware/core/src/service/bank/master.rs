//! The master's rounds, on a bus that it shares with a laptop.

use bms_proto::modbus::{Frame, Request};
use bms_proto::native::bank::{IDLE, MAX_PACKS, Order, REST, Summary};
use bms_proto::native::{self, register};
use bms_proto::{Millis, Scan};

use super::totals::RESTING;

/// A slave that misses this many polls in a row is lost. One is a collision, or a flash erase.
const MOST_MISSES: u8 = 3;
/// One that has not been heard for this long is lost too, as on a line so noisy that no poll can be sent.
const STALE_AFTER: Millis = Millis(10_000);
/// A pack that has lost only its data cable still conducts, so its last limits bind the bank for this long. They
/// cannot bind for ever: a pack that was full or empty just then would stop the others for good.
const LAST_LIMITS_HOLD: Millis = Millis(30 * 60_000);
/// A slave may take this long over someone else's request, such as a commit.
const GUEST_PATIENCE: Millis = Millis(600);
/// After this long without a pause on the line, the master takes its turn anyway: the inverter's limits matter
/// more than one request of a program that never pauses.
const OVERDUE: Millis = Millis(REST.0 + 2000);
/// The slaves whose slow values are read in each round.
const SLOW_READS: usize = 2;
/// The unanswered polls in a round that are sent again at once, as a collision cannot be heard while sending.
const RETRIES: u8 = 1;
/// Broadcasts get no answer, so each is sent this often.
const ORDER_REPEATS: u8 = 3;

#[derive(Clone, Copy)]
struct Slave {
    block: [u8; 2 * Summary::REGISTERS as usize],
    is_online: bool,
    misses: u8,
    /// The time since it last answered.
    age: Millis,
}

/// What was last on the line.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Line {
    /// Our own exchange, which is over.
    Ours,
    /// Our poll of this address, for this many registers.
    Polling(u8, u16),
    /// Someone else's request to a slave, which has yet to answer.
    GuestWaits,
    Guest,
}

pub(super) struct Master {
    /// By address; the master's own place stays empty.
    slaves: [Slave; MAX_PACKS],
    /// The addresses that should answer.
    pub(super) expected: u16,
    /// Whether the address after the last is tried too.
    pub(super) discovers: bool,
    pub(super) has_done_a_round: bool,
    /// The addresses left in this round, and those of them that get a whole read.
    due: u16,
    whole: u16,
    retries: u8,
    slow_turn: u8,
    lost_turn: u8,
    order: Option<(Order, u8)>,
    line: Line,
    /// What is left of our own transmission, and the silence after it or after the last byte heard.
    sending: Millis,
    quiet: Millis,
    since_round: Millis,
}

impl Default for Master {
    fn default() -> Self {
        Self {
            slaves: [Slave { block: [0; _], is_online: false, misses: 0, age: LAST_LIMITS_HOLD }; _],
            expected: 0,
            discovers: false,
            has_done_a_round: false,
            due: 0,
            whole: 0,
            retries: 0,
            slow_turn: 0,
            lost_turn: 0,
            // Its slaves may still sleep by its order from before a reset.
            order: Some((Order::Wake, ORDER_REPEATS)),
            line: Line::Guest,
            sending: Millis(0),
            quiet: Millis(0),
            since_round: REST,
        }
    }
}

fn bit(address: u8) -> u16 {
    1u16.unbounded_shl(address.into())
}

/// The address in `mask` that follows `last`, going round.
fn next_in(mask: u16, last: &mut u8) -> u16 {
    let next = (1..=MAX_PACKS as u8)
        .map(|step| (*last + step) % MAX_PACKS as u8)
        .find(|address| mask & bit(*address) != 0);
    *last = next.unwrap_or(*last);
    next.map_or(0, bit)
}

impl Master {
    pub(super) fn elapse(&mut self, elapsed: Millis, asleep: bool) {
        for slave in self.slaves.iter_mut().filter(|_| !asleep) {
            slave.age = slave.age.saturating_add(elapsed);
            if slave.is_online && slave.age >= STALE_AFTER {
                (slave.is_online, slave.misses) = (false, MOST_MISSES);
            }
        }
        self.quiet = self.quiet.saturating_add(elapsed.saturating_sub(self.sending));
        self.sending = self.sending.saturating_sub(elapsed);
        self.since_round = self.since_round.saturating_add(elapsed);
    }

    pub(super) fn hear_bytes(&mut self) {
        (self.sending, self.quiet) = (Millis(0), Millis(0));
        if !matches!(self.line, Line::Polling(..)) {
            self.line = Line::Guest;
        }
    }

    pub(super) fn note_sent(&mut self, wire_time: Millis) {
        (self.sending, self.quiet) = (wire_time, Millis(0));
    }

    /// Takes a whole Modbus frame from the line.
    pub(super) fn overhear(&mut self, frame: &[u8], request: Option<&Request<'_>>) {
        if let Line::Polling(address, count) = self.line {
            if let Scan::Found(Ok(data), _) = poll(address, count).scan_answer(frame) {
                return self.take_answer(address, data);
            }
            // Someone spoke into our turn. The slave is asked again once they have finished.
            self.due |= bit(address);
        }
        let asked = request.and_then(|request| request.unit.checked_sub(1));
        self.line = if asked.is_some_and(|address| self.online() & bit(address) != 0) {
            Line::GuestWaits
        } else {
            Line::Guest
        };
    }

    fn take_answer(&mut self, address: u8, data: &[u8]) {
        let Some(slave) = self.slaves.get_mut(usize::from(address)) else { return };
        if data.len() < slave.block.len() && data.first() != slave.block.first() {
            // Its alarms have changed, and they are in the rest.
            (self.due, self.whole) = (self.due | bit(address), self.whole | bit(address));
        } else {
            slave.block.iter_mut().zip(data).for_each(|(stored, byte)| *stored = *byte);
        }
        (slave.is_online, slave.misses, slave.age) = (true, 0, Millis(0));
        self.expected |= bit(address);
        if self.discovers && self.expected & bit(address + 1) == 0 {
            (self.due, self.whole) = (self.due | bit(address + 1), self.whole | bit(address + 1));
        }
        self.end_exchange();
    }

    fn end_exchange(&mut self) {
        self.line = Line::Ours;
        if self.due == 0 {
            (self.since_round, self.has_done_a_round) = (Millis(0), true);
        }
    }

    /// What to send now. An `asleep` master only finishes giving its order.
    pub(super) fn next_request(&mut self, asleep: bool) -> Option<Frame> {
        if let Line::Polling(address, _) = self.line {
            if self.quiet < IDLE {
                return None;
            }
            if self.retries > 0 && self.online() & bit(address) != 0 {
                (self.due, self.retries) = (self.due | bit(address), self.retries - 1);
            } else if let Some(slave) = self.slaves.get_mut(usize::from(address)) {
                slave.misses = slave.misses.saturating_add(1);
                slave.is_online &= slave.misses < MOST_MISSES;
            }
            self.end_exchange();
        }
        let needed = match self.line {
            Line::GuestWaits if self.since_round < OVERDUE => GUEST_PATIENCE,
            Line::GuestWaits => IDLE,
            Line::Guest if self.since_round < OVERDUE => IDLE,
            _ => Millis(0),
        };
        if self.sending > Millis(0) || self.quiet < needed {
            return None;
        }
        if asleep && matches!(self.order, Some((Order::Wake, _))) {
            self.order = None;
        }
        if let Some((order, left)) = self.order {
            if self.quiet < IDLE {
                return None;
            }
            self.order = (left > 1).then(|| (order, left - 1));
            return Some(order.request().encode());
        }
        if asleep {
            return None;
        }
        if self.due == 0 && self.since_round >= REST {
            self.plan_round();
        }
        let address = (self.due != 0).then(|| self.due.trailing_zeros() as u8)?;
        let count =
            if self.whole & bit(address) != 0 { Summary::REGISTERS } else { Summary::QUICK_REGISTERS };
        (self.due, self.line) = (self.due & !bit(address), Line::Polling(address, count));
        Some(poll(address, count).encode())
    }

    fn plan_round(&mut self) {
        let (online, lost) = (self.online(), self.lost());
        // Waiting for a lost pack takes longer than an answer, so each round tries only one.
        self.whole = self.expected & !online & !lost | next_in(lost, &mut self.lost_turn);
        if self.discovers {
            self.whole |= bit((self.expected | 1).trailing_ones() as u8);
        }
        for _ in 0..SLOW_READS {
            self.whole |= next_in(online, &mut self.slow_turn);
        }
        (self.due, self.retries) = (online | self.whole, RETRIES);
    }

    pub(super) fn give(&mut self, order: Order) {
        self.order = Some((order, ORDER_REPEATS));
        if order == Order::Wake {
            // What was known before the sleep is old.
            for slave in &mut self.slaves {
                (slave.is_online, slave.misses, slave.age) = (false, 0, LAST_LIMITS_HOLD);
            }
            (self.due, self.since_round, self.has_done_a_round) = (0, REST, false);
        }
    }

    fn those(&self, counts: impl Fn(&Slave) -> bool) -> u16 {
        (0..)
            .zip(&self.slaves)
            .filter(|(_, slave)| counts(slave))
            .fold(0, |mask, (address, _)| mask | bit(address))
    }

    pub(super) fn online(&self) -> u16 {
        self.those(|slave| slave.is_online)
    }

    pub(super) fn lost(&self) -> u16 {
        self.those(|slave| slave.misses >= MOST_MISSES) & self.expected
    }

    pub(super) fn are_slaves_resting(&self) -> bool {
        let mut slaves = (1..MAX_PACKS as u8).filter_map(|address| self.summary(address));
        slaves.all(|slave| slave.current.0.abs() <= RESTING.0)
    }

    /// Also of a lost pack, while its last limits hold.
    pub(super) fn summary(&self, address: u8) -> Option<Summary> {
        let slave = self.slaves.get(usize::from(address)).filter(|slave| slave.age < LAST_LIMITS_HOLD)?;
        Summary::decode(&slave.block, address).ok()
    }
}

fn poll(address: u8, count: u16) -> Request<'static> {
    Request::read(native::unit_of(address), register::SUMMARY, count)
}
