//! Looking at the simulated board, whether or not it answers on the line.

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use bms_client::Demo;
use bms_proto::{Activity, Display};
use eframe::egui::Context;

const LOOK_EVERY: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Front {
    pub(super) activity: Activity,
    pub(super) display: Display,
    pub(super) is_asleep: bool,
}

/// Looking waits while the pack catches up, so it has a thread, which ends with this.
pub(super) struct Watcher(Arc<Mutex<Front>>);

impl Watcher {
    pub(super) fn start(context: &Context, demo: &Demo) -> Self {
        let front = Arc::default();
        let (context, demo, shared) = (context.clone(), demo.clone(), Arc::downgrade(&front));
        std::thread::spawn(move || watch(&context, &demo, &shared));
        Self(front)
    }

    pub(super) fn front(&self) -> Front {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn watch(context: &Context, demo: &Demo, shared: &Weak<Mutex<Front>>) {
    while let Some(shared) = shared.upgrade() {
        let seen = demo.inspect(|simulator| Front {
            activity: simulator.activity(),
            display: simulator.display(),
            is_asleep: simulator.is_asleep(),
        });
        if std::mem::replace(&mut *shared.lock().unwrap_or_else(PoisonError::into_inner), seen) != seen {
            context.request_repaint();
        }
        drop(shared);
        std::thread::sleep(LOOK_EVERY);
    }
}
