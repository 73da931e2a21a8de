//! What the released firmware left in flash.

use bms_proto::Chemistry;
use bms_proto::settings::SettingId;

use super::*;

/// The released firmware's settings end here.
const RELEASED_IDS: u16 = 166;

#[test]
fn new_settings_take_defaults_that_fit_the_stored_chemistry() {
    for (chemistry, cell, expected) in [
        (Chemistry::Lfp, 3300, [3490, 3375, 3300, 2800, 3200]),
        (Chemistry::Nmc, 3700, [4160, 4100, 4050, 3100, 3500]),
        (Chemistry::Lto, 2300, [2640, 2500, 2450, 1900, 2150]),
    ] {
        let mut board = Board::new();
        let mut config = board.service.config.clone();
        let settings = &mut config.orders.settings;
        settings.apply_preset(chemistry);
        (RELEASED_IDS..Settings::ID_COUNT).for_each(|id| settings.set(SettingId(id), Settings::ABSENT));
        board.service.store.flash.bytes.fill(0xFF);
        board.service.store = Store::mount(core::mem::take(&mut board.service.store.flash));
        board.service.store.save_config(&config).unwrap();
        board.reset();
        (1..=23).for_each(|number| board.cell(number, cell));
        board.run(3000, 100);

        let keys = [
            "charge.request_mv",
            "charge.float_mv",
            "charge.recharge_mv",
            "charge.precharge_below_mv",
            "sleep.smart_mv",
        ];
        assert_eq!(keys.map(|key| board.setting(key)), expected);
        assert_eq!(board.outputs.closed, Paths::BOTH, "{chemistry:?}");
        assert_eq!(config.orders.settings.changes_to(&board.service.config.orders.settings).count(), 0);
    }
}

#[test]
fn a_new_board_stops_charging_at_freezing_and_stored_settings_stay() {
    let mut board = Board::new();
    let cold = |board: &Board| ["charge_cold.trip_c", "charge_cold.release_c"].map(|key| board.setting(key));
    assert_eq!(cold(&board), [0, 50]);
    board.set(&[("charge_cold.trip_c", -100), ("charge_cold.release_c", 0)]).unwrap();
    board.reset();
    assert_eq!(board.service.config.orders.settings, Settings::default(), "the built-in profile");
    board.order(Command::FactoryReset).unwrap();
    assert_eq!(cold(&board), [0, 50]);
}

#[test]
fn what_outlasts_a_reset_keeps_its_place_in_the_statistics_slot() {
    let mut board = Board::new();
    board.set(&[("cell_high.latch", 1), ("short_circuit.lock_after", 1)]).unwrap();
    board.cell(7, 3700);
    board.inputs.short_circuit = true;
    board.run(3000, 10);
    board.order(Command::Sleep).unwrap();
    board.run(10, 10);
    let flash = &board.service.store.flash;
    let pages =
        &flash.bytes[(Layout::of(flash).storage + 5 * PAGE_SIZE) as usize..][..2 * PAGE_SIZE as usize];
    let (_, newest) = pages.chunks(256).filter_map(bms_proto::slot::open).max().unwrap();
    assert_eq!((newest[0], &newest[236..]), (1, &[0, 0, 0, 1, 0, 0, 1, 0, 0b100_0011, 0b10, 0, 0][..]));
}
