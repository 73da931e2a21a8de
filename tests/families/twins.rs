//! Two packs of each make that takes settings, alike in all but their serial numbers.

use bms_client::{Protocol, Target};
use bms_stand_ins::{Device, Jk, Pace, Seplos};
use cellwright_tests::hostile::Ours;

use crate::family::Family;

pub(crate) trait Twins: Device + Sized {
    const PROTOCOL: Protocol;

    fn twins() -> [Self; 2];

    /// Differs after any write.
    fn state(&mut self) -> Vec<u8>;

    fn named(mut target: Target) -> Target {
        target.protocol = Some(<Self as Twins>::PROTOCOL);
        target.address = Some(<Self as Twins>::PROTOCOL.default_address());
        target
    }
}

/// Makes a test of a generic function for each make.
macro_rules! for_each_make {
    ($test:ident) => {
        mod $test {
            #[test]
            fn jk() {
                super::$test::<bms_stand_ins::Jk>();
            }

            #[test]
            fn seplos() {
                super::$test::<bms_stand_ins::Seplos>();
            }

            #[test]
            fn pace() {
                super::$test::<bms_stand_ins::Pace>();
            }

            #[test]
            fn ours() {
                super::$test::<cellwright_tests::hostile::Ours>();
            }
        }
    };
}
pub(crate) use for_each_make;

impl Twins for Jk {
    const PROTOCOL: Protocol = Protocol::Jk;

    fn twins() -> [Self; 2] {
        let mut twins = [Self::new(1), Self::new(1)];
        twins[1].info[0x50] = b'6';
        twins
    }

    fn state(&mut self) -> Vec<u8> {
        self.memory()
    }
}

impl Twins for Seplos {
    const PROTOCOL: Protocol = Protocol::Seplos;

    fn twins() -> [Self; 2] {
        let mut twins = [Self::new(0, 16), Self::new(0, 16)];
        twins[1].serials[0][0] = b'S';
        twins
    }

    fn state(&mut self) -> Vec<u8> {
        [self.memory(), vec![self.switched_off.into()]].concat()
    }
}

impl Twins for Pace {
    const PROTOCOL: Protocol = Protocol::Pace;

    fn twins() -> [Self; 2] {
        let mut twins = [Self::new(1, 16), Self::new(1, 16)];
        twins[1].serial = Some("BOARD24070099".into());
        twins
    }

    fn state(&mut self) -> Vec<u8> {
        [self.memory(), self.status.into()].concat()
    }
}

impl Twins for Ours {
    const PROTOCOL: Protocol = Protocol::Native;

    fn twins() -> [Self; 2] {
        [Self::new(1), Self::new(2)]
    }

    /// The fingerprint of its settings, and the user's switches.
    fn state(&mut self) -> Vec<u8> {
        let mut read = |register, count| {
            let request = bms_proto::modbus::Request::read(1, register, count).encode();
            self.hear(std::time::Duration::ZERO, &request)[3..][..2 * usize::from(count)].to_vec()
        };
        [read(0x0305, 2), vec![read(1, 1)[1] & 0x1C]].concat()
    }
}
