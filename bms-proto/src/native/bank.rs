//! Packs in parallel: what the master reads from each, and how it shares the bus.
//!
//! The master polls its slaves in one short round, and then keeps quiet for [`REST`]. It starts the next only once
//! the line has been silent for [`IDLE`], so it never cuts into someone else's exchange.

use super::{Block, register};
use crate::bytes::{Put, Reader};
use crate::inverter::Located;
use crate::modbus::{Action, Request};
use crate::{
    CurrentLimit, DeciCelsius, DecodeError, Extremes, LimitReason, Limits, MilliampHours, Milliamps, Millis,
    Millivolts, Paths, Permille, WattHours,
};

/// The most packs in a bank.
pub const MAX_PACKS: usize = 16;
/// The master's silence between two rounds.
pub const REST: Millis = Millis(2000);
/// The silence that it waits for before a round, and for a slave's answer.
pub const IDLE: Millis = Millis(35);

/// What the master's button tells every slave, in a Modbus broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// Switch off.
    Sleep,
    /// Switch on.
    Wake,
}

impl Order {
    /// The broadcast.
    pub fn request(self) -> Request<'static> {
        Request::write(0, register::SUMMARY, if self == Self::Sleep { &[0, 1] } else { &[0, 2] })
    }

    /// The order that `request` is.
    pub fn of(request: &Request<'_>) -> Option<Self> {
        [Self::Sleep, Self::Wake].into_iter().find(|order| order.request() == *request)
    }
}

/// Whether only a master sends this.
pub fn is_from_master(request: &Request<'_>) -> bool {
    let is_poll = |count| [Summary::REGISTERS, Summary::QUICK_REGISTERS].contains(&count);
    matches!(request.action, Action::Read { register: register::SUMMARY, count } if is_poll(count))
        || Order::of(request).is_some()
}

/// One pack as its master needs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    /// Whether the measurements below are valid.
    pub is_measured: bool,
    /// The directions that it lets through.
    pub conducts: Paths,
    /// Whether its charge has ended.
    pub is_full: bool,
    /// Whether, being full, it can stand the other packs' charge voltage.
    pub can_wait: bool,
    /// Its voltage.
    pub voltage: Millivolts,
    /// Its current.
    pub current: Milliamps,
    /// Its state of charge.
    pub soc: Permille,
    /// Its own limits.
    pub limits: Limits,
    /// Its cells' extremes.
    pub cells: Extremes<Located<Millivolts>>,
    /// Its cell probes' extremes; the MOSFET probe, as number 0, if it has none.
    pub probes: Extremes<Located<DeciCelsius>>,
    /// Their mean.
    pub temperature: DeciCelsius,
    /// Its switches' temperature.
    pub mos_temperature: DeciCelsius,
    /// Its learned capacity.
    pub full: MilliampHours,
    /// Its rated capacity.
    pub rated: MilliampHours,
    /// Its cycles.
    pub cycles: u32,
    /// Its warnings and its trips, as in the live block.
    pub alarms: [u32; 2],
    /// Its lifetime energy in and out.
    pub energy: [WattHours; 2],
}

impl Summary {
    /// The block's length in registers.
    pub const REGISTERS: u16 = 28;
    /// The registers at its start, which change quickly. Their first byte changes with the alarms in the rest.
    pub const QUICK_REGISTERS: u16 = 8;

    /// The block for a board. Limits are rounded to the safe side.
    pub fn encode(&self) -> Block {
        let unsigned = |value: i32, step: i32| (value / step).clamp(0, 0xFFFF) as u16;
        let signed = |value: i32, step: i32| (value / step).clamp(-0x7FFF, 0x7FFF) as u16;
        let reason = |limit: CurrentLimit| limit.reason.map_or(u8::MAX, |reason| reason as u8);
        let Self { limits, cells, probes, alarms: [warnings, trips], .. } = *self;
        let flags =
            [self.is_measured, self.conducts.charge, self.conducts.discharge, self.is_full, self.can_wait];
        let flags = flags.into_iter().rev().fold(0, |bits, on| bits << 1 | u8::from(on));
        let words = [
            u16::from_be_bytes([((warnings % 251 + 3 * (trips % 251)) % 251) as u8, flags]),
            unsigned(self.voltage.0, 10),
            signed(self.current.0, 25),
            unsigned(self.soc.0, 1),
            unsigned(limits.charge_voltage.0, 10),
            unsigned(limits.charge.current.0, 100),
            unsigned(limits.discharge.current.0, 100),
            u16::from_be_bytes([reason(limits.charge), reason(limits.discharge)]),
            unsigned(limits.discharge_voltage.0.saturating_add(9), 10),
            unsigned(cells.lowest.value.0, 1),
            unsigned(cells.highest.value.0, 1),
            u16::from_be_bytes([cells.lowest.number, cells.highest.number]),
            signed(probes.lowest.value.0, 1),
            signed(probes.highest.value.0, 1),
            u16::from_be_bytes([probes.lowest.number, probes.highest.number]),
            signed(self.temperature.0, 1),
            signed(self.mos_temperature.0, 1),
            unsigned(self.full.0, 100),
            unsigned(self.rated.0, 100),
            self.cycles.min(0xFFFF) as u16,
        ];
        let mut block = Block::new();
        words.into_iter().for_each(|word| block.put_u16(word));
        self.alarms
            .into_iter()
            .chain(self.energy.map(|energy| energy.0))
            .for_each(|long| block.put_u32(long));
        block
    }

    /// Reads the block of the pack at this address.
    pub fn decode(bytes: &[u8], pack: u8) -> Result<Self, DecodeError> {
        let block = &mut Reader(bytes);
        let unsigned = |block: &mut Reader<'_>, step: i32| block.u16().map(|word| i32::from(word) * step);
        let signed = |block: &mut Reader<'_>, step: i32| block.i16().map(|word| i32::from(word) * step);
        fn located<T>(values: [T; 2], numbers: [u8; 2], pack: u8) -> Extremes<Located<T>> {
            let ([lowest, highest], [low_number, high_number]) = (values, numbers);
            Extremes {
                lowest: Located { value: lowest, pack, number: low_number },
                highest: Located { value: highest, pack, number: high_number },
            }
        }
        let [_, flags] = block.array()?;
        let flag = |bit: u8| flags >> bit & 1 == 1;
        let (voltage, current, soc) = (unsigned(block, 10)?, signed(block, 25)?, unsigned(block, 1)?);
        let (charge_voltage, charge, discharge) =
            (unsigned(block, 10)?, unsigned(block, 100)?, unsigned(block, 100)?);
        let [charge_reason, discharge_reason] =
            block.array()?.map(|code: u8| LimitReason::from_code(code.into()));
        Ok(Self {
            is_measured: flag(0),
            conducts: Paths { charge: flag(1), discharge: flag(2) },
            is_full: flag(3),
            can_wait: flag(4),
            voltage: Millivolts(voltage),
            current: Milliamps(current),
            soc: Permille(soc),
            limits: Limits {
                charge_voltage: Millivolts(charge_voltage),
                charge: CurrentLimit { current: Milliamps(charge), reason: charge_reason },
                discharge_voltage: Millivolts(unsigned(block, 10)?),
                discharge: CurrentLimit { current: Milliamps(discharge), reason: discharge_reason },
            },
            cells: located([unsigned(block, 1)?, unsigned(block, 1)?].map(Millivolts), block.array()?, pack),
            probes: located([signed(block, 1)?, signed(block, 1)?].map(DeciCelsius), block.array()?, pack),
            temperature: DeciCelsius(signed(block, 1)?),
            mos_temperature: DeciCelsius(signed(block, 1)?),
            full: MilliampHours(unsigned(block, 100)?),
            rated: MilliampHours(unsigned(block, 100)?),
            cycles: block.u16()?.into(),
            alarms: [block.u32()?, block.u32()?],
            energy: [block.u32()?, block.u32()?].map(WattHours),
        })
    }
}
