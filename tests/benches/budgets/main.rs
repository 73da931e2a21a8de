//! Measures every budget, in real time. A name after `--`, such as `recording`, runs that group alone.
#![allow(clippy::unwrap_used, clippy::print_stdout, reason = "a benchmark")]

mod bank;
mod board;
mod families;
mod firmware;
mod giving_up;
mod import;
mod line;
mod memory;
mod publish;
mod recording;
mod screen;
mod soak;
mod table;
mod window;

use std::process::{Command, ExitCode};

const GROUPS: [(&str, fn()); 10] = [
    ("board", board::measure),
    ("bank", bank::measure),
    ("families", families::measure),
    ("giving-up", giving_up::measure),
    ("window", window::measure),
    ("recording", recording::measure),
    ("import", import::measure),
    ("publish", publish::measure),
    ("firmware", firmware::measure),
    ("soak", soak::measure),
];

fn main() -> ExitCode {
    let names = GROUPS.map(|(name, _)| name);
    let Some(wanted) = std::env::args().skip(1).find(|argument| !argument.starts_with('-')) else {
        // Each in a process of its own, so that none is charged with the memory of another.
        let run = |name| Command::new(std::env::current_exe().unwrap()).arg(name).status().unwrap().success();
        return ExitCode::from(u8::from(names.map(run).contains(&false)));
    };
    let Some((_, measure)) = GROUPS.iter().find(|(name, _)| *name == wanted) else {
        println!("There is no group \"{wanted}\". Choose from {}.", names.join(", "));
        return ExitCode::FAILURE;
    };
    measure();
    ExitCode::SUCCESS
}
