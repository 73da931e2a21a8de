//! The firmware's size, and how soon it acts.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use bms_proto::settings::{Field, Settings};
use bms_proto::{AlarmKind, Milliamps};
use bms_sim::Simulator;

use crate::table::Budget::AtMost;
use crate::table::{heading, report};

pub(crate) fn measure() {
    heading("Firmware", &["Measured"]);
    let latest = (0..10).map(lateness_ms).max().unwrap();
    report("A trip after its delay, latest of 10, simulated", latest.into(), "ms", AtMost(10.0));
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tools/build-firmware");
    let output = Command::new("bash").arg(script).arg("reference").output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    let kib_after = |word| {
        Some(text.split_whitespace().skip_while(|found| *found != word).nth(1)?.parse::<f64>().ok()? / 1024.0)
    };
    let Some(flash) = kib_after("flash") else {
        return println!("The firmware was not built: {}", String::from_utf8_lossy(&output.stderr));
    };
    report("Reference board: flash", flash, "KiB", AtMost(152.0));
}

/// For an overload that begins `phase_ms` after a tick.
fn lateness_ms(phase_ms: u64) -> i32 {
    let mut simulator = Simulator::new(&cellwright_tests::exact_options()).unwrap();
    simulator.advance_to(Duration::from_millis(1000 + phase_ms));
    assert!(simulator.discharges());
    simulator.conditions().load = Milliamps(300_000);
    let has_tripped = |_: &i32| {
        simulator.advance_to(simulator.now() + Duration::from_millis(1));
        !simulator.discharges()
    };
    let delay_ms = Settings::default().field(AlarmKind::TransientCurrent, Field::TripDelay).unwrap();
    (1..1000).find(has_tripped).unwrap() - delay_ms
}
