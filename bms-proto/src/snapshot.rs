//! What a board reports. A value that it lacks is `None` or an empty list, never zero.

use heapless::Vec;

use crate::{
    Activity, Alarm, AlarmKind, DeciCelsius, MilliampHours, Milliamps, Milliohms, Millivolts, Permille,
    Severity, Switch, Watched,
};

/// Printable ASCII from a board.
pub type Text = heapless::String<32>;

/// Cuts at the first NUL, trims spaces and replaces what is not printable, so that no board can send control codes.
pub fn printable(bytes: &[u8]) -> Text {
    let bytes = bytes.split(|byte| *byte == 0).next().unwrap_or_default().trim_ascii();
    let mut text = Text::new();
    for byte in bytes {
        let _ = text.push(if (b' '..=b'~').contains(byte) { char::from(*byte) } else { '?' });
    }
    text
}

/// What a board says about itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// The maker's name for the board.
    pub model: Option<Text>,
    /// The hardware revision.
    pub hardware: Option<Text>,
    /// The firmware version.
    pub firmware: Option<Text>,
    /// The serial number.
    pub serial: Option<Text>,
    /// The name its owner gave it.
    pub name: Option<Text>,
    /// A note that its owner keeps in it.
    pub user_text: Option<Text>,
}

/// The measurements that both a live snapshot and a history record hold.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackState {
    /// Cell voltages, from the negative end.
    pub cells: Vec<Millivolts, { Self::MAX_CELLS }>,
    /// Cell probes by socket; `None` where none is plugged in.
    pub probes: Vec<Option<DeciCelsius>, { Self::MAX_PROBES }>,
    /// The switches' temperature.
    pub mos_temperature: Option<DeciCelsius>,
    /// The air temperature.
    pub ambient_temperature: Option<DeciCelsius>,
    /// The air's relative humidity. History records do not keep it.
    pub humidity: Option<Permille>,
    /// The pack's voltage.
    pub voltage: Option<Millivolts>,
    /// The voltage at the terminals, outside the switches.
    pub port_voltage: Option<Millivolts>,
    /// The current, positive when charging.
    pub current: Option<Milliamps>,
    /// The state of charge.
    pub soc: Option<Permille>,
    /// Whether the charge switch conducts.
    pub charge_mos_on: Option<bool>,
    /// Whether the discharge switch conducts.
    pub discharge_mos_on: Option<bool>,
}

/// One watched measurement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    /// The value, in [`Watched::unit`].
    pub value: i32,
    /// The cell or probe it comes from, from 1.
    pub number: Option<u8>,
}

impl PackState {
    /// The most cells of any supported board.
    pub const MAX_CELLS: usize = 32;
    /// The most cell probes of any supported board.
    pub const MAX_PROBES: usize = 8;

    /// The measurement a protection watches. Of equal cells or probes it names the first.
    pub fn reading(&self, watched: Watched) -> Option<Reading> {
        let cells = || self.cells.iter().map(|cell| Some(cell.0));
        let probes = || self.probes.iter().map(|probe| probe.map(|temperature| temperature.0));
        let value = match watched {
            Watched::HighestCell => return extreme(cells(), true),
            Watched::LowestCell => return extreme(cells(), false),
            Watched::HottestProbe => return extreme(probes(), true),
            Watched::ColdestProbe => return extreme(probes(), false),
            Watched::CellSpread => self.cells.iter().max()?.0.saturating_sub(self.cells.iter().min()?.0),
            Watched::PackVoltage => self.voltage?.0,
            Watched::PortVoltage => self.port_voltage?.0,
            Watched::ChargeCurrent => self.current?.0.max(0),
            Watched::DischargeCurrent => self.current?.0.saturating_neg().max(0),
            Watched::Ambient => self.ambient_temperature?.0,
            Watched::Mosfet => self.mos_temperature?.0,
            Watched::StateOfCharge => self.soc?.0,
            Watched::Humidity => self.humidity?.0,
        };
        Some(Reading { value, number: None })
    }

    /// The cell voltages added up, if there are any.
    pub fn sum_of_cells(&self) -> Option<Millivolts> {
        self.cells.iter().map(|cell| cell.0).reduce(i32::saturating_add).map(Millivolts)
    }
}

fn extreme(values: impl Iterator<Item = Option<i32>>, wants_highest: bool) -> Option<Reading> {
    let (mut best, mut best_number, mut number) = (0, 0, 0);
    for value in values {
        number += 1;
        if let Some(value) = value
            && (best_number == 0 || if wants_highest { value > best } else { value < best })
        {
            (best, best_number) = (value, number);
        }
    }
    (best_number != 0).then_some(Reading { value: best, number: Some(best_number) })
}

/// What the pack is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Next to no current flows.
    #[default]
    Standby = 0,
    /// Current flows in.
    Charging = 1,
    /// Current flows out.
    Discharging = 2,
    /// Switched off, but still answering.
    Off = 3,
}

impl Mode {
    /// The name in JSON and CSV.
    pub fn key(self) -> &'static str {
        match self {
            Self::Standby => "standby",
            Self::Charging => "charging",
            Self::Discharging => "discharging",
            Self::Off => "off",
        }
    }

    pub(crate) fn from_code(code: u32) -> Option<Self> {
        [Self::Standby, Self::Charging, Self::Discharging, Self::Off].get(code as usize).copied()
    }
}

/// What the balancer is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Balancing {
    /// Whether it works now. Some boards say no more than this.
    pub active: bool,
    /// Bit n is set while cell n + 1 is being balanced.
    pub cells: u32,
    /// An active balancer's current. On our board it is positive from the lower-numbered cell to the higher.
    pub current: Option<Milliamps>,
}

impl Balancing {
    /// Balancing of the cells in this mask.
    pub fn of_cells(cells: u32, current: Option<Milliamps>) -> Self {
        Self { active: cells != 0, cells, current }
    }

    /// The cells being balanced, from 1.
    pub fn cell_numbers(self) -> impl Iterator<Item = u8> {
        (1..=32u8).filter(move |number| self.cells >> (number - 1) & 1 == 1)
    }
}

/// The switches that the user sets. A protection can hold a MOSFET open although its switch here is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UserSwitches {
    /// Charging is allowed.
    pub charge: bool,
    /// Discharging is allowed.
    pub discharge: bool,
    /// Balancing is allowed.
    pub balance: bool,
}

impl UserSwitches {
    /// Whether this one is on.
    pub fn get(self, switch: Switch) -> bool {
        match switch {
            Switch::Charge => self.charge,
            Switch::Discharge => self.discharge,
            Switch::Balance => self.balance,
        }
    }
}

/// A board at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snapshot {
    /// The measurements.
    pub pack: PackState,
    /// The resistance of each cell's balance lead; `None` until measured.
    pub leads: Vec<Option<Milliohms>, { PackState::MAX_CELLS }>,
    /// Bit n is set if the board finds the lead of cell n + 1 too resistive.
    pub flagged_leads: u32,
    /// The charge left.
    pub remaining: Option<MilliampHours>,
    /// The capacity when full.
    pub full: Option<MilliampHours>,
    /// The capacity on the label.
    pub rated: Option<MilliampHours>,
    /// The state of health.
    pub health: Option<Permille>,
    /// How far the state of charge may be from the truth.
    pub soc_uncertainty: Option<Permille>,
    /// Charge cycles so far.
    pub cycles: Option<u32>,
    /// The mode, where the board reports one.
    pub mode: Option<Mode>,
    /// The balancer.
    pub balancing: Option<Balancing>,
    /// The user's switches.
    pub switches: Option<UserSwitches>,
    /// Whether emergency mode overrides the protections.
    pub emergency: Option<bool>,
    /// The charging stage, limits and outputs.
    pub activity: Option<Activity>,
    /// Active alarms, one for each kind. `None` means unknown, not none.
    pub alarms: Option<Vec<Alarm, 48>>,
}

impl Snapshot {
    /// A charge state with more uncertainty than this has low confidence.
    pub const CONFIDENT_WITHIN: Permille = Permille(50);
    /// With more than this it is a guess, and its uncertainty is not worth a number.
    pub const GUESS_BEYOND: Permille = Permille(400);

    /// The active alarms, none if they are unknown.
    pub fn active_alarms(&self) -> &[Alarm] {
        self.alarms.as_deref().unwrap_or_default()
    }

    /// The active alarm of this kind.
    pub fn alarm(&self, kind: AlarmKind) -> Option<&Alarm> {
        self.active_alarms().iter().find(|alarm| alarm.kind == kind)
    }

    /// Adds an alarm, keeping the more serious of two of a kind.
    pub fn raise(&mut self, alarm: Alarm) {
        let alarms = self.alarms.get_or_insert_default();
        match alarms.iter_mut().find(|known| known.kind == alarm.kind) {
            Some(known) if known.severity < alarm.severity => *known = alarm,
            Some(_) => {}
            // The list has room for more kinds than any one board raises.
            None => drop(alarms.push(alarm)),
        }
    }

    /// Raises the alarm that `meanings` gives for each set bit; one beyond the table is unknown.
    pub(crate) fn raise_bits(&mut self, bits: u32, meanings: &[(AlarmKind, Severity)]) {
        self.alarms.get_or_insert_default();
        for bit in (0..32).filter(|bit| bits >> bit & 1 == 1) {
            let (kind, severity) =
                meanings.get(bit).copied().unwrap_or((AlarmKind::Unknown, Severity::Warning));
            self.raise(Alarm::new(kind, severity));
        }
    }
}
