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
