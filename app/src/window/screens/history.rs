//! The board's records.

use std::sync::Arc;
use std::time::SystemTime;

use bms_client::recording::{ALL_TIME, HistorySync};
use bms_client::words::translate;
use bms_client::{Capability, Error, Logged, Pending, explain, tr, tr_later};
use bms_proto::{Event, Recurring, Severity, UnixSeconds};
use eframe::egui::{
    Align, Button, ComboBox, Context, Frame, Layout, Margin, Panel, RichText, ScrollArea, Ui, vec2,
};

use super::overview;
use crate::window::exporter::{Exporter, Rows};
use crate::window::link::Link;
use crate::window::subject::{Subject, Work, finished, in_library};
use crate::window::theme::{self, Palette, strong};
use crate::window::widgets::{self, CellChart, Period, measure};

const ROW_HEIGHT: f32 = 26.0;
const RECORD_HEIGHT: f32 = 318.0;
const DAY_S: u64 = 86_400;

type Keeps = fn(&Event) -> bool;

const KINDS: [(&str, Keeps); 6] = [
    (tr_later!("All records"), |_| true),
    (tr_later!("Events only"), |event| *event != Event::Periodic),
    (tr_later!("Trips and warnings"), |event| alarm(event).is_some()),
    (tr_later!("Trips"), |event| matches!(alarm(event), Some((Severity::Trip, _)))),
    (tr_later!("Changes by users"), is_by_user),
    (tr_later!("Periodic records"), |event| *event == Event::Periodic),
];
const PERIODS: [(&str, Option<u64>); 4] = [
    (tr_later!("Any time"), None),
    (tr_later!("Last 24 hours"), Some(DAY_S)),
    (tr_later!("Last 7 days"), Some(7 * DAY_S)),
    (tr_later!("Last 30 days"), Some(30 * DAY_S)),
];

#[derive(Default)]
pub(crate) struct HistoryScreen {
    /// Oldest first, with those that only this computer still has.
    records: Arc<[Logged]>,
    sync: HistorySync,
    /// For a recorded board, the records being read from the library.
    loading: Option<Work<Arc<[Logged]>>>,
    /// The connection and history revision that the last download was started at.
    fetched_at: Option<(u32, Option<u8>)>,
    fetching: Option<Pending<(HistorySync, Arc<[Logged]>)>>,
    /// Whether a download has ended, after which only a few new records can be missing.
    was_complete: bool,
    failure: Option<Error>,
    kind: usize,
    period: usize,
    selected: Option<(u32, Option<UnixSeconds>)>,
    exporter: Exporter,
}

impl HistoryScreen {
    pub(crate) fn records(&self) -> &Arc<[Logged]> {
        &self.records
    }

    pub(crate) fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    /// Whether nothing is left on the board only.
    pub(crate) fn is_complete(&self) -> bool {
        self.failure.is_none()
            && self.fetched_at.is_some()
            && self.fetching.is_none()
            && self.sync.is_complete()
    }

    /// Whether the download has ended, well or not.
    pub(crate) fn is_settled(&self) -> bool {
        self.is_complete() || self.failure.is_some()
    }

    /// Asks the board again what is new.
    pub(crate) fn reload(&mut self) {
        (self.fetched_at, self.failure) = (None, None);
    }

    /// In place of [`Self::update`], for a board that is not connected.
    pub(crate) fn load(&mut self, context: &Context, subject: &Subject<'_>) {
        if let Some(result) = finished(&mut self.loading) {
            self.failure = result.map(|records| self.records = records).err();
            self.was_complete = self.failure.is_none();
        } else if !self.was_complete && self.failure.is_none() && self.loading.is_none() {
            let key = subject.key.clone();
            self.loading = Some(in_library(context, subject.data, move |library| {
                Ok(library.history(&key, ALL_TIME)?.into())
            }));
        }
    }

    pub(crate) fn update(&mut self, link: &Link, is_shown: bool) {
        if let Some(result) = self.fetching.as_ref().and_then(Pending::take) {
            self.fetching = None;
            self.failure = result.map(|fetched| (self.sync, self.records) = fetched).err();
            self.was_complete |= self.failure.is_none() && self.sync.is_complete();
        }
        let now = Some((link.view.connection, link.sample.history_revision));
        let is_behind = self.fetched_at != now || (!self.sync.is_complete() && self.failure.is_none());
        if is_shown
            && is_behind
            && self.fetching.is_none()
            && link.view.is_live()
            && link.why_not(Capability::History).is_none()
        {
            // Only a step that starts with nothing queued asks the board what is new.
            if self.sync.missing() == 0 || self.failure.is_some() {
                self.fetched_at = now;
            }
            let mut sync = self.sync.clone();
            self.fetching = Some(link.monitor.run(move |board| {
                sync.step(board)?;
                let records = sync.records().cloned().collect();
                Ok((sync, records))
            }));
        }
    }

    pub(crate) fn ui(&mut self, ui: &mut Ui, subject: &Subject<'_>) {
        if let Some(reason) = subject.link.and_then(|link| link.why_not(Capability::History)) {
            return widgets::placeholder(ui, tr!("No history for this board"), reason);
        }
        let records = self.records.clone();
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs());
        let is_recent =
            |record: &Logged, period| record.time.is_some_and(|time| u64::from(time.0) + period >= now);
        let keeps = |record: &&Logged| {
            KINDS[self.kind].1(&record.event)
                && PERIODS[self.period].1.is_none_or(|period| is_recent(record, period))
        };
        let listed: Vec<&Logged> = records.iter().rev().filter(keeps).collect();

        widgets::card(ui, |ui| self.toolbar(ui, subject, &listed));
        if let Some(record) = listed.iter().find(|record| Some(identity(record)) == self.selected) {
            if ui.available_height() < RECORD_HEIGHT + 4.0 * ROW_HEIGHT {
                // Close brings the list back.
                let record = |ui: &mut Ui| widgets::card(ui, |ui| self.pack_then(ui, record));
                return ScrollArea::vertical().id_salt("record").show(ui, record).inner;
            }
            let panel =
                Panel::bottom("record").frame(Frame::new().inner_margin(Margin { top: 8, ..Margin::ZERO }));
            panel
                .show_separator_line(false)
                .resizable(false)
                .exact_size(RECORD_HEIGHT)
                .show(ui, |ui| widgets::card(ui, |ui| self.pack_then(ui, record)));
        }
        widgets::card(ui, |ui| self.list(ui, &listed));
    }

    fn toolbar(&mut self, ui: &mut Ui, subject: &Subject<'_>, listed: &[&Logged]) {
        let is_complete = if subject.link.is_some() { self.sync.is_complete() } else { self.was_complete };
        ui.horizontal(|ui| {
            let kinds = ComboBox::from_id_salt("kind").width(170.0).show_index(
                ui,
                &mut self.kind,
                KINDS.len(),
                |index| translate(KINDS[index].0),
            );
            widgets::name(&kinds, tr!("Kind of record"));
            ComboBox::from_id_salt("period").width(140.0).show_index(
                ui,
                &mut self.period,
                PERIODS.len(),
                |index| translate(PERIODS[index].0),
            );
            let held = self.records.len();
            ui.weak(match (self.sync.missing(), self.sync.unreadable()) {
                (0, _) if !is_complete => tr!("Reading: {held} records"),
                (0, 0) => tr!("{count} of {held} records", count = listed.len()),
                (0, damaged) => tr!("{count} of {held} records, and {damaged} damaged", count = listed.len()),
                (missing, _) => tr!("Reading: {held} of {all} records", all = held + missing),
            });
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                let ready = self.was_complete && is_complete && !listed.is_empty() && self.exporter.is_idle();
                let button = ui.add_enabled(ready, widgets::primary_button(ui, tr!("Export…"), false));
                if button.on_hover_text(tr!("Save the records listed here for a spreadsheet")).clicked() {
                    let records = listed.iter().rev().copied().cloned().collect();
                    self.exporter.ask(Rows::Records(records), &subject.title, Period::default());
                }
                // Other makers' boards do not say when they have new records.
                if subject.link.is_some_and(|link| link.sample.history_revision.is_none())
                    && self.is_complete()
                    && ui.button(tr!("Reload")).clicked()
                {
                    self.reload();
                }
                if self.failure.is_some() && ui.button(tr!("Try again")).clicked() {
                    self.reload();
                }
            });
        });
        if let Some(failure) = &self.failure {
            widgets::signalled(ui, Some(Severity::Warning), &tr!("The list may be incomplete. {failure}"));
        }
        if let Some(problem) = self.sync.problem() {
            widgets::signalled(
                ui,
                Some(Severity::Warning),
                &tr!("The records could not be kept on this computer. {problem}"),
            );
        }
        self.exporter.ui(ui, subject.picker);
    }

    fn list(&mut self, ui: &mut Ui, listed: &[&Logged]) {
        let palette = Palette::of(ui);
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.spacing_mut().interact_size.y = ROW_HEIGHT;
        if listed.is_empty() && self.was_complete {
            ui.weak(tr!("No record matches."));
        }
        ScrollArea::vertical().auto_shrink(false).show_rows(ui, ROW_HEIGHT, listed.len(), |ui, rows| {
            for record in &listed[rows] {
                // A total of trips says nothing of whether the last has ended.
                let state = if record.is_total() { None } else { alarm(&record.event) };
                let (colour, symbol) = palette.signal(
                    state.map_or(Some(Severity::Notice), |(severity, active)| active.then_some(severity)),
                );
                let parts = (
                    eframe::egui::AtomExt::atom_size(
                        RichText::new(explain::record_time(record)).color(palette.weak),
                        vec2(164.0, 18.0),
                    ),
                    eframe::egui::AtomExt::atom_size(strong(symbol, 14.0).color(colour), vec2(20.0, 18.0)),
                    eframe::egui::AtomExt::atom_shrink(explain::record_sentence(record), true),
                );
                let is_selected = self.selected == Some(identity(record));
                let row = Button::selectable(is_selected, parts)
                    .right_text(eframe::egui::Atom::default())
                    .truncate()
                    .min_size(vec2(ui.available_width(), ROW_HEIGHT));
                if ui
                    .push_id((record.sequence, record.time.map(|time| time.0)), |ui| ui.add(row))
                    .inner
                    .clicked()
                {
                    self.selected = (!is_selected).then_some(identity(record));
                }
            }
        });
    }

    fn pack_then(&mut self, ui: &mut Ui, record: &Logged) {
        let (pack, palette) = (&record.pack, Palette::of(ui));
        let switch = |on: Option<bool>| on.map_or(tr!("NA"), |on| if on { tr!("on") } else { tr!("off") });
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = theme::WIDE;
            ui.label(strong(tr!("The pack at {time}", time = explain::record_time(record)), 15.0));
            ui.label(measure(pack.soc.map(|soc| soc.0), 10.0, 1, "%"));
            ui.label(measure(pack.voltage.map(|volts| volts.0), 1000.0, 2, "V"));
            ui.label(measure(pack.current.map(|amps| amps.0), 1000.0, 1, "A"));
            ui.label(tr!(
                "Charge {charge}, discharge {discharge}",
                charge = switch(pack.charge_mos_on),
                discharge = switch(pack.discharge_mos_on)
            ));
            if ui
                .with_layout(Layout::right_to_left(Align::Center), |ui| ui.button(tr!("Close")))
                .inner
                .clicked()
            {
                self.selected = None;
            }
        });
        CellChart { pack, leads: &[], flagged_leads: 0, balancing: 0 }.ui(ui, palette, 176.0);
        overview::temperatures(ui, palette, pack);
    }
}

/// Sequence numbers begin again after a log was erased.
fn identity(record: &Logged) -> (u32, Option<UnixSeconds>) {
    (record.sequence, record.time)
}

/// The severity of a record about a warning or trip, and whether that still lasted.
pub(super) fn alarm(event: &Event) -> Option<(Severity, bool)> {
    match *event {
        Event::Alarm { severity, active, .. }
        | Event::Repeated { what: Recurring::Alarm(_, severity), active, .. } => Some((severity, active)),
        _ => None,
    }
}

fn is_by_user(event: &Event) -> bool {
    matches!(
        event,
        Event::SettingChanged { .. }
            | Event::SwitchSet(..)
            | Event::ClockSet(_)
            | Event::Emergency(_)
            | Event::PasswordChanged
            | Event::LoginFailed
            | Event::Repeated { what: Recurring::LoginFailure, .. }
            | Event::FactoryReset
            | Event::ChargeStateSet
            | Event::FullCapacitySet(_)
            | Event::Calibrated(_)
            | Event::Upgraded { .. }
            | Event::RolledBack(_)
    )
}
