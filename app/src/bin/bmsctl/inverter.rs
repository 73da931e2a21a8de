//! `inverter`.

use anyhow::Result;
use bms_client::explain;
use bms_proto::inverter::{CanDialect, SerialDialect};

use crate::json;
use crate::output::{print_json, print_rows};
use crate::session::Options;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Also print the CAN frames
    #[arg(long)]
    frames: bool,
    /// List the dialects and how well each is verified, with no board
    #[arg(long, conflicts_with = "frames")]
    dialects: bool,
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    if arguments.dialects {
        return list_dialects(options);
    }
    let mut board = options.connect()?;
    let told = board.told()?;
    let frames = arguments.frames.then(|| board.can_frames()).transpose()?;
    if options.json {
        return print_json(json::Inverter::of(&told, frames.as_deref()));
    }
    print_rows(&explain::told_rows(&told))?;
    for (index, frame) in frames.iter().flatten().enumerate() {
        say!("{}{}", if index == 0 { "\n" } else { "" }, explain::frame_text(frame))?;
    }
    Ok(())
}

fn list_dialects(options: &Options) -> Result<()> {
    let can = CanDialect::ALL[1..]
        .iter()
        .map(|dialect| ("can", dialect.key(), dialect.evidence(), dialect.inverter_setting()));
    let serial = SerialDialect::ALL[1..]
        .iter()
        .map(|dialect| ("rs485", dialect.key(), dialect.evidence(), dialect.inverter_setting()));
    let mut dialects = can.chain(serial);
    if options.json {
        return print_json(Vec::from_iter(dialects.map(json::Dialect::of)));
    }
    Ok(dialects.try_for_each(|(port, key, evidence, setting)| {
        let setting = setting.map_or(String::new(), |setting| format!("; on the inverter: {setting}"));
        say!("{:<36} {evidence}{setting}", format!("inverter.{port}_dialect={key}"))
    })?)
}
