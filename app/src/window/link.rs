//! What the screens of a connected board share.

use std::sync::Arc;

use bms_client::settings::Sheet;
use bms_client::{Capability, DataDir, Monitor, Sample, View};
use eframe::egui::Ui;

use super::fetched::Fetched;
use super::file_dialog::Picker;
use super::theme::Palette;
use super::widgets::PasswordField;

/// The board, as every screen sees it.
pub(super) struct Link {
    pub(super) monitor: Monitor,
    pub(super) view: View,
    pub(super) sample: Arc<Sample>,
    /// The settings, kept up to date while anything shown needs them.
    pub(super) sheet: Fetched<Sheet>,
    pub(super) password: PasswordField,
    pub(super) picker: Picker,
    pub(super) data: DataDir,
    /// Whether any screen is upgrading a board on this bus.
    pub(super) is_upgrading: bool,
}

impl Link {
    pub(super) fn address(&self) -> u8 {
        self.view.target.address.unwrap_or(0)
    }

    /// Asks for the settings password where one is needed. True once a change can be sent.
    pub(super) fn ask_password(&mut self, ui: &mut Ui) -> bool {
        self.why_not(Capability::Password).is_some() || self.password.ui(ui, &self.sample.snapshot)
    }

    /// Why the board cannot do this at all.
    pub(super) fn why_not(&self, capability: Capability) -> Option<&'static str> {
        self.view.capabilities.and_then(|capabilities| capabilities.why_not(capability))
    }

    /// The palette for the board's values: grey once they are no longer live.
    pub(super) fn palette(&self, ui: &Ui) -> Palette {
        if self.view.is_live() { Palette::of(ui) } else { Palette::of(ui).stale() }
    }
}
