//! What a board measures.

use crate::cells;

/// The cells behind a board, and the truth that a test judges by.
#[derive(Clone, Debug)]
pub struct Pack {
    /// Cell voltages.
    pub cell_mv: Vec<u16>,
    /// Positive when charging.
    pub current_ma: i32,
    /// Cell probes in 0.1 °C.
    pub probes: Vec<i32>,
    /// In 0.1 °C.
    pub mos_temperature: i32,
    /// In 0.1 °C.
    pub ambient_temperature: i32,
    /// With `full_mah`, this gives the state of charge.
    pub remaining_mah: i32,
    /// Learned capacity.
    pub full_mah: i32,
    /// Cycle count.
    pub cycles: u16,
}

impl Pack {
    /// A healthy 100 Ah LFP pack that discharges. Its temperatures are whole degrees, which every make can send.
    pub fn new(cells: usize) -> Self {
        Self {
            cell_mv: cells::resting(cells),
            current_ma: -12_500,
            probes: vec![210, 230, 220, 240],
            mos_temperature: 270,
            ambient_temperature: 250,
            remaining_mah: 78_000,
            full_mah: 100_000,
            cycles: 42,
        }
    }

    /// The sum of the cells.
    pub fn voltage_mv(&self) -> i32 {
        cells::total(&self.cell_mv)
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = i32> {
        self.cell_mv.iter().map(|&mv| mv.into())
    }

    pub(crate) fn soc_permille(&self) -> i32 {
        (i64::from(self.remaining_mah) * 1000 / i64::from(self.full_mah)) as i32
    }

    /// The one of `[idle, charging, discharging]` that holds. Boards call a small current idle.
    pub(crate) fn state<T: Copy>(&self, states: [T; 3]) -> T {
        match self.current_ma {
            1000.. => states[1],
            ..=-1000 => states[2],
            _ => states[0],
        }
    }
}
