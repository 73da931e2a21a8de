//! A board that is connected again whenever it has been lost.

use std::io;
use std::time::Duration;

use crate::traffic::Kind;
use crate::{Board, Error, Sample, Target, message};

/// Keeps a board within reach. A failure closes the port, because the handle of a replugged adapter stays open but
/// dead, and the next use opens it again.
pub struct Reconnecting {
    pub(super) target: Target,
    pub(super) board: Option<Board>,
    has_answered: bool,
    is_port_gone: bool,
}

impl Reconnecting {
    /// The pause between two attempts to reach a board that is lost.
    pub const RETRY_INTERVAL: Duration = Duration::from_millis(700);

    /// Starts with a board that is connected.
    pub fn new(board: Board) -> Self {
        Self { target: board.target().clone(), board: Some(board), has_answered: true, is_port_gone: false }
    }

    /// Starts with a board that is yet to be found.
    pub fn closed(target: Target) -> Self {
        Self { target, board: None, has_answered: false, is_port_gone: false }
    }

    /// The board, while it is connected.
    pub fn board(&mut self) -> Option<&mut Board> {
        self.board.as_mut()
    }

    /// Closes the port, for a caller that has used the board itself and seen it fail.
    pub fn close(&mut self) {
        self.board = None;
    }

    /// Reads the live values.
    pub fn sample(&mut self) -> Result<Sample, Error> {
        let mut board = self.take(&mut |_| {})?;
        let sample = self.sample_of(&mut board);
        self.board = sample.is_ok().then_some(board);
        sample
    }

    pub(super) fn run<T>(&mut self, work: impl FnOnce(&mut Board) -> Result<T, Error>) -> Result<T, Error> {
        let mut board = self.take(&mut |_| {})?;
        let result = work(&mut board);
        self.board = result.is_ok().then_some(board);
        result
    }

    pub(super) fn sample_of(&mut self, board: &mut Board) -> Result<Sample, Error> {
        let sample = board.sample();
        // One that was refused is not tried again, or the board would soon ignore the right one too.
        self.target.password = board.view_password();
        self.has_answered |= sample.is_ok();
        self.is_port_gone = matches!(sample, Err(Error::Unplugged(_)));
        sample
    }

    /// Takes the board out, and connects first if need be. Unless it is put back, the port closes.
    pub(super) fn take(&mut self, report: &mut dyn FnMut(&str)) -> Result<Board, Error> {
        if let Some(board) = self.board.take() {
            return Ok(board);
        }
        let connected = self.target.open().and_then(|link| Board::connect_over(link, &self.target, report));
        if matches!(connected, Err(Error::WrongPassword)) {
            self.target.password = None;
        }
        let was_port_gone = self.is_port_gone;
        self.is_port_gone = matches!(connected, Err(Error::PortMissing(_) | Error::Unplugged(_)));
        match connected {
            Ok(board) => {
                self.target = board.target().clone();
                Ok(board)
            }
            // Of a board that was there, the user needs to know what changed.
            Err(Error::Silent(_)) if self.has_answered => Err(Error::StoppedAnswering),
            Err(Error::PortMissing(port)) if self.has_answered => {
                let cause = message!("{port} is gone");
                // The old handle may only have fallen silent, so the log does not know yet.
                if !was_port_gone {
                    self.target.traffic.note(Duration::ZERO, Kind::PortLost, cause.clone());
                }
                Err(Error::Unplugged(io::Error::other(cause.english())))
            }
            Err(error) => Err(error),
        }
    }
}
