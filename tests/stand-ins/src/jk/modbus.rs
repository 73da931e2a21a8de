//! Modbus RTU framing, and the way from a request to its block.

use std::time::Duration;

use super::Jk;
use crate::{number, refuses, too_soon};

pub(super) const BAD_ADDRESS: u8 = 2;
pub(super) const BAD_VALUE: u8 = 3;

pub(crate) fn sealed(body: &[u8]) -> Vec<u8> {
    let crc = body.iter().fold(0xFFFF_u16, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte), |c, _| if c & 1 == 1 { c >> 1 ^ 0xA001 } else { c >> 1 })
    });
    [body, &crc.to_le_bytes()].concat()
}

impl Jk {
    pub(super) fn serve(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        if bytes.len() < 8 {
            return Vec::new();
        }
        let body = &bytes[..bytes.len() - 2];
        let (ours, sound) = (body[0] == self.address, sealed(body) == bytes);
        let lost = sound && too_soon(&mut self.last_request, now, 50);
        if !ours || (!sound && self.before(19, 0)) {
            return Vec::new();
        }
        if sound {
            self.log.requests.push(bytes.to_vec());
        }
        if lost {
            self.log.offences.push("requests under 50 ms apart".into());
            return Vec::new();
        }
        let (register, len) = (number(&body[2..4]) as u16, 2 * number(&body[4..6]) as usize);
        let answer = match body[1] {
            _ if !sound => Err(4),
            3 if self.ignores_reads => return Vec::new(),
            3 if body.len() == 6 => self.read(register, len),
            0x10 if body.len() == 7 + len && usize::from(body[6]) == len => self.write(now, register, body),
            3 | 0x10 => Err(BAD_VALUE),
            6 if self.before(19, 0) => Err(BAD_ADDRESS),
            _ => Err(1),
        };
        answer.unwrap_or_else(|code| sealed(&[self.address, body[1] | 0x80, code]))
    }

    /// The size of the block that holds `register`.
    pub(super) fn block_len(&self, register: u16) -> usize {
        match register >> 9 {
            _ if !self.before(19, 0) => 0x124,
            8 => 0x11A,
            9 => 0x10E,
            _ => 0x108,
        }
    }

    fn read(&self, register: u16, len: usize) -> Result<Vec<u8>, u8> {
        let block = self.block(register & !0x1FF).ok_or(BAD_ADDRESS)?;
        let most = if self.before(19, 0) { 240 } else { 246 };
        let at = usize::from(register & 0x1FF);
        let data = block.get(at..at + len).filter(|_| at % 2 == 0 && (2..=most).contains(&len));
        Ok(sealed(&[&[self.address, 3, len as u8], data.ok_or(BAD_ADDRESS)?].concat()))
    }

    fn write(&mut self, now: Duration, register: u16, body: &[u8]) -> Result<Vec<u8>, u8> {
        let (ack, data) = (sealed(&body[..6]), &body[7..]);
        if register % 2 == 1 {
            return Err(BAD_ADDRESS);
        }
        if (0x161C..=0x1624).contains(&register) {
            return match data.len() {
                _ if self.ignores_triggers => Ok(Vec::new()),
                2 => Ok(self.with_ack(self.triggered(register), &ack)),
                _ => Err(BAD_VALUE),
            };
        }
        if matches!(register, 0x1110 | 0x161A | 0x1626..=0x162E) {
            self.log.offences.push(format!("write to forbidden register 0x{register:04X}"));
        }
        if now < self.mute_writes_until {
            return Ok(Vec::new());
        }
        if refuses(&mut self.refuse_write_number) {
            return Err(BAD_VALUE);
        }
        let reply = match register >> 9 {
            8 => self.write_setting(register, data).map(|()| ack),
            10 => self.write_info(register, data).map(|()| ack),
            11 => self.command(now, register, data, ack),
            _ => Err(BAD_ADDRESS),
        }?;
        let value = if data.len() > 4 { "text".into() } else { (number(data) as i32).to_string() };
        self.log.writes.push(format!("write 0x{register:04X} = {value}"));
        Ok(reply)
    }

    pub(super) fn with_ack(&self, frames: Vec<u8>, ack: &[u8]) -> Vec<u8> {
        let pad: &[u8] = if self.pads_ack { &[0] } else { &[] };
        [&frames, pad, ack, pad].concat()
    }
}
