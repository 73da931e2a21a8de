//! How far each cell moves when the pack's voltage does, by regression on every sample.
//!
//! The median cell is the witness of the load. It sees pulses that the current's samples miss, and needs no clean
//! steps. Second differences are compared, in which the steady drift of a charge or discharge cancels.

use std::collections::VecDeque;
use std::ops::Range;

use bms_proto::Chemistry;

use super::{Frame, MAX_CELLS, is_witnessed};

/// Where each chemistry's curve is flat, in millivolts. Near its ends, cells differ by charge and not by resistance.
const FLAT: [(Chemistry, Range<i32>); 3] =
    [(Chemistry::Lfp, 3100..3400), (Chemistry::Nmc, 3480..4200), (Chemistry::Lto, 2100..2560)];
/// The least move of the median cell: in millivolts, and over the noise.
const LEAST_MOVE: (i32, f64) = (8, 4.0);
/// A charge that lifts the cells further has filled them.
const OFF_THE_FLAT_MV: i32 = 60;
const FIRST_BLOCK_MOVES: u32 = 4;
const MOST_BLOCKS: usize = 64;

/// The sums for each cell's slope against the median cell, over some moves in a row.
#[derive(Clone, Debug, Default)]
struct Block {
    products: [f32; MAX_CELLS],
    squares: [f32; MAX_CELLS],
    moves: u32,
}

/// The regression is made in blocks, whose median no burst of bad readings can spoil, and whose scatter shows how sure
/// that is.
#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Regression {
    blocks: Vec<Block>,
    /// How often the blocks have been merged in pairs.
    merges: u32,
    pub(in crate::checks) moves: u64,
    /// The summed squares of the median cell's millivolts and of the amps. Their ratio holds whenever each was read.
    squares: (f64, f64),
    /// Each cell's summed squares. They do not depend on when it was read, but count its noise too.
    own_squares: [f64; MAX_CELLS],
}

impl Regression {
    fn add(&mut self, median_move: i32, moves: &[i32]) {
        let block_moves = FIRST_BLOCK_MOVES << self.merges;
        if self.blocks.last().is_none_or(|block| block.moves >= block_moves) {
            if self.blocks.len() == MOST_BLOCKS {
                self.merge();
            }
            self.blocks.push(Block::default());
        }
        let Some(block) = self.blocks.last_mut() else { return };
        let size = median_move as f32;
        for cell in (0..moves.len()).filter(|cell| is_witnessed(moves, median_move, *cell)) {
            block.products[cell] += (moves[cell] as f32 / size).clamp(-2.0, 12.0) * size * size;
            block.squares[cell] += size * size;
        }
        block.moves += 1;
        self.moves += 1;
    }

    fn merge(&mut self) {
        let sum = |pair: &[Block]| Block {
            products: std::array::from_fn(|cell| pair[0].products[cell] + pair[1].products[cell]),
            squares: std::array::from_fn(|cell| pair[0].squares[cell] + pair[1].squares[cell]),
            moves: pair[0].moves + pair[1].moves,
        };
        self.blocks = self.blocks.chunks_exact(2).map(sum).collect();
        self.merges = (self.merges + 1).min(28);
    }

    /// A cell's move over the median cell's, in each block that saw it.
    pub(in crate::checks) fn slopes(&self, cell: usize) -> Vec<f64> {
        let blocks = self.blocks.iter().filter(|block| block.squares[cell] > 0.0);
        blocks.map(|block| f64::from(block.products[cell] / block.squares[cell])).collect()
    }

    /// Takes moves in which at least two cells took part, wherever in the pack they are.
    fn add_sizes(&mut self, moves: &[i32], least_mv: i32) {
        let (mut largest, mut second) = (0, 0);
        for size in moves.iter().map(|it| it.abs()) {
            second = second.max(size.min(largest));
            largest = largest.max(size);
        }
        if second >= least_mv {
            for (sum, size) in self.own_squares.iter_mut().zip(moves) {
                *sum += f64::from(size.abs().min(4 * second)).powi(2);
            }
        }
    }

    /// How far a cell moves in all, in no unit.
    pub(in crate::checks) fn size(&self, cell: usize) -> f64 {
        self.own_squares[cell].sqrt()
    }

    /// The median cell's, roughly.
    pub(in crate::checks) fn milliohms(&self) -> Option<f64> {
        (self.squares.1 > 0.0).then(|| (self.squares.0 / self.squares.1).sqrt())
    }
}

#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Responses {
    /// For the voltages of each chemistry.
    bands: [Regression; 3],
    /// How far a cell's move usually differs from the median's while the pack is still.
    noise_mv: f64,
    still_frames: usize,
}

impl Responses {
    pub(super) fn observe(&mut self, frames: &VecDeque<Frame>) {
        let Some(first) = frames.len().checked_sub(3) else { return };
        let three @ [before, frame, after] = [&frames[first], &frames[first + 1], &frames[first + 2]];
        let lightest =
            three.into_iter().min_by(|a, b| a.amps.abs().total_cmp(&b.amps.abs())).unwrap_or(frame);
        let band = FLAT.iter().position(|(_, flat)| flat.contains(&lightest.median_mv));
        let Some(band) = band.filter(|_| frame.count >= 3 && !three.iter().any(|it| it.is_disturbed)) else {
            return;
        };
        if three.iter().any(|it| it.median_mv > FLAT[band].1.end + OFF_THE_FLAT_MV) {
            return;
        }
        let median_move = before.median_mv - 2 * frame.median_mv + after.median_mv;
        let move_of =
            |cell: usize| before.millivolts[cell] - 2 * frame.millivolts[cell] + after.millivolts[cell];
        let regression = &mut self.bands[band];
        regression.squares.0 += f64::from(median_move).powi(2);
        regression.squares.1 += (before.amps - 2.0 * frame.amps + after.amps).powi(2);
        let moves: [i32; MAX_CELLS] = std::array::from_fn(move_of);
        let least_mv = LEAST_MOVE.0.max((LEAST_MOVE.1 * self.noise_mv) as i32);
        regression.add_sizes(&moves[..frame.count], 2 * least_mv);
        if median_move.abs() < LEAST_MOVE.0 {
            self.still_frames += 1;
            let error_mv = f64::from((move_of(self.still_frames % frame.count) - median_move).abs().min(10));
            self.noise_mv += (error_mv - self.noise_mv) / self.still_frames.min(200) as f64;
        } else if f64::from(median_move.abs()) >= LEAST_MOVE.1 * self.noise_mv {
            regression.add(median_move, &moves[..frame.count]);
        }
    }

    /// With no chemistry, that of the voltages at which the pack moved most often.
    pub(in crate::checks) fn of(&self, chemistry: Option<Chemistry>) -> Option<&Regression> {
        let bands = FLAT.iter().zip(&self.bands).filter(|((of, _), _)| chemistry.is_none_or(|it| it == *of));
        bands.map(|(_, regression)| regression).max_by_key(|regression| regression.moves)
    }
}
