//! Translating a text whose values have already been filled in.

use std::sync::LazyLock;

use super::catalogue::{CHINESE, fill};
use super::{Language, Preferences, translate};

/// A template with fewer fixed letters would match texts that it did not make.
const FEWEST_LETTERS: usize = 4;

/// The English templates, the most specific first.
static TEMPLATES: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let letters = |template: &str| {
        template.split(['{', '}']).step_by(2).flat_map(str::chars).filter(char::is_ascii_alphabetic).count()
    };
    let mut templates: Vec<_> = CHINESE.keys().map(String::as_str).collect();
    templates.retain(|template| template.contains('{') && letters(template) >= FEWEST_LETTERS);
    templates.sort_by_cached_key(|template| (std::cmp::Reverse(letters(template)), *template));
    templates
});

/// A finished English text in the user's language: an error of `bms-proto`, or a row of an older database. One
/// that no entry of the catalogues could have made is returned as it is.
pub fn retranslate(english: &str) -> String {
    if Preferences::current().language == Language::English || CHINESE.contains_key(english) {
        return translate(english).into();
    }
    let filled = TEMPLATES.iter().find_map(|template| Some(fill(template, &values(template, english)?)));
    filled.unwrap_or_else(|| english.into())
}

/// What `text` has for each placeholder of `template`, if it fits.
fn values<'a>(template: &'a str, text: &str) -> Option<Vec<(&'a str, String)>> {
    let (opening, mut template) = template.split_at(template.find('{')?);
    let (mut text, mut values) = (text.strip_prefix(opening)?, Vec::new());
    while let Some(end) = template.find('}') {
        let (placeholder, rest) = template.split_at(end + 1);
        let fixed;
        (fixed, template) = rest.split_at(rest.find('{').unwrap_or(rest.len()));
        let value;
        (value, text) =
            if template.is_empty() { (text.strip_suffix(fixed)?, "") } else { text.split_once(fixed)? };
        // What stands in quotes is the user's own, such as a name.
        values.push((placeholder, if fixed.starts_with('"') { value.into() } else { retranslate(value) }));
    }
    Some(values)
}
