//! Reading the console's tables and lists. Columns move between firmware versions, and there is no checksum.

use bms_proto::{
    Alarm, AlarmKind, Balancing, DeciCelsius, DecodeError, Identity, LocalTime, MilliampHours, Milliamps,
    Millivolts, Mode, Permille, Severity, Snapshot, printable,
};

use super::dialogue::PAGING;

const NOT_A_TABLE: DecodeError = DecodeError::Malformed("the counts do not add up to the length");

/// The lines of one command's output, with single spaces between their words.
pub(super) struct Output(Vec<String>);

/// Values by name: a row under its header, or lines of `name : value`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Values(Vec<(String, String)>);

/// A row of a table of cells.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub(super) voltage: Millivolts,
    pub(super) current: Milliamps,
    pub(super) temperature: DeciCelsius,
    pub(super) soc_percent: u8,
    pub(super) remaining: Option<MilliampHours>,
    pub(super) is_balancing: Option<bool>,
}

impl Output {
    pub(super) fn new(text: &str) -> Self {
        let text = text.replace(PAGING, "\n");
        let lines =
            text.split(['\r', '\n']).map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
        Self(lines.filter(|line| !line.is_empty()).collect())
    }

    pub(super) fn is_complete(&self) -> bool {
        self.0.iter().any(|line| line == "Command completed successfully")
    }

    pub(super) fn refusal(&self) -> Option<&str> {
        let is_refusal = |line: &&str| {
            ["Invalid command", "Unknown command", "Target device is not present"]
                .iter()
                .any(|start| line.starts_with(start))
        };
        self.0.iter().map(String::as_str).find(is_refusal)
    }

    /// The lines of `name : value`. A name that comes again begins the next entry.
    pub(super) fn entries(&self) -> Vec<Values> {
        let mut entries: Vec<Values> = Vec::new();
        for (name, value) in self.0.iter().filter_map(|line| line.split_once(':')) {
            let pair = (name.trim().to_owned(), value.trim().to_owned());
            match entries.last_mut().filter(|entry| entry.0[0].0 != pair.0) {
                Some(entry) => entry.0.push(pair),
                None => entries.push(Values(vec![pair])),
            }
        }
        entries
    }

    pub(super) fn values(&self) -> Values {
        self.entries().into_iter().next().unwrap_or_default()
    }

    /// The words of each line that begins with a number.
    pub(super) fn rows(&self) -> impl Iterator<Item = Vec<&str>> {
        self.0
            .iter()
            .map(|line| line.split(' ').collect::<Vec<_>>())
            .filter(|words| words[0].parse::<u8>().is_ok())
    }

    /// The modules that `pwr` lists as present.
    pub(super) fn modules(&self) -> Result<Vec<Values>, DecodeError> {
        let header = self.0.iter().find(|line| line.starts_with("Power Volt ")).ok_or(NOT_A_TABLE)?;
        let module = |words: Vec<&str>| {
            let mut words = words.into_iter();
            let mut values = Values::default();
            for name in header.split(' ') {
                let Some(word) = words.next() else { break };
                let clock = if name == "Time" && word != "-" { words.next() } else { None };
                values.0.push((name.into(), clock.map_or(word.into(), |clock| format!("{word} {clock}"))));
            }
            // A lost or added space would shift these.
            let is_missing = |name: &str| values.0.contains(&(name.into(), "-".into()));
            let is_whole = (values.text("Coulomb").is_some_and(|soc| soc.ends_with('%'))
                || is_missing("Coulomb"))
                && ["Volt", "Curr", "Coulomb"]
                    .iter()
                    .all(|name| values.number(name).is_some() || is_missing(name));
            if is_whole { Ok(values) } else { Err(NOT_A_TABLE) }
        };
        self.rows().filter(|words| !words.contains(&"Absent")).map(module).collect()
    }

    /// Each state in a table of cells that is not normal, as `cell3=word`.
    pub(super) fn cell_troubles(&self) -> Vec<String> {
        let of_cell = |(number, words): (usize, Vec<&str>)| {
            let states = words.into_iter().skip(5).take(3).filter(|word| *word != "Normal");
            Vec::from_iter(states.map(|word| format!("cell{number}={word}")))
        };
        (1..).zip(self.rows()).flat_map(of_cell).collect()
    }

    /// The table of `bat` or of a record. Its header has names with spaces, so it goes by position.
    pub(super) fn cells(&self) -> Result<Vec<Cell>, DecodeError> {
        let cell = |index: usize, words: &[&str]| {
            let [number, voltage, current, temperature, _, _, _, _, soc, rest @ ..] = words else {
                return None;
            };
            (number.parse() == Ok(index)).then_some(Cell {
                voltage: Millivolts(voltage.parse::<u16>().ok()?.into()),
                current: Milliamps(current.parse().ok()?),
                temperature: celsius(temperature.parse().ok()?),
                soc_percent: soc.strip_suffix('%')?.parse().ok()?,
                remaining: rest.first().and_then(|charge| charge.parse().ok()).map(MilliampHours),
                is_balancing: rest.get(2).map(|mark| *mark == "Y"),
            })
        };
        let cells: Option<Vec<_>> =
            self.rows().enumerate().map(|(index, words)| cell(index, &words)).collect();
        cells.filter(|cells| (1..=32).contains(&cells.len())).ok_or(NOT_A_TABLE)
    }
}

/// From thousandths.
fn celsius(raw: i32) -> DeciCelsius {
    DeciCelsius(raw.saturating_add(50).div_euclid(100))
}

impl Values {
    /// `None` also for the dash that stands for a missing value.
    pub(super) fn text(&self, name: &str) -> Option<&str> {
        let value = self.0.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str());
        value.filter(|value| !matches!(*value, "" | "-"))
    }

    /// Without the unit that follows it.
    pub(super) fn number(&self, name: &str) -> Option<i32> {
        self.text(name)?.split(' ').next()?.trim_end_matches('%').parse().ok()
    }

    pub(super) fn temperature(&self, name: &str) -> Option<DeciCelsius> {
        self.number(name).map(celsius)
    }

    /// A hexadecimal mask, and the names that follow it.
    pub(super) fn events(&self, name: &str) -> (u32, Vec<&str>) {
        let mut words = self.text(name).unwrap_or_default().split(' ');
        let mask = words.next().and_then(|mask| u32::from_str_radix(mask.trim_start_matches("0x"), 16).ok());
        (mask.unwrap_or(0), words.collect())
    }

    pub(super) fn time(&self) -> Option<LocalTime> {
        let parts: Vec<u16> =
            self.text("Time")?.split(['-', ' ', ':']).map(|part| part.parse().ok()).collect::<Option<_>>()?;
        let [year, rest @ ..] = <[u16; 6]>::try_from(parts).ok()?;
        let [month, day, hour, minute, second] = rest.map(|part| part.min(255) as u8);
        Some(LocalTime {
            year: if year < 100 { year + 2000 } else { year },
            month,
            day,
            hour,
            minute,
            second,
        })
    }

    /// What the module is doing, which each output names differently.
    pub(super) fn state(&self) -> Option<&str> {
        ["Base.St", "Basic Status", "Base State"].into_iter().find_map(|name| self.text(name))
    }

    /// Each state that is not normal, as `name=word`. No list of the words exists.
    pub(super) fn troubles(&self) -> Vec<String> {
        let is_trouble = |(name, word): &&(String, String)| match word.as_str() {
            "Normal" | "-" | "Charge" | "Dischg" | "Idle" | "Balance" | "OFF" | "ON" => false,
            _ => name.ends_with(".St") || name.ends_with(" State") || name.ends_with(" Status"),
        };
        self.0.iter().filter(is_trouble).map(|(name, word)| format!("{name}={word}")).collect()
    }

    /// Of a row of `pwr`, of `pwr N` or of a record. The two probes are the coldest and the hottest cell.
    pub(super) fn snapshot(&self) -> Snapshot {
        let either = |first, second| self.number(first).or(self.number(second));
        let mut snapshot = Snapshot::default();
        let pack = &mut snapshot.pack;
        pack.voltage = either("Volt", "Voltage").map(Millivolts);
        pack.current = either("Curr", "Current").map(Milliamps);
        pack.soc = either("Coulomb", "Percent").map(|percent| Permille(percent.saturating_mul(10)));
        pack.ambient_temperature = either("Tempr", "Temperature").map(celsius);
        pack.mos_temperature = self.temperature("MosTempr");
        pack.probes.extend(["Tlow", "Thigh"].into_iter().filter_map(|name| self.temperature(name)).map(Some));
        snapshot.rated = self.number("Total Coulomb").map(MilliampHours);
        snapshot.mode = match self.state() {
            Some("Charge") => Some(Mode::Charging),
            Some("Dischg") => Some(Mode::Discharging),
            Some("Idle" | "Balance") => Some(Mode::Standby),
            _ => None,
        };
        snapshot.alarms = Some(Default::default());
        if self.state() == Some("SysError") {
            snapshot.raise(Alarm::new(AlarmKind::BoardFault, Severity::Trip));
        } else if !self.troubles().is_empty() {
            snapshot.raise(Alarm::new(AlarmKind::Unknown, Severity::Warning));
        }
        snapshot
    }

    /// Of `info`, with the capacity in its specification.
    pub(super) fn identity(&self) -> (Identity, Option<MilliampHours>) {
        let text = |name| self.text(name).map(|text| printable(text.as_bytes()));
        let mut identity = Identity::default();
        identity.model = text("Device name");
        identity.hardware = text("Board version");
        identity.firmware = text("Main Soft version");
        identity.serial = text("Barcode");
        let capacity =
            || self.text("Specification")?.split_once('/')?.1.strip_suffix("AH")?.parse::<u16>().ok();
        (identity, capacity().map(|amp_hours| MilliampHours(i32::from(amp_hours) * 1000)))
    }
}

/// The module's charge is about that of its lowest cell.
pub(super) fn add_cells(cells: &[Cell], snapshot: &mut Snapshot) {
    snapshot.pack.cells = cells.iter().map(|cell| cell.voltage).collect();
    snapshot.remaining = cells.iter().filter_map(|cell| cell.remaining).min();
    let marks = cells.iter().enumerate().map(|(index, cell)| Some(u32::from(cell.is_balancing?) << index));
    snapshot.balancing = marks.sum::<Option<u32>>().map(|cells| Balancing::of_cells(cells, None));
}
