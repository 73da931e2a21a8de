//! The `.jkcfg` file of JK's app, which is reported to be the settings frame followed by the info frame.

use bms_proto::Scan;
use bms_proto::jk::{self, Frame, Info, View};

use super::{driver, settings};
use crate::model::settings::Sheet;
use crate::model::settings::vendor::Export;
use crate::{tr, tr_later};

pub(super) const EXPORT: Export = Export {
    head: &[0x55, 0xAA, 0xEB, 0x90],
    read,
    note: tr_later!(
        "The layout of .jkcfg files is known only from a report, and no real file was tried. Check every value against JK's app."
    ),
};

fn read(bytes: &[u8]) -> Result<Sheet, String> {
    if bytes.len() != 2 * Frame::LENGTH {
        return Err(tr!("a .jkcfg file has 600 bytes, two frames of 300").into());
    }
    let view = |at: usize, block: u16| match Frame::scan(&bytes[at..]) {
        Scan::Found(frame, _) => View::of_frame(frame)
            .filter(|view| view.block() == block)
            .ok_or(tr!("it is not JK's settings frame followed by its info frame")),
        _ => Err(tr!("one of its two checksums is wrong")),
    };
    let (values, info) = (view(0, jk::SETTINGS)?, Info::decode(&view(Frame::LENGTH, jk::INFO)?));
    let firmware = info.firmware_major().map(|major| (major, info.firmware_minor().unwrap_or(0)));
    let memory = settings::memory(&values, &settings::fields(firmware, 32));
    driver::sheet(memory, |cell_count| settings::fields(firmware, cell_count))
        .map_err(|error| error.to_string())
}
