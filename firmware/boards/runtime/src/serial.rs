//! The serial ports: queues between their interrupts and the loop, and when the service may speak.

use core::cell::RefCell;

use bms_firmware::{Port, Service};
use critical_section::Mutex;
use embedded_storage::nor_flash::NorFlash;
use heapless::Deque;

use crate::{BetweenTicks, System};

static QUEUES: [Mutex<RefCell<Queues>>; 3] = [const { Mutex::new(RefCell::new(Queues::new())) }; _];

struct Queues {
    /// Each with whether a silence came before it. The loop may be busy for several frames.
    received: Deque<(u8, bool), 512>,
    /// One frame at a time.
    unsent: Deque<u8, 384>,
    last_byte_us: u32,
    silence_us: u32,
}

impl Queues {
    /// All zeros, which take no flash.
    const fn new() -> Self {
        Self { received: Deque::new(), unsent: Deque::new(), last_byte_us: 0, silence_us: 0 }
    }

    fn is_silent(&self, now_us: u32) -> bool {
        now_us.wrapping_sub(self.last_byte_us) >= self.silence_us
    }
}

fn with_queues<R>(port: Port, action: impl FnOnce(&mut Queues) -> R) -> Option<R> {
    critical_section::with(|section| {
        Some(action(&mut *QUEUES.get(port as usize)?.borrow(section).try_borrow_mut().ok()?))
    })
}

/// [`received_on`] the service port.
pub fn received(byte: u8, micros: u32) {
    received_on(Port::Service, byte, micros);
}

/// Takes one byte from a port, at the time `micros` of [`System::micros`]. It must not be the port's own echo.
pub fn received_on(port: Port, byte: u8, micros: u32) {
    with_queues(port, |queues| {
        // A byte that does not fit spoils its frame's checksum, and the host asks again.
        let _ = queues.received.push_back((byte, queues.is_silent(micros)));
        queues.last_byte_us = micros;
    });
}

/// The next byte for a port that has room for one.
pub fn next_to_send(port: Port) -> Option<u8> {
    with_queues(port, |queues| queues.unsent.pop_front())?
}

/// The loop's side of a port.
pub(crate) struct Line {
    port: Port,
    baud: u32,
    /// When it was last seen sending.
    sent_us: u32,
}

impl Line {
    pub(crate) fn new(port: Port) -> Self {
        Self { port, baud: 0, sent_us: 0 }
    }

    pub(crate) fn is_sending(&self, system: &impl System) -> bool {
        with_queues(self.port, |queues| queues.unsent.is_empty()) == Some(false)
            || system.is_sending(self.port)
    }

    /// Never waits for the port.
    #[inline(never)]
    pub(crate) fn serve(&mut self, service: &mut Service<impl NorFlash>, system: &mut impl System) {
        let port = self.port;
        while let Some((byte, after_silence)) =
            with_queues(port, |queues| queues.received.pop_front()).flatten()
        {
            if after_silence {
                service.paused(port);
            }
            service.receive_on(port, &[byte]);
        }
        if self.is_sending(system) {
            self.sent_us = system.micros();
            return;
        }
        // Only now, so that the reply to a change of speed leaves at the old one.
        let baud = service.baud(port);
        if core::mem::replace(&mut self.baud, baud) != baud {
            system.set_baud(port, baud);
        }
        let is_silent = with_queues(port, |queues| {
            // With the interrupt held off, a byte that arrives just now cannot pass for a silence.
            let now_us = system.micros();
            queues.silence_us = bms_proto::modbus::silence_us(baud);
            queues.received.is_empty()
                && queues.is_silent(now_us)
                && now_us.wrapping_sub(self.sent_us) >= queues.silence_us
        });
        if is_silent == Some(true)
            && let Some(bytes) = &service.speak(port, &mut BetweenTicks)
        {
            with_queues(port, |queues| {
                bytes.iter().for_each(|byte| queues.unsent.push_back(*byte).unwrap_or(()))
            });
            system.start_sending(port);
        }
    }
}
