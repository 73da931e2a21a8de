//! The driver for a pack that no master polls.

use bms_proto::modbus::{Registers, Reply, Request};
use bms_proto::seplos_v3::{self, CELLS, STATUS, SUMMARY};
use bms_proto::{DecodeError, Identity, Millivolts, Readings, Scan, Text, Unit, printable};

use super::USUAL_PROBES;
use super::settings::{self, PARAMETERS, SWITCHES};
use crate::family::{
    Driver, Extra, Found, Known, ONLY_READ, Probe, ask_modbus, optional, refused, secondary,
};
use crate::link::bus::{Bus, Timing};
use crate::model::settings::Sheet;
use crate::model::settings::vendor::{Memory, VendorRules};
use crate::{Capabilities, Capability, Detail, Error, Protocol, Sample, tr, tr_later};

const SLAVE: &str = tr_later!(
    "Through its master's Bluetooth module, a slave gives only its live values. Connect to its own module."
);
const TIMING: Timing = Timing::new(10, 300);
pub(super) const IDENTITY: (u16, u16) = (0x1700, 51);
/// The settings that say how many probes and cells are fitted.
const COUNTS: (u16, u16) = (PARAMETERS.0, 2);

/// The units that give a pack's identity with its switches, and its other settings.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Units {
    identity: u8,
    parameters: u8,
}

/// Over Bluetooth, for the pack that owns the module.
const BY_RADIO: Units = Units { identity: 0, parameters: 0xE0 };

pub(super) fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let address = probe.place.address;
    let summary = read(probe.bus, address, SUMMARY, TIMING.probing(probe.patience))?;
    let registers = Registers(&[(SUMMARY.0, &summary)]);
    let mut readings = Readings::default();
    seplos_v3::decode(registers, 0, &mut readings)?;
    let (pack, mean) =
        (readings.snapshot.pack.voltage.map_or(0, |voltage| voltage.0), registers.get(0x1008).unwrap_or(0));
    if !seplos_v3::is_summary(registers) || pack < 3 * i32::from(mean) {
        return Err(DecodeError::Malformed("it is not of this protocol").into());
    }
    let known = Known::new(Protocol::SeplosV3, Some(address), readings.snapshot.cycles);
    let units = match (probe.bus.module(), address) {
        (None, _) => Some(Units { identity: address, parameters: address }),
        (Some(_), 1) => Some(BY_RADIO),
        (Some(_), _) => None,
    };
    let mut board =
        SeplosV3 { address, units, known, probes: USUAL_PROBES, cells: None, status: Extra::default() };
    units.map_or(Ok(()), |units| board.identify(probe.bus, units))?;
    Ok(probe.found(Protocol::SeplosV3, board))
}

fn read(bus: &mut Bus, address: u8, (first, count): (u16, u16), timing: Timing) -> Result<Vec<u8>, Error> {
    ask_modbus(bus, Request::read_input(address, first, count), timing)?.map_err(refused)
}

fn read_steady(bus: &mut Bus, unit: u8, block: (u16, u16)) -> Result<Vec<u8>, Error> {
    bus.agreed(|bus| read(bus, unit, block, TIMING))
}

fn read_coils(bus: &mut Bus, address: u8, coils: (u16, u16)) -> Result<Vec<u8>, Error> {
    const REFUSED: u8 = 0x81;
    bus.ask(&seplos_v3::read_coils(address, coils), TIMING, |bytes, _| {
        match (bytes, seplos_v3::scan_coils(bytes)) {
            (_, Scan::Found((sender, Some(data)), length))
                if sender == address && data.len() == usize::from(coils.1 / 8) =>
            {
                Scan::Found(Ok(data.to_vec()), length)
            }
            (_, Scan::Incomplete) => Scan::Incomplete,
            (&[sender, REFUSED, ..], _) if sender == address => {
                Reply::scan(bytes).map(|_| Err(refused(bms_proto::modbus::Exception(bytes[2]))))
            }
            _ => Scan::Noise,
        }
    })?
}

/// The identity with the board's serial number, and the maker's name and the pack's serial number.
pub(super) fn decode_identity(data: &[u8]) -> (Identity, [Text; 2]) {
    let text = |at: usize, length: usize| printable(data.get(at..at + length).unwrap_or_default());
    let filled = |text: Text| Some(text).filter(|text| !text.is_empty());
    let mut identity = Identity::default();
    identity.model = filled(text(20, 20));
    identity.serial = filled(text(42, 30));
    if let Some(&[major @ b'0'..=b'9', minor @ b'0'..=b'9']) = data.get(40..42) {
        identity.firmware = Some(printable(&[major, b'.', minor]));
    }
    (identity, [text(0, 20), text(72, 30)])
}

struct SeplosV3 {
    address: u8,
    /// `None` for a slave that is read through its master's Bluetooth module.
    units: Option<Units>,
    known: Known,
    probes: u16,
    /// Where it is not known, the cells end at the last that is above zero.
    cells: Option<u16>,
    status: Extra,
}

impl SeplosV3 {
    fn identify(&mut self, bus: &mut Bus, units: Units) -> Result<(), Error> {
        let about = optional(read_steady(bus, units.identity, IDENTITY))
            .map(|data| data.map(|data| decode_identity(&data)));
        let Ok(about) = about else {
            return self.known.identify(about.map(|_| None), Err(Error::StoppedAnswering));
        };
        if let Some((_, [maker, pack_serial])) = &about {
            let details = [
                Detail::text("maker_text", tr!("Maker's text"), maker),
                Detail::text("pack_serial", tr!("Pack serial number"), pack_serial),
            ];
            self.known.details.extend(details.into_iter().filter(|detail| !detail.text.is_empty()));
        }
        let identity = about.map(|(identity, _)| identity);
        self.known.identify(Ok(identity.clone()), Ok(identity.and_then(|identity| identity.serial)))?;
        if units == BY_RADIO {
            return Ok(());
        }
        let count = secondary(read_steady(bus, units.parameters, COUNTS), "", &mut Vec::new())?;
        if let Some(&[0, probes @ 1..=8, 0, cells @ 1..=16]) = count.as_deref() {
            self.probes = probes.into();
            self.cells = Some(cells.into());
        }
        Ok(())
    }
}

impl Driver for SeplosV3 {
    fn capabilities(&self) -> Capabilities {
        if self.units.is_none() {
            return Capabilities(|_| Some(SLAVE));
        }
        Capabilities(|capability| match capability {
            Capability::ReadSettings => None,
            Capability::History => Some(tr!(
                "The maker's description of this board's history contradicts itself, and no real one has been seen."
            )),
            _ => Some(ONLY_READ),
        })
    }

    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        if let (Some(_), Some(units)) = (&self.known.identity.serial, self.units) {
            return Ok(decode_identity(&read_steady(bus, units.identity, IDENTITY)?).0.serial
                == self.known.identity.serial);
        }
        let mut readings = Readings::default();
        seplos_v3::decode(
            Registers(&[(SUMMARY.0, &read(bus, self.address, SUMMARY, TIMING)?)]),
            0,
            &mut readings,
        )?;
        Ok(readings.snapshot.cycles == self.known.cycles)
    }

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        let (address, mut readings, mut warnings) = (self.address, Readings::default(), Vec::new());
        let (summary, cells) = (read(bus, address, SUMMARY, TIMING)?, read(bus, address, CELLS, TIMING)?);
        let registers = Registers(&[(SUMMARY.0, &summary), (CELLS.0, &cells)]);
        seplos_v3::decode(registers, self.probes, &mut readings)?;
        if let Some(count) = self.cells {
            readings.snapshot.pack.cells = (CELLS.0..CELLS.0 + count)
                .filter_map(|cell| Some(Millivolts(registers.get(cell)?.into())))
                .collect();
        }
        self.status.read(bus, tr_later!("alarms and switches"), &mut warnings, |bus| {
            Ok(seplos_v3::decode_status(&read_coils(bus, address, STATUS)?, &mut readings)?)
        })?;
        let mut sample = self.known.sample(readings, warnings)?;
        let limits = [
            (0x1010, "charge_limit_ma", tr!("Charge current limit")),
            (0x100F, "discharge_limit_ma", tr!("Discharge current limit")),
        ];
        sample.details.extend(limits.into_iter().filter_map(|(register, key, label)| {
            Some(Detail::number(key, label, Unit::Milliamps.of(i32::from(registers.get(register)?) * 1000)))
        }));
        Ok(sample)
    }

    fn read_settings(&mut self, bus: &mut Bus) -> Result<Sheet, Error> {
        let units = self.units.ok_or(Error::Unsupported(SLAVE))?;
        let piece = if units == BY_RADIO { PARAMETERS.1 / 2 } else { PARAMETERS.1 };
        // The block also holds live values, which need not agree.
        let mut memory = bus.agreed(|bus| {
            let mut memory = Memory::default();
            for first in (PARAMETERS.0..PARAMETERS.0 + PARAMETERS.1).step_by(piece.into()) {
                settings::store(&mut memory, first, &read(bus, units.parameters, (first, piece), TIMING)?);
            }
            Ok(memory)
        })?;
        // Without them, the sheet names what it lacks.
        let switches =
            secondary(bus.agreed(|bus| read_coils(bus, units.identity, SWITCHES)), "", &mut Vec::new())?;
        settings::store(&mut memory, SWITCHES.0, &switches.unwrap_or_default());
        Ok(Sheet::vendor(VendorRules::new(&settings::TABLE, settings::fields(), memory), None))
    }
}
