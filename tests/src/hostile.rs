//! Two packs and one cable that is moved between them, on a line that loses, delays and doubles replies.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use bms_client::{Board, Error, Link, Target};
use bms_sim::Simulator;
use bms_stand_ins::{Device, Log};

const TURNAROUND: Duration = Duration::from_millis(10);

/// What becomes of one request and its reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// Both get through.
    Sound,
    /// The board never hears it.
    RequestLost,
    /// The board acts on it, but the host hears nothing.
    ReplyLost,
    /// The reply comes this much later, whatever has been asked meanwhile.
    Late(Duration),
    /// The reply comes, and again this much later.
    Doubled(Duration),
    /// Before it, the cable is pulled, and after this time it goes into the other pack.
    CableMoved(Duration),
    /// Before it, the adapter is unplugged, until the host connects again.
    PortLost,
    /// The host's program is killed in front of it: a panic with [`Killed`].
    Killed,
}

/// The payload of the panic that stands for a killed program.
pub struct Killed;

type Fates = Box<dyn FnMut(&[u8]) -> Fate + Send>;

/// The far end of the line.
pub struct Bench<D> {
    /// The two packs.
    pub packs: [D; 2],
    /// The one that the cable is in, or on its way to.
    pub plugged: usize,
    /// How many requests the host has sent.
    pub sent: usize,
    /// Decides for each request.
    pub fates: Fates,
    /// The time from one byte of noise to the next, if there is any.
    pub noise: Option<Duration>,
    /// The host's time.
    pub now: Duration,
    plugged_at: Duration,
    is_lost: bool,
    baud: u32,
    /// Each reply with the time of its last byte.
    coming: Vec<(Duration, Vec<u8>)>,
    arrived: VecDeque<u8>,
    last_noise: Duration,
}

/// The line, on which waiting takes no time. Clones share it.
pub struct Hostile<D>(Arc<Mutex<Bench<D>>>);

impl<D> Clone for Hostile<D> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<D: Device> Hostile<D> {
    /// A sound line to the first pack.
    pub fn new(packs: [D; 2]) -> Self {
        Self(Arc::new(Mutex::new(Bench {
            packs,
            plugged: 0,
            sent: 0,
            fates: Box::new(|_| Fate::Sound),
            noise: None,
            now: Duration::ZERO,
            plugged_at: Duration::ZERO,
            is_lost: false,
            baud: 0,
            coming: Vec::new(),
            arrived: VecDeque::new(),
            last_noise: Duration::ZERO,
        })))
    }

    /// Reaches past the line.
    pub fn bench(&self) -> MutexGuard<'_, Bench<D>> {
        self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    /// Gives each request from now on its fate.
    pub fn doom(&self, fates: impl FnMut(&[u8]) -> Fate + Send + 'static) {
        self.bench().fates = Box::new(fates);
    }

    /// Moves the cable while the host does nothing, as at a prompt.
    pub fn plug(&self, pack: usize) {
        let bench = &mut *self.bench();
        bench.now = bench.now.max(bench.plugged_at) + Duration::from_secs(1);
        bench.plugged = pack;
        bench.coming.clear();
    }

    /// Opens the port, a second after the last program.
    pub fn connect(&self, target: &Target) -> Result<Board, Error> {
        self.connect_reporting(target, &mut |_| {})
    }

    /// The same, and `report` hears the progress.
    pub fn connect_reporting(&self, target: &Target, report: &mut dyn FnMut(&str)) -> Result<Board, Error> {
        let plugged = self.bench().plugged;
        self.plug(plugged);
        self.bench().is_lost = false;
        Board::connect_over(Box::new(self.clone()), target, report)
    }
}

impl<D: Device> Link for Hostile<D> {
    fn set_baud(&mut self, baud: u32) -> io::Result<()> {
        self.bench().baud = baud;
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let bench = &mut *self.bench();
        let fate = if bench.is_lost { Fate::PortLost } else { (bench.fates)(bytes) };
        bench.sent += 1;
        match fate {
            Fate::CableMoved(takes) => {
                (bench.plugged, bench.plugged_at) = (1 - bench.plugged, bench.now + takes);
                bench.coming.clear();
            }
            Fate::PortLost | Fate::Killed => bench.is_lost = true,
            _ => {}
        }
        if fate == Fate::Killed {
            std::panic::resume_unwind(Box::new(Killed));
        } else if bench.is_lost {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        let pack = &mut bench.packs[bench.plugged];
        if fate == Fate::RequestLost || bench.now < bench.plugged_at || bench.baud != pack.baud() {
            return Ok(());
        }
        let byte_time = Duration::from_secs(10) / bench.baud;
        let end = bench.now + byte_time * bytes.len() as u32;
        let reply = pack.hear(end, bytes);
        let due = end + TURNAROUND + byte_time * reply.len() as u32;
        match fate {
            Fate::ReplyLost => {}
            Fate::Late(by) => bench.coming.push((due + by, reply)),
            Fate::Doubled(after) => bench.coming.extend([(due, reply.clone()), (due + after, reply)]),
            _ => bench.coming.push((due, reply)),
        }
        bench.coming.sort_by_key(|(due, _)| *due);
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        let bench = &mut *self.bench();
        if bench.is_lost {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        let deadline = bench.now + timeout;
        loop {
            let due = bench.coming.partition_point(|(due, _)| *due <= bench.now);
            bench.arrived.extend(bench.coming.drain(..due).flat_map(|(_, reply)| reply));
            if bench.noise.is_some_and(|every| bench.now >= bench.last_noise + every) {
                bench.last_noise = bench.now;
                bench.arrived.push_back((bench.now.as_micros() * 2_654_435_761 / 65_537) as u8);
            }
            if !bench.arrived.is_empty() || bench.now >= deadline {
                return io::Read::read(&mut bench.arrived, buffer);
            }
            let noise = bench.noise.map(|every| bench.last_noise + every);
            bench.now = bench
                .coming
                .first()
                .map(|(due, _)| *due)
                .into_iter()
                .chain(noise)
                .fold(deadline, Duration::min);
        }
    }

    fn now(&self) -> Duration {
        self.bench().now
    }
}

/// Our own board as a [`Device`].
pub struct Ours(pub Simulator, Log);

impl Ours {
    /// Boards of different batches have different serial numbers.
    pub fn new(batch: u16) -> Self {
        let mut options = crate::options();
        (options.batch, options.paced, options.cells) = (batch, false, 16);
        Self(Simulator::new(&options).unwrap(), Log::default())
    }
}

impl Device for Ours {
    fn baud(&self) -> u32 {
        bms_proto::native::BAUD
    }

    /// Its own clock runs only while it is spoken to.
    fn hear(&mut self, _: Duration, bytes: &[u8]) -> Vec<u8> {
        self.0.send(bytes);
        self.0.advance_to(self.0.now() + Duration::from_millis(30));
        self.0.receive()
    }

    fn log(&self) -> &Log {
        &self.1
    }
}
