//! Pages of the manual that are generated from the code.

use std::fmt::Write;

use bms_proto::native::{alarm_register, setting_register};
use bms_proto::settings::Setting;
use bms_proto::{AlarmKind, Unit};

use crate::support::assert_generated;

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
         LFP, 23 cells.\n",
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
