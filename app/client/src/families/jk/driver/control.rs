//! Orders to a JK board. Commands that erase its calibration or enter its bootloader lie two bytes from these, so
//! every register that can be written is named here and none is computed.

use bms_proto::{Chemistry, Switch};

use super::{Jk, read_info};
use crate::families::jk::settings::SWITCH_REGISTERS;
use crate::family::write::{send_and_read_back, unconfirmed};
use crate::family::{Driver, NOT_OFFERED, clock};
use crate::link::bus::Bus;
use crate::{Action, Calibration, Error, tr};

const NAME: u16 = 0x1428;
const CALIBRATE_VOLTAGE: u16 = 0x1600;
const POWER_OFF: u16 = 0x1604;
const CALIBRATE_CURRENT: u16 = 0x1606;
const LI_ION_DEFAULTS: u16 = 0x160A;
const LFP_DEFAULTS: u16 = 0x160C;
const LTO_DEFAULTS: u16 = 0x160E;
const TOGGLE_EMERGENCY: u16 = 0x1610;
const SET_CLOCK: u16 = 0x1612;
const RESTART: u16 = 0x1616;
const SET_SOC: u16 = 0x1630;

const NAME_LENGTH: usize = 12;
const EMERGENCY_LEFT: u16 = 0x12D4;
const SOC: u16 = 0x12A7;

impl Jk {
    pub(super) fn carry_out(&mut self, bus: &mut Bus, action: &Action) -> Result<(), Error> {
        let port = self.port;
        let write =
            |register, data: Vec<u8>| move |_: &mut Self, bus: &mut Bus| port.write(bus, register, &data);
        let mut once = |register, data: &[u8]| unconfirmed(port.write(bus, register, data));
        match action {
            Action::Sleep => once(POWER_OFF, &[0, 0]),
            Action::Restart => once(RESTART, &[0, 0]),
            Action::MakerDefaults(Chemistry::Nmc) => once(LI_ION_DEFAULTS, &[0, 0]),
            Action::MakerDefaults(Chemistry::Lfp) => once(LFP_DEFAULTS, &[0, 0]),
            Action::MakerDefaults(Chemistry::Lto) => once(LTO_DEFAULTS, &[0, 0]),
            Action::Calibrate(Calibration::Voltage(voltage)) => {
                once(CALIBRATE_VOLTAGE, &voltage.0.to_be_bytes())
            }
            Action::Calibrate(Calibration::CurrentZero) => once(CALIBRATE_CURRENT, &[0; 4]),
            Action::Calibrate(Calibration::Current(current)) if current.0 > 0 => {
                once(CALIBRATE_CURRENT, &current.0.to_be_bytes())
            }
            Action::Calibrate(_) => Err(Error::Unsupported(tr!(
                "How JK takes a discharge current here is not published. Calibrate while charging."
            ))),
            &Action::Switch(switch, on) => {
                let is_done = |board: &mut Self, bus: &mut Bus| {
                    Ok(board.read_switches(bus)?.is_some_and(|switches| switches.get(switch) == on))
                };
                // Each write goes to EEPROM.
                if is_done(self, bus)? {
                    return Ok(());
                }
                let register = SWITCH_REGISTERS[[Switch::Charge, Switch::Discharge]
                    .iter()
                    .position(|known| *known == switch)
                    .unwrap_or(2)];
                send_and_read_back(self, bus, write(register, u32::from(on).to_be_bytes().into()), is_done)
            }
            &Action::Emergency(on) => {
                // The command toggles, so it is sent only on a state that two frames agree on.
                let is_done = |board: &mut Self, bus: &mut Bus| {
                    port.agreed(bus, None, |_, bus| {
                        Ok((board.live_field(bus, EMERGENCY_LEFT)? != [0; 2]) == on)
                    })
                };
                if is_done(self, bus)? {
                    Ok(())
                } else {
                    send_and_read_back(self, bus, write(TOGGLE_EMERGENCY, vec![0; 2]), is_done)
                }
            }
            &Action::SetClock(time) => {
                let time = clock::or_now(time);
                let is_done = |board: &mut Self, bus: &mut Bus| {
                    Ok(board.read_clock(bus)?.is_some_and(|now| now.0.abs_diff(time.0) <= clock::TOLERANCE_S))
                };
                send_and_read_back(
                    self,
                    bus,
                    write(SET_CLOCK, crate::families::jk::driver::clock::to_jk(time)?.to_be_bytes().into()),
                    is_done,
                )
            }
            Action::SetChargeState(soc) => {
                let percent = u8::try_from(soc.0 / 10)
                    .ok()
                    .filter(|percent| soc.0 % 10 == 0 && (1..=99).contains(percent));
                let percent = percent.ok_or_else(|| {
                    Error::Input(tr!("A JK board takes a whole number from 1 to 99 %.").into())
                })?;
                send_and_read_back(self, bus, write(SET_SOC, vec![0, percent]), |board, bus| {
                    Ok(board.live_field(bus, SOC)? == [percent])
                })
            }
            Action::SetName(name) if name.len() > NAME_LENGTH => {
                Err(Error::Input(tr!("A JK board's name has at most {NAME_LENGTH} characters.")))
            }
            Action::SetName(name) => {
                let is_done = |board: &mut Self, bus: &mut Bus| {
                    board.info.identity.name =
                        read_info(port, bus, None)?.and_then(|info| info.identity.name);
                    Ok(board.info.identity.name.as_deref().unwrap_or_default() == name.trim())
                };
                send_and_read_back(self, bus, write(NAME, format!("{name:\0<NAME_LENGTH$}").into()), is_done)
            }
            _ => Err(Error::Unsupported(NOT_OFFERED)),
        }
    }
}
