//! Which board it is, and the pack when last seen.

use bms_proto::{Snapshot, Unit, Watched};

use super::html::{self, Html, pair, tag};
use crate::checks::{Diagnosis, Visit};
use crate::recording::Channel;
use crate::words::{shown, translate};
use crate::{Sample, explain, tr};

pub(super) fn section(visit: &Visit, diagnosis: &Diagnosis) -> Html {
    let snapshot = visit.examination.last_snapshot().map(|(_, snapshot)| snapshot);
    let mut rows = visit.sample.as_ref().map(identity).unwrap_or_default();
    rows.push((tr!("Chemistry"), diagnosis.chemistry.map(|chemistry| translate(chemistry.label()).into())));
    rows.extend(snapshot.map(state).unwrap_or_default());
    let pairs: Html = rows.into_iter().filter_map(|(label, value)| Some(pair(label, value?))).collect();
    let sentences = snapshot.filter(|_| visit.log.is_none()).map(explain::summary).unwrap_or_default();
    let said = sentences.into_iter().map(|sentence| sentence.text).collect::<Vec<_>>().join(" ");
    let said =
        if said.is_empty() { Html::default() } else { tag("p", tr!("The board's own status: {said}")) };
    html::section(tr!("Board and pack"), [tag("div class=two", pairs), said])
}

fn identity(sample: &Sample) -> Vec<(&'static str, Option<String>)> {
    let text =
        |text: &Option<bms_proto::Text>| text.as_deref().filter(|text| !text.is_empty()).map(String::from);
    let identity = &sample.identity;
    vec![
        (tr!("Model"), text(&identity.model)),
        (tr!("Serial number"), text(&identity.serial)),
        (tr!("Hardware"), text(&identity.hardware)),
        (tr!("Firmware"), text(&identity.firmware)),
        (tr!("Protocol"), Some(sample.protocol.to_string())),
        (tr!("Address"), sample.address.map(|address| address.to_string())),
        (tr!("Owner's note"), text(&identity.user_text)),
    ]
}

fn state(snapshot: &Snapshot) -> Vec<(&'static str, Option<String>)> {
    let pack = &snapshot.pack;
    let text = |unit: Unit, raw: Option<i32>| raw.map(|raw| shown(unit.of(raw)).to_string());
    let rounded = |raw: i32, step: i32| raw.saturating_add(raw.signum() * step / 2) / step * step;
    let [coldest, hottest] = [Watched::ColdestProbe, Watched::HottestProbe]
        .map(|probe| text(Unit::DeciCelsius, pack.reading(probe).map(|it| it.value)));
    vec![
        (
            tr!("Cells in series"),
            Some(pack.cells.len()).filter(|count| *count > 0).map(|count| count.to_string()),
        ),
        (tr!("Pack voltage"), text(Unit::PackMillivolts, pack.voltage.map(|it| rounded(it.0, 10)))),
        (tr!("Current"), text(Unit::Milliamps, pack.current.map(|it| rounded(it.0, 100)))),
        (tr!("Charge state"), text(Unit::Permille, pack.soc.map(|it| it.0))),
        (tr!("Cell spread"), text(Unit::SpreadMillivolts, Channel::Spread.of(pack))),
        (tr!("Capacity when full"), text(Unit::MilliampHours, snapshot.full.map(|it| rounded(it.0, 100)))),
        (tr!("Rated capacity"), text(Unit::MilliampHours, snapshot.rated.map(|it| it.0))),
        (tr!("State of health"), text(Unit::Permille, snapshot.health.map(|it| it.0))),
        (tr!("Cycles"), snapshot.cycles.map(|cycles| cycles.to_string())),
        (tr!("Cell probes"), coldest.zip(hottest).map(|(coldest, hottest)| format!("{coldest} … {hottest}"))),
        (tr!("MOSFET temperature"), text(Unit::DeciCelsius, pack.mos_temperature.map(|it| it.0))),
    ]
}
