//! The messages by which Home Assistant learns of a pack's values.

use std::collections::BTreeMap;

use bms_proto::AlarmKind;
use serde::Serialize;
use serde_json::Value;

use super::connection::topic;
use crate::Sample;
use crate::words::translate;
use crate::{tr, tr_later};

/// Home Assistant's device class and unit, what our number is divided by, and the decimals that are measured.
#[derive(Clone, Copy)]
struct Quantity(Option<&'static str>, Option<&'static str>, u32, u8);

const CELL_VOLTS: Quantity = Quantity(Some("voltage"), Some("V"), 1000, 3);
const CELSIUS: Quantity = Quantity(Some("temperature"), Some("°C"), 1, 1);
const AMP_HOURS: Quantity = Quantity(None, Some("Ah"), 1000, 1);

#[rustfmt::skip]
const NUMBERS: [(&str, &str, Quantity); 9] = [
    ("pack_mv", tr_later!("Voltage"), Quantity(Some("voltage"), Some("V"), 1000, 2)),
    ("current_ma", tr_later!("Current"), Quantity(Some("current"), Some("A"), 1000, 1)),
    ("soc_percent", tr_later!("Charge state"), Quantity(Some("battery"), Some("%"), 1, 0)),
    ("soh_percent", tr_later!("Health"), Quantity(None, Some("%"), 1, 0)),
    ("remaining_mah", tr_later!("Remaining"), AMP_HOURS),
    ("full_mah", tr_later!("Capacity"), AMP_HOURS),
    ("cycles", tr_later!("Cycles"), Quantity(None, None, 1, 0)),
    ("mos_temperature_c", tr_later!("MOSFET temperature"), CELSIUS),
    ("ambient_temperature_c", tr_later!("Ambient temperature"), CELSIUS),
];
const FLAGS: [(&str, &str); 3] = [
    ("charge_mos_on", tr_later!("Charge MOSFET")),
    ("discharge_mos_on", tr_later!("Discharge MOSFET")),
    ("balancing", tr_later!("Balancing")),
];

/// What differs between a pack's entities. Each template gives `None` for a value that is missing, which Home
/// Assistant shows as unknown.
#[derive(Clone, Default, PartialEq, Serialize)]
struct Entity {
    #[serde(skip)]
    is_binary: bool,
    name: String,
    value_template: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    device_class: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unit_of_measurement: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    state_class: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    suggested_display_precision: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    entity_category: Option<&'static str>,
}

impl Entity {
    fn number(
        name: &str,
        value: &str,
        is_there: &str,
        Quantity(device_class, unit, divisor, decimals): Quantity,
    ) -> Self {
        let scaled = if divisor == 1 { value.into() } else { format!("({value}) / {divisor}") };
        Self {
            name: name.into(),
            value_template: format!("{{{{ {scaled} if {is_there} else None }}}}"),
            device_class,
            unit_of_measurement: unit,
            state_class: Some("measurement"),
            suggested_display_precision: Some(decimals),
            ..Self::default()
        }
    }

    /// One at this path into the state.
    fn value(name: &str, path: &str, quantity: Quantity) -> Self {
        Self::number(name, &format!("value_json.{path}"), &format!("value_json.{path} is number"), quantity)
    }

    fn flag(name: &str, key: &str, is_on: &str) -> Self {
        let template = format!("{{{{ None if value_json.{key} is none else 'ON' if {is_on} else 'OFF' }}}}");
        Self { is_binary: true, name: name.into(), value_template: template, ..Self::default() }
    }
}

#[derive(Clone, Default, PartialEq, Serialize)]
struct Device {
    identifiers: [String; 1],
    name: String,
    manufacturer: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    model: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sw_version: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    serial_number: Option<String>,
}

#[derive(Serialize)]
struct Message<'a> {
    #[serde(flatten)]
    entity: &'a Entity,
    unique_id: String,
    state_topic: String,
    availability_topic: String,
    device: &'a Device,
}

/// All that a pack has ever given, by id. A value that one sample lacks keeps its entity.
#[derive(Default)]
pub(super) struct Entities {
    known: BTreeMap<String, Entity>,
    device: Device,
}

impl Entities {
    /// Every topic with its message, if this sample adds to them or changes them. `values` is its JSON.
    pub(super) fn update(
        &mut self,
        name: &str,
        sample: &Sample,
        values: &Value,
    ) -> Option<Vec<(String, String)>> {
        let (identity, before) = (&sample.identity, self.known.len());
        let text = |text: Option<&str>| text.map(String::from);
        let device = Device {
            identifiers: [format!("cellwright_{name}")],
            name: name.into(),
            manufacturer: sample.protocol.to_string(),
            model: text(identity.model.as_deref()),
            sw_version: text(identity.firmware.as_deref()),
            serial_number: text(identity.serial.as_deref()),
        };
        self.add(values);
        if std::mem::replace(&mut self.device, device) == self.device && self.known.len() == before {
            return None;
        }
        let message = |(id, entity): (&String, &Entity)| {
            let component = if entity.is_binary { "binary_sensor" } else { "sensor" };
            let message = Message {
                entity,
                unique_id: format!("cellwright_{name}_{id}"),
                state_topic: topic(name, "state"),
                availability_topic: topic(name, "availability"),
                device: &self.device,
            };
            (
                format!("homeassistant/{component}/cellwright_{name}/{id}/config"),
                serde_json::to_string(&message).unwrap_or_default(),
            )
        };
        Some(self.known.iter().map(message).collect())
    }

    fn add(&mut self, values: &Value) {
        let mut add = |id: &str, entity: &dyn Fn() -> Entity| {
            if !self.known.contains_key(id) {
                self.known.insert(id.into(), entity());
            }
        };
        let has = |key: &str| !values[key].is_null();
        let listed = |key: &str| {
            (0..)
                .zip(values[key].as_array().into_iter().flatten())
                .filter(|(_, value)| !value.is_null())
                .map(|(index, _)| (index, index + 1))
        };
        add("summary", &|| Entity {
            name: tr!("Summary").into(),
            // A state has at most 255 characters.
            value_template: "{{ value_json.summary[:255] }}".into(),
            ..Entity::default()
        });
        for (key, name, quantity) in NUMBERS.into_iter().filter(|(key, ..)| has(key)) {
            add(key, &|| Entity::value(translate(name), key, quantity));
        }
        for (key, name) in FLAGS.into_iter().filter(|(key, _)| has(key)) {
            add(key, &|| Entity::flag(translate(name), key, &format!("value_json.{key}")));
        }
        if has("pack_mv") && has("current_ma") {
            let is_there = "value_json.pack_mv is number and value_json.current_ma is number";
            let watts = Quantity(Some("power"), Some("W"), 1_000_000, 0);
            add("power", &|| {
                Entity::number(tr!("Power"), "value_json.pack_mv * value_json.current_ma", is_there, watts)
            });
        }
        for (index, number) in listed("cell_mv") {
            add(&format!("cell_{number:02}"), &|| {
                Entity::value(&tr!("Cell {number}"), &format!("cell_mv[{index}]"), CELL_VOLTS)
            });
            let (spread, millivolts) = (
                "value_json.cell_mv | max - value_json.cell_mv | min",
                Quantity(Some("voltage"), Some("mV"), 1, 0),
            );
            add("cell_spread", &|| {
                Entity::number(tr!("Cell spread"), spread, "value_json.cell_mv", millivolts)
            });
        }
        for (index, number) in listed("temperatures_c") {
            add(&format!("probe_{number}"), &|| {
                Entity::value(&tr!("Probe {number}"), &format!("temperatures_c[{index}]"), CELSIUS)
            });
        }
        if has("alarms") {
            let problem = |name: &str, is_on: &str| Entity {
                device_class: Some("problem"),
                ..Entity::flag(name, "alarms", is_on)
            };
            add("alarm", &|| problem(tr!("Any alarm"), "value_json.alarms"));
            for kind in AlarmKind::ALL {
                let alarm =
                    || problem(translate(kind.label()), &format!("'{}' in value_json.alarms", kind.key()));
                add(&format!("alarm_{}", kind.key()), &|| Entity {
                    entity_category: Some("diagnostic"),
                    ..alarm()
                });
            }
        }
    }
}
