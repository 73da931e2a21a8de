//! The one-click limits for each chemistry.

use core::ops::RangeInclusive;

use super::{Field, SettingId, Settings, ids};
use crate::{AlarmKind, Chemistry};

/// Warning, its release, trip, its release.
type Levels = [i32; 4];

/// Millivolts a cell, and tenths of a degree.
pub(super) struct Preset {
    cell_high: Levels,
    cell_low: Levels,
    charge_cold: Levels,
    shutdown: i32,
    smart_sleep: i32,
    balance_start: i32,
    empty: i32,
    full: i32,
    /// Charge, float, recharge, and the end of pre-charging.
    charging: [i32; 4],
    /// Trip levels outside this range harm the cells.
    pub(super) safe_cell: RangeInclusive<i32>,
}

// Trips and releases are JK's published defaults, except that LFP and NMC must not charge below freezing.
const LFP: Preset = Preset {
    cell_high: [3550, 3400, 3600, 3400],
    cell_low: [2800, 3000, 2600, 3000],
    charge_cold: [20, 50, 0, 50],
    shutdown: 2500,
    smart_sleep: 3200,
    balance_start: 3400,
    empty: 2700,
    full: 3500,
    charging: [3520, 3375, 3300, 2800],
    safe_cell: 2500..=3650,
};

const NMC: Preset = Preset {
    cell_high: [4180, 4100, 4200, 4100],
    cell_low: [3100, 3200, 2900, 3200],
    charge_cold: [20, 50, 0, 50],
    shutdown: 2800,
    smart_sleep: 3500,
    balance_start: 3900,
    empty: 3000,
    full: 4150,
    charging: [4160, 4100, 4050, 3100],
    safe_cell: 2750..=4250,
};

const LTO: Preset = Preset {
    cell_high: [2670, 2400, 2700, 2400],
    cell_low: [1900, 2000, 1800, 2000],
    charge_cold: [-150, -100, -200, -100],
    shutdown: 1700,
    smart_sleep: 2150,
    balance_start: 2400,
    empty: 1850,
    full: 2620,
    charging: [2640, 2500, 2450, 1900],
    safe_cell: 1500..=2800,
};

const CELLS_HOT: Levels = [550, 500, 600, 550];
const MOS_HOT: Levels = [700, 650, 750, 700];
const BALANCE_SPREAD_MV: i32 = 10;
const OVER_CURRENT_DELAY_MS: i32 = 30_000;
const RETRY_MS: i32 = 60_000;
/// How far a charger may stand above the pack's trip level, as in the built-in profile.
const CHARGER_MARGIN_MV: i32 = 1200;
/// And at least this far above the charge voltage: 2 % for the port's reading, and 1 % for the charger's own.
const CHARGER_MARGIN_PERCENT: i32 = 3;

impl Preset {
    pub(super) fn of(chemistry: Chemistry) -> &'static Self {
        match chemistry {
            Chemistry::Lfp => &LFP,
            Chemistry::Nmc => &NMC,
            Chemistry::Lto => &LTO,
        }
    }
}

impl Settings {
    /// The built-in profile, except that charging stops at 0 °C as it does with the presets.
    pub fn of_new_board() -> Self {
        let mut settings = Self::default();
        let [.., trip, release] = LFP.charge_cold;
        settings.replace(SettingId::of(AlarmKind::ChargeCold, Field::Trip), trip);
        settings.replace(SettingId::of(AlarmKind::ChargeCold, Field::Release), release);
        settings
    }

    /// Sets the limits for `chemistry`, with the pack's scaled by the cell count. Valid settings stay valid.
    ///
    /// Cell count, capacity and current limits stay, and a setting that is absent stays absent.
    pub fn apply_preset(&mut self, chemistry: Chemistry) {
        use AlarmKind::*;
        let preset = Preset::of(chemistry);
        let mut levels = |kind, levels: Levels| {
            for (field, level) in
                [Field::Warn, Field::WarnRelease, Field::Trip, Field::Release].into_iter().zip(levels)
            {
                self.replace(SettingId::of(kind, field), level);
            }
        };
        levels(CellHigh, preset.cell_high);
        levels(CellLow, preset.cell_low);
        levels(ChargeCold, preset.charge_cold);
        levels(ChargeHot, CELLS_HOT);
        levels(DischargeHot, CELLS_HOT);
        levels(MosHot, MOS_HOT);
        for kind in [ChargeCurrent, DischargeCurrent] {
            self.replace(SettingId::of(kind, Field::TripDelay), OVER_CURRENT_DELAY_MS);
        }
        for kind in [ChargeCurrent, DischargeCurrent, ShortCircuit] {
            self.replace(SettingId::of(kind, Field::Retry), RETRY_MS);
        }
        for (id, value) in [
            (ids::CHEMISTRY, chemistry as i32),
            (ids::SHUTDOWN, preset.shutdown),
            (ids::SMART_SLEEP_VOLTAGE, preset.smart_sleep),
            (ids::BALANCE_START, preset.balance_start),
            (ids::BALANCE_TRIGGER, BALANCE_SPREAD_MV),
            (ids::BALANCE_STOP, BALANCE_SPREAD_MV),
            (ids::SOC_EMPTY, preset.empty),
            (ids::SOC_FULL, preset.full),
        ] {
            self.replace(Some(id), value);
        }
        let charging = [ids::CHARGE_VOLTAGE, ids::FLOAT_VOLTAGE, ids::RECHARGE_VOLTAGE, ids::DEEP_VOLTAGE];
        charging.into_iter().zip(preset.charging).for_each(|(id, value)| self.replace(Some(id), value));
        self.scale_pack_limits();
    }

    /// Gives each absent setting its default, as fitted to the chemistry. For settings that an older version stored.
    pub fn fill_gaps(&mut self) {
        let mut defaults = Self::default();
        if let Some(chemistry) = self.chemistry().filter(|chemistry| Some(*chemistry) != defaults.chemistry())
        {
            defaults.apply_preset(chemistry);
        }
        for (value, default) in self.values.iter_mut().zip(defaults.values) {
            if *value == Self::ABSENT {
                *value = default;
            }
        }
    }

    /// Sets each pack limit to the matching cell limit times the cell count, and the charger's limit above them.
    pub fn scale_pack_limits(&mut self) {
        use AlarmKind::*;
        let Some(cells) = self.get(ids::CELL_COUNT) else { return };
        for (pack, cell) in [(PackHigh, CellHigh), (PackLow, CellLow)] {
            for field in [Field::Warn, Field::WarnRelease, Field::Trip, Field::Release] {
                if let Some(level) = self.field(cell, field) {
                    self.replace(SettingId::of(pack, field), level.saturating_mul(cells));
                }
            }
        }
        if let Some(trip) = self.field(PackHigh, Field::Trip) {
            let charger = self.get(ids::CHARGE_VOLTAGE).unwrap_or(0).saturating_mul(cells);
            // In tenths of a volt, which other makes can hold too.
            let clear_of_charger = (charger / 100).saturating_mul(100 + CHARGER_MARGIN_PERCENT) / 100 * 100;
            let level = trip.saturating_add(CHARGER_MARGIN_MV).max(clear_of_charger);
            self.replace(SettingId::of(ChargerHigh, Field::Trip), level);
            self.replace(SettingId::of(ChargerHigh, Field::Release), trip);
        }
    }

    fn replace(&mut self, id: Option<SettingId>, value: i32) {
        if let Some(id) = id.filter(|id| self.get(*id).is_some()) {
            self.set(id, value);
        }
    }
}
