//! Seeded properties of the blocks, commands and events that come with `BoardInfo::has_extras`.
#![allow(clippy::unwrap_used, reason = "tests and their helpers")]

use bms_proto::native::{self, BoardInfo, Command, Outcome, Password, Refusal};
use bms_proto::*;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

/// The lowest long stands for no value.
const LONG: std::ops::RangeFrom<i32> = -i32::MAX..;

fn any_calibration() -> impl Strategy<Value = Calibration> {
    use Calibration::*;
    any::<i32>().prop_flat_map(|value| {
        select(vec![Voltage(Millivolts(value)), CurrentZero, Current(Milliamps(value)), Reset])
    })
}

fn any_command() -> impl Strategy<Value = Command> {
    let password = || "[ -~]{1,12}".prop_map(|text| Password::new(&text).unwrap());
    prop_oneof![
        password().prop_map(Command::View),
        option::of(password()).prop_map(Command::SetViewPassword),
        "[ -~]{0,32}".prop_map(|text| Command::set_user_text(&text).unwrap()),
        any::<u32>().prop_map(Command::SetBaud),
        any_calibration().prop_map(Command::Calibrate),
        any::<i32>().prop_map(|capacity| Command::SetFullCapacity(MilliampHours(capacity))),
    ]
}

fn any_event() -> impl Strategy<Value = Event> {
    use Recurring::*;
    let alarm = (select(AlarmKind::ALL), select(vec![Severity::Warning, Severity::Trip]));
    let what = prop_oneof![
        alarm.prop_map(|(kind, severity)| Alarm(kind, severity)),
        select(vec![ModeChange, Start, Sleep, LoginFailure])
    ];
    prop_oneof![
        (what, any::<(u32, bool)>()).prop_map(|(what, (count, active))| Event::Repeated {
            what,
            count,
            active
        }),
        any_calibration().prop_map(Event::Calibrated),
        any::<i32>().prop_map(|capacity| Event::FullCapacitySet(MilliampHours(capacity))),
    ]
}

fn any_limits() -> impl Strategy<Value = Limits> {
    let side = || {
        (LONG, LONG, option::of(select(LimitReason::ALL))).prop_map(|(voltage, current, reason)| {
            (Millivolts(voltage), CurrentLimit { current: Milliamps(current), reason })
        })
    };
    (side(), side()).prop_map(|((charge_voltage, charge), (discharge_voltage, discharge))| Limits {
        charge_voltage,
        charge,
        discharge_voltage,
        discharge,
    })
}

prop_compose! {
    fn any_activity()(
        stage in option::of(select(ChargeStage::ALL)),
        limits in option::of(any_limits()),
        flags: [bool; 11],
        pins: u16,
        leds in prop::array::uniform6(select(Blink::ALL)),
    ) -> Activity {
        let mut it = Activity::default();
        (it.stage, it.limits, it.active_pins, it.leds) = (stage, limits, pins, Leds::from_array(leds));
        [it.charger_present, it.charger_enabled, it.heater, it.limiter, it.precharging, it.activating, ..] = flags;
        [.., it.buzzer, it.contacts[0], it.contacts[1], it.held_by_input.charge, it.held_by_input.discharge] = flags;
        it
    }
}

fn extremes<T>(ends: Option<(i32, i32)>, unit: fn(i32) -> T) -> Option<Extremes<T>> {
    ends.map(|(lowest, highest)| Extremes { lowest: unit(lowest), highest: unit(highest) })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_activity_reads_back(activity in any_activity(), rated in option::of(LONG), shares in prop::array::uniform2(option::of(0..2000))) {
        let (mut sent, mut read) = (Snapshot::default(), Snapshot::default());
        (sent.activity, sent.rated) = (Some(activity), rated.map(MilliampHours));
        [sent.health, sent.soc_uncertainty] = shares.map(|share| share.map(Permille));
        let block = native::encode_activity(&sent);
        prop_assert_eq!(block.len(), 2 * usize::from(Activity::REGISTERS));
        prop_assert_eq!(native::decode_activity(&block[..block.len() - 1], &mut read), Err(DecodeError::Truncated));
        native::decode_activity(&block, &mut read).unwrap();
        prop_assert_eq!(read, sent);
    }

    #[test]
    fn the_display_reads_back(rows in prop::array::uniform4(prop::array::uniform20(b' '..=b'~')), backlight: bool) {
        let display = Display { rows, backlight };
        prop_assert_eq!(display.encode().len(), 2 * usize::from(Display::REGISTERS));
        prop_assert_eq!(Display::decode(&display.encode()), Ok(display));
    }

    #[test]
    fn statistics_read_back(totals: [u32; 6], counts: [u32; 32], cause in select(ResetCause::ALL), ends in prop::array::uniform5(option::of((LONG, LONG)))) {
        let mut it = Statistics::default();
        [it.charge_in.0, it.charge_out.0, it.energy_in.0, it.energy_out.0, it.running_s, it.starts] = totals;
        (it.counts, it.last_reset, it.current) = (counts, cause, extremes(ends[0], Milliamps));
        (it.cell, it.pack) = (extremes(ends[1], Millivolts), extremes(ends[2], Millivolts));
        (it.temperature, it.mos_temperature) = (extremes(ends[3], DeciCelsius), extremes(ends[4], DeciCelsius));
        prop_assert_eq!(it.encode().len(), 2 * usize::from(Statistics::REGISTERS));
        prop_assert_eq!(Statistics::decode(&it.encode()), Ok(it));
    }

    #[test]
    fn corrections_read_back(values: [i32; 4]) {
        let mut it = Corrections::default();
        [it.voltage_gain.0, it.current_zero.0, it.charge_gain.0, it.discharge_gain.0] = values;
        prop_assert_eq!(it.encode().len(), 2 * usize::from(Corrections::REGISTERS));
        prop_assert_eq!(Corrections::decode(&it.encode()), Ok(it));
    }

    #[test]
    fn board_info_reads_back_and_a_released_board_has_no_extras(text in "[ -~]{0,32}", flags: [bool; 2]) {
        let mut info = BoardInfo::default();
        ([info.has_extras, info.has_view_password], info.user_text) = (flags, printable(text.as_bytes()));
        let block = info.encode();
        prop_assert_eq!(block.len(), 2 * usize::from(BoardInfo::REGISTERS));
        prop_assert_eq!(BoardInfo::decode(&block), Ok(info));
        for released in [block[..44].to_vec(), [&block[..44], &[0; 34]].concat()] {
            prop_assert_eq!(BoardInfo::decode(&released), Ok(BoardInfo::default()));
        }
    }

    #[test]
    fn a_command_reads_back(command in any_command(), token: u16) {
        prop_assert_eq!(Command::decode(&command.encode(token)), Ok((token, command)));
    }

    #[test]
    fn an_event_reads_back(event in any_event()) {
        prop_assert_eq!(Record::decode(&Record::new(1, event, PackState::default()).encode()).unwrap().event, event);
    }

    #[test]
    fn no_bytes_make_a_decoder_panic(bytes in vec(prop_oneof![any::<u8>(), 0..4u8, Just(0xFF)], 0..250), code in 0..8u8) {
        let _ = native::decode_activity(&bytes, &mut Snapshot::default());
        let _ = (Statistics::decode(&bytes).map(|it| it.protections().count()), Corrections::decode(&bytes));
        let _ = BoardInfo::decode(&[b"CW\0\x01", &bytes[..]].concat()).map(|info| info.identity());
        let _ = Command::decode(&[&[0, 0, 0, 16 + code], &bytes[..bytes.len() % 40]].concat());
        if let Ok(display) = Display::decode(&bytes) {
            prop_assert!(display.lines().all(|line| line.len() == 20 && !line.contains(char::is_control)));
        }
        let mut record = bytes.clone();
        record.resize(Record::LENGTH, 0);
        (record[22], record[23]) = (21 + code, 0x10 | record[23] & 0x0F);
        prop_assert!(Record::decode(&record).is_ok());
    }
}

#[test]
fn the_new_refusals_read_back() {
    for refusal in [Refusal::Charging, Refusal::Implausible] {
        let outcome = Outcome { token: 7, result: Err(refusal) };
        assert_eq!(Outcome::decode(&outcome.encode()), Ok(outcome));
    }
}
