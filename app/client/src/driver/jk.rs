//! JK boards that speak Modbus and answer with `55 AA` frames.

use bms_proto::jk::{self, Frame, Info, Live, Message, Trigger, View};
use bms_proto::modbus::Request;
use bms_proto::{DecodeError, Scan};

use super::{Driver, ask_modbus, refused, secondary};
use crate::bus::{Bus, Timing};
use crate::{Error, Protocol, Sample};

/// Requests that come sooner are lost, or seem to be answered by the wrong board.
const TIMING: Timing = Timing::new(120, 500);
/// The longest read that every firmware allows.
const FIRST_WORDS: u16 = 120;
/// What follows it, as far as the oldest firmware's live block goes.
const LAST_WORDS: u16 = 15;

pub(super) struct Jk {
    address: u8,
    /// Some boards drop plain reads, so they are the fallback for boards that ignore triggers.
    uses_reads: bool,
    info: Info,
    warnings: Vec<String>,
}

impl Jk {
    pub(super) fn probe(bus: &mut Bus, address: u8, also_by_reads: bool) -> Result<Self, Error> {
        let mut board = Self { address, uses_reads: false, info: Info::default(), warnings: Vec::new() };
        match board.live(bus, 1, &mut Vec::new()) {
            Err(error) if matches!(error, Error::Refused(_)) || (also_by_reads && error.is_unanswered()) => {
                board.uses_reads = true;
                board.live(bus, 1, &mut Vec::new())?;
            }
            other => drop(other?),
        }
        let info = if board.uses_reads {
            board
                .read(bus, jk::INFO, FIRST_WORDS, 2)
                .map(|data| Info::decode(&View::of_registers(jk::INFO, &data)))
        } else {
            board.trigger(bus, Trigger::Info, 2, &mut Vec::new(), |view| Some(Info::decode(view)))
        };
        board.info = secondary(info, "model and firmware", &mut board.warnings)?.unwrap_or_default();
        Ok(board)
    }

    fn live(&self, bus: &mut Bus, attempts: u32, warnings: &mut Vec<String>) -> Result<Live, Error> {
        let decode = |view: &View<'_>| Live::decode(view, self.info.firmware_major());
        if !self.uses_reads {
            // An 8-bit sum lets one damaged frame in 256 through.
            let plausible =
                |view: &View<'_>| Some(decode(view)).filter(|live| jk::cells_add_up(&live.snapshot.pack));
            return self.trigger(bus, Trigger::Live, attempts, warnings, plausible);
        }
        let mut data = self.read(bus, jk::LIVE, FIRST_WORDS, attempts)?;
        let rest = self.read(bus, jk::LIVE + 2 * FIRST_WORDS, LAST_WORDS, 1);
        data.extend(secondary(rest, "probes T4 and T5", warnings)?.unwrap_or_default());
        Ok(decode(&View::of_registers(jk::LIVE, &data)))
    }

    fn read(&self, bus: &mut Bus, register: u16, words: u16, attempts: u32) -> Result<Vec<u8>, Error> {
        ask_modbus(bus, Request::read(self.address, register, words), TIMING.attempts(attempts))?
            .map_err(refused)
    }

    /// Asks for a frame. Only the acknowledgement that follows a frame says whose it is.
    fn trigger<T>(
        &self,
        bus: &mut Bus,
        trigger: Trigger,
        attempts: u32,
        warnings: &mut Vec<String>,
        decode: impl Fn(&View<'_>) -> Option<T>,
    ) -> Result<T, Error> {
        let request = trigger.request(self.address);
        let mut bus_is_shared = false;
        bus.ask(&request.encode(), TIMING.attempts(attempts), |bytes, is_over| {
            let frame = match (Message::scan(bytes), request.scan_answer(bytes)) {
                (_, Scan::Found(Err(exception), length)) => {
                    return Scan::Found(Err(refused(exception)), length);
                }
                (Scan::Found(Message::Frame(frame), _), _) if frame.frame_type() == trigger.frame_type() => {
                    frame
                }
                (Scan::Found(message, _), _) => {
                    bus_is_shared |= message != Message::Request(request);
                    return Scan::Noise;
                }
                (Scan::Incomplete, _) => return Scan::Incomplete,
                _ => return Scan::Noise,
            };
            let after = &bytes[Frame::LENGTH..];
            // Some boards put a zero before the acknowledgement, which is also how address 0 begins one.
            let acknowledged = [after, after.strip_prefix(&[0]).unwrap_or(after)]
                .iter()
                .any(|after| matches!(request.scan_answer(after), Scan::Found(Ok(_), _)));
            let stands_alone = is_over && after.is_empty() && !bus_is_shared;
            if !acknowledged && !stands_alone {
                return if after.len() < 9 { Scan::Incomplete } else { Scan::Noise };
            }
            let Some(value) = View::of_frame(frame).as_ref().and_then(&decode) else {
                return Scan::Damaged(DecodeError::Checksum);
            };
            if !acknowledged {
                warnings.push("The reply lacked the acknowledgement that names its sender.".into());
            }
            Scan::Found(Ok(value), Frame::LENGTH)
        })?
    }
}

impl Driver for Jk {
    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let mut warnings = self.warnings.clone();
        let live = self.live(bus, 3, &mut warnings)?;
        Ok(Sample {
            warnings,
            ..Sample::new(Protocol::Jk, Some(self.address), self.info.identity.clone(), live.snapshot)
        })
    }
}
