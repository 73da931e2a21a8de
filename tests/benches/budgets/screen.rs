//! The real window, drawn as far as its triangles. The tests' harness would add its own work to every frame.

use std::time::Duration;

use bms_client::{DataDir, Target};
use cellwright::Window;
use eframe::App;
use eframe::egui::accesskit::{Action, ActionRequest, Role, TreeId};
use eframe::egui::{Context, Event, FullOutput, Pos2, RawInput, Rect, ViewportId, vec2};

use crate::table::timed;

pub(crate) const SCREENS: [&str; 13] = [
    "Overview",
    "Board",
    "Settings",
    "Control",
    "History",
    "Trends",
    "Checks",
    "Recordings",
    "Bank",
    "Inverter",
    "Firmware",
    "Journal",
    "Bus",
];

pub(crate) struct Screen {
    window: Window,
    context: Context,
    frames: u32,
}

impl Screen {
    pub(crate) fn new(target: Target, data: DataDir) -> Self {
        let context = Context::default();
        Self { window: Window::new(&context, Some(target), data), context, frames: 0 }
    }

    /// Draws a frame, and returns the milliseconds that it took.
    pub(crate) fn frame(&mut self) -> f64 {
        1000.0 * timed(|| self.draw(Vec::new())).1
    }

    /// How long the window would wait before it drew again.
    pub(crate) fn pause(&mut self) -> Duration {
        self.draw(Vec::new()).viewport_output[&ViewportId::ROOT].repaint_delay
    }

    pub(crate) fn click(&mut self, label: &str) {
        self.context.enable_accesskit();
        let nodes = self.draw(Vec::new()).platform_output.accesskit_update.unwrap().nodes;
        let found = nodes.iter().find(|(_, node)| node.label() == Some(label) && node.role() != Role::Label);
        let target_node = found.unwrap_or_else(|| panic!("there is no {label} to click")).0;
        let click =
            ActionRequest { action: Action::Click, target_tree: TreeId::ROOT, target_node, data: None };
        self.draw(vec![Event::AccessKitActionRequest(click)]);
        self.context.disable_accesskit();
    }

    fn draw(&mut self, events: Vec<Event>) -> FullOutput {
        self.frames += 1;
        let input = RawInput {
            screen_rect: Some(Rect::from_min_size(Pos2::ZERO, vec2(1366.0, 768.0))),
            time: Some(f64::from(self.frames) / 4.0),
            events,
            ..RawInput::default()
        };
        let mut frame = eframe::Frame::_new_kittest();
        let mut output = self.context.run_ui(input, |ui| {
            self.window.logic(ui.ctx(), &mut frame);
            self.window.ui(ui, &mut frame);
        });
        std::hint::black_box(
            self.context.tessellate(std::mem::take(&mut output.shapes), output.pixels_per_point),
        );
        output.textures_delta.clear();
        output
    }
}
