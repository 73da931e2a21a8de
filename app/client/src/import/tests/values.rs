//! Units, markers and the current's sign.

use bms_proto::{DeciCelsius, Millivolts, PackState, Permille};

use super::{Bench, cycling, timed};
use crate::import::Sign;
use crate::model::consistency::NO_READING;

const NONE: i32 = NO_READING.0;

#[track_caller]
fn first(bench: Bench, header: &str, row: &str) -> PackState {
    bench.import(&[timed(header, &[row])]).unwrap();
    bench.stored().remove(0).1.pack
}

#[test]
fn markers_blanks_and_rows_of_zeros_are_no_readings_but_one_dead_cell_is() {
    let rows = ["3.3,3.3", "65.535,3.3", "3.3,", "0,0", "0,3.3", "n/a,3.3", "3.3,3.3", "3.3,3.3"];
    let (bench, log) = (Bench::new(), timed("V1,V2", &rows));
    let cells: Vec<_> = bench.rows(&[&log]).into_iter().map(|(.., cells)| cells).collect();
    assert_eq!(cells[1..6], [[NONE, 3300], [3300, NONE], [NONE, NONE], [0, 3300], [NONE, 3300]]);
    bench.notes(&log, "a blank, zeros or a marker: 4.");
    bench.notes(&log, "no numbers: 1. The first is \"n/a\" on line 7");
}

#[test]
fn inputs_that_the_pack_does_not_use_are_left_out() {
    let (header, row) = ("V1,V2,V3,V4,T1,T2", "3300,3301,0,65535,25,-40");
    let pack = first(Bench::new(), header, row);
    assert_eq!(
        (&pack.cells[..], &pack.probes[..]),
        (&[3300, 3301].map(Millivolts)[..], &[Some(DeciCelsius(250))][..])
    );
    Bench::new().notes(&timed(header, &[row]), "after cell 2 never hold a voltage");
}

#[test]
fn the_other_values_are_stored_in_their_units() {
    let pack = first(Bench::new(), "V1,V2,Voltage,SOC,Temp 1 (°F),MOS temp", "3300,3300,6600,0.805,77,31.5");
    assert_eq!((pack.voltage, pack.soc), (Some(Millivolts(6600)), Some(Permille(805))));
    assert_eq!((pack.probes[0], pack.mos_temperature), (Some(DeciCelsius(250)), Some(DeciCelsius(315))));
}

#[test]
fn what_no_pack_can_have_is_left_out_with_a_note() {
    assert_eq!(first(Bench::new(), "V1,V2,Voltage", "3300,3300,660").voltage, None);
    Bench::new().notes(&timed("V1,V2,Voltage", &["3300,3300,660"]), "\"Voltage\" is left out");
    Bench::new().notes(&timed("V1,SOC (%)", &["3.3,50", "3.3,255"]), "no pack can have them: 1.");
}

#[test]
fn a_unit_in_doubt_is_refused_until_it_is_given() {
    Bench::new().refuses(&[timed("V1,T1", &["3.3,77"])], "either °F, or a pack that is very hot");
    assert_eq!(
        first(Bench::correcting("temperature_1_f", "T1"), "V1,T1", "3.3,77").probes,
        [Some(DeciCelsius(250))]
    );
    Bench::new().refuses(&[timed("V1,Current", &["3.3,12500"])], "too much for amps");
    Bench::new().refuses(&[timed("V1,Current", &["3.3,800"])], "either milliamps, or very many amps");
    for (key, milliamps) in [("current_ma", 800), ("current_a", 800_000)] {
        assert_eq!(
            first(Bench::correcting(key, "Current"), "V1,Current", "3.3,800").current.unwrap().0,
            milliamps
        );
    }
    Bench::new().refuses(&[timed("V1", &["330"])], "no cell's voltage in volts or millivolts");
}

#[test]
fn three_digits_after_a_mark_are_thousands_only_in_a_column_of_milli_units() {
    let pack = first(Bench::new(), "Cell 1 (mV),Current (mA)", "\"3,301\",\"-1,250\"");
    assert_eq!((pack.cells[0].0, pack.current.unwrap().0), (3301, -1250));
    let pack = first(Bench::new(), "Cell 1 (mV),Current (A)", "3301,-1.250");
    assert_eq!((pack.cells[0].0, pack.current.unwrap().0), (3301, -1250));

    let late = [vec!["3301,0"; 600], vec!["3301,\"1,250\""]].concat();
    assert_eq!(Bench::new().rows(&[timed("V1,Current (A)", &late)])[600].1, Some(1250));
}

fn unsure() -> Bench {
    let mut bench = Bench::new();
    bench.options.sign = None;
    bench
}

#[test]
fn the_sign_is_found_from_the_voltages() {
    let log = cycling(0..200);
    let reversed = log.replace(",-20,", ",20,").replace(",10,", ",-10,");
    assert_eq!(unsure().read(&[&reversed]).unwrap().sign, Some(Sign::DischargePositive));
    assert_eq!(unsure().rows(&[&log])[0].1, Some(-20_000));
    assert_eq!(unsure().rows(&[&reversed]), unsure().rows(&[&log]));
    Bench::new().notes(&reversed, "the cells' voltages point the other way");
}

#[test]
fn a_sign_that_the_voltages_do_not_show_must_be_given() {
    let (mut bench, log) = (unsure(), [timed("Current,V1", &["5,3.3"; 20])]);
    bench.refuses(&log, "do not tell which way the current flows");
    bench.options.sign = Some(Sign::DischargePositive);
    assert_eq!(bench.rows(&log)[0].1, Some(-5000));
}

#[test]
fn a_current_without_a_sign_takes_it_from_the_other_columns() {
    let currents =
        |log: String| unsure().rows(&[log]).into_iter().map(|row| row.1.unwrap()).collect::<Vec<_>>();
    for [charge, rest, discharge] in
        [["CC_Chg", "Rest", "CC_DChg"], ["C", "R", "D"], ["充电", "静置", "放电"]]
    {
        let rows = [format!("5,{charge},3.3"), format!("0,{rest},3.3"), format!("7,{discharge},3.3")];
        let rows: Vec<_> = rows.iter().cycle().take(9).collect();
        assert_eq!(currents(timed("Current,Status,V1", &rows))[..3], [5000, 0, -7000]);
    }
    assert_eq!(
        currents(timed("Charge current,Discharge current,V1", &["5,0,3.3", "0,7,3.3"])),
        [5000, -7000]
    );
}
