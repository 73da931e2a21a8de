//! What is JK's own to Bluetooth: the commands of 20 bytes, and the frames of its balancers.

use super::Frame;
use crate::bytes::{collect_up_to, sum};
use crate::{Balancing, DecodeError, Milliamps, Milliohms, Millivolts, Scan, Snapshot};

const HEADER: [u8; 4] = [0xAA, 0x55, 0x90, 0xEB];
/// The register of every acknowledgement. It says that a command was heard, and no more.
pub const ACKNOWLEDGEMENT: u8 = 0xC8;
/// What some modules send between frames.
pub const CHATTER: &[u8] = b"AT\r\n";

/// A command or an acknowledgement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Command<'a> {
    /// Its meaning depends on the board's layout.
    pub register: u8,
    /// Low byte first, and at most 13 bytes.
    pub value: &'a [u8],
}

impl<'a> Command<'a> {
    /// The length of each.
    pub const LENGTH: usize = 20;

    /// A command.
    pub fn new(register: u8, value: &'a [u8]) -> Self {
        Self { register, value: value.get(..13).unwrap_or(value) }
    }

    /// Padded with zeros.
    pub fn encode(&self) -> [u8; Command::LENGTH] {
        let mut bytes = [0; Command::LENGTH];
        let content = HEADER
            .into_iter()
            .chain([self.register, self.value.len() as u8])
            .chain(self.value.iter().copied());
        bytes.iter_mut().zip(content).for_each(|(place, byte)| *place = byte);
        let [covered @ .., last] = &mut bytes;
        *last = sum(covered);
        bytes
    }

    /// Looks for one at the start of `bytes`.
    pub fn scan(bytes: &'a [u8]) -> Scan<Self> {
        if !bytes.iter().zip(HEADER).all(|(byte, expected)| *byte == expected) {
            return Scan::Noise;
        }
        let Some([covered @ .., last]) = bytes.first_chunk::<{ Command::LENGTH }>() else {
            return Scan::Incomplete;
        };
        let [_, _, _, _, register, length, padded @ ..] = covered;
        match padded.get(..usize::from(*length)) {
            Some(value) if sum(covered) == *last => {
                Scan::Found(Self { register: *register, value }, Self::LENGTH)
            }
            _ => Scan::Damaged(DecodeError::Checksum),
        }
    }
}

/// A frame of a balancer, whose numbers are floats. Only its settings frame shows that it is one.
#[derive(Clone, Copy, Debug)]
pub struct Balancer<'a>(&'a [u8]);

impl<'a> Balancer<'a> {
    /// The registers of its settings, which are also their places in the settings frame.
    pub const CELL_COUNT: u8 = 0x1C;
    /// In volts.
    pub const POWER_OFF: u8 = 0x20;
    /// In volts.
    pub const TRIGGER: u8 = 0x64;
    /// In amperes.
    pub const MOST_CURRENT: u8 = 0x68;
    /// One byte.
    pub const SWITCH: u8 = 0x6C;

    /// `None` if this is not the settings frame of a balancer.
    pub fn settings(frame: Frame<'a>) -> Option<Self> {
        (frame.frame_type() == 1 && frame.body().starts_with(&1.0_f32.to_le_bytes()))
            .then_some(Self(frame.body()))
    }

    /// A setting in mV or mA, or the cell count, or the switch.
    pub fn get(self, register: u8) -> Option<i32> {
        match register {
            Self::CELL_COUNT | Self::SWITCH => self.0.get(usize::from(register)).copied().map(i32::from),
            _ => self.thousandths(register.into()),
        }
    }

    /// The same as the value of a command.
    pub fn value(register: u8, setting: i32) -> heapless::Vec<u8, 4> {
        match register {
            Self::SWITCH => collect_up_to([setting as u8]),
            Self::CELL_COUNT => collect_up_to((setting as u16).to_le_bytes()),
            _ => collect_up_to((setting as f32 / 1000.0).to_le_bytes()),
        }
    }

    fn thousandths(self, at: usize) -> Option<i32> {
        let value = f32::from_le_bytes(*self.0.get(at..)?.first_chunk()?) * 1000.0;
        (-1e6..1e6).contains(&value).then_some((value + if value < 0.0 { -0.5 } else { 0.5 }) as i32)
    }

    /// `None` unless the cells agree with the mean that the board gives. It knows nothing of the pack but its cells.
    pub fn live(frame: Frame<'a>) -> Option<Snapshot> {
        let body = (frame.frame_type() == 2).then_some(Self(frame.body()))?;
        let mask = u32::from_le_bytes(*body.0.get(208..)?.first_chunk()?);
        let per_cell = |first: usize| {
            (0..24)
                .filter(move |cell| mask >> cell & 1 == 1)
                .map(move |cell| body.thousandths(first + 4 * cell))
        };
        let mut snapshot = Snapshot::default();
        snapshot.pack.cells = collect_up_to(per_cell(0).map(|cell| Millivolts(cell.unwrap_or(-1))));
        snapshot.leads = collect_up_to(per_cell(96).map(|lead| lead.map(Milliohms)));
        snapshot.balancing = Some(Balancing {
            active: *body.0.get(214)? != 0,
            cells: 0,
            current: body.thousandths(216).map(Milliamps),
        });
        let mean = snapshot.pack.sum_of_cells()?.0.checked_div(snapshot.pack.cells.len() as i32)?;
        let is_possible = snapshot.pack.cells.iter().all(|cell| (0..=5000).contains(&cell.0));
        (is_possible && mean > 0 && mean.abs_diff(body.thousandths(196)?) <= 10).then_some(snapshot)
    }
}
