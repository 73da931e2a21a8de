//! Opening and saving profiles.

use std::path::Path;

use bms_client::settings::Profile;
use bms_client::tr;
use eframe::egui::{CollapsingHeader, ScrollArea, Ui};

use crate::window::file_dialog::FileJob;
use crate::window::link::Link;
use crate::window::subject::file_stem;
use crate::window::widgets;

#[derive(Default)]
pub(super) struct Profiles {
    opening: Option<FileJob<Profile>>,
    saving: Option<FileJob<String>>,
}

impl Profiles {
    /// The profile that the user has chosen, or why it cannot be read.
    pub(super) fn menu(&mut self, ui: &mut Ui, link: &Link) -> Option<Result<Profile, String>> {
        let mut built_in = None;
        ui.menu_button(tr!("Profile"), |ui| {
            if ui
                .button(tr!("Open…"))
                .on_hover_text(tr!("Stage a JSON profile, BatteryMonitor's XML or a .jkcfg export"))
                .clicked()
            {
                self.opening = Some(FileJob::new(link.picker.open(ui.ctx()), Profile::open));
            }
            if ui
                .button(tr!("Save as…"))
                .on_hover_text(tr!("The board's values: .json, or .xml for Seplos"))
                .clicked()
            {
                // What is shown may be some seconds old.
                let read =
                    link.monitor.run(|board| Ok(Profile::of(&board.settings()?, &board.known_sample()?)));
                let save = move |path: &Path| {
                    read.wait()?
                        .save(path)
                        .map(|()| tr!("Saved the board's settings to {path}.", path = path.display()))
                };
                let name = file_stem("profile", &link.sample.title()) + ".json";
                self.saving = Some(FileJob::new(link.picker.save_as(ui.ctx(), name), save));
            }
            built_in = ui.button(tr!("Built-in: 72 V 100 Ah LFP")).clicked().then(|| Ok(Profile::built_in()));
        });
        FileJob::finish(&mut self.opening, ui).or(built_in)
    }

    pub(super) fn saved(&mut self, ui: &mut Ui) -> Option<Result<String, String>> {
        FileJob::finish(&mut self.saving, ui)
    }
}

/// The settings of a profile that a board does not take, each with the reason.
pub(crate) fn left_out(ui: &mut Ui, settings: &[(String, String)]) {
    if !settings.is_empty() {
        let heading = tr!("{count} of the profile's settings do not carry over", count = settings.len());
        CollapsingHeader::new(heading).id_salt("left out").show(ui, |ui| {
            ScrollArea::vertical().max_height(120.0).auto_shrink([false, true]).show(ui, |ui| {
                for (key, reason) in settings {
                    widgets::caption(ui, &format!("{key}: {reason}"));
                }
            });
        });
    }
}
