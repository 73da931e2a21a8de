//! The whole core, through its port and on a flash that counts its erases.

mod access;
mod calibration;
mod chatter;
mod history;
mod stored;

use bms_boot::{Layout, PAGE_SIZE};
use bms_proto::modbus::{Exception, Request};
use bms_proto::native;
use bms_proto::native::{Refusal, register};
use bms_proto::settings::Setting;
use bms_proto::{
    AlarmKind, DeciCelsius, Milliamps, Millivolts, Paths, Record, Recurring, Severity, Statistics, Switch,
    UnixSeconds,
};
use embedded_storage::nor_flash::{ErrorType, NorFlashErrorKind, ReadNorFlash};

use super::*;
use crate::store::Log;
use crate::{Inputs, Outputs};

const MINUTE: u32 = 60_000;
const HOUR: u32 = 60 * MINUTE;

#[derive(Default)]
pub(super) struct Flash {
    pub(super) bytes: Vec<u8>,
    erases: Vec<u32>,
}

impl Flash {
    pub(super) fn erased() -> Self {
        let size = Layout::flash_size(2 * PAGE_SIZE) as usize;
        Self { bytes: vec![0xFF; size], erases: vec![0; size / PAGE_SIZE as usize] }
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        bytes.copy_from_slice(&self.bytes[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.bytes.len()
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 8;
    const ERASE_SIZE: usize = PAGE_SIZE as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.bytes[from as usize..to as usize].fill(0xFF);
        (from / PAGE_SIZE..to / PAGE_SIZE).for_each(|page| self.erases[page as usize] += 1);
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        let place = &mut self.bytes[offset as usize..][..bytes.len()];
        assert!(place.iter().all(|byte| *byte == 0xFF), "a write to flash that is not erased");
        place.copy_from_slice(bytes);
        Ok(())
    }
}

struct Board {
    controller: Controller,
    service: Service<Flash>,
    facts: BoardFacts,
    inputs: Inputs,
    outputs: Outputs,
    token: u16,
    /// Otherwise they are as in [`Inputs::misread`].
    sensors_are_exact: bool,
}

fn password(text: &str) -> Password {
    Password::new(text).unwrap()
}

impl Board {
    fn new() -> Self {
        let flash = Flash::erased();
        let (mut controller, facts) = (Controller::default(), BoardFacts::default());
        let service = Service::start(facts.clone(), flash, &mut controller);
        let inputs = Inputs::of_resting_pack();
        let mut board = Self {
            controller,
            service,
            facts,
            inputs,
            outputs: Outputs::default(),
            token: 0,
            sensors_are_exact: false,
        };
        board.run(1000, 10);
        board
    }

    /// With no warning, as at a power cut.
    fn reset(&mut self) {
        let flash = core::mem::take(&mut self.service.store.flash);
        (self.controller, self.outputs) = Default::default();
        self.service = Service::start(self.facts.clone(), flash, &mut self.controller);
    }

    fn restart(&mut self) {
        self.order(Command::Restart).unwrap();
        self.service.poll(Millis(0), &mut self.controller);
        self.reset();
    }

    fn run(&mut self, ms: u32, step: u32) {
        for _ in 0..ms / step {
            let inputs = self.inputs.behind(&self.outputs);
            let inputs = if self.sensors_are_exact { inputs } else { inputs.misread() };
            self.outputs = self.controller.tick(Millis(step), &inputs);
            self.service.poll(Millis(step), &mut self.controller);
        }
    }

    fn ask(&mut self, request: Request<'_>) -> Option<Result<Vec<u8>, Exception>> {
        self.service.receive(&request.encode());
        let reply = self.service.line_silent(&mut self.controller)?;
        let bms_proto::Scan::Found(answer, _) = request.scan_answer(&reply) else { return None };
        Some(answer.map(<[u8]>::to_vec))
    }

    fn read(&mut self, register: u16, count: u16) -> Result<Vec<u8>, Exception> {
        self.ask(Request::read(1, register, count)).unwrap()
    }

    fn send(&mut self, command: Command) -> Result<(), Refusal> {
        self.token = self.token.wrapping_add(1);
        let _ = self.ask(Request::write(1, register::COMMAND, &command.encode(self.token))).unwrap();
        self.service.outcome.result
    }

    /// Logs in first, unless the board is unlocked.
    fn order(&mut self, command: Command) -> Result<(), Refusal> {
        if self.service.access.permit().is_err() {
            self.send(Command::Login(Password::FACTORY))?;
        }
        self.send(command)
    }

    fn set(&mut self, values: &[(&str, i32)]) -> Result<(), Refusal> {
        self.send(Command::Login(Password::FACTORY))?;
        for (key, value) in values {
            let register = native::setting_register(Setting::by_key(key).unwrap().id);
            self.ask(Request::write(1, register, &value.to_be_bytes())).unwrap().unwrap();
        }
        self.send(Command::Commit { base: 0 })
    }

    fn setting(&self, key: &str) -> i32 {
        self.service.config.orders.settings.get(Setting::by_key(key).unwrap().id).unwrap()
    }

    fn current(&mut self, ma: i32) {
        self.inputs.current = Some(Milliamps(ma));
    }

    fn cell(&mut self, number: usize, mv: i32) {
        self.inputs.cells.as_mut().unwrap()[number - 1] = Millivolts(mv);
    }

    fn records(&mut self, log: Log) -> Vec<Record> {
        let mut records = Vec::new();
        self.service.store.recall(log, |record| records.push(record.clone()));
        records
    }

    fn events(&mut self, log: Log) -> Vec<Event> {
        self.records(log).into_iter().map(|record| record.event).collect()
    }

    /// How often `wanted` began, by its records and its counts.
    fn logged(&mut self, wanted: Recurring) -> u32 {
        let times = |event| match (event, wanted) {
            (Event::Repeated { what, count, .. }, _) if what == wanted => count,
            (Event::Alarm { kind, severity, active: true, .. }, _) => {
                (Recurring::Alarm(kind, severity) == wanted).into()
            }
            (Event::ModeChanged(_), Recurring::ModeChange)
            | (Event::Started, Recurring::Start)
            | (Event::Slept, Recurring::Sleep)
            | (Event::LoginFailed, Recurring::LoginFailure) => 1,
            _ => 0,
        };
        [Log::Events, Log::Routine].into_iter().flat_map(|log| self.events(log)).map(times).sum()
    }

    fn statistics(&mut self) -> Statistics {
        Statistics::decode(&self.read(register::STATISTICS, Statistics::REGISTERS).unwrap()).unwrap()
    }
}
