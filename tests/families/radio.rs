//! Boards behind a Bluetooth module, on a link that cuts frames, adds noise and drops.

use bms_client::settings::Edits;
use bms_client::{Action, Error, History, JournalEntry, Protocol, Service};
use bms_proto::native::Password;
use bms_proto::{Chemistry, Milliamps, Switch};
use bms_stand_ins::{
    Daly, DalyModbus, Device, Jbd, JbdModule, JkBalancer, JkModule, Seplos, SeplosModule, SeplosV3,
    SeplosV3Module,
};
use cellwright_tests::far::Way;
use tempfile::tempdir;

use crate::family::{Adjustable, Family, TRIP, set};
use crate::suite::{change_and_undo_on, undo};
use crate::wire::{Wire, journalled, unknown};

const OLD_JK: &str = "10.07";
const NEW_JK: &str = "19.30";

fn by_radio<D: Family>(device: D, service: Service) -> Wire<D> {
    let way = Way::radio(device.baud(), service);
    Wire::new(device).by(way)
}

fn seplos() -> SeplosModule {
    SeplosModule(Seplos::new(3, 16))
}

#[test]
fn each_make_is_found_and_never_read_wrongly() {
    fn read<D: Family>(device: D, service: Service) {
        let wire = by_radio(device, service);
        let mut board = wire.connect(&unknown()).unwrap();
        let samples: Vec<_> = (0..100).filter_map(|_| board.sample().ok()).collect();
        assert!(samples.len() > 97, "{}: {}", D::PROTOCOL, samples.len());
        for sample in &samples {
            let pack = &sample.snapshot.pack;
            assert_eq!((sample.protocol, pack.current), (D::PROTOCOL, Some(Milliamps(-12_500))));
            assert!(pack.cells.is_empty() || pack.cells == samples[0].snapshot.pack.cells, "{}", D::PROTOCOL);
        }
        assert!(!board.settings().unwrap().entries().is_empty(), "{}", D::PROTOCOL);
        assert_eq!(wire.writes(), 0);
        wire.assert_no_offence();
    }
    read(JkModule::new(OLD_JK), Service::Ffe0);
    read(JkModule::new(NEW_JK), Service::Ffe0);
    read(seplos(), Service::Ff00);
    read(SeplosV3Module(SeplosV3::new(1)), Service::Fff0);
    read(Jbd::new(4), Service::Ff00);
    read(Jbd::with_blocks(16), Service::Fff0);
    read(Daly::new(1, 16), Service::Fff0);
    read(DalyModbus::new(None), Service::Fff0);
    read(DalyModbus::new(Some(1)), Service::Ff00);
}

/// The suite, and then a preset with the link lost at each request in turn.
fn change_drop_and_undo<D: Adjustable>(device: impl Fn() -> D, service: Service, chemistry: Chemistry) {
    change_and_undo_on(&by_radio(device(), service), chemistry);
    let way = Way::radio(device().baud(), service);
    for requests in 0.. {
        let (wire, folder) = (Wire::new(device()).by(way.clone()), tempdir().unwrap());
        let (mut board, original) = (wire.connect(&journalled(&folder)).unwrap(), wire.memory());
        let sheet = board.settings().unwrap();
        way.drop_after(Some(requests));
        let outcome = board.apply(&sheet.plan(&sheet.preset(chemistry, &Edits::new()), None), None);
        way.drop_after(None);
        drop(board);

        let mut board = wire.connect(&journalled(&folder)).unwrap();
        if wire.memory() != original {
            assert!(JournalEntry::next_to_undo(&board.journal().unwrap()).is_some(), "after {requests}");
            undo(&mut board);
        }
        assert_eq!(wire.memory(), original, "after {requests}");
        wire.assert_no_offence();
        if outcome.is_ok() {
            return assert!(requests > 1);
        }
    }
}

#[test]
fn an_old_jk_is_changed_and_put_back_wherever_the_link_drops() {
    change_drop_and_undo(|| JkModule::new(OLD_JK), Service::Ffe0, Chemistry::Nmc);
}

#[test]
fn a_new_jk_is_changed_and_put_back_wherever_the_link_drops() {
    change_drop_and_undo(|| JkModule::new(NEW_JK), Service::Ffe0, Chemistry::Nmc);
}

#[test]
fn a_seplos_is_changed_and_put_back_wherever_the_link_drops() {
    change_drop_and_undo(seplos, Service::Ff00, Chemistry::Lfp);
}

#[test]
fn a_jbd_is_changed_and_put_back_wherever_the_link_drops() {
    change_drop_and_undo(|| Jbd::with_blocks(16), Service::Ff00, Chemistry::Lto);
}

#[test]
fn a_daly_is_changed_and_put_back_wherever_the_link_drops() {
    change_drop_and_undo(|| Daly::new(1, 16), Service::Fff0, Chemistry::Nmc);
}

#[test]
fn each_jk_layout_gets_its_own_register_for_the_same_setting() {
    for (firmware, registers) in [(OLD_JK, ["write 25", "write 26"]), (NEW_JK, ["write 21", "write 22"])] {
        let wire = by_radio(JkModule::new(firmware), Service::Ffe0);
        let mut board = wire.connect(&unknown()).unwrap();
        set(&mut board, &[("short_circuit.delay_us", 20)]).unwrap();
        set(&mut board, &[("balance.start_mv", 3420)]).unwrap();
        assert_eq!(wire.state().device.log().writes, registers);
        wire.assert_no_offence();
    }
}

#[test]
fn a_write_that_a_jk_acknowledges_and_ignores_is_not_called_done() {
    let wire = by_radio(JkModule::new(NEW_JK), Service::Ffe0);
    let (mut board, original) = (wire.connect(&unknown()).unwrap(), wire.memory());
    wire.state().device.refuse_write(0);
    let outcome = set(&mut board, &[(TRIP, 3620)]);
    assert_eq!(outcome.is_ok(), wire.memory() != original, "{outcome:?}");
}

#[test]
fn a_jk_gives_its_logbook_takes_its_switches_and_hears_no_request_for_live_values() {
    let wire = by_radio(JkModule::new(OLD_JK), Service::Ffe0);
    let (mut board, mut history) = (wire.connect(&unknown()).unwrap(), History::default());
    assert!(board.fetch_history(&mut history).unwrap());
    assert_eq!(history.records().len(), 50);
    board.control(&Action::Switch(Switch::Charge, false), None).unwrap();
    assert_eq!(board.sample().unwrap().snapshot.pack.charge_mos_on, Some(false));

    let beeps = wire.state().sent;
    (0..20).for_each(|_| drop(board.sample().unwrap()));
    assert_eq!(wire.state().sent, beeps);
    wire.assert_no_offence();
}

#[test]
fn a_balancer_is_known_by_its_settings_and_gets_floats() {
    let (wire, folder) = (by_radio(JkBalancer::default(), Service::Ffe0), tempdir().unwrap());
    let (mut board, original) = (wire.connect(&journalled(&folder)).unwrap(), wire.memory());
    let pack = board.sample().unwrap().snapshot.pack;
    assert!(pack.cells.iter().map(|cell| cell.0 as u16).eq(wire.state().device.cell_mv.clone()));
    assert_eq!((pack.current, pack.soc), (None, None));

    set(&mut board, &[("balance.max_current_ma", 3500), ("cell_count", 15)]).unwrap();
    assert_eq!((wire.memory()[0x1C], &wire.memory()[0x68..0x6C]), (15, &3.5_f32.to_le_bytes()[..]));
    undo(&mut board);
    assert_eq!(wire.memory(), original);
    assert!(matches!(
        board.control(&Action::Switch(Switch::Charge, false), None),
        Err(Error::Unsupported(_))
    ));
    board.control(&Action::Switch(Switch::Balance, false), None).unwrap();
    assert_eq!(wire.memory()[0x6C], 0);
    wire.assert_no_offence();
}

#[test]
fn a_jbd_module_needs_its_password_and_a_wrong_one_is_tried_only_once() {
    let (wire, mut target) = (by_radio(JbdModule::new(Jbd::new(4)), Service::Ff00), unknown());
    assert!(matches!(wire.connect(&target), Err(Error::ViewLocked)));
    target.password = Password::new("111111");
    assert!(matches!(wire.connect(&target), Err(Error::WrongPassword)));
    assert_eq!(wire.state().device.wrong_logins, 1);

    target.password = Password::new(JbdModule::PASSWORD);
    let mut board = wire.connect(&target).unwrap();
    assert_eq!(board.sample().unwrap().protocol, Protocol::Jbd);
    set(&mut board, &[(TRIP, 3620)]).unwrap();
    assert_eq!(wire.state().device.trip_mv(), 3620);
    wire.assert_no_offence();
}

#[test]
fn a_board_without_a_serial_number_is_known_by_its_module_and_reached_again_by_its_address() {
    let mut board = by_radio(seplos(), Service::Ff00).connect(&unknown()).unwrap();
    assert!(board.sample().unwrap().board_key().ends_with("via 02:C1:37:45:9A:FE"));
    assert_eq!(board.target().port.to_string(), "ble://02:C1:37:45:9A:FE");
}
