//! Which column is taken for what.

use super::{Bench, timed};
use crate::import::header::meaning;
use crate::import::{Column, columns, parse_cells};

fn key(header: &str) -> String {
    meaning(header).map_or(Column::IGNORE.into(), |meaning| meaning.role.key(meaning.unit))
}

#[test]
fn usual_headers_are_understood() {
    let table = [
        ("cell_3", "Cell 3|V_3|V3|cell03|CellVolt3|Cell Voltage A3|VCell3|U3|CP3|Zelle 3|Voltage 3"),
        ("cell_3", "单体电压3|单体3|电芯3电压|3号单体电压|第3节电压|电池电压3|第3串"),
        ("cell_3", "sensor.jk_pb2a16s20p_cell_voltage_3|bms_2_cell_3_voltage|bat_caravan_cell_voltages_3"),
        ("cell_3_v", "Cell 3 (V)|Cell3[V]|Aux_Voltage_3(V)|cell_3_v|单体电压3(V)"),
        ("cell_3_mv", "Cell 3 (mV)|cell_3_mv|Cell3 Voltage/mV|单体3（mV）"),
        ("current", "Current|Amps|I|BMSBatteryCurrent|电流|总电流|sensor.jk_bms_soc_current"),
        ("current_a", "Current (A)|I/A|Strom [A]|电流(A)"),
        ("current_ma", "current_ma|I (mA)"),
        ("charge_current", "Charging current|充电电流"),
        ("pack_voltage", "Voltage|Total voltage|PackVoltage|总电压|总压"),
        ("soc", "SOC|RSOC|vehBMSPackSOC|State of charge|电量"),
        (
            "temperature_2",
            "T2|T_2|Temp 2|NTC2|Tcell2|Temperature A2|温度2|Cell 2 temp|sensor.jk_temperature_sensor_2",
        ),
        ("temperature_2_f", "Temp 2 (°F)|temperature_2_f"),
        ("mos_temperature", "MOS Temp|MOS温度|sensor.jk_bms_power_tube_temperature"),
        ("time", "Time|Timestamp|Date Time|tboxTime|时间|采集时间"),
        ("time_s", "Test Time (s)|t/s|seconds"),
    ];
    let headers =
        table.iter().flat_map(|(meant, headers)| headers.split('|').map(move |header| (header, *meant)));
    let wrong: Vec<_> =
        headers.filter(|(header, meant)| key(header) != *meant).map(|it| (it, key(it.0))).collect();
    assert_eq!(wrong, []);
}

#[test]
fn what_is_derived_a_setting_or_of_another_device_is_not_taken() {
    let headers = "Max cell voltage|Min Cell (V)|Average cell voltage|Delta cell voltage|Cell count|Max voltage cell no|\
                   Cell 3 resistance|CellRes3|Cell 3 (mΩ)|Cell 3 balancing|Cell 3 SOC|Charge current limit|Max current|\
                   Charge voltage|Motor current|Inverter temperature|PV voltage|Aux battery voltage|Heating current|Amp-Hours|Power|Cycle|\
                   Loop Counter #1|User Variable #3|Remaining capacity|最高单体电压|最低单体电压编号|压差|单体内阻3|\
                   电机电流|加热电流|过压保护|循环次数";
    let taken: Vec<_> = headers.split('|').filter(|header| key(header) != Column::IGNORE).collect();
    assert_eq!(taken, [""; 0]);
}

#[test]
fn every_offered_key_means_itself() {
    for offered in Column::keys(40) {
        assert_eq!(key(&offered), offered);
    }
}

#[test]
fn rival_columns_are_refused_until_one_is_chosen() {
    let log = [timed("Current 1,Current 2,V1", &["1,2,3.3"])];
    Bench::new().refuses(&log, "The current could be any of \"Current 1\", \"Current 2\"");
    assert_eq!(Bench::correcting("current", "current 2").rows(&log), [(0, Some(2000), vec![3300])]);

    let log = [timed("bms1_cell_1,bms1_cell_2,bms2_cell_1,bms2_cell_2", &["3.1,3.2,3.3,3.4"])];
    Bench::new().refuses(&log, "The cells could be in any of");
    assert_eq!(Bench::correcting("cell_*", "bms2_cell_*").rows(&log), [(0, None, vec![3300, 3400])]);
}

#[test]
fn unknown_headers_are_listed_and_can_be_corrected() {
    let log = [timed("Channel 0,Channel 1", &["3.1,3.2"])];
    let bench = Bench::new();
    bench.refuses(&log, "No column is headed like a cell's voltage");
    let listed = columns(&bench.files(&log), &bench.options).unwrap();
    let listed: Vec<_> = listed[1..].iter().map(|it| [&it.header, &it.example, &it.key]).collect();
    assert_eq!(listed, [["Channel 0", "3.1", "ignore"], ["Channel 1", "3.2", "ignore"]]);

    assert_eq!(Bench::correcting("cell_*", "Channel *").rows(&log), [(0, None, vec![3100, 3200])]);
    Bench::correcting("cell_1", "Chanel 0").refuses(&log, "No column is called \"Chanel 0\"");
    Bench::correcting("sell_1", "Channel 0").refuses(&log, "\"sell_1\" is no key");
}

#[test]
fn cells_go_by_their_numbers_and_none_may_be_missing() {
    assert_eq!(Bench::new().rows(&[timed("V2,V3,V1", &["3.2,3.3,3.1"])])[0].2, [3100, 3200, 3300]);
    Bench::new().refuses(&[timed("V1,V3", &["3.1,3.3"])], "No column is found for cell 2");
}

#[test]
fn of_more_than_32_cells_a_range_is_chosen() {
    let joined = |text: fn(i32) -> String| (1..=96).map(text).collect::<Vec<_>>().join(",");
    let log = timed(&joined(|cell| format!("V_{cell}")), &[joined(|cell| (3600 + cell).to_string())]);
    let mut bench = Bench::new();
    bench.refuses(&[&log], "The log has cells 1 to 96");
    bench.options.cells = parse_cells("33-64").ok();
    assert_eq!(bench.rows(&[&log])[0].2, Vec::from_iter(3633..=3664));
    bench.notes(&log, "Cell 1 here is cell 33 of the log.");
    bench.options.cells = parse_cells("1-32").ok();
    bench.refuses(&[&log], "holds another range of cells");
}
