//! A bus on which a Seplos master polls its slaves.

use std::time::Duration;

use bms_proto::seplos::{Frame, SlaveSummary, command};
use bms_proto::{Identity, Unit};

use super::driver::{Seplos, peer};
use crate::family::{Driver, FULL_PATIENCE, Heard, Master, Overheard, Sharing};
use crate::link::bus::Bus;
use crate::model::consistency;
use crate::{Capabilities, Detail, Error, Place, Protocol, Sample, tr, tr_later};

const EXPLANATION: &str = tr_later!(
    "A Seplos master polls this bus. It never answers here itself, and its slaves send it only a summary. \
    Choose a slave's address to ask that pack directly. For the master, use its CAN socket at 9600 baud, or turn its DIP switches 5 to 8 off meanwhile."
);
/// It starts a round every second.
const LONGEST_PAUSE: Duration = Duration::from_millis(1100);

pub(super) const MASTER: Master = Master {
    is_poll: |bytes| Frame::scan(bytes).map(|frame| frame.code == command::SLAVE_POLL),
    listen_when_named: LONGEST_PAUSE,
    // It is at address 0 and never answers, so an answer from there rules one out.
    listen_when_remembered: |address| if address == 0 { Duration::from_millis(250) } else { LONGEST_PAUSE },
    sharing: Sharing::Overheard(Overheard {
        explanation: EXPLANATION,
        capabilities: Capabilities(|_| Some(EXPLANATION)),
        round: Duration::from_secs(4),
        scan: |bytes| {
            Frame::scan(bytes).map(|frame| Some((frame.address, Heard::Live(summary(&frame)?.into()))))
        },
        keeps_for: Duration::from_secs(1),
        master_address: 0,
        is_master_heard: false,
        ask_slave: Some(ask_slave),
        settings: None,
    }),
};

fn ask_slave(bus: &mut Bus, place: Place) -> Result<Box<dyn Driver>, Error> {
    let peer = peer(place.address, place.baud, true);
    let reply = peer.probe(bus, FULL_PATIENCE).or_else(|_| peer.probe(bus, FULL_PATIENCE));
    let reply =
        reply.map_err(|error| if error.is_unanswered() { Error::BusMaster(EXPLANATION) } else { error })?;
    Ok(Box::new(Seplos::new(bus, &reply, true)?))
}

fn summary(frame: &Frame) -> Option<Sample> {
    if frame.code != command::SLAVE_POLL {
        return None;
    }
    let summary = SlaveSummary::decode(&frame.info).ok()?;
    consistency::check_size(&summary.snapshot).ok()?;
    let ([highest, lowest], [hottest, coldest]) = (summary.cell_extremes, summary.probe_extremes);
    let cells = [("max_cell_mv", tr!("Highest cell"), highest), ("min_cell_mv", tr!("Lowest cell"), lowest)];
    let probes = [
        ("max_temperature_c", tr!("Hottest probe"), hottest),
        ("min_temperature_c", tr!("Coldest probe"), coldest),
    ];
    let cells = cells.map(|(key, label, cell)| Detail::number(key, label, Unit::CellMillivolts.of(cell.0)));
    let probes = probes
        .into_iter()
        .filter_map(|(key, label, probe)| Some(Detail::number(key, label, Unit::DeciCelsius.of(probe?.0))));
    let details = cells.into_iter().chain(probes).collect();
    Some(Sample {
        details,
        ..Sample::new(Protocol::Seplos, Some(frame.address), Identity::default(), summary.snapshot)
    })
}
