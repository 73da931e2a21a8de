//! The real window, used as a person would.

mod bank;
mod everyday;
mod import;
mod inverter;
#[cfg(unix)]
mod safety;
mod visit;
mod whole_board;
mod words;

use std::path::PathBuf;

use bms_client::{DataDir, Demo, Port, Target};
use cellwright::Window;
use eframe::egui::{Key, Modifiers, Role};
use egui_kittest::kittest::{NodeT, Queryable};
use egui_kittest::{Harness, Node};
use tempfile::{TempDir, tempdir};

use crate::support::eventually;

struct User(Harness<'static, Window>, TempDir);

fn demo() -> Demo {
    let mut options = bms_sim::Options::default();
    (options.paced, options.speed) = (false, 5);
    Demo::with(&options).unwrap()
}

impl User {
    fn opens(port: Option<Port>, picks: Option<PathBuf>) -> Self {
        let data = tempdir().unwrap();
        let window = |creation: &mut eframe::CreationContext<'_>| {
            Window::new(&creation.egui_ctx, port.map(Target::new), DataDir::new(Some(data.path().into())))
                .with_file_dialog(move |_| picks.clone())
        };
        Self(Harness::builder().with_size([1366.0, 768.0]).build_eframe(window), data)
    }

    fn with_demo() -> Self {
        Self::beside(&demo())
    }

    fn beside(demo: &Demo) -> Self {
        Self::opens(Some(Port::Demo(demo.clone())), None)
    }

    fn text_containing(&self, part: &str) -> Option<String> {
        let texts = self
            .0
            .root()
            .children_recursive()
            .flat_map(|node| [node.accesskit_node().label(), node.accesskit_node().value()]);
        texts.flatten().find(|text| text.contains(part))
    }

    /// Waits for text that contains `part`, and returns it.
    #[track_caller]
    fn sees(&mut self, part: &str) -> String {
        eventually(part, || {
            self.0.step();
            self.text_containing(part)
        })
    }

    #[track_caller]
    fn uses(&mut self, label: &str, action: impl Fn(Node<'_>)) {
        eventually(label, || {
            // A new dialog takes a few frames to find its place.
            self.0.run_steps(3);
            let usable = |node: &Node<'_>| {
                node.accesskit_node().role() != Role::Label && !node.accesskit_node().is_disabled()
            };
            self.0.query_all_by_label(label).find(usable).map(&action)
        });
        self.0.run_steps(2);
    }

    #[track_caller]
    fn clicks(&mut self, label: &str) {
        self.uses(label, |node| node.click_accesskit());
    }

    #[track_caller]
    fn types(&mut self, label: &str, text: &str) {
        self.uses(label, |node| node.focus());
        self.0.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.uses(label, |node| node.type_text(text));
    }

    /// Writes the staged settings.
    #[track_caller]
    fn applies(&mut self) {
        self.clicks("Review changes");
        self.clicks("Apply");
        self.sees("Wrote and read back");
    }

    fn can_click(&self, label: &str) -> bool {
        !self.0.get_by_label(label).accesskit_node().is_disabled()
    }
}
