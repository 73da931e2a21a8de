//! `bmsctl sim replay`.

use crate::support::{Run, bmsctl};

fn replay(log: &[u8], options: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log.csv");
    std::fs::write(&path, log).unwrap();
    bmsctl(&format!("sim replay --chemistry nmc {options}"), &[path.to_str().unwrap()])
}

/// A nickel cell that rests at 70 % for 20 minutes.
fn resting_log() -> String {
    let rows: String = (0..=120).map(|row| format!("3.865,{}.0,99,25,0\n", row * 10)).collect();
    format!("voltage_v,time_s,reference_soc_percent,temperature_c,current_a\n{rows}")
}

#[test]
fn a_replay_prints_a_row_for_a_row_and_corrects_a_wrong_start() {
    let printed = replay(resting_log().as_bytes(), "--capacity-ah 2.9 --initial-soc 40").ok();
    let rows: Vec<Vec<_>> = printed.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows.len(), 122);
    assert_eq!(rows[0], ["time_s", "soc_percent", "uncertainty_percent", "confidence"]);
    assert_eq!([rows[1][0], rows[1][1], rows[1][3]], ["0.0", "40.0", "low"]);
    assert_eq!(rows[121][0], "1200.0");
    // Another make of cell rests at this voltage at 37 %, so the voltage alone earns no confidence.
    assert_eq!(rows[121][2..], ["23.0", "low"], "{printed}");
    assert!((rows[121][1].parse::<f64>().unwrap() - 70.0).abs() < 1.0, "{printed}");

    let saved =
        format!("\u{FEFF}{}", resting_log().replace(',', ";").replace('.', ",").replace('\n', "\r\n"));
    let utf16: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(replay(&utf16, "--capacity-ah 2.9 --initial-soc 40").ok(), printed);
}

#[test]
fn with_nothing_stored_a_replay_starts_from_the_voltage() {
    let printed = replay(resting_log().as_bytes(), "--capacity-ah 280 --json").ok();
    let first: serde_json::Value = serde_json::from_str(printed.lines().next().unwrap()).unwrap();
    assert_eq!(first["soc_percent"], 70.0);
}

#[test]
fn a_bad_log_or_option_is_named() {
    let log = resting_log();
    replay(log.replace("3.865,20.0", "3865,20.0").as_bytes(), "--capacity-ah 2.9")
        .fails_with("line 4: voltage_v is \"3865\"");
    replay(log.as_bytes(), "--capacity-ah 0").fails_with("from 0.1 to 2000");
    replay(log.as_bytes(), "--capacity-ah 2.9 --initial-soc NaN").fails_with("from 0 to 100");
}
