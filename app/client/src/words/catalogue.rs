//! The compiled-in translations.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::{Language, Preferences};

macro_rules! areas {
    ($($file:literal),*) => {
        [$(($file, include_str!(concat!("../../../../assets/translations/zh-CN/", $file)))),*]
    };
}

/// Each file's name and content.
pub(super) static FILES: &[(&str, &str)] = &areas![
    "bank.po",
    "checks.po",
    "client.po",
    "recording.po",
    "report.po",
    "settings.po",
    "tables.po",
    "window.po"
];

static CHINESE: LazyLock<HashMap<String, String>> =
    LazyLock::new(|| FILES.iter().flat_map(|(_, file)| entries(file).unwrap_or_default()).collect());

/// English beside Chinese.
pub(super) fn entries(file: &str) -> Result<Vec<(String, String)>, String> {
    let catalogue = polib::po_file::parse_from_reader(file.as_bytes()).map_err(|error| error.to_string())?;
    let pairs = catalogue.messages().filter_map(|entry| Some((entry.msgid(), entry.msgstr().ok()?)));
    Ok(pairs.filter(|(_, to)| !to.is_empty()).map(|(from, to)| (from.into(), to.into())).collect())
}

/// A text that is known only at run time, such as a label from a table, in the user's language. One that has no
/// translation is returned as it is.
pub fn translate(english: &str) -> &str {
    match Preferences::current().language {
        Language::English => english,
        Language::Chinese => CHINESE.get(english).map_or(english, String::as_str),
    }
}

/// The translation, with each placeholder replaced by its value.
pub fn fill(english: &str, values: &[(&str, String)]) -> String {
    let (mut text, mut rest) = (String::new(), translate(english));
    while let Some(start) = rest.find(['{', '}']) {
        text.push_str(&rest[..start]);
        rest = &rest[start..];
        let (length, value) = match values.iter().find(|(placeholder, _)| rest.starts_with(placeholder)) {
            Some((placeholder, value)) => (placeholder.len(), value.as_str()),
            None => (if rest[1..].starts_with(&rest[..1]) { 2 } else { 1 }, &rest[..1]),
        };
        text.push_str(value);
        rest = &rest[length..];
    }
    text + rest
}
