//! The board counts seconds of local time from 2020.

use bms_proto::UnixSeconds;
use jiff::SignedDuration;

use crate::Error;
use crate::family::clock::{EPOCH, to_civil, to_unix};

pub(in crate::families::jk) fn from_jk(seconds: u32) -> Option<UnixSeconds> {
    if seconds == 0 {
        return None;
    }
    to_unix(EPOCH.checked_add(SignedDuration::from_secs(seconds.into())).ok()?)
}

pub(in crate::families::jk) fn to_jk(time: UnixSeconds) -> Result<u32, Error> {
    Ok(to_civil(time)?.duration_since(EPOCH).as_secs() as u32)
}
