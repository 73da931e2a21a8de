//! The command codes, under their data-sheet names, and the checksum.

use crc::{Algorithm, Crc};

const PEC15: Crc<u16> = Crc::<u16>::new(&Algorithm {
    width: 15,
    poly: 0x4599,
    init: 0x0010,
    refin: false,
    refout: false,
    xorout: 0,
    check: 0x535F,
    residue: 0,
});

/// The checksum that follows `bytes` on the wire.
pub(crate) fn pec(bytes: &[u8]) -> [u8; 2] {
    (PEC15.checksum(bytes) << 1).to_be_bytes()
}

#[derive(Clone, Copy)]
pub(crate) struct Command(u16);

/// 7 kHz, in which converting all channels takes 2.3 ms.
const NORMAL_MODE: u16 = 2 << 7;
const PULL_UP: u16 = 1 << 6;
const FIRST_PATTERN: u16 = 1 << 5;
const DISCHARGE_PERMITTED: u16 = 1 << 4;

impl Command {
    pub(crate) const WRCFGA: Self = Self(0x001);
    pub(crate) const RDCFGA: Self = Self(0x002);
    pub(crate) const RDCVA: Self = Self(0x004);
    pub(crate) const RDCVB: Self = Self(0x006);
    pub(crate) const RDCVC: Self = Self(0x008);
    pub(crate) const RDCVD: Self = Self(0x00A);
    pub(crate) const RDAUXA: Self = Self(0x00C);
    pub(crate) const RDAUXB: Self = Self(0x00E);
    pub(crate) const RDSTATA: Self = Self(0x010);
    pub(crate) const RDSTATB: Self = Self(0x012);
    pub(crate) const CLRCELL: Self = Self(0x711);
    pub(crate) const CLRAUX: Self = Self(0x712);
    pub(crate) const CLRSTAT: Self = Self(0x713);
    pub(crate) const DIAGN: Self = Self(0x715);
    pub(crate) const ADCV: Self = Self(0x260 | NORMAL_MODE);
    pub(crate) const ADCV_BLEEDING: Self = Self(0x260 | NORMAL_MODE | DISCHARGE_PERMITTED);
    pub(crate) const ADOW_UP: Self = Self(0x228 | NORMAL_MODE | PULL_UP);
    pub(crate) const ADOW_DOWN: Self = Self(0x228 | NORMAL_MODE);
    pub(crate) const ADAX: Self = Self(0x460 | NORMAL_MODE);
    pub(crate) const ADSTAT: Self = Self(0x468 | NORMAL_MODE);
    pub(crate) const ADOL: Self = Self(0x201 | NORMAL_MODE);
    pub(crate) const CVST: Self = Self(0x207 | NORMAL_MODE | FIRST_PATTERN);
    pub(crate) const AXST: Self = Self(0x407 | NORMAL_MODE | FIRST_PATTERN);

    pub(crate) fn bytes(self) -> [u8; 4] {
        let code @ [high, low] = self.0.to_be_bytes();
        let [pec_high, pec_low] = pec(&code);
        [high, low, pec_high, pec_low]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checksums_match_the_known_vectors() {
        for (data, expected) in [
            (0x3267_F21E_5F24_u64, 0x379E_u16),
            (0xCD62_111F_8324, 0x9884),
            (0xC962_7C1C_1A21, 0x1BE6),
            (0x1A59_7450_606D, 0x89D8),
            (0x68BF_0056_002B, 0x5AC4),
            (0xFFFF_FFFF_FFFF, 0x664C),
            (0x0000_0000_0000, 0xC212),
            (0xFC19_968E_0108, 0x5180),
        ] {
            assert_eq!(pec(&data.to_be_bytes()[2..]), expected.to_be_bytes(), "{data:012X}");
        }
    }

    #[test]
    fn commands_match_the_known_bytes() {
        for (command, expected) in [
            (Command::WRCFGA, 0x0001_3D6E_u32),
            (Command::RDCFGA, 0x0002_2B0A),
            (Command::RDCVA, 0x0004_07C2),
            (Command::RDCVB, 0x0006_9A94),
            (Command::RDCVC, 0x0008_5E52),
            (Command::RDCVD, 0x000A_C304),
            (Command::RDAUXA, 0x000C_EFCC),
            (Command::RDAUXB, 0x000E_729A),
            (Command::RDSTATA, 0x0010_ED72),
            (Command::RDSTATB, 0x0012_7024),
            (Command::CLRCELL, 0x0711_C9C0),
            (Command::CLRAUX, 0x0712_DFA4),
            (Command::CLRSTAT, 0x0713_5496),
            (Command::DIAGN, 0x0715_785E),
            (Command::ADCV, 0x0360_F46C),
            (Command::ADOW_UP, 0x0368_1C62),
            (Command::ADOW_DOWN, 0x0328_FBE8),
            (Command::ADAX, 0x0560_D3A0),
            (Command::ADSTAT, 0x0568_3BAE),
            (Command::ADOL, 0x0301_2E88),
            (Command::CVST, 0x0327_B41C),
            (Command::AXST, 0x0527_93D0),
        ] {
            assert_eq!(command.bytes(), expected.to_be_bytes(), "{expected:08X}");
        }
    }

    #[test]
    fn commands_that_the_driver_does_not_send_get_their_known_checksums_too() {
        for expected in [
            0x0714_F36C_u32,
            0x0721_24B2,
            0x0722_32D6,
            0x0723_B9E4,
            0x0020_0000,
            0x0022_9D56,
            0x056F_9C54,
            0x0567_745A,
            0x052F_7BDE,
            0x03E0_B04A,
            0x03E8_5844,
            0x03A8_BFCE,
        ] {
            assert_eq!(Command((expected >> 16) as u16).bytes(), expected.to_be_bytes(), "{expected:08X}");
        }
    }
}
