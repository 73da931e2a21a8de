//! Seeded properties over any battery, any settings and any request.

use bms_proto::inverter::{Battery, CanDialect, Located, Options, Reply, SerialDialect, elcon};
use bms_proto::settings::{Setting, Settings};
use bms_proto::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::*;

fn any_number() -> impl Strategy<Value = i32> {
    prop_oneof![any::<i32>(), -1000..100_000, select(&[i32::MIN, i32::MAX, -1, 0, 1][..])]
}

fn any_battery() -> impl Strategy<Value = Battery> {
    (vec(any_number(), 48), vec(any_number(), 0..=25), "[ -~]{0,32}").prop_map(|(numbers, cells, serial)| {
        let mut numbers = numbers.into_iter();
        let mut next = || numbers.next().unwrap();
        let mut battery = Battery::default();
        let Battery { limits, .. } = &mut battery;
        [limits.charge_voltage.0, limits.discharge_voltage.0] = [next(), next()];
        [limits.charge.current.0, limits.discharge.current.0] = [next(), next()];
        limits.charge.reason = LimitReason::from_code(next() & 15);
        [battery.voltage.0, battery.current.0, battery.soc.0, battery.health.0] = [(); 4].map(|()| next());
        [battery.remaining.0, battery.full.0, battery.rated.0] = [(); 3].map(|()| next());
        [battery.cycles, battery.energy_in.0, battery.energy_out.0] = [(); 3].map(|()| next() as u32);
        [battery.warnings, battery.trips, battery.balancing] = [(); 3].map(|()| next() as u32);
        [battery.online, battery.lost, battery.blocking_charge, battery.blocking_discharge] =
            [(); 4].map(|()| next() as u16);
        [battery.highest_cell, battery.lowest_cell] =
            [(); 2].map(|()| Located { value: Millivolts(next()), pack: next() as u8, number: next() as u8 });
        [battery.hottest, battery.coldest] = [(); 2].map(|()| Located {
            value: DeciCelsius(next()),
            pack: next() as u8,
            number: next() as u8,
        });
        [battery.temperature.0, battery.mos_temperature.0] = [next(), next()];
        battery.probes = [(); 6].map(|()| Some(DeciCelsius(next())).filter(|probe| probe.0 % 3 != 0));
        battery.ambient_temperature = Some(DeciCelsius(next()));
        battery.mode = [Mode::Standby, Mode::Charging, Mode::Discharging, Mode::Off][next() as usize % 4];
        battery.cells = cells.into_iter().map(Millivolts).collect();
        battery.serial = printable(serial.as_bytes());
        battery
    })
}

fn any_options() -> impl Strategy<Value = Options> {
    (any_number(), any::<[bool; 3]>()).prop_map(|(offset, flags)| {
        options(|options| {
            options.voltage_offset = Millivolts(offset);
            [options.negative_discharge_limit, options.replies_as_first, options.counts_bytes] = flags;
        })
    })
}

fn any_settings() -> impl Strategy<Value = Settings> {
    vec(any_number(), 61).prop_map(|values| {
        let mut settings = Settings::empty();
        Setting::all()
            .iter()
            .zip(values.iter().cycle())
            .for_each(|(setting, value)| settings.set(setting.id, *value));
        settings
    })
}

fn any_request() -> impl Strategy<Value = Vec<u8>> {
    let command =
        prop_oneof![any::<u8>(), select(&[0x42, 0x44, 0x47, 0x51, 0x60, 0x61, 0x62, 0x63, 0x92, 0x93][..])];
    let request = prop_oneof![
        vec(any::<u8>(), 0..40),
        vec(any::<u8>(), 0..20).prop_map(|rest| with_crc(&[&[1], &rest[..]].concat())),
        (0..200_u16, 0..130_u16).prop_map(|(first, count)| read_request(first, count)),
        (command, vec(any::<u8>(), 0..3)).prop_map(|(command, info)| ascii_frame(0x20, 2, command, &info)),
    ];
    (vec(any::<u8>(), 0..24), request).prop_map(|(noise, request)| [noise, request].concat())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_set_ends_and_repeats_no_identifier(battery in any_battery(), options in any_options()) {
        for dialect in CanDialect::ALL {
            let frames = set(*dialect, &battery, &options);
            for (index, frame) in frames.iter().enumerate() {
                prop_assert_eq!(frame.id >> if frame.extended { 29 } else { 11 }, 0);
                prop_assert!(frames[..index].iter().all(|earlier| earlier.id != frame.id));
            }
            for beyond in [frames.len() + 1, usize::MAX] {
                prop_assert_eq!(dialect.frame(beyond, &battery, &options), None);
            }
        }
    }

    #[test]
    fn no_limit_goes_out_higher_than_asked(battery in any_battery()) {
        let Limits { charge_voltage, charge, discharge, .. } = battery.limits;
        for dialect in crate::can::COMMON {
            let Some(data) = find(dialect, 0x351, &battery) else { continue };
            let (words, least) = (le(&data), if dialect == CanDialect::Sofar { 100 } else { 0 });
            let voltage = 100 * i32::from(words[0] as u16);
            prop_assert!(voltage > 0 && (charge_voltage.0 < 100 || voltage <= charge_voltage.0));
            prop_assert!((0..=charge.current.0.max(least)).contains(&(100 * words[1])));
            prop_assert!((0..=discharge.current.0.max(least)).contains(&(100 * words[2])));
        }
        prop_assert!(100 * i32::from(be(&elcon::command(&battery, true).data)[1]) <= charge.current.0.max(0));
    }

    #[test]
    fn every_reply_is_well_formed(
        request in any_request(), battery in any_battery(), settings in any_settings(), options in any_options(),
    ) {
        for dialect in SerialDialect::ALL {
            let mut reply = Reply::from_slice(b"stale").unwrap();
            let answered = dialect.answer(&request, &battery, &settings, &options, &mut reply);
            prop_assert_eq!(answered, !reply.is_empty());
            match dialect {
                _ if !answered => {}
                SerialDialect::Pylon => prop_assert!([0, 1, 4].contains(&ascii_parts(&reply).1)),
                _ => match (without_crc(&reply), dialect) {
                    ([1, 0x81..=0xFF, 1..=3] | [1, 0x06 | 0x10, 0, 0x13, _, _], _) => {}
                    ([1, 3 | 4, 0, length, data @ ..], SerialDialect::Voltronic) => {
                        prop_assert_eq!(data.len(), usize::from(*length) * if options.counts_bytes { 1 } else { 2 });
                    }
                    ([1, 3 | 4, length, data @ ..], _) => prop_assert_eq!(data.len(), usize::from(*length)),
                    (other, _) => prop_assert!(false, "{other:02X?}"),
                },
            }
        }
    }

    #[test]
    fn any_settings_and_frames_are_judged(settings in any_settings(), id in 0x2FF..0x310_u32, data in vec(any::<u8>(), 0..=8)) {
        for dialect in CanDialect::ALL {
            let _ = (dialect.misfit(&settings), dialect.hear(&can_frame(id, &data)));
        }
        for dialect in SerialDialect::ALL {
            let _ = dialect.misfit(&settings);
        }
        prop_assert_eq!(elcon::Status::decode(&can_frame(0x18FF_50E5, &data)).is_some(), data.len() >= 5);
    }
}
