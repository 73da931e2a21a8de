//! A text that is kept, and shown later in whichever language the user has then.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{fill, fill_english, translate};

/// As [`tr!`](crate::tr), but makes a [`Message`].
macro_rules! message {
    ($text:literal $(,)?) => {
        $crate::words::translated!(($crate::words::Message::from) ($crate::words::Message::new) $text)
    };
    ($text:literal $(, $name:ident = $value:expr)+ $(,)?) => {
        match ($(&$value,)+) {
            ($($name,)+) => $crate::message!($text),
        }
    };
}
pub(crate) use message;

/// The one argument that is translated too. It takes a word from a table, in English.
const TERM: &str = "{term}";

/// An id with its arguments. As in gettext, the id is the English template.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Message {
    id: Cow<'static, str>,
    /// By placeholder.
    arguments: BTreeMap<Cow<'static, str>, String>,
}

impl Message {
    pub(crate) fn new(id: &'static str, arguments: &[(&'static str, String)]) -> Self {
        let arguments = arguments.iter().map(|(placeholder, value)| ((*placeholder).into(), value.clone()));
        Self { id: id.into(), arguments: arguments.collect() }
    }

    pub(crate) fn english(&self) -> String {
        let arguments: Vec<_> = self.arguments.iter().map(|(name, value)| (&**name, value.clone())).collect();
        fill_english(&self.id, &arguments)
    }
}

impl From<&'static str> for Message {
    fn from(id: &'static str) -> Self {
        Self::new(id, &[])
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arguments = self.arguments.iter();
        let arguments = arguments
            .map(|(name, value)| (&**name, if name == TERM { translate(value) } else { value }.into()));
        f.write_str(&fill(&self.id, &arguments.collect::<Vec<_>>()))
    }
}
