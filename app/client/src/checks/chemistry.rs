//! Which chemistry the cells have. Most boards do not say, and one that does may have been set wrong.

use bms_proto::Chemistry;

use super::Visit;

/// Only cells of a chemistry move this share of their capacity within its band of voltages.
const PROOF: f64 = 0.4;
/// A full LFP cell reaches into the voltages of NMC.
const HIGHEST_LFP_MV: i32 = 3700;

#[derive(Clone, Copy)]
pub(super) struct Cells {
    pub(super) chemistry: Chemistry,
    pub(super) source: Source,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    /// The user has read the label.
    Label,
    /// The charge that has flowed at the voltages of this chemistry.
    Proven,
    /// The cells' present voltages.
    Voltages,
    /// The board's settings, while the cells are at no other chemistry's voltages.
    Settings,
    /// The board's settings, although the cells are at the voltages of this chemistry.
    Doubted(Chemistry),
}

impl Cells {
    /// A board may be set for the wrong one.
    pub(super) fn is_sure(self) -> bool {
        matches!(self.source, Source::Label | Source::Proven)
    }
}

pub(super) fn identify(visit: &Visit) -> Option<Cells> {
    let (count, capacity_ah) = (&visit.examination.count, visit.examination.capacity_ah());
    let is_proven = |chemistry: &Chemistry| count.moved_as(*chemistry) >= PROOF * capacity_ah;
    let has_swung = visit.examination.capacity.swing_ah >= PROOF * capacity_ah;
    let by_shape = match count.highest_mv {
        ..=HIGHEST_LFP_MV if has_swung && count.has_plateau() => Some(Chemistry::Lfp),
        ..2800 if has_swung => Some(Chemistry::Lto),
        3900.. if has_swung && !count.has_plateau() => Some(Chemistry::Nmc),
        _ => None,
    };
    let proven = [Chemistry::Nmc, Chemistry::Lfp, Chemistry::Lto].into_iter().find(is_proven).or(by_shape);
    let median_mv = count.last.as_ref().map_or(0, |frame| frame.median_mv);
    let proven = if has_swung && count.has_overshot_plateau() { Some(Chemistry::Lfp) } else { proven };
    let (chemistry, source) = match (visit.chemistry, proven, set_for(visit), count.looks_like()) {
        (Some(label), ..) => (label, Source::Label),
        (_, Some(proven), ..) => (proven, Source::Proven),
        (_, _, Some(Chemistry::Lfp), Some(Chemistry::Nmc)) if median_mv <= HIGHEST_LFP_MV => {
            (Chemistry::Lfp, Source::Settings)
        }
        (_, _, Some(set), Some(looks)) if set != looks => (set, Source::Doubted(looks)),
        (_, _, Some(set), _) => (set, Source::Settings),
        (_, _, None, _)
            if count.highest_mv >= 3900
                && count.moved_as(Chemistry::Nmc) >= count.moved_as(Chemistry::Lfp) =>
        {
            (Chemistry::Nmc, Source::Voltages)
        }
        (_, _, None, Some(Chemistry::Nmc)) if median_mv <= HIGHEST_LFP_MV => return None,
        (_, _, None, looks) => (looks?, Source::Voltages),
    };
    Some(Cells { chemistry, source })
}

/// The chemistry that the board is set for: by name, or else by where it stops charging.
fn set_for(visit: &Visit) -> Option<Chemistry> {
    let value = |key| Some(visit.settings.as_ref()?.entry(key)?.value);
    value("chemistry").and_then(Chemistry::from_code).or_else(|| {
        Some(match value("cell_high.trip_mv")? {
            ..3100 => Chemistry::Lto,
            3100..4000 => Chemistry::Lfp,
            _ => Chemistry::Nmc,
        })
    })
}
