//! Reads of the register map.

use bms_proto::modbus::Exception;
use bms_proto::native::{self, Block, BoardInfo, HISTORY_SLOT, Live, Refusal, Status, Told, register};
use bms_proto::settings::{Settings, ids};
use bms_proto::{AlarmKind, Snapshot};
use embedded_storage::nor_flash::NorFlash;

use super::{Service, Shared};

/// The registers from one fixed block to the next.
const BLOCK_SPAN: u16 = 0x100;
const EXTRAS_END: u16 = register::TOLD + BLOCK_SPAN;
const FRAMES_END: u16 = register::FRAMES + Told::MOST_FRAMES * Told::FRAME_REGISTERS;
const FNV_PRIME: u32 = 16_777_619;
const ALARMS_END: u16 = register::ALARMS + 32 * register::ALARM_STRIDE;

impl<F: NorFlash> Service<F> {
    pub(super) fn read(
        &mut self,
        controller: &mut impl Shared,
        first: u16,
        count: u16,
    ) -> Result<Block, Exception> {
        let mut data = Block::new();
        let (mut register, end) = (u32::from(first), u32::from(first) + u32::from(count));
        // Anyone may learn who the board is, and why a password was refused. A master has no password.
        let is_public =
            matches!(first & !(BLOCK_SPAN - 1), register::INFO | register::OUTCOME | register::SUMMARY)
                && end.saturating_sub(1) >> 8 == register >> 8;
        // A master's polls must not keep open what a laptop forgot to lock.
        let is_open =
            self.config.view_secret.is_none() || (first != register::SUMMARY && self.access.permit_reading());
        if !is_open && !is_public {
            return Err(Refusal::Locked.exception());
        }
        while register < end {
            let piece = u16::try_from(register)
                .ok()
                .and_then(|register| self.piece_at(controller, register, is_open));
            let Piece { start, span, bytes } = piece.ok_or(Exception::ILLEGAL_ADDRESS)?;
            let piece_end = end.min(u32::from(start) + u32::from(span));
            for index in 2 * (register - u32::from(start))..2 * (piece_end - u32::from(start)) {
                let _ = data.push(bytes.get(index as usize).copied().unwrap_or(0));
            }
            register = piece_end;
        }
        Ok(data)
    }

    fn piece_at(&mut self, controller: &mut impl Shared, register: u16, is_open: bool) -> Option<Piece> {
        let (base, span) = match register {
            ..register::COMMAND => (0, BLOCK_SPAN),
            register::ALARMS..ALARMS_END => (register::ALARMS, register::ALARM_STRIDE),
            register::UPGRADE..register::IMAGE => (register::UPGRADE, BLOCK_SPAN),
            register::ACTIVITY..EXTRAS_END => (register::ACTIVITY, BLOCK_SPAN),
            register::PACKED_LIVE..register::FRAMES => (register::PACKED_LIVE, BLOCK_SPAN),
            register::FRAMES..FRAMES_END => (register::FRAMES, Told::FRAME_REGISTERS),
            register::SETTINGS..register::HISTORY => (register::SETTINGS, 2),
            register::HISTORY.. => (register::HISTORY, HISTORY_SLOT as u16 / 2),
            _ => return None,
        };
        let index = (register - base).checked_div(span)?;
        let start = base + index * span;
        let bytes = match start {
            register::LIVE | register::PACKED_LIVE => {
                let live = self.live(controller);
                if start == register::LIVE { live.encode() } else { live.encode_packed() }
            }
            register::LEADS => controller.with(|controller| controller.leads()).encode(),
            register::INFO => self.info(is_open).encode(),
            register::ACTIVITY => self.activity(&controller.with(|controller| controller.snapshot())),
            register::DISPLAY => controller.with(|controller| controller.display()).encode(),
            register::STATISTICS => controller.with(|controller| controller.statistics()).encode(),
            register::SUMMARY => controller.with(|controller| controller.summary(0)).encode(),
            register::TOLD => self.told(controller).encode(),
            register::FRAMES..FRAMES_END => {
                Block::from_slice(&native::encode_frame(self.can_frame(index.into(), controller).as_ref()))
                    .ok()?
            }
            register::CORRECTIONS => self.config.orders.corrections.encode(),
            register::STATUS => self.status(controller).encode(),
            register::UPGRADE => self.upgrade_status().encode(),
            register::OUTCOME => self.outcome.encode(),
            register::ALARMS..ALARMS_END => {
                let alarm = controller.with(|controller| controller.alarm(AlarmKind::from_code(index as u8)));
                alarm.as_ref().map(native::encode_alarm).unwrap_or_default()
            }
            register::SETTINGS..register::HISTORY => {
                let value =
                    self.config.orders.settings.by_id().get(usize::from(index)).unwrap_or(&Settings::ABSENT);
                Block::from_slice(&value.to_be_bytes()).ok()?
            }
            _ => Block::from_slice(&self.store.history_slot(index.into())?).ok()?,
        };
        Some(Piece { start, span, bytes })
    }

    fn live(&mut self, controller: &mut impl Shared) -> Live {
        let mut live = Live::default();
        live.cell_count = self.config.orders.settings.get(ids::CELL_COUNT).map_or(0, |count| count as u8);
        live.snapshot = controller.with(|controller| controller.snapshot());
        live.config_revision = self.config_revision;
        live.history_revision = self.keeper.revision;
        self.activity(&live.snapshot);
        live.activity_revision = self.activity_seen.1;
        live
    }

    /// Counts a change between any two reads, of this block or the live one.
    #[inline(never)]
    fn activity(&mut self, snapshot: &Snapshot) -> Block {
        let (block, (checksum, revision)) = (native::encode_activity(snapshot), self.activity_seen);
        // Health and uncertainty, at the end, creep all the time.
        let now = block
            .iter()
            .rev()
            .skip(4)
            .fold(0u32, |hash, byte| (hash ^ u32::from(*byte)).wrapping_mul(FNV_PRIME));
        self.activity_seen = (now, revision.wrapping_add(u8::from(now != checksum)));
        block
    }

    fn info(&self, is_open: bool) -> BoardInfo {
        let mut info = BoardInfo::default();
        info.board_type = self.facts.board_type;
        info.version = self.upgrade.running_version();
        info.serial = self.facts.serial.clone();
        info.name = self.config.name.clone();
        (info.has_extras, info.has_view_password) = (true, self.config.view_secret.is_some());
        (info.has_ports, info.has_packed_live, info.is_in_bank) = (true, true, self.bank.is_in_bank());
        if is_open {
            info.user_text = self.config.user_text.clone();
        }
        info
    }

    fn status(&self, controller: &mut impl Shared) -> Status {
        let mut status = Status::default();
        (status.clock, status.running_s) =
            controller.with(|controller| (controller.clock(), controller.running_s()));
        status.setting_count = Settings::ID_COUNT;
        status.fingerprint = native::fingerprint(self.config.orders.settings.by_id());
        status.logs = self.store.extents();
        status
    }
}

/// Registers that are produced together. Those beyond `bytes` read as zero.
struct Piece {
    start: u16,
    span: u16,
    bytes: Block,
}
