//! Gives the Windows programs their icon and version resource.

use std::{env, io};

const ICON: &str = "../assets/icon.ico";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed={ICON}");
    // `cfg!(windows)` would describe the machine that builds.
    if env::var_os("CARGO_CFG_WINDOWS").is_none() {
        return Ok(());
    }
    winresource::WindowsResource::new()
        .set_icon(ICON)
        .set("ProductName", "Cellwright")
        .set("FileDescription", "Cellwright")
        .set("LegalCopyright", "The Cellwright contributors. MIT or Apache-2.0.")
        .compile()
        .map_err(|error| {
            io::Error::other(format!("cannot add the icon, which needs windres or rc.exe: {error}"))
        })
}
