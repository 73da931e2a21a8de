//! The ways in which one table can be written.

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use super::{Bench, Row, timed};
use crate::model::consistency::NO_READING;

const PLAIN: &str = "Time,Current (A),Cell 1 (V),Cell 2 (V)\n\
                     2026-03-14 14:05:00,-12.5,3.301,3.305\n\
                     2026-03-14 14:05:10,0.25,3.312,3.316\n";

fn expected() -> Vec<Row> {
    vec![(0, Some(-12_500), vec![3301, 3305]), (10_000, Some(250), vec![3312, 3316])]
}

#[test]
fn any_separator_decimal_mark_and_line_end_gives_the_same_values() {
    let with_header = |header: &str| PLAIN.replace("Time,Current (A),Cell 1 (V),Cell 2 (V)", header);
    for log in [
        PLAIN.into(),
        PLAIN.replace(',', ";"),
        PLAIN.replace(',', ";").replace('.', ","),
        PLAIN.replace(',', "\t").replace('.', ","),
        PLAIN.replace(',', " | "),
        with_header("Time,Current,V1,V2").replace(',', "   "),
        PLAIN.replace('\n', "\r\n"),
        PLAIN.replace('\n', "\r"),
        PLAIN.replace('\n', ",\n\n"),
        PLAIN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\"").replace('.', ","))).collect(),
        format!("sep=,\nTest,Shed pack\nOperator,7\nCells,2,Capacity,280\n\n{PLAIN}"),
        with_header("Time,Current,Cell 1,Cell 2\n,A,V,V"),
        with_header("Time,Current,Cell 0,Cell 1"),
        PLAIN.replace("(V)", "(mV)").replace("3.3", "33"),
        PLAIN.replace(" (V)", "").replace("3.3", "33"),
        PLAIN.replace("(A)", "(mA)").replace("-12.5", "-12500").replace("0.25", "250"),
        PLAIN.replace("-12.5", "-12.5A").replace("0.25", "250 mA").replace("3.301", "3.301V"),
        PLAIN.replace("-12.5", "(12.5)"),
        PLAIN.replace("-12.5", "12.5-"),
        PLAIN.replace("-12.5", "−1.25E+01"),
        PLAIN.replace("-12.5", "－１２．５").replace("Cell 2", "Cell ２"),
    ] {
        assert_eq!(Bench::new().rows(&[&log]), expected(), "{log}");
    }
}

#[test]
fn chinese_headers_are_read_in_any_encoding() {
    let log = PLAIN.replace("Time,Current (A),Cell 1 (V),Cell 2 (V)", "时间,电流（A）,单体电压1,单体电压2");
    let units = || "\u{feff}".encode_utf16().chain(log.encode_utf16());
    for bytes in [
        log.as_bytes().into(),
        format!("\u{feff}{log}").into_bytes(),
        encoding_rs::GBK.encode(&log).0.into_owned(),
        units().flat_map(u16::to_le_bytes).collect(),
        units().flat_map(u16::to_be_bytes).collect(),
    ] {
        assert_eq!(Bench::new().rows(&[bytes]), expected());
    }
}

pub(super) fn workbook() -> Vec<u8> {
    let mut book = Workbook::new();
    let steps = book.add_worksheet().set_name("Steps").unwrap();
    steps.write_row(0, 0, ["Step", "Current (A)"]).unwrap().write_row(1, 0, [1, 50]).unwrap();
    let sheet = book.add_worksheet();
    sheet.write(0, 0, "Shed pack").unwrap();
    sheet.write_row(2, 1, ["Time", "Current (A)", "Cell 1 (V)", "Cell 2 (V)"]).unwrap();
    for (row, second, values) in [(3, 0, [-12.5, 3.301, 3.305]), (4, 10, [0.25, 3.312, 3.316])] {
        let time = ExcelDateTime::from_ymd(2026, 3, 14).unwrap().and_hms(14, 5, second).unwrap();
        sheet.write_with_format(row, 1, &time, &Format::new().set_num_format("yyyy-mm-dd hh:mm:ss")).unwrap();
        sheet.write_row(row, 2, values).unwrap();
    }
    book.save_to_buffer().unwrap()
}

#[test]
fn a_workbook_is_read_from_the_sheet_that_has_the_samples() {
    assert_eq!(Bench::new().rows(&[workbook()]), expected());
}

const CELL_CHANGES: &str = "entity_id,state,last_changed\n\
                            sensor.jk_cell_voltage_1,3.301,2026-03-14T14:05:00.000Z\n\
                            sensor.jk_cell_voltage_1,3.312,2026-03-14T14:05:10.000Z\n\
                            sensor.jk_cell_voltage_1,unavailable,2026-03-14T14:05:20.000Z\n\
                            sensor.jk_cell_voltage_2,3.305,2026-03-14T14:05:00.004Z\n\
                            sensor.jk_delta_cell_voltage,0.004,2026-03-14T14:05:00.005Z\n";
const CURRENT_CHANGES: &str = "entity_id,state,last_changed\n\
                               sensor.jk_current,-12.5,2026-03-14T14:05:00.010Z\n\
                               sensor.jk_current,0.25,2026-03-14T14:05:10.010Z\n";

#[test]
fn home_assistants_changes_are_joined_across_files_and_hold_until_the_next() {
    let expected = [
        (0, Some(-12_500), vec![3301, 3305]),
        (10_000, Some(250), vec![3312, 3305]),
        (20_000, Some(250), vec![NO_READING.0, 3305]),
    ];
    let waking = "sensor.jk_errors,none,2026-03-14T14:05:00Z\n".repeat(400);
    let edits: [&dyn Fn(&str) -> String; 4] = [
        &|file| file.into(),
        &|file| file.replace("jk_", "power_wall_280ah_"),
        &|file| file.replace("entity_id,state,last_changed", "Entity Id,State,Last Changed"),
        &|file| file.replace("last_changed\n", &format!("last_changed\n{waking}")),
    ];
    for edit in edits {
        assert_eq!(Bench::new().rows(&[edit(CELL_CHANGES), edit(CURRENT_CHANGES)]), expected);
    }
}

#[test]
fn exports_of_changes_may_overlap() {
    let export = |seconds: std::ops::Range<i32>| {
        let line =
            |second, cell| format!("sensor.cell_{cell},{},2026-03-14T14:05:{second:02}Z\n", 3300 + second);
        let lines = [1, 2].into_iter().flat_map(|cell| seconds.clone().map(move |second| line(second, cell)));
        "entity_id,state,last_changed\n".to_owned() + &lines.collect::<String>()
    };
    let whole = Bench::new().rows(&[export(0..60)]);
    assert_eq!(Bench::new().rows(&[export(0..50), export(10..60)]), whole);
    let bench = Bench::new();
    bench.import(&[export(0..50)]).unwrap();
    assert_eq!(bench.rows(&[export(10..60)]), whole);
}

#[test]
fn a_file_of_currents_joins_a_file_of_cells() {
    let files = [timed("V1,V2", &["3301,3305", "3312,3316"]), timed("Amps", &["-12.5", "0.25"])];
    assert_eq!(Bench::new().rows(&files), expected());
}

#[test]
fn skipped_rows_are_counted_by_their_cause() {
    let log = format!(
        "{PLAIN}2026-03-14 14:05:10,0.25,3.312,3.316\nTotal,1,2,3\n2026-03-14 14:05:20,1\n2026-03-14 14:05:30,,,\n"
    );
    let bench = Bench::new();
    assert_eq!(bench.rows(&[&log]), expected());
    bench.notes(&log, "their time cannot be read: 1. The first is line 5");
    bench.notes(&log, "too few or too many fields: 1. The first is line 6");
    bench.notes(&log, "hold no value: 1. The first is line 7");
    bench.notes(&log, "repeat the row before: 1.");
}

#[test]
fn a_last_row_that_ends_within_a_number_is_skipped() {
    let log = format!("{PLAIN}2026-03-14 14:05:20,0.25,3.312,3.");
    assert_eq!(Bench::new().rows(&[&log]), expected());
    Bench::new().notes(&log, "too few or too many fields: 1.");
    assert_eq!(Bench::new().rows(&[PLAIN.trim_end()]), expected());
}

#[test]
fn what_is_not_one_table_of_one_pack_is_refused() {
    let bench = Bench::new();
    bench.refuses(&[""], "it is empty");
    bench.refuses(&["Time,Cell 1\n"], "no header with rows of numbers");
    bench.refuses(&[b"\xD0\xCF\x11\xE0 of old"], "save it as .xlsx or CSV");
    bench.refuses(&[b"PK\x03\x04 cut short"], "no .xlsx workbook");
    bench.refuses(
        &[format!("{PLAIN}Time,Cell 2 (V),Cell 1 (V),Current (A)\n")],
        "line 4 begins a table with other columns",
    );
    bench.refuses(&[format!("{PLAIN}\"{PLAIN}{PLAIN}")], "a quotation mark on line 4 is not closed");
    bench.refuses(&[timed("Pack,V1", &["1,3.3", "2,3.3"])], "it holds several packs");
    bench.refuses(&[timed("Pack No,V1", &["1,3.3", "2,3.3"])], "it holds several packs");
    bench.refuses(&[timed("V1", &["3.3"; 30]), timed("V1", &["3.2"; 30])], "not of one pack");
    assert!(bench.library.boards().unwrap().is_empty());
}
