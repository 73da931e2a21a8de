//! `sim`.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use bms_proto::{Chemistry, Permille};
use bms_sim::serve::Server;
use bms_sim::{Fault, Scenario, Sensors, Simulator};

use crate::interrupt::interruption;
use crate::session::Options;

#[derive(clap::Subcommand)]
enum Command {
    /// Feed a cell's log to the firmware's charge-state estimator, and print its figure for each row
    Replay(crate::replay::Arguments),
}

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    /// Serve on a pseudo-terminal, and make LINK a symbolic link to it
    #[arg(long, value_name = "LINK", conflicts_with = "tcp")]
    pty: Option<PathBuf>,
    /// Serve on a loopback address, as an RS485 gateway would
    #[arg(long, value_name = "ADDRESS:PORT")]
    tcp: Option<SocketAddr>,
    /// Also serve the first board's inverter RS485 port, on a pseudo-terminal
    #[arg(long, value_name = "LINK")]
    inverter_pty: Option<PathBuf>,
    /// Packs in parallel, 1 to 16; the one at address 0 is their master
    #[arg(long, default_value_t = 1)]
    packs: u8,
    /// Number the packs along the daisy chain instead of by DIP switches
    #[arg(long)]
    auto_address: bool,
    /// Cells in series, 4 to 25
    #[arg(long, default_value_t = 24)]
    cells: u8,
    /// lfp, nmc or lto
    #[arg(long, default_value = "lfp")]
    chemistry: Chemistry,
    /// healthy, overvoltage, weak-cell, loose-wire, cold-charge, short-circuit or demo
    #[arg(long, default_value = "healthy")]
    scenario: Scenario,
    /// The errors of the board's sensors: exact, typical or worst
    #[arg(long, default_value = "exact")]
    sensors: Sensors,
    /// How far the current swings about its mean, as behind a single-phase inverter, 0 to 100
    #[arg(long, value_name = "PERCENT", default_value_t = 0, value_parser = clap::value_parser!(i32).range(0..=100))]
    ripple: i32,
    /// Simulated seconds for each real one, 1 to 1000; the line keeps its pace
    #[arg(long, default_value_t = 1)]
    speed: u32,
    /// Keep the board's flash in this folder from one run to the next
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Make the line rough: all, or some of echo, fragments, noise, master, late and long
    #[arg(long, value_name = "LIST", value_delimiter = ',', num_args = 0..=1, default_missing_value = "all")]
    rough: Vec<String>,
    /// Fit a bleeding balancer in place of the active one
    #[arg(long)]
    passive: bool,
    /// Hold each byte for the host this long, as a USB adapter does
    #[arg(long, value_name = "MS", default_value_t = 0)]
    latency_ms: u64,
    /// Pass bytes at once, not at the line's speed
    #[arg(long)]
    unpaced: bool,
}

pub(crate) fn run(options: &Options, arguments: Arguments) -> Result<()> {
    if let Some(Command::Replay(replay)) = &arguments.command {
        return crate::replay::run(options, replay);
    }
    let mut wanted = bms_sim::Options::default();
    (wanted.cells, wanted.chemistry, wanted.scenario) =
        (arguments.cells, arguments.chemistry, arguments.scenario);
    (wanted.speed, wanted.state, wanted.paced) = (arguments.speed, arguments.state, !arguments.unpaced);
    wanted.address = options.connection.address.unwrap_or(0);
    (wanted.passive_balancer, wanted.latency) =
        (arguments.passive, Duration::from_millis(arguments.latency_ms));
    (wanted.packs, wanted.auto_address) = (arguments.packs, arguments.auto_address);
    wanted.sensors = arguments.sensors;
    // Port 0 has its number only once it is bound. A link waits for the options, as it replaces another simulator's.
    let tcp = arguments.tcp.map(Server::tcp).transpose()?;
    let link = arguments.pty.as_ref().map(|link| link.display().to_string());
    let place = link.as_deref().or(tcp.as_ref().map(Server::place));
    wanted.batch = batch(wanted.state.as_deref(), place.unwrap_or_default());
    let mut simulator = Simulator::new(&wanted)?;
    simulator.conditions().ripple = Permille(10 * arguments.ripple);
    for wanted in &arguments.rough {
        let faults: Vec<_> = Fault::ROUGH
            .iter()
            .filter(|(name, _)| wanted.eq_ignore_ascii_case(name) || wanted.eq_ignore_ascii_case("all"))
            .collect();
        ensure!(
            !faults.is_empty(),
            "--rough takes all, echo, fragments, noise, master, late or long, not \"{wanted}\"."
        );
        faults.iter().for_each(|(_, fault)| simulator.conditions().set(*fault, true));
    }
    let mut server = match (arguments.pty, tcp) {
        (Some(link), _) => Server::pty(&link)?,
        (_, Some(server)) => server,
        _ => bail!("Say where to serve, with --pty LINK or --tcp 127.0.0.1:PORT."),
    };
    if let Some(link) = &arguments.inverter_pty {
        server = server.with_inverter_port(Server::pty(link)?);
    }
    // Stopping in order removes the link.
    let interrupted = interruption();
    eprintln!("Serving on {}", server.place());
    say!("ready")?;
    Ok(server.run(simulator, |_| !interrupted())?)
}

/// A board is the same while its flash is, or else its place. Two must not share a history or a journal.
fn batch(state: Option<&Path>, place: &str) -> u16 {
    let folder = state.and_then(|folder| std::path::absolute(folder).ok());
    let name = folder.map_or(place.into(), |folder| folder.display().to_string());
    name.bytes().fold(0, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()))
}
