//! The settings of PACE boards, in groups that each have a command to read and one to write.

use bms_proto::DecodeError;
use bms_proto::pace::ZERO_CELSIUS;

use crate::Protocol;
use crate::model::settings::catalogue::{Row, row};
use crate::model::settings::vendor::Format::{self, Bit, U8, U16};
use crate::model::settings::vendor::{Field, Memory, Table, field};

/// One byte of the status reply, whose bits command 99 sets.
pub(crate) const OPTIONS: u8 = 0x44;
const DISCHARGE_CURRENT: u8 = 0xDB;

pub(crate) struct Group {
    /// The command that reads it, and its block.
    pub(crate) read: u8,
    pub(crate) write: u8,
    /// The bytes before the first field, which go back as they came.
    lead: u16,
    fields: &'static [(&'static str, Format, i32)],
}

const fn group(read: u8, write: u8, lead: u16, fields: &'static [(&'static str, Format, i32)]) -> Group {
    Group { read, write, lead, fields }
}

macro_rules! voltage_limits {
    ($protection:literal) => {
        &[
            (concat!($protection, ".warn_mv"), U16, 1),
            (concat!($protection, ".trip_mv"), U16, 1),
            (concat!($protection, ".release_mv"), U16, 1),
            (concat!($protection, ".trip_delay_ms"), U8, 100),
        ]
    };
}

macro_rules! current_limits {
    ($protection:literal) => {
        &[
            (concat!($protection, ".warn_ma"), U16, 1000),
            (concat!($protection, ".trip_ma"), U16, 1000),
            (concat!($protection, ".trip_delay_ms"), U8, 100),
        ]
    };
}

macro_rules! temperature_limits {
    ($($protection:literal),*) => {
        &[$(
            (concat!($protection, ".warn_c"), U16, 1),
            (concat!($protection, ".trip_c"), U16, 1),
            (concat!($protection, ".release_c"), U16, 1),
        )*]
    };
}

#[rustfmt::skip]
pub(crate) const GROUPS: &[Group] = &[
    group(0xD1, 0xD0, 1, voltage_limits!("cell_high")),
    group(0xD3, 0xD2, 1, voltage_limits!("cell_low")),
    group(0xD5, 0xD4, 1, voltage_limits!("pack_high")),
    group(0xD7, 0xD6, 1, voltage_limits!("pack_low")),
    group(0xD9, 0xD8, 1, current_limits!("charge_current")),
    group(DISCHARGE_CURRENT, 0xDA, 1, current_limits!("discharge_current")),
    group(0xE3, 0xE2, 0, &[("transient_current.trip_ma", U16, 1000), ("transient_current.trip_delay_ms", U8, 25)]),
    group(0xE5, 0xE4, 0, &[("short_circuit.delay_us", U8, 25)]),
    group(0xB6, 0xB5, 0, &[("balance.start_mv", U16, 1), ("balance.trigger_mv", U16, 1)]),
    group(0xA0, 0xA8, 0, &[("sleep.smart_mv", U16, 1), ("sleep.smart_delay_min", U16, 1)]),
    group(0xAF, 0xAE, 0, &[("soc.full_pack_mv", U16, 1), ("soc.full_current_ma", U16, 1), ("soc_low.warn_percent", U8, 10)]),
    group(0xDD, 0xDC, 1, temperature_limits!("charge_hot", "discharge_hot")),
    group(0xDF, 0xDE, 1, temperature_limits!("charge_cold", "discharge_cold")),
    group(0xE1, 0xE0, 1, temperature_limits!("mos_hot")),
    group(0xE7, 0xE6, 1, temperature_limits!("ambient_cold", "ambient_hot")),
    group(0xED, 0xEE, 1, &[("limiter.start_ma", U8, 1000)]),
    group(0xEB, 0xEC, 0, &[("pace.can_dialect", U8, 1), ("pace.rs485_dialect", U8, 1), ("pace.manual_dialect", U8, 1)]),
];

/// Each option with the requests that clear and set it. Sources disagree on the sense of the other two bits.
pub(crate) const OPTION_FIELDS: [(Field, [u8; 2]); 2] = [
    (field("buzzer.enabled", OPTIONS, 0, Bit(0), 1), [0x0C, 0x0D]),
    (field("limiter.low_gear", OPTIONS, 0, Bit(3), 1), [0x08, 0x09]),
];

impl Group {
    pub(crate) fn fields(&self) -> impl Iterator<Item = Field> {
        self.fields.iter().scan(self.lead, |offset, &(key, format, step)| {
            let placed = field(key, self.read, *offset, format, step);
            *offset += format.width();
            Some(placed.biased(if key.ends_with("_c") { -ZERO_CELSIUS } else { 0 }))
        })
    }

    /// A reply as it would be written back.
    pub(crate) fn memory(&self, reply: &[u8]) -> Result<Memory, DecodeError> {
        let length =
            usize::from(self.lead + self.fields.iter().map(|(_, format, _)| format.width()).sum::<u16>());
        // E3 answers with three more bytes than E2 takes.
        if reply.len() != length && !(self.read == 0xE3 && reply.len() == length + 3) {
            return Err(DecodeError::Malformed("a group of settings with an unknown length"));
        }
        let mut bytes = reply[..length].to_vec();
        if self.read == DISCHARGE_CURRENT {
            // These are read negative and written positive.
            for word in bytes[1..5].as_chunks_mut().0 {
                *word = i16::from_be_bytes(*word).unsigned_abs().to_be_bytes();
            }
        }
        let mut memory = Memory::default();
        // A leading byte other than 0 before the limiter's current may be its high byte, and then the value is unknown.
        if self.read != 0xED || bytes[0] == 0 {
            memory.store(self.read, 0, &bytes);
        }
        Ok(memory)
    }
}

pub(crate) fn fields() -> Vec<Field> {
    GROUPS.iter().flat_map(Group::fields).chain(OPTION_FIELDS.map(|(field, _)| field)).collect()
}

const DIALECT_HELP: &str = "0 PACE, 1 Pylontech, 2 Growatt, 255 none; other numbers vary by brand.";

#[rustfmt::skip]
const OWN: &[Row] = {
    use bms_proto::Unit::*;
    &[
        row("pace.can_dialect", "Ports", "Inverter CAN dialect", Count, DIALECT_HELP),
        row("pace.rs485_dialect", "Ports", "Inverter RS485 dialect", Count, DIALECT_HELP),
        row("pace.manual_dialect", "Ports", "Use these dialects", Flag, "Off lets the board choose."),
    ]
};

pub(crate) static TABLE: Table = Table {
    protocol: Protocol::Pace,
    every_field: fields,
    own: OWN,
    orders: |_| Vec::new(),
    cuts_link: &[],
    dialects: &["pace.can_dialect", "pace.rs485_dialect"],
    side_effect: |_, _, _| None,
    own_preset: |_, _| Default::default(),
    xml: None,
    export: None,
};
