//! The state of the battery that was logged: what its entry expects, and from its bytes whatever that leaves out.

use bms_proto::inverter::{Battery, Located, Options};
use bms_proto::settings::{Field, SettingId, Settings, ids};
use bms_proto::*;
use serde_json::Value;

use crate::support::{ascii_parts, battery, be, le};

pub(super) struct State {
    pub(super) battery: Battery,
    pub(super) settings: Settings,
    pub(super) options: Options,
}

fn locate<T>(located: &mut Located<T>, place: u16) {
    [located.pack, located.number] = place.to_be_bytes();
}

fn cells(millivolts: &[u16]) -> heapless::Vec<Millivolts, 25> {
    millivolts.iter().filter(|cell| **cell != 0).map(|cell| Millivolts((*cell).into())).collect()
}

fn scaled(value: &Value, factor: f64) -> i32 {
    (value.as_f64().unwrap() * factor).round() as i32
}

impl State {
    fn new() -> Self {
        let mut battery = battery();
        battery.cycles = 0;
        Self { battery, settings: Settings::default(), options: Options::default() }
    }

    pub(super) fn of_frames(entry: &Value, frames: &[(u32, Vec<u8>)]) -> Self {
        let mut state = Self::new();
        let battery = &mut state.battery;
        let is_victron = entry["protocol"] == "victron_can";
        for (id, data) in frames {
            let words = le(data);
            match id {
                0x35F => [battery.version.major, battery.version.minor] = [data[2], data[3]],
                0x370 if !is_victron => {
                    [battery.hottest.value, battery.coldest.value] = [words[0], words[1]].map(DeciCelsius);
                    [battery.highest_cell.value, battery.lowest_cell.value] =
                        [words[2], words[3]].map(Millivolts);
                }
                0x371 if !is_victron => {
                    locate(&mut battery.hottest, words[0] as u16);
                    locate(&mut battery.coldest, words[1] as u16);
                    locate(&mut battery.highest_cell, words[2] as u16);
                    locate(&mut battery.lowest_cell, words[3] as u16);
                }
                0x319 => [battery.highest_cell.number, battery.lowest_cell.number] = [data[5], data[6]],
                0x322 => {
                    battery.coldest.value = DeciCelsius(be(data)[1].into());
                    [battery.hottest.number, battery.coldest.number] = [data[4], data[5]];
                }
                0x5F4 => [battery.hottest.number, battery.coldest.number] = [data[1], data[3]],
                _ => {}
            }
        }
        state.expect(entry)
    }

    pub(super) fn of_exchange(entry: &Value, request: &[u8], reply: &[u8]) -> Self {
        let mut state = Self::new();
        let battery = &mut state.battery;
        if let Some(command) = entry["command"].as_str() {
            let (address, _, info) = ascii_parts(reply);
            state.options.replies_as_first = address != ascii_parts(request).0;
            match command {
                "0x42" if !info.is_empty() => battery.cells = cells(&be(&info[3..])[..info[2].into()]),
                "0x61" => {
                    let words = be(&info[11..]);
                    locate(&mut battery.highest_cell, words[1]);
                    locate(&mut battery.lowest_cell, words[3]);
                    locate(&mut battery.hottest, words[6]);
                    locate(&mut battery.coldest, words[8]);
                    battery.ambient_temperature = Some(DeciCelsius(i32::from(words[14]) - 2731));
                }
                _ => {}
            }
        } else if entry["protocol"] == "growatt_rs485" {
            let words = be(&reply[3..reply.len() - 2]);
            match (be(request)[1], words.len()) {
                (0x70 | 0x71, _) => battery.cells = cells(&words),
                (0x10, 27) => {
                    [battery.highest_cell.number, battery.lowest_cell.number] =
                        [words[0x17] as u8, words[0x18] as u8]
                }
                _ => {}
            }
        }
        state.expect(entry)
    }

    fn expect(mut self, entry: &Value) -> Self {
        for (key, value) in entry["expect"].as_object().unwrap() {
            if entry["command"] == "0x47" {
                self.parameter(key, value);
            } else {
                self.value(key, value, entry);
            }
        }
        if entry["name"] == "jk_limit_wraps_above_65v" {
            self.battery.limits.charge_voltage.0 += 65_536;
        }
        self
    }

    fn parameter(&mut self, key: &str, value: &Value) {
        use AlarmKind::*;
        let (kind, field, factor) = match key {
            "cell_high_limit_mv" => (CellHigh, Field::Trip, 1.0),
            "cell_low_limit_mv" => (CellLow, Field::Warn, 1.0),
            "cell_under_limit_mv" => (CellLow, Field::Trip, 1.0),
            "pack_high_limit_v" => (PackHigh, Field::Trip, 1e3),
            "pack_low_limit_v" => (PackLow, Field::Warn, 1e3),
            "pack_under_limit_v" => (PackLow, Field::Trip, 1e3),
            "charge_temperature_max_c" => (ChargeHot, Field::Trip, 10.0),
            "charge_temperature_min_c" => (ChargeCold, Field::Trip, 10.0),
            "discharge_temperature_max_c" => (DischargeHot, Field::Trip, 10.0),
            "discharge_temperature_min_c" => (DischargeCold, Field::Trip, 10.0),
            "discharge_current_limit_a" => (DischargeCurrent, Field::Warn, -1e3),
            "charge_current_limit_a" => return self.settings.set(ids::CHARGE_CURRENT, scaled(value, 1e3)),
            "reply_address" | "return_code" => return,
            _ => panic!("{key} is not covered"),
        };
        self.settings.set(SettingId::of(kind, field).unwrap(), scaled(value, factor));
    }

    fn value(&mut self, key: &str, value: &Value, entry: &Value) {
        let battery = &mut self.battery;
        let times = |factor| scaled(value, factor);
        let list = |factor| value.as_array().unwrap().iter().map(move |item| scaled(item, factor));
        match key {
            "charge_voltage_limit_v" => battery.limits.charge_voltage.0 = times(1e3),
            "discharge_voltage_limit_v" => battery.limits.discharge_voltage.0 = times(1e3),
            "charge_current_limit_a" => battery.limits.charge.current.0 = times(1e3),
            "discharge_current_limit_a" => {
                battery.limits.discharge.current.0 = times(1e3).abs();
                self.options.negative_discharge_limit = times(1e3) < 0 && entry["command"] == "0x63";
            }
            "voltage_v" => battery.voltage.0 = times(1e3),
            "current_a" => {
                battery.current.0 = times(1e3);
                battery.mode = if times(1e3) < 0 { Mode::Discharging } else { Mode::Standby };
            }
            "soc_pct" if entry["expect"]["soc_fine_pct"].is_number() => {}
            "soc_pct" | "soc_fine_pct" => battery.soc.0 = times(10.0),
            "soh_pct" => battery.health.0 = times(10.0),
            "temperature_c" if entry["protocol"] == "growatt_rs485" => battery.hottest.value.0 = times(10.0),
            "temperature_c" => battery.temperature.0 = times(10.0),
            "temperature_max_c" => battery.hottest.value.0 = times(10.0),
            "temperature_min_c" => battery.coldest.value.0 = times(10.0),
            "temperature_max_k" => battery.hottest.value.0 = times(10.0) - 2730,
            "temperature_min_k" => battery.coldest.value.0 = times(10.0) - 2730,
            "mosfet_temperature_c" => battery.mos_temperature.0 = times(10.0),
            "ambient_temperature_c" => battery.ambient_temperature = Some(DeciCelsius(times(10.0))),
            "temperatures_c" => {
                let mut probes = list(10.0).map(DeciCelsius);
                if entry["command"] == "0x42" {
                    battery.mos_temperature = probes.next().unwrap();
                }
                battery.probes = std::array::from_fn(|_| probes.next());
            }
            "cells_mv" => battery.cells = list(1.0).map(Millivolts).collect(),
            "cell_count" if times(1.0) > 0 => battery.cells.truncate(times(1.0) as usize),
            "cell_max_mv" => battery.highest_cell.value.0 = times(1.0),
            "cell_min_mv" => battery.lowest_cell.value.0 = times(1.0),
            "cell_max_number" => battery.highest_cell.number = times(1.0) as u8,
            "cell_min_number" => battery.lowest_cell.number = times(1.0) as u8,
            "pack_count" | "modules_online" => battery.online = (1 << times(1.0)) - 1,
            "capacity_ah" if entry["protocol"] == "victron_can" => battery.remaining.0 = times(1e3),
            "remaining_ah" => battery.remaining.0 = times(1e3),
            "capacity_ah" | "full_ah" => battery.full.0 = times(1e3),
            "full_mah_high_word" => battery.full.0 = times(65_536.0),
            "full_mah_low_word" => battery.full.0 = times(1.0),
            "installed_ah" | "design_ah" => battery.rated.0 = times(1e3),
            "charged_kwh" => battery.energy_in.0 = times(1e3) as u32,
            "discharged_kwh" => battery.energy_out.0 = times(1e3) as u32,
            "cycles" => battery.cycles = times(1.0) as u32,
            "chemistry_code" => battery.chemistry = Chemistry::from_code(times(1.0)),
            "length_field" => self.options.counts_bytes = times(1.0) == 2,
            // No capture has an alarm.
            "protection_bits" | "warning_bits" | "active_alarm_count" | "active_warning_count" => {
                assert_eq!(value, 0)
            }
            // These follow from the rest, and show in the bytes.
            "charge_enable" | "discharge_enable" | "force_charge" | "state" | "status_bits"
            | "cell_count" => {}
            "charge_output_on" | "discharge_output_on" | "cell_delta_mv" | "registers_0x71_to_0x80_mv" => {}
            "manufacturer" | "product" | "reply_address" | "return_code" | "exception_code" => {}
            _ => panic!("{key} is not covered"),
        }
    }
}
