//! Every setting of our board, declared once.
//!
//! Storage, validation, the Modbus map, the editor and the reference page all derive from these rows. A new
//! setting takes the next free number, wherever it is listed; a dropped one leaves its number unused.

use super::{Field, Group, Setting, SettingId};
use crate::{AlarmKind, Chemistry, Unit};

type Bounds = (i32, i32);

const CELL: Bounds = (1200, 4500);
const PACK: Bounds = (4 * CELL.0, 25 * CELL.1);
const PORT: Bounds = (PACK.0, 120_000);
const SPREAD: Bounds = (10, 2000);
const CONTINUOUS: Bounds = (500, 200_000);
const TRANSIENT: Bounds = (500, 500_000);
const HOT: Bounds = (200, 800);
const COLD: Bounds = (-400, 300);
const MOSFET: Bounds = (400, 1000);
const CHARGE: Bounds = (0, 800);
const NO_LEVEL: Bounds = (0, 0);

const fn protection_row(id: u16, kind: AlarmKind, field: Field, levels: Bounds, default: i32) -> Setting {
    let (unit, (min, max)) = match (field, kind) {
        // A long delay would disable the protections that cannot be disabled.
        (Field::TripDelay, AlarmKind::MosHot | AlarmKind::SensorFault) => (Unit::Millis, (0, 5000)),
        (Field::Retry, AlarmKind::ShortCircuit) => (Unit::Millis, (2000, 600_000)),
        (Field::TripDelay | Field::ReleaseDelay | Field::Retry, _) => (Unit::Millis, (0, 600_000)),
        (Field::Enabled | Field::Latch | Field::OpensDischarge, _) => (Unit::Flag, (0, 1)),
        (Field::LockAfter, AlarmKind::ShortCircuit) => (Unit::Count, (1, 30)),
        (Field::LockAfter, _) => (Unit::Count, (0, 30)),
        (Field::ReleaseSoc, _) => (Unit::Permille, (500, 1000)),
        (Field::Warn | Field::WarnRelease | Field::Trip | Field::Release, _) => match kind.watches() {
            Some(watched) => (watched.unit(), levels),
            None => (Unit::Count, levels),
        },
    };
    Setting {
        id: SettingId(id),
        unit,
        range: min..=max,
        default,
        group: Group::Protection(kind),
        field: Some(field),
    }
}

#[rustfmt::skip]
macro_rules! field_texts {
    (Enabled $key:literal $unit:literal) => {
        [concat!($key, ".enabled"), "Enabled", "When off, this protection neither warns nor trips."] };
    (Warn $key:literal $unit:literal) => {
        [concat!($key, ".warn_", $unit), "Warning", "Beyond this the board warns, and blocks nothing."] };
    (WarnRelease $key:literal $unit:literal) => {
        [concat!($key, ".warn_release_", $unit), "Warning release", "Back past this, the warning ends."] };
    (Trip $key:literal $unit:literal) => {
        [concat!($key, ".trip_", $unit), "Trip", "Beyond this the board opens the switch."] };
    (Release $key:literal $unit:literal) => {
        [concat!($key, ".release_", $unit), "Release", "Back past this, the switch closes again."] };
    (TripDelay $key:literal $unit:literal) => {
        [concat!($key, ".trip_delay_ms"), "Trip delay", "How long the condition must last to warn or trip."] };
    (ReleaseDelay $key:literal $unit:literal) => {
        [concat!($key, ".release_delay_ms"), "Release delay", "How long it must be gone to release."] };
    (Latch $key:literal $unit:literal) => {
        [concat!($key, ".latch"), "Latch", "A trip stays until it is cleared by command or restart."] };
    (Retry $key:literal $unit:literal) => {
        [concat!($key, ".retry_ms"), "Retry after", "Time until the switch closes again; 0 releases by level."] };
    (LockAfter $key:literal $unit:literal) => {
        [concat!($key, ".lock_after"), "Lock after", "Trips in a row that lock it until a charger; 0 never locks."] };
    (ReleaseSoc $key:literal $unit:literal) => {
        [concat!($key, ".release_soc_percent"), "Release below charge",
            "A release also needs less charge than this; 100 turns that off."] };
    (OpensDischarge $key:literal $unit:literal) => {
        [concat!($key, ".opens_discharge"), "Blocks discharge too", "A trip opens both switches."] };
}

macro_rules! settings {
    (
        general { $($id:literal $name:ident $key:literal, $group:expr, $unit:expr, ($min:expr, $max:expr),
            $default:expr, $label:literal, $help:literal;)* }
        protections { $($kind:ident $prefix:literal $suffix:literal $levels:ident {
            $($field_id:literal $field:ident = $field_default:expr,)* })* }
    ) => {
        /// The settings that are no [`Field`] of a protection; [`SettingId::of`] finds the others.
        pub mod ids {
            $(#[doc = $help] pub const $name: super::SettingId = super::SettingId($id);)*
        }

        pub(super) const TABLE: &[Setting] = {
            use {Group::*, Unit::*};
            &[
                $(Setting {
                    id: SettingId($id), unit: $unit, range: $min..=$max, default: $default, group: $group, field: None,
                },)*
                $($(protection_row($field_id, AlarmKind::$kind, Field::$field, $levels, $field_default),)*)*
            ]
        };

        /// Key, label and help.
        #[deny(unreachable_patterns, reason = "two settings share a number")]
        pub(super) fn texts(id: SettingId) -> [&'static str; 3] {
            match id.0 {
                $($id => [$key, $label, $help],)*
                $($($field_id => field_texts!($field $prefix $suffix),)*)*
                _ => [""; 3],
            }
        }
    };
}

// Temperatures are in tenths of a degree and shares in tenths of a percent.
settings! {
    general {
        0 CELL_COUNT "cell_count", Pack, Count, (4, 25), 23,
            "Cells in series", "Must equal the cells wired, or both switches stay open.";
        1 CHEMISTRY "chemistry", Pack, Choice(Chemistry::KEYS), (0, 2), 0,
            "Chemistry", "Selects the voltage curve only. A preset sets the limits too.";
        2 CAPACITY "capacity_mah", Pack, MilliampHours, (2_000, 2_000_000), 100_000,
            "Capacity", "The capacity on the cells' label.";
        3 BALANCE_START "balance.start_mv", Balancing, CellMillivolts, (1200, 4500), 3400,
            "Start voltage", "Balancing needs the highest cell above this.";
        4 BALANCE_TRIGGER "balance.trigger_mv", Balancing, SpreadMillivolts, (3, 1000), 30,
            "Trigger spread", "Balancing starts when the cells differ by more.";
        5 BALANCE_STOP "balance.stop_mv", Balancing, SpreadMillivolts, (1, 1000), 20,
            "Stop spread", "Balancing stops when the cells are this close.";
        6 BALANCE_CURRENT "balance.max_current_ma", Balancing, Milliamps, (100, 2000), 1000,
            "Maximum current", "For an active balancer. Keep it under a tenth of the capacity.";
        7 BALANCE_STANDBY "balance.standby_limit_h", Balancing, Hours, (0, 48), 10,
            "Time limit in standby", "Longest balancing without charging; 0 balances only while charging.";
        8 BALANCE_COLDEST "balance.min_c", Balancing, DeciCelsius, (-400, 200), 0,
            "Lowest temperature", "No balancing while a cell probe is colder.";
        9 BALANCE_HOTTEST "balance.max_c", Balancing, DeciCelsius, (250, 800), 500,
            "Highest temperature", "No balancing while a cell probe is hotter.";
        10 LEAD_LIMIT "balance.lead_limit_mohm", Balancing, Milliohms, (100, 5000), 1000,
            "Lead resistance limit", "A balance lead above this is flagged and blocks balancing.";
        11 SOC_FULL "soc.full_mv", ChargeState, CellMillivolts, (1200, 4500), 3500,
            "100 % voltage", "The pack counts as full once its highest cell reaches this.";
        12 SOC_EMPTY "soc.empty_mv", ChargeState, CellMillivolts, (1200, 4500), 2800,
            "0 % voltage", "The pack counts as empty once its lowest cell falls to this.";
        13 CYCLE_SHARE "soc.cycle_percent", ChargeState, Permille, (100, 1500), 800,
            "Cycle size", "Discharging this share of the capacity counts one cycle.";
        14 SHUTDOWN "shutdown_mv", Power, CellMillivolts, (1200, 4500), 2500,
            "Shutdown voltage", "The board sleeps when even its highest cell is under this.";
        15 EMERGENCY_TIME "emergency.duration_min", Power, Minutes, (1, 30), 30,
            "Emergency duration", "How long emergency mode overrides the protections.";
        16 SHORT_CIRCUIT_DELAY "short_circuit.delay_us", Protection(AlarmKind::ShortCircuit), Micros, (10, 1500), 300,
            "Trip delay", "How long 600 A may flow before the comparator opens both switches.";
        17 MASKED_PROBES "sensor_fault.masked_probes", Protection(AlarmKind::SensorFault), Count, (0, 63), 0,
            "Masked probes", "Probes to ignore, added up: 1, 2, 4, 8, 16 and 32 for probes 1 to 6.";
    }
    protections {
        CellHigh "cell_high" "mv" CELL {
            18 Enabled = 1, 19 Warn = 3650, 20 WarnRelease = 3400, 21 Trip = 3650,
            22 Release = 3400, 23 TripDelay = 2000, 24 ReleaseDelay = 2000, 25 Latch = 0,
            26 ReleaseSoc = 960, 27 OpensDischarge = 0,
        }
        CellLow "cell_low" "mv" CELL {
            28 Enabled = 1, 29 Warn = 2900, 30 WarnRelease = 3100, 31 Trip = 2700,
            32 Release = 3100, 33 TripDelay = 2000, 34 ReleaseDelay = 2000, 35 Latch = 0,
        }
        PackHigh "pack_high" "mv" PACK {
            36 Enabled = 1, 37 Warn = 80_500, 38 WarnRelease = 77_600, 39 Trip = 82_800,
            40 Release = 77_600, 41 TripDelay = 2000, 42 ReleaseDelay = 2000, 43 Latch = 0,
            44 ReleaseSoc = 960, 45 OpensDischarge = 0,
        }
        PackLow "pack_low" "mv" PACK {
            46 Enabled = 1, 47 Warn = 66_700, 48 WarnRelease = 69_000, 49 Trip = 64_800,
            50 Release = 69_000, 51 TripDelay = 2000, 52 ReleaseDelay = 2000, 53 Latch = 0,
        }
        ChargerHigh "charger_high" "mv" PORT {
            54 Enabled = 1, 55 Trip = 84_000, 56 Release = 82_800, 57 TripDelay = 2000,
            58 ReleaseDelay = 2000, 59 Latch = 0,
        }
        ChargeCurrent "charge_current" "ma" CONTINUOUS {
            60 Enabled = 1, 61 Warn = 100_000, 62 WarnRelease = 95_000, 63 Trip = 110_000,
            64 Release = 95_000, 65 TripDelay = 10_000, 66 ReleaseDelay = 2000, 67 Latch = 0,
            68 Retry = 60_000,
        }
        DischargeCurrent "discharge_current" "ma" CONTINUOUS {
            69 Enabled = 1, 70 Warn = 105_000, 71 WarnRelease = 103_000, 72 Trip = 110_000,
            73 Release = 103_000, 74 TripDelay = 10_000, 75 ReleaseDelay = 2000, 76 Latch = 0,
            77 Retry = 60_000,
        }
        TransientCurrent "transient_current" "ma" TRANSIENT {
            78 Enabled = 1, 79 Trip = 250_000, 80 Release = 103_000, 81 TripDelay = 30,
            82 ReleaseDelay = 2000, 83 Latch = 0, 84 Retry = 60_000, 85 LockAfter = 0,
        }
        ShortCircuit "short_circuit" "" NO_LEVEL {
            86 Latch = 0, 87 Retry = 60_000, 88 LockAfter = 5,
        }
        ChargeHot "charge_hot" "c" HOT {
            89 Enabled = 1, 90 Warn = 500, 91 WarnRelease = 470, 92 Trip = 550,
            93 Release = 500, 94 TripDelay = 2000, 95 ReleaseDelay = 2000, 96 Latch = 0,
        }
        ChargeCold "charge_cold" "c" COLD {
            97 Enabled = 1, 98 Warn = 20, 99 WarnRelease = 50, 100 Trip = -100,
            101 Release = 0, 102 TripDelay = 2000, 103 ReleaseDelay = 2000, 104 Latch = 0,
        }
        DischargeHot "discharge_hot" "c" HOT {
            105 Enabled = 1, 106 Warn = 520, 107 WarnRelease = 470, 108 Trip = 550,
            109 Release = 500, 110 TripDelay = 2000, 111 ReleaseDelay = 2000, 112 Latch = 0,
        }
        DischargeCold "discharge_cold" "c" COLD {
            113 Enabled = 1, 114 Warn = -100, 115 WarnRelease = 30, 116 Trip = -150,
            117 Release = 0, 118 TripDelay = 2000, 119 ReleaseDelay = 2000, 120 Latch = 0,
        }
        BatteryHot "battery_hot" "c" HOT {
            121 Enabled = 1, 122 Trip = 600, 123 Release = 550, 124 TripDelay = 2000,
            125 ReleaseDelay = 2000, 126 Latch = 0,
        }
        AmbientHot "ambient_hot" "c" HOT {
            127 Enabled = 1, 128 Warn = 500, 129 WarnRelease = 470, 130 Trip = 600,
            131 Release = 550, 132 TripDelay = 2000, 133 ReleaseDelay = 2000, 134 Latch = 0,
        }
        AmbientCold "ambient_cold" "c" COLD {
            135 Enabled = 1, 136 Warn = 0, 137 WarnRelease = 30, 138 Trip = -100,
            139 Release = 0, 140 TripDelay = 2000, 141 ReleaseDelay = 2000, 142 Latch = 0,
        }
        MosHot "mos_hot" "c" MOSFET {
            143 Warn = 900, 144 WarnRelease = 850, 145 Trip = 1000, 146 Release = 850,
            147 TripDelay = 1000, 148 ReleaseDelay = 2000, 149 Latch = 0,
        }
        CellSpread "cell_spread" "mv" SPREAD {
            150 Enabled = 1, 151 Warn = 600, 152 WarnRelease = 400, 153 TripDelay = 2000,
            154 ReleaseDelay = 2000,
        }
        SocLow "soc_low" "percent" CHARGE {
            155 Enabled = 1, 156 Warn = 150, 157 Trip = 50, 158 TripDelay = 2000,
            159 ReleaseDelay = 2000, 160 Latch = 0,
        }
        SensorFault "sensor_fault" "" NO_LEVEL {
            161 TripDelay = 1000, 162 ReleaseDelay = 2000, 163 Latch = 0,
        }
        SwitchFault "switch_fault" "" NO_LEVEL {
            164 Enabled = 1, 165 TripDelay = 2000,
        }
    }
}

pub(super) const NONE: u16 = u16::MAX;

pub(super) const ID_COUNT: usize = {
    let (mut count, mut rows) = (0, TABLE);
    while let [row, rest @ ..] = rows {
        if row.id.0 >= count {
            count = row.id.0 + 1;
        }
        rows = rest;
    }
    count as usize
};

#[expect(clippy::indexing_slicing, reason = "evaluated while compiling")]
pub(super) static ROW_OF_ID: [u16; ID_COUNT] = {
    let (mut rows, mut row) = ([NONE; ID_COUNT], 0);
    while row < TABLE.len() {
        rows[TABLE[row].id.0 as usize] = row as u16;
        row += 1;
    }
    rows
};

#[expect(clippy::indexing_slicing, reason = "evaluated while compiling")]
pub(super) static ID_OF_FIELD: [[u16; Field::COUNT]; 32] = {
    let (mut ids, mut rows) = ([[NONE; Field::COUNT]; 32], TABLE);
    while let [row, rest @ ..] = rows {
        if let (Group::Protection(kind), Some(field)) = (row.group, row.field) {
            ids[kind as usize][field as usize] = row.id.0;
        }
        rows = rest;
    }
    ids
};
