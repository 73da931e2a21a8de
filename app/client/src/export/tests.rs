//! Exports, read back.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

use bms_proto::{Alarm, AlarmKind, Event, Evidence, Record, Severity, UnixSeconds, printable};

use super::*;
use crate::Logged;
use crate::json;
use crate::recording::ALL_TIME;
use crate::recording::tests::{Folder, KEY, at, central_europe, sample, seconds};

type Rows = Vec<BTreeMap<String, String>>;

fn options(style: Style) -> Options {
    Options { zone: central_europe(), ..Options::new(style) }
}

fn read(path: &Path, separator: u8) -> Rows {
    csv::ReaderBuilder::new()
        .delimiter(separator)
        .from_path(path)
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

fn export(folder: &Folder, name: &str, options: &Options) -> PathBuf {
    let path = folder.folder.path().join(name);
    recording(&path, &folder.library(), KEY, ALL_TIME, options, |_, _| true).unwrap().unwrap();
    path
}

/// Across the clock change, with a trip in the last.
fn five_samples() -> Folder {
    let (mut last, mut trip) = (sample(at(62)), Alarm::new(AlarmKind::CellHigh, Severity::Trip));
    trip.evidence = Some(Evidence { number: Some(7), value: 3652, limit: 3600 });
    [Alarm::new(AlarmKind::MosHot, Severity::Warning), trip]
        .into_iter()
        .for_each(|alarm| last.snapshot.raise(alarm));
    Folder::with(seconds(58..62).chain([last]))
}

/// The same local time, before and after the clock change.
fn two_records() -> [Logged; 2] {
    [1_792_888_200, 1_792_891_800].map(|time| {
        let mut record = Record::new(1, Event::Started, sample(at(0)).snapshot.pack);
        record.time = Some(UnixSeconds(time));
        Logged::new(record, None, ["a \"note\"; with, marks".into()])
    })
}

#[test]
fn the_repeated_hour_of_a_clock_change_stays_distinct() {
    let folder = five_samples();
    let path = folder.folder.path().join("history.csv");
    history(&path, two_records().iter(), &options(Style::Commas)).unwrap();
    let times = |path: &Path| {
        assert!(fs::read_to_string(path).unwrap().starts_with("\u{feff}time,event,cell,value,limit,"));
        Vec::from_iter(
            read(path, b',').iter().map(|row| format!("{} {}", row["time"], row["utc_offset_min"])),
        )
    };
    assert_eq!(times(&path), ["2026-10-25 02:30:00 120", "2026-10-25 02:30:00 60"]);
    let recorded = times(&export(&folder, "samples.csv", &options(Style::Commas)));
    assert_eq!(recorded[1..3], ["2026-10-25 02:59:59 120", "2026-10-25 02:00:00 60"]);
}

#[test]
fn a_recording_has_the_keys_and_values_of_the_json() {
    let folder = five_samples();
    let rows = read(&export(&folder, "samples.csv", &options(Style::Commas)), b',');
    let (row, json) = (&rows[0], json::sample(&sample(at(58))));
    let text = |value: &serde_json::Value| if value.is_null() { String::new() } else { value.to_string() };
    let shared: Vec<_> = row.keys().filter(|key| *key != "time" && json.get(key).is_some()).collect();
    assert_eq!(shared.len(), 17);
    shared.into_iter().for_each(|key| assert_eq!(row[key], text(&json[key]), "{key}"));
    assert_eq!(
        ["cell_24_mv", "wire_1_mohm", "temperature_1_c", "temperature_2_c"].map(|key| row[key].clone()),
        [&json["cell_mv"][23], &json["wire_mohm"][0], &json["temperatures_c"][0], &json["temperatures_c"][1]]
            .map(text)
    );
    assert_eq!(
        ["event", "cell", "value", "limit", "alarms"].map(|key| &rows[4][key]),
        ["cell_high", "7", "3652", "3600", "mos_hot cell_high"]
    );
}

#[test]
fn semicolons_come_with_decimal_commas() {
    let folder = five_samples();
    let (path, options) = (folder.folder.path().join("history.csv"), options(Style::Semicolons));
    history(&path, two_records().iter(), &options).unwrap();
    assert!(read(&path, b';')[0]["description"].contains("a \"note\"; with, marks"));
    for path in [path, export(&folder, "samples.csv", &options)] {
        let row = &read(&path, b';')[0];
        assert_eq!(
            [&row["soc_percent"], &row["temperature_3_c"], &row["temperature_1_c"][..3]],
            ["80,5", "25,0", "-0,"]
        );
    }
    for locale in ["de_DE.UTF-8", "fr-CA", "es", "en-ZA", "pt_BR@x"] {
        assert_eq!(Style::of(locale), Style::Semicolons, "{locale}");
    }
    for locale in ["", "C.UTF-8", "en_US", "zh-Hans-CN", "de_CH.UTF-8", "es-MX"] {
        assert_eq!(Style::of(locale), Style::Commas, "{locale}");
    }
}

#[test]
fn a_name_never_becomes_a_formula() {
    for (name, field) in [("=1+1", "'=1+1"), ("@a,\"b\"", "'@a,\"b\""), ("-2+3", "'-2+3"), ("<b>", "<b>")] {
        let mut named = sample(at(0));
        named.identity.name = Some(printable(name.as_bytes()));
        let folder = Folder::with([named]);
        assert_eq!(read(&export(&folder, "samples.csv", &options(Style::Commas)), b',')[0]["board"], field);
    }
}

#[test]
fn a_workbook_goes_on_in_a_new_sheet() {
    let folder = five_samples();
    for (rows_per_sheet, sheets) in [(6, 1), (5, 2), (3, 3)] {
        let path = export(&folder, "samples.XLSX", &Options { rows_per_sheet, ..options(Style::Commas) });
        let archive = String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned();
        let has_sheet = |number: u32| archive.contains(&format!("worksheets/sheet{number}.xml"));
        assert!(has_sheet(sheets) && !has_sheet(sheets + 1), "{rows_per_sheet} rows");
    }
}

#[test]
fn an_export_that_ends_early_leaves_the_old_file_and_nothing_else() {
    let (folder, out) = (Folder::with(seconds(0..300)), tempfile::tempdir().unwrap());
    folder.sql("UPDATE chunk_data SET data = zeroblob(50) WHERE chunk = 2");
    let paths = ["old.csv", "old.xlsx"].map(|name| out.path().join(name));
    let attempt = |path: &Path, range, reports: u32| {
        fs::write(path, "old").unwrap();
        let heard = AtomicU32::new(0);
        let progress = |_, _| heard.fetch_add(1, Ordering::Relaxed) < reports;
        let result = recording(path, &folder.library(), KEY, range, &options(Style::Commas), progress);
        assert_eq!(fs::read(path).unwrap(), b"old");
        result.map_err(|error| error.to_string())
    };
    for path in &paths {
        assert_eq!(attempt(path, at(0)..at(5), 0), Ok(None));
        assert!(attempt(path, ALL_TIME, u32::MAX).unwrap_err().contains("are damaged"));
        assert!(
            attempt(path, at(900)..at(901), u32::MAX).unwrap_err().contains("runs from 2026-10-25 02:59:00")
        );
    }
    // While it is being packed.
    assert_eq!(attempt(&paths[1], at(0)..at(5), 3), Ok(None));
    assert_eq!(fs::read_dir(out.path()).unwrap().count(), 2);
}

/// Each sheet as LibreOffice holds it, with text in quotes so that it differs from numbers and dates.
fn through_libreoffice(path: &Path, import: Option<&str>) -> Vec<Vec<String>> {
    let out = tempfile::tempdir().unwrap();
    let mut command = Command::new("soffice");
    command.arg(format!("-env:UserInstallation=file://{}", path.with_file_name("profile").display()));
    command.args(import.map(|options| format!("--infilter=Text - txt - csv (StarCalc):{options}")));
    command.args([
        "--headless",
        "--convert-to",
        "csv:Text - txt - csv (StarCalc):9,34,76,1,,1033,true,true,false,false,false,-1",
    ]);
    let output = command
        .env("LC_ALL", "C.UTF-8")
        .arg("--outdir")
        .args([out.path(), path])
        .output()
        .expect("LibreOffice Calc");
    let mut sheets: Vec<_> = fs::read_dir(out.path()).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!sheets.is_empty(), "{output:?}");
    sheets.sort_by_key(|path| path.file_stem().map(ToOwned::to_owned));
    let text = |(index, sheet)| {
        fs::read_to_string(sheet)
            .unwrap()
            .lines()
            .skip((index > 0).into())
            .map(String::from)
            .collect::<Vec<_>>()
    };
    sheets
        .iter()
        .enumerate()
        .flat_map(text)
        .map(|line| line.split('\t').map(String::from).collect())
        .collect()
}

#[test]
#[ignore = "needs LibreOffice Calc"]
fn libreoffice_reads_the_same_values_from_every_export() {
    let folder = five_samples();
    let of_samples = |name: &str, options: &Options| export(&folder, name, options);
    let of_history = |name: &str, options: &Options| {
        let path = folder.folder.path().join(name);
        history(&path, two_records().iter(), options).map(|()| path).unwrap()
    };
    for write in [&of_samples as &dyn Fn(&str, &Options) -> PathBuf, &of_history] {
        let commas = write("commas.csv", &options(Style::Commas));
        let mut reader = csv::ReaderBuilder::new().has_headers(false).from_path(&commas).unwrap();
        let expected: Vec<Vec<String>> = reader.deserialize().map(Result::unwrap).collect();
        // As an American and a German installation open them.
        for (path, import) in [
            (commas, Some("44,34,76,1,,1033,false,true")),
            (write("semicolons.csv", &options(Style::Semicolons)), Some("59,34,76,1,,1031,false,true")),
            (write("book.xlsx", &Options { rows_per_sheet: 3, ..options(Style::Commas) }), None),
        ] {
            let found = through_libreoffice(&path, import);
            assert_eq!(
                Vec::from_iter(found.iter().map(Vec::len)),
                Vec::from_iter(expected.iter().map(Vec::len))
            );
            for (found, written) in found.concat().iter().zip(expected.concat()) {
                let is_same = match (written.parse::<f64>(), written.parse::<jiff::civil::DateTime>()) {
                    (Ok(number), _) => found.parse() == Ok(number),
                    (_, Ok(time)) => ["%m/%d/%Y %H:%M:%S", "%Y-%m-%d %H:%M:%S"]
                        .iter()
                        .any(|format| *found == time.strftime(format).to_string()),
                    _ if ["", "true", "false"].contains(&written.as_str()) => {
                        found.trim_matches('"').eq_ignore_ascii_case(&written)
                    }
                    _ if import.is_none() && written == "'=1+1" => found == "\"=1+1\"",
                    _ => *found == format!("\"{}\"", written.replace('"', "\"\"")),
                };
                assert!(is_same, "{}: {written} became {found}", path.display());
            }
        }
    }
}
