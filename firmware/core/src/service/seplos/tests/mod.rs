//! Frames to a whole service, against figures spelled out here.
#![allow(clippy::indexing_slicing, clippy::panic, reason = "tests")]

mod any_frames;
mod captures;
mod framing;
mod reads;
mod writes;

use bms_proto::native::{Command, Password, register};
use bms_proto::seplos::Frame;
use bms_proto::settings::{Setting, Settings};
use bms_proto::{DeciCelsius, Event, Milliamps, Millivolts, Scan, UnixSeconds};

use crate::service::tests::Flash;
use crate::store::Log;
use crate::{BoardFacts, Controller, Inputs, Service, TICK};

/// A resting pack at address 0, on 2026-10-04 at 21:07:19 UTC.
struct Bench {
    service: Service<Flash>,
    controller: Controller,
    inputs: Inputs,
}

impl Bench {
    fn new(cells: usize, changes: &[(&str, i32)]) -> Self {
        let mut settings = Settings::default();
        let for_any_count = [("cell_count", cells as i32), ("pack_low.enabled", 0), ("pack_high.enabled", 0)];
        for (key, value) in for_any_count.iter().chain(changes) {
            settings.set(Setting::by_key(key).unwrap().id, *value);
        }
        let inputs = Inputs {
            cells: Some(core::array::from_fn(|index| Millivolts(if index < cells { 3300 } else { 0 }))),
            current: Some(Milliamps(0)),
            port_voltage: Some(Millivolts(3300 * cells as i32)),
            probes: [Some(DeciCelsius(251)), Some(DeciCelsius(245)), None, None, None, None],
            mos_temperature: Some(DeciCelsius(300)),
            ambient_temperature: Some(DeciCelsius(200)),
            clock: Some(UnixSeconds(1_791_148_039)),
            ..Inputs::default()
        };
        let facts = BoardFacts {
            factory_settings: settings,
            serial: "CW-7".try_into().unwrap(),
            ..BoardFacts::default()
        };
        let mut controller = Controller::default();
        let service = Service::start(facts, Flash::erased(), &mut controller);
        let mut bench = Self { service, controller, inputs };
        bench.run(3);
        bench
    }

    /// Sixteen cells, and writes need no password.
    fn open() -> Self {
        Self::new(16, &[("access.seplos_open", 1)])
    }

    fn run(&mut self, seconds: u32) {
        for _ in 0..seconds * 1000 / TICK.0 {
            let outputs = self.controller.tick(TICK, &self.inputs);
            self.inputs.clock = outputs.set_clock.or(self.inputs.clock);
            self.service.poll(TICK, &mut self.controller);
        }
    }

    fn raw(&mut self, request: impl AsRef<[u8]>) -> String {
        let mut reply = heapless::Vec::new();
        self.service.answer_seplos(&mut self.controller, request.as_ref(), &mut reply);
        String::from_utf8(reply.to_vec()).unwrap()
    }

    /// The return code and the payload.
    fn ask(&mut self, code: u8, info: &[u8]) -> (u8, Vec<u8>) {
        let reply = parse(self.raw(Frame::new(0x20, 0, code, info).encode()).as_bytes());
        (reply.code, reply.info.to_vec())
    }

    #[track_caller]
    fn read(&mut self, code: u8) -> Vec<u8> {
        let (returned, info) = self.ask(code, &[]);
        assert_eq!(returned, 0);
        info
    }

    /// Reads the parameters, overwrites bytes at these offsets, and writes them back.
    fn edit(&mut self, edits: &[(usize, &[u8])]) -> u8 {
        let mut block = self.read(0x47);
        edits.iter().for_each(|(at, bytes)| block[*at..][..bytes.len()].copy_from_slice(bytes));
        self.ask(0xA1, &block).0
    }

    fn modbus(&mut self, command: &Command) {
        self.service.last_command = None;
        self.service.write(&mut self.controller, register::COMMAND, &command.encode(1)).unwrap();
    }

    fn login(&mut self) {
        self.modbus(&Command::Login(Password::FACTORY));
    }

    fn settings(&self) -> Settings {
        self.service.config.orders.settings.clone()
    }

    fn changes_since(&self, before: &Settings) -> Vec<(&'static str, i32)> {
        before.changes_to(&self.settings()).map(|(setting, _, new)| (setting.key(), new)).collect()
    }

    fn events(&mut self) -> Vec<Event> {
        let mut events = Vec::new();
        self.service.store_records(&mut self.controller);
        self.service.store.recall(Log::Events, |record| events.push(record.event));
        events
    }
}

#[track_caller]
fn parse(wire: &[u8]) -> Frame {
    let Scan::Found(frame, length) = Frame::scan(wire) else { panic!("{}", wire.escape_ascii()) };
    assert_eq!(length, wire.len());
    frame
}

fn words(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks().0.iter().map(|pair| u16::from_be_bytes(*pair)).collect()
}
