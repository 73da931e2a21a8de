//! Dates, clocks and elapsed time.

use super::{Bench, START_MS, cycling};
use crate::import::DateOrder;

const DAY_MS: i64 = 86_400_000;

fn log(header: &str, times: &[&str]) -> String {
    let lines = times.iter().enumerate().map(|(index, time)| format!("{time};{}\n", 3300 + index));
    format!("{header};Cell 1\n") + &lines.collect::<String>()
}

#[test]
fn usual_spellings_give_the_same_moment() {
    for time in [
        "2026-03-14 14:05:00",
        "2026/3/14 14:05",
        "2026.03.14 14:05:00",
        "2026-03-14T14:05:00.000Z",
        "2026-03-14T22:05:00+08:00",
        "2026-03-14 09:05:00 -0500",
        "2026-03-14_14-05-00",
        "20260314140500",
        "20260314 140500",
        "14.03.2026 14:05:00",
        "14.03.26 14:05",
        "14/03/2026 14:05:00",
        "3/14/2026 2:05:00 PM",
        "03/14/26 14:05",
        "14-Mar-2026 14:05:00",
        "Sat Mar 14 14:05:00 2026",
        "14/Mar/2026:14:05:00",
        "March 14, 2026 2:05 pm",
        "2026年3月14日 14时05分00秒",
        "2026/3/14 下午2:05:00",
        "1773497100",
        "1773497100000",
        "46095.58680555556",
    ] {
        assert_eq!(Bench::new().times(&log("Time", &[time])), [0], "{time}");
    }
    assert_eq!(
        Bench::new().times(&log("Date;Time", &["2026-03-14;14:05:00", "2026-03-15;14:05:00"])),
        [0, DAY_MS]
    );
}

#[test]
fn six_digits_beside_a_date_are_a_time_of_day() {
    assert_eq!(Bench::new().times(&log("Date;Time", &["20260314;140500", "20260314;140600"])), [0, 60_000]);
}

#[test]
fn a_date_with_two_readings_is_refused_until_the_order_is_given() {
    for (time, order) in [
        ("03/04/2026 14:05", DateOrder::MonthFirst),
        ("04/03/2026 14:05", DateOrder::DayFirst),
        ("26-03-04 14:05", DateOrder::YearFirst),
    ] {
        let mut bench = Bench::new();
        bench.refuses(&[log("Time", &[time])], "does not show the order of day, month and year");
        bench.options.date_order = Some(order);
        assert_eq!(bench.times(&log("Time", &[time])), [-10 * DAY_MS]);
    }
}

#[test]
fn a_date_without_a_year_is_refused() {
    Bench::new().refuses(&[log("Time;SOC", &["03-14 14:05:00;80"])], "no column holds the time");
}

#[test]
fn the_day_is_the_number_that_changes() {
    for times in [
        ["03/04/2026 14:05", "03/05/2026 14:05"],
        ["04/03/2026 14:05", "05/03/2026 14:05"],
        ["26-03-04 14:05", "26-03-05 14:05"],
    ] {
        assert_eq!(Bench::new().times(&log("Time", &times)), [-10 * DAY_MS, -9 * DAY_MS], "{times:?}");
    }
}

#[test]
fn elapsed_time_counts_from_the_start_in_the_unit_of_its_header() {
    for (header, times) in [
        ("Time", ["0", "90"]),
        ("Time (ms)", ["0", "90000"]),
        ("Time (min)", ["0", "1.5"]),
        ("Test time", ["00:00:00", "00:01:30"]),
        ("Time", ["14:05:00", "14:06:30"]),
    ] {
        let mut bench = Bench::new();
        bench.notes(&log(header, &times), "placed at 2000-01-01");
        bench.options.start_ms = Some(START_MS);
        assert_eq!(bench.times(&log(header, &times)), [0, 90_000], "{times:?}");
    }
}

#[test]
fn a_long_uptime_in_milliseconds_is_not_taken_for_unix_seconds() {
    let times = Bench::new().times(&log("millis", &["1000000000", "1000000500"]));
    assert_eq!(times[1] - times[0], 500);
}

#[test]
fn a_time_of_day_passes_midnight_and_a_timer_that_restarts_is_refused() {
    let times = Bench::new().times(&log("Time", &["23:59:50", "00:00:10"]));
    assert_eq!(times[1] - times[0], 20_000);
    Bench::new()
        .refuses(&[log("Time", &["0", "10", "20", "0", "10"])], "its elapsed time goes back near line 5");
}

#[test]
fn a_unix_time_that_a_spreadsheet_has_rounded_is_not_used() {
    let rows = ["2026-03-14 14:05:00;1.7735E+12", "2026-03-14 14:05:10;1.7735E+12"];
    assert_eq!(Bench::new().times(&log("time;unix_ms", &rows)), [0, 10_000]);
}

#[test]
fn local_times_follow_the_zone_through_its_clock_changes() {
    let in_berlin = || {
        let mut bench = Bench::new();
        bench.options.zone = jiff::tz::TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        bench
    };
    assert_eq!(in_berlin().times(&log("Time", &["2026-03-14 15:05"])), [0]);
    let times =
        in_berlin().times(&log("Time", &["2026-10-25 02:50", "2026-10-25 02:00", "2026-10-25 02:10"]));
    assert_eq!([times[1] - times[0], times[2] - times[1]], [600_000; 2]);
    in_berlin().refuses(&[log("Time", &["2026-03-29 02:30"])], "which a clock change skips");
}

#[test]
fn rows_in_any_order_are_stored_by_their_times() {
    let sorted = Bench::new().rows(&[cycling(0..1000)]);
    assert_eq!(Bench::new().rows(&[cycling((0..1000).rev())]), sorted);
    assert_eq!(Bench::new().rows(&[cycling((0..1000).map(|row| row * 377 % 1000))]), sorted);
    assert_eq!(Bench::new().rows(&[cycling(500..1000), cycling(0..500)]), sorted);
}

#[test]
fn rows_of_one_minute_are_all_kept_and_that_is_said() {
    let (bench, log) = (Bench::new(), log("Time", &["2026-03-14 14:05"; 300]));
    assert_eq!(bench.times(&log), [0; 300]);
    bench.notes(&log, "Samples with the same time as the one before: 299.");
    assert_eq!(bench.import(&[log]).unwrap().added, 0);
}
