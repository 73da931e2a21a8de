//! Orders to a Seplos board.

use bms_proto::seplos::Live;
use bms_proto::{MilliampHours, Switch};

use super::Seplos;
use crate::family::write::{send_and_read_back, send_once, send_until_acknowledged, unconfirmed};
use crate::family::{Driver, NOT_OFFERED, clock, ensure_same};
use crate::link::bus::Bus;
use crate::{Action, Calibration, Error, tr};

const CONTROL: u8 = 0x45;
const SET_COUNTER: u8 = 0x49;
const SET_CLOCK: u8 = 0x4E;
const CALIBRATE: u8 = 0xA0;

// Functions of `CONTROL`. Function 5 erases the history, and has no name here.
const HEATER: u8 = 3;
const SYSTEM: u8 = 4;
const RESTART: u8 = 6;
const ON: u8 = 0x10;

const FULL_CAPACITY: u8 = 0x3A;
const REMAINING_CAPACITY: u8 = 0x3B;

/// The board would make any current that flows a permanent offset.
const IDLE_MA: i32 = 100;

impl Seplos {
    pub(super) fn carry_out(&mut self, bus: &mut Bus, action: &Action) -> Result<(), Error> {
        let (peer, address) = (self.peer, self.peer.address);
        let function = |function, action| {
            move |_: &mut Self, bus: &mut Bus| peer.order(bus, CONTROL, &[address, function, action])
        };
        let output_is = |bit: u8, on: bool| {
            move |board: &mut Self, bus: &mut Bus| Ok((board.status(bus)?.flags[6] >> bit & 1 == 1) == on)
        };
        match *action {
            // "System off" stops the discharge; the board still answers and charges.
            Action::Switch(Switch::Discharge, on) => {
                let order = [address, SYSTEM, if on { ON } else { 0 }];
                send_until_acknowledged(self, bus, |_, bus| peer.order(bus, CONTROL, &order))
            }
            Action::Heater(on) => {
                send_once(self, bus, function(HEATER, if on { ON } else { 0x1F }), output_is(3, on))
            }
            Action::Restart => match function(RESTART, 0)(self, bus) {
                // It restarts without a reply.
                Err(Error::StoppedAnswering) => Ok(()),
                other => unconfirmed(other),
            },
            Action::SetClock(time) => {
                let time = clock::or_now(time);
                let (year, rest) = clock::to_local(time)?;
                let send = |_: &mut Self, bus: &mut Bus| {
                    peer.order(bus, SET_CLOCK, &[&year.to_be_bytes()[..], &rest].concat())
                };
                send_and_read_back(self, bus, send, |board, bus| {
                    Ok(board.read_clock(bus)?.is_some_and(|now| now.0.abs_diff(time.0) <= clock::TOLERANCE_S))
                })
            }
            Action::SetChargeState(soc) => {
                let full = self
                    .live(bus)?
                    .snapshot
                    .full
                    .ok_or(Error::Unsupported(tr!("This board does not report its capacity.")))?;
                self.set_counter(bus, REMAINING_CAPACITY, MilliampHours(full.0 * soc.0 / 1000), |live| {
                    live.snapshot.remaining
                })
            }
            Action::SetFullCapacity(capacity) => {
                self.set_counter(bus, FULL_CAPACITY, capacity, |live| live.snapshot.full)
            }
            Action::Calibrate(calibration) => {
                let (item, reference) = calibration_request(calibration, &self.live(bus)?)?;
                ensure_same(self, bus)?;
                unconfirmed(peer.order(bus, CALIBRATE, &[&[item], &reference[..]].concat()))
            }
            _ => Err(Error::Unsupported(NOT_OFFERED)),
        }
    }

    fn set_counter(
        &mut self,
        bus: &mut Bus,
        index: u8,
        charge: MilliampHours,
        read: fn(&Live) -> Option<MilliampHours>,
    ) -> Result<(), Error> {
        let [high, low] = u16::try_from(charge.0 / 10)
            .map_err(|_| Error::Input(tr!("A Seplos board counts up to 655 Ah.").into()))?
            .to_be_bytes();
        let send = |board: &mut Self, bus: &mut Bus| {
            board.peer.order(bus, SET_COUNTER, &[board.peer.address, index, high, low])
        };
        // The count moves on while current flows.
        send_and_read_back(self, bus, send, |board, bus| {
            Ok(read(&board.live(bus)?).is_some_and(|now| now.0.abs_diff(charge.0) <= 300))
        })
    }
}

fn calibration_request(calibration: Calibration, live: &Live) -> Result<(u8, [u8; 2]), Error> {
    let pack = &live.snapshot.pack;
    // The main reading shows 0 up to about 0.5 A, and the idle reading is filled only below that.
    let flows = [live.idle_current, pack.current].iter().flatten().any(|current| current.0.abs() >= IDLE_MA);
    match calibration {
        Calibration::CurrentZero if flows => Err(Error::Input(
            tr!("The board's reading shows that current flows. Disconnect load and charger first.").into(),
        )),
        Calibration::CurrentZero => Ok((0, [0; 2])),
        Calibration::Current(current) => {
            let tens = i16::try_from(current.0 / 10)
                .map_err(|_| Error::Input(tr!("A Seplos board measures up to 327 A.").into()))?;
            Ok((1, tens.to_be_bytes()))
        }
        Calibration::Voltage(voltage) => {
            let cells = pack.cells.iter().filter(|cell| cell.0 > 500).count().max(1) as i32;
            Ok((2, (((voltage.0 + cells / 2) / cells) as u16).to_be_bytes()))
        }
        _ => Err(Error::Unsupported(NOT_OFFERED)),
    }
}
