//! What scripts rely on: commands, flags, JSON keys, CSV columns and registers. `tools/check-api` covers the libraries.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use bms_proto::AlarmKind;
use bms_proto::native::{alarm_register, register, setting_register};
use bms_proto::settings::Setting;
use serde_json::Value;
use tempfile::tempdir;

use crate::support::{Run, Sim, assert_generated, bmsctl, command, workspace};

const RELEASED: &str = "tests/samples/interface.txt";

/// Run in this order on a simulated bank.
const JSON_COMMANDS: &[&str] = &[
    "status",
    "watch --count 1",
    "statistics",
    "panel",
    "inverter --frames",
    "inverter --dialects",
    "settings get",
    "settings set cell_high.trip_mv=3700",
    "settings diff builtin:72v",
    "bank",
    "bank diff",
    "journal",
    "settings undo",
    "control clock",
    "control name Shed",
    "calibrate show",
    "history",
    "history --out history.csv",
    "record --seconds 2",
    "recordings",
    "export --out recording.csv",
    "diagnose --seconds 1",
    "report --seconds 1 --out report.html",
    "bus --seconds 1",
    "image keygen --out owner.key",
    "image demo --version 0.2.0 --size-kib 1 --out demo.cwfw",
    "image inspect demo.cwfw",
    "upgrade demo.cwfw",
    "recordings delete",
    "import recording.csv --name Copy",
];

type Names = BTreeSet<String>;

/// The flags of `path` and of every command below it. `inherited` ones are named only where they first appear.
fn add_commands(path: &str, inherited: &Names, names: &mut Names) {
    let help = bmsctl(&format!("{path} -h"), &[]).ok();
    let section = |heading: &str| {
        let lines = help.lines().skip_while(move |line| *line != heading).skip(1);
        lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>()
    };
    let options = help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
    let flags: Names = options
        .flat_map(|line| line.split_whitespace().take_while(|word| word.starts_with('-')))
        .map(|flag| flag.trim_end_matches(',').into())
        .collect();
    names.extend(flags.difference(inherited).map(|flag| format!("bmsctl{path} {flag}")));
    for line in section("Commands:").into_iter().filter(|line| !line.starts_with("   ")) {
        let name = line.split_whitespace().next().unwrap();
        if name != "help" {
            names.insert(format!("bmsctl{path} {name}"));
            add_commands(&format!("{path} {name}"), &flags, names);
        }
    }
}

fn add_keys(place: &str, value: &Value, names: &mut Names) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| add_keys(&format!("{place}[]"), item, names)),
        Value::Object(fields) => {
            for (key, field) in fields {
                let place = format!("{place}.{key}");
                add_keys(&place, field, names);
                names.insert(place);
            }
        }
        _ => {}
    }
}

/// The JSON of each command.
fn outputs(folder: &Path) -> Vec<(&'static str, Value)> {
    let sim = Sim::start(folder, "--scenario demo --packs 2 --cells 4 --unpaced");
    let output = |line: &'static str| {
        let common = ["--json", "--yes", "--password", "123456", "--data-dir", "data", "--port", &sim.port];
        let mut bmsctl = command(&line.split(' ').collect::<Vec<_>>());
        (line, Run::of(bmsctl.args(common).current_dir(folder)).json())
    };
    JSON_COMMANDS.iter().copied().map(output).collect()
}

fn add_outputs(folder: &Path, names: &mut Names) {
    for (line, json) in outputs(folder) {
        add_keys(&format!("json of {line}: "), &json, names);
    }
    for file in ["history.csv", "recording.csv"] {
        let mut table = csv::Reader::from_path(folder.join(file)).unwrap();
        names.extend(table.headers().unwrap().iter().map(|column| format!("column of {file}: {column}")));
    }
}

fn add_registers(names: &mut Names) {
    use register::*;
    macro_rules! named {
        ($($block:ident)*) => { [$(format!("register {:#06X}: {}", $block, stringify!($block))),*] };
    }
    names.extend(named!(
        LIVE LEADS INFO STATUS OUTCOME COMMAND ALARMS UPGRADE IMAGE ACTIVITY DISPLAY STATISTICS CORRECTIONS SUMMARY
        TOLD PACKED_LIVE FRAMES SETTINGS HISTORY
    ));
    for setting in Setting::all() {
        names.insert(format!("register {:#06X}: {}", setting_register(setting.id), setting.key()));
    }
    for &kind in AlarmKind::ALL.iter().filter(|kind| (**kind as u8) < 32) {
        names.insert(format!("register {:#06X}: alarm {}", alarm_register(kind), kind.key()));
    }
}

#[test]
fn every_released_command_flag_key_column_and_register_is_still_there() {
    let mut names = Names::new();
    add_commands("", &Names::new(), &mut names);
    add_outputs(tempdir().unwrap().path(), &mut names);
    add_registers(&mut names);

    let path = workspace().join(RELEASED);
    let released = fs::read_to_string(&path).unwrap();
    let lost: Vec<_> = released.lines().filter(|name| !names.contains(*name)).collect();
    assert!(lost.is_empty(), "Released, and now gone:\n{}", lost.join("\n"));
    if std::env::var_os("RELEASE_INTERFACE").is_some() {
        fs::write(path, names.into_iter().map(|name| name + "\n").collect::<String>()).unwrap();
    } else {
        assert!(!released.is_empty(), "{RELEASED} is empty");
    }
}

#[test]
fn the_manual_has_the_schema() {
    assert_generated("docs/bmsctl.schema.json", &bmsctl("schema", &[]).ok());
}

#[test]
#[ignore = "needs check-jsonschema in target/venv, as .ci/run installs it"]
fn every_output_fits_the_schema() {
    let (folder, schema) = (tempdir().unwrap(), bmsctl("schema", &[]).json());
    let fits = |documents: &[Value]| {
        let mut check = std::process::Command::new(workspace().join("target/venv/bin/check-jsonschema"));
        check.arg("--schemafile").arg(workspace().join("docs/bmsctl.schema.json"));
        for (number, document) in documents.iter().enumerate() {
            let path = folder.path().join(format!("{number}.json"));
            fs::write(&path, document.to_string()).unwrap();
            check.arg(path);
        }
        Run::of(&mut check)
    };
    let named = outputs(folder.path()).into_iter().map(|(line, json)| {
        let commands = schema["properties"].as_object().unwrap().keys();
        let command =
            commands.filter(|command| line.starts_with(*command)).max_by_key(|command| command.len());
        Value::from_iter([(command.expect(line).clone(), json)])
    });
    fits(&named.collect::<Vec<_>>()).ok();
    assert!(!fits(&[serde_json::json!({ "control": { "done": 1 } })]).succeeded);
}

#[test]
fn a_failure_ends_with_its_code() {
    for (line, code) in [
        ("status --port /nonexistent/port", "port_missing"),
        ("status", "invalid_input"),
        ("settings set cell_high.trip_mv=1 --port demo -y", "invalid_input"),
        ("settings set cell_high.trip_mv=3700 --port demo", "not_confirmed"),
        ("settings set cell_high.trip_mv=3700 --port demo -y --password wrong", "wrong_password"),
        ("settings check /nonexistent/profile.json", "unreadable"),
    ] {
        let run = bmsctl(line, &["--json", "--language", "zh"]);
        let failure: Value = serde_json::from_str(run.stderr.lines().last().unwrap()).expect(line);
        assert_eq!((&failure["code"], run.succeeded, &*run.stdout), (&code.into(), false, ""), "{line}");
        assert!(run.stderr.contains(&format!("error: {}", failure["error"].as_str().unwrap())), "{line}");
    }
}
