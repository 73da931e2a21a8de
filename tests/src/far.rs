//! A gateway or a Bluetooth module between us and a line.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bms_client::{Board, Error, Link, Module, Port, Service, Target};
use fastrand::Rng;

/// A line that has been quiet for this long is between two frames.
const BETWEEN_FRAMES: Duration = Duration::from_millis(30);

/// How the line is reached. Clones share what is counted.
#[derive(Clone)]
pub struct Way {
    /// The line's, which the far end has been set to.
    baud: u32,
    delay: Duration,
    module: Option<Module>,
    rng: Arc<Mutex<Rng>>,
    requests_left: Arc<Mutex<Option<usize>>>,
}

impl Way {
    /// It passes bytes unchanged, and replies `delay` late.
    pub fn gateway(baud: u32, delay: Duration) -> Self {
        Self {
            baud,
            delay,
            module: None,
            rng: Arc::new(Rng::with_seed(18).into()),
            requests_left: Arc::default(),
        }
    }

    /// It cuts frames anywhere, pauses inside them, puts noise between them, and now and then loses or doubles a
    /// piece. Its name gives no make away.
    pub fn radio(baud: u32, service: Service) -> Self {
        let mut module = Module::default();
        (module.id, module.name, module.services) =
            ("02:C1:37:45:9A:FE".into(), "Shed".into(), vec![service]);
        Self { module: Some(module), ..Self::gateway(baud, Duration::from_millis(45)) }
    }

    /// The link is lost after this many more requests. Whether the next one still arrives is left to chance.
    pub fn drop_after(&self, requests: Option<usize>) {
        *self.requests_left.lock().unwrap() = requests;
    }

    /// The port of `target` is replaced by one of this kind.
    pub fn connect(&self, mut line: impl Link + 'static, target: &Target) -> Result<Board, Error> {
        let mut target = target.clone();
        target.port = match &self.module {
            Some(module) => Port::Bluetooth(module.name.clone()),
            None => Port::Tcp("virtual:1".into()),
        };
        line.set_baud(self.baud).unwrap();
        let far = Far {
            line,
            way: self.clone(),
            pieces: VecDeque::new(),
            last_heard: Duration::ZERO,
            is_lost: false,
        };
        Board::connect_over(Box::new(far), &target, &mut |_| {})
    }
}

struct Far<L> {
    line: L,
    way: Way,
    /// Each with the time that it reaches us.
    pieces: VecDeque<(Duration, VecDeque<u8>)>,
    last_heard: Duration,
    is_lost: bool,
}

impl<L: Link> Far<L> {
    fn carry(&mut self, mut bytes: &[u8]) {
        let (now, mut rng) = (self.line.now(), self.way.rng.lock().unwrap());
        let mut due = self.pieces.back().map_or(Duration::ZERO, |(due, _)| *due).max(now + self.way.delay);
        let is_new_frame = now - std::mem::replace(&mut self.last_heard, now) > BETWEEN_FRAMES;
        if self.way.module.is_none() {
            return self.pieces.push_back((due, bytes.to_vec().into()));
        }
        match rng.u8(..6) {
            0 if is_new_frame => self.pieces.push_back((due, (*b"AT\r\n").into())),
            1 if is_new_frame => {
                self.pieces.push_back((due, (0..rng.u8(1..9)).map(|_| rng.u8(..)).collect()))
            }
            _ => {}
        }
        while !bytes.is_empty() {
            let (piece, rest) = bytes.split_at(rng.usize(1..=bytes.len()));
            due += Duration::from_millis(if rng.u8(..100) == 0 { 150 } else { 0 });
            let copies = [0, 2].get(rng.usize(..3000)).copied().unwrap_or(1);
            self.pieces.extend(vec![(due, piece.to_vec().into()); copies]);
            bytes = rest;
        }
    }
}

impl<L: Link> Link for Far<L> {
    fn set_baud(&mut self, _: u32) -> io::Result<()> {
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.is_lost {
            return Err(io::ErrorKind::NotConnected.into());
        }
        let mut left = self.way.requests_left.lock().unwrap();
        self.is_lost = *left == Some(0);
        *left = left.and_then(|left| left.checked_sub(1));
        let is_cut = self.is_lost && self.way.rng.lock().unwrap().bool();
        self.line.send(if is_cut { &bytes[..bytes.len() / 2] } else { bytes })
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        if self.is_lost {
            return Err(io::ErrorKind::NotConnected.into());
        }
        let (deadline, mut bytes) = (self.now() + timeout, [0; 4096]);
        loop {
            let until = self.pieces.front().map_or(deadline, |(due, _)| deadline.min(*due));
            let length = self.line.receive(&mut bytes, until.saturating_sub(self.now()))?;
            if length > 0 {
                self.carry(&bytes[..length]);
            }
            let now = self.now();
            if let Some((_, piece)) = self.pieces.front_mut().filter(|(due, _)| *due <= now) {
                let length = io::Read::read(piece, buffer);
                self.pieces.pop_front_if(|(_, piece)| piece.is_empty());
                return length;
            }
            if now >= deadline {
                return Ok(0);
            }
        }
    }

    fn now(&self) -> Duration {
        self.line.now()
    }

    /// A gateway on a near network may still be slow to answer, which connecting does not show.
    fn round_trip(&self) -> Duration {
        Duration::from_millis(if self.way.module.is_some() { 500 } else { 1 })
    }

    fn module(&self) -> Option<&Module> {
        self.way.module.as_ref()
    }
}
