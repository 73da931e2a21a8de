//! The reference board's firmware.
#![no_std]
#![no_main]

use core::cell::RefCell;

use bms_board_reference::calendar::Calendar;
use bms_board_reference::can::Can;
use bms_board_reference::cells::Cells;
use bms_board_reference::flash::Flash;
use bms_board_reference::panel::{self, Panel};
use bms_board_reference::pins::Pins;
use bms_board_reference::spi::Spi;
use bms_board_reference::switches::Switches;
use bms_board_reference::uart::Uart;
use bms_board_reference::{analog, clocks, faults, identity, watchdog};
use bms_firmware::{CanBus, Inputs, Outputs, Port, TICK};
use bms_proto::inverter::CanFrame;
use bms_proto::{Display, Millis};
use cortex_m::peripheral::scb::SystemHandler;
use cortex_m::peripheral::syst::SystClkSource;
use cortex_m::peripheral::{SCB, SYST};
use cortex_m_rt::{entry, exception};
use critical_section::Mutex;
use embassy_stm32::gpio::{Flex, Input, Level, Output, Pull, Speed};
use embassy_stm32::interrupt;
use heapless::Vec;

/// On its way from `main` to the tick, which then owns it and so measures with interrupts on.
static HANDED_OVER: Mutex<RefCell<Place>> = Mutex::new(RefCell::new(Vec::new()));

/// Not an `Option`, whose `None` is not all zeros and would take its size in flash.
type Place = Vec<PackSide, 1>;

/// The hardware of the tick.
struct PackSide {
    switches: Switches,
    cells: Cells,
    calendar: Calendar,
    button: Input<'static>,
    pins: Pins,
    chain_in: Input<'static>,
    chain_out: Output<'static>,
    /// The last tick's.
    outputs: Outputs,
}

impl PackSide {
    fn tick(&mut self, elapsed: Millis) {
        let mut inputs = Inputs::default();
        analog::collect(&mut inputs);
        (inputs.clock, inputs.button) = (self.calendar.now(), self.button.is_low());
        (inputs.grounded_pins, inputs.humidity) = (self.pins.grounded(), panel::humidity());
        inputs.chain = self.chain_in.is_low();
        self.cells.step(&self.outputs, &mut inputs);
        inputs.short_circuit = self.switches.take_short_circuit();

        let outputs = bms_runtime::tick(elapsed, &inputs);
        self.switches.apply(&outputs);
        self.pins.apply(outputs.driven_pins, outputs.high_pins);
        self.chain_out.set_level(outputs.chain.into());
        self.outputs = outputs;
        if let Some(time) = outputs.set_clock {
            self.calendar.set(time);
        }
        watchdog::note_tick(elapsed);
    }
}

/// The hardware of the main loop.
struct HostSide {
    inverter_bus: Can,
    charger_bus: Can,
    panel: Panel,
    timer: SYST,
}

impl HostSide {
    fn can(&mut self, bus: CanBus) -> &mut Can {
        if bus == CanBus::Charger { &mut self.charger_bus } else { &mut self.inverter_bus }
    }
}

impl bms_runtime::System for HostSide {
    fn micros(&self) -> u32 {
        clocks::micros()
    }

    fn start_sending(&mut self, port: Port) {
        Uart::of(port).start_sending();
    }

    fn is_sending(&self, port: Port) -> bool {
        Uart::of(port).is_sending()
    }

    fn set_baud(&mut self, port: Port, baud: u32) {
        Uart::of(port).set_baud(baud);
    }

    fn tend_can(&mut self, bus: CanBus, bitrate: Option<u32>) {
        self.can(bus).tend(bitrate);
    }

    fn can_receive(&mut self, bus: CanBus) -> Option<CanFrame> {
        self.can(bus).receive()
    }

    fn can_send(&mut self, bus: CanBus, frame: &CanFrame) {
        self.can(bus).send(frame);
    }

    /// Every millisecond, which also wakes the loop to notice a silence.
    fn start_ticking(&mut self) {
        watchdog::shorten();
        self.timer.set_clock_source(SystClkSource::Core);
        self.timer.set_reload(clocks::CORE_HZ / 1000 - 1);
        self.timer.clear_current();
        self.timer.enable_counter();
        self.timer.enable_interrupt();
    }

    fn serve_panel(&mut self, display: &Display, outputs: &Outputs) {
        self.panel.step(display, outputs);
    }

    fn feed_watchdog(&mut self) {
        watchdog::note_loop();
    }

    fn idle(&mut self) {
        cortex_m::asm::wfi();
    }

    fn reset(&mut self) -> ! {
        faults::reset()
    }
}

#[entry]
fn main() -> ! {
    let Some(mut core) = cortex_m::Peripherals::take() else { faults::reset() };
    faults::guard_stack(&mut core.MPU);
    let chip = take_chip();
    clocks::start(chip.TIM2);

    let address_switches = [
        Input::new(chip.PC4, Pull::Up),
        Input::new(chip.PC5, Pull::Up),
        Input::new(chip.PC6, Pull::Up),
        Input::new(chip.PC7, Pull::Up),
    ];
    analog::start(chip.ADC1, chip.TIM6);
    let mut pack = PackSide {
        switches: Switches::new(chip.TIM1, chip.PA8, chip.PA9, chip.PA10, chip.PB0, chip.PB1),
        cells: Cells::new(Spi::new(chip.SPI1, chip.PA4, chip.PA5, chip.PA6, chip.PA7)),
        calendar: Calendar::new(chip.RTC),
        button: Input::new(chip.PC13, Pull::Up),
        // PA15 is pulled up in reset, so it is the last to be given an output.
        pins: Pins::new([
            Flex::new(chip.PB2),
            Flex::new(chip.PB3),
            Flex::new(chip.PB5),
            Flex::new(chip.PB7),
            Flex::new(chip.PB9),
            Flex::new(chip.PB15),
            Flex::new(chip.PC12),
            Flex::new(chip.PD2),
            Flex::new(chip.PA15),
        ]),
        chain_in: Input::new(chip.PB4, Pull::Up),
        chain_out: Output::new(chip.PB6, Level::Low, Speed::Low),
        outputs: Outputs::default(),
    };
    pack.cells.warm_up();
    // The comparator may have glitched as its supply rose. One that is still high trips again.
    pack.switches.take_short_circuit();
    let mut panel = Panel::new(chip.PC8, chip.PC9);
    let facts = identity::facts(&address_switches, panel.slaves(), &pack.button);
    critical_section::with(|section| HANDED_OVER.replace(section, Vec::from_array([pack])));

    let inverter_bus = Can::inverter(chip.FDCAN1, chip.PA11, chip.PA12);
    let charger_bus = Can::charger(chip.FDCAN2, chip.PB12, chip.PB13);
    Uart::connect_service(chip.USART2, chip.PA2, chip.PA3, chip.PA1);
    Uart::connect_inverter(chip.USART3, chip.PB10, chip.PB11, chip.PB14);
    Uart::connect_accessory(chip.UART4, chip.PC10, chip.PC11);
    put_tick_below_ports(&mut core.SCB);
    let host = HostSide { inverter_bus, charger_bus, panel, timer: core.SYST };
    bms_runtime::run(facts, Flash::new(chip.FLASH), host)
}

#[expect(unsafe_code, reason = "takes the peripherals")]
fn take_chip() -> embassy_stm32::Peripherals {
    // SAFETY: only `main` calls this, once.
    unsafe { embassy_stm32::Peripherals::steal() }
}

#[expect(unsafe_code, reason = "sets a priority")]
fn put_tick_below_ports(control: &mut SCB) {
    // SAFETY: the tick has not started, and this is the priority that the runtime masks.
    unsafe { control.set_priority(SystemHandler::SysTick, bms_runtime::TICK_PRIORITY) }
}

#[exception]
fn SysTick() {
    static mut PACK: Place = Vec::new();
    static mut TICKED_US: u32 = 0;

    let Some(pack) = PACK.first_mut() else {
        *PACK = critical_section::with(|section| HANDED_OVER.take(section));
        if let Some(pack) = PACK.first_mut() {
            // The inputs have one tick's time to rise before they are first read.
            pack.pins.apply(0, 0);
            // The mean since the reset would not be the port's voltage now.
            analog::collect(&mut Inputs::default());
        }
        // Half a period early, so that latency cannot make a tick miss its interrupt.
        *TICKED_US = clocks::micros().wrapping_sub(500);
        return;
    };
    let elapsed = Millis(clocks::micros().wrapping_sub(*TICKED_US) / 1000);
    if elapsed >= TICK {
        *TICKED_US = TICKED_US.wrapping_add(elapsed.0 * 1000);
        pack.tick(elapsed);
    }
}

#[interrupt]
fn TIM6_DAC() {
    analog::serve_interrupt();
}

#[interrupt]
fn USART2() {
    Uart::of(Port::Service).serve_interrupt();
}

#[interrupt]
fn USART3() {
    Uart::of(Port::Inverter).serve_interrupt();
}

#[interrupt]
fn UART4() {
    Uart::of(Port::Accessory).serve_interrupt();
}
