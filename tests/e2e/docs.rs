//! The manual: its links, and the page that is generated from the code.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use bms_proto::native::{alarm_register, setting_register};
use bms_proto::settings::Setting;
use bms_proto::{AlarmKind, Unit};

use crate::support::{assert_generated, workspace};

fn register_unit(unit: Unit) -> String {
    match (unit, unit.keyed_as()) {
        (Unit::Flag, _) => "0 off, 1 on".into(),
        (Unit::Choice(names), _) => names
            .iter()
            .enumerate()
            .map(|(number, name)| format!("{number} {name}"))
            .collect::<Vec<_>>()
            .join(", "),
        (_, (symbol, 1)) => format!("0.1 {symbol}"),
        (_, (symbol, _)) => symbol.into(),
    }
}

#[test]
fn the_register_map_matches_the_table() {
    let mut page = String::from(
        "# Settings and their registers\n\n\
         Generated from the settings table; `UPDATE_GENERATED=1 cargo test --workspace` rewrites it.\n\n\
         Each setting is a signed 32-bit value in two registers, high word first, at 0x2000 + 2 × its number.\n\
         [The protocol page](protocol.md) says how to change one. The defaults are the built-in profile: 72 V 100 Ah\n\
         LFP, 23 cells. A new board has `charge_cold.trip_c` at 0 °C and `charge_cold.release_c` at 5 °C.\n",
    );
    let mut groups = Vec::new();
    for setting in Setting::all() {
        if !groups.contains(&setting.group) {
            groups.push(setting.group);
        }
    }
    for group in groups {
        write!(page, "\n## {}\n\n| Key | Number | Register | Counts | Range | Default | Meaning |\n|---|---|---|---|---|---|---|\n", group.label()).unwrap();
        for setting in Setting::all().iter().filter(|setting| setting.group == group) {
            let (unit, range) = (setting.unit, &setting.range);
            let range = if matches!(unit, Unit::Flag | Unit::Choice(_)) {
                String::new()
            } else {
                format!("{:#} to {}", unit.of(*range.start()), unit.of(*range.end()))
            };
            let (key, register, default) =
                (setting.key(), setting_register(setting.id), unit.of(setting.default));
            writeln!(
                page,
                "| `{key}` | {} | {register:#06X} | {} | {range} | {default} | {} |",
                setting.id.0,
                register_unit(unit),
                setting.help()
            )
            .unwrap();
        }
    }
    page += "\n## Alarms\n\nThe keys in `alarms` and in exports. Those with no bit come only from other makers' boards.\n\n";
    page += "| Key | Meaning | Bit | Details at |\n|---|---|---|---|\n";
    for &kind in AlarmKind::ALL {
        let place = if (kind as u8) < 32 {
            format!("{} | {:#06X}", kind as u8, alarm_register(kind))
        } else {
            "|".into()
        };
        writeln!(page, "| `{}` | {} | {place} |", kind.key(), kind.label()).unwrap();
    }
    assert_generated("docs/registers.md", &page);
}

/// A page without its fenced code.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let is_kept = |letter: &char| letter.is_alphanumeric() || " -_".contains(*letter);
    heading.trim().to_lowercase().chars().filter(is_kept).collect::<String>().replace(' ', "-")
}

fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.into() } else { page.parent().unwrap().join(file) };
    let is_wanted = |line: &str| line.starts_with('#') && anchor(line.trim_start_matches('#')) == wanted;
    target.exists() && (wanted.is_empty() || prose(&target).lines().any(is_wanted))
}

#[test]
fn every_link_leads_to_a_file_and_its_heading() {
    let readme = workspace().join("README.md");
    assert!(
        leads_somewhere(&readme, "docs/protocol.md") && !leads_somewhere(&readme, "docs/protocol.md#nowhere")
    );
    let pages = fs::read_dir(workspace().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut broken = Vec::new();
    for page in pages.filter(|page| page.extension().is_some_and(|it| it == "md")).chain([readme]) {
        let text = prose(&page);
        let links = text.split("](").skip(1).filter_map(|rest| rest.split([')', ' ']).next());
        for link in links.filter(|link| !link.contains("://") && !leads_somewhere(&page, link)) {
            broken.push(format!("{}: {link}", page.display()));
        }
    }
    assert!(broken.is_empty(), "Broken links:\n{}", broken.join("\n"));
}

fn rust_sources(folder: &Path) -> String {
    let read = |path: &Path| match path.extension() {
        _ if path.is_dir() => rust_sources(path),
        Some(extension) if extension == "rs" => fs::read_to_string(path).unwrap(),
        _ => String::new(),
    };
    fs::read_dir(folder).unwrap().map(|entry| read(&entry.unwrap().path())).collect()
}

#[test]
fn every_test_that_the_hazard_analysis_names_exists() {
    let sources = rust_sources(&workspace().join("firmware")) + &rust_sources(&workspace().join("tests/e2e"));
    let page = prose(&workspace().join("docs/hazards.md"));
    let named: Vec<_> =
        page.split('`').skip(1).step_by(2).filter(|code| code.matches('_').count() >= 4).collect();
    let missing: Vec<_> = named.iter().filter(|name| !sources.contains(&format!("fn {name}()"))).collect();
    assert!(named.len() > 25 && missing.is_empty(), "{missing:?} of {}", named.len());
}
