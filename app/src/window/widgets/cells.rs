//! Cell voltages as bars, zoomed to their spread.

use bms_client::tr;
use bms_proto::{Milliohms, PackState, Watched};
use eframe::egui::{
    Align2, Color32, CornerRadius, FontId, Rect, Role, Sense, Stroke, Ui, WidgetInfo, pos2, vec2,
};

use super::figure;
use crate::window::theme::{self, Palette};

/// Room for the axis figures and the row names.
const GUTTER: f32 = 52.0;
const ROW: f32 = 17.0;
/// A bar narrower than this has no room for its figure, so the figures alternate between two lines.
const ROOMY_SLOT: f32 = 36.5;
/// The least span in millivolts, so that noise does not look like imbalance.
const LEAST_SPAN: i32 = 20;

pub(crate) struct CellChart<'a> {
    pub(crate) pack: &'a PackState,
    pub(crate) leads: &'a [Option<Milliohms>],
    pub(crate) flagged_leads: u32,
    pub(crate) balancing: u32,
}

impl CellChart<'_> {
    pub(crate) fn ui(&self, ui: &mut Ui, palette: Palette, height: f32) {
        let (Some(highest), Some(lowest)) =
            (self.pack.reading(Watched::HighestCell), self.pack.reading(Watched::LowestCell))
        else {
            ui.allocate_ui(vec2(ui.available_width(), height), |ui| {
                ui.centered_and_justified(|ui| ui.weak(tr!("No cell voltages.")))
            });
            return;
        };
        let (area, _) = ui.allocate_exact_size(vec2(ui.available_width(), height), Sense::hover());
        let slot = (area.width() - GUTTER) / self.pack.cells.len() as f32;
        let stagger = if slot < ROOMY_SLOT { ROW - 3.0 } else { 0.0 };
        let below = 2.0 * ROW + stagger + if self.leads.is_empty() { 0.0 } else { ROW } + theme::MEDIUM;
        let plot = Rect::from_min_max(area.min + vec2(GUTTER, ROW), area.max - vec2(0.0, below));
        let (floor, ceiling, step) = axis(lowest.value, highest.value);
        let level = |millivolts: i32| {
            plot.bottom() - plot.height() * (millivolts - floor) as f32 / (ceiling - floor) as f32
        };
        let (painter, small) = (ui.painter(), FontId::proportional(11.5));
        let gutter_text = |y, text: &str| {
            painter.text(pos2(area.left(), y), Align2::LEFT_CENTER, text, small.clone(), palette.weak)
        };
        for millivolts in (floor..=ceiling).step_by(step as usize) {
            painter.hline(plot.x_range(), level(millivolts), Stroke::new(1.0, palette.line));
            gutter_text(level(millivolts), &format!("{} V", figure(Some(millivolts), 1000.0, 3)));
        }
        let number_y = plot.bottom() + theme::MEDIUM + ROW / 2.0;
        let (volts_y, lead_y) = (number_y + ROW, number_y + 2.0 * ROW + stagger);
        gutter_text(number_y, tr!("Cell"));
        gutter_text(volts_y, "V");
        if !self.leads.is_empty() {
            gutter_text(lead_y, tr!("Lead mΩ"));
        }

        for ((index, cell), number) in self.pack.cells.iter().enumerate().zip(1..) {
            let centre = plot.left() + slot * (index as f32 + 0.5);
            let text = |y, text: &str, emphasis: Option<Color32>, plain| {
                let font = if emphasis.is_some() { theme::bold(small.size) } else { small.clone() };
                painter.text(pos2(centre, y), Align2::CENTER_CENTER, text, font, emphasis.unwrap_or(plain));
            };
            let extreme = [
                (highest, palette.highest, "▲", tr!("highest")),
                (lowest, palette.danger, "▼", tr!("lowest")),
            ]
            .into_iter()
            .find(|(reading, ..)| reading.number == Some(number) && highest.value != lowest.value);
            let colour = extreme.map(|(_, colour, ..)| colour);
            let half = (slot * 0.33).min(28.0);
            let bar = Rect::from_x_y_ranges(centre - half..=centre + half, level(cell.0)..=plot.bottom());
            painter.rect_filled(
                bar,
                CornerRadius { nw: 3, ne: 3, sw: 0, se: 0 },
                colour.unwrap_or(palette.bar),
            );
            text(bar.top() - ROW / 2.0, extreme.map_or("", |(_, _, mark, _)| mark), colour, palette.weak);
            let is_balancing = self.balancing >> index & 1 == 1;
            if is_balancing {
                painter.circle(
                    pos2(centre, plot.bottom() - 11.0),
                    8.0,
                    palette.card,
                    Stroke::new(1.0, palette.line),
                );
                text(plot.bottom() - 11.0, "B", Some(palette.text), palette.text);
            }
            text(number_y, &number.to_string(), colour, palette.weak);
            let volts = figure(Some(cell.0), 1000.0, 3);
            text(volts_y + stagger * (index % 2) as f32, &volts, colour, palette.text);
            let is_flagged = self.flagged_leads >> index & 1 == 1;
            if is_flagged {
                painter.rect_filled(
                    Rect::from_center_size(pos2(centre, lead_y), vec2(slot.min(48.0), ROW)),
                    4,
                    palette.tint(palette.warning),
                );
            }
            if let Some(lead) = self.leads.get(index) {
                text(
                    lead_y,
                    &figure(lead.map(|lead| lead.0), 1.0, 0),
                    is_flagged.then_some(palette.warning),
                    palette.weak,
                );
            }

            let notes = [
                extreme.map(|(.., name)| name),
                is_balancing.then_some(tr!("balancing")),
                is_flagged.then_some(tr!("lead too resistive")),
            ];
            let description = notes
                .into_iter()
                .flatten()
                .fold(tr!("Cell {number}: {volts} V"), |all, note| format!("{all}, {note}"));
            let column = Rect::from_x_y_ranges(centre - slot / 2.0..=centre + slot / 2.0, area.y_range());
            let response = ui.interact(column, ui.scope_id().with(("cell", number)), Sense::hover());
            response.widget_info(|| WidgetInfo::labeled(Role::Label, true, &description));
            response.on_hover_text_at_pointer(&description);
        }
    }
}

/// The bottom, top and step of an axis in round millivolts that leaves the lowest bar some height.
fn axis(lowest: i32, highest: i32) -> (i32, i32, i32) {
    let span = (highest - lowest).max(LEAST_SPAN);
    let step =
        [10, 20, 50, 100, 200, 500, 1000, 2000].into_iter().find(|step| span <= 3 * step).unwrap_or(20_000);
    let floor = ((lowest - span / 3).div_euclid(step) * step).max(0);
    (floor, ((highest + step - 1).div_euclid(step) * step).max(floor + 2 * step), step)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_axis_holds_every_cell_in_a_few_steps() {
        for (lowest, highest) in [(0, 0), (3300, 3300), (3291, 3304), (3340, 3652), (0, 3397), (0, 65_535)] {
            let (floor, ceiling, step) = super::axis(lowest, highest);
            assert!(
                floor <= lowest && highest <= ceiling && (2..=6).contains(&((ceiling - floor) / step)),
                "{lowest} to {highest}"
            );
        }
    }
}
