//! Two packs of each make that takes settings, alike in all but their serial numbers or what stands in for one.

use bms_client::{Protocol, Target};
use bms_stand_ins::{Daly, Device, Jbd, Jk, Pace, Seplos};
use cellwright_tests::hostile::Ours;

use crate::family::Family;

pub(crate) trait Twins: Device + Sized {
    const PROTOCOL: Protocol;

    /// A temperature limit of its own, with a new value.
    const HEAT_EDIT: (&str, i32) = ("mos_hot.trip_c", 950);
    /// A new value for the under-voltage trip.
    const LOW_TRIP_MV: i32 = 2650;

    fn twins() -> [Self; 2];

    /// Differs after any write.
    fn state(&mut self) -> Vec<u8>;

    fn named(mut target: Target) -> Target {
        target.protocol = Some(<Self as Twins>::PROTOCOL);
        target.address = Some(<Self as Twins>::PROTOCOL.default_address());
        target
    }
}

/// Makes a test of a generic function for each make with serial numbers.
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

impl Twins for Jbd {
    const PROTOCOL: Protocol = Protocol::Jbd;
    const HEAT_EDIT: (&str, i32) = ("discharge_hot.trip_c", 620);

    fn twins() -> [Self; 2] {
        let mut twins = [Self::new(16), Self::new(16)];
        twins[1].model.push('U');
        twins[1].settings[5] += 1;
        twins
    }

    fn state(&mut self) -> Vec<u8> {
        self.memory()
    }
}

impl Twins for Daly {
    const PROTOCOL: Protocol = Protocol::Daly;
    const LOW_TRIP_MV: i32 = 2550;
    const HEAT_EDIT: (&str, i32) = ("discharge_hot.trip_c", 620);

    fn twins() -> [Self; 2] {
        let mut twins = [Self::new(1, 16), Self::new(1, 16)];
        (twins[1].model, twins[1].pack.cycles) = ("DL-BMS-R32-02E".into(), 7);
        twins
    }

    fn state(&mut self) -> Vec<u8> {
        self.memory()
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
