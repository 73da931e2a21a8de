//! What passes between the core and the hardware.

use bms_proto::image::PublicKey;
use bms_proto::native::{BoardType, MAX_CELLS, PROBES};
use bms_proto::settings::Settings;
use bms_proto::{DeciCelsius, Leds, Milliamps, Millivolts, Paths, Permille, ResetCause, Text, UnixSeconds};

/// The balancer that a board has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BalancerKind {
    /// Moves charge from the highest cell to the lowest.
    #[default]
    Active,
    /// Bleeds high cells through resistors.
    Passive,
}

/// A serial port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Port {
    /// The RS485 bus of the laptop and the other packs.
    #[default]
    Service,
    /// The UART of a Bluetooth module, display or tracker.
    Accessory,
    /// The inverter's RS485.
    Inverter,
}

/// The bytes of one frame on a serial port.
pub type Transmission = heapless::Vec<u8, 384>;

/// A CAN bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CanBus {
    /// The inverter's.
    Inverter,
    /// The charger's.
    Charger,
}

/// What is fixed, or read once at power-on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BoardFacts {
    /// The hardware.
    pub board_type: BoardType,
    /// The key that images must be signed with. With none, the board takes no upgrade.
    pub trusted_key: Option<PublicKey>,
    /// A label compiled into the running code. The version, in contrast, comes from its image's header.
    pub build: Text,
    /// The serial number.
    pub serial: Text,
    /// The DIP switches' address, 0 to 15.
    pub address: u8,
    /// The number of slaves on DIP switches 5 to 8, which counts at address 0.
    pub slaves: u8,
    /// The balancer.
    pub balancer: BalancerKind,
    /// Whether a charge limiter is fitted beside the charge switch.
    pub has_limiter: bool,
    /// Whether a pre-charge resistor is fitted beside the discharge switch.
    pub has_precharge: bool,
    /// Why the firmware is starting.
    pub reset_cause: ResetCause,
    /// The settings of a new board, and after a factory reset.
    pub factory_settings: Settings,
    /// Whether the button was held at power-on, which resets the passwords.
    pub button_held: bool,
}

impl Default for BoardFacts {
    fn default() -> Self {
        Self {
            board_type: BoardType::default(),
            trusted_key: None,
            build: Text::new(),
            serial: Text::new(),
            address: 0,
            slaves: 0,
            balancer: BalancerKind::default(),
            has_limiter: false,
            has_precharge: false,
            reset_cause: ResetCause::default(),
            factory_settings: Settings::of_new_board(),
            button_held: false,
        }
    }
}

/// One tick's measurements. The default is a board that measured nothing, and keeps its switches open.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Inputs {
    /// Every cell input, measured with the balancer paused; unwired ones read 0. `None` if the conversion failed.
    pub cells: Option<[Millivolts; MAX_CELLS]>,
    /// Bit n is set if the open-wire test finds the lead of cell n + 1 open.
    pub open_leads: u32,
    /// Whether a cell monitor is too hot to be trusted.
    pub monitor_hot: bool,
    /// The shunt's mean current over the tick, as if its range were 800 A. A [`Sampler`](crate::Sampler) makes it.
    pub current: Option<Milliamps>,
    /// Half of the swing from the tick's lowest sample of the current to its highest.
    pub ripple: Milliamps,
    /// Whether a second measurement of the current disagrees with that one.
    pub current_disputed: bool,
    /// The mean voltage at the terminals.
    pub port_voltage: Option<Millivolts>,
    /// The cell probes.
    pub probes: [Option<DeciCelsius>; PROBES],
    /// The switches' probe.
    pub mos_temperature: Option<DeciCelsius>,
    /// The ambient probe.
    pub ambient_temperature: Option<DeciCelsius>,
    /// The air's relative humidity.
    pub humidity: Option<Permille>,
    /// Bit n is set while assignable pin n + 1 is low.
    pub grounded_pins: u16,
    /// Whether the pack before this one asserts the addressing chain.
    pub chain: bool,
    /// Whether the comparator has fired since the last tick.
    pub short_circuit: bool,
    /// The active balancer's current, as a magnitude.
    pub balance_current: Option<Milliamps>,
    /// The answer to [`BalanceDrive::TestLead`].
    pub lead_step: Option<LeadStep>,
    /// The real-time clock, if it has been set.
    pub clock: Option<UnixSeconds>,
    /// Whether the button is down.
    pub button: bool,
}

/// How far two cell readings move when balance current is drawn from the lower one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LeadStep {
    /// The loaded cell, from 0.
    pub cell: u8,
    /// The current drawn.
    pub current: Milliamps,
    /// How far its own reading falls, by the drop along both of its leads.
    pub own_fall: Millivolts,
    /// How far the next cell's reading rises, by the drop along the one lead they share.
    pub neighbour_rise: Millivolts,
}

/// What the balancer must do. Cells count from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BalanceDrive {
    /// Nothing.
    #[default]
    Off,
    /// Move charge between two cells.
    Transfer {
        /// The cell that gives.
        from: u8,
        /// The cell that takes.
        to: u8,
        /// The most current to use.
        limit: Milliamps,
    },
    /// Bleed the cells in this mask.
    Bleed(u32),
    /// Load this cell briefly and report a [`LeadStep`].
    TestLead(u8),
}

/// What the hardware must do until the next tick. The default has both switches open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outputs {
    /// The switches to close.
    pub closed: Paths,
    /// Whether to charge through the limiter.
    pub limiter: bool,
    /// Whether to feed the output through the pre-charge resistor.
    pub precharge: bool,
    /// The balancer's job.
    pub balance: BalanceDrive,
    /// The short-circuit comparator's delay in microseconds.
    pub short_circuit_delay_us: u16,
    /// Bit n is set if assignable pin n + 1 is an output. The others are inputs, pulled up.
    pub driven_pins: u16,
    /// The outputs to drive high.
    pub high_pins: u16,
    /// Whether to assert the addressing chain to the next pack.
    pub chain: bool,
    /// The LEDs to light.
    pub leds: Leds<bool>,
    /// A time to set the real-time clock to.
    pub set_clock: Option<UnixSeconds>,
    /// Whether the board sleeps.
    pub asleep: bool,
}

#[cfg(test)]
impl Inputs {
    /// 23 cells at 3.3 V and 25 °C, with nothing at the terminals.
    pub(crate) fn of_resting_pack() -> Self {
        Self {
            cells: Some(core::array::from_fn(|index| Millivolts(if index < 23 { 3300 } else { 0 }))),
            current: Some(Milliamps(0)),
            port_voltage: Some(Millivolts(0)),
            probes: [Some(DeciCelsius(250)), Some(DeciCelsius(250)), None, None, None, None],
            mos_temperature: Some(DeciCelsius(250)),
            ambient_temperature: Some(DeciCelsius(250)),
            ..Self::default()
        }
    }

    /// With only the current that working switches and a 10 A limiter let through.
    pub(crate) fn behind(&self, outputs: &Outputs) -> Self {
        let most = if outputs.closed.charge { i32::MAX } else { 10_000 * i32::from(outputs.limiter) };
        let least = if outputs.closed.discharge { i32::MIN } else { 0 };
        let current = self.current.map(|current| Milliamps(current.0.clamp(least, most)));
        Self { current, ..self.clone() }.with_joined_port(outputs)
    }

    /// As the sensors of an ordinary, uncalibrated board read it: the current 0.7 A and 1.5 % high, the port 0.7 %.
    pub(crate) fn misread(mut self) -> Self {
        self.current = self.current.map(|current| Milliamps(current.0 + current.0 * 3 / 200 + 700));
        self.port_voltage = self.port_voltage.map(|port| Millivolts(port.0 + port.0 * 7 / 1000));
        self
    }

    /// With the port at the pack's voltage if a current joins them, and at least there behind a closed output.
    pub(crate) fn with_joined_port(mut self, outputs: &Outputs) -> Self {
        let pack = self
            .cells
            .map(|cells| Millivolts(cells.iter().fold(0i32, |sum, cell| sum.saturating_add(cell.0))));
        if self.current != Some(Milliamps(0)) && !outputs.limiter {
            self.port_voltage = pack;
        } else if outputs.closed.discharge {
            self.port_voltage = self.port_voltage.max(pack);
        }
        self
    }
}
