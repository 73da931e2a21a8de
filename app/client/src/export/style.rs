//! The punctuation that a spreadsheet program expects in a CSV file.

/// Languages that write a decimal comma.
const COMMA_LANGUAGES: &str = "af az be bg bs ca cs da de el es et eu fi fo fr gl hr hu hy id is it ka kk ky lb lt lv \
                               mk nb nl nn no pl pt ro ru sk sl sq sr sv tr uk uz vi";
/// Where the region overrules its language.
const EXCEPTIONS: &str =
    "de-ch de-li it-ch en-za en-dk es-419 es-do es-gt es-hn es-mx es-ni es-pa es-pe es-pr es-sv es-us";

/// The punctuation of a CSV file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Style {
    /// `3.3,25.0`, which scripts expect.
    #[default]
    Commas,
    /// `3,3;25,0`, which opens by double-click where numbers have a decimal comma.
    Semicolons,
}

impl Style {
    /// The one that this computer's spreadsheet program most likely expects.
    pub fn of_locale() -> Self {
        // On Unix, the format of numbers can differ from the language.
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let locale =
            ["LC_ALL", "LC_NUMERIC", "LANG"].into_iter().find_map(variable).or_else(sys_locale::get_locale);
        Self::of(&locale.unwrap_or_default())
    }

    /// `locale` is like `de-CH` or `de_DE.UTF-8`.
    pub(super) fn of(locale: &str) -> Self {
        let tag = locale.split(['.', '@']).next().unwrap_or_default().replace('_', "-").to_ascii_lowercase();
        let language = tag.split('-').next().unwrap_or_default();
        let lists = |list: &str, name: &str| list.split(' ').any(|listed| listed == name);
        if lists(COMMA_LANGUAGES, language) == lists(EXCEPTIONS, &tag) {
            Self::Commas
        } else {
            Self::Semicolons
        }
    }
}
