//! Our own board: receiving firmware.

use bms_proto::image::Header;
use bms_proto::native::{BoardInfo, Chunk, Command, Password, UpgradeStatus, register};

use super::Native;
use crate::Error;
use crate::link::bus::{Bus, Timing};

/// The chunk that completes the header waits for a signature check, and the last command for a hash as well.
const CHECKING: Timing = Timing::new(0, 3000);
const STORING: Timing = Timing::new(0, 500);
/// About two seconds, after which the caller may read live values or stop.
const CHUNKS_PER_STEP: usize = 16;

impl Native {
    pub(crate) fn read_firmware(&mut self, bus: &mut Bus) -> Result<(BoardInfo, UpgradeStatus), Error> {
        // The status comes first: once it is no longer pending, the version cannot change.
        let status = self.upgrade_status(bus)?;
        self.read_info(bus)?;
        Ok((self.info.clone(), status))
    }

    pub(crate) fn serial(&self) -> &str {
        &self.info.serial
    }

    fn upgrade_status(&self, bus: &mut Bus) -> Result<UpgradeStatus, Error> {
        Ok(UpgradeStatus::decode(&self.read(bus, register::UPGRADE, UpgradeStatus::REGISTERS)?)?)
    }

    /// Sends some more of `image`, from wherever the board has got to, and returns how much it then has.
    pub(crate) fn send_image(
        &mut self,
        bus: &mut Bus,
        header: &Header,
        image: &[u8],
        password: Option<&Password>,
    ) -> Result<usize, Error> {
        let begin = Command::BeginUpgrade { id: header.id(), length: header.image_length() };
        let step = |board: &mut Self, bus: &mut Bus, factor| {
            board.command(bus, &begin, STORING)?;
            let mut sent = image.len().min(board.upgrade_status(bus)?.received as usize);
            for bytes in image[sent..].chunks(Chunk::MAX_LENGTH).take(CHUNKS_PER_STEP * factor) {
                let timing = if sent < bms_proto::image::HEADER_LENGTH { CHECKING } else { STORING };
                board.write(bus, register::IMAGE, &Chunk { offset: sent as u32, bytes }.encode(), timing)?;
                sent += bytes.len();
            }
            Ok(sent)
        };
        self.unlocked(bus, password, |board, bus| board.at_best_speed(bus, step))
    }

    /// Has the board check the image and restart. Whether it did, only its status afterwards can say.
    pub(crate) fn finish_upgrade(&mut self, bus: &mut Bus, password: Option<&Password>) -> Result<(), Error> {
        self.login(bus, password)?;
        match self.command(bus, &Command::FinishUpgrade, CHECKING.attempts(1)) {
            Err(refusal) if !refusal.is_link_failure() => {
                let _ = self.command(bus, &Command::Logout, STORING);
                Err(refusal)
            }
            _ => Ok(()),
        }
    }
}
