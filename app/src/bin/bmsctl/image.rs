//! `image`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use bms_client::upgrade::{Image, generate_key, read_key};
use bms_proto::image::{Header, PublicKey, SecretKey};
use bms_proto::native::{BoardType, Version};

use crate::json;
use crate::session::Options;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make a signing key, and its public half in FILE.pub
    Keygen {
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
    /// Turn a raw program into a signed image
    Sign {
        /// The .bin from tools/build-firmware
        program: PathBuf,
        /// reference, emulated or simulator
        #[arg(long)]
        board: BoardType,
        /// Such as 1.2.0
        #[arg(long)]
        version: Version,
        /// The private key's file, or demo for the published one
        #[arg(long, value_name = "FILE")]
        key: PathBuf,
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
    /// Check an image and print what it is
    Inspect { image: PathBuf },
    /// Make an image for the simulator
    Demo {
        /// Such as 1.2.0
        #[arg(long)]
        version: Version,
        /// The file's size
        #[arg(long, default_value_t = 24, value_name = "N")]
        size_kib: u16,
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
}

pub(crate) fn run(options: &Options, command: &Command) -> Result<()> {
    let saved = |image: Image, out: &Path| -> Result<Image> {
        options.confirm_replacing(out)?;
        image.save(out)?;
        Ok(image)
    };
    let image = match command {
        Command::Keygen { out } => return keygen(options, out),
        Command::Sign { program, board, version, key, out } => {
            let key = if key == Path::new("demo") { SecretKey::demo() } else { read_key(key)? };
            saved(Image::sign(program, *board, *version, &key)?, out)
        }
        Command::Inspect { image } => Ok(Image::open(image)?),
        Command::Demo { version, size_kib, out } => {
            saved(Image::demo(*version, *size_kib, BoardType::SIMULATOR)?, out)
        }
    }?;
    let header = image.header();
    let Header { version, board_type, signer, .. } = header;
    let demo = if *signer == PublicKey::DEMO { " (the public demo key)" } else { "" };
    let text = format!("Version {version} for the {board_type}, {} bytes", header.image_length());
    options.answer(json::Image::of(header), format!("{text}\nIntact, signed by {signer}{demo}"))
}

fn keygen(options: &Options, out: &Path) -> Result<()> {
    let (public, public_file) = generate_key(out)?;
    eprintln!("Keep {} secret and backed up: boards that trust it take no image without it.", out.display());
    let text = format!("Public key {public}, in {}", public_file.display());
    options.answer(json::Key::of(public, &public_file), text)
}
