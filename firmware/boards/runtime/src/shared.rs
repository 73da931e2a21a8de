//! The controller, which the tick and the main loop share.
//!
//! A tick lasts longer than a UART's FIFO at 115200 baud, so neither side masks all interrupts. The tick masks none,
//! and the loop only those of [`TICK_PRIORITY`] and below.

use bms_firmware::{Controller, Shared};
use heapless::Vec;
use try_lock::{Locked, TryLock};

/// The most urgent priority that the tick's interrupt may have, as a Cortex-M counts them. A more urgent one could
/// find the controller in use, and would then open the switches.
pub const TICK_PRIORITY: u8 = 0x80;

/// Not an `Option`, whose `None` is not all zeros and would put a controller's worth of bytes into the flash.
type Place = Vec<Controller, 1>;

static CONTROLLER: TryLock<Place> = TryLock::new(Vec::new());

/// In a frame of its own, so that the controller's copy on the stack is given back.
#[inline(never)]
pub(crate) fn create_controller() {
    if let Some(mut place) = CONTROLLER.try_lock() {
        let _ = place.push(Controller::default());
    }
}

/// For the tick. `None` until the controller exists.
pub(crate) fn with_controller<R>(action: impl FnOnce(&mut Controller) -> R) -> Option<R> {
    CONTROLLER.try_lock()?.first_mut().map(action)
}

/// The loop's way to the controller.
pub(crate) struct BetweenTicks;

impl Shared for BetweenTicks {
    fn with<R>(&mut self, action: impl FnOnce(&mut Controller) -> R) -> R {
        action(Held::take().controller())
    }
}

/// Its methods are out of line, as the service has many callers. The lock is dropped before the mask.
struct Held {
    place: Locked<'static, Place>,
    _mask: TickMask,
}

impl Held {
    #[inline(never)]
    fn take() -> Self {
        let mask = TickMask::raise();
        // `run` stores the controller first and never nests these calls. If it did, the watchdog would end this.
        loop {
            if let Some(place) = CONTROLLER.try_lock() {
                return Self { place, _mask: mask };
            }
        }
    }

    #[inline(never)]
    fn controller(&mut self) -> &mut Controller {
        match self.place.first_mut() {
            Some(controller) => controller,
            None => loop {
                core::hint::spin_loop();
            },
        }
    }
}

/// Holds off the tick while it lives. Other processors have no such mask.
struct TickMask;

impl TickMask {
    fn raise() -> Self {
        #[cfg(all(target_arch = "arm", target_os = "none"))]
        {
            cortex_m::register::basepri_max::write(TICK_PRIORITY);
            cortex_m::asm::isb();
        }
        Self
    }
}

#[cfg(all(target_arch = "arm", target_os = "none"))]
impl Drop for TickMask {
    #[inline(never)]
    #[expect(unsafe_code, reason = "unmasks an interrupt")]
    fn drop(&mut self) {
        // SAFETY: nothing else uses this mask, and the controller is guarded by its lock and not by the mask.
        unsafe { cortex_m::register::basepri::write(0) }
    }
}
