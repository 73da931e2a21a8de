//! Upgrades on the simulator: the real transfer, checks and swap.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::Path;

use bms_boot::FLASH_SIZE;
use bms_client::upgrade::{Image, Stage, Upgrade};
use bms_client::{Action, Board, DataDir, Error, Port, Service, Target};
use bms_proto::image::{Header, ImageError, ImageId, PublicKey, SecretKey};
use bms_proto::modbus::Request;
use bms_proto::native::{BoardType, Chunk, Command, Outcome, Password, Refusal, register};
use bms_proto::{AlarmKind, Event, Scan};
use bms_sim::{Fault, Flash, PowerSupply, Simulator, Tear};
use cellwright_tests::far::Way;
use cellwright_tests::{Rig, options};
use tempfile::tempdir;

use crate::storage::{SMALL_FLASH, start};
use crate::support::{Sim, bmsctl, records, set, value, workspace};

const FACTORY: Option<&Password> = Some(&Password::FACTORY);

pub(crate) fn image(version: &str, size_kib: u16) -> Image {
    Image::demo(version.parse().unwrap(), size_kib, BoardType::SIMULATOR).unwrap()
}

fn signed(board_type: BoardType, key: &SecretKey, payload: &[u8]) -> Vec<u8> {
    [&Header::signed(board_type, "0.2.0".parse().unwrap(), payload, key).encode(), payload].concat()
}

pub(crate) fn prepare(board: &mut Board, image: Image) -> Upgrade {
    Upgrade::prepare(board, image, &DataDir::new(Some(tempdir().unwrap().path().into()))).unwrap()
}

pub(crate) fn finish(upgrade: &mut Upgrade, board: &mut Board) -> Result<String, String> {
    for _ in 0..500 {
        if let Some(error) = upgrade.step(board, FACTORY).err().filter(|error| !error.is_link_failure()) {
            return Err(error.to_string());
        }
        if let Some(verdict) = upgrade.verdict() {
            return verdict;
        }
    }
    panic!("the upgrade never ended");
}

fn version(board: &mut Board) -> String {
    board.sample().unwrap().identity.firmware.unwrap().to_string()
}

fn upgrade_events(board: &mut Board) -> Vec<String> {
    records(board)
        .iter()
        .filter(|record| matches!(record.event, Event::Upgraded { .. } | Event::RolledBack(_)))
        .map(bms_client::explain::record_sentence)
        .collect()
}

#[test]
fn an_image_installs_through_a_bluetooth_module_which_keeps_its_speed() {
    for service in [Service::Nordic, Service::Ffe0] {
        let (rig, target) = (Rig::new(&options()), Target::new(Port::Bluetooth("Shed".into())));
        let mut board = Way::radio(19_200, service).connect(rig.clone(), &target).unwrap();
        set(&mut board, &[("capacity_mah", 280_000)]).unwrap();
        let mut upgrade = prepare(&mut board, image("0.2.0", 16));
        finish(&mut upgrade, &mut board).unwrap();
        assert_eq!((version(&mut board), value(&mut board, "capacity_mah")), ("0.2.0".into(), 280_000));
    }
}

#[test]
fn the_largest_image_installs_while_the_pack_stays_protected_and_everything_survives() {
    let rig = Rig::new(&options());
    let mut board = rig.connect();
    set(&mut board, &[("capacity_mah", 280_000)]).unwrap();
    board.control(&Action::SetName("Shed".into()), FACTORY).unwrap();
    let (history, mut upgrade) = (records(&mut board), prepare(&mut board, image("0.2.0", 160)));
    rig.with(|simulator| simulator.conditions().set(Fault::Overcharge, true));
    (0..4).for_each(|_| upgrade.step(&mut board, FACTORY).unwrap());
    assert!((9..12).contains(&upgrade.time_left().as_secs()), "{:?}", upgrade.time_left());
    rig.wait(35.0);
    let snapshot = board.sample().unwrap().snapshot;
    assert!(snapshot.alarm(AlarmKind::CellHigh).is_some() && snapshot.pack.charge_mos_on == Some(false));

    assert_eq!(
        finish(&mut upgrade, &mut board).unwrap(),
        "The board now runs 0.2.0. Its settings are as they were."
    );
    rig.with(Simulator::power_cycle);
    // The board reports no charge state before its first measurement.
    rig.wait(1.0);
    let sample = board.sample().unwrap();
    assert_eq!(
        (sample.title().as_str(), version(&mut board).as_str(), sample.snapshot.pack.soc),
        ("Shed", "0.2.0", snapshot.pack.soc)
    );
    assert!(records(&mut board).starts_with(&history));
    assert_eq!(upgrade_events(&mut board), ["The firmware changed from 0.1.0 to 0.2.0"]);
}

#[test]
fn an_image_that_fails_its_health_check_is_rolled_back_and_can_be_tried_again() {
    let rig = Rig::new(&options());
    let mut board = rig.connect();
    set(&mut board, &[("capacity_mah", 280_000)]).unwrap();
    rig.with(|simulator| simulator.conditions().set(Fault::DeadMonitor, true));
    let failure = finish(&mut prepare(&mut board, image("0.2.0", 4)), &mut board).unwrap_err();
    assert_eq!(
        failure,
        "Version 0.2.0 did not pass its health check and was rolled back. The board runs 0.1.0 again. Its settings are as they were."
    );
    rig.with(|simulator| simulator.conditions().set(Fault::DeadMonitor, false));
    finish(&mut prepare(&mut board, image("0.2.0", 4)), &mut board).unwrap();
    assert_eq!(
        upgrade_events(&mut board),
        [
            "Firmware 0.2.0 did not pass its health check and was rolled back",
            "The firmware changed from 0.1.0 to 0.2.0"
        ]
    );
}

#[test]
fn a_transfer_resumes_after_a_pulled_cable_and_starts_over_after_a_power_cut() {
    let rig = Rig::new(&options());
    let mut board = rig.connect();
    let mut upgrade = prepare(&mut board, image("0.2.0", 50));
    upgrade.step(&mut board, FACTORY).unwrap();
    rig.with(|simulator| simulator.conditions().set(Fault::CablePulled, true));
    assert!(upgrade.step(&mut board, FACTORY).unwrap_err().is_link_failure());
    rig.wait(600.0);
    rig.with(|simulator| simulator.conditions().set(Fault::CablePulled, false));
    assert_eq!(
        *prepare(&mut board, image("0.2.0", 50)).stage(),
        Stage::Sending(19_200),
        "also for a program started anew"
    );
    assert_eq!(*prepare(&mut board, image("0.3.0", 50)).stage(), Stage::Sending(0));
    upgrade.step(&mut board, FACTORY).unwrap();
    assert_eq!(*upgrade.stage(), Stage::Sending(38_400));

    rig.with(Simulator::power_cycle);
    let mut random = fastrand::Rng::with_seed(4);
    rig.lose_replies(move |_| random.u8(..4) == 0);
    finish(&mut upgrade, &mut board).unwrap();
}

#[test]
fn an_upgrade_needs_the_password() {
    let mut board = Rig::new(&options()).connect();
    let mut upgrade = prepare(&mut board, image("0.2.0", 2));
    assert!(matches!(upgrade.step(&mut board, Password::new("wrong").as_ref()), Err(Error::WrongPassword)));
    assert_eq!(send(&Rig::new(&options()), register::IMAGE, &[0; 12]), Err(Refusal::Locked));
}

/// Writes past the tool and its checks.
fn send(rig: &Rig, register: u16, data: &[u8]) -> Result<(), Refusal> {
    let ask = |request: Request<'_>| {
        rig.with(|simulator| simulator.send(&request.encode()));
        rig.wait(if request.encode().len() > 100 { 0.15 } else { 0.04 });
        let reply = rig.with(Simulator::receive);
        let Scan::Found(answer, _) = request.scan_answer(&reply) else { return Err(Refusal::Storage) };
        Ok(answer.map(<[u8]>::to_vec).ok())
    };
    match ask(Request::write(1, register, data))? {
        Some(_) => Ok(()),
        None => {
            Outcome::decode(&ask(Request::read(1, register::OUTCOME, Outcome::REGISTERS))?.unwrap())
                .unwrap()
                .result
        }
    }
}

fn install_unchecked(rig: &Rig, image: &[u8], claimed_length: usize) -> Result<(), Refusal> {
    send(rig, register::COMMAND, &Command::Login(Password::FACTORY).encode(1))?;
    send(
        rig,
        register::COMMAND,
        &Command::BeginUpgrade { id: ImageId([1; 8]), length: claimed_length as u32 }.encode(2),
    )?;
    for (index, bytes) in image.chunks(Chunk::MAX_LENGTH).enumerate() {
        send(rig, register::IMAGE, &Chunk { offset: (index * Chunk::MAX_LENGTH) as u32, bytes }.encode())?;
    }
    send(rig, register::COMMAND, &Command::FinishUpgrade.encode(3))
}

fn bad_images() -> Vec<(Vec<u8>, ImageError)> {
    let (key, payload) = (SecretKey::demo(), [7; 1501]);
    let good = signed(BoardType::SIMULATOR, &key, &payload);
    let changed = |at: std::ops::Range<usize>, byte| {
        let mut image = good.clone();
        image[at].fill(byte);
        image
    };
    vec![
        (good[..2000].to_vec(), ImageError::Truncated),
        (good[..100].to_vec(), ImageError::Truncated),
        (changed(2012..2013, 8), ImageError::Altered),
        (changed(9..10, 9), ImageError::Altered),
        (changed(300..301, 1), ImageError::Altered),
        ([&good[..], &[0; 8]].concat(), ImageError::Altered),
        (changed(80..144, 0), ImageError::Unsigned),
        (payload.to_vec(), ImageError::NotAnImage),
        (changed(5..6, 2), ImageError::NewerFormat),
        (signed(BoardType::SIMULATOR, &SecretKey::from_seed(&[1; 32]), &payload), ImageError::WrongKey),
        (signed(BoardType::REFERENCE, &key, &payload), ImageError::WrongBoard),
        (signed(BoardType::SIMULATOR, &key, &vec![7; 160 * 1024 - 511]), ImageError::Oversized),
    ]
}

#[test]
fn the_board_refuses_each_bad_image_with_its_cause_when_the_tool_is_bypassed() {
    for (image, cause) in bad_images() {
        let rig = Rig::new(&options());
        assert_eq!(install_unchecked(&rig, &image, image.len()), Err(Refusal::Image(cause)));
        rig.with(Simulator::power_cycle);
        assert_eq!(version(&mut rig.connect()), "0.1.0");
    }
    let (rig, good) = (Rig::new(&options()), signed(BoardType::SIMULATOR, &SecretKey::demo(), &[7; 1501]));
    assert_eq!(install_unchecked(&rig, &good[..960], good.len()), Err(Refusal::Image(ImageError::Truncated)));
    assert_eq!(
        send(&rig, register::IMAGE, &Chunk { offset: 1200, bytes: &[0; 8] }.encode()),
        Err(Refusal::OutOfOrder)
    );
    assert_eq!(install_unchecked(&rig, &good, good.len()), Ok(()));
    rig.wait(1.2);
    assert_eq!(
        install_unchecked(&rig, &good, good.len()),
        Err(Refusal::UpgradePending),
        "the spare slot holds the way back"
    );
}

#[test]
fn bmsctl_refuses_each_bad_image_with_its_cause_and_installs_a_good_one() {
    let folder = tempdir().unwrap();
    let (sim, file) =
        (Sim::start(folder.path(), "--unpaced --state flash"), folder.path().join("image.cwfw"));
    let upgrade = |sim: &Sim, options: &str| {
        bmsctl(&format!("upgrade --password 123456 {options} --port"), &[&sim.port, file.to_str().unwrap()])
    };
    for (image, cause) in bad_images() {
        std::fs::write(&file, image).unwrap();
        upgrade(&sim, "--yes").fails_with(&cause.to_string());
    }
    bmsctl("image demo --version 0.0.1 --size-kib 8 --out", &[file.to_str().unwrap()]).ok();
    upgrade(&sim, "").fails_with("This is a downgrade from 0.1.0 to 0.0.1");
    let result = upgrade(&sim, "--yes --json").json();
    assert_eq!([&result["previous"], &result["firmware"]], ["0.1.0", "0.0.1"]);
    let backup: serde_json::Value =
        serde_json::from_slice(&std::fs::read(result["backup"].as_str().unwrap()).unwrap()).unwrap();
    assert_eq!(backup["settings"], sim.run("settings get --json").json());
    drop(sim);
    assert_eq!(
        Sim::start(folder.path(), "--unpaced --state flash").run("status --json").json()["firmware"],
        "0.0.1"
    );
}

#[test]
fn an_owner_makes_a_key_signs_and_inspects() {
    let folder = tempdir().unwrap();
    let run = |line: &str| {
        crate::support::Run::of(
            crate::support::command(&line.split_whitespace().collect::<Vec<_>>()).current_dir(&folder),
        )
    };
    let public = run("image keygen --out owner.key --json").json()["public_key"].clone();
    run("image keygen --out owner.key").fails_with("exists");
    assert!(
        PublicKey::from_hex(&std::fs::read_to_string(folder.path().join("owner.key.pub")).unwrap())
            .is_some_and(|key| key.to_string() == public)
    );
    std::fs::write(folder.path().join("app.bin"), [1; 999]).unwrap();
    let sign = |program, key| {
        run(&format!("image sign {program} --board reference --version 1.2.3 --key {key} --out app.cwfw"))
    };
    sign("app.bin", "owner.key.pub").fails_with("not a private key");
    sign("app.bin", "owner.key").ok();
    sign("app.cwfw", "owner.key").fails_with("already an image");
    let inspected = run("image inspect app.cwfw --json").json();
    assert_eq!(
        (&inspected["signer"], &inspected["version"], &inspected["bytes"]),
        (&public, &"1.2.3".into(), &1511.into())
    );
}

/// `samples/image-v1.cwfw` is never regenerated. OpenSSL verifies its signature too.
#[test]
fn an_image_of_format_1_installs() {
    assert_eq!(SecretKey::demo().public(), PublicKey::DEMO);
    let image = Image::open(&workspace().join(Path::new("tests/samples/image-v1.cwfw"))).unwrap();
    let mut board = Rig::new(&options()).connect();
    assert!(
        finish(&mut prepare(&mut board, image), &mut board).unwrap().starts_with("The board now runs 1.2.3.")
    );
}

/// A board with its own settings and history, whose active slot is full of program.
fn used_board(flash_size: u32) -> (Vec<u8>, Vec<u8>, Vec<u8>) {
    let flash = Flash::erased(flash_size, &PowerSupply::default());
    let mut random = fastrand::Rng::with_seed(5);
    let mut program = |version: &str| {
        let mut payload = vec![0; bms_boot::Layout::of(&flash).slot_size as usize - 512];
        random.fill(&mut payload);
        [
            &Header::signed(BoardType::SIMULATOR, version.parse().unwrap(), &payload, &SecretKey::demo())
                .encode(),
            &payload[..],
        ]
        .concat()
    };
    let (old, new) = (program("0.1.0"), program("0.2.0"));
    set(&mut start(&flash).connect(), &[("capacity_mah", 280_000)]).unwrap();
    let mut content = flash.content();
    content[..old.len()].copy_from_slice(&old);
    (content, old, new)
}

/// Checks that the board runs one of two whole images with its data intact, and returns whether it is the new one.
fn runs_new_image(rig: &Rig, flash: &Flash, old: &[u8], new: &[u8]) -> bool {
    rig.wait(2.2);
    let (mut board, active) = (rig.connect(), flash.content()[..new.len()].to_vec());
    assert!(active == old || active == new, "the active slot holds neither image");
    assert_eq!(
        (version(&mut board).as_str(), value(&mut board, "capacity_mah")),
        (if active == new { "0.2.0" } else { "0.1.0" }, 280_000)
    );
    assert!(records(&mut board).iter().any(|record| matches!(record.event, Event::SettingChanged { .. })));
    assert_eq!(bms_boot::start(flash.clone()), bms_boot::Start::Normal);
    active == new
}

fn cut_everywhere_in_an_upgrade(name: &str, passes_health_check: bool) -> Vec<bool> {
    let (mut content, old, new) = used_board(SMALL_FLASH);
    if !passes_health_check {
        // The transfer is cut in the other test, so this one starts with the new image swapped in.
        let flash = Flash::holding(content, &PowerSupply::default());
        install_unchecked(&start(&flash), &new, new.len()).unwrap();
        content = flash.content();
    }
    let outcomes = RefCell::new(BTreeSet::new());
    let cuts = crate::storage::cut_everywhere(
        &content,
        |flash| {
            // Starting with an unconfirmed image is the reset that a hung one gets from the watchdog.
            let rig = start(flash);
            if !passes_health_check || install_unchecked(&rig, &new, new.len()).is_ok() {
                rig.wait(2.2);
            }
            rig
        },
        |rig, flash| outcomes.borrow_mut().extend([runs_new_image(rig, flash, &old, &new)]),
    );
    println!("{name}: {cuts} cut points");
    Vec::from_iter(outcomes.take())
}

#[test]
fn a_power_cut_anywhere_in_an_upgrade_leaves_the_old_or_the_new_image_whole() {
    assert_eq!(cut_everywhere_in_an_upgrade("upgrade", true), [false, true]);
}

#[test]
fn a_power_cut_anywhere_in_a_rollback_leaves_the_old_image_whole() {
    assert_eq!(cut_everywhere_in_an_upgrade("rollback", false), [false]);
}

#[test]
fn a_full_size_swap_and_its_rollback_survive_one_cut_after_another() {
    let (mut content, old, new) = used_board(FLASH_SIZE);
    content[new.len()..][..new.len()].copy_from_slice(&new);
    for seed in 0..6 {
        let (supply, mut random) = (PowerSupply::default(), fastrand::Rng::with_seed(seed));
        let flash = Flash::holding(content.clone(), &supply);
        bms_boot::request_swap(flash.clone()).unwrap();
        for expected in [&new, &old] {
            let mut cuts = 0;
            loop {
                supply.cut_after(
                    random.u64(..2000),
                    [Tear::Untouched, Tear::Garbled, Tear::Unreadable][random.usize(..3)],
                );
                let finished = bms_boot::prepare(flash.clone()).is_ok();
                if !supply.restore() {
                    assert!(finished && cuts > 20 && flash.content().starts_with(expected), "seed {seed}");
                    break;
                }
                cuts += 1;
            }
        }
    }
}
