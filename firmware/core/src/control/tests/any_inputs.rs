//! What holds whatever the sensors say.

use proptest::prelude::*;

use super::*;

fn any_inputs() -> impl Strategy<Value = Inputs> {
    let wild = |usual: core::ops::Range<i32>| {
        prop::option::weighted(0.97, prop_oneof![15 => usual, 1 => any::<i32>()])
    };
    let temperature = || wild(-300..1100).prop_map(|value| value.map(DeciCelsius));
    let electrical = (wild(2400..3900), wild(-300_000..150_000), wild(0..90_000), prop::bool::weighted(0.03));
    (electrical, [temperature(), temperature(), temperature()], any::<[i32; 3]>()).prop_map(
        |((cell, current, port, short_circuit), [probe, mos, ambient], [step_current, fall, rise])| {
            let mut inputs = Bench::unstarted(BalancerKind::Active).inputs;
            inputs.cells = inputs.cells.zip(cell).map(|(mut cells, cell)| {
                cells[6] = Millivolts(cell);
                cells
            });
            let (own_fall, neighbour_rise) = (Millivolts(fall), Millivolts(rise));
            inputs.lead_step =
                Some(LeadStep { cell: 0, current: Milliamps(step_current), own_fall, neighbour_rise });
            inputs.probes[0] = probe;
            (inputs.current, inputs.port_voltage) = (current.map(Milliamps), port.map(Millivolts));
            Inputs { short_circuit, mos_temperature: mos, ambient_temperature: ambient, ..inputs }
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn no_switch_is_closed_into_a_tripped_limit(
        steps in prop::collection::vec((any_inputs(), prop_oneof![Just(10), 0..4000u32, any::<u32>()], 0..40u8), 1..60),
    ) {
        let mut controller = Bench::new().controller;
        for (inputs, elapsed, command) in steps {
            match command {
                0 | 1 => controller.set_emergency(command == 0),
                2 => drop(controller.clear_faults()),
                _ => {}
            }
            let closed = controller.tick(Millis(elapsed), &inputs).closed;
            let snapshot = controller.snapshot();
            let current = snapshot.pack.current.unwrap_or_default().0;
            for alarm in snapshot.active_alarms() {
                let never_overridden = matches!(alarm.kind, AlarmKind::ShortCircuit | AlarmKind::MosHot);
                if never_overridden || snapshot.emergency == Some(false) {
                    prop_assert!(!(alarm.blocks.charge && closed.charge && current >= 0), "{alarm:?}");
                    prop_assert!(!(alarm.blocks.discharge && closed.discharge && current <= 0), "{alarm:?}");
                }
            }
            prop_assert!(!inputs.short_circuit || closed == Paths::NONE);
        }
    }
}
