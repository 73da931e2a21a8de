//! The switches for the colours, the temperature scale and the language.

use bms_client::tr;
use bms_client::words::{Language, Preferences, Scale};
use eframe::egui::Ui;

use super::theme;

/// For a layout from right to left. Each button names what it switches to, a language in that language, so that
/// someone who cannot read the window finds it.
pub(super) fn switches(ui: &mut Ui) {
    let (mut wanted, is_dark) = (Preferences::current(), ui.visuals().dark_mode);
    let (other_language, language_name) = match wanted.language {
        Language::English => (Language::Chinese, "中文"),
        _ => (Language::English, "English"),
    };
    let other_scale = if wanted.scale == Scale::Celsius { Scale::Fahrenheit } else { Scale::Celsius };
    ui.scope(|ui| {
        ui.spacing_mut().button_padding.x = theme::MEDIUM;
        let mut is_clicked = |name: &str, help: &str| ui.button(name).on_hover_text(help).clicked();
        if is_clicked(if is_dark { tr!("Light") } else { tr!("Dark") }, tr!("Switch the colours")) {
            wanted.is_dark = Some(!is_dark);
        }
        if is_clicked(other_scale.symbol(), tr!("Switch the temperature scale")) {
            wanted.scale = other_scale;
        }
        if is_clicked(language_name, tr!("Switch the language")) {
            wanted.language = other_language;
        }
    });
    if wanted != Preferences::current() {
        wanted.adopt();
        ui.ctx().request_repaint();
    }
}
