//! The mode and balancing.

use super::*;

#[test]
fn the_mode_has_hysteresis() {
    let mut bench = Bench::new().exact();
    use Mode::*;
    for (current, mode) in [
        (600, Standby),
        (601, Charging),
        (500, Charging),
        (499, Standby),
        (-500, Standby),
        (-501, Discharging),
        (-400, Discharging),
        (-399, Standby),
    ] {
        bench.current(current);
        bench.run(100);
        assert_eq!(bench.controller.snapshot().mode, Some(mode), "{current} mA");
    }
}

#[test]
fn balancing_starts_above_its_trigger_and_stops_at_its_stop_spread() {
    let mut bench = Bench::new();
    (1..=23).for_each(|number| bench.cell(number, 3410));
    bench.cell(9, 3400);
    let transfer = BalanceDrive::Transfer { from: 3, to: 8, limit: Milliamps(1000) };
    for (cell, expected) in
        [(3430, BalanceDrive::Off), (3431, transfer), (3421, transfer), (3420, BalanceDrive::Off)]
    {
        bench.cell(4, cell);
        bench.run(1000);
        assert_eq!(bench.outputs.balance, expected, "{cell} mV");
    }
}

#[test]
fn balancing_stops_for_each_of_its_conditions() {
    type Break = fn(&mut Bench);
    let cases: [Break; 6] = [
        |bench| bench.current(-5000),
        |bench| bench.inputs.probes[0] = Some(DeciCelsius(-1)),
        |bench| bench.inputs.probes[0] = Some(DeciCelsius(501)),
        |bench| bench.controller.orders.switches.balance = false,
        |bench| bench.cell(4, 3400),
        |bench| {
            bench.sensors_are_exact = true;
            bench.run_in_steps(11 * 3_600_000, Millis(1000));
        },
    ];
    for (index, stop) in cases.into_iter().enumerate() {
        let mut bench = Bench::unstarted(BalancerKind::Passive);
        bench.cell(4, 3450);
        bench.run(2000);
        assert_eq!(bench.outputs.balance, BalanceDrive::Bleed(1 << 3));
        stop(&mut bench);
        bench.run(1000);
        assert_eq!(bench.outputs.balance, BalanceDrive::Off, "case {index}");
    }
}

#[test]
fn a_resistive_lead_is_found_alone_and_blocks_balancing() {
    for bad_lead in [0, 1, 5, 22, 23] {
        let mut bench = Bench::unstarted(BalancerKind::Active);
        bench.cell(4, 3450);
        let lead = |number: u8| if number == bad_lead { 1200 } else { 60 };
        for _ in 0..200 {
            if let BalanceDrive::TestLead(cell) = bench.outputs.balance {
                let own_fall = Millivolts((lead(cell) + lead(cell + 1)) / 2);
                let neighbour_rise = Millivolts(if cell < 22 { lead(cell + 1) / 2 } else { 0 });
                bench.inputs.lead_step =
                    Some(LeadStep { cell, current: Milliamps(500), own_fall, neighbour_rise });
            }
            bench.run(10);
        }
        bench.inputs.open_leads = 1;
        bench.run(10);
        let (leads, index) = (bench.controller.leads(), usize::from(bad_lead.max(1)) - 1);
        assert_eq!(
            (leads.flagged, leads.resistances[index]),
            (1 << index, Some(Milliohms(1200))),
            "lead {bad_lead}"
        );
        assert_eq!((leads.resistances[10], bench.outputs.balance), (Some(Milliohms(60)), BalanceDrive::Off));
    }
}
