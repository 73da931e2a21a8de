//! Receiving an image into the spare slot, and the health check after the swap.
//!
//! All of it runs in the service, so the controller protects the pack throughout.

use bms_boot::{Layout, PAGE_SIZE, Start};
use bms_proto::image::{HEADER_LENGTH, Header, ImageError, ImageId};
use bms_proto::native::{Chunk, Refusal, UpgradePhase, UpgradeStatus, Version};
use bms_proto::{Event, Millis};
use embedded_storage::nor_flash::NorFlash;
use sha2::{Digest, Sha256};

use super::{Service, Shared};

/// A new image is healthy once it has measured and protected this long without a break.
const HEALTHY_AFTER: Millis = Millis(1000);
/// If it has not by then, the board resets, which brings the old image back.
const TRIAL_ENDS: Millis = Millis(10_000);

#[derive(Clone, Copy, Default)]
struct Transfer {
    id: ImageId,
    length: u32,
    received: u32,
}

pub(super) struct Upgrade {
    layout: Layout,
    running: Option<Header>,
    /// What the bootloader did, until it has been confirmed and logged.
    start: Start,
    since_start: Millis,
    phase: UpgradePhase,
    transfer: Option<Transfer>,
}

impl Upgrade {
    pub(super) fn at_start(flash: &mut impl NorFlash) -> Self {
        let start = bms_boot::start(&mut *flash);
        let phase = if start == Start::Normal { UpgradePhase::Settled } else { UpgradePhase::Pending };
        Self {
            layout: Layout::of(flash),
            running: header_at(flash, 0).ok(),
            start,
            since_start: Millis(0),
            phase,
            transfer: None,
        }
    }

    pub(super) fn running_version(&self) -> Version {
        self.running.as_ref().map(|header| header.version).unwrap_or_default()
    }
}

fn header_at(flash: &mut impl NorFlash, offset: u32) -> Result<Header, Refusal> {
    let mut bytes = [0; HEADER_LENGTH];
    flash.read(offset, &mut bytes).map_err(|_| Refusal::Storage)?;
    Header::parse(&bytes).map_err(Refusal::Image)
}

impl<F: NorFlash> Service<F> {
    pub(super) fn upgrade_status(&self) -> UpgradeStatus {
        let (upgrade, mut status) = (&self.upgrade, UpgradeStatus::default());
        let transfer = upgrade.transfer.unwrap_or_default();
        (status.phase, status.receiving, status.received) =
            (upgrade.phase, transfer.id, transfer.received.min(transfer.length));
        status.running = upgrade.running.as_ref().map(Header::id).unwrap_or_default();
        (status.slot_size, status.trusted_key) = (upgrade.layout.slot_size, self.facts.trusted_key);
        status.build = self.facts.build.clone();
        status
    }

    pub(super) fn begin_upgrade(&mut self, id: ImageId, length: u32) -> Result<(), Refusal> {
        let upgrade = &mut self.upgrade;
        // The spare slot holds the way back, or an image that has already been checked.
        if upgrade.phase == UpgradePhase::Pending {
            return Err(Refusal::UpgradePending);
        }
        if length > upgrade.layout.slot_size {
            return Err(Refusal::Image(ImageError::Oversized));
        }
        if upgrade.transfer.is_none_or(|begun| (begun.id, begun.length) != (id, length)) {
            upgrade.transfer = Some(Transfer { id, length, received: 0 });
        }
        Ok(())
    }

    pub(super) fn receive_chunk(&mut self, data: &[u8]) -> Result<(), Refusal> {
        let Chunk { offset, bytes } = Chunk::decode(data).map_err(|_| Refusal::BadRequest)?;
        let mut transfer = self.upgrade.transfer.ok_or(Refusal::OutOfOrder)?;
        let end = offset.saturating_add(bytes.len() as u32);
        if end <= transfer.received {
            return Ok(());
        }
        if offset != transfer.received || end > transfer.length.next_multiple_of(8) {
            return Err(Refusal::OutOfOrder);
        }
        // Whatever fails from here on ends the transfer.
        self.upgrade.transfer = None;
        let (flash, spare) = (&mut self.store.flash, self.upgrade.layout.spare());
        let next_page = offset.next_multiple_of(PAGE_SIZE);
        if next_page < end {
            flash.erase(spare + next_page, spare + next_page + PAGE_SIZE).map_err(|_| Refusal::Storage)?;
        }
        flash.write(spare + offset, bytes).map_err(|_| Refusal::Storage)?;
        // A wrong image is refused at its header rather than a minute later.
        if (offset + 1..=end).contains(&(HEADER_LENGTH as u32)) {
            self.checked_header(transfer.length)?;
        }
        transfer.received = end;
        self.upgrade.transfer = Some(transfer);
        Ok(())
    }

    /// Judges what is in the flash, not what came over the line.
    pub(super) fn finish_upgrade(&mut self) -> Result<(), Refusal> {
        let transfer = self.upgrade.transfer.ok_or(Refusal::OutOfOrder)?;
        if transfer.received < transfer.length.max(HEADER_LENGTH as u32) {
            return Err(Refusal::Image(ImageError::Truncated));
        }
        self.upgrade.transfer = None;
        let header = self.checked_header(transfer.length)?;
        let (mut digest, mut buffer) = (Sha256::new(), [0; 256]);
        for offset in (HEADER_LENGTH as u32..transfer.length).step_by(buffer.len()) {
            let piece = buffer.get_mut(..(transfer.length - offset).min(256) as usize).unwrap_or_default();
            self.store
                .flash
                .read(self.upgrade.layout.spare() + offset, piece)
                .map_err(|_| Refusal::Storage)?;
            digest.update(piece);
        }
        if <[u8; 32]>::from(digest.finalize()) != header.digest {
            return Err(Refusal::Image(ImageError::Altered));
        }
        bms_boot::request_swap(&mut self.store.flash).map_err(|_| Refusal::Storage)?;
        (self.upgrade.phase, self.restart_due) = (UpgradePhase::Pending, true);
        Ok(())
    }

    fn checked_header(&mut self, length: u32) -> Result<Header, Refusal> {
        let layout = self.upgrade.layout;
        let header = header_at(&mut self.store.flash, layout.spare())?;
        let checked = header.check_for(self.facts.board_type, self.facts.trusted_key, layout.slot_size);
        checked.and_then(|()| header.check_length(length)).map(|()| header).map_err(Refusal::Image)
    }

    /// Confirms a healthy new image or gives up on a sick one, and logs how an upgrade ended.
    pub(super) fn conclude_upgrade(&mut self, elapsed: Millis, controller: &mut impl Shared) {
        let (upgrade, flash) = (&mut self.upgrade, &mut self.store.flash);
        if upgrade.start == Start::Normal {
            return;
        }
        upgrade.since_start = upgrade.since_start.saturating_add(elapsed);
        let is_overdue = upgrade.since_start >= TRIAL_ENDS;
        // After a rollback this only waits for measurements to log with.
        let is_ready = controller.with(|controller| controller.working_for()) >= HEALTHY_AFTER
            || (upgrade.start == Start::Reverted && upgrade.since_start >= HEALTHY_AFTER);
        if !is_ready || bms_boot::confirm(&mut *flash).is_err() {
            self.restart_due |= is_overdue && upgrade.start == Start::Trial;
            return;
        }
        // A power cut while confirming reads as a revert although nothing moved; the spare slot tells them apart.
        let failed = header_at(flash, upgrade.layout.spare())
            .ok()
            .filter(|spare| Some(spare) != upgrade.running.as_ref());
        let event = match failed {
            Some(failed) if upgrade.start == Start::Reverted => Event::RolledBack(failed.version),
            _ => {
                let from = header_at(flash, upgrade.layout.previous())
                    .map(|header| header.version)
                    .unwrap_or_default();
                Event::Upgraded { from, to: upgrade.running_version() }
            }
        };
        upgrade.phase = if matches!(event, Event::RolledBack(_)) {
            UpgradePhase::RolledBack
        } else {
            UpgradePhase::Settled
        };
        upgrade.start = Start::Normal;
        self.log(controller, event);
    }
}
