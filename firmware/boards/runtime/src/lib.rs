//! The main loop that every board runs.
//!
//! A board supplies drivers and three calls: [`received`] from its UART's interrupt, [`tick`] from a timer
//! interrupt of lower priority, and [`run`] from `main`. The tick preempts the loop, so neither a flash erase nor a
//! signature check can delay a protection.
#![cfg_attr(not(test), no_std)]
#![deny(clippy::indexing_slicing, clippy::expect_used, clippy::panic, clippy::unreachable)]

pub mod date;

use core::cell::{Cell, RefCell};
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use bms_firmware::{BoardFacts, Controller, Inputs, Outputs, Service, Shared};
use bms_proto::{Display, Millis};
use critical_section::Mutex;
use embedded_storage::nor_flash::NorFlash;
use heapless::{Deque, Vec};

/// 3.5 characters at 19200 baud.
const SILENCE_US: u32 = 1823;
const COMPOSE_EVERY_US: u32 = 200_000;

/// Not an `Option`, whose `None` is not all zeros and would put a controller's worth of bytes into the flash.
static CONTROLLER: Mutex<RefCell<Vec<Controller, 1>>> = Mutex::new(RefCell::new(Vec::new()));
/// Bytes from the port, each with whether a silence came before it. The loop may be busy for several frames.
static RECEIVED: Mutex<RefCell<Deque<(u8, bool), 512>>> = Mutex::new(RefCell::new(Deque::new()));
/// The last tick's, for the part of them that the loop carries out.
static OUTPUTS: Mutex<Cell<Option<Outputs>>> = Mutex::new(Cell::new(None));
static LAST_BYTE_US: AtomicU32 = AtomicU32::new(0);
static TICKED: AtomicBool = AtomicBool::new(false);

/// The hardware that the main loop uses.
pub trait System {
    /// A free-running count of microseconds, which may wrap.
    fn micros(&self) -> u32;

    /// Sends on the service port, and returns when the last bit has left.
    fn send(&mut self, bytes: &[u8]);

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

/// Takes one byte from the service port, at the time `micros` of [`System::micros`].
pub fn received(byte: u8, micros: u32) {
    let after_silence = micros.wrapping_sub(LAST_BYTE_US.swap(micros, Ordering::Relaxed)) >= SILENCE_US;
    critical_section::with(|section| {
        // A byte that does not fit spoils its frame's CRC, and the host asks again.
        let _ =
            RECEIVED.borrow(section).try_borrow_mut().map(|mut queue| queue.push_back((byte, after_silence)));
    });
}

/// Runs the controller once. Until it exists, the outputs keep both switches open.
pub fn tick(elapsed: Millis, inputs: &Inputs) -> Outputs {
    let outputs = with_controller(|controller| controller.tick(elapsed, inputs));
    critical_section::with(|section| OUTPUTS.borrow(section).set(outputs));
    TICKED.store(outputs.is_some(), Ordering::Relaxed);
    outputs.unwrap_or_default()
}

fn with_controller<R>(action: impl FnOnce(&mut Controller) -> R) -> Option<R> {
    critical_section::with(|section| {
        CONTROLLER.borrow(section).try_borrow_mut().ok()?.first_mut().map(action)
    })
}

struct BetweenTicks;

impl Shared for BetweenTicks {
    fn with<R>(&mut self, action: impl FnOnce(&mut Controller) -> R) -> R {
        let Some(result) = with_controller(action) else {
            // `run` stores the controller first and never nests these calls. If it did, the watchdog would end this.
            loop {
                core::hint::spin_loop();
            }
        };
        result
    }
}

/// Serves the port and the flash for ever.
pub fn run(facts: BoardFacts, flash: impl NorFlash, mut system: impl System) -> ! {
    create_controller();
    let mut service = start(facts, flash);
    system.start_ticking();
    let mut polled_us = system.micros();
    let (mut display, mut composed_us) = (Display::default(), polled_us);
    loop {
        // Read before the queue, so that a byte arriving in between cannot pass for a silence.
        let (last_byte_us, now_us) = (LAST_BYTE_US.load(Ordering::Relaxed), system.micros());
        let mut is_silent = now_us.wrapping_sub(last_byte_us) >= SILENCE_US;
        while let Some((byte, after_silence)) =
            critical_section::with(|section| RECEIVED.borrow(section).try_borrow_mut().ok()?.pop_front())
        {
            if after_silence {
                service.line_paused();
            }
            service.receive(&[byte]);
        }
        is_silent &= LAST_BYTE_US.load(Ordering::Relaxed) == last_byte_us;
        if is_silent && let Some(reply) = service.line_silent(&mut BetweenTicks) {
            system.send(&reply);
        }

        let elapsed = Millis(now_us.wrapping_sub(polled_us) / 1000);
        polled_us = polled_us.wrapping_add(elapsed.0 * 1000);
        service.poll(elapsed, &mut BetweenTicks);
        if service.restart_due() {
            system.reset();
        }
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

/// In a frame of its own, so that the controller's copy on the stack is given back.
#[inline(never)]
fn create_controller() {
    critical_section::with(|section| {
        if let Ok(mut stored) = CONTROLLER.borrow(section).try_borrow_mut() {
            let _ = stored.push(Controller::default());
        }
    });
}

/// The same for the snapshot that the text is made from.
#[inline(never)]
fn compose_display() -> Display {
    BetweenTicks.with(|controller| controller.display())
}

/// The same for all that loading needs.
#[inline(never)]
fn start<F: NorFlash>(facts: BoardFacts, flash: F) -> Service<F> {
    Service::start(facts, flash, &mut BetweenTicks)
}
