//! Seeded properties of every codec, and of presets and validation.
#![allow(clippy::unwrap_used, reason = "tests and their helpers")]

use bms_proto::modbus::{Reply, Request};
use bms_proto::native::{self, Command, Password};
use bms_proto::settings::{Rule, Setting, SettingId, Settings};
use bms_proto::*;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};

fn any_pack() -> impl Strategy<Value = PackState> {
    let temperature = || option::of((-400..=1500).prop_map(DeciCelsius));
    let electrical =
        (vec(0..6000, 4..=25), option::of(-800_000..=800_000), option::of(0..=1000), any::<[bool; 2]>());
    (electrical, vec(temperature(), 6), temperature(), temperature()).prop_map(
        |((cells, current, soc, [charge, discharge]), probes, mos, ambient)| {
            let mut pack = PackState::default();
            (pack.cells, pack.probes) =
                (cells.into_iter().map(Millivolts).collect(), probes.into_iter().collect());
            (pack.voltage, pack.current, pack.soc) =
                (pack.sum_of_cells(), current.map(Milliamps), soc.map(Permille));
            (pack.mos_temperature, pack.ambient_temperature) = (mos, ambient);
            (pack.charge_mos_on, pack.discharge_mos_on) = (Some(charge), Some(discharge));
            pack
        },
    )
}

fn any_evidence() -> impl Strategy<Value = Option<Evidence>> {
    option::of(
        (option::of(1..=25u8), -i32::MAX.., any::<i32>()).prop_map(|(number, value, limit)| Evidence {
            number,
            value,
            limit,
        }),
    )
}

fn any_event() -> impl Strategy<Value = Event> {
    use Event::*;
    prop_oneof![
        (
            select(AlarmKind::ALL),
            select(&[Severity::Warning, Severity::Trip][..]),
            any::<bool>(),
            any_evidence()
        )
            .prop_map(|(kind, severity, active, evidence)| Alarm {
                kind,
                severity,
                active,
                evidence
            }),
        any::<(u16, i32, i32)>().prop_map(|(id, old, new)| SettingChanged { id: SettingId(id), old, new }),
        option::of(1..u32::MAX).prop_map(|time| ClockSet(time.map(UnixSeconds))),
        select(vec![
            Started,
            LoginFailed,
            Emergency(true),
            PasswordChanged,
            FactoryReset,
            Slept,
            Woke,
            ChargeStateSet,
            Unknown(200)
        ]),
        select(vec![ModeChanged(Mode::Charging), SwitchSet(Switch::Balance, true)]),
    ]
}

fn any_command() -> impl Strategy<Value = Command> {
    use Command::*;
    prop_oneof![
        "[ -~]{1,12}".prop_map(|text| Login(Password::new(&text).unwrap())),
        "[ -~]{1,12}".prop_map(|text| SetPassword(Password::new(&text).unwrap())),
        "[ -~]{0,16}".prop_map(|text| Command::set_name(&text).unwrap()),
        (1..u32::MAX)
            .prop_flat_map(|number| select(vec![Commit { base: number }, SetClock(UnixSeconds(number))])),
        (0..=1000).prop_map(|soc| SetChargeState(Permille(soc))),
        select(vec![
            Logout,
            ClearFaults,
            Restart,
            Sleep,
            FactoryReset,
            Emergency(true),
            SetSwitch(Switch::Discharge, false)
        ]),
    ]
}

/// Settings reached from the defaults by valid single changes.
fn any_valid_settings() -> impl Strategy<Value = Settings> {
    vec(any::<(Index, Index)>(), 0..400).prop_map(|changes| {
        changes.into_iter().fold(Settings::default(), |settings, (which, value)| {
            let (setting, mut changed) = (which.get(Setting::all()), settings.clone());
            changed.set(
                setting.id,
                setting.range.start()
                    + value.index((setting.range.end() - setting.range.start() + 1) as usize) as i32,
            );
            if changed.first_violation().is_none() { changed } else { settings }
        })
    })
}

/// Runs every decoder.
fn decode_all(bytes: &[u8], register: u16) {
    let _ = (Request::parse(bytes), Reply::scan(bytes), jk::Message::scan(bytes), seplos::Frame::scan(bytes));
    let _ = (
        native::Live::decode(bytes),
        native::Status::decode(bytes),
        native::Leads::decode(bytes),
        Record::decode(bytes),
    );
    let _ = (
        native::BoardInfo::decode(bytes),
        native::Outcome::decode(bytes),
        Command::decode(bytes),
        slot::open(bytes),
    );
    let _ = (seplos::Live::decode(bytes), seplos::SlaveSummary::decode(bytes), seplos::About::decode(bytes));
    let _ = (
        seplos::Status::decode(bytes).map(|status| status.apply_to(&mut Snapshot::default())),
        native::decode_alarm(AlarmKind::CellHigh, bytes),
    );
    let _ = (
        pace::decode_live(bytes),
        pace::decode_record(bytes),
        pace::Status::decode(bytes),
        image::Header::of_intact(bytes),
    );
    let _ = (
        seplos::HistoryRecord::decode(bytes, usize::from(register % 40), usize::from(register % 9)),
        native::UpgradeStatus::decode(bytes),
    );
    let view = jk::View::of_registers(register, bytes);
    let _ = (jk::Live::decode(&view, None), jk::Info::decode(&view).firmware_major());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_record_reads_back(event in any_event(), pack in any_pack(), numbers in any::<[u32; 2]>(), time in option::of(1..u32::MAX)) {
        let mut record = Record::new(numbers[0], event, pack);
        (record.time, record.running_s) = (time.map(UnixSeconds), Some(numbers[1]));
        prop_assert_eq!(Record::decode(&record.encode()), Ok(record));
    }

    #[test]
    fn the_live_block_reads_back_and_is_sized_by_its_cells(pack in any_pack(), kind in select(&AlarmKind::ALL[..20]), revision: u8) {
        let mut live = native::Live::default();
        (live.cell_count, live.history_revision, live.snapshot.pack) = (pack.cells.len() as u8, revision, pack);
        live.snapshot.raise(Alarm::new(kind, Severity::Trip));
        let block = live.encode();
        prop_assert_eq!(block.len(), 2 * (30 + usize::from(live.cell_count)));
        let read = native::Live::decode(&block).unwrap();
        prop_assert_eq!((read.snapshot.pack, read.snapshot.alarms, read.history_revision), (live.snapshot.pack, live.snapshot.alarms, revision));
        prop_assert_eq!(native::Live::decode(&block[..block.len() - 2]), Err(DecodeError::Truncated));
    }

    #[test]
    fn the_packed_live_block_says_the_same_at_any_spread(mut pack in any_pack(), lowest in 0..5000, spread in 250..260, shares in vec(0..=4, 1..=25)) {
        pack.cells = shares.iter().map(|share| Millivolts(lowest + spread * share / 4)).collect();
        let fits = spread <= 255 || !(shares.contains(&0) && shares.contains(&4));
        let mut live = native::Live::default();
        (live.cell_count, live.snapshot.pack) = (shares.len() as u8, pack);
        let block = live.encode_packed();
        prop_assert_eq!(block.len(), if fits { 62 + shares.len() } else { 60 + 2 * shares.len() });
        prop_assert_eq!(block.len().div_ceil(2), usize::from(live.packed_registers()));
        prop_assert_eq!(native::Live::decode(&block).unwrap(), native::Live::decode(&live.encode()).unwrap());
        prop_assert_eq!(native::Live::decode(&block[..block.len() - 1]), Err(DecodeError::Truncated));
    }

    #[test]
    fn alarm_details_read_back(evidence in any_evidence(), level: i32, how in 0..4usize) {
        let mut alarm = Alarm::new(AlarmKind::CellHigh, Severity::Trip);
        alarm.evidence = evidence;
        alarm.resume = [None, Some(Resume::AtLevel(level)), Some(Resume::AtLevelAndCharge(level, Permille(960))), Some(Resume::WithCharger)][how];
        prop_assert_eq!(native::decode_alarm(alarm.kind, &native::encode_alarm(&alarm)), Ok(Some(alarm)));
    }

    #[test]
    fn a_command_reads_back(command in any_command(), token: u16) {
        prop_assert_eq!(Command::decode(&command.encode(token)), Ok((token, command)));
    }

    #[test]
    fn modbus_frames_read_back_and_no_flipped_bit_passes(unit: u8, register: u16, words in vec(any::<[u8; 2]>(), 1..=123), bit: Index) {
        let data = words.concat();
        let (read, write) = (Request::read(unit, register, words.len() as u16), Request::write(unit, register, &data));
        for (request, mut reply, answer) in [(read, read.reply_with(&data), &data[..]), (write, write.acknowledge(), &[])] {
            let sent = request.encode();
            prop_assert_eq!(Request::parse(&sent), Ok(request));
            prop_assert_eq!(request.scan_answer(&reply), Scan::Found(Ok(answer), reply.len()));
            let bit = bit.index(8 * reply.len());
            reply[bit / 8] ^= 1 << (bit % 8);
            prop_assert!(!matches!(request.scan_answer(&reply), Scan::Found(..)));
        }
    }

    #[test]
    fn seplos_frames_read_back_and_no_flipped_bit_passes(address: u8, code: u8, info in vec(any::<u8>(), 0..=255), bit: Index) {
        let frame = seplos::Frame::new(0x20, address, code, &info);
        let mut wire = frame.encode();
        prop_assert_eq!(seplos::Frame::scan(&wire), Scan::Found(frame, wire.len()));
        let bit = bit.index(8 * wire.len());
        wire[bit / 8] ^= 1 << (bit % 8);
        prop_assert!(!matches!(seplos::Frame::scan(&wire), Scan::Found(..)));
    }

    #[test]
    fn no_bytes_make_a_decoder_panic(bytes in vec(prop_oneof![any::<u8>(), 0..4u8, Just(0xFF)], 0..600), register in 0x11F0..0x1500u16) {
        (0..bytes.len().min(40)).for_each(|start| decode_all(&bytes[start..], register));
    }

    #[test]
    fn any_jk_frame_with_a_right_sum_decodes(body in vec(any::<u8>(), 294), major in option::of(0..20u8)) {
        let mut bytes = [&[0x55, 0xAA, 0xEB, 0x90, 2], &body[..]].concat();
        bytes.push(bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte)));
        let Scan::Found(frame, 300) = jk::Frame::scan(&bytes) else { panic!("not found") };
        for frame_type in [5, 6] {
            let mut bytes = bytes.clone();
            (bytes[4], bytes[299]) = (frame_type, bytes[299].wrapping_add(frame_type - 2));
            let Scan::Found(frame, _) = jk::Frame::scan(&bytes) else { panic!("not found") };
            let events = jk::Logbook::of_frame(frame).map_or(0, |logbook| logbook.events().map(|(_, code)| code.event()).filter(|(_, cell)| *cell <= Some(32)).count());
            prop_assert!(events <= 50 && jk::DetailRecord::all_in(frame).count() <= 12);
        }
        let live = jk::Live::decode(&jk::View::of_frame(frame).unwrap(), major);
        prop_assert!(live.snapshot.pack.voltage.is_some() && live.snapshot.pack.cells.len() <= 32);
    }

    #[test]
    fn any_legacy_items_with_a_right_sum_are_walked(items in vec(prop_oneof![0x79..=0xC0u8, any::<u8>()], 0..400)) {
        let length = (items.len() as u16 + 18).to_be_bytes();
        let mut bytes = [&[0x4E, 0x57, length[0], length[1], 0, 0, 0, 0, 6, 0, 1], &items[..], &[0, 0, 0, 0, 0x68, 0, 0]].concat();
        bytes.extend(bytes.iter().fold(0u16, |sum, byte| sum.wrapping_add((*byte).into())).to_be_bytes());
        let Scan::Found(frame, _) = jk::legacy::Frame::scan(&bytes) else { panic!("not found") };
        prop_assert_ne!(jk::legacy::Report::decode(&frame).err(), Some(DecodeError::Checksum));
    }

    #[test]
    fn a_preset_always_validates_and_leaves_the_installation_alone(before in any_valid_settings(), chemistry in select(Chemistry::ALL)) {
        let mut after = before.clone();
        after.apply_preset(chemistry);
        prop_assert_eq!(after.first_violation(), None);
        for (setting, ..) in before.changes_to(&after) {
            prop_assert!(!["cell_count", "capacity_mah"].contains(&setting.key()) && setting.unit != Unit::Milliamps, "{}", setting.key());
        }
    }
}

#[test]
fn each_rule_refuses_just_beyond_its_edge() {
    for (key, allowed, refused, rule) in [
        ("capacity_mah", 2000, 1999, Rule::Range),
        ("capacity_mah", 2_000_000, 2_000_001, Rule::Range),
        ("cell_high.trip_mv", 4500, 4501, Rule::Range),
        ("shutdown_mv", 1200, 1199, Rule::Range),
        ("mos_hot.trip_c", 1000, 1001, Rule::Range),
        ("cell_high.release_mv", 3650, 3651, Rule::ReleaseSide),
        ("cell_low.release_mv", 2700, 2699, Rule::ReleaseSide),
        ("charge_cold.warn_release_c", 20, 19, Rule::ReleaseSide),
        ("pack_high.warn_mv", 82_800, 82_801, Rule::WarningBeyondTrip),
        ("cell_low.release_mv", 3399, 3400, Rule::LimitsCross),
        ("shutdown_mv", 2699, 2700, Rule::Shutdown),
        ("soc.full_mv", 3650, 3651, Rule::ChargeStateVoltage),
        ("soc.empty_mv", 2700, 2699, Rule::ChargeStateVoltage),
        ("balance.stop_mv", 30, 31, Rule::BalanceSpread),
    ] {
        let broken = |value| {
            let mut settings = Settings::default();
            settings.set(Setting::by_key(key).unwrap().id, value);
            settings.first_violation().map(|violation| violation.rule)
        };
        assert_eq!((broken(allowed), broken(refused)), (None, Some(rule)), "{key}");
    }
}

#[test]
fn every_key_is_unique_and_ends_in_its_unit() {
    for setting in Setting::all() {
        assert_eq!(Setting::by_key(setting.key()), Some(setting));
        let ending = match setting.unit.keyed_as().0 {
            "°C" => "c".into(),
            "%" => "percent".into(),
            symbol => symbol.replace('µ', "u").replace('Ω', "ohm").to_lowercase(),
        };
        assert!(ending.is_empty() || setting.key().ends_with(&format!("_{ending}")), "{}", setting.key());
    }
}

#[test]
fn requests_match_the_makers_examples() {
    assert_eq!(seplos::Frame::new(0x20, 0, 0x42, &[0]).encode(), b"~20004642E00200FD37\r");
    assert_eq!(jk::Trigger::Live.request(1).encode(), [0x01, 0x10, 0x16, 0x20, 0, 1, 2, 0, 0, 0xD6, 0xF1]);
}

#[test]
fn a_password_does_not_show_in_debug_output() {
    assert_eq!(format!("{:?}", Command::Login(Password::FACTORY)), "Login(Password(hidden))");
}
