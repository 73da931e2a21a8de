//! The options of every command, and asking the user.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use bms_client::words::{Language, Preferences, Scale};
use bms_client::{Board, Capability, Target};
use bms_proto::native::Password;
use cellwright::Connection;

use crate::interrupt::{self, NAP, STOP};
use crate::output::Failure;

/// Without a terminal, a search that takes longer than this prints its progress as lines.
const QUIET_FOR: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub(crate) struct Options {
    #[command(flatten)]
    pub(crate) connection: Connection,
    /// The board's settings password, asked for if a change needs it; to read, its viewing password also does
    #[arg(long, global = true, env = "BMS_PASSWORD", hide_env_values = true, allow_hyphen_values = true)]
    password: Option<String>,
    /// Print results as JSON
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// Do not ask for confirmation
    #[arg(long, short, global = true)]
    pub(crate) yes: bool,
    /// The language of reports, findings and explanations. JSON and CSV are always English
    #[arg(long, global = true, value_name = "en|zh", value_parser = parse_language)]
    language: Option<Language>,
    /// Give their temperatures in °F. Keys that end in _c are always Celsius
    #[arg(long, global = true)]
    fahrenheit: bool,
}

fn parse_language(tag: &str) -> Result<Language> {
    Language::from_tag(tag).context("expected en or zh")
}

impl Options {
    /// The system's locale is not asked, so that a script reads the same on every computer.
    pub(crate) fn preferences(&self) -> Preferences {
        let scale = if self.fahrenheit { Scale::Fahrenheit } else { Scale::Celsius };
        Preferences::new(self.language.unwrap_or_default(), scale)
    }

    pub(crate) fn target(&self) -> Result<Target> {
        let port = self.connection.port.as_deref();
        let port = port.context(
            "Name the port with --port. `bmsctl ports` lists the adapters; `--port demo` needs none.",
        )?;
        let mut target = self.connection.target(port)?;
        target.password = self.password.as_deref().and_then(Password::new);
        target.stop = STOP.clone();
        interrupt::catch();
        Ok(target)
    }

    pub(crate) fn connect(&self) -> Result<Board> {
        let target = self.target()?;
        let board = with_progress(|report| Board::connect_over(target.open()?, &target, report))?;
        // On a bus of several packs, the user must know which one a change goes to.
        if let (None, Some(protocol), Some(address)) =
            (target.address, board.target().protocol, board.target().address)
            && address != protocol.default_address()
            && !board.target().listen
        {
            eprintln!("Using the {protocol} board at address {address}. `bmsctl scan` lists the whole bus.");
        }
        Ok(board)
    }

    /// The password, if the board has one.
    pub(crate) fn password(&self, board: &Board) -> Result<Option<Password>> {
        if board.require(Capability::Password).is_err() {
            return Ok(None);
        }
        let missing = "This change needs the settings password: pass --password or set BMS_PASSWORD. A new board's is 123456.";
        parse_password(&self.password.clone().map_or_else(|| ask_secret("Settings password: ", missing), Ok)?)
            .map(Some)
    }

    /// Refuses a path that cannot be written. A script that names an existing file means to replace it; a person is asked.
    pub(crate) fn confirm_replacing(&self, path: &std::path::Path) -> Result<()> {
        bms_client::check_destination(path)?;
        if path.is_file() && io::stdin().is_terminal() {
            self.confirm(&format!("Replace {}?", path.display()))
        } else {
            Ok(())
        }
    }

    pub(crate) fn confirm(&self, question: &str) -> Result<()> {
        if self.yes {
            return Ok(());
        }
        ask(question)
    }
}

/// Fails unless the answer is yes.
pub(crate) fn ask(question: &str) -> Result<()> {
    if !matches!(answer_to(&format!("{question} [y/N]")).as_str(), "y" | "yes") {
        bail!(Failure(
            "not_confirmed",
            "Not confirmed, so nothing was changed. Answer y, or pass --yes.".into()
        ));
    }
    Ok(())
}

/// In lower case.
pub(crate) fn answer_to(question: &str) -> String {
    let _ = write!(io::stderr(), "{question} ");
    let answer = read_answer();
    if answer.is_empty() {
        eprintln!();
    }
    answer.trim().to_lowercase()
}

/// A line of input, or nothing at its end or at Ctrl-C.
fn read_answer() -> String {
    let (sender, line) = mpsc::channel();
    std::thread::spawn(move || sender.send(io::stdin().lines().next()));
    loop {
        match line.recv_timeout(NAP) {
            Ok(Some(Ok(answer))) => return answer + "\n",
            Err(RecvTimeoutError::Timeout) if !STOP.is_requested() => {}
            _ => return String::new(),
        }
    }
}

/// Shows what a search is trying.
pub(crate) fn with_progress<T>(search: impl FnOnce(&mut dyn FnMut(&str)) -> T) -> T {
    let (line, started) = (indicatif::ProgressBar::new_spinner(), Instant::now());
    let result = search(&mut |progress| {
        line.set_message(format!("{progress}…"));
        if line.is_hidden() && started.elapsed() > QUIET_FOR {
            eprintln!("{progress}…");
        }
    });
    line.finish_and_clear();
    result
}

pub(crate) fn ask_secret(prompt: &str, without_terminal: &'static str) -> Result<String> {
    if !io::stdin().is_terminal() {
        bail!(without_terminal);
    }
    Ok(rpassword::prompt_password(prompt)?)
}

pub(crate) fn parse_password(text: &str) -> Result<Password> {
    Password::new(text).context("A password has 1 to 12 characters, all plain ASCII. Nothing was changed.")
}
