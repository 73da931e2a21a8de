//! An EG4 LifePower4.

use std::time::Duration;

use crate::{Device, Log, Pack, ascii, cells, too_soon, words};

/// It is slow, and can lock up when it is hurried, which counts as an offence.
pub struct Eg4 {
    /// What it measures.
    pub pack: Pack,
    /// DIP address.
    pub address: u8,
    /// The first seven of the bytes that end 44: alarms, and then the switches.
    pub status: [u8; 7],
    /// It refuses other makes' requests at its address, where others are silent.
    pub refuses_others: bool,
    /// How long it takes to answer.
    pub delay: Duration,
    /// What the host has done.
    pub log: Log,
    last_request: Option<Duration>,
    pending: Option<(Duration, Vec<u8>)>,
}

impl Eg4 {
    /// A healthy pack that answers within 300 ms.
    pub fn new(address: u8) -> Self {
        let (status, delay) = ([0, 0, 0, 0, 0, 0, 3], Duration::from_millis(300));
        Self {
            pack: Pack::new(16),
            address,
            status,
            refuses_others: false,
            delay,
            log: Log::default(),
            last_request: None,
            pending: None,
        }
    }

    fn serve(&self, command: u8) -> Option<Vec<u8>> {
        let pack = &self.pack;
        let (cells, probes) = (pack.cell_mv.len(), pack.probes.len());
        let (highest, lowest) = (cells::highest(&pack.cell_mv), cells::lowest(&pack.cell_mv));
        // The last two temperatures are not counted.
        let temperatures = pack.probes.iter().chain([&pack.ambient_temperature, &pack.mos_temperature]);
        let parts = match command {
            0x42 => vec![
                vec![0x10, 1, cells as u8],
                words(pack.cells()),
                vec![probes as u8],
                words(temperatures.map(|tenths| tenths + 2731)),
                words(
                    [pack.current_ma, pack.voltage_mv(), pack.remaining_mah, pack.full_mah].map(|it| it / 10),
                ),
                words([pack.cycles.into()]),
                vec![15],
                words([pack.soc_permille() / 10, 100, highest, lowest, highest - lowest, 2971, 2941]),
                vec![0; 28],
            ],
            0x44 => vec![
                vec![0x10, 1, cells as u8],
                vec![0; cells],
                vec![probes as u8],
                vec![0; probes + 4],
                vec![9],
                self.status.into(),
                vec![pack.state([8, 2, 1]), 0, 0, 0, 0, 0],
            ],
            _ => return None,
        };
        Some(ascii::frame_of_type(0x4A, 0x20, self.address, 0, &parts.concat()))
    }
}

impl Device for Eg4 {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        let is_ours = |it: &ascii::Request| it.address == self.address && it.info.is_ok();
        let Some(request) = ascii::parse(bytes).filter(is_ours) else { return Vec::new() };
        if request.kind != 0x4A {
            let refusal = ascii::frame_of_type(0x4A, 0x20, self.address, 1, &[]);
            return if self.refuses_others { refusal } else { Vec::new() };
        }
        self.log.requests.push(request.raw.into());
        if [0x49, 0x4E, 0x95].contains(&request.command) | too_soon(&mut self.last_request, now, 200) {
            self.log.offences.push(format!("command {:02X} at {now:?}", request.command));
        }
        let reply = self.serve(request.command);
        if self.delay.is_zero() {
            return reply.unwrap_or_default();
        }
        self.pending = reply.map(|reply| (now + self.delay, reply));
        Vec::new()
    }

    fn speak(&mut self, now: Duration) -> Vec<(Duration, Vec<u8>)> {
        self.pending.take_if(|(due, _)| *due <= now).into_iter().collect()
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
