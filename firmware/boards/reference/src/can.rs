//! The two CAN buses, with classic frames. The main loop polls them, and no call waits.

use bms_proto::inverter::CanFrame;
use embassy_stm32::gpio::AnyPin;
use embassy_stm32::pac::can::Fdcan;
use embassy_stm32::pac::can::vals::Tfqm;
use embassy_stm32::pac::fdcanram::Fdcanram;
use embassy_stm32::peripherals::{FDCAN1, FDCAN2, PA11, PA12, PB12, PB13};
use embassy_stm32::{Peri, pac, rcc};

use crate::{alternate, clocks};

const FUNCTION: u8 = 9;
/// The quanta of a bit before and after its sample point, which with the one to synchronise lies at 87.5 %.
const QUANTA: (u8, u8) = (20, 3);
/// The controller repeats a frame until someone acknowledges it, which must not be minutes later.
const STALE_US: u32 = 50_000;

// The message RAM has three places for each direction.
const PLACES: usize = 3;
const WORDS_IN_PLACE: usize = 18;
const EXTENDED: u32 = 1 << 30;
const ID_MASK: u32 = 0x1FFF_FFFF;
const STANDARD_ID_SHIFT: u32 = 18;
const LENGTH_SHIFT: u32 = 16;

/// A controller, which takes every identifier.
pub struct Can {
    registers: Fdcan,
    memory: Fdcanram,
    bitrate: Option<u32>,
    queued_us: [u32; PLACES],
}

impl Can {
    /// The inverter's bus, still off.
    pub fn inverter(_: Peri<'static, FDCAN1>, rx: Peri<'static, PA11>, tx: Peri<'static, PA12>) -> Self {
        rcc::enable_and_reset::<FDCAN1>();
        Self::new(pac::FDCAN1, pac::FDCANRAM1, rx.into(), tx.into())
    }

    /// The charger's bus, still off.
    pub fn charger(_: Peri<'static, FDCAN2>, rx: Peri<'static, PB12>, tx: Peri<'static, PB13>) -> Self {
        rcc::enable_and_reset::<FDCAN2>();
        Self::new(pac::FDCAN2, pac::FDCANRAM2, rx.into(), tx.into())
    }

    fn new(registers: Fdcan, memory: Fdcanram, rx: Peri<'static, AnyPin>, tx: Peri<'static, AnyPin>) -> Self {
        alternate::input(rx, FUNCTION);
        alternate::output(tx, FUNCTION);
        Self { registers, memory, bitrate: None, queued_us: [0; _] }
    }

    /// Joins or leaves the bus as `bitrate` says, recovers from bus-off, and withdraws stale frames.
    pub fn tend(&mut self, bitrate: Option<u32>) {
        if core::mem::replace(&mut self.bitrate, bitrate) != bitrate {
            self.registers.cccr().modify(|control| control.set_init(true));
        }
        // Bus-off stops the controller too. A stop that has not taken effect yet is seen by the next call.
        if let Some(bitrate) = bitrate.filter(|_| self.is_stopped()) {
            self.join(bitrate);
        }
        let (pending, now_us) = (self.registers.txbrp().read(), clocks::micros());
        for (place, queued_us) in self.queued_us.iter().enumerate() {
            if pending.trp(place) && now_us.wrapping_sub(*queued_us) >= STALE_US {
                self.registers.txbcr().write(|cancel| cancel.set_cr(place, true));
            }
        }
    }

    fn is_stopped(&self) -> bool {
        self.registers.cccr().read().init()
    }

    fn join(&self, bitrate: u32) {
        let (registers, (before, after)) = (self.registers, QUANTA);
        let prescaler = clocks::CRYSTAL_HZ / u32::from(1 + before + after) / bitrate.max(1);
        // This also empties the queues of both directions.
        registers.cccr().modify(|control| control.set_cce(true));
        registers.nbtp().write(|timing| {
            timing.set_nbrp(prescaler.saturating_sub(1) as u16);
            timing.set_ntseg1(before - 1);
            timing.set_ntseg2(after - 1);
            timing.set_nsjw(after - 1);
        });
        registers.rxgfc().write(|filter| {
            filter.set_rrfs(true);
            filter.set_rrfe(true);
        });
        // Frames can be withdrawn from a queue, but not from a FIFO.
        registers.txbc().write(|buffers| buffers.set_tfqm(Tfqm::QUEUE));
        registers.cccr().modify(|control| control.set_cce(false));
        registers.cccr().modify(|control| control.set_init(false));
    }

    /// The oldest data frame that has arrived.
    pub fn receive(&mut self) -> Option<CanFrame> {
        let status = self.registers.rxfs(0).read();
        if status.ffl() == 0 {
            return None;
        }
        let first = usize::from(status.fgi()) % PLACES * WORDS_IN_PLACE;
        let [head, format, low, high] = core::array::from_fn(|word| self.memory.rxfifo0(first + word).read());
        self.registers.rxfa(0).write(|taken| taken.set_fai(status.fgi()));
        let extended = head & EXTENDED != 0;
        let id = (head & ID_MASK) >> if extended { 0 } else { STANDARD_ID_SHIFT };
        let bytes = (u64::from(high) << 32 | u64::from(low)).to_le_bytes();
        let mut frame = CanFrame { id, extended, data: bytes.into() };
        frame.data.truncate((format >> LENGTH_SHIFT & 0xF) as usize);
        Some(frame)
    }

    /// Drops the frame if the bus is off or three are still waiting.
    pub fn send(&mut self, frame: &CanFrame) {
        let status = self.registers.txfqs().read();
        let place = usize::from(status.tfqpi());
        if status.tfqf() || self.is_stopped() || self.registers.psr().read().bo() {
            return;
        }
        let Some(queued_us) = self.queued_us.get_mut(place) else { return };
        *queued_us = clocks::micros();
        let id = if frame.extended { frame.id } else { frame.id << STANDARD_ID_SHIFT } & ID_MASK;
        let head = if frame.extended { id | EXTENDED } else { id };
        let data = frame.data.iter().rfold(0, |data, byte| data << 8 | u64::from(*byte));
        let words = [head, (frame.data.len() as u32) << LENGTH_SHIFT, data as u32, (data >> 32) as u32];
        for (index, word) in words.into_iter().enumerate() {
            self.memory.txbuf(place * WORDS_IN_PLACE + index).write_value(word);
        }
        self.registers.txbar().write(|request| request.set_ar(place, true));
    }
}
