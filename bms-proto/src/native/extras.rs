//! The blocks from 0x0A00, which firmware has if its [`BoardInfo`](super::BoardInfo) says so.

use super::Block;
use super::live::{NO_LONG, take_long, take_word, word};
use crate::bytes::{Put, Reader};
use crate::{
    Activity, Blink, ChargeStage, Corrections, CurrentLimit, DeciAmpHours, DeciCelsius, DecodeError, Display,
    Extremes, Leds, LimitReason, Limits, MilliampHours, Milliamps, Millivolts, PartsPerMillion, Paths,
    Permille, ResetCause, Snapshot, Statistics, WattHours,
};

impl Activity {
    /// The block's length in registers.
    pub const REGISTERS: u16 = 19;

    fn flags(&mut self) -> [&mut bool; 11] {
        let [first_contact, second_contact] = &mut self.contacts;
        let Paths { charge: charge_held, discharge: discharge_held } = &mut self.held_by_input;
        [
            &mut self.charger_present,
            &mut self.charger_enabled,
            &mut self.heater,
            &mut self.limiter,
            &mut self.precharging,
            &mut self.activating,
            &mut self.buzzer,
            first_contact,
            second_contact,
            charge_held,
            discharge_held,
        ]
    }
}

/// The block with a snapshot's [`Activity`], rated capacity, health and the uncertainty of its charge state.
pub fn encode_activity(snapshot: &Snapshot) -> Block {
    let mut activity = snapshot.activity.unwrap_or_default();
    let (limits, mut block) = (activity.limits, Block::new());
    block.put_u16(word(activity.stage.map(|stage| stage as i32)));
    block.put_u16(activity.flags().into_iter().rev().fold(0, |bits, on| bits << 1 | u16::from(*on)));
    block.put_u16(activity.active_pins);
    block.put_u32(activity.leds.to_array().into_iter().rev().fold(0, |bits, led| bits << 4 | led as u32));
    let charge = limits.map(|limits| (limits.charge_voltage, limits.charge));
    for side in [charge, limits.map(|limits| (limits.discharge_voltage, limits.discharge))] {
        block.put_i32(side.map_or(NO_LONG, |(voltage, _)| voltage.0));
        block.put_i32(side.map_or(NO_LONG, |(_, limit)| limit.current.0));
        block.put_u16(word(side.and_then(|(_, limit)| limit.reason).map(|reason| reason as i32)));
    }
    block.put_i32(snapshot.rated.map_or(NO_LONG, |rated| rated.0));
    block.put_u16(word(snapshot.health.map(|health| health.0)));
    block.put_u16(word(snapshot.soc_uncertainty.map(|uncertainty| uncertainty.0)));
    block
}

/// Adds what [`encode_activity`] wrote to `snapshot`.
pub fn decode_activity(bytes: &[u8], snapshot: &mut Snapshot) -> Result<(), DecodeError> {
    let mut block = Reader(bytes);
    let mut activity =
        Activity { stage: take_word(&mut block)?.and_then(ChargeStage::from_code), ..Activity::default() };
    let flags = block.u16()?;
    activity.flags().into_iter().enumerate().for_each(|(bit, on)| *on = flags >> bit & 1 == 1);
    activity.active_pins = block.u16()?;
    let leds = block.i32()?;
    activity.leds = Leds::from_array(core::array::from_fn(|index| {
        Blink::from_code(leds >> (4 * index) & 15).unwrap_or_default()
    }));
    let mut side = || -> Result<_, DecodeError> {
        let (voltage, current) = (take_long(&mut block)?, take_long(&mut block)?);
        let reason = take_word(&mut block)?.and_then(LimitReason::from_code);
        Ok(voltage
            .map(Millivolts)
            .zip(current.map(|current| CurrentLimit { current: Milliamps(current), reason })))
    };
    activity.limits =
        side()?.zip(side()?).map(|((charge_voltage, charge), (discharge_voltage, discharge))| Limits {
            charge_voltage,
            charge,
            discharge_voltage,
            discharge,
        });
    let (rated, health, uncertainty) =
        (take_long(&mut block)?, take_word(&mut block)?, take_word(&mut block)?);
    (snapshot.activity, snapshot.rated) = (Some(activity), rated.map(MilliampHours));
    (snapshot.health, snapshot.soc_uncertainty) = (health.map(Permille), uncertainty.map(Permille));
    Ok(())
}

impl Display {
    /// The block's length in registers.
    pub const REGISTERS: u16 = 41;

    /// The block for a board.
    pub fn encode(&self) -> Block {
        let mut block = Block::new();
        block.put_u16(self.backlight.into());
        block.put(self.rows.as_flattened());
        block
    }

    /// Reads the block.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut block = Reader(bytes);
        let mut display = Self { backlight: block.u16()? != 0, ..Self::default() };
        for row in &mut display.rows {
            *row = block.array()?.map(|byte: u8| if (b' '..=b'~').contains(&byte) { byte } else { b'?' });
        }
        Ok(display)
    }
}

impl Statistics {
    /// The block's length in registers.
    pub const REGISTERS: u16 = 97;

    /// The block for a board, which also stores it so.
    pub fn encode(&self) -> Block {
        fn put_extremes<T>(block: &mut Block, extremes: Option<Extremes<T>>, raw: fn(T) -> i32) {
            let ends = extremes.map_or([NO_LONG; 2], |ends| [ends.lowest, ends.highest].map(raw));
            ends.into_iter().for_each(|end| block.put_i32(end));
        }
        let mut block = Block::new();
        let (charges, energies) =
            ([self.charge_in.0, self.charge_out.0], [self.energy_in.0, self.energy_out.0]);
        [charges, energies, [self.running_s, self.starts]]
            .as_flattened()
            .iter()
            .for_each(|total| block.put_u32(*total));
        block.put_u16(self.last_reset as u16);
        put_extremes(&mut block, self.cell, |voltage| voltage.0);
        put_extremes(&mut block, self.pack, |voltage| voltage.0);
        put_extremes(&mut block, self.current, |current| current.0);
        put_extremes(&mut block, self.temperature, |temperature| temperature.0);
        put_extremes(&mut block, self.mos_temperature, |temperature| temperature.0);
        self.counts.into_iter().for_each(|count| block.put_u32(count));
        block
    }

    /// Reads the block.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        fn extremes<T>(
            block: &mut Reader<'_>,
            unit: fn(i32) -> T,
        ) -> Result<Option<Extremes<T>>, DecodeError> {
            let ends = take_long(block)?.zip(take_long(block)?);
            Ok(ends.map(|(lowest, highest)| Extremes { lowest: unit(lowest), highest: unit(highest) }))
        }
        let block = &mut Reader(bytes);
        let mut statistics = Self {
            charge_in: DeciAmpHours(block.u32()?),
            charge_out: DeciAmpHours(block.u32()?),
            energy_in: WattHours(block.u32()?),
            energy_out: WattHours(block.u32()?),
            running_s: block.u32()?,
            starts: block.u32()?,
            last_reset: ResetCause::from_code(block.u16()?.into()).unwrap_or_default(),
            cell: extremes(block, Millivolts)?,
            pack: extremes(block, Millivolts)?,
            current: extremes(block, Milliamps)?,
            temperature: extremes(block, DeciCelsius)?,
            mos_temperature: extremes(block, DeciCelsius)?,
            counts: [0; _],
        };
        for count in &mut statistics.counts {
            *count = block.u32()?;
        }
        Ok(statistics)
    }
}

impl Corrections {
    /// The block's length in registers.
    pub const REGISTERS: u16 = 8;

    /// The block for a board, which also stores it so.
    pub fn encode(&self) -> Block {
        let mut block = Block::new();
        for value in [self.voltage_gain.0, self.current_zero.0, self.charge_gain.0, self.discharge_gain.0] {
            block.put_i32(value);
        }
        block
    }

    /// Reads the block.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut block = Reader(bytes);
        Ok(Self {
            voltage_gain: PartsPerMillion(block.i32()?),
            current_zero: Milliamps(block.i32()?),
            charge_gain: PartsPerMillion(block.i32()?),
            discharge_gain: PartsPerMillion(block.i32()?),
        })
    }
}
