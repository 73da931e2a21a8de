//! The texts that reach `translate` from tables.

pub(super) fn texts() -> Vec<&'static str> {
    vec!["on", "off", "none"]
}
