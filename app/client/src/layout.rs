//! Keeps the modules in layers, and what is known of a make in its own folder.

use std::collections::BTreeSet;
use std::path::Path;

use crate::Protocol;

/// From the top down. A module may use only those after it.
const LAYERS: &str = "report checks export import publish json decode jobs recording board store profile families family \
                      link log files model words";

/// The path and the text of each source file, without its tests.
fn sources(folder: &str) -> Vec<(String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut found = Vec::new();
    for entry in std::fs::read_dir(root.join(folder)).unwrap().map(Result::unwrap) {
        let path = format!("{folder}{}", entry.file_name().display());
        if path.contains("tests") || path == "layout.rs" {
            continue;
        }
        if entry.path().is_dir() {
            found.extend(sources(&format!("{path}/")));
        } else if path.ends_with(".rs") {
            let text = std::fs::read_to_string(entry.path()).unwrap();
            found.push((path, text.split("\nmod tests {").next().unwrap().into()));
        }
    }
    found
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

/// The names that follow `crate::` in the code.
fn used_names(text: &str) -> BTreeSet<String> {
    let code: String = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let paths = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    paths.filter_map(|path| words(path).next()).map(String::from).collect()
}

/// Each use of a module that is not below the user. `lib` says which module a name at the root comes from.
fn upward_uses(sources: &[(String, String)], lib: &str) -> Vec<String> {
    let rank = |module: &str| LAYERS.split_whitespace().position(|layer| layer == module);
    let home = |name: &str| {
        let mut exports = lib.split("\npub use ").skip(1).map(|rest| rest.split(';').next().unwrap());
        let export = exports.find(|export| words(export).skip(1).any(|word| word == name));
        rank(name).or_else(|| rank(words(export?).next()?))
    };
    let mut upward = Vec::new();
    for (path, text) in sources.iter().filter(|(path, _)| path != "lib.rs") {
        let own = rank(words(path).next().unwrap()).unwrap_or_else(|| panic!("{path} is in no layer"));
        let is_elsewhere =
            |name: &str| matches!(name, "tr" | "tr_later" | "objects" | "message" | "Calibration");
        let names = used_names(text).into_iter().filter(|name| !is_elsewhere(name));
        upward.extend(names.filter(|name| home(name) < Some(own)).map(|name| format!("{path} uses {name}")));
    }
    upward
}

#[test]
fn a_module_uses_only_those_below_it() {
    let lib = include_str!("lib.rs");
    assert_eq!(upward_uses(&sources(""), lib), [""; 0]);

    let planted = [("model/x.rs".into(), "use crate::{Board, Error};\nuse crate::store::Store;".into())];
    assert_eq!(upward_uses(&planted, lib), ["model/x.rs uses Board", "model/x.rs uses store"]);
}

#[test]
fn no_make_is_named_outside_its_folder_and_the_list_of_protocols() {
    let others = Protocol::ALL.iter().filter(|protocol| **protocol != crate::families::OURS.protocol);
    let makes: Vec<&str> = others.filter_map(|protocol| protocol.key().split('-').next()).collect();
    let names_a_make = |line: &str| {
        let is_comment = line.trim_start().starts_with("//");
        // In prose, a word in lower case is no name: a line has a pace.
        let mut names = words(line)
            .flat_map(|word| word.split('_'))
            .filter(|word| !is_comment || *word != word.to_lowercase());
        // Our own board has a setting for another make's frames.
        (names.any(|word| makes.contains(&word.to_lowercase().as_str())) && !line.contains("ids::"))
            || Protocol::ALL.iter().any(|protocol| line.contains(&format!("Protocol::{protocol:?}")))
    };
    let (inside, outside): (Vec<_>, Vec<_>) = sources("")
        .into_iter()
        .partition(|(path, _)| path.starts_with("families/") || path == "model/protocol.rs");
    assert!(inside.iter().any(|(_, text)| text.lines().any(names_a_make)));
    for (path, text) in outside {
        assert_eq!(text.lines().find(|line| names_a_make(line)), None, "in {path}");
    }
}

#[test]
fn no_screen_uses_the_module_that_owns_it() {
    let screens = sources("../../src/window/screens/");
    assert!(screens.len() > 30);
    for (path, text) in screens {
        assert!(!text.contains("session::") && !text.contains("archive::"), "in {path}");
    }
}
