//! The text display's pages: summary, cells, temperatures, faults.

use bms_proto::settings::{Settings, ids};
use bms_proto::{Alarm, DeciCelsius, Display, Millis, Severity, Snapshot, Watched};

use super::button::Gesture;

const CELLS_A_PAGE: usize = 8;
const FAULTS_A_PAGE: usize = 3;

/// Which page shows, and whether it is lit.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pager {
    page: usize,
    since_press: Millis,
    pub(crate) is_lit: bool,
}

impl Pager {
    pub(crate) fn update(
        &mut self,
        elapsed: Millis,
        gesture: Option<Gesture>,
        settings: &Settings,
        pages: impl Fn() -> usize,
    ) {
        self.since_press = self.since_press.saturating_add(elapsed);
        if gesture == Some(Gesture::Tap) {
            // In the dark, the first press only brings the light.
            self.page = if self.is_lit && self.page + 1 < pages() {
                self.page + 1
            } else if self.is_lit {
                0
            } else {
                self.page
            };
            self.since_press = Millis(0);
        }
        let lit_for = settings.get(ids::BACKLIGHT_TIME).map_or(0, i32::unsigned_abs).saturating_mul(1000);
        self.is_lit = settings.is_on(ids::BACKLIGHT_ALWAYS) || self.since_press.0 < lit_for;
    }

    pub(crate) fn render(self, snapshot: &Snapshot) -> Display {
        let mut display = Display { backlight: self.is_lit, ..Display::default() };
        let rows = display.rows.each_mut().map(|row| Row(row.iter_mut()));
        let cell_pages = snapshot.pack.cells.len().div_ceil(CELLS_A_PAGE);
        // Pages come and go with the faults.
        match self.page.min(page_count(snapshot.pack.cells.len(), faults(snapshot).count()) - 1) {
            0 => summary(rows, snapshot),
            page if page <= cell_pages => cells(rows, snapshot, (page - 1) * CELLS_A_PAGE),
            page if page == cell_pages + 1 => temperatures(rows, snapshot),
            page => fault_list(rows, snapshot, (page - cell_pages - 2) * FAULTS_A_PAGE),
        }
        display
    }
}

pub(crate) fn page_count(cells: usize, faults: usize) -> usize {
    2 + cells.div_ceil(CELLS_A_PAGE) + faults.div_ceil(FAULTS_A_PAGE).max(1)
}

fn faults(snapshot: &Snapshot) -> impl Iterator<Item = &Alarm> {
    let of = |severity| snapshot.active_alarms().iter().filter(move |alarm| alarm.severity == severity);
    of(Severity::Trip).chain(of(Severity::Warning))
}

fn summary([mut first, mut second, mut third, mut fourth]: [Row<'_>; 4], snapshot: &Snapshot) {
    let pack = &snapshot.pack;
    first.number(pack.voltage.map(|voltage| voltage.0 / 10), 2, 6).text(" V");
    first.number(pack.current.map(|current| current.0 / 100), 1, 10).text(" A");
    second.number(pack.soc.map(|soc| soc.0), 1, 6).text(" %");
    second.number(snapshot.remaining.map(|charge| charge.0 / 100), 1, 9).text(" Ah");
    let cell = |watched| pack.reading(watched).map(|cell| cell.value);
    third
        .text("Cells")
        .number(cell(Watched::LowestCell), 3, 7)
        .text("-")
        .number(cell(Watched::HighestCell), 3, 5)
        .text(" V");
    let state = |on| if on == Some(true) { "on " } else { "off" };
    match faults(snapshot).next() {
        _ if snapshot.emergency == Some(true) => fourth.text("EMERGENCY MODE"),
        Some(alarm) => fourth.fault(alarm),
        None => fourth
            .text("Chg ")
            .text(state(pack.charge_mos_on))
            .text("    Dischg ")
            .text(state(pack.discharge_mos_on)),
    };
}

fn cells(rows: [Row<'_>; 4], snapshot: &Snapshot, first: usize) {
    let mut cells = snapshot.pack.cells.iter().zip(1..).skip(first);
    for mut row in rows {
        for (cell, number) in cells.by_ref().take(2) {
            row.number(Some(number), 0, 2).number(Some(cell.0), 3, 6).text("V ");
        }
    }
}

fn temperatures(rows: [Row<'_>; 4], snapshot: &Snapshot) {
    let pack = &snapshot.pack;
    let probes = (0..6).map(|index| pack.probes.get(index).copied().flatten());
    let names = ["T1 ", "T2 ", "T3 ", "T4 ", "T5 ", "T6 ", "MOS", "Air"];
    let mut readings = probes.chain([pack.mos_temperature, pack.ambient_temperature]).zip(names);
    for mut row in rows {
        for (reading, name) in readings.by_ref().take(2) {
            row.text(name).number(reading.map(|DeciCelsius(tenths)| tenths), 1, 5).text("C ");
        }
    }
}

fn fault_list([mut heading, rows @ ..]: [Row<'_>; 4], snapshot: &Snapshot, first: usize) {
    heading.text(if faults(snapshot).next().is_some() { "T=trip W=warning" } else { "No faults" });
    for (mut row, alarm) in rows.into_iter().zip(faults(snapshot).skip(first)) {
        row.fault(alarm);
    }
}

/// What is left of a row. `core::fmt` would cost several kilobytes of flash.
struct Row<'a>(core::slice::IterMut<'a, u8>);

impl Row<'_> {
    fn bytes(&mut self, bytes: impl Iterator<Item = u8>) -> &mut Self {
        bytes.zip(&mut self.0).for_each(|(byte, place)| *place = byte);
        self
    }

    fn text(&mut self, text: &str) -> &mut Self {
        self.bytes(text.bytes())
    }

    fn fault(&mut self, alarm: &Alarm) -> &mut Self {
        self.text(if alarm.severity == Severity::Trip { "T " } else { "W " });
        self.bytes(alarm.kind.key().bytes().map(|byte| if byte == b'_' { b' ' } else { byte }))
    }

    /// Right-aligned in `width`, with the point before the last `decimals` digits. Dashes stand for no reading.
    fn number(&mut self, value: Option<i32>, decimals: usize, width: usize) -> &mut Self {
        let mut reversed = heapless::Vec::<u8, 12>::new();
        let mut rest = value.map_or(0, i32::unsigned_abs);
        for place in 0..10 {
            if place == decimals && place > 0 {
                let _ = reversed.push(b'.');
            }
            let _ = reversed.push(if value.is_some() { b'0' + (rest % 10) as u8 } else { b'-' });
            rest /= 10;
            if rest == 0 && place >= decimals {
                break;
            }
        }
        if value.is_some_and(|value| value < 0) {
            let _ = reversed.push(b'-');
        }
        self.bytes(
            core::iter::repeat_n(b' ', width.saturating_sub(reversed.len()))
                .chain(reversed.into_iter().rev()),
        )
    }
}
