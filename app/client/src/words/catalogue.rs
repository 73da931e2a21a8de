//! The compiled-in translations.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::{Language, Preferences};

macro_rules! areas {
    ($($file:literal),*) => {
        [$(($file, include_str!(concat!("../../../../assets/translations/zh-CN/", $file)))),*]
    };
}

/// Joins an entry's context to its English, as in gettext.
pub(super) const AFTER_CONTEXT: char = '\u{4}';

/// Each file's name and content.
pub(super) static FILES: &[(&str, &str)] = &areas![
    "bank.po",
    "checks.po",
    "client.po",
    "import.po",
    "links.po",
    "makes.po",
    "report.po",
    "settings.po",
    "tables.po",
    "visit.po",
    "window.po"
];

pub(super) static CHINESE: LazyLock<HashMap<String, String>> =
    LazyLock::new(|| FILES.iter().flat_map(|(_, file)| entries(file).unwrap_or_default()).collect());

/// English beside Chinese.
pub(super) fn entries(file: &str) -> Result<Vec<(String, String)>, String> {
    let catalogue = polib::po_file::parse_from_reader(file.as_bytes()).map_err(|error| error.to_string())?;
    let pairs = catalogue.messages().filter_map(|entry| {
        let key = match entry.msgctxt() {
            Some(context) => format!("{context}{AFTER_CONTEXT}{}", entry.msgid()),
            None => entry.msgid().into(),
        };
        Some((key, entry.msgstr().ok().filter(|chinese| !chinese.is_empty())?.into()))
    });
    Ok(pairs.collect())
}

/// A text that is known only at run time, such as a label from a table, in the user's language. One that has no
/// translation is returned as it is.
pub fn translate(english: &str) -> &str {
    match Preferences::current().language {
        Language::English => english,
        Language::Chinese => CHINESE.get(english).map_or(english, String::as_str),
    }
}

/// Whether `typed` is this English word or a translation of it. What is read must not depend on the language shown.
pub(crate) fn is_in_any_language(english: &str, typed: &str) -> bool {
    typed == english || (!typed.is_ascii() && CHINESE.get(english).is_some_and(|chinese| chinese == typed))
}

/// As [`translate`], for a word with two meanings: an entry with this `msgctxt` is preferred.
pub fn translate_in<'a>(context: &str, english: &'a str) -> &'a str {
    let special = || CHINESE.get(&format!("{context}{AFTER_CONTEXT}{english}"));
    let special = (Preferences::current().language == Language::Chinese).then(special).flatten();
    special.map_or_else(|| translate(english), String::as_str)
}

/// The translation, with each placeholder replaced by its value.
pub fn fill(english: &str, values: &[(&str, String)]) -> String {
    fill_english(translate(english), values)
}

/// The template itself, with each placeholder replaced by its value.
pub fn fill_english(template: &str, values: &[(&str, String)]) -> String {
    let (mut text, mut rest) = (String::new(), template);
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
