//! Link compensation and the current sensor's range.

use super::*;

#[test]
fn the_drop_along_a_long_bus_bar_is_taken_off_its_cell_alone() {
    let mut bench = Bench::with(&[("link.cell_12_uohm", 2000)]).exact();
    for (current, reading) in [(100_000, 3500), (-50_000, 3200), (0, 3300)] {
        bench.current(current);
        bench.cell(12, reading);
        bench.run(10);
        assert_eq!(bench.controller.snapshot().pack.cells, [Millivolts(3300); 23], "{current} mA");
    }
}

#[test]
fn the_sensor_range_scales_what_the_protections_see() {
    let mut bench = Bench::with(&[("current_sensor.range_ma", 400_000)]).exact();
    bench.current(-500_000);
    bench.run(100);
    assert_eq!(bench.controller.snapshot().pack.current, Some(Milliamps(-250_000)));
    bench.current(-500_002);
    bench.run(40);
    assert!(bench.is_tripped(AlarmKind::TransientCurrent));
}
