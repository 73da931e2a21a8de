//! Programs that run beside a test.

use std::io::{BufRead, BufReader, Read};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use rustix::process::{Pid, Signal, kill_process};

use super::eventually;

/// It is killed when dropped.
pub(crate) struct Running {
    child: Child,
    /// From both of its outputs.
    lines: Arc<Mutex<Vec<String>>>,
}

impl Running {
    pub(crate) fn start(command: &mut Command) -> Self {
        let started = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let (mut child, lines) =
            (started.expect("the program is installed"), Arc::<Mutex<Vec<_>>>::default());
        let outputs: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        for output in outputs {
            let (lines, printed) = (lines.clone(), BufReader::new(output).lines().map_while(Result::ok));
            std::thread::spawn(move || printed.for_each(|line| lines.lock().unwrap().push(line)));
        }
        Self { child, lines }
    }

    /// Once it accepts connections.
    pub(crate) fn listening(command: &mut Command, port: u16) -> Self {
        let running = Self::start(command);
        eventually("the server", || TcpStream::connect(("127.0.0.1", port)).ok());
        running
    }

    pub(crate) fn lines(&self) -> Vec<String> {
        self.lines.lock().unwrap().clone()
    }

    /// The first line with `text` after the one that was last waited for. Those up to it are dropped.
    #[track_caller]
    pub(crate) fn says(&self, text: &str) -> String {
        eventually(text, || {
            let mut lines = self.lines.lock().unwrap();
            let at = lines.iter().position(|line| line.contains(text))?;
            lines.drain(..=at).next_back()
        })
    }

    /// Asks it to end, and waits until it has.
    pub(crate) fn stop(&mut self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
        eventually("the program's end", || self.child.try_wait().unwrap());
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            let lines = self.lines();
            println!("A program last printed: {:#?}", &lines[lines.len().saturating_sub(6)..]);
        }
    }
}

/// On loopback.
pub(crate) fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}
