//! Text in the user's language, and temperatures on the user's scale.
//!
//! The English text is its own key, as in gettext. Each thread has [`Preferences`], at first English and Celsius.

mod catalogue;
mod message;
mod preferences;
mod retranslate;
mod shown;
#[cfg(test)]
mod tests;

#[doc(hidden)]
pub use bms_client_macros::translated;

pub(crate) use self::catalogue::is_in_any_language;
#[doc(hidden)]
pub use self::catalogue::{fill, fill_english};
pub use self::catalogue::{translate, translate_in};
pub(crate) use self::message::{Message, message};
pub(crate) use self::preferences::in_english;
pub use self::preferences::{Language, Preferences, Scale, spawn};
pub use self::retranslate::retranslate;
pub use self::shown::{Shown, shown};

/// The text in the user's language: a `&'static str`, or a `String` if it has placeholders.
///
/// Placeholders are those of `format!`, and all have names.
///
/// ```
/// let cell = 7;
/// assert_eq!(bms_client::tr!("Cell {cell}: {volts:.1} V", volts = 3.31), "Cell 7: 3.3 V");
/// ```
#[macro_export]
macro_rules! tr {
    ($text:literal $(,)?) => {
        $crate::words::translated!(($crate::words::translate) ($crate::words::fill) $text)
    };
    ($text:literal $(, $name:ident = $value:expr)+ $(,)?) => {
        match ($(&$value,)+) {
            ($($name,)+) => $crate::tr!($text),
        }
    };
}

/// As [`tr!`], but the text stays English, for a constant. Where it is shown, use
/// [`translate`], or [`retranslate`] if it had placeholders.
#[macro_export]
macro_rules! tr_later {
    ($text:literal $(,)?) => {
        $crate::words::translated!(($crate::words::keep) ($crate::words::fill_english) $text)
    };
    ($text:literal $(, $name:ident = $value:expr)+ $(,)?) => {
        match ($(&$value,)+) {
            ($($name,)+) => $crate::tr_later!($text),
        }
    };
}

#[doc(hidden)]
pub const fn keep(english: &'static str) -> &'static str {
    english
}

/// `a, b, c`, with the language's own comma.
pub fn list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.as_ref().to_owned()).collect();
    items.join(tr!(", "))
}
