//! The drivers and the I2C master against emulated chips on emulated wires.
#![cfg(test)]

mod chips;
mod wires;

use std::cell::{RefCell, RefMut};
use std::rc::Rc;

use bms_panel::{Master, Panel};
use bms_proto::{Display, Leds, Permille};

use self::chips::{Expander, Lcd, Sensor};
use self::wires::{Pin, Wires};

const SHT3X: bool = false;
const SHT4X: bool = true;
/// 0xBEEF of 0xFFFF is 74.6 %, which an SHT4x means as -6 + 125 * 0.746 = 87.2 %.
const BEEF: [u8; 3] = [0xBE, 0xEF, 0x92];

struct Bench {
    wires: Rc<RefCell<Wires>>,
    panel: Panel<Master<Pin, Pin>>,
    display: Display,
    leds: Leds<bool>,
    asleep: bool,
}

impl Bench {
    /// Two seconds before the microseconds wrap.
    fn empty() -> Self {
        let wires = Rc::new(RefCell::new(Wires::default()));
        wires.borrow_mut().now = (1 << 32) - 2_000_000;
        let pin = |line| Pin(wires.clone(), line);
        let panel = Panel::new(Master::new(pin(0), pin(1), pin(0)));
        let rows = std::array::from_fn(|row| std::array::from_fn(|column| (40 + 20 * row + column) as u8));
        Self {
            wires,
            panel,
            display: Display { rows, backlight: true },
            leds: Leds::default(),
            asleep: false,
        }
    }

    fn running(is_sht4x: bool) -> Self {
        let mut bench = Self::empty();
        bench.plug_in(is_sht4x, 0x27);
        bench.run(2500);
        bench
    }

    fn plug_in(&mut self, is_sht4x: bool, lcd_address: u8) {
        let mut wires = self.wires();
        wires.chips.lcd = Some(Lcd::powered_at(wires.now, lcd_address));
        wires.chips.sensor = Some(Sensor::new(is_sht4x, BEEF));
        wires.chips.expander = Some(Expander { ports: [0xFF; 2], grounded: [0, 0b0011] });
    }

    fn wires(&self) -> RefMut<'_, Wires> {
        self.wires.borrow_mut()
    }

    fn lcd(&self) -> RefMut<'_, Lcd> {
        RefMut::map(self.wires(), |wires| wires.chips.lcd.as_mut().unwrap())
    }

    fn sensor(&self) -> RefMut<'_, Sensor> {
        RefMut::map(self.wires(), |wires| wires.chips.sensor.as_mut().unwrap())
    }

    /// Every test thereby checks the time that a step takes. Returns the microseconds spent on the bus.
    fn run(&mut self, ms: u32) -> u64 {
        let step = |_| {
            let began = self.wires().now;
            self.panel.step(began as u32, &self.display, self.leds, self.asleep);
            let took = self.wires().now - began;
            assert!(took < 900, "a step took {took} us");
            self.wires().now = began + 1000;
            took
        };
        (0..ms).map(step).sum()
    }

    fn shows_the_text(&self) -> bool {
        let lcd = self.lcd();
        lcd.rows() == Some(self.display.rows) && lcd.is_lit() == self.display.backlight
    }

    fn assert_all_works(&self, humidity: i32) {
        assert!(self.shows_the_text());
        assert_eq!((self.panel.humidity(), self.panel.switches()), (Some(Permille(humidity)), Some(3)));
    }
}

#[test]
fn a_display_at_either_address_starts_within_its_timing() {
    for address in [0x27, 0x3F] {
        let mut bench = Bench::empty();
        bench.plug_in(SHT4X, address);
        bench.run(800);
        assert!(bench.shows_the_text());
        assert_eq!(bench.lcd().too_early, 0);
    }
}

#[test]
fn a_new_page_shows_within_200_ms_and_only_changes_are_sent() {
    let mut bench = Bench::running(SHT4X);
    bench.display.rows.reverse();
    bench.run(200);
    assert!(bench.shows_the_text());

    bench.lcd().characters_written = 0;
    (bench.display.rows[0][19], bench.display.rows[1][0], bench.display.rows[3][19]) = (b'!', b'!', b'!');
    bench.run(1000);
    assert!(bench.shows_the_text());
    assert_eq!(bench.lcd().characters_written, 3);

    bench.display.backlight = false;
    bench.run(200);
    assert!(bench.shows_the_text());
}

#[test]
fn a_display_that_lost_its_power_between_two_transfers_is_started_again() {
    let mut bench = Bench::running(SHT4X);
    bench.plug_in(SHT4X, 0x27);
    bench.display.rows[2][7] = b'!';
    bench.run(400);
    assert!(bench.shows_the_text());
}

#[test]
fn a_display_thrown_out_of_step_by_noise_recovers_within_a_minute() {
    let mut bench = Bench::running(SHT4X);
    bench.lcd().high_nibble = Some(0);
    bench.display.rows.reverse();
    bench.run(500);
    assert!(!bench.shows_the_text());
    bench.run(60_000);
    assert!(bench.shows_the_text());
}

#[test]
fn each_led_has_its_own_pin_and_follows_at_once() {
    let mut bench = Bench::running(SHT4X);
    for (led, port) in [0xFE, 0xFD, 0xFB, 0xF7, 0xEF, 0xDF].into_iter().enumerate() {
        bench.leds = Leds::from_array(std::array::from_fn(|index| index == led));
        bench.run(1);
        assert_eq!(bench.wires().chips.expander.as_ref().unwrap().ports, [port, 0xFF]);
    }
}

#[test]
fn each_sensor_is_read_on_its_own_scale() {
    for (word, sht3x, sht4x) in
        [([0x00, 0x00, 0x81], 0, 0), (BEEF, 746, 872), ([0xFF, 0xFF, 0xAC], 1000, 1000)]
    {
        for (family, expected) in [(SHT3X, sht3x), (SHT4X, sht4x)] {
            let mut bench = Bench::empty();
            bench.wires().chips.sensor = Some(Sensor::new(family, word));
            bench.run(2500);
            assert_eq!(bench.panel.humidity(), Some(Permille(expected)));
        }
    }
}

#[test]
fn damaged_readings_are_dropped_and_the_last_good_one_goes_stale() {
    let mut bench = Bench::running(SHT3X);
    bench.sensor().answer[3] ^= 0x40;
    bench.run(9000);
    assert_eq!(bench.panel.humidity(), Some(Permille(746)));
    bench.run(1000);
    assert_eq!(bench.panel.humidity(), None);
}

#[test]
fn the_switches_can_be_read_before_the_first_step() {
    let mut bench = Bench::empty();
    assert_eq!(bench.panel.read_switches(), None);
    bench.plug_in(SHT4X, 0x27);
    assert_eq!(bench.panel.read_switches(), Some(3));
}

#[test]
fn chips_may_come_and_go() {
    let mut bench = Bench::empty();
    for (family, address, humidity) in [(SHT3X, 0x3F, 746), (SHT4X, 0x27, 872)] {
        bench.wires().chips = Default::default();
        assert!(bench.run(11_000) < 11_000, "looking for absent chips takes under 0.1 % of the time");
        assert_eq!((bench.panel.humidity(), bench.panel.switches()), (None, None));
        bench.plug_in(family, address);
        bench.run(3500);
        bench.assert_all_works(humidity);
    }
}

#[test]
fn a_shorted_line_gives_no_readings_and_is_survived() {
    for (data, clock) in [(true, false), (false, true), (true, true)] {
        let mut bench = Bench::running(SHT4X);
        bench.wires().data_shorted = data;
        bench.wires().clock_hold = clock.then_some((0, 11_000_000));
        bench.run(11_000);
        assert_eq!((bench.panel.humidity(), bench.panel.switches()), (None, None));
        bench.wires().data_shorted = false;
        bench.run(4000);
        bench.assert_all_works(872);
    }
}

#[test]
fn a_transfer_cut_off_at_any_clock_pulse_leaves_no_chip_stuck_and_no_wrong_reading() {
    let mut left_holding_the_bus = 0;
    // Over a second's worth of transfers, to all three chips.
    for pulse in 0..450 {
        let mut bench = Bench::running(SHT3X);
        bench.wires().clock_hold = Some((pulse, 5000));
        let mut held = false;
        for _ in 0..4000 {
            bench.run(1);
            held |= bench.wires().is_held_by_a_chip();
            assert_eq!(bench.panel.humidity(), Some(Permille(746)), "cut at pulse {pulse}");
        }
        left_holding_the_bus += u32::from(held);
        bench.assert_all_works(746);
    }
    assert!(left_holding_the_bus > 50);
}

#[test]
fn a_briefly_stretched_clock_is_waited_for() {
    let mut bench = Bench::running(SHT4X);
    bench.leds.run = true;
    bench.wires().clock_hold = Some((12, 150));
    bench.run(1);
    assert_eq!(bench.wires().chips.expander.as_ref().unwrap().ports, [0xFE, 0xFF]);
    bench.assert_all_works(872);
}

#[test]
fn nothing_is_measured_during_sleep() {
    let mut bench = Bench::running(SHT4X);
    (bench.asleep, bench.sensor().measurements) = (true, 0);
    bench.run(11_000);
    assert_eq!((bench.panel.humidity(), bench.sensor().measurements), (None, 0));
    bench.asleep = false;
    bench.run(2500);
    bench.assert_all_works(872);
}
