//! The switches for the language and the temperature scale.

use bms_client::tr;
use bms_client::words::{Language, Preferences, Scale};
use eframe::egui::Ui;

use super::theme;

/// For a layout from right to left. Each button names what it switches to, a language in that language, so that
/// someone who cannot read the window finds it.
pub(super) fn switches(ui: &mut Ui) {
    let Preferences { language, scale, .. } = Preferences::current();
    let (other_language, name) = match language {
        Language::English => (Language::Chinese, "中文"),
        _ => (Language::English, "English"),
    };
    let other_scale = if scale == Scale::Celsius { Scale::Fahrenheit } else { Scale::Celsius };
    ui.scope(|ui| {
        ui.spacing_mut().button_padding.x = theme::MEDIUM;
        for (name, help, wanted) in [
            (
                other_scale.symbol(),
                tr!("Switch the temperature scale"),
                Preferences::new(language, other_scale),
            ),
            (name, tr!("Switch the language"), Preferences::new(other_language, scale)),
        ] {
            if ui.button(name).on_hover_text(help).clicked() {
                wanted.adopt();
                ui.ctx().request_repaint();
            }
        }
    });
}
