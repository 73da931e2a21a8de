//! The three serial ports: which protocol a frame is in, and who answers it.

use bms_proto::inverter::{Options, Reply, SerialDialect};
use bms_proto::modbus::{self, Action, Frame, Request};
use bms_proto::native::Refusal;
use bms_proto::native::bank::{self, Order};
use bms_proto::settings::ids;
use bms_proto::{Millis, Scan, native};
use embedded_storage::nor_flash::NorFlash;

use super::framer::Framer;
use super::{Service, Shared};
use crate::{Controller, Port, Transmission};

const DIALECT_BAUD: u32 = 9600;
/// Seplos's parameter block is the longest request.
const LONGEST_REQUEST: usize = 384;
const LONGEST_INVERTER_REQUEST: usize = 64;
/// A longer time between two polls went into the board's own work, and is not the host's silence.
const LONGEST_LOOP: Millis = Millis(50);

#[derive(Default)]
pub(super) struct Ports {
    service: Framer<LONGEST_REQUEST>,
    accessory: Framer<LONGEST_REQUEST>,
    inverter: Framer<LONGEST_INVERTER_REQUEST>,
    /// For how much longer the service port stays fast unless a valid request comes.
    fast_left: Millis,
}

impl Ports {
    pub(super) fn elapse(&mut self, elapsed: Millis) {
        self.fast_left = self.fast_left.saturating_sub(elapsed.min(LONGEST_LOOP));
    }
}

impl<F: NorFlash> Service<F> {
    /// Takes bytes from the service port.
    pub fn receive(&mut self, bytes: &[u8]) {
        self.receive_on(Port::Service, bytes);
    }

    /// [`Self::paused`] for the service port.
    pub fn line_paused(&mut self) {
        self.paused(Port::Service);
    }

    /// As [`Self::speak`] on the service port, for a board that only answers Modbus and is never a master.
    pub fn line_silent(&mut self, controller: &mut impl Shared) -> Option<Frame> {
        let frame = self.ports.service.pause().then(|| self.ports.service.modbus(is_modbus))??;
        self.answer_modbus(Port::Service, controller, &frame)
    }

    /// Takes bytes from a port. A board must not hear what it sends itself.
    pub fn receive_on(&mut self, port: Port, bytes: &[u8]) {
        match port {
            Port::Service if bytes.is_empty() => {}
            Port::Service => {
                self.bank.hear_bytes();
                self.ports.service.receive(bytes);
            }
            Port::Accessory => self.ports.accessory.receive(bytes),
            Port::Inverter => self.ports.inverter.receive(bytes),
        }
    }

    /// Marks a silence that is already over, so that it is too late to answer what came before it.
    pub fn paused(&mut self, port: Port) {
        self.end_burst(port);
    }

    /// The speed that a port must have once it has sent what it holds. The accessory port's changes with its
    /// setting, and the service port's for a transfer.
    pub fn baud(&self, port: Port) -> u32 {
        match self.dialect(port) {
            Some(_) => DIALECT_BAUD,
            None if port == Port::Service && self.ports.fast_left > Millis(0) => native::FAST_BAUD,
            None => native::BAUD,
        }
    }

    /// A bank keeps its speed, or master and slave would lose each other.
    pub(super) fn set_baud(&mut self, baud: u32) -> Result<(), Refusal> {
        let is_own_line = self.access.port == Port::Service && !self.bank.is_in_bank();
        self.ports.fast_left = match baud {
            native::FAST_BAUD if is_own_line => native::FAST_LASTS,
            native::BAUD if is_own_line => Millis(0),
            _ => return Err(Refusal::BadRequest),
        };
        Ok(())
    }

    /// Call often while a port has been silent for 3.5 characters. Returns what to send on it: an answer, or on
    /// the service port of a bank's master a poll.
    #[inline(never)]
    pub fn speak(&mut self, port: Port, controller: &mut impl Shared) -> Option<Transmission> {
        let answer = match (self.end_burst(port), self.dialect(port)) {
            (false, _) => None,
            (true, Some(dialect)) => self.answer_inverter(port, dialect, controller),
            (true, None) => self.answer_service(port, controller),
        };
        if port != Port::Service {
            return answer;
        }
        let bytes = answer.or_else(|| Transmission::from_slice(&self.bank.next_request()?).ok())?;
        self.bank.note_sent(Millis((10_000 * bytes.len() as u32).div_ceil(native::BAUD)));
        Some(bytes)
    }

    fn end_burst(&mut self, port: Port) -> bool {
        match port {
            Port::Service => self.ports.service.pause(),
            Port::Accessory => self.ports.accessory.pause(),
            Port::Inverter => self.ports.inverter.pause(),
        }
    }

    /// `None` on a port that speaks the service protocols.
    pub(super) fn dialect(&self, port: Port) -> Option<SerialDialect> {
        let chosen =
            |id| self.config.orders.settings.get(id).and_then(SerialDialect::from_code).unwrap_or_default();
        match port {
            Port::Service => None,
            Port::Accessory => {
                Some(chosen(ids::ACCESSORY_DIALECT)).filter(|dialect| *dialect != SerialDialect::Off)
            }
            Port::Inverter => Some(chosen(ids::SERIAL_DIALECT)),
        }
    }

    #[inline(never)]
    fn answer_inverter(
        &mut self,
        port: Port,
        dialect: SerialDialect,
        controller: &mut impl Shared,
    ) -> Option<Transmission> {
        let Ports { accessory, inverter, .. } = &self.ports;
        let request = if port == Port::Accessory {
            accessory.tail::<LONGEST_INVERTER_REQUEST>(0)
        } else {
            inverter.tail(0)
        };
        let (battery, mut reply) = (self.battery_to_tell(controller)?, Reply::new());
        let settings = &self.config.orders.settings;
        if !dialect.answer(&request, &battery, settings, &Options::of(settings), &mut reply) {
            return None;
        }
        if port == Port::Accessory {
            self.ports.accessory.clear()
        } else {
            self.ports.inverter.clear()
        }
        self.inverter.serial_heard = Some(Millis(0));
        Transmission::from_slice(&reply).ok()
    }

    fn answer_service(&mut self, port: Port, controller: &mut impl Shared) -> Option<Transmission> {
        let framer =
            if port == Port::Accessory { &mut self.ports.accessory } else { &mut self.ports.service };
        if let Some(frame) = framer.modbus(is_modbus) {
            return Transmission::from_slice(&self.answer_modbus(port, controller, &frame)?).ok();
        }
        let request = framer.text().filter(|_| !controller.with(|controller| controller.is_asleep()))?;
        let mut reply = Transmission::new();
        self.access.turn_to(port);
        self.answer_seplos(controller, &request, &mut reply);
        (!reply.is_empty()).then(|| {
            controller.with(Controller::note_use);
            reply
        })
    }

    fn answer_modbus(&mut self, port: Port, controller: &mut impl Shared, frame: &[u8]) -> Option<Frame> {
        let request = Request::parse(frame).ok();
        if port == Port::Service {
            self.bank.overhear(frame, request.as_ref());
            if let Some(order) = request.as_ref().and_then(Order::of) {
                self.obey_master(order, controller);
            }
        }
        let request = request.filter(|request| {
            Some(request.unit) == self.address().map(native::unit_of)
                && !controller.with(|controller| controller.is_asleep())
        })?;
        if port == Port::Service && bank::is_from_master(&request) {
            self.bank.note_polled();
        }
        if self.baud(port) == native::FAST_BAUD {
            self.ports.fast_left = native::FAST_LASTS;
        }
        controller.with(Controller::note_use);
        self.access.turn_to(port);
        let reply = match request.action {
            Action::Read { register, count } => {
                self.read(controller, register, count).map(|data| request.reply_with(&data))
            }
            Action::Write { register, data } => {
                self.write(controller, register, data).map(|()| request.acknowledge())
            }
            Action::Invalid(exception) => Err(exception),
            _ => return None,
        };
        Some(reply.unwrap_or_else(|exception| request.refuse(exception)))
    }
}

fn is_modbus(frame: &[u8]) -> bool {
    Request::parse(frame).is_ok()
        || matches!(modbus::Reply::scan(frame), Scan::Found(_, length) if length == frame.len())
}
