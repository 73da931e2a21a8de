//! The cell monitors as the core sees them.

use bms_firmware::{BalanceDrive, Inputs, LeadStep, Outputs, TICK};
use bms_proto::{DeciCelsius, Milliamps, Millivolts};
use embedded_hal::delay::DelayNs;
use ltc6811_chain::{Balance, CellMap, Monitor};

use crate::clocks::Delay;
use crate::spi::Spi;

/// How the harness shares the cells among the three monitors, from the pack's negative end.
const WIRING: CellMap = CellMap::new([9, 8, 8]).expect("a monitor takes 4 to 12 cells, and the chain 25");
const BLEED_OHMS: i32 = 33;
/// More than twice what a sound chain needs.
const WARM_UP_TICKS: u32 = 40;
/// Above the uncalibrated zero's error. More than this in sleep means a failed switch, and the cells need watching.
const STILL_BELOW: Milliamps = Milliamps(2500);

/// Cell voltages, cell probes and the balancer.
pub struct Cells(Monitor<Spi, Delay>);

impl Cells {
    /// Sends nothing yet.
    pub fn new(bus: Spi) -> Self {
        Self(Monitor::new(bus, Delay, WIRING))
    }

    /// Runs the first self-tests, so that the core does not begin with a sensor fault.
    pub fn warm_up(&mut self) {
        for _ in 0..WARM_UP_TICKS {
            let is_ready = self.0.step(Balance::Off).cells_mv.is_some();
            Delay.delay_ms(TICK.0);
            if is_ready {
                break;
            }
        }
    }

    /// Once a tick: drives the balancer, and fills in what the chain has measured.
    ///
    /// `inputs` must already hold the current and the button.
    pub fn step(&mut self, outputs: &Outputs, inputs: &mut Inputs) {
        let is_still = inputs.current.is_some_and(|current| current.0.abs() < STILL_BELOW.0);
        let may_doze = outputs.asleep && is_still && !inputs.button;
        let balance = match outputs.balance {
            BalanceDrive::Bleed(cells) => Balance::Bleed(cells),
            BalanceDrive::TestLead(cell) => Balance::TestLead(cell),
            _ => Balance::Off,
        };
        let report = if may_doze { self.0.doze() } else { self.0.step(balance) };
        inputs.cells = report.cells_mv.map(|cells| cells.map(|cell| Millivolts(cell.into())));
        inputs.monitor_hot = self.0.is_hot();
        inputs.open_leads = report.open_leads;
        inputs.probes =
            report.probes_deci_celsius.map(|probe| probe.map(|tenths| DeciCelsius(tenths.into())));
        inputs.lead_step = report.lead_step.map(|step| LeadStep {
            cell: step.cell,
            current: Milliamps(i32::from(step.loaded_mv) / BLEED_OHMS),
            own_fall: Millivolts(step.own_fall_mv),
            neighbour_rise: Millivolts(step.neighbour_rise_mv),
        });
    }
}
