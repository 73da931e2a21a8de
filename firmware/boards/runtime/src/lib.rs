//! The main loop that every board runs.
//!
//! A board supplies drivers and these calls: [`received_on`] and [`next_to_send`] from its UARTs' interrupts,
//! [`tick`] from a timer interrupt of [`TICK_PRIORITY`] or lower, and [`run`] from `main`. The tick preempts the loop, so neither
//! a flash erase nor a signature check can delay a protection.
#![cfg_attr(not(test), no_std)]
#![deny(clippy::indexing_slicing, clippy::expect_used, clippy::panic, clippy::unreachable)]

pub mod date;
mod ranges;
mod serial;
mod shared;

use core::cell::Cell;
use core::sync::atomic::{AtomicBool, Ordering};

use bms_firmware::{BoardFacts, CanBus, Inputs, Outputs, Port, Service, Shared, Transmission};
use bms_proto::inverter::CanFrame;
use bms_proto::{Display, Millis};
use critical_section::Mutex;
use embedded_storage::nor_flash::NorFlash;

pub use self::ranges::TwoRanges;
use self::serial::Line;
pub use self::serial::{next_to_send, received, received_on};
pub use self::shared::TICK_PRIORITY;
use self::shared::{BetweenTicks, create_controller, with_controller};

/// The longest frame takes 400 ms.
const LAST_REPLY_US: u32 = 500_000;
/// A poll that takes this long has waited for the flash.
const SLOW_POLL_US: u32 = 3000;
const COMPOSE_EVERY_US: u32 = 200_000;

/// The last tick's, for the part of them that the loop carries out.
static OUTPUTS: Mutex<Cell<Option<Outputs>>> = Mutex::new(Cell::new(None));
static TICKED: AtomicBool = AtomicBool::new(false);

/// The hardware that the main loop uses. The provided methods are those of a board with only a service port.
pub trait System {
    /// A free-running count of microseconds, which may wrap.
    fn micros(&self) -> u32;

    /// Sends on the service port, and returns when the last bit has left. Only the provided
    /// [`Self::start_sending`] calls it.
    fn send(&mut self, _bytes: &[u8]) {}

    /// Has the port's interrupt send all that [`next_to_send`] gives, and returns at once.
    fn start_sending(&mut self, port: Port) {
        let bytes: Transmission = core::iter::from_fn(|| next_to_send(port)).collect();
        if port == Port::Service {
            self.send(&bytes);
        }
    }

    /// Whether bytes that the port has taken have yet to leave it.
    fn is_sending(&self, _port: Port) -> bool {
        false
    }

    /// Sets a port's speed: at the start, and when it changes. The port is not sending.
    fn set_baud(&mut self, _port: Port, _baud: u32) {}

    /// Called in every loop to keep a CAN bus at this bit rate, or off, and to drop frames that have not left.
    fn tend_can(&mut self, _bus: CanBus, _bitrate: Option<u32>) {}

    /// The next frame that has arrived.
    fn can_receive(&mut self, _bus: CanBus) -> Option<CanFrame> {
        None
    }

    /// Sends a frame soon or never, and returns at once.
    fn can_send(&mut self, _bus: CanBus, _frame: &CanFrame) {}

    /// Starts the timer that calls [`tick`]. The controller exists by then.
    fn start_ticking(&mut self);

    /// Does about a millisecond's work at most on the display, the LEDs and whatever else is too slow for the tick.
    fn serve_panel(&mut self, display: &Display, outputs: &Outputs);

    /// Restarts the watchdog, which the bootloader has set going.
    fn feed_watchdog(&mut self);

    /// Waits for an interrupt, for at most a millisecond.
    fn idle(&mut self);

    /// Opens the switches and resets the chip.
    fn reset(&mut self) -> !;
}

/// Runs the controller once. Until it exists, the outputs keep both switches open.
pub fn tick(elapsed: Millis, inputs: &Inputs) -> Outputs {
    let outputs = with_controller(|controller| controller.tick(elapsed, inputs));
    critical_section::with(|section| OUTPUTS.borrow(section).set(outputs));
    TICKED.store(outputs.is_some(), Ordering::Relaxed);
    outputs.unwrap_or_default()
}

/// Serves the ports and the flash for ever.
pub fn run(facts: BoardFacts, flash: impl NorFlash, mut system: impl System) -> ! {
    create_controller();
    let mut service = Service::mount(facts, flash);
    service.load(&mut BetweenTicks);
    system.start_ticking();
    let mut lines = [Port::Service, Port::Accessory, Port::Inverter].map(Line::new);
    let mut polled_us = system.micros();
    let (mut display, mut composed_us) = (Display::default(), polled_us);
    loop {
        // Time spent on the flash is reported before a master speaks, or it would count against the slave's answer.
        for _ in 0..2 {
            let elapsed = Millis(system.micros().wrapping_sub(polled_us) / 1000);
            polled_us = polled_us.wrapping_add(elapsed.0 * 1000);
            service.poll(elapsed, &mut BetweenTicks);
            if service.restart_due() {
                restart(&lines, &mut system);
            }
            if system.micros().wrapping_sub(polled_us) < SLOW_POLL_US {
                break;
            }
        }
        for line in &mut lines {
            line.serve(&mut service, &mut system);
        }
        for bus in [CanBus::Inverter, CanBus::Charger] {
            serve_can(bus, &mut service, &mut system);
        }
        let now_us = system.micros();
        if now_us.wrapping_sub(composed_us) >= COMPOSE_EVERY_US {
            (display, composed_us) = (compose_display(), now_us);
        }
        if let Some(outputs) = critical_section::with(|section| OUTPUTS.borrow(section).get()) {
            system.serve_panel(&display, &outputs);
        }
        // Only if both halves are alive.
        if TICKED.swap(false, Ordering::Relaxed) {
            system.feed_watchdog();
        }
        system.idle();
    }
}

fn serve_can(bus: CanBus, service: &mut Service<impl NorFlash>, system: &mut impl System) {
    system.tend_can(bus, service.can_bitrate(bus));
    while let Some(frame) = system.can_receive(bus) {
        service.can_receive(bus, &frame);
    }
    if let Some(frame) = service.can_transmit(bus, &mut BetweenTicks) {
        system.can_send(bus, &frame);
    }
}

/// Lets the last reply leave first.
fn restart(lines: &[Line], system: &mut impl System) -> ! {
    let asked_us = system.micros();
    while lines.iter().any(|line| line.is_sending(system))
        && system.micros().wrapping_sub(asked_us) < LAST_REPLY_US
    {
        system.idle();
    }
    system.reset()
}

/// In a frame of its own, so that the stack gets back the snapshot that the text is made from.
#[inline(never)]
fn compose_display() -> Display {
    BetweenTicks.with(|controller| controller.display())
}
