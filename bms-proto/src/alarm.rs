//! Protections and the alarms they raise, in the same terms for every board family.

use crate::{Millis, Permille, Unit};

/// The measurement that a protection watches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Watched {
    /// The highest cell voltage.
    HighestCell,
    /// The lowest cell voltage.
    LowestCell,
    /// Highest minus lowest cell.
    CellSpread,
    /// The sum of the cells.
    PackVoltage,
    /// The voltage at the terminals, outside the switches.
    PortVoltage,
    /// Current into the pack.
    ChargeCurrent,
    /// Current out of the pack, as a positive number.
    DischargeCurrent,
    /// The hottest cell probe.
    HottestProbe,
    /// The coldest cell probe.
    ColdestProbe,
    /// The air around the board.
    Ambient,
    /// The switches' heat sink.
    Mosfet,
    /// The state of charge.
    StateOfCharge,
    /// The air's relative humidity.
    Humidity,
}

impl Watched {
    /// The unit of the measurement and of its limits.
    pub const fn unit(self) -> Unit {
        match self {
            Self::HighestCell | Self::LowestCell => Unit::CellMillivolts,
            Self::CellSpread => Unit::SpreadMillivolts,
            Self::PackVoltage | Self::PortVoltage => Unit::PackMillivolts,
            Self::ChargeCurrent | Self::DischargeCurrent => Unit::Milliamps,
            Self::HottestProbe | Self::ColdestProbe | Self::Ambient | Self::Mosfet => Unit::DeciCelsius,
            Self::StateOfCharge | Self::Humidity => Unit::Permille,
        }
    }
}

/// The two directions of current, each with its switch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Paths {
    /// Into the pack.
    pub charge: bool,
    /// Out of the pack.
    pub discharge: bool,
}

impl Paths {
    /// Neither direction.
    pub const NONE: Self = Self { charge: false, discharge: false };
    /// Charging only.
    pub const CHARGE: Self = Self { charge: true, discharge: false };
    /// Discharging only.
    pub const DISCHARGE: Self = Self { charge: false, discharge: true };
    /// Both directions.
    pub const BOTH: Self = Self { charge: true, discharge: true };
}

impl core::ops::BitOr for Paths {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self { charge: self.charge || other.charge, discharge: self.discharge || other.discharge }
    }
}

macro_rules! alarm_kinds {
    (@watched) => { None };
    (@watched $watched:ident) => { Some(Watched::$watched) };
    (@low below) => { true };
    (@low $(above)?) => { false };
    ($($code:literal $name:ident $key:literal $label:literal $opens:ident $($watched:ident $side:ident)?;)*) => {
        /// A protection or another cause for an alarm.
        ///
        /// The number is stored in history and never changes. Below 32 it is also a bit in our board's alarm
        /// registers; the rest are raised only by other makers' boards.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum AlarmKind {
            $(#[doc = $label] $name = $code,)*
        }

        impl AlarmKind {
            /// Every kind, by rising number.
            pub const ALL: &'static [Self] = &[$(Self::$name),*];

            /// The name in JSON, CSV and setting keys.
            pub const fn key(self) -> &'static str {
                match self { $(Self::$name => $key,)* }
            }

            /// The name for people.
            pub const fn label(self) -> &'static str {
                match self { $(Self::$name => $label,)* }
            }

            /// The directions that a trip blocks.
            pub const fn opens(self) -> Paths {
                match self { $(Self::$name => Paths::$opens,)* }
            }

            /// The measurement compared with the levels, if it works by level.
            pub const fn watches(self) -> Option<Watched> {
                match self { $(Self::$name => alarm_kinds!(@watched $($watched)?),)* }
            }

            /// Whether the danger lies below the level rather than above it.
            pub const fn is_low_limit(self) -> bool {
                match self { $(Self::$name => alarm_kinds!(@low $($side)?),)* }
            }
        }
    };
}

alarm_kinds! {
    0  CellHigh         "cell_high"         "Cell over-voltage"           CHARGE    HighestCell above;
    1  CellLow          "cell_low"          "Cell under-voltage"          DISCHARGE LowestCell below;
    2  PackHigh         "pack_high"         "Pack over-voltage"           CHARGE    PackVoltage above;
    3  PackLow          "pack_low"          "Pack under-voltage"          DISCHARGE PackVoltage below;
    4  ChargerHigh      "charger_high"      "Charger over-voltage"        CHARGE    PortVoltage above;
    5  ChargeCurrent    "charge_current"    "Charge over-current"         CHARGE    ChargeCurrent above;
    6  DischargeCurrent "discharge_current" "Discharge over-current"      DISCHARGE DischargeCurrent above;
    7  TransientCurrent "transient_current" "Transient over-current"      DISCHARGE DischargeCurrent above;
    8  ShortCircuit     "short_circuit"     "Short circuit"               BOTH;
    9  ChargeHot        "charge_hot"        "Too hot to charge"           CHARGE    HottestProbe above;
    10 ChargeCold       "charge_cold"       "Too cold to charge"          CHARGE    ColdestProbe below;
    11 DischargeHot     "discharge_hot"     "Too hot to discharge"        DISCHARGE HottestProbe above;
    12 DischargeCold    "discharge_cold"    "Too cold to discharge"       DISCHARGE ColdestProbe below;
    13 BatteryHot       "battery_hot"       "Battery over-temperature"    BOTH      HottestProbe above;
    14 AmbientHot       "ambient_hot"       "Ambient too hot"             BOTH      Ambient above;
    15 AmbientCold      "ambient_cold"      "Ambient too cold"            BOTH      Ambient below;
    16 MosHot           "mos_hot"           "MOSFET over-temperature"     BOTH      Mosfet above;
    17 CellSpread       "cell_spread"       "Cell spread"                 NONE      CellSpread above;
    18 SocLow           "soc_low"           "Low charge"                  DISCHARGE StateOfCharge below;
    19 SensorFault      "sensor_fault"      "Sensor fault"                BOTH;
    20 SwitchFault      "switch_fault"      "Switch fault"                BOTH;
    21 SettingsLost     "settings_lost"     "Stored settings unreadable"  BOTH;
    22 LeadResistance   "lead_resistance"   "Balance lead resistance too high" NONE;
    23 StorageFault     "storage_fault"     "Memory fault"                NONE;
    24 DefaultPassword  "default_password"  "Factory password in use"     NONE;
    25 ProbesMasked     "probes_masked"     "Every cell probe is masked"  NONE;
    26 Humidity         "humidity"          "High humidity"               NONE      Humidity above;
    27 CoverOpen        "cover_open"        "Cover open"                  BOTH;
    28 Aerosol          "aerosol"           "Fire aerosol released"       BOTH;
    29 TrackerLost      "tracker_lost"      "Tracker silent"              BOTH;
    30 PackLost         "pack_lost"         "A pack of the bank is lost"  NONE;

    64 FullOrCellHigh   "full_or_cell_high" "Full, or cut off by cell over-voltage" NONE;
    65 RechargeWaiting  "recharge_waiting"  "Full, waiting to recharge"   NONE;
    66 CellCount        "cell_count"        "Cell count differs from its setting" BOTH;
    67 BatteryCold      "battery_cold"      "Battery under-temperature"   NONE      ColdestProbe below;
    68 BoxHot           "box_hot"           "Battery box over-temperature" BOTH;
    69 ChargeInhibit    "charge_inhibit"    "A cell is too low to charge" CHARGE    LowestCell below;
    70 ReversePolarity  "reverse_polarity"  "Reversed polarity"           BOTH;
    71 OutputFault      "output_fault"      "Output failed to turn on"    DISCHARGE;
    72 BoardFault       "board_fault"       "Internal board fault"        NONE;
    73 ClockFault       "clock_fault"       "Clock faulty or not set"     NONE;
    74 Uncalibrated     "uncalibrated"      "Not calibrated"              NONE;
    75 HeatingRequested "heating_requested" "Heating requested"           NONE;
    76 ActivationWaiting "activation_waiting" "Waiting for a charger to activate it" NONE;
    77 SecondaryTrip    "secondary_trip"    "Latched severe fault"        BOTH;
    78 GpsDisconnected  "gps_disconnected"  "GPS unit disconnected"       NONE;
    79 RemoteLock       "remote_lock"       "Locked remotely"             NONE;
    80 FullyCharged     "fully_charged"     "Fully charged"               NONE;
    81 CellFault        "cell_fault"        "Cell fault"                  NONE;
    82 ProbeSpread      "probe_spread"      "Temperatures differ too much" NONE;
    83 SocHigh          "soc_high"          "High charge"                 NONE      StateOfCharge above;
    84 ThermalRunaway   "thermal_runaway"   "Fire or thermal runaway"     BOTH;
    85 SoftwareLock     "software_lock"     "A switch is off by command"  NONE;
    86 LinkFault        "link_fault"        "Communication fault"         NONE;
    87 HealthLow        "health_low"        "Low health"                  NONE;
    255 Unknown         "unknown"           "Alarm of unknown meaning"    NONE;
}

impl AlarmKind {
    /// The kind with this number, or [`Self::Unknown`] for one from a newer board.
    pub fn from_code(code: u8) -> Self {
        Self::ALL.iter().copied().find(|kind| *kind as u8 == code).unwrap_or(Self::Unknown)
    }

    /// Whether `value` lies strictly on the dangerous side of `level`.
    pub fn is_beyond(self, value: i32, level: i32) -> bool {
        if self.is_low_limit() { value < level } else { value > level }
    }
}

/// How serious an alarm is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Worth knowing; healthy packs have these.
    Notice,
    /// Close to a limit; nothing is blocked.
    Warning,
    /// A protection has acted.
    Trip,
}

/// What the board measured when it raised or ended an alarm, in the unit of [`AlarmKind::watches`].
///
/// For a sensor fault, `value` is a [`SensorFault`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Evidence {
    /// The cell or probe, from 1.
    pub number: Option<u8>,
    /// The measurement.
    pub value: i32,
    /// The level it crossed.
    pub limit: i32,
}

/// The cause of [`AlarmKind::SensorFault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SensorFault {
    /// Cell voltages or the current are missing or corrupt.
    NoReadings = 1,
    /// The lead of cell `number` is open.
    OpenLead = 2,
    /// `number` cells are wired but `limit` are configured.
    CellCount = 3,
    /// Cell probe `number` was there and is gone.
    ProbeLost = 4,
    /// The MOSFET probe gives no reading.
    MosProbeLost = 5,
    /// The ambient probe was there and is gone.
    AmbientProbeLost = 6,
    /// The current contradicts the voltages, or a second measurement of it.
    CurrentImplausible = 7,
    /// A cell monitor is too hot to be trusted.
    MonitorHot = 8,
}

impl SensorFault {
    /// The cause with this number.
    pub fn from_code(code: i32) -> Option<Self> {
        use SensorFault::*;
        [
            NoReadings,
            OpenLead,
            CellCount,
            ProbeLost,
            MosProbeLost,
            AmbientProbeLost,
            CurrentImplausible,
            MonitorHot,
        ]
        .into_iter()
        .find(|cause| *cause as i32 == code)
    }
}

/// What ends an alarm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resume {
    /// The measurement returns past this level.
    AtLevel(i32),
    /// The same, and the state of charge is under this share.
    AtLevelAndCharge(i32, Permille),
    /// The board tries again this long after the trip.
    AfterRetry(Millis),
    /// It is latched until cleared, or until a restart by command.
    WhenCleared,
    /// It is locked until a charger is connected.
    WithCharger,
    /// Charging ends it.
    WhenCharging,
}

/// One active alarm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Alarm {
    /// Its cause.
    pub kind: AlarmKind,
    /// How serious it is.
    pub severity: Severity,
    /// The directions it blocks.
    pub blocks: Paths,
    /// What the board saw, if it says.
    pub evidence: Option<Evidence>,
    /// What ends it, if the board says.
    pub resume: Option<Resume>,
}

impl Alarm {
    /// An alarm of which nothing more is known.
    pub const fn new(kind: AlarmKind, severity: Severity) -> Self {
        let blocks = if matches!(severity, Severity::Trip) { kind.opens() } else { Paths::NONE };
        Self { kind, severity, blocks, evidence: None, resume: None }
    }
}
