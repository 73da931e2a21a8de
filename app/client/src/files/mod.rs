//! Reading and writing the user's files without harming them.

mod preferences;

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use crate::{Error, tr};

pub(crate) const DATABASE: &str = "cellwright.sqlite";
/// How the file of a signing key begins.
pub(crate) const KEY_LABEL: &str = "cellwright-secret-key-v1";

/// The folder for Cellwright's own data.
#[derive(Clone, Debug)]
pub struct DataDir(Option<PathBuf>);

impl DataDir {
    /// `chosen`, or else the system's place for a user's application data.
    pub fn new(chosen: Option<PathBuf>) -> Self {
        let usual = || {
            let folders = directories::ProjectDirs::from("", "", "Cellwright")?;
            Some(local_unless_used(folders.data_local_dir(), folders.data_dir()).into())
        };
        Self(chosen.or_else(usual))
    }

    /// The path of a file in it, whose folder then exists.
    pub(crate) fn file(&self, relative: &str) -> Result<PathBuf, Error> {
        let no_home =
            || Error::Input(tr!("This user has no home folder. Name a folder with --data-dir.").into());
        let path = self.0.as_ref().ok_or_else(no_home)?.join(relative);
        fs::create_dir_all(path.parent().unwrap_or(&path))
            .map_err(|cause| Error::File { path: path.clone(), cause })?;
        Ok(path)
    }
}

/// Windows copies a roaming profile at each sign-in, so only data that is there already stays there. Elsewhere the
/// two are the same.
fn local_unless_used<'a>(local: &'a Path, roaming: &'a Path) -> &'a Path {
    let is_used = |folder: &Path| {
        [DATABASE, "backups", "preferences.json"].iter().any(|name| folder.join(name).exists())
    };
    if is_used(roaming) && !is_used(local) { roaming } else { local }
}

/// At most `limit + 1` bytes, so that the caller can refuse a huge file without having read it.
pub(crate) fn read_up_to(path: &Path, limit: usize) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
    read.map(|_| bytes).map_err(|cause| Error::Unreadable { path: path.into(), cause: cause.to_string() })
}

/// A text file of at most `limit` bytes, in UTF-8, UTF-16 or whatever its byte-order mark or XML declaration says.
///
/// Bytes that cannot be decoded become U+FFFD, which is in no key, number or unit, so they harm only comments and names.
pub fn read_text(path: &Path, limit: usize) -> Result<String, Error> {
    text_of(path, &read_up_to(path, limit)?, limit)
}

/// The same for a file that has been read with [`read_up_to`].
pub(crate) fn text_of(path: &Path, bytes: &[u8], limit: usize) -> Result<String, Error> {
    decode(path, bytes, limit).map(|(text, _)| text)
}

/// As [`read_text`], for a file whose every word is shown. A code page is refused, since none can be told from another.
pub(crate) fn read_prose(path: &Path, limit: usize) -> Result<String, Error> {
    let (text, is_damaged) = decode(path, &read_up_to(path, limit)?, limit)?;
    let text = text.trim_end_matches(['\0', '\u{1a}']).replace("\r\n", "\n").replace('\r', "\n");
    match text.lines().position(|line| is_damaged && line.contains(char::REPLACEMENT_CHARACTER)) {
        Some(index) => {
            let cause = tr!("line {line} is not in UTF-8; save the file as UTF-8", line = index + 1);
            Err(Error::Unreadable { path: path.into(), cause })
        }
        None => Ok(text),
    }
}

/// The text, and whether any of it could not be decoded.
fn decode(path: &Path, bytes: &[u8], limit: usize) -> Result<(String, bool), Error> {
    let unusable = |cause: String| Error::Unreadable { path: path.into(), cause };
    if bytes.len() > limit {
        return Err(unusable(tr!("it is larger than {limit} kB", limit = limit / 1000)));
    }
    let declared = || {
        let declaration =
            String::from_utf8_lossy(bytes.strip_prefix(b"<?xml")?.split(|byte| *byte == b'>').next()?)
                .into_owned();
        let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
        // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
        Encoding::for_label(label.as_bytes()).map(Encoding::output_encoding)
    };
    let encoding = match bytes[..] {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ => declared().unwrap_or(encoding_rs::UTF_8),
    };
    // A byte-order mark overrules that.
    let (text, _, is_damaged) = encoding.decode(bytes);
    Ok((text.into_owned(), is_damaged))
}

/// Refuses a path where no file can be saved, so that long work is not done in vain.
pub fn check_destination(path: &Path) -> Result<(), Error> {
    let cause = match path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
        Some(folder) if !folder.is_dir() => tr!("its folder does not exist"),
        _ if path.is_dir() => tr!("it is a folder"),
        _ => match irreplaceable(path) {
            Some(cause) => cause,
            None => return Ok(()),
        },
    };
    Err(Error::File { path: path.into(), cause: io::Error::other(cause) })
}

/// Why this file is never overwritten, under whatever name or link it is reached.
fn irreplaceable(path: &Path) -> Option<&'static str> {
    let real = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let name = real.file_name()?.to_string_lossy().to_lowercase();
    // Opening our own database here would release SQLite's locks on it, so that goes by name.
    let is_ours = matches!(name.strip_prefix(DATABASE), Some("" | "-wal" | "-shm" | "-journal"));
    if is_ours || (real.is_file() && read_up_to(path, 15).is_ok_and(|head| head == b"SQLite format 3\0")) {
        return Some(tr!("it is a database, which is never overwritten"));
    }
    let is_key = real.is_file() && read_text(path, 4096).is_ok_and(|text| text.trim().starts_with(KEY_LABEL));
    is_key.then(|| tr!("it is a signing key, which is never overwritten"))
}

/// Leaves `path` wholly old or wholly new.
pub(crate) fn replace(
    path: &Path,
    write: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>,
) -> Result<(), Error> {
    replace_file(path, write).map_err(|cause| Error::File { path: path.into(), cause })
}

fn replace_file(
    path: &Path,
    write: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>,
) -> io::Result<()> {
    if let Some(cause) = irreplaceable(path) {
        return Err(io::Error::other(cause));
    }
    let existing = fs::metadata(path).ok();
    // A device or a pipe must be written to, not replaced.
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return write(&mut File::options().write(true).open(path)?);
    }
    if existing.as_ref().is_some_and(|existing| existing.permissions().readonly()) {
        return Err(io::Error::other(tr!("the file is read-only")));
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let unfinished =
        tempfile::Builder::new().make_in(path.parent().unwrap_or(&path), |path| File::create_new(path))?;
    let mut buffered = BufWriter::new(unfinished.as_file());
    write(&mut buffered)?;
    buffered.into_inner().map_err(io::IntoInnerError::into_error)?.sync_all()?;
    if let Some(existing) = existing {
        unfinished.as_file().set_permissions(existing.permissions())?;
    }
    unfinished.persist(&path).map(drop).map_err(|failure| explain_refusal(failure.error))
}

/// Windows does not replace a file that a spreadsheet has open, and says only "Access is denied".
fn explain_refusal(error: io::Error) -> io::Error {
    const ACCESS_DENIED: i32 = 5;
    const SHARING_VIOLATION: i32 = 32;
    match error.raw_os_error() {
        Some(ACCESS_DENIED | SHARING_VIOLATION) if cfg!(windows) => io::Error::other(tr!(
            "it is protected, or open in another program. Close it there, or choose another name"
        )),
        _ => error,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn new_data_is_local_and_old_data_stays_where_it_is() {
        let folder = tempfile::tempdir().unwrap();
        let (local, roaming) = (folder.path().join("local"), folder.path().join("roaming"));
        assert_eq!(local_unless_used(&local, &roaming), local);
        fs::create_dir_all(roaming.join("backups")).unwrap();
        assert_eq!(local_unless_used(&local, &roaming), roaming);
    }

    #[test]
    fn a_failed_export_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("history.csv");
        fs::write(&path, "old").unwrap();
        let failed = replace_file(&path, |file| {
            file.write_all(&[0; 100_000]).and(Err(io::ErrorKind::StorageFull.into()))
        });
        assert_eq!(failed.unwrap_err().kind(), io::ErrorKind::StorageFull);
        assert_eq!(
            (fs::read_to_string(&path).unwrap().as_str(), fs::read_dir(folder.path()).unwrap().count()),
            ("old", 1)
        );
    }
}
