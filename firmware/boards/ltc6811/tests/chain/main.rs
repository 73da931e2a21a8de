//! The driver against an emulated chain.
#![cfg(test)]

mod emulator;

use std::cell::{RefCell, RefMut};
use std::rc::Rc;

use ltc6811_chain::{Balance, CellMap, Error, Fault, LeadStep, Monitor, Report};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use self::emulator::{Chain, Defect, Link, Noise};

const CLRCELL: u16 = 0x711;
const ADCV: u16 = 0x360;
const ADOW_UP: u16 = 0x368;
/// The steps in a round of checks.
const ROUND: usize = 32;

struct Bench {
    link: Link,
    monitor: Monitor<Link, Link>,
    balance: Balance,
    is_heated: bool,
}

impl Bench {
    fn wired(split: [u8; 3], cells: u16) -> Self {
        let chain = Chain::new(split, (0..cells).map(|cell| 3200 + 7 * cell).collect());
        let link = Link(Rc::new(RefCell::new(chain)));
        let monitor = Monitor::new(link.clone(), link.clone(), CellMap::new(split).unwrap());
        Self { link, monitor, balance: Balance::Off, is_heated: false }
    }

    fn running(cells: u16) -> Self {
        let mut bench = Self::wired([9, 8, 8], cells);
        bench.run(ROUND);
        bench
    }

    fn chain(&self) -> RefMut<'_, Chain> {
        self.link.0.borrow_mut()
    }

    fn truth(&self) -> [u16; 25] {
        std::array::from_fn(|cell| self.chain().cells_mv.get(cell).copied().unwrap_or(0))
    }

    /// Every test thereby checks the time that a step takes, and that no cell voltage is ever wrong.
    fn step(&mut self) -> Report {
        let began = self.chain().now;
        let report = self.monitor.step(self.balance);
        let took = self.chain().now - began;
        assert!(self.is_heated || !self.monitor.is_hot(), "hot for no reason");
        assert!(took < 2500, "a step took {took} us");
        assert!(report.cells_mv.is_none_or(|cells| cells == self.truth()), "{report:?}");
        self.chain().now = began + 10_000;
        report
    }

    /// Returns the report, and whether the chain was spoken to.
    fn doze(&mut self) -> (Report, bool) {
        let (began, transfers) = {
            let chain = self.chain();
            (chain.now, chain.transfers)
        };
        let report = self.monitor.doze();
        self.chain().now = began + 10_000;
        (report, self.chain().transfers != transfers)
    }

    fn run(&mut self, steps: usize) -> Vec<Report> {
        (0..steps).map(|_| self.step()).collect()
    }

    fn last_of(&mut self, steps: usize) -> Report {
        self.run(steps).pop().unwrap()
    }

    fn test_lead(&mut self, cell: u8) -> LeadStep {
        self.balance = Balance::TestLead(cell);
        (0..16).find_map(|_| self.step().lead_step).unwrap()
    }
}

fn readings(reports: &[Report]) -> usize {
    reports.iter().filter(|report| report.cells_mv.is_some()).count()
}

fn blames(reports: &[Report], device: usize, fault: Fault) -> bool {
    reports.iter().any(|report| report.error == Some(Error::Device(device as u8, fault)))
}

#[test]
fn a_sleeping_chain_gives_cells_within_200_ms_and_no_error() {
    for (split, cells) in [([9, 8, 8], 25), ([9, 8, 8], 22), ([6, 5, 5], 16), ([12, 4, 9], 25)] {
        let reports = Bench::wired(split, cells).run(20);
        assert_eq!(readings(&reports), 1);
        assert!(reports.iter().all(|report| report.error.is_none() && report.open_leads == 0), "{reports:?}");
    }
}

#[test]
fn cells_come_every_40_ms_whatever_the_balancer_does() {
    for balance in [Balance::Off, Balance::Bleed(0x155_5555), Balance::TestLead(8), Balance::TestLead(200)] {
        let mut bench = Bench::running(25);
        bench.balance = balance;
        assert!(bench.run(500).windows(4).all(|steps| readings(steps) == 1), "{balance:?}");
    }
}

#[test]
fn each_bit_bleeds_its_own_cell_for_most_of_the_time() {
    let mut bench = Bench::running(25);
    for cell in 0..25 {
        // The bits above the last cell must reach no switch.
        bench.balance = Balance::Bleed(1 << cell | 0xFE00_0000);
        let bled: Vec<_> = (0..ROUND).map(|_| (bench.step(), bench.chain().bleeding()).1).collect();
        assert!(bled.iter().all(|cells| cells & !(1 << cell) == 0));
        assert_eq!(bled.iter().filter(|cells| **cells != 0).count(), 20);
    }
    bench.balance = Balance::Off;
    bench.step();
    assert_eq!(bench.chain().bleeding(), 0);
}

#[test]
fn at_most_eight_cells_bleed_at_once_and_all_get_the_same_time() {
    for wanted in [0x1FF_FFFF_u32, 0x155_5555, 0x100_00FF, 0x0F0_000F] {
        let mut bench = Bench::running(25);
        bench.balance = Balance::Bleed(wanted);
        let bled: Vec<_> = (0..10 * ROUND).map(|_| (bench.step(), bench.chain().bleeding()).1).collect();
        assert!(bled.iter().all(|cells| cells & !wanted == 0 && [0, 8].contains(&cells.count_ones())));
        let fair_share = 200 * 8 / wanted.count_ones() as usize;
        for cell in (0..25).filter(|cell| wanted >> cell & 1 == 1) {
            let steps = bled.iter().filter(|cells| *cells >> cell & 1 == 1).count();
            assert!(steps.abs_diff(fair_share) <= 1, "cell {cell} of {wanted:X} had {steps} steps");
        }
    }
}

#[test]
fn a_dozing_chain_is_left_alone_but_followed_every_30_s() {
    let mut bench = Bench::running(25);
    bench.balance = Balance::Bleed(0xFF);
    bench.run(ROUND - 2);
    (0..4).for_each(|_| _ = bench.doze());
    assert_eq!(bench.chain().bleeding(), 0);
    for _ in 0..3 {
        bench.chain().cells_mv[4] -= 50;
        let (reports, spoken): (Vec<_>, Vec<_>) = (0..3020).map(|_| bench.doze()).unzip();
        assert!(spoken.iter().filter(|spoken| **spoken).count() <= 20);
        assert!(reports.windows(20).all(|steps| readings(steps) > 0));
        assert!(reports.iter().all(|report| report.error.is_none()));
        assert!(reports.iter().all(|report| report.probes_deci_celsius == reports[0].probes_deci_celsius));
        assert_eq!(reports[3019].cells_mv, Some(bench.truth()));
    }
}

#[test]
fn after_a_doze_of_any_length_fresh_cells_come_within_200_ms() {
    for steps in [1, 5, 100, 179, 180, 181, 182, 183, 184, 185, 1000, 3010] {
        let mut bench = Bench::running(25);
        (0..steps).for_each(|_| _ = bench.doze());
        if steps > 4 {
            bench.chain().cells_mv[4] -= 50;
        }
        assert!(readings(&bench.run(20)) > 0, "after {steps} steps");
    }
}

#[test]
fn a_chain_that_breaks_in_a_doze_gives_no_cells_and_is_still_left_alone() {
    let mut bench = Bench::running(25);
    (0..100).for_each(|_| _ = bench.doze());
    bench.chain().devices[1].defect = Some(Defect::Multiplexer);
    let (reports, spoken): (Vec<_>, Vec<_>) = (0..6000).map(|_| bench.doze()).unzip();
    assert_eq!(readings(&reports[3000..]), 0);
    assert_eq!(spoken.iter().filter(|spoken| **spoken).count(), 100);
}

#[test]
fn every_open_lead_is_named_and_its_repair_noticed() {
    for cells in [23, 25] {
        for (device, (first, count)) in
            [(0, 9), (9, 8), (17, usize::from(cells) - 17)].into_iter().enumerate()
        {
            for pin in 0..=count {
                let mut bench = Bench::running(cells);
                bench.balance = Balance::TestLead(3);
                bench.chain().devices[device].open_pin = Some(pin);
                let expected = 1 << (first + pin).saturating_sub(1);
                assert_eq!(bench.last_of(2 * ROUND).open_leads, expected, "C{pin} of device {device}");
                bench.chain().devices[device].open_pin = None;
                assert_eq!(bench.last_of(2 * ROUND).open_leads, 0);
            }
        }
    }
}

#[test]
fn a_lead_open_from_the_start_is_known_with_the_first_cells() {
    let mut bench = Bench::wired([9, 8, 8], 23);
    bench.chain().devices[1].open_pin = Some(2);
    let first = bench.run(ROUND).into_iter().find(|report| report.cells_mv.is_some());
    assert_eq!(first.unwrap().open_leads, 1 << 10);
}

#[test]
fn open_wire_results_never_pass_for_cells_when_commands_are_lost() {
    for lost in [vec![ADCV], vec![CLRCELL], vec![CLRCELL, ADCV]] {
        for phase in 0..ROUND {
            let mut bench = Bench::running(25);
            bench.chain().devices[1].open_pin = Some(4);
            bench.run(phase);
            bench.chain().devices[1].deaf_to = lost.clone();
            let reports = bench.run(12);
            assert!(blames(
                &reports,
                1,
                if lost == [ADCV] { Fault::NotConverted } else { Fault::NotCleared }
            ));
        }
    }
}

#[test]
fn cells_stop_when_the_open_wire_test_cannot_finish() {
    let mut bench = Bench::running(25);
    bench.chain().devices[2].deaf_to = vec![ADOW_UP];
    assert!(blames(&bench.run(100), 2, Fault::NotConverted));
    assert_eq!(readings(&bench.run(100)), 0);
}

#[test]
fn a_defect_is_named_and_stops_the_cells_until_it_is_gone() {
    for (defect, fault) in [
        (Defect::Unpowered, Fault::Pec),
        (Defect::StuckFilterBit, Fault::Pattern),
        (Defect::StuckAuxiliaryBit, Fault::Pattern),
        (Defect::ConverterOffset, Fault::Overlap),
        (Defect::Multiplexer, Fault::Multiplexer),
        (Defect::Reference, Fault::Reference),
        (Defect::AnalogSupply, Fault::Supply),
        (Defect::DigitalSupply, Fault::Supply),
    ] {
        for device in 0..3 {
            let mut bench = Bench::running(25);
            bench.chain().devices[device].defect = Some(defect);
            assert!(blames(&bench.run(ROUND), device, fault), "{fault} on device {device}");
            assert_eq!(readings(&bench.run(300)), 0, "{fault}");
            bench.chain().devices[device].defect = None;
            assert!(readings(&bench.run(2 * ROUND)) > 0, "{fault}");
        }
    }
}

#[test]
fn a_hot_die_or_a_thermal_shutdown_stops_the_bleeding_until_it_has_cooled() {
    for (device, shuts_down) in [(0, false), (2, false), (1, true)] {
        let mut bench = Bench::running(25);
        bench.balance = Balance::Bleed(0b111);
        bench.chain().devices[device].die_rise_kelvin = 85;
        bench.run(2 * ROUND);

        bench.is_heated = true;
        if shuts_down {
            bench.chain().devices[device].shut_down_from_heat();
        } else {
            bench.chain().devices[device].die_rise_kelvin = 86;
        }
        bench.run(ROUND + 1);
        bench.chain().devices[device].die_rise_kelvin = 0;
        for _ in 0..450 {
            bench.step();
            assert!(bench.monitor.is_hot() && bench.chain().bleeding() == 0, "device {device}");
        }
        bench.run(50);
        assert!(!bench.monitor.is_hot());
    }
}

#[test]
fn a_device_that_takes_no_configuration_is_named() {
    let mut bench = Bench::wired([9, 8, 8], 25);
    bench.chain().devices[2].defect = Some(Defect::IgnoresWrites);
    let reports = bench.run(100);
    assert!(blames(&reports, 2, Fault::NotConfigured));
    assert_eq!(readings(&reports), 0);
}

#[test]
fn a_chain_that_fell_asleep_is_woken_and_configured_again() {
    let mut bench = Bench::running(25);
    bench.chain().now += 3_000_000;
    assert!(readings(&bench.run(8)) > 0);
    assert!(bench.run(ROUND).iter().all(|report| report.error.is_none()));
}

#[test]
fn a_lead_test_finds_the_drop_along_each_lead() {
    for cell in 0..23 {
        let mut bench = Bench::running(23);
        bench.chain().lead_ohms[cell..][..2].copy_from_slice(&[0.3, 1.2]);
        let step = bench.test_lead(cell as u8);
        let milliohms = |drop_mv: i32| drop_mv * 33_000 / i32::from(step.loaded_mv);
        assert_eq!(usize::from(step.cell), cell);
        assert!(milliohms(step.own_fall_mv).abs_diff(1500) < 15, "{step:?}");
        assert!(
            milliohms(step.neighbour_rise_mv).abs_diff(if cell < 22 { 1200 } else { 0 }) < 15,
            "{step:?}"
        );
    }
}

#[test]
fn a_load_step_during_a_lead_test_is_not_taken_for_resistance() {
    let mut bench = Bench::running(25);
    bench.balance = Balance::TestLead(5);
    assert!((0..16).any(|_| (bench.step(), bench.chain().bleeding()).1 != 0));
    bench.chain().cells_mv.iter_mut().for_each(|cell| *cell -= 120);
    let step = bench.step().lead_step.unwrap();
    assert_eq!((step.own_fall_mv, step.neighbour_rise_mv), (9, 5));
}

#[test]
fn probes_keep_their_order_and_go_stale_with_the_chain() {
    let mut bench = Bench::running(25);
    let ohms = [[Some(10_000.0), None], [Some(28_704.0), Some(0.0)], [None, Some(1451.0)]];
    bench.chain().devices.iter_mut().zip(ohms).for_each(|(device, ohms)| device.thermistor_ohms = ohms);
    assert_eq!(bench.last_of(ROUND).probes_deci_celsius, [Some(250), None, Some(0), None, None, Some(850)]);
    bench.chain().devices[0].defect = Some(Defect::Unpowered);
    assert_eq!(bench.last_of(100).probes_deci_celsius, [None; 6]);
}

#[test]
fn maps_that_the_chain_cannot_have_are_refused() {
    for split in [[13, 4, 4], [9, 9, 8], [12, 12, 1], [8, 8, 0], [255, 255, 255]] {
        assert_eq!(CellMap::new(split), None, "{split:?}");
    }
}

fn noise() -> impl Strategy<Value = Noise> {
    (0..1200_usize, 0..28_usize, 1..=255_u8, any::<bool>())
        .prop_map(|(transfer, byte, flips, outward)| Noise { transfer, byte, flips, outward })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(6811),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn damaged_bytes_never_become_a_cell_voltage(
        noise in prop::collection::vec(noise(), 1..300),
        cells_mv in prop::collection::vec(1800..4300_u16, 25),
        bled in any::<u32>(),
    ) {
        let mut bench = Bench::wired([9, 8, 8], 25);
        bench.balance = Balance::Bleed(bled);
        bench.chain().cells_mv = cells_mv;
        bench.chain().noise = noise;
        // Its pulled readings are far from the truth, so they too would be noticed.
        bench.chain().devices[0].open_pin = Some(3);
        while bench.chain().transfers < 1200 {
            let report = bench.step();
            prop_assert_eq!(report.open_leads & !(1 << 2), 0);
            prop_assert_eq!(bench.chain().bleeding() & !bled, 0);
            // Changing cells expose a stale result.
            bench.chain().cells_mv.iter_mut().for_each(|cell| *cell += 1);
        }
        prop_assert!(readings(&bench.run(2 * ROUND)) > 0);
    }
}
