//! Serves another maker's board on a pseudo-terminal, for the window or `bmsctl` to connect to.
#![allow(clippy::print_stdout, clippy::print_stderr, reason = "a command-line program")]

use std::process::ExitCode;

use cellwright_tests::makes::MAKES;

fn main() -> ExitCode {
    let mut arguments = std::env::args().skip(1);
    let (name, address) = (arguments.next().unwrap_or_default(), arguments.next().map(|text| text.parse()));
    let board = match (MAKES.iter().find(|make| make.name == name), address) {
        (Some(make), None) => make.board(),
        (Some(make), Some(Ok(address))) => (make.at)(address),
        _ => {
            let names: Vec<_> = MAKES.iter().map(|make| make.name).collect();
            eprintln!("Usage: stand-in MAKE [ADDRESS]\nMakes: {}", names.join(", "));
            return ExitCode::FAILURE;
        }
    };
    serve(board)
}

#[cfg(unix)]
fn serve(board: Box<dyn bms_stand_ins::Device>) -> ExitCode {
    match cellwright_tests::served::Served::start(board) {
        Ok(served) => {
            println!("{}", served.port);
            loop {
                std::thread::park();
            }
        }
        Err(error) => {
            eprintln!("No pseudo-terminal: {error}");
            ExitCode::FAILURE
        }
    }
}

#[cfg(not(unix))]
fn serve(_: Box<dyn bms_stand_ins::Device>) -> ExitCode {
    eprintln!("This system has no pseudo-terminals.");
    ExitCode::FAILURE
}
