//! Who may read and change what.

use bms_proto::native::BoardInfo;
use bms_proto::{Calibration, MilliampHours};

use super::*;

fn info(board: &mut Board) -> BoardInfo {
    BoardInfo::decode(&board.read(register::INFO, BoardInfo::REGISTERS).unwrap()).unwrap()
}

fn private_board() -> Board {
    let mut board = Board::new();
    board.order(Command::set_user_text("shed").unwrap()).unwrap();
    board.order(Command::SetViewPassword(Some(password("look")))).unwrap();
    board.restart();
    board
}

#[test]
fn every_change_needs_the_settings_password() {
    let mut board = private_board();
    board.send(Command::View(password("look"))).unwrap();
    for command in [
        Command::SetViewPassword(None),
        Command::set_user_text("mine").unwrap(),
        Command::Calibrate(Calibration::Reset),
        Command::SetFullCapacity(MilliampHours(90_000)),
        Command::Emergency(true),
        Command::Commit { base: 0 },
    ] {
        assert_eq!(board.send(command), Err(Refusal::Locked));
    }
}

#[test]
fn a_viewing_password_hides_all_but_who_the_board_is() {
    let mut board = private_board();
    use register::*;
    let blocks = [
        LIVE,
        PACKED_LIVE,
        LEADS,
        STATUS,
        ALARMS,
        ACTIVITY,
        DISPLAY,
        STATISTICS,
        CORRECTIONS,
        SETTINGS,
        HISTORY,
    ];
    assert!(blocks.iter().all(|block| board.read(*block, 2).is_err()));
    assert!(board.read(STATUS - 1, 2).is_err(), "a read that runs on from a public block");
    assert!(info(&mut board).has_view_password && info(&mut board).user_text.is_empty());
    assert_eq!(board.send(Command::View(password("peek"))), Err(Refusal::WrongPassword));

    for either in [password("look"), Password::FACTORY] {
        board.send(Command::View(either)).unwrap();
        board.run(299_000, 1000);
        assert!(blocks.iter().all(|block| board.read(*block, 2).is_ok()));
        assert_eq!(info(&mut board).user_text, "shed");
        board.run(300_000, 1000);
        assert!(board.read(LIVE, 2).is_err(), "after five idle minutes");
    }
    board.order(Command::SetViewPassword(None)).unwrap();
    board.send(Command::Logout).unwrap();
    assert!(board.read(LIVE, 2).is_ok());
}

#[test]
fn the_viewing_password_buys_no_more_tries_at_the_other() {
    let mut board = private_board();
    for _ in 0..5 {
        board.send(Command::View(password("look"))).unwrap();
        assert_eq!(board.send(Command::Login(password("look"))), Err(Refusal::WrongPassword));
    }
    assert_eq!(board.send(Command::Login(Password::FACTORY)), Err(Refusal::LoginDelayed(30)));
    board.run(30_000, 1000);
    assert_eq!(board.send(Command::Login(Password::FACTORY)), Ok(()));
}

#[test]
fn the_button_held_at_power_on_resets_both_passwords_and_no_more() {
    let mut board = private_board();
    board.set(&[("capacity_mah", 50_000)]).unwrap();
    board.order(Command::SetPassword(password("secret"))).unwrap();
    assert!(!board.service.store.flash.bytes.windows(4).any(|bytes| bytes == b"secr" || bytes == b"look"));
    (board.facts.button_held, board.inputs.button) = (true, true);
    board.reset();
    board.run(10_000, 100);
    assert!(board.read(register::LIVE, 2).is_ok());
    assert_eq!(
        (board.send(Command::Login(Password::FACTORY)), board.setting("capacity_mah")),
        (Ok(()), 50_000)
    );
}

#[test]
fn changes_can_be_refused_while_charging_but_the_charge_can_be_stopped() {
    let mut board = Board::new();
    board.set(&[("access.locked_while_charging", 1)]).unwrap();
    board.run(1000, 10);
    assert_eq!(board.set(&[("balance.stop_mv", 15)]), Ok(()), "the zero's error is no charge");
    board.current(5000);
    board.run(300, 10);
    assert_eq!(board.set(&[("capacity_mah", 50_000)]), Err(Refusal::Charging));
    assert_eq!(board.order(Command::FactoryReset), Err(Refusal::Charging));
    board.order(Command::SetSwitch(Switch::Charge, false)).unwrap();
    board.run(100, 10);
    board.order(Command::Commit { base: 0 }).unwrap();
    assert_eq!(board.setting("capacity_mah"), 100_000, "what was refused is not left staged");
    assert_eq!(board.set(&[("capacity_mah", 50_000)]), Ok(()));
}
