//! Text in the user's language, and temperatures on the user's scale.
//!
//! The English text is its own key, as in gettext. Each thread has [`Preferences`], at first English and Celsius.

mod catalogue;
mod preferences;
mod shown;
#[cfg(test)]
mod tests;

#[doc(hidden)]
pub use bms_client_macros::translated;

#[doc(hidden)]
pub use self::catalogue::fill;
pub use self::catalogue::translate;
pub use self::preferences::{Language, Preferences, Scale, in_english, spawn};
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

/// The English text, marked as needing a translation. It is for constants; [`translate`] it where it is shown.
#[macro_export]
macro_rules! tr_later {
    ($text:literal $(,)?) => {
        $text
    };
}
