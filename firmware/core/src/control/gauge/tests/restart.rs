//! Power cuts, and the checkpoint's bytes.

use super::*;

#[test]
fn a_power_cut_moves_the_figure_by_under_a_point_then_and_in_the_next_ten_minutes() {
    let mut worst = 0.0f64;
    for &chemistry in Chemistry::ALL {
        for (rated_ah, rate, celsius) in [(2.5, -1.0, 25.0), (300.0, -0.5, 0.0), (300.0, 0.4, 25.0)] {
            for (cut_after_s, rate_after) in [(1000.0, rate), (1313.0, 0.0), (1627.0, rate), (1950.0, 0.0)] {
                let [mut cut, mut uncut] = [(); 2].map(|()| {
                    let mut rig = Rig::new(chemistry, rated_ah, if rate < 0.0 { 0.9 } else { 0.25 });
                    (rig.sensor_offset, rig.pack.celsius) = (0.003, celsius);
                    rig.run(0.0, 3600.0);
                    rig.run(rate, cut_after_s);
                    rig
                });
                cut.cut_power();
                let before = uncut.percent();
                assert!((cut.percent() - before).abs() < 1.0);
                for _ in 0..600 {
                    cut.pass(rate_after);
                    uncut.pass(rate_after);
                    let apart =
                        f64::from(cut.gauge.counter.share() - uncut.gauge.counter.share()).abs() * 100.0;
                    assert!(apart < 1.0, "{chemistry:?} {rated_ah} Ah, {rate} C, {cut_after_s} s: {apart}");
                    worst = worst.max(apart);
                }
            }
        }
    }
    println!("a power cut moves the figure by at most {worst:.2}");
}

#[test]
fn the_learned_offset_and_the_confidence_survive_a_power_cut() {
    let mut rig = Rig::new(Chemistry::Nmc, 100.0, 0.6);
    (rig.sensor_offset, rig.step) = (0.01, Millis(20_000));
    rig.run(0.0, 48.0 * 3600.0);
    rig.cut_power();
    assert!((rig.gauge.fusion.offset().0 - 0.01).abs() < 0.001, "{}", rig.gauge.fusion.offset().0);
    assert!(rig.is_confident());
}

#[test]
fn a_level_set_by_hand_holds_for_half_an_hour_even_across_a_power_cut() {
    for level in [0.7, 1.0] {
        let mut rig = Rig::new(Chemistry::Nmc, 100.0, level);
        rig.run(0.0, 60.0);
        rig.gauge.set_level(Permille(400));
        rig.run(0.0, 600.0);
        rig.cut_power();
        rig.run(0.0, 1790.0);
        assert_eq!(rig.percent(), 40.0);
        rig.run(0.0, 1200.0);
        assert!(rig.error() < 3.0, "{}", rig.percent());
    }
}

#[test]
fn the_slot_keeps_the_released_layout_and_zeros_mean_nothing_learned() {
    let released = [1, 0, 0, 7, 0x1D, 0xCD, 0x65, 0, 0, 0, 1, 0, 0, 0, 0x0E, 0x10];
    let mut slot = [0; 32];
    slot[..16].copy_from_slice(&released);
    let count = ChargeCount { level: 500_000_000, discharged: 256, cycles: 7, learned: Learned::default() };
    assert_eq!(Checkpoint::decode(&slot), Some(Checkpoint { count, running_s: 3600 }));
    let gauge = Gauge::new(Some(count));
    assert_eq!((gauge.health(), gauge.uncertainty()), (None, Some(Permille(1000))));

    let learned =
        Learned { margin: 20, capacity_mah: 280_000, offset: -2, offset_margin: 9, gain: -4, cells_tag: 5 };
    let checkpoint = Checkpoint { count: ChargeCount { learned, ..count }, running_s: 3600 };
    slot[1] = 20;
    slot[16..24].copy_from_slice(&[0x04, 0x45, 0xC0, 0xFF, 0xFE, 9, 0xFC, 5]);
    assert_eq!((checkpoint.encode(), Checkpoint::decode(&slot)), (slot, Some(checkpoint)));
}
