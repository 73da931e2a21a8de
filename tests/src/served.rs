//! A stand-in on a pseudo-terminal, where it hears only its own speed and speaks unasked as on a cable.

use std::io::{Read, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bms_stand_ins::Device;
use serialport::{SerialPort, TTYPort};

/// It answers until it is dropped.
pub struct Served {
    /// The path to connect to.
    pub port: String,
    _alive: Arc<()>,
}

impl Served {
    /// Opens a new pseudo-terminal.
    pub fn start(mut board: impl Device) -> serialport::Result<Self> {
        let (mut line, held_open) = TTYPort::pair()?;
        line.set_timeout(Duration::from_millis(5))?;
        let served = Self { port: held_open.name().unwrap_or_default(), _alive: Arc::new(()) };
        let (alive, started, mut request) = (Arc::downgrade(&served._alive), Instant::now(), [0; 1024]);
        std::thread::spawn(move || {
            while alive.strong_count() > 0 {
                let length = line.read(&mut request).unwrap_or(0);
                let is_in_tune = held_open.baud_rate().is_ok_and(|baud| baud == board.baud());
                let mut sent: Vec<_> =
                    board.speak(started.elapsed()).into_iter().flat_map(|(_, burst)| burst).collect();
                if !is_in_tune {
                    sent.fill(0xF8);
                } else if length > 0 {
                    // The bytes take their time, which a board's pause between frames counts from.
                    let byte_time = Duration::from_secs(10) / board.baud();
                    std::thread::sleep(byte_time * length as u32);
                    sent.extend(board.hear(started.elapsed(), &request[..length]));
                    std::thread::sleep(byte_time * sent.len() as u32);
                }
                // With nobody reading, the terminal fills up and the bytes are lost.
                let _ = line.write_all(&sent);
            }
        });
        Ok(served)
    }
}
