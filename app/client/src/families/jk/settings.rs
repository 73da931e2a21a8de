//! The settings of JK boards that speak Modbus. An offset is the register, which counts bytes.

use bms_proto::jk::View;

use crate::model::settings::Edits;
use crate::model::settings::catalogue::{Role, Row, row};
use crate::model::settings::vendor::Format::{self, I8, I32, U8, U32, WordBit};
use crate::model::settings::vendor::{Field, Memory, Order, Table, field};
use crate::{Error, Protocol, tr, tr_later};

pub(crate) const SETTINGS: u8 = 0x10;
pub(crate) const INFO: u8 = 0x14;

/// The user's charge, discharge and balance switches. They are controls, not settings.
pub(crate) const SWITCH_REGISTERS: [u16; 3] = [0x1070, 0x1074, 0x1078];
const CELL_COUNT: Field = at("cell_count", 0x106C, U32, 1).within(2, 32);

macro_rules! link_keys {
    ($($cell:literal)*) => { [$(concat!("link.cell_", $cell, "_uohm")),*] };
}
const LINK_KEYS: [&str; 32] =
    link_keys!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32);

const fn at(key: &'static str, register: u16, format: Format, step: i32) -> Field {
    field(key, if register < 0x1400 { SETTINGS } else { INFO }, register, format, step)
}

const fn cell(key: &'static str, register: u16) -> Field {
    at(key, register, U32, 1).within(1200, 4400)
}

const fn seconds(key: &'static str, register: u16) -> Field {
    at(key, register, U32, 1000).within(2000, 600_000)
}

const fn degrees(key: &'static str, register: u16) -> Field {
    at(key, register, I8, 10).within(-400, 1000)
}

const fn switch(key: &'static str, bit: u8) -> Field {
    at(key, 0x1114, WordBit(bit), 1)
}

const fn threshold(key: &'static str, register: u16) -> Field {
    at(key, register, I32, 1).within(-i32::MAX, i32::MAX)
}

/// On every firmware. Each model has ceilings of its own inside these ranges.
#[rustfmt::skip]
const OLDEST: &[Field] = &[
    cell("cell_low.trip_mv", 0x1004),
    cell("cell_low.release_mv", 0x1008),
    cell("cell_high.trip_mv", 0x100C),
    cell("cell_high.release_mv", 0x1010),
    at("balance.trigger_mv", 0x1014, U32, 1).within(3, 1000),
    cell("shutdown_mv", 0x1028),
    at("charge_current.trip_ma", 0x102C, U32, 1).within(1000, 600_000),
    seconds("charge_current.trip_delay_ms", 0x1030),
    seconds("charge_current.retry_ms", 0x1034),
    at("discharge_current.trip_ma", 0x1038, U32, 1).within(1000, 1_200_000),
    seconds("discharge_current.trip_delay_ms", 0x103C),
    seconds("discharge_current.retry_ms", 0x1040),
    seconds("short_circuit.retry_ms", 0x1044),
    at("balance.max_current_ma", 0x1048, U32, 1).within(300, 15_000),
    at("charge_hot.trip_c", 0x104C, I32, 1).within(300, 1000),
    at("charge_hot.release_c", 0x1050, I32, 1).within(300, 1000),
    at("discharge_hot.trip_c", 0x1054, I32, 1).within(300, 1000),
    at("discharge_hot.release_c", 0x1058, I32, 1).within(300, 1000),
    at("charge_cold.trip_c", 0x105C, I32, 1).within(-450, 200),
    at("charge_cold.release_c", 0x1060, I32, 1).within(-450, 200),
    at("mos_hot.trip_c", 0x1064, I32, 1).within(500, 1100),
    at("mos_hot.release_c", 0x1068, I32, 1).within(500, 1100),
    CELL_COUNT,
    at("short_circuit.delay_us", 0x1080, U32, 1).within(0, 1_000_000),
    at("balance.start_mv", 0x1084, U32, 1).within(1200, 4250),
];

/// Last, because writing it resets the charge state, which no rollback can restore.
const CAPACITY: Field = at("capacity_mah", 0x107C, U32, 1).within(2000, 20_000_000);

#[rustfmt::skip]
const FROM_11: &[Field] = &[
    cell("sleep.smart_mv", 0x1000),
    cell("soc.full_mv", 0x1018),
    cell("soc.empty_mv", 0x101C),
    cell("charge.request_mv", 0x1020),
    cell("charge.float_mv", 0x1024),
    at("jk.address", 0x1108, U32, 1).read_only(tr_later!("The DIP switches set it.")),
    at("precharge.time_ms", 0x110C, U32, 1000).within(0, 300_000),
    switch("heater.enabled", 0),
    switch("probes.ignored", 1),
    switch("jk.gps_heartbeat", 2),
    switch("jk.shared_port_is_rs485", 3),
    switch("display.always_on", 4),
    switch("charge.dedicated_charger", 5),
    switch("sleep.smart_enabled", 6),
    switch("limiter.parallel_disabled", 7),
    switch("record.enabled", 8),
    switch("charge.float_enabled", 9),
    switch("emergency.by_button", 10),
    switch("jk.contacts_pulse", 11),
    switch("over_current.stage_2", 12),
    switch("over_current.stage_3", 13),
    switch("jk.gps_locks_charge", 14),
    switch("jk.gps_locks_discharge", 15),
    at("sleep.smart_delay_min", 0x1118, U8, 60).within(60, 6000),
    at("jk.uart1_protocol", 0x14B2, U8, 1),
    at("jk.can_protocol", 0x14B3, U8, 1),
    at("jk.uart2_protocol", 0x14D4, U8, 1).read_only(tr_later!("JK-PB boards refuse to change it.")),
    at("jk.buzzer_source", 0x14E4, U8, 1),
    threshold("jk.buzzer_on", 0x14E8),
    threshold("jk.buzzer_off", 0x14EC),
    at("jk.contact_1_source", 0x14E5, U8, 1),
    threshold("jk.contact_1_on", 0x14F0),
    threshold("jk.contact_1_off", 0x14F4),
    at("jk.contact_2_source", 0x14E6, U8, 1),
    threshold("jk.contact_2_on", 0x14F8),
    threshold("jk.contact_2_off", 0x14FC),
    at("record.interval_s", 0x1500, U32, 1).within(5, 864_000),
    at("charge.request_time_min", 0x1504, U8, 6),
];

const UP_TO_15_38: &[Field] =
    &[degrees("battery_hot.warn_c", 0x1116), degrees("battery_hot.warn_release_c", 0x1117)];
const FROM_15_41: &[Field] = &[degrees("heater.on_c", 0x1116), degrees("heater.off_c", 0x1117)];

const FROM_19: &[Field] = &[
    degrees("discharge_cold.trip_c", 0x1122),
    degrees("discharge_cold.release_c", 0x1123),
    at("emergency.duration_min", 0x1507, U8, 1)
        .read_only(tr_later!("Writing it would also start emergency mode.")),
    at("jk.uart3_protocol", 0x1508, U8, 1),
    at("charge.float_end_drop_percent", 0x1510, U8, 10).within(10, 500),
];

/// The fields of a firmware version. With none known, those whose meaning depends on it are left out.
pub(crate) fn fields(firmware: Option<(u8, u8)>, cell_count: usize) -> Vec<Field> {
    let mut fields = OLDEST.to_vec();
    if firmware.is_none_or(|(major, _)| major >= 11) {
        fields.extend(FROM_11);
        let float_time = at("charge.float_time_min", 0x1505, U8, 6);
        fields.push(if firmware >= Some((19, 0)) {
            float_time.read_only(tr_later!("This firmware ignores it."))
        } else {
            float_time
        });
        // A write beyond the cell count can open both MOSFETs.
        let links = LINK_KEYS.into_iter().zip((0x1088..).step_by(4)).take(cell_count);
        fields.extend(links.map(|(key, register)| at(key, register, U32, 1).within(0, 2_000_000)));
    }
    match firmware {
        Some(version) if version >= (15, 41) => fields.extend(FROM_15_41),
        Some(version) if ((11, 0)..=(15, 38)).contains(&version) => fields.extend(UP_TO_15_38),
        _ => {}
    }
    if firmware >= Some((19, 0)) {
        fields.extend(FROM_19);
    }
    fields.push(CAPACITY);
    fields
}

/// The configured cell count, if `memory` has it. The oldest boards keep other things in the same frame.
pub(crate) fn cell_count(memory: &Memory) -> Result<Option<u8>, Error> {
    let trip = memory.bytes(SETTINGS, 0x100C, 4).map(|bytes| bytes.starts_with(&[0, 0]));
    match (memory.bytes(SETTINGS, CELL_COUNT.offset, 4).as_deref(), trip) {
        (None, None | Some(true)) => Ok(None),
        (Some([0, 0, 0, count @ 2..=32]), None | Some(true)) => Ok(Some(*count)),
        _ => {
            Err(Error::Inconsistent(tr!("its settings have an impossible cell count or cell voltage").into()))
        }
    }
}

/// The first register and the length of the one write that holds `field`. Single bytes go in pairs.
pub(crate) fn write_unit(field: &Field) -> (u16, u16) {
    (field.offset & !1, field.format.width().max(2))
}

/// Copies what `view` has of `fields`, and of their neighbours in a write. Nothing else is kept, so no password is.
pub(crate) fn memory(view: &View<'_>, fields: &[Field]) -> Memory {
    let mut memory = Memory::default();
    let switches = SWITCH_REGISTERS.map(|register| at("", register, U32, 1));
    for field in fields.iter().chain(&switches) {
        let (register, _) = write_unit(field);
        let bytes = match field.format.width() {
            1 => view
                .big_endian::<1>(register)
                .zip(view.big_endian::<1>(register + 1))
                .map(|(high, low)| [high, low].concat()),
            2 => view.big_endian::<2>(register).map(Vec::from),
            _ => view.big_endian::<4>(register).map(Vec::from),
        };
        memory.store(field.block, register, &bytes.unwrap_or_default());
    }
    memory
}

pub(super) fn orders(values: &Edits) -> Vec<Order> {
    #[rustfmt::skip]
    const CHAINS: &[&[&str]] = &[
        &["shutdown_mv", "cell_low.trip_mv", "soc.empty_mv", "cell_low.release_mv", "cell_high.release_mv", "soc.full_mv",
          "charge.request_mv", "cell_high.trip_mv"],
        &["charge_cold.trip_c", "charge_cold.release_c", "charge_hot.release_c", "charge_hot.trip_c"],
        &["discharge_hot.release_c", "discharge_hot.trip_c"],
        &["discharge_cold.trip_c", "discharge_cold.release_c"],
        &["mos_hot.release_c", "mos_hot.trip_c"],
        &["heater.on_c", "heater.off_c"],
    ];
    // Where old firmware lacks a value, or a cell voltage is zero, its neighbours must be in order with each other.
    let is_used = |key: &&str| values.get(key).is_some_and(|value| *value != 0 || !key.ends_with("_mv"));
    let mut orders = Vec::new();
    for chain in CHAINS {
        let used: Vec<_> = chain.iter().copied().filter(is_used).collect();
        orders.extend(Order::chain(&used, true));
    }
    orders
}

#[rustfmt::skip]
const UART: &[&str] = &[
    "gps", "jk-modbus", "niu", "china-tower-1", "pace", "pylontech", "growatt", "voltronic", "china-tower-2", "wow",
    "jk-display", "custom-1", "custom-2", "jk-modbus-9600", "pylontech-9600", "jk-pb-display", "jk-lin",
];
#[rustfmt::skip]
const CAN: &[&str] = &[
    "jk-250k", "deye", "pylontech", "growatt", "victron", "megarevo", "jk-500k", "invt", "goodwe", "sma", "must", "luxpower",
    "custom-1", "custom-2",
];
#[rustfmt::skip]
pub(crate) const SOURCES: &[&str] = &[
    "off", "soc-low", "pack-high", "pack-low", "cell-high", "cell-low", "charge-current", "discharge-current", "battery-hot",
    "mos-hot", "any-alarm", "battery-cold", "remote", "soc-high", "mos-fault",
];
const THRESHOLD: &str = "In the source's unit: whole degrees, or probably %, mV or mA.";

#[rustfmt::skip]
const OWN: &[Row] = {
    use bms_proto::Unit::*;
    &[
        row("jk.contacts_pulse", "Outputs", "Dry contacts pulse", Flag, "An alarm pulses the contacts instead of holding them."),
        row("jk.buzzer_source", "Outputs", "Buzzer source", Choice(SOURCES), "What sounds the buzzer."),
        row("jk.buzzer_on", "Outputs", "Buzzer on at", Count, THRESHOLD),
        row("jk.buzzer_off", "Outputs", "Buzzer off at", Count, THRESHOLD),
        row("jk.contact_1_source", "Outputs", "Dry contact 1 source", Choice(SOURCES), "What closes the contact."),
        row("jk.contact_1_on", "Outputs", "Dry contact 1 on at", Count, THRESHOLD),
        row("jk.contact_1_off", "Outputs", "Dry contact 1 off at", Count, THRESHOLD),
        row("jk.contact_2_source", "Outputs", "Dry contact 2 source", Choice(SOURCES), "What closes the contact."),
        row("jk.contact_2_on", "Outputs", "Dry contact 2 on at", Count, THRESHOLD),
        row("jk.contact_2_off", "Outputs", "Dry contact 2 off at", Count, THRESHOLD),
        row("jk.gps_heartbeat", "Ports", "GPS heartbeat check", Flag, "Locks the pack when its tracker falls silent."),
        row("jk.gps_locks_charge", "Ports", "GPS lock on charging", Flag, "A remote lock blocks charging."),
        row("jk.gps_locks_discharge", "Ports", "GPS lock on discharging", Flag, "A remote lock blocks discharging."),
        row("jk.shared_port_is_rs485", "Ports", "Shared port is RS485", Flag, "Off makes it CAN."),
        row("jk.uart1_protocol", "Ports", "RS485-1 protocol", Choice(UART), "Cellwright needs jk-modbus or jk-modbus-9600 on the port it uses."),
        row("jk.uart2_protocol", "Ports", "RS485-2 protocol", Choice(UART), "The protocol between packs."),
        row("jk.uart3_protocol", "Ports", "UART 3 protocol", Choice(UART), "The protocol of the display socket."),
        row("jk.can_protocol", "Ports", "Inverter CAN dialect", Choice(CAN), "A wrong choice cuts the inverter's link."),
        row("jk.address", "Ports", "Address", Count, "Set on the DIP switches.").role(Role::Address),
    ]
};

pub(crate) static TABLE: Table = Table {
    protocol: Protocol::Jk,
    every_field: || [(15, 0), (19, 0)].into_iter().flat_map(|version| fields(Some(version), 32)).collect(),
    own: OWN,
    orders,
    cuts_link: &["jk.uart1_protocol", "jk.shared_port_is_rs485"],
    dialects: &["jk.can_protocol"],
    side_effect: |_, _, touched| {
        touched("capacity_mah").then(|| {
            tr!("Writing the capacity makes a JK board replace its charge state with a rough guess from the voltage.").into()
        })
    },
    own_preset: |_, _| Default::default(),
    xml: None,
    export: Some(super::export::EXPORT),
};
