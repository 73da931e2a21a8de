//! The driver: reading the board, and what it can do.

use bms_proto::daly::Polarity;
use bms_proto::daly::a5::{self, ALARMS, BALANCING, CELLS, COUNTS, Counts, PROBES, STATE, TOTALS};
use bms_proto::native::Password;
use bms_proto::{MilliampHours, Readings, Switch};

use super::port::{BATTERY_CODE, BRISK, FIRMWARE, HARDWARE, Port};
use super::settings::{self, CAPACITY, READ_TO_WRITE};
use crate::families::daly::{fitted, read_signed};
use crate::family::write::{self, Writable, await_switch, send_until_acknowledged};
use crate::family::{
    Driver, Extra, Found, Known, NO_PASSWORD, NOT_OFFERED, Probe, known_by_module, secondary,
};
use crate::link::bus::Bus;
use crate::model::settings::vendor::{Field, Memory, VendorRules};
use crate::model::settings::{Plan, Sheet};
use crate::{Action, Capabilities, Capability, Detail, Error, Protocol, Sample, tr, tr_later};

const DISCHARGE_MOS: u8 = 0xD9;
const CHARGE_MOS: u8 = 0xDA;
/// Board 1 is asked here by a PC. Some answer only at the address of the phone's app.
const PC: u8 = 0x40;
const APP: u8 = 0x80;

pub(super) fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let (number, mut failure) = (probe.place.address, Error::StoppedAnswering);
    let addresses =
        number.checked_sub(1).map(|index| PC + index).into_iter().chain((number == 1).then_some(APP));
    for address in addresses {
        let port =
            Port { number, address, is_slow: false, usual_frames: [2, if address == APP { 16 } else { 0 }] };
        let timing = BRISK.probing(probe.patience);
        let ask = |bus: &mut Bus| {
            bus.ask(&port.request(TOTALS, [0; 8]), timing, |bytes, _| port.reply(bytes, TOTALS))
        };
        // Both addresses get the same answer, so a late one does not show which was heard.
        match ask(probe.bus).and_then(|totals| if probe.bus.is_slow() { ask(probe.bus) } else { Ok(totals) })
        {
            Ok(_) => return Daly::new(probe.bus, port).map(|driver| probe.found(Protocol::Daly, driver)),
            Err(Error::StoppedAnswering) => {}
            Err(Error::Garbled) => failure = Error::Garbled,
            Err(error) => return Err(error),
        }
    }
    Err(failure)
}

struct Daly {
    port: Port,
    known: Known,
    polarity: Polarity,
    rated: Option<MilliampHours>,
    /// One for each command from [`STATE`] to [`ALARMS`].
    extras: [Extra; 6],
}

impl Daly {
    fn new(bus: &mut Bus, mut port: Port) -> Result<Self, Error> {
        let cycles = quietly(counts(&mut port, bus))?.and_then(|(_, cycles)| cycles);
        let mut known = Known::new(Protocol::Daly, Some(port.number), cycles);
        let model = secondary(port.read_text(bus, HARDWARE), tr_later!("model"), &mut known.warnings)?;
        if model.is_some() {
            known.identity.firmware = quietly(port.read_text(bus, FIRMWARE))?;
            // Pack makers leave the same text in every board, so it is no serial number.
            let code = quietly(port.read_text(bus, BATTERY_CODE))?.filter(|code| !code.is_empty());
            known.details.extend(code.map(|code| Detail::text("battery_code", tr!("Battery code"), &code)));
        }
        known.identity.model = model.filter(|model| !model.is_empty());
        let mut board =
            Self { port, known, polarity: Polarity::default(), rated: None, extras: Default::default() };
        let memory = quietly(board.read_blocks(bus, &[CAPACITY.block]))?;
        board.rated = memory.and_then(|memory| memory.get(&CAPACITY)).map(MilliampHours);
        Ok(board)
    }
}

/// For what only adds to the picture.
fn quietly<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    secondary(result, "", &mut Vec::new())
}

/// With the cycles.
fn counts(port: &mut Port, bus: &mut Bus) -> Result<(Counts, Option<u32>), Error> {
    let (data, mut readings) = (port.read(bus, COUNTS)?, Readings::default());
    a5::decode(COUNTS, data, &mut readings);
    Ok((Counts::decode(data), readings.snapshot.cycles))
}

fn read_live(
    port: &mut Port,
    extras: &mut [Extra; 6],
    bus: &mut Bus,
) -> Result<(Readings, Vec<String>), Error> {
    let (mut readings, mut warnings) = (Readings::default(), Vec::new());
    a5::decode(TOTALS, port.read(bus, TOTALS)?, &mut readings);
    let mut counts = None;
    let parts = [
        (STATE, tr_later!("state and switches")),
        (COUNTS, tr_later!("number of cells")),
        (CELLS, tr_later!("cell voltages")),
        (PROBES, tr_later!("temperatures")),
        (BALANCING, tr_later!("balancing")),
        (ALARMS, tr_later!("alarms")),
    ];
    for ((command, what), extra) in parts.into_iter().zip(extras) {
        extra.read(bus, what, &mut warnings, |bus| match (command, counts) {
            (CELLS | PROBES, None) => Err(Error::StoppedAnswering),
            (CELLS, Some(Counts { cells: 0, .. })) | (PROBES, Some(Counts { probes: 0, .. })) => Ok(()),
            (CELLS, Some(Counts { cells, .. })) => {
                Ok(a5::decode_cells(&port.read_series(bus, CELLS, cells.div_ceil(3))?, cells, &mut readings)?)
            }
            (PROBES, Some(Counts { probes, .. })) => Ok(a5::decode_probes(
                &port.read_series(bus, PROBES, probes.div_ceil(7))?,
                probes,
                &mut readings,
            )?),
            _ => {
                let data = port.read(bus, command)?;
                counts = counts.or((command == COUNTS).then(|| Counts::decode(data)));
                a5::decode(command, data, &mut readings);
                Ok(())
            }
        })?;
    }
    Ok((readings, warnings))
}

impl Driver for Daly {
    fn capabilities(&self) -> Capabilities {
        Capabilities(|capability| match capability {
            Capability::ReadSettings | Capability::WriteSettings => None,
            Capability::Switch(Switch::Charge | Switch::Discharge) => None,
            Capability::Password => Some(NO_PASSWORD),
            Capability::Clock | Capability::ChargeState | Capability::Restart => {
                Some(tr!("No command for it has been seen to work on a real board."))
            }
            _ => Some(NOT_OFFERED),
        })
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        if self.known.cycles.is_some() && counts(&mut self.port, bus)?.1 != self.known.cycles {
            return Ok(false);
        }
        let code = self.known.details.first().map(|code| code.text.as_str());
        Ok(code.is_none() || code == Some(&self.port.read_text(bus, BATTERY_CODE)?))
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let (mut readings, warnings) =
            read_signed(&mut self.polarity, || read_live(&mut self.port, &mut self.extras, bus))?;
        readings.snapshot.rated = self.rated;
        // Many boards never give their model, so a lost reply must not change the key.
        let key = format!("daly at {}", self.port.number);
        Ok(known_by_module(bus, Sample { stored_key: Some(key), ..self.known.sample(readings, warnings)? }))
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let (fields, mut memory) = (settings::fields(), Memory::default());
        let mut missing: Vec<_> = fields.iter().map(|field| field.block).collect();
        missing.dedup();
        // A board that lacks a block is silent, and the sheet then names what it lacks. One silence may be the line's.
        for _ in 0..2 {
            for block in std::mem::take(&mut missing) {
                match self.read_blocks(bus, &[block]) {
                    Err(error) if error.is_unanswered() => missing.push(block),
                    read => memory.update(read?),
                }
            }
            if memory == Memory::default() {
                break;
            }
        }
        let cells = quietly(counts(&mut self.port, bus))?.map(|(counts, _)| counts.cells as u8);
        if memory == Memory::default() {
            return Err(Error::Unsupported(tr!("This board does not answer the requests for its settings.")));
        }
        Ok(Sheet::vendor(VendorRules::new(&settings::TABLE, fitted(fields, &memory), memory), cells))
    }

    fn write_settings(&mut self, bus: &mut Bus, plan: &Plan, _: Option<&Password>) -> Result<Sheet, Error> {
        write::apply(self, bus, plan)
    }

    fn control(&mut self, bus: &mut Bus, action: &Action, _: Option<&Password>) -> Result<(), Error> {
        let Action::Switch(switch, on) = *action else { return Err(Error::Unsupported(NOT_OFFERED)) };
        let (command, place) = if switch == Switch::Charge { (CHARGE_MOS, 1) } else { (DISCHARGE_MOS, 2) };
        send_until_acknowledged(self, bus, |board, bus| {
            board.port.write(bus, command, [on.into(), 0, 0, 0, 0, 0, 0, 0])
        })?;
        await_switch(bus, |bus| Ok((self.port.read(bus, STATE)?[place] != 0) == on))
    }
}

impl Writable for Daly {
    fn read_blocks(&mut self, bus: &mut Bus, blocks: &[u8]) -> Result<Memory, Error> {
        let mut memory = Memory::default();
        for &block in blocks {
            memory.update(bus.agreed(|bus| {
                let mut fresh = Memory::default();
                settings::store(&mut fresh, block, self.port.read(bus, block)?);
                Ok(fresh)
            })?);
        }
        Ok(memory)
    }

    fn unit_of(&self, field: &Field) -> u16 {
        field.block.into()
    }

    fn write_unit(&mut self, bus: &mut Bus, field: &Field, memory: &Memory) -> Result<(), Error> {
        let mut data = [0; 8];
        data.iter_mut().zip(memory.block(field.block)).for_each(|(place, byte)| *place = byte);
        self.port.write(bus, field.block - READ_TO_WRITE, data)
    }
}
