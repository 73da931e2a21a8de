//! What holds whatever the sensors, the settings and the flash say.

use proptest::prelude::*;

use super::*;

fn wild(usual: core::ops::Range<i32>) -> impl Strategy<Value = i32> {
    prop_oneof![12 => usual, 1 => any::<i32>(), 1 => prop::sample::select(vec![i32::MIN, -1, 0, i32::MAX])]
}

fn any_pack() -> impl Strategy<Value = PackState> {
    let cells = prop::collection::vec(wild(1800..4300).prop_map(Millivolts), 0..4);
    let sometimes = |usual| prop::option::weighted(0.9, wild(usual));
    (cells, sometimes(-200_000..200_000), sometimes(-300..600)).prop_map(|(cells, current, probe)| {
        let mut pack = PackState::default();
        (pack.cells, pack.current) = (cells.into_iter().collect(), current.map(Milliamps));
        pack.probes.push(probe.map(DeciCelsius)).unwrap();
        pack
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn the_figure_stays_in_range_and_recovers(
        mut slot in any::<[u8; 32]>(),
        steps in prop::collection::vec(
            (any_pack(), prop_oneof![Just(0), Just(10), 0..4000u32, any::<u32>(), Just(u32::MAX)], 0..60u8, wild(0..5000)),
            1..100,
        ),
    ) {
        slot[0] = 1;
        let mut rig = Rig::new(Chemistry::Nmc, 100.0, 0.6);
        let sound_settings = rig.settings.clone();
        rig.gauge = Gauge::new(Checkpoint::decode(&slot).map(|saved| saved.count));
        for (pack, elapsed, command, value) in steps {
            match command {
                0 => rig.gauge.set_level(Permille(value)),
                1 => rig.gauge.mark_full(),
                2 => rig.gauge.forget_level(),
                3 => rig.gauge.set_full_capacity(MilliampHours(value), &rig.settings),
                4 => rig.settings.set(ids::CAPACITY, value),
                5 => rig.settings.set(ids::CHEMISTRY, value % 4),
                6 => rig.settings.set(ids::SOC_FULL, value),
                7 => rig.settings.set(ids::SOC_EMPTY, value),
                8 => rig.settings.set(ids::CYCLE_SHARE, value),
                _ => {}
            }
            rig.sensing.pack = pack;
            let soc = rig.gauge.update(Millis(elapsed), &rig.sensing, &rig.settings);
            for figure in [soc, rig.gauge.uncertainty()].into_iter().flatten() {
                prop_assert!((0..=1000).contains(&figure.0));
            }
            prop_assert!(rig.gauge.fusion.lead().is_finite());
            prop_assert!(rig.gauge.remaining(&rig.settings) <= Some(rig.gauge.full(&rig.settings)));
            prop_assert!(rig.gauge.health().is_none_or(|health| health.0 >= 0));
        }
        (rig.settings, rig.step) = (sound_settings, Millis(30_000));
        rig.pass(0.0);
        rig.gauge.set_full_capacity(MilliampHours(100_000), &rig.settings);
        rig.run(0.0, 24.0 * 3600.0);
        prop_assert!(rig.error() < 5.0, "{}", rig.percent());
    }
}
