//! The arithmetic that the two filters share.

/// A mean and its covariance.
pub(super) struct Kalman<const N: usize> {
    pub(super) mean: [f32; N],
    pub(super) covariance: [[f32; N]; N],
}

pub(super) fn dot<const N: usize>(left: &[f32; N], right: &[f32; N]) -> f32 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

pub(super) fn square(value: f32) -> f32 {
    value * value
}

/// `max` and `min` out of line. The chip has no instruction for them, so inlined they cost 1.5 KiB more.
pub(super) trait Bounded {
    fn at_least(self, low: Self) -> Self;
    fn at_most(self, high: Self) -> Self;
}

impl Bounded for f32 {
    #[inline(never)]
    fn at_least(self, low: f32) -> f32 {
        self.max(low)
    }

    #[inline(never)]
    fn at_most(self, high: f32) -> f32 {
        self.min(high)
    }
}

/// Unlike `clamp`, this cannot panic, and one copy serves every caller.
#[inline(never)]
pub(super) fn within(value: f32, low: f32, high: f32) -> f32 {
    value.at_least(low).at_most(high)
}

/// Halves the exponent, then takes three of Newton's steps. With [`growth`], it takes 800 bytes less than `libm`.
#[inline(never)]
pub(super) fn root(variance: f32) -> f32 {
    let variance = variance.at_least(f32::MIN_POSITIVE);
    let guess = f32::from_bits(variance.to_bits().midpoint(1f32.to_bits()));
    (0..3).fold(guess, |root, _| (root + variance / root) / 2.0)
}

/// `exp(exponent) - 1`, by doubling a small exponent eight times.
#[inline(never)]
pub(super) fn growth(exponent: f32) -> f32 {
    let small = exponent.at_least(-20.0) / 256.0;
    (0..8).fold(small + square(small) / 2.0, |growth, _| growth * (2.0 + growth))
}

/// The share of the way that a first-order lag covers in `seconds`.
pub(super) fn lag(seconds: f32, time_constant_s: f32) -> f32 {
    -growth(-seconds / time_constant_s)
}

impl<const N: usize> Kalman<N> {
    pub(super) fn new(mean: [f32; N], deviations: [f32; N]) -> Self {
        let mut filter = Self { mean, covariance: [[0.0; N]; N] };
        filter.add_variances(deviations.map(square));
        filter
    }

    pub(super) fn variances(&self) -> [f32; N] {
        core::array::from_fn(|index| {
            self.covariance.get(index).and_then(|row| row.get(index)).copied().unwrap_or(0.0)
        })
    }

    pub(super) fn add_variances(&mut self, variances: [f32; N]) {
        for (index, (row, variance)) in self.covariance.iter_mut().zip(variances).enumerate() {
            if let Some(own) = row.get_mut(index) {
                *own += variance;
            }
        }
    }

    /// Takes a measurement of the states weighted by `weights`, which exceeded the prediction by `innovation`.
    pub(super) fn observe(&mut self, weights: &[f32; N], innovation: f32, noise_variance: f32) {
        let along = self.covariance.each_ref().map(|row| dot(row, weights));
        let variance = dot(&along, weights).at_least(0.0) + noise_variance;
        self.correct(&along, innovation / variance, 1.0 / variance);
    }

    /// Moves the mean by `step` times `along`, and takes `shrink` times its square off the covariance.
    pub(super) fn correct(&mut self, along: &[f32; N], step: f32, shrink: f32) {
        for ((mean, row), own) in self.mean.iter_mut().zip(&mut self.covariance).zip(along) {
            *mean += own * step;
            row.iter_mut().zip(along).for_each(|(entry, other)| *entry -= own * other * shrink);
        }
    }

    /// Lifts negative states to zero. The others follow by their covariance, or they would run away to make up for it.
    pub(super) fn keep_positive(&mut self) {
        for (index, variance) in self.variances().into_iter().enumerate() {
            if let Some((&mean, &along)) = self.mean.get(index).zip(self.covariance.get(index))
                && mean < 0.0
            {
                self.correct(&along, -mean / variance.at_least(f32::MIN_POSITIVE), 0.0);
            }
        }
    }

    /// False once wild readings have made the numbers meaningless.
    pub(super) fn is_sane(&self) -> bool {
        self.mean.iter().all(|mean| mean.is_finite())
            && self.variances().iter().all(|variance| variance.is_finite() && *variance > 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn root_and_growth_agree_with_the_standard_library() {
        for step in -200..=200 {
            let value = 1.3f32.powi(step);
            assert!((root(value) / value.sqrt() - 1.0).abs() < 1e-6, "{value}");
            for exponent in [-value, value.at_most(2.0)] {
                assert!((growth(exponent) / exponent.exp_m1() - 1.0).abs() < 1e-4, "{exponent}");
            }
        }
        assert!(root(0.0) < 1e-18 && root(-1.0) < 1e-18 && growth(0.0) == 0.0);
    }
}
