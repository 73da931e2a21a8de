//! Enums that travel as small numbers.

/// Declares an enum with its wire numbers, which count from 0 and never change, its keys and its labels.
macro_rules! coded {
    ($(#[$doc:meta])* $name:ident { $first:ident $first_key:literal $first_label:literal;
        $($variant:ident $key:literal $label:literal;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            #[doc = $first_label]
            #[default]
            $first,
            $(#[doc = $label] $variant,)*
        }

        impl $name {
            /// Every value, in the order of its number.
            pub const ALL: &'static [Self] = &[Self::$first, $(Self::$variant),*];
            #[allow(dead_code, reason = "only those that are settings list their keys")]
            pub(crate) const KEYS: &'static [&'static str] = &[$first_key, $($key),*];

            /// The value with this number, if this version knows it.
            pub fn from_code(code: i32) -> Option<Self> {
                Self::ALL.get(usize::try_from(code).ok()?).copied()
            }

            /// The name in commands and JSON.
            pub const fn key(self) -> &'static str {
                match self { Self::$first => $first_key, $(Self::$variant => $key,)* }
            }

            /// The name for people.
            pub const fn label(self) -> &'static str {
                match self { Self::$first => $first_label, $(Self::$variant => $label,)* }
            }
        }
    };
}

pub(crate) use coded;
