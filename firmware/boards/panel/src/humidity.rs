//! A Sensirion SHT3x or SHT4x. They share an address, so each command is tried until one is answered.

use bms_proto::Permille;
use crc::{CRC_8_NRSC_5, Crc, NoTable};
use embedded_hal::i2c::I2c;

use crate::wait::Wait;

const ADDRESS: u8 = 0x44;
/// The slower family takes 15.5 ms.
const CONVERSION_MS: u16 = 20;
/// Rare enough that the sensor does not warm itself.
const PAUSE_MS: u16 = 1000;
const FRESH_FOR_MS: u16 = 10_000;
const CHECKSUM: Crc<u8, NoTable> = Crc::<u8, NoTable>::new(&CRC_8_NRSC_5);

#[derive(Clone, Copy, Default)]
enum Family {
    Sht3x,
    #[default]
    Sht4x,
}

impl Family {
    /// One measurement at the best repeatability.
    fn command(self) -> &'static [u8] {
        match self {
            // Not 0x2400, whose first byte turns an SHT4x's heater on. This one stretches the clock only for a
            // read that comes too early.
            Self::Sht3x => &[0x2C, 0x06],
            Self::Sht4x => &[0xFD],
        }
    }

    fn humidity(self, counts: u16) -> Permille {
        let (offset, span) = match self {
            Self::Sht3x => (0, 1000),
            Self::Sht4x => (-60, 1250),
        };
        Permille((offset + (span * i32::from(counts) + 0x7FFF) / 0xFFFF).clamp(0, 1000))
    }

    fn other(self) -> Self {
        match self {
            Self::Sht3x => Self::Sht4x,
            Self::Sht4x => Self::Sht3x,
        }
    }
}

#[derive(Default)]
pub(crate) struct Hygrometer {
    pub(crate) reading: Option<Permille>,
    fresh: Wait,
    family: Family,
    /// A first answer may be left over from the other family's command, and would be scaled wrongly.
    has_answered: bool,
    is_converting: bool,
    pause: Wait,
}

impl Hygrometer {
    pub(crate) fn expire(&mut self, now_us: u32) {
        if self.fresh.is_over(now_us) {
            // A result that waited through a sleep is as old as the reading.
            self.has_answered &= self.reading.take().is_none();
        }
    }

    /// Whether it used the bus.
    pub(crate) fn step(&mut self, bus: &mut impl I2c, now_us: u32) -> bool {
        if !self.pause.is_over(now_us) {
            return false;
        }
        let outcome = if self.is_converting {
            self.collect(bus)
        } else {
            bus.write(ADDRESS, self.family.command()).ok()
        };
        if outcome.is_none() {
            (self.family, self.has_answered) = (self.family.other(), false);
        }
        self.is_converting = !self.is_converting && outcome.is_some();
        self.pause = Wait::ms(if self.is_converting { CONVERSION_MS } else { PAUSE_MS });
        true
    }

    fn collect(&mut self, bus: &mut impl I2c) -> Option<()> {
        let mut words = [[0; 3]; 2];
        bus.read(ADDRESS, words.as_flattened_mut()).ok()?;
        let [_temperature, humidity] = words.map(checked);
        let humidity = self.family.humidity(humidity?);
        if core::mem::replace(&mut self.has_answered, true) {
            (self.reading, self.fresh) = (Some(humidity), Wait::ms(FRESH_FOR_MS));
        }
        Some(())
    }
}

fn checked([high, low, checksum]: [u8; 3]) -> Option<u16> {
    (CHECKSUM.checksum(&[high, low]) == checksum).then_some(u16::from_be_bytes([high, low]))
}
