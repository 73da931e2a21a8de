//! Every place where we mean to differ from a capture, and why. A row that is not needed fails the test.

use std::ops::Range;

use crate::support::{ascii_frame, read_request};

pub(super) enum Part {
    /// These bytes of these frames.
    Can(&'static [u32], Range<usize>),
    NotSent(&'static [u32]),
    /// These bytes of a Pylon reply's payload.
    Info(Range<usize>),
    /// These bits of a register.
    Register(u16, u16),
    /// They refuse what we answer.
    Refusal,
}

use Part::*;

const JK_AS_PYLON: &[&str] = &["jk_pylon_mode", "jk_deye_mode", "jk_goodwe_mode"];
const TO_VICTRON: &[&str] = &["jk_victron_mode", "byd_lvs_to_victron", "pytes_victron_mode"];
const JK_ANALOG: &[&str] = &["jk_to_anenji_analog", "jk_to_anenji_analog_other_address", "jk_8s_analog"];
const BYD: &[&str] = &["byd_lvs_to_victron"];
const JK_GROWATT_CAN: &[&str] = &["jk_to_growatt_inverter_can"];
const JK_GROWATT: &[&str] = &["jk_to_growatt_inverter_status"];

const NAME: &str = "the maker's own name, model or version";
const NO_PLACE: &str = "JK gives its one MOSFET probe place 0, and we give it 1 as Seplos does";
const ONE_AMBIENT: &str = "we have one board temperature, so its highest and lowest are the mean";
const ONE_PACK: &str = "a bank answers as one pack, so the first of the three is compared";

#[rustfmt::skip]
pub(super) const DIFFERENCES: &[(&[&str], Part, &str)] = &[
    (JK_AS_PYLON, Can(&[0x35E], 0..8), NAME),
    (TO_VICTRON, Can(&[0x35E], 0..8), NAME),
    (TO_VICTRON, Can(&[0x35F], 0..2), NAME),
    (&["jk_victron_mode"], Can(&[0x370, 0x371], 0..8), NAME),
    (&["jk_to_growatt_inverter_can", "seplos_to_growatt_inverter_can"], Can(&[0x320], 0..8), NAME),
    (&["seplos_growatt_status"], Register(0x1C, 0xFFFF), NAME),
    (JK_AS_PYLON, Can(&[0x370], 0..4), "JK sends whole degrees where the Seplos document has tenths"),
    (&["ecoworthy_pylon_v2"], NotSent(&[0x35F]), "it is no part of Pylon's set"),
    (&["ecoworthy_pylon_v2"], Can(&[0x377], 0..4), "its own 0x371 names another probe as the hottest"),
    (&["seplos_sma_mode"], Can(&[0x351], 6..8), "SMA drops a discharge voltage of 51.2 V, so we send its 48 V"),
    (TO_VICTRON, Can(&[0x35A], 0..8), "each spells a healthy pack its own way, and we use Seplos's"),
    (&["jk_victron_mode", "byd_lvs_to_victron"], Can(&[0x374, 0x375, 0x376, 0x377], 0..8), "free text"),
    (BYD, Can(&[0x355], 4..6), "BYD leaves the fine charge state at zero"),
    (BYD, NotSent(&[0x35B, 0x382]), "one has no known meaning, and our product name is in 0x370"),
    (JK_GROWATT_CAN, Can(&[0x312], 7..8), "JK leaves the cell count at zero"),
    (JK_GROWATT_CAN, Can(&[0x313], 5..6), "the log has two highest temperatures, and we take that of 0x322"),
    (&["jk_own_can"], Can(&[0x18F1_28F4], 4..6), "no known meaning"),
    (&["jk_own_can"], NotSent(&[0x18F2_28F4, 0x18F4_28F4, 0x18F5_28F4]), "not fully decoded"),
    (&["pylontech_us2000_x3_analog"], Info(1..2), ONE_PACK),
    (&["pylontech_us2000_x3_analog"], Info(55..161), ONE_PACK),
    (&["pylontech_up2500_analog"], Info(0..1), "our change marker is always set"),
    (JK_ANALOG, Info(34..35), NO_PLACE),
    (JK_ANALOG, Info(38..39), NO_PLACE),
    (JK_ANALOG, Info(44..45), NO_PLACE),
    (JK_ANALOG, Info(48..49), NO_PLACE),
    (&["seplos_to_anenji_analog"], Info(41..43), ONE_AMBIENT),
    (&["seplos_to_anenji_analog"], Info(45..47), ONE_AMBIENT),
    (&["jk_limit_wraps_above_65v"], Info(0..2), "JK wraps 67 V, and we saturate"),
    (JK_GROWATT, Register(0x12, 0xFFFF), "we send no date"),
    (&["jk_to_growatt_inverter_status", "jk_8s_growatt_status"], Register(0x13, 0x0C00),
        "JK claims to know the inverter's state, and we say none as Seplos does"),
    (JK_GROWATT, Register(0x29, 0xFFFF), "JK leaves the cell count at zero"),
    (&["seplos_growatt_exception"], Refusal, "those registers hold limits that an inverter asks for"),
];

/// Where the logged request rightly gets another reply from us: one that gets the logged reply.
pub(super) fn stand_in_request(name: &str) -> Option<Vec<u8>> {
    match name {
        // We know command 0x42, so we are asked for one that we refuse.
        "jk_refuses_0x42" => Some(ascii_frame(0x20, 0x42, 0x95, &[2])),
        // JK starts its cells one register early.
        "jk_to_growatt_inverter_cells" => Some(read_request(0x71, 17)),
        _ => None,
    }
}
