//! A Seplos V3 board, alone and in a bank.

use std::time::Duration;

use crate::jk::sealed;
use crate::modbus::{self, Registers};
use crate::{Device, Log, Pack, cells, words};

const ZERO_CELSIUS: i32 = 2731;
/// Each pack's share of a round.
const TURN: Duration = Duration::from_millis(100);

/// A lone pack. Any write to it is an offence.
pub struct SeplosV3 {
    /// What it measures.
    pub pack: Pack,
    /// Its address, where 0 is no broadcast.
    pub address: u8,
    /// The board's serial number.
    pub serial: String,
    /// The registers from 1300.
    pub settings: Vec<i32>,
    /// The coils from 1200, but for the state in byte 8.
    pub status: [u8; 18],
    /// A stray byte goes before each reply.
    pub adds_stray_byte: bool,
    /// What the host has done.
    pub log: Log,
}

impl SeplosV3 {
    /// A healthy board with 16 cells.
    pub fn new(address: u8) -> Self {
        let mut status = [0; 18];
        status[15] = 0x03;
        Self {
            pack: Pack::new(16),
            address,
            serial: format!("SP05B24071500{address:02}"),
            settings: defaults(),
            status,
            adds_stray_byte: false,
            log: Log::default(),
        }
    }

    fn registers(&self) -> Registers {
        let (pack, mut map) = (&self.pack, Registers::default());
        let probes = || pack.probes.iter().map(|probe| probe + ZERO_CELSIUS);
        let (hottest, coldest) = (probes().max().unwrap_or(0), probes().min().unwrap_or(0));
        map.put(
            0x1000,
            [pack.voltage_mv(), pack.current_ma, pack.remaining_mah, pack.full_mah].map(|it| it / 10),
        );
        map.put(
            0x1004,
            [420, pack.soc_permille(), 1000, pack.cycles.into(), cells::mean(&pack.cell_mv), coldest],
        );
        map.put(0x100A, [cells::highest(&pack.cell_mv), cells::lowest(&pack.cell_mv), hottest, coldest]);
        map.put(0x100E, [0, 180, 170, 1000]);
        map.put(0x1100, pack.cells().chain([12; 16]).take(16));
        map.put(0x1110, probes().chain([ZERO_CELSIUS; 8]).take(8));
        map.put(0x1118, [pack.ambient_temperature + ZERO_CELSIUS, pack.mos_temperature + ZERO_CELSIUS]);
        map.put(0x1300, self.settings.clone());
        map.put(0x1300, [pack.probes.len() as i32, pack.cell_mv.len() as i32]);
        // These two follow the pack, so no two reads of the block need agree.
        map.put(0x1359, [pack.full_mah / 10, pack.remaining_mah / 10 - self.log.requests.len() as i32]);
        map.put_text(0x1700, 10, "XZH-ElecTech Co.,Ltd");
        map.put_text(0x170A, 10, "BMS16S200A-SP05B");
        map.put_text(0x1714, 1, "15");
        map.put_text(0x1715, 30, &self.serial);
        map
    }

    fn serve(&self, request: &modbus::Request) -> Vec<u8> {
        let mut status = self.status;
        status[8] = self.pack.state([0x10, 0x02, 0x01]);
        let data = match (request.function, request.first, request.count) {
            (4, ..) => self.registers().read(request),
            (1, 0x1200, 144) => Some(status.into()),
            (1, 0x1400, 80) => Some(vec![0xFF, 0xFF, 0x3F, 0x01, 0x7F, 0x2F, 0x9F, 0x0F, 0x63, 0x6F]),
            (1, ..) => None,
            _ => return modbus::exception(request, 1),
        };
        data.map_or(modbus::exception(request, 2), |data| {
            modbus::reply(self.address, request.function, &data)
        })
    }
}

#[rustfmt::skip]
fn defaults() -> Vec<i32> {
    let degrees = [47, 50, 50, 55, 5, 3, 3, 0, 50, 55, 55, 60, 3, -10, 0, -15, 47, 50, 55, 60, 3, 0, 0, -10, 85, 95, 85, 110, 10, 0, 50, 0];
    [
        &[4, 16, 5400, 5600, 5400, 5760, 4800, 4640, 4800, 4320, 3400, 3500, 3400, 3650, 3100, 2900, 3100, 2700, 2000, 1000, 500][..],
        &[203, 205, 210, 100, 300, 300, -203, -205, -210, 100, -350, 300, -300, 106, 600, 5, 3000, 205, 10],
        &[3500, 3400, 1500, 1000, 800, 200, 30],
        &degrees.map(|degrees| 10 * degrees + ZERO_CELSIUS),
        &[10, 3400, 50, 30, 960, 150, 100, 70, 50, 10_000, 0, 0, 48, 60, 240, 10, 7, 0, 13, 0, 500, 300, 5760, 180, -180, 5, 8],
    ]
    .concat()
}

impl Device for SeplosV3 {
    fn baud(&self) -> u32 {
        19_200
    }

    fn hear(&mut self, _: Duration, bytes: &[u8]) -> Vec<u8> {
        let Some(request) = modbus::parse(bytes).filter(|request| request.unit == self.address) else {
            return Vec::new();
        };
        self.log.requests.push(bytes.into());
        if [0x05, 0x06, 0x0F, 0x10].contains(&request.function) {
            self.log.offences.push(format!("write to {:04X}", request.first));
        }
        [vec![0; self.adds_stray_byte.into()], self.serve(&request)].concat()
    }

    fn log(&self) -> &Log {
        &self.log
    }
}

/// A lone pack behind its Bluetooth module, where each kind of block has a unit of its own.
pub struct SeplosV3Module(pub SeplosV3);

impl Device for SeplosV3Module {
    fn baud(&self) -> u32 {
        19_200
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        self.0.address = match modbus::parse(bytes).map(|request| (request.first, request.count)) {
            Some((0x1000..0x1300, _)) => 1,
            Some((0x1300..0x1400, ..=53)) => 0xE0,
            Some((0x1400.., _)) => 0,
            _ => return Vec::new(),
        };
        self.0.hear(now, bytes)
    }

    fn log(&self) -> &Log {
        &self.0.log
    }
}

/// The bus of a bank. Anything sent into it is an offence.
pub struct SeplosV3Master {
    /// The master at address 1, then its slaves.
    pub packs: Vec<SeplosV3>,
    log: Log,
    rounds: u32,
}

impl SeplosV3Master {
    /// The pack at address `a` has cell 1 at 3300 + `a` mV.
    pub fn new(count: u8) -> Self {
        let pack = |address| {
            let mut board = SeplosV3::new(address);
            board.pack.cell_mv[0] = 3300 + u16::from(address);
            board
        };
        Self { packs: (1..=count).map(pack).collect(), log: Log::default(), rounds: 0 }
    }

    /// The slaves with their requests, and then the master with none.
    fn round(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for board in self.packs.iter().cycle().skip(1).take(self.packs.len()) {
            for (function, first, count) in [(4, 0x1000, 18), (4, 0x1100, 26), (1, 0x1200, 144)] {
                if board.address != 1 {
                    bytes.extend(sealed(
                        &[vec![board.address, function], words([first.into(), count.into()])].concat(),
                    ));
                }
                bytes.extend(board.serve(&modbus::Request { unit: board.address, function, first, count }));
            }
        }
        bytes
    }
}

impl Device for SeplosV3Master {
    fn baud(&self) -> u32 {
        19_200
    }

    fn hear(&mut self, now: Duration, _: &[u8]) -> Vec<u8> {
        self.log.offences.push(format!("request in the master's traffic at {now:?}"));
        Vec::new()
    }

    fn speak(&mut self, now: Duration) -> Vec<(Duration, Vec<u8>)> {
        let period = TURN * self.packs.len() as u32;
        let due = (now.as_millis() / period.as_millis()) as u32 + 1;
        (std::mem::replace(&mut self.rounds, due)..due).map(|round| (period * round, self.round())).collect()
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
