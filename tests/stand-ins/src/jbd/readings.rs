//! The live values.

use super::{Jbd, JbdForm};
use crate::jk::sealed;
use crate::words;

const STOP_CHARGING: u16 = 0b0001_0011_0101;
const STOP_DISCHARGING: u16 = 0b0110_1100_1010;

impl Jbd {
    /// Bit 0 is the charge MOSFET.
    fn conducting(&self) -> u8 {
        let stopped = |bits: u16| u8::from(self.protections & bits != 0);
        3 & !(self.locks | stopped(STOP_CHARGING) | stopped(STOP_DISCHARGING) << 1)
    }

    pub(super) fn live(&self) -> Vec<u8> {
        let (pack, step) = (&self.pack, if self.has_large_units { 100 } else { 10 });
        let kelvin = |celsius: &i32| celsius + 2731;
        let alarms = self.protections | u16::from(self.locks != 0) << 12;
        let head = [
            words([pack.voltage_mv() / 10, pack.current_ma / step, pack.remaining_mah / step]),
            words([self.settings[0], pack.cycles, self.settings[5], 0, 0, alarms].map(i32::from)),
            vec![
                if self.is_lookalike { 0 } else { 0x25 },
                (pack.soc_permille() / 10) as u8,
                self.conducting(),
                pack.cell_mv.len() as u8,
            ],
        ];
        let probes = [vec![pack.probes.len() as u8], words(pack.probes.iter().map(kelvin))].concat();
        let rest = match self.form {
            JbdForm::Addressed(_) => {
                [words([0, kelvin(&pack.ambient_temperature), kelvin(&pack.mos_temperature)]), probes, vec![]]
            }
            _ if self.is_lookalike => [probes, vec![0], words([0x2EE0, 0x0B7A, 0, 0])],
            _ => [
                probes,
                vec![if self.has_large_units { 0x88 } else { 0 }],
                words([0, pack.full_mah / step, pack.remaining_mah / step, 0]),
            ],
        };
        [head.concat(), rest.concat()].concat()
    }

    /// `head` is that of the request.
    pub(super) fn rack_status(&self, head: &[u8]) -> Vec<u8> {
        let (pack, on) = (&self.pack, i32::from(self.conducting()));
        let mut data = [
            words([pack.voltage_mv() / 10, 0]),
            (300_000 + pack.current_ma / 10).to_be_bytes().into(),
            words([pack.soc_permille() * 10, pack.remaining_mah / 10, pack.full_mah / 10, 10_000]),
            words([pack.mos_temperature + 500, pack.ambient_temperature + 500, pack.state([0, 1, 2]), 100]),
            words([0, 0, 0, 0, on >> 1 | (on & 1) << 1, 0, pack.cycles.into()]),
        ]
        .concat();
        data.resize(66, 0);
        data.extend(words([pack.cell_mv.len() as i32].into_iter().chain(pack.cells())));
        data.extend(words([pack.probes.len() as i32].into_iter().chain(pack.probes.iter().map(|t| t + 500))));
        data.extend([0; 48]);
        sealed(&[head, &words([data.len() as i32]), &data].concat())
    }
}
