//! Colours, type and spacing.

use bms_proto::Severity;
use eframe::egui::{
    Color32, Context, CornerRadius, FontData, FontDefinitions, FontFamily, FontId, FontTweak, RichText,
    Stroke, Style, TextStyle, Theme, Ui, vec2,
};

// The spacing scale.
pub(super) const SMALL: f32 = 4.0;
pub(super) const MEDIUM: f32 = 8.0;
pub(super) const LARGE: f32 = 12.0;
pub(super) const WIDE: f32 = 16.0;
pub(super) const RADIUS: u8 = 8;

#[derive(Clone, Copy)]
pub(super) struct Palette {
    pub(super) page: Color32,
    pub(super) card: Color32,
    pub(super) control: Color32,
    pub(super) line: Color32,
    pub(super) text: Color32,
    pub(super) weak: Color32,
    pub(super) accent: Color32,
    pub(super) on_accent: Color32,
    pub(super) good: Color32,
    pub(super) warning: Color32,
    pub(super) danger: Color32,
    pub(super) highest: Color32,
    pub(super) bar: Color32,
}

const fn rgb(hex: u32) -> Color32 {
    Color32::from_rgb((hex >> 16) as u8, (hex >> 8) as u8, hex as u8)
}

const LIGHT: Palette = Palette {
    page: rgb(0xF1F3F5),
    card: rgb(0xFFFFFF),
    control: rgb(0xE9EDF0),
    line: rgb(0xD9DEE3),
    text: rgb(0x17212B),
    weak: rgb(0x5A6672),
    accent: rgb(0x0F766E),
    on_accent: rgb(0xFFFFFF),
    good: rgb(0x15803D),
    warning: rgb(0x9A6700),
    danger: rgb(0xC62828),
    highest: rgb(0x1D64D8),
    bar: rgb(0xA3B8BC),
};

const DARK: Palette = Palette {
    page: rgb(0x11161B),
    card: rgb(0x1A2128),
    control: rgb(0x29333D),
    line: rgb(0x2E3944),
    text: rgb(0xE6EBF0),
    weak: rgb(0x97A3AF),
    accent: rgb(0x3CC4B2),
    on_accent: rgb(0x08201D),
    good: rgb(0x55C983),
    warning: rgb(0xEAC03F),
    danger: rgb(0xF47570),
    highest: rgb(0x62A4FA),
    bar: rgb(0x4C666D),
};

impl Palette {
    pub(super) fn of(ui: &Ui) -> Self {
        if ui.visuals().dark_mode { DARK } else { LIGHT }
    }

    /// All grey, for values that have stopped updating.
    pub(super) fn stale(self) -> Self {
        let grey = self.weak.lerp_to_gamma(self.card, 0.3);
        Self {
            text: grey,
            weak: grey,
            accent: grey,
            good: grey,
            warning: grey,
            danger: grey,
            highest: grey,
            bar: self.line,
            ..self
        }
    }

    /// The colour and the symbol of a severity, so that colour is never the only signal.
    pub(super) fn signal(self, severity: Option<Severity>) -> (Color32, &'static str) {
        match severity {
            None => (self.good, "✓"),
            Some(Severity::Notice) => (self.weak, "•"),
            Some(Severity::Warning) => (self.warning, "⚠"),
            Some(Severity::Trip) => (self.danger, "✗"),
        }
    }

    /// A faint background in `colour`.
    pub(super) fn tint(self, colour: Color32) -> Color32 {
        self.card.lerp_to_gamma(colour, 0.13)
    }
}

pub(super) fn bold(size: f32) -> FontId {
    FontId::new(size, FontFamily::Name("bold".into()))
}

pub(super) fn strong(text: impl Into<String>, size: f32) -> RichText {
    RichText::new(text).font(bold(size))
}

pub(super) fn install(context: &Context) {
    const CHINESE: &str = "Noto Sans SC";
    const CHINESE_BOLD: &str = "Noto Sans SC Bold";
    let mut fonts = FontDefinitions::default();
    // Onto the line of the Latin letters beside them.
    let raised = FontTweak { y_offset_factor: -0.06, ..FontTweak::default() };
    for (name, bytes) in [
        (CHINESE, &include_bytes!("../../../assets/fonts/NotoSansSC-Regular.otf")[..]),
        (CHINESE_BOLD, include_bytes!("../../../assets/fonts/NotoSansSC-Bold.otf")),
    ] {
        fonts.font_data.insert(name.into(), FontData::from_static(bytes).tweak(raised.clone()).into());
    }
    let fallbacks = fonts.families.get(&FontFamily::Proportional).cloned().unwrap_or_default();
    for (family, name, bytes) in [
        (FontFamily::Proportional, "Inter", &include_bytes!("../../../assets/fonts/Inter-Regular.otf")[..]),
        (bold(0.0).family, "Inter SemiBold", include_bytes!("../../../assets/fonts/Inter-SemiBold.otf")),
    ] {
        fonts.font_data.insert(name.into(), FontData::from_static(bytes).into());
        fonts.families.insert(family, [vec![name.into()], fallbacks.clone()].concat());
    }
    // They come last, so that the symbols look the same in both languages.
    for (family, names) in &mut fonts.families {
        names.extend((*family == bold(0.0).family).then(|| CHINESE_BOLD.into()));
        names.push(CHINESE.into());
    }
    context.set_fonts(fonts);
    context.style_mut_of(Theme::Light, |style| apply(style, LIGHT));
    context.style_mut_of(Theme::Dark, |style| apply(style, DARK));
}

fn apply(style: &mut Style, palette: Palette) {
    style.text_styles.extend([
        (TextStyle::Small, FontId::proportional(12.0)),
        (TextStyle::Body, FontId::proportional(14.0)),
        (TextStyle::Button, FontId::proportional(14.0)),
        (TextStyle::Heading, bold(18.0)),
    ]);
    style.spacing.item_spacing = vec2(MEDIUM, MEDIUM);
    style.spacing.button_padding = vec2(LARGE, SMALL);
    style.spacing.interact_size.y = 28.0;
    style.spacing.icon_width = 16.0;
    style.spacing.scroll = eframe::egui::style::ScrollStyle::solid();
    style.interaction.selectable_labels = false;

    let visuals = &mut style.visuals;
    (visuals.panel_fill, visuals.window_fill, visuals.extreme_bg_color) =
        (palette.page, palette.card, palette.page);
    visuals.faint_bg_color = palette.card.lerp_to_gamma(palette.control, 0.45);
    visuals.weak_text_color = Some(palette.weak);
    visuals.window_stroke = Stroke::new(1.0, palette.line);
    visuals.selection.bg_fill = palette.card.lerp_to_gamma(palette.accent, 0.22);
    visuals.selection.stroke = Stroke::new(1.0, palette.accent);
    visuals.slider_trailing_fill = true;
    let hover = palette.control.lerp_to_gamma(palette.text, 0.1);
    let widgets = &mut visuals.widgets;
    for (widget, fill, outline) in [
        (&mut widgets.noninteractive, palette.card, palette.line),
        (&mut widgets.inactive, palette.control, palette.line),
        (&mut widgets.hovered, hover, palette.weak),
        (&mut widgets.active, hover, palette.accent),
        (&mut widgets.open, hover, palette.line),
    ] {
        (widget.bg_fill, widget.weak_bg_fill) = (fill, fill);
        (widget.bg_stroke, widget.fg_stroke) = (Stroke::new(1.0, outline), Stroke::new(1.5, palette.text));
        (widget.corner_radius, widget.expansion) = (CornerRadius::same(5), 0.0);
    }
}
