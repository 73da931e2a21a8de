//! The frames of the RS485 socket.

use std::time::Duration;

use super::{barcode, modules};
use crate::ascii::{self, Answer, Request};
use crate::{Device, Log, Pack, padded, words};

/// These change the speed, the limits or the port's mode, or switch a module off.
const FORBIDDEN: [u8; 5] = [0x64, 0x82, 0x91, 0x94, 0x95];

/// A stack, seen from its master. Like the newer modules, it is silent to a request for all of them.
pub struct Pylontech {
    /// The master first.
    pub modules: Vec<Pack>,
    /// Stacks of different batches have different serial numbers.
    pub batch: u8,
    /// At 1200 baud the cable is in the console socket, where the master has address 1.
    pub baud: u32,
    /// The master's group number.
    pub group: u8,
    /// The five status bytes of every module.
    pub status: [u8; 5],
    /// Commands to which it is silent.
    pub unknown: Vec<u8>,
    /// What the host has done.
    pub log: Log,
}

impl Pylontech {
    /// A healthy stack of 100 Ah modules.
    pub fn new(count: u16) -> Self {
        let status = [0, 0x0E, 0x40, 0, 0];
        Self {
            modules: modules(count),
            batch: 0,
            baud: 115_200,
            group: 0,
            status,
            unknown: Vec::new(),
            log: Log::default(),
        }
    }

    fn serve(&self, index: usize, named: u8, command: u8) -> Option<Answer> {
        let pack = self.modules.get(index)?;
        let is_long = pack.full_mah > 65_000;
        Some(Ok(match command {
            0x42 if is_long => {
                let wide = [pack.remaining_mah, pack.full_mah].map(|mah| mah.to_be_bytes()[1..].to_vec());
                [vec![0x11, named], live(pack, 2731, [0xFFFF; 2], 4), wide.concat()].concat()
            }
            0x42 => [vec![0x11, named], live(pack, 2731, [pack.remaining_mah, pack.full_mah], 2)].concat(),
            // Newer firmware appends a byte.
            0x44 => [vec![0x11, named], levels(pack, 0), vec![0; 3], self.status.into(), vec![0xFF]].concat(),
            0x47 => limits(pack, 2731),
            0x51 => [padded("US5000", 10, 0), vec![1, 3], padded("Pylon", 20, b'-')].concat(),
            0x92 => [vec![named], words([53_250, 45_000, 800, -1000]), vec![0xC0]].concat(),
            0x93 => [vec![named], barcode(self.batch, index + 1).into()].concat(),
            _ => return Some(Err(4)),
        }))
    }
}

fn live(pack: &Pack, zero_celsius: i32, [remaining, full]: [i32; 2], count: u8) -> Vec<u8> {
    let temperatures = [pack.ambient_temperature].into_iter().chain(pack.probes.clone());
    [
        vec![pack.cell_mv.len() as u8],
        words(pack.cells()),
        vec![1 + pack.probes.len() as u8],
        words(temperatures.map(|tenths| tenths + zero_celsius)),
        words([pack.current_ma / 100, pack.voltage_mv(), remaining]),
        vec![count],
        words([full, pack.cycles.into()]),
    ]
    .concat()
}

fn levels(pack: &Pack, of_probes: u8) -> Vec<u8> {
    let (cells, probes) = (pack.cell_mv.len(), 1 + pack.probes.len());
    [vec![cells as u8], vec![0; cells], vec![probes as u8], vec![of_probes; probes]].concat()
}

fn limits(pack: &Pack, zero: i32) -> Vec<u8> {
    let cells = pack.cell_mv.len() as i32;
    let charge = [3650, 3050, 2800, zero + 600, zero, 1000];
    let discharge = [3600 * cells, 3070 * cells, 2870 * cells, zero + 600, zero - 100, -1000];
    [vec![0x11], words(charge), words(discharge)].concat()
}

/// The payload of a sound request, which is logged.
fn accept(request: &Request, log: &mut Log) -> Answer {
    let info = request.info.clone()?;
    log.requests.push(request.raw.into());
    if FORBIDDEN.contains(&request.command) {
        log.offences.push(format!("command {:02X}", request.command));
    }
    Ok(info)
}

impl Device for Pylontech {
    fn baud(&self) -> u32 {
        self.baud
    }

    fn hear(&mut self, _: Duration, bytes: &[u8]) -> Vec<u8> {
        let Some(request) = ascii::parse(bytes) else { return Vec::new() };
        let Ok(info) = accept(&request, &mut self.log) else { return Vec::new() };
        let named = info.first().copied().unwrap_or(request.address);
        let index = match self.baud {
            1200 if request.address == 1 => named.checked_sub(1),
            1200 => None,
            _ => request.address.checked_sub(2 + 0x10 * self.group),
        };
        let answer = match index.filter(|index| usize::from(*index) < self.modules.len()) {
            _ if named == 0xFF || self.unknown.contains(&request.command) => None,
            Some(_) if request.version != 0x20 => Some(Err(1)),
            Some(_) if request.kind != 0x46 => Some(Err(5)),
            index => index.and_then(|index| self.serve(index.into(), named, request.command)),
        };
        answer.map_or(Vec::new(), |answer| ascii::reply(0x20, request.address, answer))
    }

    fn log(&self) -> &Log {
        &self.log
    }
}

/// A PACE board's inverter socket, set to Pylontech. It answers any version in version 20.
pub struct PacePylon {
    /// What it measures.
    pub pack: Pack,
    /// The five status bytes.
    pub status: [u8; 5],
    /// Whether it answers 51, which names its maker.
    pub gives_name: bool,
    /// What the host has done.
    pub log: Log,
}

impl PacePylon {
    /// A healthy pack.
    pub fn new(cells: usize) -> Self {
        Self { pack: Pack::new(cells), status: [0, 0x0E, 0x40, 0, 0], gives_name: true, log: Log::default() }
    }
}

impl Device for PacePylon {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, _: Duration, bytes: &[u8]) -> Vec<u8> {
        let Some(request) = ascii::parse(bytes).filter(|request| request.address == 2) else {
            return Vec::new();
        };
        let pack = &self.pack;
        let answer = accept(&request, &mut self.log).and_then(|_| match request.command {
            0x42 => {
                Ok([vec![0, 2], live(pack, 2730, [pack.remaining_mah / 10, pack.full_mah / 10], 2)].concat())
            }
            // It marks sound probes as low, and has two more bytes in front of the three levels.
            0x44 => Ok([vec![0, 2], levels(pack, 1), vec![0; 5], self.status.into()].concat()),
            0x47 => Ok(limits(pack, 2730)),
            0x51 if self.gives_name => {
                Ok([padded("48100-9538", 10, 0), vec![1, 0], padded("ShenZhen PACE", 20, b' ')].concat())
            }
            0x92 => Ok([vec![2], words([56_800, 48_000, 800, 1000]), vec![0xC0]].concat()),
            0x93 => Ok([vec![2], vec![b' '; 16]].concat()),
            _ => Err(4),
        });
        ascii::reply(0x20, 2, answer)
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
