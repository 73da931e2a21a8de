//! The two switches, the limiter and pre-charge beside them, and the short-circuit trip that opens them without software.
//!
//! TIM1 counts microseconds while the comparator on channel 1 is high, and returns to zero when it falls. The gates
//! are channels 2 and 3 in the mode "inactive on match", so they drop when the count reaches the delay, and stay
//! down. An interrupt could not promise that, as the processor may hang.
//!
//! A switch and its bypass are never on together, so they share a channel, and with it the trip. The bypass is on
//! the complementary output, which is not inverted while it alone is enabled.

use bms_firmware::Outputs;
use bms_proto::Paths;
use embassy_stm32::gpio::{AfType, Flex, OutputType, Pull, Speed};
use embassy_stm32::pac::timer::regs;
use embassy_stm32::pac::timer::vals::{Bkp, CcmrInputCcs, FilterValue, Ocm, Ossi, Ossr};
use embassy_stm32::pac::{SYSCFG, TIM1 as TIMER};
use embassy_stm32::peripherals::{PA8, PA9, PA10, PB0, PB1, TIM1};
use embassy_stm32::{Peri, rcc};

use crate::clocks::MICROSECOND_PRESCALER;

// The timer's channels, from 0.
const COMPARATOR: usize = 0;
const CHARGE: usize = 1;
const DISCHARGE: usize = 2;

const TIM1_PIN_FUNCTION: u8 = 6;
/// Slave mode 0b1001, "gated + reset", with channel 1 as the trigger.
const COUNT_WHILE_COMPARATOR_IS_HIGH: u32 = 1 << 16 | 0b101 << 4 | 0b001;
const SHORTEST_DELAY_US: u16 = 10;
/// The count wraps here, so a comparator that stays high trips again at every tick.
const LONGEST_DELAY_US: u16 = 2000;

/// The four gates.
pub struct Switches {
    /// The channels that are high, for a switch or for its bypass.
    conducting: Paths,
    _pins: [Flex<'static>; 5],
}

impl Switches {
    /// All open.
    pub fn new(
        _: Peri<'static, TIM1>,
        comparator: Peri<'static, PA8>,
        charge: Peri<'static, PA9>,
        discharge: Peri<'static, PA10>,
        limiter: Peri<'static, PB0>,
        precharge: Peri<'static, PB1>,
    ) -> Self {
        let mut pins = [
            Flex::new(comparator),
            Flex::new(charge),
            Flex::new(discharge),
            Flex::new(limiter),
            Flex::new(precharge),
        ];
        let [comparator, gates @ ..] = &mut pins;
        // With the pull-up, a missing comparator is a short circuit.
        comparator.set_as_af_unchecked(TIM1_PIN_FUNCTION, AfType::input(Pull::Up));
        start_timer();
        for gate in gates {
            gate.set_as_af_unchecked(TIM1_PIN_FUNCTION, AfType::output(OutputType::PushPull, Speed::Low));
        }
        Self { conducting: Paths::NONE, _pins: pins }
    }

    /// Whether the trip has fired since the last call. Until this has told of it, nothing closes a switch.
    pub fn take_short_circuit(&mut self) -> bool {
        let tripped = has_tripped();
        if tripped {
            self.open();
            TIMER.sr().write_value(regs::SrAdv(0));
        }
        tripped
    }

    /// Sets the gates, and the time for which the comparator must be high to lower them.
    pub fn apply(&mut self, outputs: &Outputs) {
        set_delay(outputs.short_circuit_delay_us);
        let bypass = Paths { charge: outputs.limiter, discharge: outputs.precharge };
        let wanted = outputs.closed | bypass;
        let channels = [
            (CHARGE, self.conducting.charge, wanted.charge),
            (DISCHARGE, self.conducting.discharge, wanted.discharge),
        ];
        critical_section::with(|_| {
            if !has_tripped() {
                // Down before the routing changes and up after it, so that no pulse reaches the wrong gate.
                for (gate, ..) in channels.into_iter().filter(|&(_, _, is_wanted)| !is_wanted) {
                    set_mode(gate, Ocm::FORCE_INACTIVE);
                }
                route(bypass);
                for (gate, ..) in
                    channels.into_iter().filter(|&(_, was_high, is_wanted)| is_wanted && !was_high)
                {
                    set_mode(gate, Ocm::FORCE_ACTIVE);
                    set_mode(gate, Ocm::INACTIVE_ON_MATCH);
                }
                self.conducting = wanted;
            }
            // A match in the few cycles for which a gate was forced high did not lower it.
            if has_tripped() {
                self.open();
            }
        });
    }

    fn open(&mut self) {
        set_mode(CHARGE, Ocm::FORCE_INACTIVE);
        set_mode(DISCHARGE, Ocm::FORCE_INACTIVE);
        self.conducting = Paths::NONE;
    }
}

/// Lowers all four gates until the next reset. Works from any context, even before [`Switches::new`].
pub fn shut_down() {
    TIMER.bdtr().modify(|outputs| outputs.set_moe(false));
}

fn start_timer() {
    rcc::enable_and_reset::<TIM1>();
    TIMER.psc().write_value(MICROSECOND_PRESCALER);
    TIMER.arr().write(|top| top.set_arr(LONGEST_DELAY_US));
    TIMER.ccmr_input(0).modify(|input| {
        // Despite its name, this selects the channel's own pin.
        input.set_ccs(COMPARATOR, CcmrInputCcs::TI4);
        input.set_icf(COMPARATOR, FilterValue::FCK_INT_N8);
    });
    set_delay(SHORTEST_DELAY_US);
    for gate in [CHARGE, DISCHARGE] {
        set_mode(gate, Ocm::FORCE_INACTIVE);
    }
    route(Paths::NONE);
    TIMER.smcr().write(|slave| slave.0 = COUNT_WHILE_COMPARATOR_IS_HIGH);
    TIMER.egr().write(|events| events.set_ug(true));
    TIMER.sr().write_value(regs::SrAdv(0));

    // A core that locks up, as it does when the stack overflows, runs no handler. The timer's break then opens.
    SYSCFG.cfgr2().modify(|breaks| breaks.set_cll(true));
    TIMER.af1().modify(|sources| sources.set_bkine(false));
    TIMER.bdtr().write(|outputs| {
        outputs.set_ossi(Ossi::IDLE_LEVEL);
        // The output of a pair that is not enabled is held low.
        outputs.set_ossr(Ossr::IDLE_LEVEL);
        outputs.set_bkp(0, Bkp::ACTIVE_HIGH);
        outputs.set_bke(0, true);
    });
    TIMER.cr1().write(|control| control.set_cen(true));
    TIMER.bdtr().modify(|outputs| outputs.set_moe(true));
}

fn has_tripped() -> bool {
    let flags = TIMER.sr().read();
    flags.ccif(CHARGE) || flags.ccif(DISCHARGE)
}

fn set_delay(delay_us: u16) {
    for gate in [CHARGE, DISCHARGE] {
        TIMER.ccr(gate).write(|compare| compare.set_ccr(delay_us.clamp(SHORTEST_DELAY_US, LONGEST_DELAY_US)));
    }
}

/// In one write: with both outputs of a channel enabled, the bypass would be high whenever the switch is low.
fn route(to_bypass: Paths) {
    TIMER.ccer().write(|enabled| {
        for (gate, to_bypass) in [(CHARGE, to_bypass.charge), (DISCHARGE, to_bypass.discharge)] {
            enabled.set_cce(gate, !to_bypass);
            enabled.set_ccne(gate, to_bypass);
        }
    });
}

fn set_mode(gate: usize, mode: Ocm) {
    TIMER.ccmr_output(gate / 2).modify(|output| output.set_ocm(gate % 2, mode));
}
