//! The firmware with the hardware it would find on a board: flash, a real-time clock and a reset line.

use bms_boot::Start;
use bms_firmware::{BoardFacts, Controller, Inputs, Outputs, Port, Service, TICK, Transmission};
use bms_proto::image::{Header, SecretKey};
use bms_proto::native::Version;
use bms_proto::{Millis, ResetCause, UnixSeconds};
use embedded_storage::nor_flash::NorFlash;

use crate::Flash;

const FIRST_VERSION: Version = Version { major: 0, minor: 1, patch: 0 };
/// How long the bootloader's swap keeps the board silent. The real chip takes longer.
const SWAP_TAKES: Millis = Millis(1000);
/// The reference board tests its cell monitors and reads its flash first.
const START_TAKES: Millis = Millis(500);

pub(crate) struct Board {
    facts: BoardFacts,
    flash: Flash,
    pub(crate) service: Service<Flash>,
    pub(crate) controller: Controller,
    starting_for: Millis,
    pub(crate) outputs: Outputs,
    /// Unix time in milliseconds. It has its own battery, so it runs through a reset.
    pub(crate) clock_ms: Option<u64>,
}

impl Board {
    pub(crate) fn new(facts: BoardFacts, mut flash: Flash, clock: Option<UnixSeconds>) -> Self {
        if bms_boot::start(&mut flash) == Start::Normal && flash.is_blank_at(0) {
            // What a factory would flash. The simulator never executes an image, so it needs no program.
            let _ = flash
                .write(0, &Header::signed(facts.board_type, FIRST_VERSION, &[], &SecretKey::demo()).encode());
        }
        let (service, controller) = boot(facts.clone(), &flash);
        Self {
            facts,
            flash,
            service,
            controller,
            starting_for: Millis(0),
            outputs: Outputs::default(),
            clock_ms: clock.map(milliseconds),
        }
    }

    pub(crate) fn reset(&mut self, cause: ResetCause, button_held: bool) {
        let mut facts = self.facts.clone();
        (facts.reset_cause, facts.button_held) = (cause, button_held);
        (self.service, self.controller) = boot(facts, &self.flash);
        self.starting_for =
            if bms_boot::start(&mut self.flash) == Start::Normal { Millis(0) } else { SWAP_TAKES };
        self.outputs = Outputs::default();
    }

    pub(crate) fn crash(&mut self, cause: ResetCause) {
        self.reset(cause, false);
        self.starting_for = self.starting_for.max(START_TAKES);
    }

    /// One tick of the pack's time, in which `line_time` passes for the port. Timeouts that people must meet run
    /// on the latter, so that a sped-up board can still be logged in to.
    pub(crate) fn tick(&mut self, mut inputs: Inputs, line_time: Millis) {
        self.clock_ms = self.clock_ms.map(|ms| ms + u64::from(TICK.0));
        if self.starting_for > Millis(0) {
            self.starting_for = self.starting_for.saturating_sub(line_time);
            return;
        }
        inputs.clock = self.clock_ms.map(|ms| UnixSeconds((ms / 1000) as u32));
        self.outputs = self.controller.tick(TICK, &inputs);
        self.clock_ms = self.outputs.set_clock.map(milliseconds).or(self.clock_ms);
        self.service.poll(line_time, &mut self.controller);
        if self.service.restart_due() {
            self.reset(ResetCause::Software, false);
        }
    }

    pub(crate) fn is_running(&self) -> bool {
        self.starting_for == Millis(0)
    }

    /// Hears `bytes`, which may be none, and then a silence.
    pub(crate) fn answer(&mut self, port: Port, bytes: &[u8]) -> Option<Transmission> {
        if !self.is_running() {
            return None;
        }
        self.service.receive_on(port, bytes);
        self.service.speak(port, &mut self.controller)
    }
}

/// The real bootloader, then the simulator's own copy of the firmware.
fn boot(facts: BoardFacts, flash: &Flash) -> (Service<Flash>, Controller) {
    // This fails only while a test holds the power off, and the next reset resumes it.
    let _ = bms_boot::prepare(flash.clone());
    let mut controller = Controller::default();
    (Service::start(facts, flash.clone(), &mut controller), controller)
}

fn milliseconds(time: UnixSeconds) -> u64 {
    u64::from(time.0) * 1000
}
