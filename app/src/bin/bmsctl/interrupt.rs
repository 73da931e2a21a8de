//! Ctrl-C and requests to terminate. They end reading and waiting in good order, and never cut a write in half.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use bms_client::Stop;

use crate::output::Failure;

/// The exit code that shells give a program ended by Ctrl-C.
pub(crate) const EXIT_CODE: u8 = 130;
/// How long Ctrl-C may go unnoticed during a wait.
pub(crate) const NAP: Duration = Duration::from_millis(50);
/// The time to let go of the board, after which work that does not look for Ctrl-C is ended.
const GRACE: Duration = Duration::from_secs(2);

pub(crate) static STOP: LazyLock<Stop> = LazyLock::new(Stop::default);

/// From now on, a signal only requests [`STOP`] at first.
pub(crate) fn catch() {
    // A second call is refused, and the first handler stays.
    let _ = ctrlc::set_handler(|| {
        STOP.request();
        std::thread::sleep(GRACE);
        if !STOP.is_deferred() {
            bms_client::release_bluetooth();
            std::process::exit(EXIT_CODE.into());
        }
    });
}

/// For work that ends itself: from now on no signal stops the program. Returns a way to ask whether one has come.
pub(crate) fn interruption() -> impl Fn() -> bool {
    std::mem::forget(STOP.defer());
    catch();
    || STOP.is_requested()
}

/// The last moment to call a write off. After it the program runs on until it has said how the write went.
pub(crate) fn commit() -> Result<()> {
    let is_interrupted = interruption();
    ensure!(!is_interrupted(), Failure("cancelled", "Cancelled, so nothing was changed.".into()));
    Ok(())
}

/// Fails at Ctrl-C.
pub(crate) fn sleep_until(due: Instant) -> Result<()> {
    while Instant::now() < due {
        ensure!(!STOP.is_requested(), "Cancelled.");
        std::thread::sleep(due.saturating_duration_since(Instant::now()).min(NAP));
    }
    Ok(())
}
