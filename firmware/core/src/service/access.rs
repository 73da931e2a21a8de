//! The two passwords: stored as salted hashes, slowed after wrong tries, locked again when idle.

use bms_proto::Millis;
use bms_proto::native::{Password, Refusal};
use sha2::{Digest, Sha256};

use crate::Port;

const LOCKS_AFTER: Millis = Millis(300_000);
const FREE_TRIES: u8 = 5;
/// Doubles with each further wrong try, up to 16 minutes.
const FIRST_DELAY: Millis = Millis(30_000);
const MOST_DOUBLINGS: u8 = 5;
/// Part of the stored format. About 5 ms on the board.
const HASH_ROUNDS: usize = 256;

#[derive(Clone)]
pub(crate) struct Secret {
    pub(crate) salt: [u8; 16],
    pub(crate) hash: [u8; 32],
}

impl Secret {
    pub(crate) fn new(password: &Password, salt: [u8; 16]) -> Self {
        let round = |hash: [u8; 32], _| {
            Sha256::new()
                .chain_update(hash)
                .chain_update(salt)
                .chain_update(password.expose())
                .finalize()
                .into()
        };
        Self { salt, hash: (0..HASH_ROUNDS).fold([0; 32], round) }
    }

    /// The secret that replaces this one. A salt must be unique, not secret, so no random source is needed.
    pub(super) fn successor(&self, password: &Password, serial: &str, running_s: u32) -> Self {
        let digest =
            Sha256::new().chain_update(self.salt).chain_update(serial).chain_update(running_s.to_be_bytes());
        Self::new(password, digest.finalize().first_chunk().copied().unwrap_or_default())
    }

    fn matches(&self, password: &Password) -> bool {
        let candidate = Self::new(password, self.salt).hash;
        candidate.iter().zip(self.hash).fold(0, |difference, (a, b)| difference | (a ^ b)) == 0
    }
}

#[derive(Default)]
pub(super) struct Access {
    unlocked_for: Millis,
    viewing_for: Millis,
    /// The port that those two are for, and the same two for the other service port.
    pub(super) port: Port,
    other_port: [Millis; 2],
    wrong_tries: u8,
    delayed_for: Millis,
}

impl Access {
    pub(super) fn elapse(&mut self, elapsed: Millis) {
        self.unlocked_for = self.unlocked_for.saturating_sub(elapsed);
        self.viewing_for = self.viewing_for.saturating_sub(elapsed);
        self.other_port = self.other_port.map(|left| left.saturating_sub(elapsed));
        self.delayed_for = self.delayed_for.saturating_sub(elapsed);
    }

    /// A login on the bus must not open the board to its Bluetooth module, nor the reverse.
    pub(super) fn turn_to(&mut self, port: Port) {
        if core::mem::replace(&mut self.port, port) != port {
            [self.unlocked_for, self.viewing_for] =
                core::mem::replace(&mut self.other_port, [self.unlocked_for, self.viewing_for]);
        }
    }

    pub(super) fn login(&mut self, password: &Password, secret: &Secret) -> Result<(), Refusal> {
        self.unlocked_for = Millis(0);
        self.check(password, secret, None)?;
        // Both ports stage into one set of settings.
        self.other_port[0] = Millis(0);
        (self.unlocked_for, self.viewing_for) = (LOCKS_AFTER, LOCKS_AFTER);
        Ok(())
    }

    /// Unlocks reading with either password.
    pub(super) fn view(
        &mut self,
        password: &Password,
        secret: &Secret,
        view_secret: &Secret,
    ) -> Result<(), Refusal> {
        self.check(password, secret, Some(view_secret)).map(|()| self.viewing_for = LOCKS_AFTER)
    }

    fn check(
        &mut self,
        password: &Password,
        secret: &Secret,
        lesser: Option<&Secret>,
    ) -> Result<(), Refusal> {
        if self.delayed_for > Millis(0) {
            return Err(Refusal::LoginDelayed(self.delayed_for.0.div_ceil(1000) as u16));
        }
        if secret.matches(password) {
            self.wrong_tries = 0;
            return Ok(());
        }
        // Knowing the viewing password must buy no more tries at the other.
        if lesser.is_some_and(|lesser| lesser.matches(password)) {
            return Ok(());
        }
        self.wrong_tries = self.wrong_tries.saturating_add(1);
        if let Some(extra) = self.wrong_tries.checked_sub(FREE_TRIES) {
            self.delayed_for = Millis(FIRST_DELAY.0 << extra.min(MOST_DOUBLINGS));
        }
        Err(Refusal::WrongPassword)
    }

    pub(super) fn lock(&mut self) {
        (self.unlocked_for, self.viewing_for) = (Millis(0), Millis(0));
    }

    /// On either port.
    pub(super) fn is_unlocked(&self) -> bool {
        self.unlocked_for.max(self.other_port[0]) > Millis(0)
    }

    /// Allows one read of a board that has a viewing password, which also restarts the idle time.
    pub(super) fn permit_reading(&mut self) -> bool {
        let is_open = self.viewing_for.max(self.unlocked_for) > Millis(0);
        if is_open {
            self.viewing_for = LOCKS_AFTER;
        }
        is_open
    }

    /// Allows one change, which also restarts the idle time.
    pub(super) fn permit(&mut self) -> Result<(), Refusal> {
        if self.unlocked_for == Millis(0) {
            return Err(Refusal::Locked);
        }
        self.unlocked_for = LOCKS_AFTER;
        Ok(())
    }
}
