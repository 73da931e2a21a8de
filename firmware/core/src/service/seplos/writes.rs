//! The commands that change the board. Each becomes one of its own, and so obeys the same rules.

use bms_proto::native::Command;
use bms_proto::settings::{Settings, ids};
use bms_proto::{Calibration, MilliampHours, Milliamps, Millivolts, Permille, Snapshot, Switch, Watched};
use embedded_storage::nor_flash::NorFlash;

use super::frame::{Failure, steps};
use super::measurements::value;
use super::{dialect, parameters, time};
use crate::service::{Service, Shared};

const CONTROL: u8 = 0x45;
const SET_COUNTER: u8 = 0x49;
const SET_CLOCK: u8 = 0x4E;
const CALIBRATE: u8 = 0xA0;
const WRITE_PARAMETERS: u8 = 0xA1;
const CHOOSE_DIALECT: u8 = 0xA6;
pub(super) const COMMANDS: [u8; 6] =
    [CONTROL, SET_COUNTER, SET_CLOCK, CALIBRATE, WRITE_PARAMETERS, CHOOSE_DIALECT];

const ON: u8 = 0x10;
const OFF: u8 = 0x1F;
const FULL_CAPACITY: u8 = 0x3A;
const REMAINING_CAPACITY: u8 = 0x3B;
/// A dashboard that keeps setting a clock which is right must not flush the history.
const CLOCK_TOLERANCE_S: u32 = 2;

impl<F: NorFlash> Service<F> {
    pub(super) fn write_seplos(
        &mut self,
        controller: &mut impl Shared,
        code: u8,
        info: &[u8],
    ) -> Result<(), Failure> {
        let settings = &self.config.orders.settings;
        if !settings.is_on(ids::SEPLOS_OPEN) {
            self.access.permit()?;
        }
        let command = match (code, info) {
            (CONTROL, &[_, function, action]) => Some(control(function, action)?),
            (SET_COUNTER, &[_, item, high, low]) => {
                Some(against_present(controller, counter, item, [high, low])?)
            }
            (CALIBRATE, &[item, high, low]) => {
                Some(against_present(controller, calibration, item, [high, low])?)
            }
            (SET_CLOCK, _) => {
                let bytes = info.try_into().map_err(|_| Failure::Malformed)?;
                let time = time::decode(bytes, settings).ok_or(Failure::Value)?;
                let clock = controller.with(|controller| controller.clock());
                clock
                    .is_none_or(|clock| clock.0.abs_diff(time.0) > CLOCK_TOLERANCE_S)
                    .then_some(Command::SetClock(time))
            }
            (WRITE_PARAMETERS, _) => {
                let may_balance = self.config.orders.switches.balance;
                self.stage_seplos(&|settings| parameters::apply(info, settings, may_balance))?
            }
            (CHOOSE_DIALECT, &[number]) => {
                let dialect = dialect::chosen(number, settings).ok_or(Failure::Value)?;
                self.stage_seplos(&|settings| {
                    settings.set(ids::CAN_DIALECT, dialect as i32);
                    Ok(())
                })?
            }
            _ => return Err(Failure::Malformed),
        };
        Ok(command.map_or(Ok(()), |command| self.carry_out(controller, &command))?)
    }

    /// The commit, unless nothing changes: writing back a block must not pass for approving lost settings.
    #[inline(never)]
    fn stage_seplos(
        &mut self,
        change: &dyn Fn(&mut Settings) -> Result<(), Failure>,
    ) -> Result<Option<Command>, Failure> {
        // Someone is between staging and committing over Modbus, and one of the two changes would be lost.
        if self.staged.is_some() && self.access.is_unlocked() {
            return Err(Failure::Busy);
        }
        let staged = self.staged.insert(self.config.orders.settings.clone());
        let result = change(staged);
        if result.is_err() || *staged == self.config.orders.settings {
            self.staged = None;
        }
        result.map(|()| self.staged.as_ref().map(|_| Command::Commit { base: 0 }))
    }
}

fn control(function: u8, action: u8) -> Result<Command, Failure> {
    Ok(match (function, action) {
        // Function 4, "system off", stops only the discharge on a Seplos board too.
        (0, ON | OFF) | (4, _) => Command::SetSwitch(Switch::Discharge, action == ON),
        (1, ON | OFF) => Command::SetSwitch(Switch::Charge, action == ON),
        (0 | 1, _) => return Err(Failure::Value),
        (6, _) => Command::Restart,
        // Among these is 5, which would erase history and counters.
        _ => return Err(Failure::Unknown),
    })
}

/// Apart, so that the snapshot has left the stack before the flash is written.
#[inline(never)]
fn against_present(
    controller: &mut impl Shared,
    judge: fn(&Snapshot, u8, u16) -> Result<Command, Failure>,
    item: u8,
    word: [u8; 2],
) -> Result<Command, Failure> {
    judge(&controller.with(|controller| controller.snapshot()), item, u16::from_be_bytes(word))
}

fn counter(now: &Snapshot, item: u8, tens: u16) -> Result<Command, Failure> {
    let (tens, full) = (i32::from(tens), steps(now.full.unwrap_or_default().0, 10));
    match item {
        // The client saw a saturated capacity, and has reckoned from that.
        FULL_CAPACITY | REMAINING_CAPACITY if full > u16::MAX.into() => Err(Failure::Value),
        FULL_CAPACITY => Ok(Command::SetFullCapacity(MilliampHours(10 * tens))),
        REMAINING_CAPACITY if tens > full => Err(Failure::Value),
        REMAINING_CAPACITY => Ok(Command::SetChargeState(Permille(steps(1000 * tens, full)))),
        _ => Err(Failure::Unknown),
    }
}

/// BatteryMonitor offers preset references and counts on the board to refuse them, so Seplos's narrower bounds
/// apply on top of ours.
fn calibration(now: &Snapshot, item: u8, reference: u16) -> Result<Command, Failure> {
    let (pack, current) = (&now.pack, now.pack.current.unwrap_or_default().0);
    let (meter, is_near) = match item {
        0 => (Calibration::CurrentZero, reference == 0 && current.unsigned_abs() < 1000),
        1 => {
            let meter = 10 * i32::from(reference.cast_signed());
            (Calibration::Current(Milliamps(meter)), meter.abs_diff(current) <= 3000)
        }
        2 => {
            let cells = pack.cells.len() as u32;
            let meter = (u32::from(reference) * cells) as i32;
            let is_near = meter.abs_diff(value(pack, Watched::PackVoltage)) <= 30 * cells;
            (Calibration::Voltage(Millivolts(meter)), is_near && value(pack, Watched::CellSpread) < 20)
        }
        _ => return Err(Failure::Unknown),
    };
    is_near.then_some(Command::Calibrate(meter)).ok_or(Failure::Value)
}
