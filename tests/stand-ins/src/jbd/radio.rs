//! A JBD behind a Bluetooth module with a password.

use std::time::Duration;

use super::Jbd;
use crate::{Device, Log};

/// It passes reads on after the owner's login, and writes after the app's.
pub struct JbdModule {
    /// The board behind the module.
    pub board: Jbd,
    /// How often a wrong password came.
    pub wrong_logins: usize,
    logins: u8,
    random: u8,
}

impl JbdModule {
    /// The module's, which the login is coded with.
    pub const ADDRESS: [u8; 6] = [0x02, 0xC1, 0x37, 0x45, 0x9A, 0xFE];
    /// The owner's.
    pub const PASSWORD: &str = "481516";

    /// Nobody is logged in.
    pub fn new(board: Jbd) -> Self {
        Self { board, wrong_logins: 0, logins: 0, random: 0 }
    }

    fn answer(&mut self, command: u8, data: &[u8]) -> u8 {
        let key = Self::ADDRESS.into_iter().chain([0; 32]);
        let text: Vec<_> =
            data.iter().zip(key).map(|(byte, key)| byte.wrapping_sub(self.random) ^ key).collect();
        match command {
            0x15 => return u8::from(data != b"000000"),
            0x17 => {
                self.random = self.random.wrapping_mul(5).wrapping_add(0xD3);
                return self.random;
            }
            0x18 if text == Self::PASSWORD.as_bytes() => self.logins = 1,
            0x1D if text == b"JBDbtpwd!@#2023" && self.logins > 0 => self.logins = 2,
            0x18 | 0x1D => {
                self.wrong_logins += 1;
                return 1;
            }
            _ => self.board.log.offences.push(format!("command {command:02X} to the module")),
        }
        0
    }
}

impl Device for JbdModule {
    fn baud(&self) -> u32 {
        self.board.baud()
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        match *bytes {
            [0xFF, 0xAA, command, length, ref data @ .., sum]
                if sum
                    == data
                        .iter()
                        .fold(command.wrapping_add(length), |sum, byte| sum.wrapping_add(*byte)) =>
            {
                let answer = self.answer(command, data);
                vec![0xFF, 0xAA, command, 1, answer, command.wrapping_add(1).wrapping_add(answer)]
            }
            [_, kind, ..] if self.logins > u8::from(kind == 0x5A) => self.board.hear(now, bytes),
            _ => Vec::new(),
        }
    }

    fn log(&self) -> &Log {
        &self.board.log
    }
}
