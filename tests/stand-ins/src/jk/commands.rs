//! The command block at 0x1600, apart from its triggers.

use std::time::Duration;

use super::modbus::{BAD_ADDRESS, BAD_VALUE};
use super::{Jk, settings};
use crate::{cells, number};

impl Jk {
    pub(super) fn command(
        &mut self,
        now: Duration,
        register: u16,
        data: &[u8],
        ack: Vec<u8>,
    ) -> Result<Vec<u8>, u8> {
        let size = match register {
            0x1616.. if self.before(19, 0) && register != 0x1626 => return Err(BAD_ADDRESS),
            0x1630 | 0x1632 if self.before(19, 36) => return Err(BAD_ADDRESS),
            0x1600 | 0x1606 | 0x1612 => 4,
            0x1604 | 0x160A..=0x1610 | 0x1616..=0x1632 => 2,
            _ => return Err(BAD_ADDRESS),
        };
        if data.len() != size {
            return Err(BAD_VALUE);
        }
        let value = number(data);
        match register {
            0x1600 => {
                let ratio = f64::from(value) / f64::from(cells::total(&self.cell_mv));
                if !(2.95..=3.05).contains(&(3.0 * ratio)) {
                    return Err(BAD_VALUE);
                }
                self.cell_mv.iter_mut().for_each(|mv| *mv = (f64::from(*mv) * ratio).round() as u16);
            }
            0x1604 => {
                self.powered_off = true;
                self.logbook.push((self.running_s, 0x2F));
            }
            0x1606 => {
                if (value as i32).unsigned_abs() < 1000 && self.current_ma.unsigned_abs() >= 1000 {
                    self.log.offences.push("tiny current reference while current flows".into());
                }
                self.current_ma = value as i32;
            }
            0x160A..=0x160E => {
                let choice = usize::from(register - 0x160A) / 2;
                self.load([settings::LI_ION, settings::LFP, settings::LTO][choice]);
                self.logbook.push((self.running_s, 0x43 + choice as u8));
                return Ok(self.with_ack(self.triggered(0x161E), &ack));
            }
            0x1610 => {
                let on = self.emergency_s == 0;
                self.emergency_s = if on { u16::from(self.info[0x107]) * 60 } else { 0 };
                self.logbook.push((self.running_s, if on { 0x46 } else { 0x47 }));
            }
            0x1612 => {
                self.clock = value;
                self.logbook.push((self.running_s, 0x3B));
            }
            0x1616 => {
                self.booting_until = now.saturating_add(Duration::from_secs(1));
                self.logbook.push((self.running_s, 0x01));
                return Ok([&ack[..], b"\r\nStarting application\r\n"].concat());
            }
            0x1618 | 0x161A => self.load(settings::LFP),
            0x1626 => return Ok(b"\r\nBootloader 2.0.5\r\n".to_vec()),
            0x1630 if (1..=99).contains(&value) => self.soc_percent = value as u8,
            0x1632 if (50..=100).contains(&value) => {}
            0x1630 | 0x1632 => return Err(BAD_VALUE),
            _ => {}
        }
        Ok(ack)
    }

    fn load(&mut self, levels: [i32; 11]) {
        self.settings = settings::defaults(self.address, levels, 40_000);
        self.guess_soc();
    }
}
