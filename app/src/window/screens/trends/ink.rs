//! The colour of each line, which the read-out repeats as its key.

use bms_client::recording::Channel;
use eframe::egui::Color32;

use super::chart::Chart;
use crate::window::theme::Palette;

#[derive(Clone, Copy)]
pub(super) struct Ink {
    pub(super) palette: Palette,
    picked: Option<Channel>,
    /// The cells that reach highest and lowest in the charted time.
    highest: Option<Channel>,
    lowest: Option<Channel>,
}

impl Ink {
    pub(super) fn new(palette: Palette, chart: &Chart, picked: Option<Channel>) -> Self {
        let cells = || chart.series.iter().filter(|series| matches!(series.channel, Channel::Cell(_)));
        let highest = cells().max_by(|a, b| a.highest.total_cmp(&b.highest)).map(|series| series.channel);
        let lowest = cells().min_by(|a, b| a.lowest.total_cmp(&b.lowest)).map(|series| series.channel);
        Self { palette, picked, highest, lowest }
    }

    /// The colour and the symbol. No eye tells 24 colours apart, so most cells have neither.
    pub(super) fn of(self, channel: Channel) -> Option<(Color32, &'static str)> {
        let Palette { accent, highest, warning, danger, good, text, weak, bar, .. } = self.palette;
        Some(match channel {
            Channel::Cell(_) if self.picked == Some(channel) => (text, "●"),
            Channel::Cell(_) if self.lowest == Some(channel) => (danger, "▼"),
            Channel::Cell(_) if self.highest == Some(channel) => (highest, "▲"),
            Channel::Cell(_) => return None,
            Channel::Probe(number) => {
                ([accent, highest, warning, danger, good, text][usize::from(number - 1) % 6], "●")
            }
            Channel::Mosfet => (weak, "●"),
            Channel::Ambient => (bar, "●"),
            _ => (accent, ""),
        })
    }

    pub(super) fn is_picked(self, channel: Channel) -> bool {
        self.picked == Some(channel)
    }
}
