//! The language and the temperature scale, which belong to a thread and to those that it starts.
//!
//! They are not the process's, because one process can hold several windows, as the tests do.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

/// A language that the program speaks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Language {
    /// English.
    #[default]
    English,
    /// Simplified Chinese.
    Chinese,
}

impl Language {
    /// Its BCP 47 tag, as HTML wants it.
    pub(crate) fn tag(self) -> &'static str {
        match self {
            Self::English => "en",
            Self::Chinese => "zh-CN",
        }
    }

    /// The language of a tag or locale such as `zh`, `zh-CN` or `en_US.UTF-8`.
    pub fn from_tag(tag: &str) -> Option<Self> {
        match tag.split(['-', '_', '.']).next()?.to_ascii_lowercase().as_str() {
            "en" => Some(Self::English),
            "zh" => Some(Self::Chinese),
            _ => None,
        }
    }
}

/// A temperature scale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Scale {
    /// Degrees Celsius, as boards count.
    #[default]
    Celsius,
    /// Degrees Fahrenheit.
    Fahrenheit,
}

impl Scale {
    /// The calling thread's.
    pub fn current() -> Self {
        Preferences::current().scale
    }

    /// `°C` or `°F`.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Celsius => "°C",
            Self::Fahrenheit => "°F",
        }
    }

    /// A temperature on this scale.
    pub fn degrees(self, celsius: f64) -> f64 {
        self.difference(celsius) + if self == Self::Fahrenheit { 32.0 } else { 0.0 }
    }

    /// A difference between two temperatures on this scale.
    pub fn difference(self, celsius: f64) -> f64 {
        if self == Self::Fahrenheit { celsius * 1.8 } else { celsius }
    }
}

/// How the user wants to read things.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Preferences {
    /// The language of all text.
    pub language: Language,
    /// The scale of temperatures, shown and typed.
    pub scale: Scale,
    /// The window's colours, unless they follow the system's.
    pub is_dark: Option<bool>,
}

type Shared = Arc<Mutex<Preferences>>;

thread_local! {
    static CURRENT: RefCell<Shared> = RefCell::default();
}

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

    /// These two.
    pub fn new(language: Language, scale: Scale) -> Self {
        Self { language, scale, is_dark: None }
    }

    /// The calling thread's.
    pub fn current() -> Self {
        CURRENT.with_borrow(|shared| *shared.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Makes them those of the calling thread, and of all that it has started or will start with [`spawn`].
    pub fn adopt(self) {
        CURRENT.with_borrow(|shared| *shared.lock().unwrap_or_else(PoisonError::into_inner) = self);
    }

    /// Runs `work` with them. No other thread notices.
    pub fn during<T>(self, work: impl FnOnce() -> T) -> T {
        struct Restore(Shared);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(self.0.clone());
            }
        }
        let _restore = Restore(CURRENT.replace(Arc::new(Mutex::new(self))));
        work()
    }
}

/// Runs `work` in English and Celsius, for what is stored or read by programs.
pub(crate) fn in_english<T>(work: impl FnOnce() -> T) -> T {
    Preferences::default().during(work)
}

/// Starts a thread that follows the calling thread's preferences, also when they change.
pub fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    let shared = CURRENT.with_borrow(Arc::clone);
    std::thread::spawn(move || {
        CURRENT.set(shared);
        work()
    })
}
