//! The Bluetooth boards nearby, for the Start screen.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use bms_client::{Nearby, tr};
use eframe::egui::{Context, Ui};

use crate::window::widgets;

const LOOK_FOR: Duration = Duration::from_secs(3);
const REST: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Shared {
    /// A scan disturbs a connection, so there is none unless a board is being chosen.
    is_wanted: bool,
    /// `None` until the first scan has ended.
    found: Option<Result<Vec<Nearby>, String>>,
}

pub(super) struct NearbyBoards(Arc<Mutex<Shared>>);

fn lock(shared: &Mutex<Shared>) -> MutexGuard<'_, Shared> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl NearbyBoards {
    pub(super) fn new(context: &Context) -> Self {
        let shared = Arc::default();
        let (context, watched) = (context.clone(), Arc::downgrade(&shared));
        bms_client::words::spawn(move || watch(&context, &watched));
        Self(shared)
    }

    pub(super) fn set_wanted(&self, is_wanted: bool) {
        lock(&self.0).is_wanted = is_wanted;
    }

    pub(super) fn choices(&self, ui: &mut Ui, port: &mut String) {
        for board in lock(&self.0).found.iter().flatten().flatten() {
            ui.radio_value(port, board.port.clone(), format!("{}  ({})", board.description(), board.port));
        }
    }

    /// Why there are none.
    pub(super) fn remark(&self, ui: &mut Ui) {
        let remark = match &lock(&self.0).found {
            None => tr!("Looking for Bluetooth boards…").into(),
            Some(Err(problem)) => problem.clone(),
            Some(Ok(boards)) if boards.is_empty() => {
                tr!("No Bluetooth board is nearby. One that a phone is connected to cannot be seen, so close its app.").into()
            }
            Some(Ok(_)) => return,
        };
        widgets::caption(ui, &remark);
    }
}

/// The thread ends with the window.
fn watch(context: &Context, shared: &Weak<Mutex<Shared>>) {
    while let Some(is_wanted) = shared.upgrade().map(|shared| lock(&shared).is_wanted) {
        if !is_wanted {
            std::thread::sleep(REST / 10);
            continue;
        }
        let found = Some(bms_client::nearby(LOOK_FOR).map_err(|error| error.to_string()));
        if shared
            .upgrade()
            .is_some_and(|shared| std::mem::replace(&mut lock(&shared).found, found.clone()) != found)
        {
            context.request_repaint();
        }
        std::thread::sleep(REST);
    }
}
