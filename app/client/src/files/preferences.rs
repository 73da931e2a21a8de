//! The preferences between runs.

use serde_json::Value;

use crate::model::json::to_value;
use crate::words::{Language, Preferences, Scale};
use crate::{DataDir, Error, files, objects};

const FILE: &str = "preferences.json";
const MOST_BYTES: usize = 100_000;

objects! {
    struct Saved(preferences: Preferences) {
        language: &'static str = preferences.language.tag(),
        fahrenheit: bool = preferences.scale == Scale::Fahrenheit,
        dark: Option<bool> = preferences.is_dark,
    }
}

impl Preferences {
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
        let saved = to_value(Saved::of(self));
        files::replace(&data.file(FILE)?, |file| writeln!(file, "{saved:#}"))
    }
}
