//! The levels at which the board trips.

use bms_client::recording::Channel;
use bms_client::settings::Sheet;
use bms_proto::AlarmKind;
use bms_proto::settings::{Field, SettingId};

/// Each with a channel of the chart that it belongs on.
const CHARTED: [(AlarmKind, Channel); 10] = [
    (AlarmKind::CellHigh, Channel::Cell(1)),
    (AlarmKind::CellLow, Channel::Cell(1)),
    (AlarmKind::CellSpread, Channel::Spread),
    (AlarmKind::ChargeCurrent, Channel::Current),
    (AlarmKind::DischargeCurrent, Channel::Current),
    (AlarmKind::SocLow, Channel::ChargeState),
    (AlarmKind::ChargeHot, Channel::Probe(1)),
    (AlarmKind::ChargeCold, Channel::Probe(1)),
    (AlarmKind::DischargeHot, Channel::Probe(1)),
    (AlarmKind::DischargeCold, Channel::Probe(1)),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Limit {
    pub(super) kind: AlarmKind,
    pub(super) channel: Channel,
    /// In the channel's unit, and with its sign.
    pub(super) level: i32,
}

/// Those of the protections that are switched on.
pub(super) fn of(sheet: &Sheet) -> Vec<Limit> {
    let value = |kind, field| Some(sheet.entry(SettingId::of(kind, field)?.setting()?.key())?.value);
    let limit = |(kind, channel)| {
        let level = value(kind, Field::Trip).filter(|_| value(kind, Field::Enabled) != Some(0))?;
        Some(Limit { kind, channel, level: if kind == AlarmKind::DischargeCurrent { -level } else { level } })
    };
    CHARTED.into_iter().filter_map(limit).collect()
}
