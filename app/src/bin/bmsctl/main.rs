//! Cellwright on the command line. Results go to standard output; progress and errors go to standard error.

/// `println!` that returns its error instead of panicking.
macro_rules! say {
    ($($argument:tt)*) => {{
        use std::io::Write;
        writeln!(std::io::stdout(), $($argument)*)
    }};
}

/// Takes the place of the standard one, which panics on a closed pipe, even in the middle of a write.
macro_rules! eprintln {
    ($($argument:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stderr(), $($argument)*);
    }};
}

mod bank;
mod board;
mod bus;
mod calibrate;
mod completions;
mod control;
mod decode;
mod diagnose;
mod export;
mod history;
mod image;
mod import;
mod interrupt;
mod inverter;
mod journal;
mod json;
mod live;
mod output;
mod publish;
mod record;
mod recordings;
mod replay;
mod report;
mod session;
mod settings;
mod sim;
mod upgrade;

use std::io;
use std::process::ExitCode;

use bms_client::words::Scale;
use clap::{Parser, Subcommand};

use self::session::Options;

/// Configure and monitor lithium battery management boards over RS485 and Bluetooth
#[derive(Parser)]
#[command(name = "bmsctl", version, after_help = "Try it with no hardware: bmsctl status --port demo")]
struct Arguments {
    #[command(flatten, next_help_heading = "Options for every command")]
    options: Options,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// List the serial adapters, or the Bluetooth boards nearby
    Ports(bus::Ports),
    /// List the boards on a bus
    Scan,
    /// Print one snapshot
    Status,
    /// Print snapshots as they come
    Watch(live::Watch),
    /// Print the board's lifetime totals, extremes and protection counts
    Statistics,
    /// Print the board's display, LEDs and pins
    Panel,
    /// Compare, configure and upgrade the packs on one bus
    Bank(bank::Arguments),
    /// Print what the inverter is being told, and why a limit is reduced
    Inverter(inverter::Arguments),
    /// Read or change the board's settings
    #[command(subcommand)]
    Settings(settings::Command),
    /// Print or export the board's records
    History(history::Arguments),
    /// Look for a bad cell, wire, sensor or setting
    Diagnose(diagnose::Subject),
    /// Write a service report, as one HTML file
    Report(report::Arguments),
    /// Record samples, settings and history in the data folder, until stopped
    Record(record::Arguments),
    /// Send a pack or a bank to an MQTT broker, until stopped
    Publish(publish::Arguments),
    /// List what is recorded, with its size, or delete from it
    Recordings(recordings::Arguments),
    /// Write a recording or kept history to a spreadsheet, with no board
    Export(export::Arguments),
    /// Make a recording of another tool's log, for the checks, the report and Trends
    Import(import::Arguments),
    /// Switches, faults, clock, name, password, restart
    #[command(subcommand)]
    Control(control::Command),
    /// Correct the board's measurements from a meter
    #[command(subcommand)]
    Calibrate(calibrate::Command),
    /// List what this computer has written to the board, or take it back
    Journal(journal::Arguments),
    /// Show the traffic on the line, its errors and their likely cause
    Bus(bus::Arguments),
    /// Install a firmware image on our board
    Upgrade(upgrade::Arguments),
    /// Make and examine firmware images
    #[command(subcommand)]
    Image(image::Command),
    /// Explain a captured exchange
    Decode(decode::Arguments),
    /// Serve a simulated board until stopped
    Sim(sim::Arguments),
    /// Print the JSON Schema of all that --json prints
    Schema,
    /// Print the script that lets a shell complete these commands
    Completions(completions::Arguments),
}

fn main() -> ExitCode {
    let Arguments { options, command } = Arguments::parse();
    bms_client::log::start(options.connection.data());
    if !options.json {
        let mut preferences = options.preferences();
        // A range in °F beside a key that is typed in °C would invite a dangerous value.
        if matches!(command, Command::Settings(_) | Command::Bank(_) | Command::Journal(_)) {
            preferences.scale = Scale::Celsius;
        }
        preferences.adopt();
    }
    let result = match command {
        Command::Ports(arguments) => bus::ports(&options, &arguments),
        Command::Scan => bus::scan(&options),
        Command::Calibrate(command) => calibrate::run(&options, &command),
        Command::Journal(arguments) => journal::run(&options, &arguments),
        Command::Bus(arguments) => bus::watch(&options, &arguments),
        Command::Status => live::status(&options),
        Command::Statistics => board::statistics(&options),
        Command::Panel => board::panel(&options),
        Command::Bank(arguments) => bank::run(&options, &arguments),
        Command::Inverter(arguments) => inverter::run(&options, &arguments),
        Command::Watch(watch) => live::watch(&options, &watch),
        Command::Settings(command) => settings::run(&options, &command),
        Command::History(arguments) => history::run(&options, &arguments),
        Command::Diagnose(subject) => diagnose::run(&options, &subject),
        Command::Report(arguments) => report::run(&options, &arguments),
        Command::Record(arguments) => record::run(&options, &arguments),
        Command::Publish(arguments) => publish::run(&options, &arguments),
        Command::Recordings(arguments) => recordings::run(&options, &arguments),
        Command::Export(arguments) => export::run(&options, &arguments),
        Command::Import(arguments) => import::run(&options, &arguments),
        Command::Control(command) => control::run(&options, command),
        Command::Upgrade(arguments) => upgrade::run(&options, &arguments),
        Command::Image(command) => image::run(&options, &command),
        Command::Decode(arguments) => decode::run(&options, &arguments),
        Command::Sim(arguments) => sim::run(&options, arguments),
        Command::Schema => output::print_json(json::schema()),
        Command::Completions(arguments) => completions::run(&arguments),
    };
    bms_client::release_bluetooth();
    let Err(error) = result else { return ExitCode::SUCCESS };
    // It was only reading or waiting, and has let go of the board.
    if interrupt::STOP.is_requested() && !interrupt::STOP.is_deferred() {
        return interrupt::EXIT_CODE.into();
    }
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    if error.downcast_ref().is_some_and(bms_client::Error::is_link_failure) {
        bms_client::log::note(&format!("{error:#}"));
    }
    options.print_failure(&error);
    ExitCode::FAILURE
}
