//! Choosing a firmware image.

use std::path::Path;

use bms_client::upgrade::Image;
use bms_client::{Port, tr};
use bms_proto::Severity;
use bms_proto::image::PublicKey;
use bms_proto::native::{BoardType, Version};
use eframe::egui::Ui;

use crate::window::file_dialog::FileJob;
use crate::window::link::Link;
use crate::window::theme::strong;
use crate::window::widgets;

const DEMO_IMAGE_KIB: u16 = 24;

#[derive(Default)]
pub(crate) struct Offer {
    opening: Option<FileJob<(Image, String)>>,
    /// With its name.
    offered: Option<Result<(Image, String), String>>,
}

impl Offer {
    pub(crate) fn image(&self) -> Option<&Image> {
        Some(&self.offered.as_ref()?.as_ref().ok()?.0)
    }

    /// No confirmation may open meanwhile, or the image would change under it.
    pub(crate) fn is_opening(&self) -> bool {
        self.opening.is_some()
    }

    /// True when another image has been chosen. The demo offers the version after `installed`.
    pub(crate) fn ui(&mut self, ui: &mut Ui, link: &Link, installed: Option<Version>) -> bool {
        ui.label(strong(tr!("Offered"), 15.0));
        match &self.offered {
            None => drop(ui.weak(tr!("A firmware image is a signed .cwfw file."))),
            Some(Err(error)) => widgets::signalled(ui, Some(Severity::Trip), error),
            Some(Ok((image, name))) => {
                let header = image.header();
                let (size, key) = (header.image_length().div_ceil(1024), key_name(header.signer));
                ui.label(strong(header.version.to_string(), 28.0));
                widgets::caption(ui, &tr!("{name}, {size} KiB, signed with {key}"));
            }
        }
        let mut chosen = FileJob::finish(&mut self.opening, ui);
        ui.add_enabled_ui(!link.is_upgrading && !self.is_opening(), |ui| {
            ui.horizontal(|ui| {
                if ui.button(tr!("Choose an image…")).clicked() {
                    self.opening = Some(FileJob::new(link.picker.open(ui.ctx()), |path: &Path| {
                        Ok((Image::open(path)?, path.file_name().unwrap_or_default().display().to_string()))
                    }));
                }
                if let (Port::Demo(_), Some(installed)) = (&link.view.target.port, installed)
                    && ui.button(tr!("Use a demo image")).clicked()
                {
                    let version = Version { minor: installed.minor.wrapping_add(1), ..installed };
                    let image = Image::demo(version, DEMO_IMAGE_KIB, BoardType::SIMULATOR);
                    chosen = Some(
                        image
                            .map(|image| (image, tr!("Demo image").into()))
                            .map_err(|error| error.to_string()),
                    );
                }
            });
        });
        chosen.map(|chosen| self.offered = Some(chosen)).is_some()
    }
}

pub(super) fn key_name(key: PublicKey) -> String {
    if key == PublicKey::DEMO {
        tr!("the public demo key").into()
    } else {
        tr!("key {key:.12}…", key = key.to_string())
    }
}
