//! `decode`.

use anyhow::{Context, Result};
use bms_client::parse_hex;

use crate::live::print_snapshot;
use crate::session::Options;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The request, if it was captured
    #[arg(long, value_name = "HEX")]
    request: Option<String>,
    /// The response
    #[arg(long, value_name = "HEX")]
    response: String,
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    let protocol = options
        .connection
        .protocol()?
        .with_context(|| format!("Name the protocol with --protocol: {}.", bms_client::Protocol::keys()))?;
    let request = arguments.request.as_deref().map(parse_hex).transpose().context("--request")?;
    let decoded = bms_client::decode(
        protocol,
        request.as_deref(),
        &parse_hex(&arguments.response).context("--response")?,
    )?;
    if options.json {
        return Ok(say!("{:#}", decoded.to_json())?);
    }
    for (key, value) in decoded.details.iter().filter(|(_, value)| !value.is_null()) {
        say!("{key:<22} {}", value.as_str().map_or_else(|| value.to_string(), Into::into))?;
    }
    for (number, pack) in (1..).zip(&decoded.packs) {
        say!("\nPack {number} of {}", decoded.packs.len())?;
        print_snapshot(pack, None)?;
    }
    decoded.snapshot.as_ref().filter(|_| decoded.packs.is_empty()).map_or(Ok(()), |snapshot| {
        say!()?;
        print_snapshot(snapshot, None)
    })
}
