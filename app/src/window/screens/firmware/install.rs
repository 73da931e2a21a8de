//! Upgrades that are under way.

use bms_client::upgrade::{Ending, Rollout, Stage};
use bms_client::{Error, tr};
use eframe::egui::{Button, ProgressBar, Ui};

use crate::window::link::Link;
use crate::window::theme::{Palette, strong};
use crate::window::widgets;

/// Moves it on, and learns from it whether the password is right. True once every pack is done.
pub(crate) fn update(rollout: &mut Rollout, link: &mut Link) -> bool {
    rollout.update(&link.monitor);
    if rollout.is_restarting() {
        link.password.note(&Ok(()));
    } else if rollout.endings.values().any(is_wrong_password) {
        link.password.forget();
    }
    rollout.address().is_none()
}

pub(crate) fn is_wrong_password(ending: &Ending) -> bool {
    matches!(ending, Ending::Failed(Error::WrongPassword))
}

pub(crate) fn ui(ui: &mut Ui, rollout: &mut Rollout, link: &Link) {
    let (share, text) = match rollout.upgrade().map(|upgrade| (upgrade, upgrade.stage())) {
        None => (0.0, tr!("Backing up the settings and starting the transfer…").into()),
        Some((upgrade, Stage::Sending(bytes))) => {
            let (sent, all) = (bytes / 1024, upgrade.length().div_ceil(1024));
            let text = if rollout.interruption().is_some() || link.view.problem.is_some() {
                tr!("Sent {sent} of {all} KiB, goes on when the board is back")
            } else {
                tr!(
                    "Sent {sent} of {all} KiB, {time_left} left",
                    time_left = widgets::age(upgrade.time_left())
                )
            };
            (*bytes as f32 / upgrade.length() as f32, text)
        }
        Some(_) => (1.0, tr!("The board restarts and checks the new firmware…").into()),
    };
    ui.label(strong(text, 15.0));
    ui.add(ProgressBar::new(share).desired_height(10.0).fill(Palette::of(ui).accent));
    // A restart cannot be stopped, but in a bank the packs after it can be spared.
    let is_last = rollout.endings.len() + 1 == rollout.count();
    let is_too_late = rollout.is_cancelled() || (is_last && rollout.is_restarting());
    if ui.add_enabled(!is_too_late, Button::new(tr!("Cancel the upgrade"))).clicked() {
        rollout.cancel();
    }
}
