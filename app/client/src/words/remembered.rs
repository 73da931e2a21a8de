//! The preferences between runs, and the first guess at them.

use serde_json::{Value, json};

use super::{Language, Preferences, Scale};
use crate::{DataDir, Error, files};

const FILE: &str = "preferences.json";
const MOST_BYTES: usize = 100_000;
/// The regions whose people think in Fahrenheit.
const FAHRENHEIT_REGIONS: [&str; 7] = ["US", "PR", "BS", "BZ", "KY", "LR", "PW"];

impl Preferences {
    /// A guess from the system's locale.
    pub fn of_system() -> Self {
        Self::of_locale(&sys_locale::get_locale().unwrap_or_default())
    }

    pub(super) fn of_locale(locale: &str) -> Self {
        let is_fahrenheit = locale.split(['-', '_', '.']).any(|part| FAHRENHEIT_REGIONS.contains(&part));
        let scale = if is_fahrenheit { Scale::Fahrenheit } else { Scale::Celsius };
        Self::new(Language::from_tag(locale).unwrap_or_default(), scale)
    }

    /// Those last saved, unless there are none or their file is damaged.
    pub fn load(data: &DataDir) -> Option<Self> {
        let text = files::read_text(&data.file(FILE).ok()?, MOST_BYTES).ok()?;
        let saved: Value = serde_json::from_str(&text).ok()?;
        let language = saved["language"].as_str().and_then(|tag| Language::from_tag(tag.trim()));
        let scale =
            saved["fahrenheit"].as_bool().map(|is| if is { Scale::Fahrenheit } else { Scale::Celsius });
        let is_dark = saved["dark"].as_bool();
        (language.is_some() || scale.is_some() || is_dark.is_some()).then(|| Self {
            language: language.unwrap_or_default(),
            scale: scale.unwrap_or_default(),
            is_dark,
        })
    }

    /// Keeps them for the next run.
    pub fn save(self, data: &DataDir) -> Result<(), Error> {
        let saved = json!({ "language": self.language.tag(), "fahrenheit": self.scale == Scale::Fahrenheit, "dark": self.is_dark });
        files::replace(&data.file(FILE)?, |file| writeln!(file, "{saved:#}"))
    }
}
