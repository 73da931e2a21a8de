//! Which chemistry the cells have. Most boards do not say, and one that does may have been set wrong.

use bms_proto::Chemistry;

use super::Visit;

/// Only cells of a chemistry move this share of their capacity within its band of voltages.
const PROOF: f64 = 0.4;

#[derive(Clone, Copy)]
pub(super) struct Cells {
    pub(super) chemistry: Chemistry,
    pub(super) source: Source,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    /// The user has read the label.
    Label,
    /// The cells' voltages.
    Voltages,
    /// The board's settings, while the cells are at no other chemistry's voltages.
    Settings,
    /// The board's settings, although the cells are at the voltages of this chemistry.
    Doubted(Chemistry),
}

pub(super) fn identify(visit: &Visit) -> Option<Cells> {
    let (count, capacity_ah) = (&visit.examination.count, visit.examination.capacity_ah());
    let is_proven = |chemistry: &Chemistry| count.moved_as(*chemistry) >= PROOF * capacity_ah;
    let proven = [Chemistry::Nmc, Chemistry::Lfp, Chemistry::Lto].into_iter().find(is_proven);
    let median_mv = count.last.as_ref().map_or(0, |frame| frame.median_mv);
    let (chemistry, source) = match (visit.chemistry, proven, set_for(visit), count.looks_like()) {
        (Some(label), ..) => (label, Source::Label),
        (_, Some(proven), ..) => (proven, Source::Voltages),
        // A full LFP cell reaches into the voltages of NMC.
        (_, _, Some(Chemistry::Lfp), Some(Chemistry::Nmc)) if median_mv <= 3700 => {
            (Chemistry::Lfp, Source::Settings)
        }
        (_, _, Some(set), Some(looks)) if set != looks => (set, Source::Doubted(looks)),
        (_, _, Some(set), _) => (set, Source::Settings),
        (_, _, None, Some(Chemistry::Nmc)) if median_mv <= 3700 => return None,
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
