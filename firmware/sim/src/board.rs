//! The firmware with the hardware it would find on a board: flash, a real-time clock and a reset line.

use bms_firmware::{BoardFacts, Controller, Inputs, Outputs, Service, TICK};
use bms_proto::modbus::Frame;
use bms_proto::{Millis, UnixSeconds};

use crate::Flash;

pub(crate) struct Board {
    facts: BoardFacts,
    flash: Flash,
    service: Service<Flash>,
    controller: Controller,
    pub(crate) outputs: Outputs,
    /// Unix time in milliseconds. It has its own battery, so it runs through a reset.
    pub(crate) clock_ms: Option<u64>,
}

impl Board {
    pub(crate) fn new(facts: BoardFacts, flash: Flash, clock: Option<UnixSeconds>) -> Self {
        let (service, controller) = Service::start(facts.clone(), flash.clone());
        Self {
            facts,
            flash,
            service,
            controller,
            outputs: Outputs::default(),
            clock_ms: clock.map(milliseconds),
        }
    }

    pub(crate) fn reset(&mut self, button_held: bool) {
        let mut facts = self.facts.clone();
        facts.button_held = button_held;
        (self.service, self.controller) = Service::start(facts, self.flash.clone());
        self.outputs = Outputs::default();
    }

    /// One tick of the pack's time, in which `line_time` passes for the port. Timeouts that people must meet run
    /// on the latter, so that a sped-up board can still be logged in to.
    pub(crate) fn tick(&mut self, mut inputs: Inputs, line_time: Millis) {
        self.clock_ms = self.clock_ms.map(|ms| ms + u64::from(TICK.0));
        inputs.clock = self.clock_ms.map(|ms| UnixSeconds((ms / 1000) as u32));
        self.outputs = self.controller.tick(TICK, &inputs);
        self.clock_ms = self.outputs.set_clock.map(milliseconds).or(self.clock_ms);
        self.service.poll(line_time, &mut self.controller);
        if self.service.restart_due() {
            self.reset(false);
        }
    }

    /// Hears `bytes` and then a silence.
    pub(crate) fn answer(&mut self, bytes: &[u8]) -> Option<Frame> {
        self.service.receive(bytes);
        self.service.line_silent(&mut self.controller)
    }
}

fn milliseconds(time: UnixSeconds) -> u64 {
    u64::from(time.0) * 1000
}
