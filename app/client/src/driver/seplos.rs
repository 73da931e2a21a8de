//! Seplos V2 boards.

use bms_proto::seplos::{self, About, Frame, Live, Status, command};
use bms_proto::{DecodeError, Identity, Scan};

use super::{Driver, secondary};
use crate::bus::{Bus, Timing};
use crate::{Error, Protocol, Sample};

const PACK_BUS: Timing = Timing::new(20, 500);
/// The 9600-baud inverter socket merges frames that are about 100 ms apart.
const INVERTER_BUS: Timing = Timing::new(200, 500);

pub(super) struct Seplos {
    address: u8,
    identity: Identity,
    warnings: Vec<String>,
}

impl Seplos {
    /// Asks for live values, the one command that is a harmless read on every make with this framing.
    pub(super) fn probe(bus: &mut Bus, address: u8) -> Result<Self, Error> {
        let mut board = Self { address, identity: Identity::default(), warnings: Vec::new() };
        board.ask(bus, command::LIVE, &[address], 1, Live::decode)?;
        let about = board.ask(bus, command::IDENTITY, &[], 2, About::decode);
        board.identity = secondary(about, "model and firmware", &mut board.warnings)?
            .map(|about| about.identity)
            .unwrap_or_default();
        Ok(board)
    }

    fn ask<T>(
        &self,
        bus: &mut Bus,
        command: u8,
        info: &[u8],
        attempts: u32,
        decode: fn(&[u8]) -> Result<T, DecodeError>,
    ) -> Result<T, Error> {
        let timing = if bus.baud() > 9600 { PACK_BUS } else { INVERTER_BUS };
        let request = Frame::new(seplos::VERSION, self.address, command, info).encode();
        bus.ask(&request, timing.attempts(attempts), |bytes, _| match Frame::scan(bytes) {
            Scan::Found(frame, length) if frame.is_reply() && frame.address == self.address => match frame.code {
                _ if frame.version != seplos::VERSION => {
                    let reason = "The board uses Seplos framing with another protocol version, as PACE boards do. \
                                  Cellwright does not support it.";
                    Scan::Found(Err(Error::Unsupported(reason)), length)
                }
                // A reply does not name its command, so one of the wrong shape is the late reply to another.
                0 => decode(&frame.info).map_or_else(Scan::Damaged, |value| Scan::Found(Ok(value), length)),
                // The request was damaged on its way, which is routine on a bus with a master.
                0x02 | 0x03 | 0x05 => Scan::Damaged(DecodeError::Checksum),
                code => Scan::Found(Err(Error::Refused(seplos::return_code_text(code).into())), length),
            },
            Scan::Incomplete => Scan::Incomplete,
            _ => Scan::Noise,
        })?
    }
}

impl Driver for Seplos {
    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let live = self.ask(bus, command::LIVE, &[self.address], 3, Live::decode)?;
        let mut sample =
            Sample::new(Protocol::Seplos, Some(self.address), self.identity.clone(), live.snapshot);
        sample.warnings.clone_from(&self.warnings);
        let status = self.ask(bus, command::STATUS, &[self.address], 2, Status::decode);
        if let Some(status) = secondary(status, "alarms and switches", &mut sample.warnings)? {
            status.apply_to(&mut sample.snapshot);
        }
        Ok(sample)
    }
}
