//! Firmware images and signing keys as files.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bms_proto::image::{HEADER_LENGTH, Header, ImageError, MAX_LENGTH, PublicKey, SecretKey};
use bms_proto::native::{BoardType, Version};

use crate::files::{self, KEY_LABEL};
use crate::{Error, tr};

/// A signed image.
#[derive(Clone, Debug)]
pub struct Image {
    header: Header,
    pub(super) bytes: Arc<[u8]>,
}

impl Image {
    /// Reads a file, and checks that it is whole and as its signer made it.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let bytes = files::read_up_to(path, MAX_LENGTH)?;
        let header = Header::of_intact(&bytes).map_err(|error| unusable(path, error))?;
        Ok(Self { header, bytes: bytes.into() })
    }

    /// Signs the raw program in a file.
    pub fn sign(
        program: &Path,
        board_type: BoardType,
        version: Version,
        key: &SecretKey,
    ) -> Result<Self, Error> {
        let payload = files::read_up_to(program, MAX_LENGTH)?;
        let problem = match payload.as_slice() {
            [] => tr!("it is empty"),
            [0x7F, b'E', b'L', b'F', ..] => tr!("it is an ELF file; sign the raw .bin"),
            _ if Header::parse(&payload).is_ok() => tr!("it is already an image"),
            _ if HEADER_LENGTH + payload.len() > MAX_LENGTH => {
                return Err(unusable(program, ImageError::Oversized));
            }
            _ => return Ok(Self::of(&payload, board_type, version, key)),
        };
        Err(Error::Unreadable { path: program.into(), cause: problem.into() })
    }

    /// Filler signed with the demo key, for the simulator. It may be too large for a board, to try that refusal.
    pub fn demo(version: Version, size_kib: u16, board_type: BoardType) -> Result<Self, Error> {
        if !(1..=4096).contains(&size_kib) {
            return Err(Error::Input(tr!("A demo image has 1 to 4096 KiB; a board takes up to 160.").into()));
        }
        let mut payload = vec![0; usize::from(size_kib) * 1024 - HEADER_LENGTH];
        fastrand::Rng::with_seed(u32::from_be_bytes([0, version.major, version.minor, version.patch]).into())
            .fill(&mut payload);
        Ok(Self::of(&payload, board_type, version, &SecretKey::demo()))
    }

    fn of(payload: &[u8], board_type: BoardType, version: Version, key: &SecretKey) -> Self {
        let header = Header::signed(board_type, version, payload, key);
        Self { bytes: [&header.encode(), payload].concat().into(), header }
    }

    /// What it says of itself.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Writes it to a file.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        files::replace(path, |file| file.write_all(&self.bytes))
    }
}

fn unusable(path: &Path, error: ImageError) -> Error {
    let limit = if error == ImageError::Oversized {
        tr!(" (over {value} KiB)", value = MAX_LENGTH / 1024)
    } else {
        String::new()
    };
    Error::Unreadable { path: path.into(), cause: format!("{error}{limit}") }
}

/// Makes a signing key in `path` and its public half in a file beside it, which is returned with the key.
///
/// It never overwrites a key: boards that trust the old one could not be upgraded again.
pub fn generate_key(path: &Path) -> Result<(PublicKey, PathBuf), Error> {
    let mut seed = [0; 32];
    getrandom::fill(&mut seed)
        .map_err(|error| Error::Input(tr!("The system gives no random numbers: {error}.")))?;
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let created = options.write(true).create_new(true).open(path);
    let written =
        created.and_then(|mut file| writeln!(file, "{KEY_LABEL} {}", hex::encode(seed)).and(file.sync_all()));
    written.map_err(|cause| Error::File { path: path.into(), cause })?;
    let (public, public_path) = (SecretKey::from_seed(&seed).public(), path.with_added_extension("pub"));
    files::replace(&public_path, |file| writeln!(file, "{public}"))?;
    Ok((public, public_path))
}

/// Reads what [`generate_key`] wrote.
pub fn read_key(path: &Path) -> Result<SecretKey, Error> {
    let (text, mut seed) = (files::read_text(path, 4096)?, [0; 32]);
    let digits = text.trim().strip_prefix(KEY_LABEL).unwrap_or_default().trim();
    let wrong = |_| Error::Unreadable {
        path: path.into(),
        cause: tr!("it is not a private key from `bmsctl image keygen`").into(),
    };
    hex::decode_to_slice(digits, &mut seed).map(|()| SecretKey::from_seed(&seed)).map_err(wrong)
}
