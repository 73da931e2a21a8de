//! Cell chemistries.

/// A cell chemistry with a preset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Chemistry {
    /// Lithium iron phosphate, 3.2 V.
    Lfp = 0,
    /// Nickel-based lithium-ion, 3.6 V.
    Nmc = 1,
    /// Lithium titanate, 2.3 V.
    Lto = 2,
}

impl Chemistry {
    /// Every chemistry, in the order of its number in the `chemistry` setting.
    pub const ALL: &'static [Self] = &[Self::Lfp, Self::Nmc, Self::Lto];
    pub(crate) const KEYS: &'static [&'static str] = &["lfp", "nmc", "lto"];

    /// The chemistry with this number.
    pub fn from_code(code: i32) -> Option<Self> {
        Self::ALL.get(usize::try_from(code).ok()?).copied()
    }

    /// The usual abbreviation.
    pub fn label(self) -> &'static str {
        match self {
            Self::Lfp => "LFP",
            Self::Nmc => "NMC",
            Self::Lto => "LTO",
        }
    }
}

impl core::str::FromStr for Chemistry {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let named = Self::ALL.iter().find(|chemistry| chemistry.label().eq_ignore_ascii_case(text));
        named.copied().ok_or("expected lfp, nmc or lto")
    }
}
