//! What each command does.

use std::time::Duration;

use super::Seplos;
use crate::ascii::{Answer, Request};
use crate::{cells, number, padded, refuses};

pub(super) const UNKNOWN: u8 = 4;
pub(super) const REFUSED: u8 = 6;

const DIALECTS: [&str; 7] =
    ["PNG_DYE_Luxp_TBB", "Growatt_SPF_SPH", "Victron", "SMA_SOFAR", "GINLONG", "Studer", "MUST"];

impl Seplos {
    pub(super) fn serve(&mut self, now: Duration, request: &Request, info: &[u8]) -> Answer {
        let command = request.command;
        let writes = matches!(command, 0x45 | 0x49 | 0x4E | 0xA0 | 0xA1 | 0xA3 | 0xA5 | 0xA6);
        if matches!(command, 0xAA | 0xAB) || (writes && (request.address == 0xFF || request.version != 0x20))
        {
            self.log
                .offences
                .push(format!("{command:02X} with VER {:02X} to {:02X}", request.version, request.address));
        }
        match command {
            0x42 => Ok(self.live()),
            0x44 => Ok(self.status()),
            0x4F => Ok(Vec::new()),
            0x51 => {
                let dialect = DIALECTS.get(usize::from(self.dialect).wrapping_sub(1));
                let maker = dialect.map(|name| format!("CAN:{name}")).unwrap_or_default();
                Ok([&self.model[..], &[16, 6], &padded(&maker, 20, b' ')].concat())
            }
            _ if self.inverter_socket => Err(UNKNOWN),
            0x47 => Ok(self.parameter_block()),
            0x4B => self.record(info),
            0x4D => Ok(self.clock.to_vec()),
            0x5A => Ok(self.summary()),
            0xA2 | 0xA4 => Ok(self.serials[usize::from(command == 0xA4)].clone()),
            0xA1 => {
                self.write_parameters(info)?;
                self.log.writes.push("A1".into());
                Ok(Vec::new())
            }
            _ if !writes => Err(UNKNOWN),
            _ if refuses(&mut self.refuse_write_number) => Err(REFUSED),
            _ => {
                self.change(now, command, info)?;
                self.log.writes.push(format!("{command:02X}"));
                Ok(Vec::new())
            }
        }
    }

    fn change(&mut self, now: Duration, command: u8, info: &[u8]) -> Result<(), u8> {
        match (command, info) {
            (0x45, &[_, 3, action]) => self.heating = action == 0x10,
            (0x45, &[_, 4, action]) => self.switched_off = action != 0x10,
            (0x45, [_, 5, _]) => {
                self.history.clear();
                self.cycles = 0;
            }
            (0x45, [_, 6, _]) => {
                self.booting_until = now.saturating_add(Duration::from_secs(5));
                if let Some(saved) = self.flash.take() {
                    (self.switches, self.model) = saved;
                }
            }
            (0x49, &[_, index @ (0x3A | 0x3B), _, _]) => {
                let mah = number(&info[2..]) as i32 * 10;
                let (remaining, full) =
                    if index == 0x3A { (self.remaining_mah, mah) } else { (mah, self.full_mah) };
                if remaining > full {
                    return Err(REFUSED);
                }
                (self.remaining_mah, self.full_mah) = (remaining, full);
            }
            (0x4E, [_, _, _, _, _, _, _]) => {
                self.clock.copy_from_slice(info);
                if number(&info[..2]) <= 2000 {
                    self.clock[..2].copy_from_slice(&2022_u16.to_be_bytes());
                }
                self.events[7] &= !0x20;
            }
            (0xA0, &[item @ 0..=2, high, low]) => {
                self.calibrate(item, i16::from_be_bytes([high, low]).into())?
            }
            (0xA3 | 0xA5, _) if info.len() == 30 => {
                self.serials[usize::from(command == 0xA5)] = info.to_vec()
            }
            (0xA6, &[dialect @ 1..=7]) => self.dialect = dialect,
            (0xA6, [_]) => return Err(REFUSED),
            _ => return Err(UNKNOWN),
        }
        Ok(())
    }

    fn calibrate(&mut self, item: u8, reference: i32) -> Result<(), u8> {
        let spread = cells::highest(&self.cell_mv) - cells::lowest(&self.cell_mv);
        match item {
            0 if self.current_ma.abs() < 1000 => {
                if self.current_ma.abs() >= 100 {
                    self.log.offences.push("zeroed the current while some flows".into());
                }
                self.current_ma = 0;
            }
            1 if (reference * 10 - self.current_ma).abs() <= 3000 => {
                if reference.abs() < 300 {
                    self.log.offences.push("tiny current reference".into());
                }
                self.current_ma = reference * 10;
            }
            2 if spread < 20 && (cells::mean(&self.cell_mv) - reference).abs() <= 30 => {
                self.cell_mv.fill(reference as u16)
            }
            _ => return Err(REFUSED),
        }
        self.events[7] &= !(0x10 >> item);
        Ok(())
    }
}
