//! Watching a pack on a bus where another pack is the master. Nothing is ever sent.

use std::collections::BTreeSet;
use std::time::Duration;

use bms_proto::jk::{Live, Message, Trigger, View};
use bms_proto::modbus::{Action, Request};
use bms_proto::seplos::{self, SlaveSummary, command};
use bms_proto::{Identity, Scan, Unit, pace};

use super::jk::port::scan_frame;
use super::{Driver, jk};
use crate::bus::Bus;
use crate::settings::Sheet;
use crate::settings::vendor::{Memory, jk as jk_table};
use crate::{Capabilities, Capability, Detail, Error, Protocol, Sample, consistency, tr, tr_later};

pub(super) const JK_MASTER: &str = tr_later!(
    "A JK board at address 0 is the master of this bus, and our requests would collide with its own, so \
    Cellwright only listens. To change a pack or read its history, plug into its RS485-1 socket, with that port set to protocol 1 in JK's app."
);
pub(super) const SEPLOS_MASTER: &str = tr_later!(
    "A Seplos master polls this bus. It never answers here itself, and its slaves send it only a summary. \
    Choose a slave's address to ask that pack directly. For the master, use its CAN socket at 9600 baud, or turn its DIP switches 5 to 8 off meanwhile."
);
pub(super) const PACE_MASTER: &str = tr_later!(
    "A PACE master polls this bus without pause, and our requests would collide with its own, so nothing was sent. \
    Plug into the master's RS232 socket, which reports the whole bank."
);

/// The longest that a master of this family takes to come round to a pack again.
fn cycle(protocol: Protocol) -> Duration {
    Duration::from_secs(if protocol == Protocol::Jk { 16 } else { 4 })
}

/// The family whose master's traffic begins here.
pub(super) fn scan_master(bytes: &[u8]) -> Scan<Option<Protocol>> {
    if bytes.starts_with(b"~") {
        return seplos::Frame::scan(bytes).map(|frame| match (frame.version, frame.code) {
            (pace::VERSION, pace::PACK_COUNT) => Some(Protocol::Pace),
            (_, command::SLAVE_POLL) => Some(Protocol::Seplos),
            _ => None,
        });
    }
    Message::scan(bytes).map(|message| match message {
        Message::Request(Request { action: Action::Write { register, .. }, .. })
            if register == Trigger::Live as u16 =>
        {
            Some(Protocol::Jk)
        }
        Message::Request(request) if bms_proto::native::bank::is_from_master(&request) => {
            Some(Protocol::Native)
        }
        _ => None,
    })
}

/// What one pack said.
enum Heard {
    Live(Box<Sample>),
    Settings(Memory),
}

fn scan_pack(protocol: Protocol, bytes: &[u8]) -> Scan<Option<(u8, Heard)>> {
    let live = |address, snapshot, details| {
        Heard::Live(
            Sample { details, ..Sample::new(protocol, Some(address), Identity::default(), snapshot) }.into(),
        )
    };
    if protocol == Protocol::Seplos {
        return seplos::Frame::scan(bytes).map(|frame| {
            let summary =
                SlaveSummary::decode(&frame.info).ok().filter(|_| frame.code == command::SLAVE_POLL)?;
            consistency::check_size(&summary.snapshot).ok()?;
            let ([highest, lowest], [hottest, coldest]) = (summary.cell_extremes, summary.probe_extremes);
            let cells =
                [("max_cell_mv", tr!("Highest cell"), highest), ("min_cell_mv", tr!("Lowest cell"), lowest)];
            let probes = [
                ("max_temperature_c", tr!("Hottest probe"), hottest),
                ("min_temperature_c", tr!("Coldest probe"), coldest),
            ];
            let cells =
                cells.map(|(key, label, cell)| Detail::number(key, label, Unit::CellMillivolts.of(cell.0)));
            let probes = probes.into_iter().filter_map(|(key, label, probe)| {
                Some(Detail::number(key, label, Unit::DeciCelsius.of(probe?.0)))
            });
            Some((
                frame.address,
                live(frame.address, summary.snapshot, cells.into_iter().chain(probes).collect()),
            ))
        });
    }
    match scan_frame(bytes) {
        Scan::Found((_, None), _) => Scan::Incomplete,
        Scan::Noise => Message::scan(bytes).map(|_| None),
        found => found.map(|(frame, ack)| match (ack?, View::of_frame(frame)?) {
            ((address, register), view)
                if register == Trigger::Live as u16 && frame.frame_type() == Trigger::Live.frame_type() =>
            {
                let values = Some(Live::decode(&view, None)).filter(jk::is_possible)?;
                let details = jk::details::of(&view, &values);
                Some((address, live(address, values.snapshot, details)))
            }
            ((address, _), view) if frame.frame_type() == Trigger::Settings.frame_type() => {
                Some((address, Heard::Settings(jk_table::memory(&view, &jk_table::fields(None, 32)))))
            }
            _ => None,
        }),
    }
}

/// The addresses that speak during one round of the master's.
pub(super) fn addresses(bus: &mut Bus, protocol: Protocol) -> Result<BTreeSet<u8>, Error> {
    let mut heard = BTreeSet::new();
    bus.listen(2 * cycle(protocol), |bytes| {
        scan_pack(protocol, bytes).map(|pack| {
            matches!(pack, Some((address, Heard::Live(_))) if !heard.insert(address)).then_some(())
        })
    })?;
    Ok(heard)
}

pub(super) struct Listener {
    protocol: Protocol,
    /// Until it is known, the first pack heard is the one.
    pub(super) address: Option<u8>,
    /// The snapshot that proved the pack to be there, for the first caller.
    first: Option<Box<Sample>>,
    settings: Option<Memory>,
    settings_heard: Duration,
    /// A frame's 8-bit sum is too weak to trust, so settings count only when heard twice in a row.
    last_heard: Option<Memory>,
    last_listened: Duration,
}

impl Listener {
    pub(super) fn start(bus: &mut Bus, protocol: Protocol, address: Option<u8>) -> Result<Self, Error> {
        let (explanation, master) =
            if protocol == Protocol::Jk { (JK_MASTER, Some(0)) } else { (SEPLOS_MASTER, None) };
        let mut listener = Self {
            protocol,
            address: address.or(master),
            first: None,
            settings: None,
            settings_heard: Duration::ZERO,
            last_heard: None,
            last_listened: bus.now(),
        };
        let absent = |error: Error| if error.is_unanswered() { Error::BusMaster(explanation) } else { error };
        if protocol == Protocol::Seplos && address == Some(0) {
            return Err(Error::BusMaster(explanation));
        }
        listener.first = listener.next(bus, true).map_err(absent)?;
        Ok(listener)
    }

    /// Waits for our pack's live values or, if `wants_live` is false, its settings.
    fn next(&mut self, bus: &mut Bus, wants_live: bool) -> Result<Option<Box<Sample>>, Error> {
        // Frames that have waited in the system's buffer are of unknown age.
        if bus.now() - self.last_listened > Duration::from_secs(1) {
            bus.await_silence(Duration::ZERO)?;
        }
        let started = bus.now();
        let rounds = if wants_live { 1 } else { 3 };
        let (found, any) = bus.listen(rounds * cycle(self.protocol), |bytes| {
            scan_pack(self.protocol, bytes).map(|pack| {
                match pack.filter(|(address, _)| *self.address.get_or_insert(*address) == *address)?.1 {
                    Heard::Live(sample) => wants_live.then_some(Some(sample)),
                    Heard::Settings(memory) => {
                        self.last_heard.replace(memory.clone()).filter(|last| *last == memory)?;
                        (self.settings, self.settings_heard) = (Some(memory), started);
                        (!wants_live).then_some(None)
                    }
                }
            })
        })?;
        self.last_listened = bus.now();
        found.ok_or(if any { Error::Garbled } else { Error::StoppedAnswering })
    }
}

impl Driver for Listener {
    /// A master never asks its packs who they are.
    fn is_same(&mut self, _: &mut Bus) -> Result<bool, Error> {
        Ok(true)
    }

    fn capabilities(&self) -> Capabilities {
        match self.protocol {
            Protocol::Jk => {
                Capabilities(|capability| (capability != Capability::ReadSettings).then_some(JK_MASTER))
            }
            _ => Capabilities(|_| Some(SEPLOS_MASTER)),
        }
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let first = self.first.take().filter(|_| bus.now() - self.last_listened < Duration::from_secs(1));
        let mut sample =
            *if first.is_some() { first } else { self.next(bus, true)? }.ok_or(Error::Garbled)?;
        sample.snapshot.switches = self.settings.as_ref().and_then(jk::user_switches);
        sample.listening = self.capabilities().why_not(Capability::WriteSettings);
        sample.fresh_for = cycle(self.protocol);
        Ok(sample)
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        if self.settings.is_none() || bus.now() - self.settings_heard > cycle(self.protocol) {
            self.next(bus, false)?;
        }
        jk::sheet(self.settings.clone().unwrap_or_default(), |cell_count| jk_table::fields(None, cell_count))
    }
}
