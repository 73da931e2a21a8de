//! The board, the link and the active faults, on every screen.

use std::ops::ControlFlow;

use bms_client::tr;
use bms_client::words::translate;
use bms_proto::Severity;
use eframe::egui::{Align, Button, Layout, RichText, TextWrapMode, Ui};

use super::link::Link;
use super::theme::{self, Palette, strong};
use super::{preferences, widgets};

/// In less room, a second fault would crowd out the board's name.
const ROOM_FOR_TWO_CHIPS: f32 = 620.0;

pub(super) fn ui(ui: &mut Ui, link: &Link, is_writing: bool) -> ControlFlow<()> {
    let mut flow = ControlFlow::Continue(());
    ui.horizontal(|ui| {
        ui.set_min_height(34.0);
        widgets::logo(ui, 32.0);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            if ui.add_enabled(!is_writing, Button::new(tr!("Disconnect"))).clicked() {
                flow = ControlFlow::Break(());
            }
            preferences::switches(ui);
            ui.add_space(theme::MEDIUM);
            link_state(ui, link);
            faults(ui, link);
            identity(ui, link);
        });
    });
    flow
}

fn identity(ui: &mut Ui, link: &Link) {
    let (sample, target) = (&link.sample, &link.view.target);
    let details = [
        sample.identity.firmware.as_ref().map(|version| tr!("Firmware {version}")),
        Some(translate(&target.port.to_string()).into()),
        sample.address.map(|address| tr!("address {address}")),
        // A gateway keeps its speed to itself.
        target.baud.filter(|_| target.port.has_speed()).map(|baud| tr!("{baud} baud")),
    ];
    ui.vertical(|ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.style_mut().wrap_mode = Some(TextWrapMode::Truncate);
        let serial = sample.identity.serial.as_deref().unwrap_or(tr!("unknown"));
        ui.label(strong(sample.title(), 15.0))
            .on_hover_text(tr!("{protocol} protocol, serial number {serial}", protocol = sample.protocol));
        ui.label(
            RichText::new(details.into_iter().flatten().collect::<Vec<_>>().join("  ·  ")).small().weak(),
        );
    });
}

fn link_state(ui: &mut Ui, link: &Link) {
    let (palette, line) = (Palette::of(ui), link.view.target.traffic.stats());
    let (colour, text) = match line.quality_percent() {
        _ if !link.view.is_live() => {
            (palette.warning, tr!("⚠ No data for {age}", age = widgets::age(link.view.age())))
        }
        quality @ 90.. => (palette.good, tr!("● Live, link {quality} %")),
        quality => (palette.warning, tr!("⚠ Live, poor link {quality} %")),
    };

    widgets::chip(ui, palette, colour, &text).on_hover_text(tr!("The Bus screen has the details"));
}

fn faults(ui: &mut Ui, link: &Link) {
    let (palette, snapshot) = (link.palette(ui), &link.sample.snapshot);
    let alarms = snapshot.active_alarms().iter().filter(|alarm| alarm.severity > Severity::Notice);
    let mut faults: Vec<_> = alarms.map(|alarm| (alarm.severity, translate(alarm.kind.label()))).collect();
    faults.sort_by_key(|(severity, _)| std::cmp::Reverse(*severity));
    if snapshot.emergency == Some(true) {
        faults.insert(0, (Severity::Trip, tr!("Emergency mode")));
    }
    let most_chips = if ui.available_width() < ROOM_FOR_TWO_CHIPS { 1 } else { 2 };
    let hidden: Vec<_> = faults.iter().skip(most_chips).map(|(_, label)| *label).collect();
    if !hidden.is_empty() {
        widgets::chip(ui, palette, palette.weak, &format!("+{}", hidden.len()))
            .on_hover_text(hidden.join("\n"));
    }
    for (severity, label) in faults.iter().take(most_chips).rev() {
        let (colour, symbol) = palette.signal(Some(*severity));
        widgets::chip(ui, palette, colour, &format!("{symbol} {label}"));
    }
}
