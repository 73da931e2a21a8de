//! The memory of this process, where Linux tells.

use std::fs;

pub(crate) const BUDGET_MB: f64 = 150.0;

pub(crate) fn resident_mb() -> Option<f64> {
    status_mb("VmRSS:")
}

/// Since the start, or since [`forget_peak`].
pub(crate) fn peak_mb() -> Option<f64> {
    status_mb("VmHWM:")
}

/// Whether it could.
pub(crate) fn forget_peak() -> bool {
    fs::write("/proc/self/clear_refs", "5").is_ok()
}

fn status_mb(field: &str) -> Option<f64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix(field))?;
    Some(value.trim_end_matches("kB").trim().parse::<f64>().ok()? * 1024.0 / 1e6)
}
