//! Gaussian noise, sixteen values at a time.
//!
//! Each lane has a xoshiro128++ generator (Blackman and Vigna 2018), and Box and Muller's transform
//! follows. The radius is drawn from 39 bits, so the tails reach 7.4 standard deviations.

use super::Random;
use crate::dsp::lanes::{LANES, Vector, ln};
use crate::dsp::{C32, simd::vectorised};
use fearless_simd::{prelude::*, u32x16};
use rand::RngExt;
use std::f32::consts::PI;

const BLOCK: usize = 256;

/// Circular values with unit variance in each part, the same however they are asked for.
pub(super) struct Noise {
    state: [[u32; LANES]; 4],
    block: Box<[C32; BLOCK]>,
    used: usize,
}

impl Noise {
    pub(super) fn new(mut random: Random) -> Self {
        let state = [(); 4].map(|()| [(); LANES].map(|()| random.random()));
        Self { state, block: Box::new([C32::ZERO; BLOCK]), used: BLOCK }
    }

    /// Combines each sample with the next value.
    #[inline(always)]
    pub(super) fn apply(&mut self, mut samples: &mut [C32], combine: impl Fn(C32, C32) -> C32) {
        vectorised!(simd => while !samples.is_empty() {
            if self.used == BLOCK {
                self.refill(simd);
            }
            let count = samples.len().min(BLOCK - self.used);
            let now = samples.split_off_mut(..count).unwrap_or_default();
            for (sample, &noise) in now.iter_mut().zip(&self.block[self.used..]) {
                *sample = combine(*sample, noise);
            }
            self.used += count;
        })
    }

    pub(super) fn add(&mut self, samples: &mut [C32], deviation: f32) {
        self.apply(samples, |sample, noise| sample + noise * deviation);
    }

    #[inline(always)]
    fn refill<S: Simd>(&mut self, simd: S) {
        let mut state = [u32x16::splat(simd, 0); 4];
        for (vector, stored) in state.iter_mut().zip(&self.state) {
            *vector = u32x16::load_array_ref(simd, stored);
        }
        let parts: &mut [f32] = bytemuck::cast_slice_mut(&mut self.block[..]);
        for parts in parts.as_chunks_mut::<{ 2 * LANES }>().0 {
            let (size, turn) = (next(&mut state), next(&mut state));
            let uniform = (whole(size >> 1) + (whole(turn & 0xff) + 0.5) / 256.0) / 2_147_483_648.0;
            let radius = (ln(uniform) * -2.0).max(0.0).sqrt();
            // Half of the circle, and one more bit for which half.
            let angle = (whole(turn >> 9) + 0.5).mul_add(PI / 8_388_608.0, -PI / 2.0);
            let radius = Vector::from_bits(radius.to_bits() ^ (turn << 23) & (1 << 31));
            let square = angle * angle;
            let sine = series(square, [1.0, -6.0, 120.0, -5040.0, 362_880.0]) * angle;
            let cosine = series(square, [1.0, -2.0, 24.0, -720.0, 40_320.0, -3_628_800.0]);
            (radius * sine).store_slice(&mut parts[..LANES]);
            (radius * cosine).store_slice(&mut parts[LANES..]);
        }
        for (vector, stored) in state.iter().zip(&mut self.state) {
            vector.store_array(stored);
        }
        self.used = 0;
    }
}

/// For numbers below 2^31.
#[inline(always)]
fn whole<S: Simd>(number: u32x16<S>) -> Vector<S> {
    number.cast_signed().to_float()
}

/// The sum of `x^i / divisors[i]`.
#[inline(always)]
fn series<S: Simd, const N: usize>(x: Vector<S>, divisors: [f32; N]) -> Vector<S> {
    let mut sum = Vector::splat(x.token(), 1.0 / divisors[N - 1]);
    for divisor in divisors[..N - 1].iter().rev() {
        sum = sum.mul_add(x, 1.0 / divisor);
    }
    sum
}

#[inline(always)]
fn next<S: Simd>([a, b, c, d]: &mut [u32x16<S>; 4]) -> u32x16<S> {
    let (sum, shifted) = (*a + *d, *b << 9);
    let word = (sum << 7 | sum >> 25) + *a;
    *c ^= *a;
    *d ^= *b;
    *b ^= *c;
    *a ^= *d;
    *c ^= shifted;
    *d = *d << 11 | *d >> 21;
    word
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_back_end;
    use rand::{Rng, SeedableRng};

    #[test]
    fn values_are_those_of_another_generator_and_the_library_s_functions() {
        on_every_back_end(|name| {
            let mut noise = Noise::new(Random::seed_from_u64(1));
            let mut lanes: [_; LANES] = std::array::from_fn(|lane| {
                let seed = noise.state.map(|words| words[lane].to_le_bytes());
                rand_xoshiro::Xoshiro128PlusPlus::from_seed(bytemuck::cast(seed))
            });
            let mut values = vec![C32::ZERO; 1 << 14];
            values.chunks_mut(777).for_each(|values| noise.add(values, 1.0));
            for parts in bytemuck::cast_slice::<_, f32>(&values).chunks(2 * LANES) {
                for (lane, random) in lanes.iter_mut().enumerate() {
                    let (size, turn) = (random.next_u32(), random.next_u32());
                    let uniform = f64::from(size >> 1) + (f64::from(turn & 0xff) + 0.5) / 256.0;
                    let radius = (-2.0 * (uniform / 2f64.powi(31)).ln()).sqrt() as f32;
                    let halves = (turn >> 9) as f32 / 8_388_608.0 - 0.5 + (turn >> 8 & 1) as f32;
                    let exact = C32::from_polar(radius, PI * halves);
                    let made = C32::new(parts[LANES + lane], parts[lane]);
                    assert!((made - exact).norm() < 1e-4, "{name}: {made} {exact}");
                }
            }
        });
    }

    #[test]
    fn the_tails_are_gaussian() {
        let (mut noise, mut counts) = (Noise::new(Random::seed_from_u64(2)), [0.0; 5]);
        for _ in 0..4000 {
            let mut values = [C32::ZERO; 5000];
            noise.add(&mut values, 1.0);
            for part in bytemuck::cast_slice::<_, f32>(&values).iter().filter(|&&part| part >= 2.0)
            {
                counts[..(*part as usize).min(5)].iter_mut().for_each(|count| *count += 1.0);
            }
        }
        for (deviations, count) in (2..).zip(&counts[1..]) {
            let expected = 4e7 * 0.5 * libm::erfc(f64::from(deviations) / 2f64.sqrt());
            assert!((count - expected).abs() < 4.0 * expected.sqrt(), "{deviations}: {count}");
        }
    }
}
