//! The world around the simulated pack.

use bms_client::words::{Scale, translate};
use bms_client::{Demo, tr, tr_later};
use bms_proto::settings::PinFunction;
use bms_sim::{ChargerKind, Conditions, Fault, Sensors};
use eframe::egui::{Align, CollapsingHeader, ComboBox, Layout, Slider, TextWrapMode, Ui};

use crate::window::theme::strong;
use crate::window::widgets;

const CHARGERS: [(ChargerKind, &str, &str); 3] = [
    (ChargerKind::Plain, tr_later!("Plain charger"), tr_later!("Pays no heed to the board")),
    (
        ChargerKind::Switched,
        tr_later!("Switched charger"),
        tr_later!("Runs while the charger-enable output is on"),
    ),
    (
        ChargerKind::Inverter,
        tr_later!("Inverter"),
        tr_later!("Keeps to the board's limits, ten seconds late"),
    ),
];

const SENSORS: [(Sensors, &str, &str); 3] = [
    (Sensors::EXACT, tr_later!("Exact sensors"), tr_later!("As after a calibration")),
    (
        Sensors::TYPICAL,
        tr_later!("Typical sensors"),
        tr_later!("The current's zero is 0.7 A off, and the port 0.7 %"),
    ),
    (
        Sensors::WORST,
        tr_later!("Worst sensors"),
        tr_later!("The current's zero is up to 2 A off, and the port 2 %"),
    ),
];

/// True while it shows the pins, whose functions are `None` until the settings have been read.
pub(super) fn ui(
    ui: &mut Ui,
    conditions: &mut Conditions,
    demo: &Demo,
    pins: Option<&[(PinFunction, bool)]>,
) -> bool {
    let packs = demo.packs();
    if packs > 1 {
        section(ui, tr!("Packs of the bank"), true, |ui| bank(ui, conditions, packs));
    }
    section(ui, tr!("Load and charger"), true, |ui| power(ui, conditions));
    section(ui, tr!("Air and time"), false, |ui| air_and_time(ui, conditions));
    section(ui, tr!("An imperfect board"), false, |ui| imperfections(ui, conditions, demo));
    let shows_pins = section(ui, tr!("Input pins"), false, |ui| match pins {
        Some(pins) => inputs(ui, conditions, pins),
        None => drop(widgets::caption(ui, tr!("Waiting for the board's settings…"))),
    });
    section(ui, tr!("A rough line"), false, |ui| {
        faults(ui, conditions, Fault::ROUGH.iter().map(|(_, fault)| *fault).chain([Fault::AdapterUnplugged]));
    });
    section(ui, tr!("Faults"), true, |ui| {
        faults(ui, conditions, Fault::OF_PACK.iter().copied().chain([Fault::CablePulled]));
    });
    shows_pins
}

/// True while it is open.
fn section(ui: &mut Ui, title: &str, starts_open: bool, content: impl FnOnce(&mut Ui)) -> bool {
    CollapsingHeader::new(strong(title, 14.0))
        .default_open(starts_open)
        .show_unindented(ui, content)
        .body_returned
        .is_some()
}

fn bank(ui: &mut Ui, conditions: &mut Conditions, packs: u8) {
    let name = |address: u8| tr!("Faults go to pack {address}");
    let list = ComboBox::from_id_salt("faulty").width(ui.available_width());
    let list = list.selected_text(name(conditions.faulty_pack)).show_ui(ui, |ui| {
        for address in 0..packs {
            ui.selectable_value(&mut conditions.faulty_pack, address, name(address));
        }
    });
    widgets::name(&list.response, tr!("Faulty pack"));
    widgets::caption(ui, tr!("Unplugged from the bus"));
    for first in (0..packs).step_by(4) {
        ui.columns(4, |columns| {
            for (ui, address) in columns.iter_mut().zip(first..packs) {
                ui.style_mut().wrap_mode = Some(TextWrapMode::Extend);
                let mut is_unplugged = conditions.unplugged_packs >> address & 1 == 1;
                let tick = ui.checkbox(&mut is_unplugged, address.to_string());
                widgets::name(&tick, &tr!("Unplug pack {address}"));
                conditions.unplugged_packs ^= u16::from(tick.changed()) << address;
            }
        });
    }
}

fn power(ui: &mut Ui, conditions: &mut Conditions) {
    for (name, current, most) in
        [(tr!("Load"), &mut conditions.load, 300), (tr!("Charger"), &mut conditions.charger, 150)]
    {
        let mut amps = current.0 / 1000;
        if slider(ui, name, &format!("{amps} A"), Slider::new(&mut amps, 0..=most)) {
            (current.0, conditions.cycling) = (amps * 1000, false);
        }
    }
    choice(ui, tr!("Kind of charger"), &mut conditions.charger_kind, &CHARGERS);
    ui.checkbox(&mut conditions.cycling, tr!("Take turns"));
}

fn imperfections(ui: &mut Ui, conditions: &mut Conditions, demo: &Demo) {
    choice(ui, tr!("Kind of sensors"), &mut conditions.sensors, &SENSORS);
    let mut percent = conditions.ripple.0 / 10;
    if slider(ui, tr!("Ripple"), &format!("{percent} %"), Slider::new(&mut percent, 0..=60)) {
        conditions.ripple.0 = percent * 10;
    }
    if ui.button(tr!("Watchdog reset")).clicked() {
        demo.reset();
    }
}

/// Each option has its name and its help.
fn choice<T: Copy + PartialEq>(
    ui: &mut Ui,
    name: &str,
    value: &mut T,
    options: &[(T, &'static str, &'static str)],
) {
    let chosen = options.iter().find(|(option, ..)| option == value);
    let list = ComboBox::from_id_salt(name)
        .width(ui.available_width())
        .selected_text(chosen.map_or("", |(_, name, _)| translate(name)))
        .show_ui(ui, |ui| {
            for &(option, name, help) in options {
                ui.selectable_value(value, option, translate(name)).on_hover_text(translate(help));
            }
        });
    widgets::name(&list.response, name);
}

fn air_and_time(ui: &mut Ui, conditions: &mut Conditions) {
    let scale = Scale::current();
    let degrees = format!("{:.0} {}", scale.degrees((conditions.temperature.0 / 10).into()), scale.symbol());
    let humidity = format!("{} %", conditions.humidity.0 / 10);
    for (name, tenths, range, value) in [
        (tr!("Temperature"), &mut conditions.temperature.0, -30..=70, degrees),
        (tr!("Humidity"), &mut conditions.humidity.0, 0..=100, humidity),
    ] {
        let mut whole = *tenths / 10;
        if slider(ui, name, &value, Slider::new(&mut whole, range)) {
            *tenths = whole * 10;
        }
    }
    let speed = format!("{}×", conditions.speed);
    slider(ui, tr!("Speed"), &speed, Slider::new(&mut conditions.speed, 1..=300).logarithmic(true));
}

/// A tick asserts the input, whichever way its pin is wired.
fn inputs(ui: &mut Ui, conditions: &mut Conditions, pins: &[(PinFunction, bool)]) {
    let mut inputs = (pins.iter().enumerate())
        .filter(|(_, (function, _))| *function != PinFunction::None && !function.is_output())
        .peekable();
    if inputs.peek().is_none() {
        widgets::caption(ui, tr!("No pin is an input. Give one a function under Settings, Pins."));
    }
    for (index, (function, inverted)) in inputs {
        let mut asserted = (conditions.grounded_pins >> index & 1 == 1) != *inverted;
        if ui.checkbox(&mut asserted, format!("{}: {}", index + 1, translate(function.label()))).changed() {
            conditions.grounded_pins ^= 1 << index;
        }
    }
}

fn faults(ui: &mut Ui, conditions: &mut Conditions, faults: impl Iterator<Item = Fault>) {
    for fault in faults {
        let mut present = conditions.has(fault);
        ui.checkbox(&mut present, translate(fault.label()));
        conditions.set(fault, present);
    }
}

fn slider(ui: &mut Ui, name: &str, value: &str, slider: Slider<'_>) -> bool {
    let label = ui.horizontal(|ui| {
        let label = ui.label(name);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| ui.label(strong(value, 14.0)));
        label
    });
    ui.add(slider.show_value(false)).labelled_by(label.inner.id).changed()
}
