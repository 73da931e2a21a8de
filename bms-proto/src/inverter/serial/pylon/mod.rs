//! Pylon's ASCII protocol, which has Seplos's framing.

mod pack;
mod system;

use super::Reply;
use crate::Scan;
use crate::bytes::Put;
use crate::inverter::Options;
use crate::inverter::report::{NAME, Report};
use crate::seplos::Frame;
use crate::settings::Settings;

type Info = heapless::Vec<u8, 255>;

const VERSION: u8 = 0x20;
const FIRST_PACK: u8 = 0x02;
/// The first pack of group 1, where some inverters look for the battery.
const FIRST_GROUP: u8 = 0x12;
const ALL_PACKS: u8 = 0xFF;

const GOOD: u8 = 0x00;
const WRONG_VERSION: u8 = 0x01;
const UNKNOWN_COMMAND: u8 = 0x04;

pub(super) fn answer(
    heard: &[u8],
    report: &Report<'_>,
    settings: &Settings,
    options: &Options,
    reply: &mut Reply,
) {
    let start = heard.iter().rposition(|byte| *byte == b'~').unwrap_or(0);
    // A damaged frame may have been for another device, so it gets no error code.
    let Scan::Found(mut frame, _) = Frame::scan(heard.get(start..).unwrap_or_default()) else { return };
    let is_for_us = match (frame.address, frame.code) {
        // Return codes: this is a reply.
        (_, ..=0x0F) => false,
        // Per-pack commands have one address, or a scan would find the bank twice.
        (FIRST_PACK, _) | (FIRST_GROUP, 0x4F | 0x51 | 0x60..=0x64) | (0, 0x4F | 0x51) => true,
        _ => options.replies_as_first,
    };
    if !is_for_us {
        return;
    }
    if options.replies_as_first {
        frame.address = FIRST_PACK;
    }
    frame.code = respond(&mut frame, report, settings, options);
    frame.version = VERSION;
    reply.put(&frame.encode());
}

/// Replaces the request's payload with the reply's, and gives the return code.
fn respond(frame: &mut Frame, report: &Report<'_>, settings: &Settings, options: &Options) -> u8 {
    let (address, info) = (frame.address, &mut frame.info);
    let address_or_count = if info.first() == Some(&ALL_PACKS) { 1 } else { address };
    let version = report.battery.version;
    let serial = report.battery.serial.as_bytes();
    info.clear();
    match frame.code {
        // This is how a master asks which version to use.
        0x4F => {}
        _ if frame.version != VERSION => return WRONG_VERSION,
        0x42 => pack::values(address_or_count, report, info),
        0x44 => pack::states(address_or_count, report, info),
        0x47 => pack::parameters(settings, info),
        0x51 => {
            put_text(info, NAME, 10);
            info.put(&[version.major, version.minor]);
            put_text(info, NAME, 20);
        }
        0x60 => {
            put_text(info, NAME, 10);
            put_text(info, NAME, 20);
            info.put(&[version.major, version.minor, 1]);
            put_text(info, serial, 16);
        }
        0x61 => system::values(report, info),
        0x62 => system::alarms(report.alarms, info),
        0x63 => system::limits(report, options.negative_discharge_limit, info),
        0x92 => {
            info.put(&[address]);
            system::limits(report, true, info);
        }
        0x93 => {
            info.put(&[address]);
            put_text(info, serial, 16);
        }
        0x96 => {
            info.put(&[address, version.major, version.minor, version.major, version.minor, version.patch])
        }
        _ => return UNKNOWN_COMMAND,
    }
    GOOD
}

#[inline(never)]
fn put_text(info: &mut Info, text: &[u8], length: usize) {
    (0..length).for_each(|index| info.put(&[text.get(index).copied().unwrap_or(b' ')]));
}

#[inline(never)]
fn put_words(info: &mut Info, words: &[u16]) {
    words.iter().for_each(|word| info.put_u16(*word));
}
