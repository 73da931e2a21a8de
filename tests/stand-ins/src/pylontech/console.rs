//! The text console.

use std::time::Duration;

use super::{barcode, modules};
use crate::{Device, Log, Pack, cells, refuses};

const WAKE_UP: &[u8] = b"~20014682C0048520FCC3\r";
const PAGING: &str = "Press [Enter] to be continued,other key to exit";
const PROMPT: &str = "\r\n\r$$\r\n\rpylon>";
const FORBIDDEN: &str = "shut trst updata time login disp config prot ctrl datac logc statc save re mm tmos";
const STATES: &str = "Normal   Normal   Normal";

/// A stack, seen from its master's console.
pub struct Console {
    /// The master first.
    pub modules: Vec<Pack>,
    /// Stacks of different batches have different serial numbers.
    pub batch: u8,
    /// `pwr` has the columns of a US5000 from V2.0.
    pub has_positions: bool,
    /// It hears only its frames at 1200 baud, until it is woken.
    pub is_in_frame_mode: bool,
    /// What the column `B.V.St` says of every module.
    pub cell_state: String,
    /// The voltage state of each module's third cell.
    pub third_cell_state: String,
    /// A module that is listed as faulty, with dashes for its values.
    pub faulty: Option<usize>,
    /// Each module's events, oldest first: the hour from the start of a month, and the text of `Bat Events`.
    pub events: Vec<(usize, String)>,
    /// The record, counted from 0, whose second half comes only in front of the next output.
    pub cut_record_number: Option<usize>,
    /// What has been typed since the last line end, noise included.
    pub line: Vec<u8>,
    /// What the host has done.
    pub log: Log,
    pages: Vec<String>,
    left_over: String,
}

impl Console {
    /// A healthy stack with twelve hourly events.
    pub fn new(count: u16) -> Self {
        let event = |hour| (hour, if hour % 2 == 0 { "0x2 BHV" } else { "0x4 BVNOR" }.into());
        Self {
            modules: modules(count),
            batch: 0,
            has_positions: false,
            is_in_frame_mode: false,
            cell_state: "Normal".into(),
            third_cell_state: "Normal".into(),
            faulty: None,
            events: (0..12).map(event).collect(),
            cut_record_number: None,
            line: Vec::new(),
            log: Log::default(),
            pages: Vec::new(),
            left_over: String::new(),
        }
    }

    fn power(&self) -> Vec<String> {
        let (extremes, last) = match self.has_positions {
            true => ("Tlow   Tlow.Id  Thigh  Thigh.Id Vlow   Vlow.Id  Vhigh  Vhigh.Id", "SysAlarm.St"),
            false => ("Tlow   Thigh  Vlow   Vhigh", ""),
        };
        let header = format!(
            "Power Volt   Curr   Tempr  {extremes}  Base.St  Volt.St  Curr.St  Temp.St  Coulomb  Time                 \
            B.V.St   B.T.St   MosTempr M.T.St  {last}"
        );
        let row = |number: usize| {
            let Some(pack) = self.modules.get(number - 1) else {
                return format!("{number:<6}{}Absent   {}", "-      ".repeat(7), "-        ".repeat(7));
            };
            if self.faulty == Some(number) {
                return format!("{number:<6}{}SysError {}", "-      ".repeat(7), "-        ".repeat(9));
            }
            let [coldest, hottest] =
                [pack.probes.iter().min(), pack.probes.iter().max()].map(|it| it.unwrap_or(&0) * 100);
            let extremes = [coldest, hottest, cells::lowest(&pack.cell_mv), cells::highest(&pack.cell_mv)];
            let extremes = extremes
                .map(|value| format!("{value:<7}{}", if self.has_positions { "3        " } else { "" }));
            format!(
                "{number:<6}{:<7}{:<7} {:<7}{}{:<9}{STATES}   {}%      2026-03-14 15:09:26  {}   Normal  {:<9}Normal  {}",
                pack.voltage_mv(),
                pack.current_ma,
                pack.ambient_temperature * 100,
                extremes.concat(),
                state(pack),
                pack.soc_permille() / 10,
                self.cell_state,
                pack.mos_temperature * 100,
                if self.has_positions { "Normal" } else { "" },
            )
        };
        [header].into_iter().chain((1..=self.modules.len().max(8)).map(row)).collect()
    }

    fn record(&self, pack: &Pack, index: usize) -> Option<Vec<String>> {
        let (hour, events) = self.events.get(index)?;
        let head = format!(
            "Item Index      : {index}\nTime            : 26-03-{:02} {:02}:00:00\nVoltage         : {}       mV\n\
            Current         : {}           mA\nTemperature     : 23000       mC\nPercent         : 97          %\n\
            Total Coulomb   : {}       mAH\nBase State      : Charge      \nVolt. State     : Normal      \n\
            Power Events    : 0x0\nBat Events      : {events} \nSystem Fault    : 0x0",
            1 + hour / 24,
            hour % 24,
            pack.voltage_mv(),
            pack.current_ma,
            pack.full_mah,
        );
        Some(head.lines().map(String::from).chain(cell_table(pack, "")).collect())
    }

    /// `None` for a command that it knows and cannot carry out.
    fn output(&self, name: &str, number: usize, rest: &[&str]) -> Option<Vec<String>> {
        let pack = self.modules.get(number.checked_sub(1)?)?;
        let lines = |text: String| text.lines().map(String::from).collect();
        Some(match (name, rest) {
            ("pwr", []) => self.power(),
            ("bat", []) => {
                let mut table = cell_table(pack, &format!("{} mAH      N", pack.remaining_mah));
                table[3] = table[3].replacen("Normal", &self.third_cell_state, 1);
                table
            }
            ("info", []) => lines(format!(
                "Device address      : {number}\nManufacturer        : Pylon\nDevice name         : US5000\n\
                Board version       : V10R04\nMain Soft version   : B69.16.0.0\nSoft  version       : V1.3\n\
                Barcode             : {}\nSpecification       : 48V/100AH\nCell Number         : {}",
                barcode(self.batch, number),
                pack.cell_mv.len()
            )),
            ("stat", []) => lines(format!(
                "Device address           {number}\nData Items      : {:8}\nHisData Items   :     1794\n\
                Bat OV Times    :       17\nSOH Times       :        3\nCYCLE Times     : {:8}\nSOH             :       97",
                self.events.len(),
                pack.cycles
            )),
            ("soh", []) => {
                let rows =
                    pack.cells().enumerate().map(|(cell, mv)| format!("{cell:<11}{mv:<11}0          Normal"));
                lines(format!(
                    "Power   {number}\nBattery    Voltage    SOHCount   SOHStatus\n{}",
                    Vec::from_iter(rows).join("\n")
                ))
            }
            ("log", []) => (0..8).rev().flat_map(log_entry).collect(),
            ("data", ["event", index]) => self.record(pack, index.parse().ok()?)?,
            _ => return None,
        })
    }

    fn run(&mut self, line: &str) -> String {
        let words: Vec<_> = line.split_whitespace().collect();
        let Some((name, rest)) = words.split_first() else { return "\r\n\rpylon>".into() };
        if FORBIDDEN.split(' ').any(|forbidden| forbidden == *name) {
            self.log.offences.push(line.into());
        }
        if !["pwr", "bat", "info", "stat", "soh", "log", "data"].contains(name) {
            return format!("\r@\r\r\nUnknown command '{name}' - try 'help'{PROMPT}");
        }
        self.log.requests.push(line.into());
        let number = rest.first().and_then(|word| word.parse().ok());
        let Some(lines) = self.output(name, number.unwrap_or(1), &rest[usize::from(number.is_some())..])
        else {
            return format!("\r@\r\r\nInvalid command or fail to excute.{PROMPT}");
        };
        let pages: Vec<_> =
            lines.chunks(if *name == "log" { 15 } else { 99 }).map(|page| page.join("\r\r\n")).collect();
        let text = format!("\r@\r\r\n{}\r\n\rCommand completed successfully{PROMPT}", pages.join("\0"));
        self.pages = text.split('\0').rev().map(String::from).collect();
        let mut page = self.next_page();
        if *name == "data" && refuses(&mut self.cut_record_number) {
            self.left_over = page.split_off(page.len() / 2);
        }
        page
    }

    fn next_page(&mut self) -> String {
        let page = self.pages.pop().unwrap_or_default();
        if self.pages.is_empty() { page } else { format!("{page}\r\r\n{PAGING}") }
    }
}

fn state(pack: &Pack) -> &'static str {
    pack.state(["Idle", "Charge", "Dischg"])
}

fn cell_table(pack: &Pack, ending: &str) -> Vec<String> {
    let row = |(cell, mv): (usize, i32)| {
        let (temperature, soc) = (pack.probes[cell / 4 % pack.probes.len()] * 100, pack.soc_permille() / 10);
        format!(
            "{cell:<9}{mv:<9}{:<9}{temperature:<9}{:<13}{STATES}   {soc}%   {ending}",
            pack.current_ma,
            state(pack)
        )
    };
    let header = "Battery  Volt     Curr     Tempr    Base State   Volt. State  Curr. State  Temp. State  SOC  Coulomb";
    [header.into()].into_iter().chain(pack.cells().enumerate().map(row)).collect()
}

fn log_entry(index: usize) -> [String; 5] {
    let doing = if index.is_multiple_of(2) { "charging" } else { "discharging" };
    [
        format!(" Index   : {index}"),
        format!(" Time    : 26-03-28 {index:02}:30:00"),
        " ModID   : BMM".into(),
        " Code    : 488".into(),
        format!(" Info    : The device start {doing}. "),
    ]
}

impl Device for Console {
    fn baud(&self) -> u32 {
        if self.is_in_frame_mode { 1200 } else { 115_200 }
    }

    fn hear(&mut self, _: Duration, bytes: &[u8]) -> Vec<u8> {
        if self.is_in_frame_mode {
            self.is_in_frame_mode = bytes != WAKE_UP;
            self.log.writes.extend((bytes == WAKE_UP).then(|| "woken".into()));
            return Vec::new();
        }
        let mut sent = std::mem::take(&mut self.left_over).into_bytes();
        for &byte in bytes {
            match (self.pages.is_empty(), byte) {
                (false, b'\r') => sent.extend(format!("{:50}\r\r\n{}", "", self.next_page()).bytes()),
                (false, _) => {
                    self.pages.clear();
                    sent.extend(PROMPT.bytes());
                }
                (true, b'\r' | b'\n') => {
                    let line = String::from_utf8_lossy(&std::mem::take(&mut self.line)).into_owned();
                    sent.push(byte);
                    sent.extend(self.run(&line).bytes());
                }
                (true, _) => {
                    self.line.push(byte);
                    sent.push(byte);
                }
            }
        }
        sent
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
