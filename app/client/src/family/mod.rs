//! What every board family has in common: its descriptor, its driver's interface, safe writing and detection.
//! Nothing here names a make.

pub(crate) mod clock;
pub(crate) mod decoded;
pub(crate) mod detect;
mod driver;
mod known;
pub(crate) mod listener;
pub(crate) mod unchecked;
pub(crate) mod write;

use std::ops::RangeInclusive;
use std::time::Duration;

use bms_proto::{Scan, UserSwitches};

pub use self::decoded::Decoded;
pub(crate) use self::detect::{FULL_PATIENCE, Found, Probe, QUICK_PATIENCE, USUAL_PATIENCE};
pub(crate) use self::driver::{
    Driver, NO_PASSWORD, NOT_OFFERED, ONLY_READ, Peer, ask_modbus, ensure_same, optional, recognise, refused,
    secondary,
};
pub(crate) use self::known::{Extra, Known};
use crate::link::bus::Bus;
use crate::link::traffic::Framing;
use crate::model::settings::Sheet;
use crate::model::settings::vendor::{Memory, Table};
use crate::{Capabilities, Error, Module, Place, Protocol, Sample, Service};

/// All that the rest of the client may ask of a make. It has no defaults, so that a new make must answer everything.
pub(crate) struct Family {
    pub(crate) protocol: Protocol,
    /// The speeds to try, likeliest first.
    pub(crate) bauds: &'static [u32],
    /// `None` for a make with one board to a line.
    pub(crate) addressing: Option<Addressing>,
    /// How its frames are found in the traffic. Several makes may share one.
    pub(crate) framing: &'static Framing,
    /// Asks whether a board is at a place, by reads that change nothing on any make.
    pub(crate) probe: ProbeFn,
    /// How long the first probe waits for an answer.
    pub(crate) patience: Duration,
    /// The longest that its boards may take.
    pub(crate) full_patience: Duration,
    /// A protocol that the same board may answer too, and that tells more.
    pub(crate) richer: Option<Protocol>,
    /// For boards that may answer only a write. It goes only to a unit that has never been heard to answer.
    pub(crate) trigger: Option<ProbeFn>,
    /// `None` if its packs never poll one another.
    pub(crate) master: Option<Master>,
    /// `None` if its boards have no Bluetooth module.
    pub(crate) bluetooth: Option<Bluetooth>,
    pub(crate) decode: DecodeFn,
    /// Whether a decoded reading must add up to a pack, because other makes' replies pass for its own.
    pub(crate) has_lookalikes: bool,
    /// `None` for a make that gives none, and for our own board, whose table is in `bms-proto`.
    pub(crate) settings: Option<&'static Table>,
    /// Whether its driver must put the board into a mode to read the settings. Such a read is never cut short, and
    /// [`Driver::leave`] follows it whatever the result.
    pub(crate) reads_in_mode: bool,
    pub(crate) password: PasswordKind,
    pub(crate) history: HistoryKind,
    /// Where to plug in, for when nothing answers.
    pub(crate) wiring_help: &'static [&'static str],
}

pub(crate) type ProbeFn = fn(&mut Probe) -> Result<Found, Error>;
/// Takes the request, if it is known, and the response.
pub(crate) type DecodeFn = fn(Option<&[u8]>, &[u8], &mut Decoded) -> Result<(), Error>;

pub(crate) struct Bluetooth {
    /// The name by which a board is listed before its protocol is known.
    pub(crate) make: &'static str,
    pub(crate) services: &'static [Service],
    /// Whether a module looks like one of this make's. It is then asked first.
    pub(crate) is_advertised: fn(&Module) -> bool,
    /// For a make whose frames differ from those on a wire.
    pub(crate) framing: Option<&'static Framing>,
    /// Takes the place of the family's.
    pub(crate) probe: ProbeFn,
    /// Those of the packs that a module may reach, its own pack's usual one first.
    pub(crate) addresses: RangeInclusive<u8>,
}

/// A board without a serial number is told from its twins by its Bluetooth module, which stays with it.
pub(crate) fn known_by_module(bus: &Bus, mut sample: Sample) -> Sample {
    if let Some(module) = bus.module().filter(|_| sample.identity.serial.is_none()) {
        sample.stored_key = Some(format!("{} via {}", sample.board_key(), module.id));
    }
    sample
}

pub(crate) struct Addressing {
    /// Those that a lone board has at this speed as it leaves the factory, likeliest first.
    pub(crate) usual: fn(u32) -> &'static [u8],
    /// Those that a search goes through at this speed.
    pub(crate) swept: fn(u32) -> Vec<u8>,
    pub(crate) highest: u8,
    /// The Modbus unit of an address, where another kind of device may answer in its place.
    pub(crate) modbus_unit: Option<fn(u8) -> u8>,
    /// The address of a pack that answers for those above it.
    pub(crate) relay: Option<u8>,
}

/// The addresses that four DIP switches set.
pub(crate) fn switched(_baud: u32) -> Vec<u8> {
    (0..=15).collect()
}

/// The same for a make that counts from 1.
pub(crate) fn switched_from_1(_baud: u32) -> Vec<u8> {
    (1..=15).collect()
}

/// A pack that polls the others on its bus.
pub(crate) struct Master {
    /// Whether the frame that begins here is one of its polls.
    pub(crate) is_poll: fn(&[u8]) -> Scan<bool>,
    /// How long to listen for it when the user has named the make.
    pub(crate) listen_when_named: Duration,
    /// The same before a board is asked that answered at this address last time.
    pub(crate) listen_when_remembered: fn(u8) -> Duration,
    pub(crate) sharing: Sharing,
}

/// What can be done on a bus that a master polls.
pub(crate) enum Sharing {
    /// Everything, as it leaves room for our requests.
    TakesTurns,
    Overheard(Overheard),
    /// Nothing, for this reason.
    Refused(&'static str),
    /// The same, where the master is an inverter. That does not stop a user who has named a make with another master.
    Inverter(&'static str),
}

/// How packs are read from their answers to their master.
pub(crate) struct Overheard {
    /// Why no more can be done, and what to do about it.
    pub(crate) explanation: &'static str,
    pub(crate) capabilities: Capabilities,
    /// The longest that the master takes to come round to a pack again.
    pub(crate) round: Duration,
    pub(crate) scan: ScanPack,
    /// How long the line may be left unread before what has arrived meanwhile is dropped as stale.
    pub(crate) keeps_for: Duration,
    pub(crate) master_address: u8,
    /// Whether the master sends its own values too.
    pub(crate) is_master_heard: bool,
    /// For a master that leaves pauses in which a slave can be asked.
    pub(crate) ask_slave: Option<AskSlave>,
    /// For a master that also asks for the settings.
    pub(crate) settings: Option<OverheardSettings>,
}

/// What the frame that begins here says, and of the pack at which address.
pub(crate) type ScanPack = fn(&[u8]) -> Scan<Option<(u8, Heard)>>;
pub(crate) type AskSlave = fn(&mut Bus, Place) -> Result<Box<dyn Driver>, Error>;

pub(crate) struct OverheardSettings {
    pub(crate) sheet: fn(Memory) -> Result<Sheet, Error>,
    pub(crate) switches: fn(&Memory) -> Option<UserSwitches>,
}

/// What one pack said.
pub(crate) enum Heard {
    Live(Box<Sample>),
    Settings(Memory),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PasswordKind {
    /// Every change needs it.
    Checked,
    /// The board says whether it is still the factory's, but does not ask for it on this port.
    Reported,
    Absent,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum HistoryKind {
    /// Events with numbers and UTC times, of which only the new ones need be read.
    Numbered,
    /// Events with local times, which are read whole and matched by content.
    Events,
    /// The same, but each record holds a state, and its events are inferred from its neighbours.
    States,
    /// Totals without a time, which every change of settings erases.
    Counters,
}

impl Family {
    pub(crate) fn usual_addresses(&self, baud: u32) -> &'static [u8] {
        self.addressing.as_ref().map_or(&[0], |addressing| (addressing.usual)(baud))
    }

    pub(crate) fn is_modbus(&self) -> bool {
        self.addressing.as_ref().is_some_and(|addressing| addressing.modbus_unit.is_some())
    }

    pub(crate) fn sharing(&self) -> Option<&Sharing> {
        self.master.as_ref().map(|master| &master.sharing)
    }
}
