use std::fs;
use std::ops::ControlFlow;
use std::time::Duration;

use bms_proto::native::Password;
use bms_proto::{AlarmKind, Event, PackState, Record, Severity};

use super::*;
use crate::checks::Scope;
use crate::recording::ALL_TIME;
use crate::words::{Language, Scale};
use crate::{Action, Board, DataDir, Demo, Logged, Port, Target};

/// A board that was given this name and a higher cell limit, and watched for a minute.
fn visit(name: &str) -> Visit {
    let folder = tempfile::tempdir().unwrap();
    let mut options = bms_sim::Options::default();
    options.paced = false;
    let mut target = Target::new(Port::Demo(Demo::with(&options).unwrap()));
    target.data = Some(DataDir::new(Some(folder.path().into())));
    let (mut board, password) = (Board::connect(&target).unwrap(), Password::new("123456"));
    board.control(&Action::SetName(name.into()), password.as_ref()).unwrap();
    let plan = board.settings().unwrap().plan(&[("cell_high.trip_mv", 3800)].into(), None);
    board.apply(&plan, password.as_ref()).unwrap();

    let (mut scope, sample) = (Scope::default(), board.sample().unwrap());
    (scope.watch, scope.range) = (Duration::ZERO, ALL_TIME);
    (-60..0).for_each(|second| scope.live.push(unix_ms(sample.time) + 1000 * second, &sample.snapshot));
    Visit::of_board(&mut board, &scope, &mut |_| ControlFlow::Continue(())).unwrap()
}

#[test]
fn it_has_every_part_and_refers_to_nothing_outside() {
    let page = page(&visit("Shed"), "Tightened cell 9.");
    for part in [
        "<p class=name>Shed</p>",
        "Unsafe limit: Cell over-voltage",
        "It trips at 3.800 V, beyond the 3.650 V that LFP cells stand. This computer set it on ",
        "<td>3.650 V</td><td>3.800 V</td><td>Written</td>",
        "<h2>Fault history</h2>",
        "<span>Cells in series</span><span>24</span>",
        "Tightened cell 9.",
    ] {
        assert!(page.contains(part), "{part}");
    }
    let charts: Vec<_> = page.match_indices("<svg").zip(page.match_indices("</svg>")).collect();
    assert_eq!(charts.len(), 6);
    for ((start, _), (end, closing)) in charts {
        let chart = roxmltree::Document::parse(&page[start..end + closing.len()]).unwrap();
        assert!(chart.descendants().any(|node| node.has_tag_name("polyline")));
    }
    assert_eq!(["<script", "href", "src=", "url(", "@import"].map(|word| page.contains(word)), [false; 5]);
}

#[test]
fn names_and_notes_stay_text() {
    for (name, escaped) in [("<b>", "&lt;b&gt;"), ("=1+1", "=1+1"), ("\"&amp;", "&quot;&amp;amp;")] {
        let mut visit = visit(name);
        let mut logged: Logged = Record::new(1, Event::Reported(1), PackState::default()).into();
        logged.note = Some(name.into());
        (visit.history, visit.warnings) = (Some(vec![logged]), vec![name.into()]);
        let page = page(&visit, &format!("</p>{name}\u{1b}"));
        for place in [
            "report: {}</title>",
            "<p class=name>{}</p>",
            "<td>{}</td>",
            "({})",
            "read: {}<",
            "&lt;/p&gt;{}\u{fffd}",
        ] {
            assert!(page.contains(&place.replace("{}", escaped)), "{name} in {place}");
        }
        assert!(!page.contains("<b>"));
    }
}

#[test]
fn long_lists_are_cut_and_say_so() {
    let mut visit = visit("Shed");
    let trip =
        Event::Alarm { kind: AlarmKind::MosHot, severity: Severity::Trip, active: true, evidence: None };
    visit.history =
        Some((0..5000).map(|number| Record::new(number, trip, PackState::default()).into()).collect());
    visit.journal = vec![visit.journal[0].clone(); 500];
    let page = page(&visit, "");
    assert!(page.contains("The newest 100 of 5000 faults") && page.contains("The newest 200 of 500 changes"));
    let rows = ["<td>MOSFET over-temperature, tripped", "<td>Written"].map(|row| page.matches(row).count());
    assert_eq!(rows, [history::MOST_ROWS, settings::MOST_ROWS]);
}

#[test]
fn it_follows_the_language_and_the_temperature_scale() {
    let visit = visit("Shed");
    let page = Preferences::new(Language::Chinese, Scale::Fahrenheit).during(|| page(&visit, ""));
    assert!(page.contains("<html lang=\"zh-CN\">") && page.contains("<h1>电池检修报告</h1>"));
    assert!(page.contains("°F") && !page.contains("°C"));
}

#[test]
fn a_refused_report_leaves_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    let [page, other] = ["report.html", "report.pdf"].map(|name| folder.path().join(name));
    [&page, &other].iter().for_each(|path| fs::write(path, "old").unwrap());
    let refusal = |path, notes: &str| write(path, &Visit::default(), notes).unwrap_err().to_string();
    assert!(refusal(&page, &"电".repeat(MOST_NOTES + 1)).contains("20001 characters"));
    assert!(refusal(&other, "").contains("must end in .html"));
    assert_eq!([&page, &other].map(|path| fs::read_to_string(path).unwrap()), ["old"; 2]);

    write(&page, &Visit::default(), &"电".repeat(MOST_NOTES)).unwrap();
    assert!(fs::read_to_string(&page).unwrap().ends_with("</html>\n"));
}

#[test]
fn a_missing_folder_is_refused_before_the_visit() {
    let folder = tempfile::tempdir().unwrap();
    let refusal = check(&folder.path().join("missing/report.html"), "").unwrap_err();
    assert!(refusal.to_string().contains("its folder does not exist"), "{refusal}");
}

#[test]
fn notes_keep_every_letter_and_line_or_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notes.txt");
    let read = |bytes: &[u8]| {
        fs::write(&path, bytes).unwrap();
        read_notes(&path).map_err(|error| error.to_string())
    };
    let notes = "Cell 9\n已拧紧";
    let utf16: Vec<_> = "\u{feff}Cell 9\r\n已拧紧".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [notes.as_bytes(), "Cell 9\r已拧紧\u{1a}".as_bytes(), &utf16] {
        assert_eq!(read(bytes).as_deref(), Ok(notes));
    }
    for bytes in [&*encoding_rs::GBK.encode(notes).0, b"Cell 9\r\n25 \xB0C"] {
        assert!(read(bytes).unwrap_err().contains("line 2 is not in UTF-8"));
    }
}
