//! The world around the simulated board.

use std::collections::BTreeSet;

use bms_proto::{DeciCelsius, Milliamps};

/// Something wrong with the pack or its wiring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Fault {
    /// The pack is nearly full and one cell has lost most of its capacity, so a charger drives it over its limit.
    Overcharge,
    /// One cell has less capacity and more resistance.
    WeakCell,
    /// One balance lead has a poor contact.
    LooseWire,
    /// One balance lead is off.
    OpenLead,
    /// A cell probe is unplugged.
    LostProbe,
    /// The cell monitor gives no readings, so new firmware fails its health check.
    DeadMonitor,
    /// The terminals are shorted.
    ShortCircuit,
    /// No byte passes on the RS485 line.
    CablePulled,
    /// The adapter hears its own requests.
    Echo,
    /// Replies come in bursts with pauses, or all at once.
    Fragments,
    /// Stray bytes, flipped bits and lost ends of frames.
    Noise,
    /// Another master asks other devices, and they answer.
    OtherMaster,
    /// Some replies come after the host has given up on them.
    LateReplies,
    /// The adapter is out of its USB socket. A port that was open stays dead when it is back.
    AdapterUnplugged,
}

impl Fault {
    /// The faults of the pack.
    pub const OF_PACK: &'static [Self] = &[
        Self::Overcharge,
        Self::WeakCell,
        Self::LooseWire,
        Self::OpenLead,
        Self::LostProbe,
        Self::DeadMonitor,
        Self::ShortCircuit,
    ];
    /// The faults that make a line rough, each with its name in `--rough`.
    pub const ROUGH: &'static [(&'static str, Self)] = &[
        ("echo", Self::Echo),
        ("fragments", Self::Fragments),
        ("noise", Self::Noise),
        ("master", Self::OtherMaster),
        ("late", Self::LateReplies),
    ];

    /// The name for people.
    pub fn label(self) -> &'static str {
        match self {
            Self::Overcharge => "Overcharge a cell",
            Self::WeakCell => "Weak cell",
            Self::LooseWire => "Loose balance lead",
            Self::OpenLead => "Open balance lead",
            Self::LostProbe => "Unplug a probe",
            Self::DeadMonitor => "Dead cell monitor",
            Self::ShortCircuit => "Short the output",
            Self::CablePulled => "Pull the RS485 cable",
            Self::Echo => "Echo",
            Self::Fragments => "Fragments",
            Self::Noise => "Noise",
            Self::OtherMaster => "Another master",
            Self::LateReplies => "Late replies",
            Self::AdapterUnplugged => "Unplug the adapter",
        }
    }
}

/// What is connected to the pack, and what is wrong with it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conditions {
    /// What the load draws while the discharge switch lets it.
    pub load: Milliamps,
    /// The most that the charger gives; 0 unplugs it.
    pub charger: Milliamps,
    /// Whether load and charger take turns by themselves.
    pub cycling: bool,
    /// The surroundings. A change moves the whole pack at once, where a real one would take an hour.
    pub temperature: DeciCelsius,
    /// Whether the board's button is down.
    pub button: bool,
    /// Seconds of the pack's life for each second on the line, from 1 to [`Self::MAX_SPEED`].
    pub speed: u32,
    faults: BTreeSet<Fault>,
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            load: Milliamps(0),
            charger: Milliamps(0),
            cycling: false,
            temperature: DeciCelsius(230),
            button: false,
            speed: 1,
            faults: BTreeSet::new(),
        }
    }
}

impl Conditions {
    /// The highest speed.
    pub const MAX_SPEED: u32 = 1000;

    /// Whether the fault is present.
    pub fn has(&self, fault: Fault) -> bool {
        self.faults.contains(&fault)
    }

    /// Adds or mends a fault. An overcharge comes with the charger that causes it.
    pub fn set(&mut self, fault: Fault, present: bool) {
        if !present {
            self.faults.remove(&fault);
        } else if self.faults.insert(fault) && fault == Fault::Overcharge {
            (self.cycling, self.load, self.charger) = (false, Milliamps(0), Milliamps(40_000));
        }
    }
}
