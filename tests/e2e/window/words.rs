//! The window in Chinese and in Fahrenheit.

use bms_client::words::{Language, Preferences, Scale, translate};
use bms_client::{Board, DataDir, Demo, Port, Target};
use cellwright::Window;
use egui_kittest::kittest::{NodeT, Queryable};

use super::{User, demo};
use crate::support::value;

/// Names of makes, protocols and units, which are the same in Chinese.
const NAMES: &str = "Cellwright Seplos Modbus English App Pylon Pylontech Elcon Voltronic kbit min cwfw xlsx Excel demo tcp \
     modbus ble";

impl User {
    /// Opens a page by its English name, waits for the translation of `text`, and finds no English word on it.
    #[track_caller]
    fn reads_in_chinese(&mut self, page: &str, text: &str) {
        self.clicks(translate(page));
        self.sees(translate(text));
        self.sees_no_english();
    }

    #[track_caller]
    pub(super) fn sees_no_english(&self) {
        let is_english = |word: &str| {
            word.chars().filter(char::is_ascii_lowercase).count() >= 3
                && !NAMES.split(' ').any(|name| name == word)
        };
        let nodes = self.0.root().children_recursive();
        let english: Vec<_> = nodes
            .flat_map(|node| [node.accesskit_node().label(), node.accesskit_node().value()])
            .flatten()
            // The board's own display, name and model, and the computer's ports, are shown as they are.
            .filter(|text| {
                !["显示屏（", "Cellwright simulator", "/dev/"].iter().any(|part| text.contains(part))
            })
            .filter(|text| text.split(|letter: char| !letter.is_ascii_alphabetic()).any(is_english))
            .collect();
        assert_eq!(english, [""; 0]);
    }

    fn field(&self, label: &str) -> String {
        self.0.get_by_label(label).value().unwrap()
    }
}

#[test]
fn every_screen_switches_to_chinese_while_connected() {
    let mut user = User::with_demo();
    user.clicks("Settings");
    user.clicks("LFP");
    user.applies();
    user.clicks("Overview");
    user.clicks("Overcharge a cell");
    user.sees("Charging blocked");

    user.clicks("中文");
    let sentence = user.sees("禁止充电：第 7 节电芯电压为 3.6");
    assert!(sentence.contains(" V，高于 3.600 V。低于 3.400 V 后恢复"), "{sentence}");
    for (screen, text) in [
        ("Overview", "Temperatures"),
        ("Board", "Last reset"),
        ("Control", "Latched faults"),
        ("History", "单体过压，保护触发"),
        ("Bank", "Packs answering"),
        ("Inverter", "Charge to"),
        ("Firmware", "the public demo key"),
        ("Journal", "参数："),
        ("Bus", "从站 1"),
        ("Settings", "Cells in series"),
        ("Calibration", "Voltage gain"),
        ("Outputs", "Buzzer source"),
        ("Disconnect", "Connect to a board"),
    ] {
        user.reads_in_chinese(screen, text);
    }
    user.clicks("English");
    user.sees("Connect to a board");
}

#[test]
fn the_pages_of_a_bank_are_in_chinese() {
    let mut user = User::beside(&Demo::bank(2).unwrap());
    user.sees("Packs answering");
    user.clicks("中文");
    for (page, text) in [
        ("Settings that differ", "Read again"),
        ("Apply a profile", "Take the settings from"),
        ("Upgrade all", "Cellwright simulator"),
    ] {
        user.reads_in_chinese(page, text);
    }
}

#[test]
fn a_temperature_typed_in_fahrenheit_is_shown_as_it_will_be_written() {
    const TRIP: &str = "Too cold to charge: trip";
    let demo = demo();
    let mut user = User::beside(&demo);
    user.sees("No faults.");
    user.clicks("°F");
    user.sees(" °F");
    assert_eq!(user.text_containing(" °C"), None);

    user.clicks("Settings");
    user.types(TRIP, "20");
    user.sees("will be written as 19.94 °F");
    user.clicks("°C");
    assert_eq!(user.field(TRIP), "-6.7");
    user.clicks("°F");
    user.applies();
    assert_eq!(user.field(TRIP), "19.94");

    user.clicks("Disconnect");
    let mut board = Board::connect(&Target::new(Port::Demo(demo))).unwrap();
    assert_eq!(value(&mut board, "charge_cold.trip_c"), -67);
}

#[test]
fn an_output_that_follows_a_temperature_takes_fahrenheit_too() {
    let demo = demo();
    let mut user = User::beside(&demo);
    user.sees("No faults.");
    for label in ["°F", "Settings", "Outputs", "Outputs: buzzer source", "Hot cells"] {
        user.clicks(label);
    }
    user.types("Outputs: buzzer on at", "122");
    user.types("Outputs: buzzer off at", "104");
    user.applies();
    assert_eq!(user.field("Outputs: buzzer on at"), "122");
    user.clicks("°C");
    assert_eq!([user.field("Outputs: buzzer on at"), user.field("Outputs: buzzer off at")], ["50", "40"]);
}

#[test]
fn another_makers_details_and_refusals_are_in_chinese() {
    let board = crate::vendors::seplos(0x20, true);
    let mut user = User::opens(Some(Port::Serial(board.port.clone())), None);
    user.sees("More from this board");
    user.clicks("中文");
    user.sees(translate("Status flags"));
    user.reads_in_chinese("Control", "Seplos firmware refuses the command for its charge switch.");
}

#[test]
fn the_users_choice_outlasts_the_window_and_overrules_the_locale() {
    let mut user = User::opens(None, None);
    user.clicks("Light");
    assert_eq!(user.0.ctx.theme(), eframe::egui::Theme::Light);
    user.clicks("中文");
    let data = DataDir::new(Some(user.1.path().into()));
    let _next = Window::new(&user.0.ctx, None, data)
        .with_first_preferences(Preferences::new(Language::English, Scale::Fahrenheit));
    let Preferences { language, scale, is_dark, .. } = Preferences::current();
    assert_eq!((language, scale, is_dark), (Language::Chinese, Scale::Celsius, Some(false)));
}
