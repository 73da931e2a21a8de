//! The service report: one HTML file with no scripts and no links, laid out for A4.

mod board;
mod cells;
mod chart;
mod findings;
mod history;
mod html;
mod settings;
#[cfg(test)]
mod tests;
mod trends;

use std::path::Path;
use std::time::SystemTime;

use self::html::{Html, section, tag};
use crate::checks::{Visit, moment};
use crate::recording::unix_ms;
use crate::words::Preferences;
use crate::{Error, files, tr};

/// The longest notes, in characters.
pub const MOST_NOTES: usize = 20_000;
/// Even if escaping were to fail, a browser would run nothing and fetch nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// The technician's notes from a text file in UTF-8 or UTF-16.
pub fn read_notes(path: &Path) -> Result<String, Error> {
    files::read_prose(path, char::MAX_LEN_UTF8 * MOST_NOTES)
}

/// Refuses what [`write`] would, so that a caller can ask before it gathers a visit.
pub fn check(path: &Path, notes: &str) -> Result<(), Error> {
    let is_html =
        |extension: &std::ffi::OsStr| ["html", "htm"].iter().any(|html| extension.eq_ignore_ascii_case(html));
    if !path.extension().is_some_and(is_html) {
        return Err(Error::Input(
            tr!("A report's name must end in .html. For a PDF, print it from a browser.").into(),
        ));
    }
    let count = notes.chars().count();
    if count > MOST_NOTES {
        return Err(Error::Input(tr!(
            "The notes have {count} characters, and a report takes {most}.",
            most = MOST_NOTES
        )));
    }
    files::check_destination(path)
}

/// Writes the report in the thread's language. If that fails, a file at `path` stays as it was.
pub fn write(path: &Path, visit: &Visit, notes: &str) -> Result<(), Error> {
    check(path, notes)?;
    let page = page(visit, notes);
    files::replace(path, |file| file.write_all(page.as_bytes()))
}

fn page(visit: &Visit, notes: &str) -> String {
    let diagnosis = visit.diagnose();
    let name = visit.sample.as_ref().map(crate::Sample::title).unwrap_or_default();
    let made = tr!(
        "Made on {time} ({zone}) with Cellwright {version}",
        time = moment(unix_ms(SystemTime::now())),
        zone = chart::zoned(unix_ms(SystemTime::now())).strftime("UTC%:z").to_string(),
        version = env!("CARGO_PKG_VERSION"),
    );
    let notes = notes.trim();
    let body = Html::from_iter([
        tag(
            "header",
            [
                tag("h1", tr!("Battery service report")),
                tag("p class=name", &name),
                tag("p class=aside", made),
            ],
        ),
        board::section(visit, &diagnosis),
        findings::found(visit, &diagnosis),
        if notes.is_empty() {
            Html::default()
        } else {
            section(tr!("Technician's notes"), tag("p class=notes", notes))
        },
        findings::checks(visit, &diagnosis),
        cells::section(visit, &diagnosis),
        trends::section(visit, &diagnosis),
        history::section(visit),
        settings::changes(visit),
        settings::all(visit),
    ]);
    format!(
        "<!DOCTYPE html>\n<html lang=\"{language}\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         {title}<style>\n{style}</style>\n</head>\n{body}</html>\n",
        language = Preferences::current().language.tag(),
        title = tag("title", tr!("Battery service report: {name}")),
        style = include_str!("style.css"),
        body = tag("body", body),
    )
}
