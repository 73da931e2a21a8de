//! The import's messages name `bmsctl`'s options in brackets. Here they name the dialog's fields instead.

use bms_client::tr;

pub(super) fn in_window_terms(message: &str) -> String {
    let (mut text, mut rest) = (String::new(), message);
    while let Some(start) = ["(--", "（--"].iter().filter_map(|opening| rest.find(opening)).min() {
        let end = start + bracket_length(&rest[start..]);
        text.push_str(&rest[..start]);
        match field_for(&rest[start..end]) {
            Some(field) => text.push_str(&tr!("(under \"{field}\")")),
            None => text.push_str(&rest[start..end]),
        }
        rest = &rest[end..];
    }
    text + rest
}

fn field_for(bracket: &str) -> Option<&'static str> {
    let option = bracket.split_once("--")?.1.split([' ', ')', '）']).next()?;
    Some(match option {
        "column" => tr!("Read as"),
        "cells" => tr!("Cell range"),
        "date-order" => tr!("Date order"),
        "time-zone" => tr!("Time zone"),
        "start" => tr!("Start of the log"),
        _ => return None,
    })
}

/// A header in the bracket may have brackets of its own.
fn bracket_length(text: &str) -> usize {
    let mut depth = 0;
    for (index, letter) in text.char_indices() {
        match letter {
            '(' | '（' => depth += 1,
            ')' | '）' if depth == 1 => return index + letter.len_utf8(),
            ')' | '）' => depth -= 1,
            _ => {}
        }
    }
    text.len()
}
