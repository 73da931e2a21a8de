//! The pack at a glance.

mod charging;
mod figures;

use bms_client::{Detail, explain, tr};
use bms_proto::{DeciCelsius, PackState, Severity, Snapshot, Watched};
use eframe::egui::{Align, Label, Layout, RichText, ScrollArea, Ui, vec2};

use crate::window::link::Link;
use crate::window::theme::{self, Palette, strong};
use crate::window::widgets::{self, CellChart, measure};

/// The cells' heading and the card around them, and the row of cards below.
const BESIDE_CHART: f32 = 150.0;
const READING_WIDTH: f32 = 68.0;
const MOST_SENTENCES: usize = 4;

pub(crate) fn ui(ui: &mut Ui, link: &Link) {
    let (palette, snapshot) = (link.palette(ui), &link.sample.snapshot);
    let bottom = ui.max_rect().bottom();
    ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        let top = ui.cursor().top();
        let room = bottom - ui.clip_rect().top().max(top);
        ui.visuals_mut().override_text_color = Some(palette.text);
        if link.view.is_live() {
            sentences(ui, palette, link);
        }
        figures::ui(ui, palette, snapshot);
        if let Some(activity) = &snapshot.activity {
            widgets::card(ui, |ui| charging::ui(ui, palette, activity));
        }
        let chart_height = (room - (ui.cursor().top() - top) - BESIDE_CHART).max(150.0);
        widgets::card(ui, |ui| cells(ui, palette, snapshot, chart_height));
        ui.horizontal_top(|ui| {
            let share = ui.available_width() * if snapshot.pack.humidity.is_some() { 0.7 } else { 0.63 };
            ui.allocate_ui_with_layout(vec2(share, 0.0), Layout::top_down(Align::Min), |ui| {
                widgets::card(ui, |ui| temperatures(ui, palette, &snapshot.pack));
            });
            ui.vertical(|ui| widgets::card(ui, |ui| switches(ui, palette, snapshot)));
        });
        if !link.sample.details.is_empty() {
            widgets::card(ui, |ui| details(ui, &link.sample.details));
        }
    });
}

fn details(ui: &mut Ui, details: &[Detail]) {
    ui.label(strong(tr!("More from this board"), 15.0));
    eframe::egui::Grid::new("details").spacing([2.0 * theme::WIDE, theme::SMALL]).min_row_height(18.0).show(
        ui,
        |ui| {
            for pair in details.chunks(2) {
                for detail in pair {
                    ui.weak(detail.label);
                    ui.label(&detail.text);
                }
                ui.end_row();
            }
        },
    );
}

fn sentences(ui: &mut Ui, palette: Palette, link: &Link) {
    let sentences = explain::summary_with(&link.sample.snapshot, link.sheet.value());
    let Some((first, rest)) = sentences.split_first() else { return };
    widgets::banner(ui, palette, first.severity, &first.text, |ui| {
        let unread = link.sample.warnings.iter().map(|warning| (Some(Severity::Warning), warning.as_str()));
        let lines: Vec<_> =
            unread.chain(rest.iter().map(|sentence| (sentence.severity, sentence.text.as_str()))).collect();
        let (shown, folded) = lines.split_at(lines.len().min(MOST_SENTENCES));
        let list = |ui: &mut Ui, lines: &[(Option<Severity>, &str)]| {
            for (severity, text) in lines {
                let colour = if *severity > Some(Severity::Notice) { palette.text } else { palette.weak };
                ui.add(Label::new(RichText::new(*text).size(13.0).color(colour)).wrap());
            }
        };
        list(ui, shown);
        if !folded.is_empty() {
            eframe::egui::CollapsingHeader::new(tr!("{count} more", count = folded.len()))
                .id_salt("more")
                .show(ui, |ui| list(ui, folded));
        }
    });
}

fn cells(ui: &mut Ui, palette: Palette, snapshot: &Snapshot, height: f32) {
    let pack = &snapshot.pack;
    ui.spacing_mut().interact_size.y = 20.0;
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = theme::WIDE;
        ui.label(strong(tr!("{count} cells", count = pack.cells.len()), 15.0));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let mut note =
                |text: String, colour| drop(ui.label(RichText::new(text).size(13.0).color(colour)));
            if let Some(spread) = pack.reading(Watched::CellSpread) {
                note(tr!("Spread {millivolts} mV", millivolts = spread.value), palette.text);
            }
            for (watched, name, colour) in [
                (Watched::LowestCell, tr!("▼ Lowest"), palette.danger),
                (Watched::HighestCell, tr!("▲ Highest"), palette.highest),
            ] {
                if let Some(cell) = pack.reading(watched) {
                    note(format!("{name} {}", measure(Some(cell.value), 1000.0, 3, "V")), colour);
                }
            }
            if snapshot.balancing.is_some_and(|balancing| balancing.cells != 0) {
                note(tr!("B  Balancing").into(), palette.weak);
            }
        });
    });
    let balancing = snapshot.balancing.map_or(0, |balancing| balancing.cells);
    CellChart { pack, leads: &snapshot.leads, flagged_leads: snapshot.flagged_leads, balancing }
        .ui(ui, palette, height);
}

/// Named readings under a heading, in as few rows as fit.
fn readings(ui: &mut Ui, title: &str, readings: Vec<(String, RichText)>) {
    ui.label(strong(title, 15.0));
    let fitting = ((ui.available_width() / READING_WIDTH) as usize).max(1);
    let per_row = readings.len().div_ceil(readings.len().div_ceil(fitting));
    for row in readings.chunks(per_row) {
        ui.columns(per_row, |columns| {
            for (ui, (name, value)) in columns.iter_mut().zip(row) {
                ui.spacing_mut().item_spacing.y = 2.0;
                ui.with_layout(Layout::top_down(Align::Min), |ui| {
                    ui.add(Label::new(RichText::new(name).small().weak()).extend());
                    ui.add(Label::new(value.clone()).extend());
                });
            }
        });
    }
}

pub(crate) fn temperatures(ui: &mut Ui, palette: Palette, pack: &PackState) {
    let probes = pack.probes.iter().zip(1..).map(|(probe, number)| (tr!("Probe {number}"), *probe));
    let all = probes.chain([
        (tr!("MOSFETs").into(), pack.mos_temperature),
        (tr!("Ambient").into(), pack.ambient_temperature),
    ]);
    let shown = |temperature: Option<DeciCelsius>| {
        let text = strong(widgets::temperature(temperature.map(|temperature| temperature.0)), 14.0);
        text.color(if temperature.is_some() { palette.text } else { palette.weak })
    };
    let humidity = pack.humidity.map(|humidity| {
        (tr!("Humidity").into(), strong(measure(Some(humidity.0), 10.0, 0, "%"), 14.0).color(palette.text))
    });
    let all = all.map(|(name, temperature)| (name, shown(temperature))).chain(humidity);
    readings(ui, tr!("Temperatures"), all.collect());
}

fn switches(ui: &mut Ui, palette: Palette, snapshot: &Snapshot) {
    let state = |text: &str, colour| strong(text, 14.0).color(colour);
    let mos = |on: Option<bool>| match on {
        Some(true) => state(tr!("✓ On"), palette.good),
        Some(false) => state(tr!("✗ Off"), palette.danger),
        None => state(tr!("NA"), palette.weak),
    };
    let balancer = match snapshot.balancing.map(|balancing| (balancing.active, balancing.current)) {
        Some((true, Some(current))) => state(&measure(Some(current.0.abs()), 1000.0, 2, "A"), palette.accent),
        Some((true, None)) => state(tr!("Working"), palette.accent),
        Some(_) if snapshot.switches.is_some_and(|switches| !switches.balance) => {
            state(tr!("Turned off"), palette.weak)
        }
        Some(_) => state(tr!("Idle"), palette.weak),
        None => state(tr!("NA"), palette.weak),
    };
    let pack = &snapshot.pack;
    let all = [
        (tr!("Charge"), mos(pack.charge_mos_on)),
        (tr!("Discharge"), mos(pack.discharge_mos_on)),
        (tr!("Balancer"), balancer),
    ];
    readings(ui, tr!("Switches"), all.map(|(name, state)| (name.into(), state)).into());
}
