//! Filters, resampling, oscillators, FFTs and vector dispatch.

pub(crate) mod bits;
pub(crate) mod cholesky;
pub(crate) mod correlator;
pub(crate) mod fft;
pub(crate) mod interpolator;
pub(crate) mod lanes;
pub(crate) mod oscillator;
pub(crate) mod path;
pub(crate) mod pulse;
pub(crate) mod quadrature;
pub(crate) mod recycled;
pub(crate) mod resampler;
pub(crate) mod sideband;
pub(crate) mod simd;
pub(crate) mod solve;
pub(crate) mod spectrum;
pub(crate) mod statistics;
pub(crate) mod sum;
pub(crate) mod toeplitz;
pub(crate) mod vector;
pub(crate) mod wiener;

pub(crate) use num_complex::{Complex32 as C32, Complex64 as C64};

/// The unit phasor at an angle given in whole turns.
pub(crate) fn phasor(turns: f64) -> C64 {
    C64::cis(std::f64::consts::TAU * turns)
}

pub(crate) fn narrow(z: C64) -> C32 {
    C32::new(z.re as f32, z.im as f32)
}

pub(crate) fn widen(z: C32) -> C64 {
    C64::new(z.re.into(), z.im.into())
}

/// One channel of several that are interleaved.
pub(crate) fn channel_of(values: &[C32], channel: usize, channels: usize) -> Vec<C32> {
    values.iter().skip(channel).step_by(channels).copied().collect()
}

/// Appends equally long channels, value by value.
pub(crate) fn interleave(channels: &[Vec<C32>], values: &mut Vec<C32>) {
    match channels {
        [only] => values.extend_from_slice(only),
        _ => values.extend(
            (0..channels[0].len()).flat_map(|at| channels.iter().map(move |channel| channel[at])),
        ),
    }
}

/// A power ratio in decibels.
pub(crate) fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// The power ratio of a figure in decibels.
pub(crate) fn from_db(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

/// Where the parabola through three evenly spaced values peaks, relative to the middle one.
pub(crate) fn parabola_peak(before: f32, at: f32, after: f32) -> f64 {
    let curvature = 2.0 * at - before - after;
    if curvature > 0.0 {
        f64::from(0.5 * (after - before) / curvature).clamp(-0.5, 0.5)
    } else {
        0.0
    }
}

/// Seeded random signals for tests.
#[cfg(test)]
pub(crate) mod testing {
    use super::C32;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    pub(crate) struct Random(Xoshiro256PlusPlus);

    impl Random {
        pub(crate) fn new(seed: u64) -> Self {
            Self(Xoshiro256PlusPlus::seed_from_u64(seed))
        }

        pub(crate) fn normal(&mut self) -> f32 {
            self.0.sample(StandardNormal)
        }

        /// A circular Gaussian value of unit power.
        pub(crate) fn complex(&mut self) -> C32 {
            C32::new(self.normal(), self.normal()) * std::f32::consts::FRAC_1_SQRT_2
        }

        pub(crate) fn noise(&mut self, len: usize) -> Vec<C32> {
            (0..len).map(|_| self.complex()).collect()
        }

        pub(crate) fn bytes(&mut self, len: usize) -> Vec<u8> {
            (0..len).map(|_| self.0.random()).collect()
        }

        pub(crate) fn bits(&mut self, len: usize) -> Vec<u8> {
            self.bytes(len).iter().map(|byte| byte & 1).collect()
        }
    }
}
