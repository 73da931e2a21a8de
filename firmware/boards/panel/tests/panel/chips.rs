//! The chips on the bus. They share no code or constants with the drivers. Times are in microseconds.

#[derive(Default)]
pub(crate) struct Chips {
    pub(crate) lcd: Option<Lcd>,
    pub(crate) sensor: Option<Sensor>,
    pub(crate) expander: Option<Expander>,
    /// The bytes since the address.
    count: usize,
}

impl Chips {
    /// Whether the address is acknowledged.
    pub(crate) fn select(&mut self, address: u8, is_read: bool, now: u64) -> bool {
        self.count = 0;
        match address {
            0x20 => self.expander.is_some(),
            0x44 => self.sensor.as_mut().is_some_and(|sensor| sensor.select(is_read, now)),
            _ => self.lcd.as_ref().is_some_and(|lcd| lcd.address == address),
        }
    }

    pub(crate) fn write(&mut self, address: u8, byte: u8, now: u64) -> bool {
        self.count += 1;
        match address {
            0x20 => self.expander.as_mut().map(|chip| chip.ports[(self.count - 1) % 2] = byte).is_some(),
            0x44 => self.sensor.as_mut().is_some_and(|sensor| sensor.write(byte, now)),
            _ => self.lcd.as_mut().map(|lcd| lcd.set_pins(byte, now)).is_some(),
        }
    }

    pub(crate) fn read(&mut self, address: u8) -> u8 {
        let index = self.count;
        self.count += 1;
        match address {
            0x20 => self.expander.as_ref().map(|chip| chip.ports[index % 2] & !chip.grounded[index % 2]),
            0x44 => self.sensor.as_ref().and_then(|sensor| sensor.answer.get(index).copied()),
            // The backlight's transistor holds P3 low.
            _ => self.lcd.as_ref().map(|lcd| lcd.pins & 0xF7),
        }
        .unwrap_or(0xFF)
    }
}

/// A PCF8575.
pub(crate) struct Expander {
    pub(crate) ports: [u8; 2],
    pub(crate) grounded: [u8; 2],
}

pub(crate) struct Sensor {
    is_sht4x: bool,
    /// Temperature and humidity, each with its CRC.
    pub(crate) answer: [u8; 6],
    pub(crate) measurements: u32,
    command: Vec<u8>,
    ready_at: Option<u64>,
}

impl Sensor {
    /// `humidity` is the word and its CRC. The temperature is the data sheets' example of a CRC.
    pub(crate) fn new(is_sht4x: bool, [high, low, crc]: [u8; 3]) -> Self {
        let answer = [0xBE, 0xEF, 0x92, high, low, crc];
        Self { is_sht4x, answer, measurements: 0, command: Vec::new(), ready_at: None }
    }

    fn select(&mut self, is_read: bool, now: u64) -> bool {
        self.command.clear();
        assert!(self.ready_at.is_none_or(|ready| now >= ready), "addressed while it measures");
        !is_read || self.ready_at.take().is_some()
    }

    fn write(&mut self, byte: u8, now: u64) -> bool {
        self.command.push(byte);
        let takes = match (self.is_sht4x, &self.command[..]) {
            (true, [0x39 | 0x32 | 0x2F | 0x24 | 0x1E | 0x15]) => panic!("the heater was turned on"),
            (true, [0xFD]) => 8300,
            (false, [0x2C, 0x06]) => 15_500,
            (false, [_]) => return true,
            _ => return false,
        };
        (self.ready_at, self.measurements) = (Some(now + takes), self.measurements + 1);
        true
    }
}

/// An HD44780 whose RS, R/W, E, backlight and D4 to D7 are on P0 to P7 of a PCF8574.
pub(crate) struct Lcd {
    address: u8,
    pins: u8,
    pub(crate) characters_written: u32,
    /// Instructions that came while it was busy, and were lost.
    pub(crate) too_early: u32,
    pub(crate) high_nibble: Option<u8>,
    memory: [u8; 128],
    cursor: u8,
    busy_until: u64,
    function_sets: u8,
    is_four_bit: bool,
    has_two_lines: bool,
    is_on: bool,
}

impl Lcd {
    pub(crate) fn powered_at(now: u64, address: u8) -> Self {
        Self {
            address,
            pins: 0xFF,
            characters_written: 0,
            too_early: 0,
            high_nibble: None,
            memory: [b'#'; 128],
            cursor: 0,
            busy_until: now + 40_000,
            function_sets: 0,
            is_four_bit: false,
            has_two_lines: false,
            is_on: false,
        }
    }

    pub(crate) fn is_lit(&self) -> bool {
        self.pins & 0x08 != 0
    }

    pub(crate) fn rows(&self) -> Option<[[u8; 20]; 4]> {
        let rows = [0, 64, 20, 84].map(|start| self.memory[start..][..20].try_into().unwrap());
        (self.is_on && self.has_two_lines).then_some(rows)
    }

    fn set_pins(&mut self, pins: u8, now: u64) {
        let before = std::mem::replace(&mut self.pins, pins);
        if before & 0x04 == 0 && pins & 0x04 != 0 {
            assert_eq!(before & 0x03, pins & 0x03, "RS and R/W must be set before E rises");
        }
        if before & 0x06 != 0x04 || pins & 0x04 != 0 {
            return;
        }
        if now < self.busy_until {
            self.too_early += 1;
        } else if !self.is_four_bit {
            // D0 to D3 are open, and pulled up.
            self.obey(before | 0x0F, before & 1 == 1, now);
        } else if let Some(high) = self.high_nibble.take() {
            self.obey(high | before >> 4, before & 1 == 1, now);
        } else {
            self.high_nibble = Some(before & 0xF0);
        }
    }

    /// The times are for the slowest oscillator, 190 kHz.
    fn obey(&mut self, byte: u8, is_character: bool, now: u64) {
        let mut takes = 53;
        match byte {
            _ if is_character => {
                self.memory[usize::from(self.cursor)] = byte;
                self.cursor = match self.cursor {
                    0x27 => 0x40,
                    0x67 | 0x7F => 0,
                    cursor => cursor + 1,
                };
                self.characters_written += 1;
            }
            0x80.. => self.cursor = byte & 0x7F,
            0x20..0x40 => {
                (self.is_four_bit, self.has_two_lines) = (byte & 0x10 == 0, byte & 0x08 != 0);
                self.function_sets = self.function_sets.saturating_add(1);
                takes = [4100, 100, takes][usize::from(self.function_sets.min(3)) - 1];
            }
            0x08..0x10 => self.is_on = byte & 0x04 != 0,
            0x01 => (self.memory, self.cursor, takes) = ([b' '; 128], 0, 2160),
            0x02..0x04 => (self.cursor, takes) = (0, 2160),
            _ => {}
        }
        self.busy_until = now + takes;
    }
}
