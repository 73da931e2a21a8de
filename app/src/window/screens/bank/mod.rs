//! The packs that share the bus.

mod differences;
mod packs;
mod preview;
mod profile;
mod upgrade;

use std::time::SystemTime;

use bms_client::bank::Round;
use bms_client::words::{list, translate};
use bms_client::{Capability, tr, tr_later};
use eframe::egui::{Align, Button, Layout, ProgressBar, Ui};

use self::differences::Differences;
use self::profile::ProfilePage;
use self::upgrade::UpgradePage;
use crate::window::link::Link;
use crate::window::theme::Palette;
use crate::window::widgets;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Page {
    #[default]
    Packs,
    Differences,
    Profile,
    Upgrade,
}

const PAGES: [(Page, &str); 4] = [
    (Page::Packs, tr_later!("Packs")),
    (Page::Differences, tr_later!("Settings that differ")),
    (Page::Profile, tr_later!("Apply a profile")),
    (Page::Upgrade, tr_later!("Upgrade all")),
];

#[derive(Default)]
pub(crate) struct BankScreen {
    page: Page,
    sweeping_since: Option<SystemTime>,
    differences: Differences,
    profile: ProfilePage,
    upgrade: UpgradePage,
}

impl BankScreen {
    pub(crate) fn is_writing(&self) -> bool {
        self.profile.is_writing()
    }

    pub(crate) fn is_upgrading(&self) -> bool {
        self.upgrade.is_running()
    }

    /// Whether the connected pack is the one that restarts.
    pub(crate) fn is_restarting(&self, link: &Link) -> bool {
        self.upgrade.restarting().is_some_and(|address| address == link.address())
    }

    /// Whether it shows live packs, even if the connected one is lost.
    pub(crate) fn shows_live_packs(&self, link: &Link) -> bool {
        self.page == Page::Packs && self.is_live(link)
    }

    /// What was swept before the sweeping was last paused does not count.
    fn is_live(&self, link: &Link) -> bool {
        let packs = link.view.bank.iter().flat_map(|bank| &bank.packs).filter(|pack| pack.live().is_some());
        let newest = packs.filter_map(|pack| Some(pack.sample.as_ref()?.time)).max();
        link.view.is_bank_live() && newest.zip(self.sweeping_since).is_some_and(|(read, since)| read >= since)
    }

    /// Writes and upgrades go on whichever screen is shown.
    pub(crate) fn update(&mut self, link: &mut Link, is_shown: bool) {
        // Every job waits for a sweep, so the other pages do without. But only a sweep keeps the port open for the
        // rest while the connected pack is lost.
        let keeps_port = link.view.problem.is_some() && !link.is_upgrading;
        let sweeps = is_shown && (self.page == Page::Packs || link.view.bank.is_none() || keeps_port);
        link.monitor.watch_bank(sweeps);
        self.sweeping_since = sweeps.then(|| self.sweeping_since.unwrap_or_else(SystemTime::now));
        let shows = |page| is_shown && self.page == page;
        self.profile.update(link);
        self.differences.update(link, shows(Page::Differences) && !self.profile.is_writing());
        self.upgrade.update(link, shows(Page::Upgrade));
    }

    /// The address of a pack that the user wants to open, which `can_leave` allows.
    pub(crate) fn ui(&mut self, ui: &mut Ui, link: &mut Link, can_leave: bool) -> Option<u8> {
        self.tabs(ui, link, can_leave);
        let Some(bank) = link.view.bank.clone() else {
            if link.view.problem.is_some() {
                widgets::placeholder(
                    ui,
                    tr!("No packs are known yet"),
                    tr!("The bus is searched once the board is back."),
                );
            } else {
                widgets::placeholder(
                    ui,
                    tr!("Searching the bus for packs…"),
                    tr!("Every address is tried once."),
                );
            }
            return None;
        };
        let (needs, refusal) = match self.page {
            Page::Packs => return packs::ui(ui, link, &bank, self.is_live(link), can_leave),
            Page::Differences => (Capability::ReadSettings, tr!("These packs' settings cannot be read")),
            Page::Profile => (Capability::WriteSettings, tr!("These packs' settings cannot be written")),
            Page::Upgrade => (Capability::Upgrade, tr!("No firmware upgrade for these packs")),
        };
        match (link.why_not(needs), self.page) {
            (Some(reason), _) => widgets::placeholder(ui, refusal, reason),
            (None, Page::Profile) => self.profile.ui(ui, link, &bank.addresses()),
            (None, Page::Upgrade) => self.upgrade.ui(ui, link),
            (None, _) => self.differences.ui(ui),
        }
        None
    }

    fn tabs(&mut self, ui: &mut Ui, link: &Link, is_idle: bool) {
        ui.horizontal(|ui| {
            for (page, name) in PAGES {
                if ui.selectable_value(&mut self.page, page, translate(name)).clicked() {
                    ui.ctx().request_repaint();
                }
            }
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                let search =
                    ui.add_enabled(is_idle && link.view.bank.is_some(), Button::new(tr!("Search again")));
                if search
                    .on_hover_text(tr!("Find packs that were added, and forget those that are gone"))
                    .clicked()
                {
                    link.monitor.find_bank_again();
                    *self = Self::default();
                }
            });
        });
    }
}

/// A bar under the sentence that `doing` makes of the address, until the round is done.
fn progress<T: Send + 'static>(ui: &mut Ui, round: &Round<T>, doing: impl FnOnce(u8) -> String) {
    let Some((address, share)) = round.progress() else { return };
    ui.weak(doing(address));
    ui.add(ProgressBar::new(share).desired_height(10.0).fill(Palette::of(ui).accent));
}

/// The packs for each distinct value, in the order of first appearance.
fn grouped<T: PartialEq>(values: impl IntoIterator<Item = (u8, T)>) -> Vec<(Vec<u8>, T)> {
    let mut groups: Vec<(Vec<u8>, T)> = Vec::new();
    for (address, value) in values {
        match groups.iter_mut().find(|(_, known)| *known == value) {
            Some((addresses, _)) => addresses.push(address),
            None => groups.push((vec![address], value)),
        }
    }
    groups
}

/// `Pack 2`, or `Packs 0, 1, 3–15`, for rising addresses.
fn packs_text(addresses: &[u8]) -> String {
    let runs = addresses.chunk_by(|a, b| a.checked_add(1) == Some(*b)).flat_map(|run| match run {
        [first, _, .., last] => vec![format!("{first}–{last}")],
        short => short.iter().map(u8::to_string).collect(),
    });
    let named = list(runs);
    if addresses.len() == 1 { tr!("Pack {address}", address = named) } else { tr!("Packs {named}") }
}
