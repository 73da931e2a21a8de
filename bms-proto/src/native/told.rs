//! The blocks that show what the inverter and the charger are being told.

use super::Block;
use super::live::{take_word, word};
use crate::bytes::{Put, Reader};
use crate::inverter::{Battery, CanDialect, CanFrame, SerialDialect, elcon};
use crate::{
    CurrentLimit, DeciCelsius, DecodeError, LimitReason, Limits, MilliampHours, Milliamps, Millivolts,
    Permille,
};

/// What a pack tells its inverter, for itself or for its bank.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Told {
    /// The dialect on the CAN bus; `None` for one of newer firmware.
    pub can: Option<CanDialect>,
    /// The same on the RS485 port.
    pub serial: Option<SerialDialect>,
    /// A slave tells nothing: its master speaks for it.
    pub is_slave: bool,
    /// The seconds since the inverter was last heard on CAN, if ever.
    pub can_heard_s: Option<u16>,
    /// The same for a request on RS485.
    pub serial_heard_s: Option<u16>,
    /// The last status frame of an Elcon charger that is still there.
    pub charger: Option<CanFrame>,
    /// The packs that set the charge and the discharge limit.
    pub limiting_packs: [u8; 2],
    /// The totals, limits, flags, alarms and packs of the battery; not its cells. The charge voltage has the offset
    /// added. `None` until the measurements are valid.
    pub battery: Option<Battery>,
}

impl Told {
    /// The block's length in registers.
    pub const REGISTERS: u16 = 44;
    /// The most CAN frames in a set.
    pub const MOST_FRAMES: u16 = 30;
    /// The registers that each takes.
    pub const FRAME_REGISTERS: u16 = 7;

    /// What the charger says.
    pub fn charger_status(&self) -> Option<elcon::Status> {
        elcon::Status::decode(self.charger.as_ref()?)
    }

    /// The block for a board.
    pub fn encode(&self) -> Block {
        let mut block = Block::new();
        let dialects = [self.can.map(|dialect| dialect as i32), self.serial.map(|dialect| dialect as i32)];
        let ages = [self.can_heard_s, self.serial_heard_s].map(|age| age.map(i32::from));
        dialects.into_iter().chain(ages).for_each(|value| block.put_u16(word(value)));
        block.put(&self.limiting_packs);
        block.put(&encode_frame(self.charger.as_ref()));
        let flag = |get: fn(&Battery) -> bool| self.battery.as_ref().is_some_and(get);
        let flags = [
            self.is_slave,
            self.battery.is_some(),
            flag(|battery| battery.wants_charge),
            flag(|battery| battery.needs_charge),
            flag(|battery| battery.wants_full_charge),
        ];
        block.put_u16(flags.into_iter().rev().fold(0, |bits, on| bits << 1 | u16::from(on)));
        let Some(battery) = &self.battery else { return block };
        let Limits { charge_voltage, charge, discharge_voltage, discharge } = battery.limits;
        for (voltage, limit) in [(charge_voltage, charge), (discharge_voltage, discharge)] {
            block.put_i32(voltage.0);
            block.put_i32(limit.current.0);
            block.put_u16(word(limit.reason.map(|reason| reason as i32)));
        }
        for value in
            [battery.voltage.0, battery.current.0, battery.remaining.0, battery.full.0, battery.temperature.0]
        {
            block.put_i32(value);
        }
        [battery.warnings, battery.trips].into_iter().for_each(|bits| block.put_u32(bits));
        let shares = [battery.soc, battery.health].map(|share| word(Some(share.0)));
        let packs = [battery.online, battery.lost, battery.blocking_charge, battery.blocking_discharge];
        shares.into_iter().chain(packs).for_each(|word| block.put_u16(word));
        block
    }

    /// Reads the block.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let block = &mut Reader(bytes);
        let mut told = Self {
            can: take_word(block)?.and_then(CanDialect::from_code),
            serial: take_word(block)?.and_then(SerialDialect::from_code),
            can_heard_s: take_word(block)?.map(|age| age as u16),
            serial_heard_s: take_word(block)?.map(|age| age as u16),
            limiting_packs: block.array()?,
            charger: decode_frame(block.take(2 * usize::from(Self::FRAME_REGISTERS))?)?,
            ..Self::default()
        };
        let flags = block.u16()?;
        told.is_slave = flags & 1 != 0;
        if flags & 2 == 0 {
            return Ok(told);
        }
        let mut side = || -> Result<_, DecodeError> {
            let (voltage, current) = (Millivolts(block.i32()?), Milliamps(block.i32()?));
            Ok((
                voltage,
                CurrentLimit { current, reason: take_word(block)?.and_then(LimitReason::from_code) },
            ))
        };
        let ((charge_voltage, charge), (discharge_voltage, discharge)) = (side()?, side()?);
        told.battery = Some(Battery {
            wants_charge: flags & 4 != 0,
            needs_charge: flags & 8 != 0,
            wants_full_charge: flags & 16 != 0,
            limits: Limits { charge_voltage, charge, discharge_voltage, discharge },
            voltage: Millivolts(block.i32()?),
            current: Milliamps(block.i32()?),
            remaining: MilliampHours(block.i32()?),
            full: MilliampHours(block.i32()?),
            temperature: DeciCelsius(block.i32()?),
            warnings: block.u32()?,
            trips: block.u32()?,
            soc: Permille(block.u16()?.into()),
            health: Permille(block.u16()?.into()),
            online: block.u16()?,
            lost: block.u16()?,
            blocking_charge: block.u16()?,
            blocking_discharge: block.u16()?,
            ..Battery::default()
        });
        Ok(told)
    }
}

/// One CAN frame in [`Told::FRAME_REGISTERS`] registers; zeros for none.
pub fn encode_frame(frame: Option<&CanFrame>) -> [u8; 14] {
    let mut block = heapless::Vec::<u8, 14>::new();
    if let Some(frame) = frame {
        block.put(&[1 + u8::from(frame.extended), frame.data.len() as u8]);
        block.put_u32(frame.id);
        block.put(&frame.data);
    }
    core::array::from_fn(|index| block.get(index).copied().unwrap_or(0))
}

/// Reads what [`encode_frame`] wrote.
pub fn decode_frame(bytes: &[u8]) -> Result<Option<CanFrame>, DecodeError> {
    let mut block = Reader(bytes);
    let ([kind, length], id) = (block.array()?, block.u32()?);
    let data = heapless::Vec::from_slice(block.take(length.into())?)
        .map_err(|_| DecodeError::Malformed("a CAN frame that is too long"))?;
    Ok((kind != 0).then_some(CanFrame { id, extended: kind == 2, data }))
}
