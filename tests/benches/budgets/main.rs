//! Measures every budget, in real time. A name after `--`, such as `recording`, runs that group alone.
#![allow(clippy::unwrap_used, clippy::print_stdout, reason = "a benchmark")]

mod bank;
mod board;
mod families;
mod firmware;
mod line;
mod recording;
mod table;

fn main() {
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let groups: [(&str, fn()); _] = [
        ("board", board::measure),
        ("bank", bank::measure),
        ("families", families::measure),
        ("recording", recording::measure),
        ("firmware", firmware::measure),
    ];
    groups.iter().filter(|(name, _)| name.contains(&filter)).for_each(|(_, measure)| measure());
}
