//! The catalogues against the source, the tables and the font.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use skrifa::{FontRef, MetadataProvider};

use crate::words::catalogue::{AFTER_CONTEXT, FILES, entries};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// File, English and Chinese.
fn translations() -> impl Iterator<Item = (&'static str, String, String)> {
    FILES.iter().flat_map(|(name, file)| {
        let entries = entries(file).unwrap_or_else(|error| panic!("{name}: {error}"));
        entries.into_iter().map(move |(english, chinese)| (*name, english, chinese))
    })
}

/// The value of the string literal that `source` begins with.
fn literal(source: &str) -> Option<String> {
    let (mut rest, mut text) = (source.trim_start().strip_prefix('"')?, String::new());
    loop {
        let (plain, special) = rest.split_at(rest.find(['"', '\\'])?);
        text.push_str(plain);
        let Some(escaped) = special.strip_prefix('\\') else { return Some(text) };
        rest = &escaped[1..];
        match escaped.chars().next()? {
            '\n' | '\r' => rest = rest.trim_start(),
            'n' => text.push('\n'),
            quoted @ ('"' | '\'' | '\\') => text.push(quoted),
            other => panic!("write the character itself, not \\{other}, after {text:?}"),
        }
    }
}

fn scan(path: &Path, markers: &[&str], texts: &mut BTreeSet<String>) {
    if path.is_dir() && !path.ends_with("tests") {
        fs::read_dir(path).unwrap().for_each(|entry| scan(&entry.unwrap().path(), markers, texts));
    } else if path.extension().is_some_and(|extension| extension == "rs") {
        let source = fs::read_to_string(path).unwrap();
        let code: Vec<_> = source.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        let code = code.join("\n");
        for (at, call) in markers.iter().flat_map(|marker| code.match_indices(marker)) {
            if !code[..at].ends_with(|before: char| before.is_alphanumeric()) {
                texts.extend(literal(&code[at + call.len()..]));
            }
        }
    }
}

fn used() -> BTreeSet<String> {
    let mut texts: BTreeSet<_> = super::tables::texts().into_iter().map(String::from).collect();
    let ours = ["app/src", "app/client/src"].map(|folder| (folder, &["tr!(", "tr_later!(", "message!("][..]));
    for (path, markers) in ours.iter().chain(super::tables::SOURCES) {
        scan(&Path::new(ROOT).join(path), markers, &mut texts);
    }
    // An error that only passes on another's text has none of its own.
    texts.retain(|text| !["{}", "{0}"].contains(&text.as_str()));
    texts
}

fn assert_none(what: &str, found: impl Iterator<Item = String>) {
    let found: Vec<_> = found.collect();
    assert!(found.is_empty(), "{what}:\n\n{}\n", found.join("\n"));
}

#[test]
fn every_text_is_translated() {
    let translated: BTreeSet<_> = translations().map(|(_, english, _)| english).collect();
    assert_none(
        "Add these to a file in assets/translations/zh-CN",
        used().difference(&translated).map(|english| format!("msgid {english:?}\nmsgstr \"\"\n")),
    );
}

#[test]
fn every_translation_is_used() {
    let used = used();
    let unused = translations()
        .filter(|(_, english, _)| !english.split(AFTER_CONTEXT).any(|text| used.contains(text)));
    assert_none("Nothing uses these", unused.map(|(file, english, _)| format!("{file}: {english:?}")));
}

#[test]
fn a_text_has_one_translation() {
    let mut seen = BTreeMap::new();
    let conflicts = translations().filter_map(|(file, english, chinese)| {
        let (other_file, other) = seen.entry(english.clone()).or_insert((file, chinese.clone()));
        (*other != chinese).then(|| format!("{english:?} is {chinese} in {file} and {other} in {other_file}"))
    });
    assert_none("Keep one of each", conflicts);
}

#[test]
fn a_translation_has_the_arguments_of_its_english() {
    fn arguments(text: &str) -> BTreeSet<&str> {
        text.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0)).collect()
    }
    let differing = translations().filter(|(_, english, chinese)| arguments(english) != arguments(chinese));
    assert_none("The arguments differ", differing.map(|(file, english, _)| format!("{file}: {english:?}")));
}

#[test]
fn the_bundled_fonts_have_every_character() {
    let files = ["Inter-Regular.otf", "NotoSansSC-Regular.otf"]
        .map(|name| fs::read(format!("{ROOT}/assets/fonts/{name}")).unwrap());
    let maps = files.each_ref().map(|file| FontRef::new(file).unwrap().charmap());
    let characters: BTreeSet<_> =
        translations().flat_map(|(_, _, chinese)| chinese.chars().collect::<Vec<_>>()).collect();
    let lacking = characters
        .into_iter()
        .filter(|character| *character != '\n' && maps.iter().all(|map| map.map(*character).is_none()));
    assert_none("Reword, or run tools/subset-chinese-font", lacking.map(String::from));
}
