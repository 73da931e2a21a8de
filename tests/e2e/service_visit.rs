//! `bmsctl diagnose` and `bmsctl report`.

use crate::support::Sim;

#[test]
fn a_loose_lead_is_named_and_reported_and_no_text_becomes_markup() {
    let folder = tempfile::tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--scenario loose-wire --unpaced");
    sim.change("control name <b>=1+1").ok();
    let diagnosis = sim.run("diagnose --seconds 1 --json").json();
    let named =
        diagnosis["findings"].as_array().unwrap().iter().filter_map(|finding| finding["cell"].as_i64());
    assert_eq!(named.collect::<Vec<_>>(), [5], "{diagnosis}");

    let path = folder.path().join("report.html");
    sim.run(&format!("report --seconds 0 --notes <script> --out {}", path.display())).ok();
    let report = std::fs::read_to_string(path).unwrap();
    assert!(report.contains("&lt;b&gt;=1+1") && report.contains("&lt;script&gt;") && report.contains("<svg"));
    assert!(!report.contains("<b>=1+1") && !report.contains("<script"));
}

#[test]
fn the_cell_that_still_blocks_charging_is_a_finding() {
    let mut options = cellwright_tests::options();
    options.scenario = bms_sim::Scenario::Overvoltage;
    let rig = cellwright_tests::Rig::new(&options);
    let findings = |rig: &cellwright_tests::Rig| {
        let mut visit = bms_client::checks::Visit::default();
        visit.examination.observe(0, &rig.connect().sample().unwrap().snapshot);
        let diagnosis = visit.diagnose();
        diagnosis
            .findings()
            .into_iter()
            .filter(|(_, it)| it.title.starts_with("Still tripped"))
            .map(|(_, it)| it.cell)
            .collect::<Vec<_>>()
    };
    assert_eq!(findings(&rig), []);
    rig.wait(60.0);
    assert_eq!(findings(&rig), [Some(7)]);
}
