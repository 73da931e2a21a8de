//! `statistics` and `panel`.

use anyhow::Result;
use bms_client::{explain, json};
use bms_proto::settings::{PinFunction, Settings};

use crate::json::{Panel, Pin};
use crate::output::{print_json, print_rows};
use crate::session::Options;

pub(crate) fn statistics(options: &Options) -> Result<()> {
    let statistics = options.connect()?.statistics()?;
    options.answer_rows(json::statistics(&statistics), &explain::statistics_rows(&statistics))
}

pub(crate) fn panel(options: &Options) -> Result<()> {
    let mut board = options.connect()?;
    let (display, sheet) = (board.display()?, board.settings()?);
    let activity = board.sample()?.snapshot.activity.ok_or(bms_client::Error::StoppedAnswering)?;
    let pins = (0..Settings::PINS).map(|index| {
        let function = sheet
            .entry(&format!("pin_{}.function", index + 1))
            .and_then(|entry| PinFunction::from_code(entry.value));
        (index + 1, function, activity.active_pins >> index & 1 == 1)
    });
    let names = ["run", "alarm", "gauge_1", "gauge_2", "gauge_3", "gauge_4"];
    let leds: Vec<_> = names.into_iter().zip(activity.leds.to_array()).collect();
    if options.json {
        return print_json(Panel::of(&display, &leds, pins.map(Pin::of).collect()));
    }
    let edge = format!("+{}+", "-".repeat(bms_proto::Display::COLUMNS));
    say!("{edge}")?;
    display.lines().try_for_each(|line| say!("|{line}|"))?;
    say!("{edge}\n")?;
    let mut rows: Vec<_> = leds
        .iter()
        .map(|(name, blink)| (format!("LED {}", name.replace('_', " ")), blink.label().to_owned()))
        .collect();
    rows.extend(pins.map(|(pin, function, active)| {
        let state = match function {
            Some(PinFunction::None) => "",
            _ if active => ": active",
            _ => ": inactive",
        };
        (format!("Pin {pin}"), format!("{}{state}", function.map_or("Unknown function", PinFunction::label)))
    }));
    print_rows(&rows)
}
