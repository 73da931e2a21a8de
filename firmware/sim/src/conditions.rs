//! The world around the simulated board.

use std::collections::BTreeSet;

use bms_proto::{DeciCelsius, Milliamps, Permille};

use crate::Sensors;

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
    /// The cable is too long for more than 19200 baud.
    LongCable,
    /// The adapter is out of its USB socket. A port that was open stays dead when it is back.
    AdapterUnplugged,
    /// The current reads 3 % and 0.3 A high, and the cells 0.4 % high.
    Uncalibrated,
    /// One cell's reading includes a bus bar of 1 mΩ.
    LongBusBar,
    /// The discharge switch conducts whatever it is told.
    WeldedSwitch,
    /// The current reads 45 A too low.
    ShiftedCurrent,
    /// The current's reading stays as it was.
    StuckCurrent,
    /// The port voltage's reading stays as it was.
    StuckPort,
    /// One cell probe's reading stays as it was.
    StuckProbe,
    /// Every cell probe is unplugged.
    LostProbes,
}

/// How far the charger heeds the board.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChargerKind {
    /// It holds its current and then its own voltage.
    #[default]
    Plain,
    /// The same, but only while the board's charger-enable output is on.
    Switched,
    /// It and the load keep to the board's limits, ten seconds late.
    Inverter,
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
        Self::WeldedSwitch,
        Self::LongBusBar,
        Self::Uncalibrated,
        Self::ShiftedCurrent,
        Self::StuckCurrent,
        Self::StuckPort,
        Self::StuckProbe,
        Self::LostProbes,
    ];
    /// The faults that make a line rough, each with its name in `--rough`.
    pub const ROUGH: &'static [(&'static str, Self)] = &[
        ("echo", Self::Echo),
        ("fragments", Self::Fragments),
        ("noise", Self::Noise),
        ("master", Self::OtherMaster),
        ("late", Self::LateReplies),
        ("long", Self::LongCable),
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
            Self::LongCable => "Long cable",
            Self::AdapterUnplugged => "Unplug the adapter",
            Self::Uncalibrated => "Uncalibrated sensors",
            Self::LongBusBar => "Long bus bar at cell 9",
            Self::WeldedSwitch => "Welded discharge switch",
            Self::ShiftedCurrent => "Current reads 45 A low",
            Self::StuckCurrent => "Stuck current reading",
            Self::StuckPort => "Stuck port reading",
            Self::StuckProbe => "Stuck probe",
            Self::LostProbes => "Unplug every probe",
        }
    }
}

/// What is connected to the pack, and what is wrong with it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conditions {
    /// What the load draws from each pack while the discharge switch lets it.
    pub load: Milliamps,
    /// The most that the charger gives; 0 unplugs it.
    pub charger: Milliamps,
    /// What sort of charger it is.
    pub charger_kind: ChargerKind,
    /// Whether load and charger take turns by themselves.
    pub cycling: bool,
    /// The surroundings. A change moves the whole pack at once, where a real one would take an hour.
    pub temperature: DeciCelsius,
    /// The air's relative humidity.
    pub humidity: Permille,
    /// Bit n joins assignable pin n + 1 to ground.
    pub grounded_pins: u16,
    /// Whether the board's button is down.
    pub button: bool,
    /// Seconds of the pack's life for each second on the line, from 1 to [`Self::MAX_SPEED`].
    pub speed: u32,
    /// In a bank, the address of the pack that has the faults of a pack.
    pub faulty_pack: u8,
    /// In a bank, bit n takes the pack at address n off the bus.
    pub unplugged_packs: u16,
    /// The errors of every board's sensors.
    pub sensors: Sensors,
    /// How far the current swings about its mean, at twice the mains frequency, as behind a single-phase inverter.
    pub ripple: Permille,
    /// That mains frequency.
    pub mains_millihertz: u32,
    faults: BTreeSet<Fault>,
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            load: Milliamps(0),
            charger: Milliamps(0),
            charger_kind: ChargerKind::Plain,
            humidity: Permille(450),
            grounded_pins: 0,
            cycling: false,
            temperature: DeciCelsius(230),
            button: false,
            speed: 1,
            faulty_pack: 0,
            unplugged_packs: 0,
            sensors: Sensors::EXACT,
            ripple: Permille(0),
            mains_millihertz: 50_010,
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

    /// As one pack of a bank meets them. The button and the pins are the master's.
    pub(crate) fn of_pack(&self, index: usize) -> Self {
        let faults = if index == self.faulty_pack.into() { self.faults.clone() } else { BTreeSet::new() };
        let (button, grounded_pins) = if index == 0 { (self.button, self.grounded_pins) } else { (false, 0) };
        Self { faults, button, grounded_pins, ..*self }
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
