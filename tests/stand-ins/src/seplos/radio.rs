//! A Seplos V2 behind its Bluetooth module, where its frames are binary.

use std::time::Duration;

use super::Seplos;
use crate::{Device, Log, padded};

/// It is silent to every command but four.
pub struct SeplosModule(pub Seplos);

fn sealed(body: &[u8]) -> Vec<u8> {
    let crc = body.iter().fold(0_u16, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte) << 8, |c, _| if c & 0x8000 == 0 { c << 1 } else { c << 1 ^ 0x1021 })
    });
    [&[0x7E], body, &crc.to_be_bytes(), &[0x0D]].concat()
}

impl SeplosModule {
    fn live(&self) -> Vec<u8> {
        let (board, mut data) = (&self.0, self.0.live());
        // Only six of the ten trailing words come.
        data.truncate(data.len() - 8);
        let count = data.len() - 13;
        data[count] = 6;
        data.extend(vec![0; board.cell_mv.len() + board.temperatures.len() + 2]);
        data.extend([board.state(), board.outputs(), 8]);
        let flags = board.cell_mv.len().div_ceil(8);
        [data, board.events.into(), u32::from(board.balancing).to_le_bytes()[..flags].into(), vec![0; flags]]
            .concat()
    }
}

impl Device for SeplosModule {
    fn baud(&self) -> u32 {
        19_200
    }

    fn hear(&mut self, _: Duration, bytes: &[u8]) -> Vec<u8> {
        let [0x7E, body @ .., _, _, _] = bytes else { return Vec::new() };
        let ([0x10, 0, 0x46, command, _, _, data @ ..], true) = (body, sealed(body) == bytes) else {
            return Vec::new();
        };
        self.0.log.requests.push(bytes.into());
        let answer = match command {
            0x51 => {
                Ok([&padded("CAN:Victron", 20, b' '), &self.0.model, &[16, 4, 3, 1, 0x46, 0][..]].concat())
            }
            0x61 => Ok(self.live()),
            0x47 => Ok(self.0.parameter_block()),
            0xA1 => self.0.write_parameters(data).map(|()| {
                self.0.log.writes.push("A1".into());
                Vec::new()
            }),
            _ => {
                self.0.log.offences.push(format!("command {command:02X} over Bluetooth"));
                return Vec::new();
            }
        };
        let (code, data) = answer.map_or_else(|code| (code, Vec::new()), |data| (0, data));
        sealed(&[&[0x14, self.0.address, *command, code, 0, data.len() as u8], &data[..]].concat())
    }

    fn log(&self) -> &Log {
        &self.0.log
    }
}
