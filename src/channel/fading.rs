//! The gain of one path over time. Every kind has unit mean power.

use super::{Random, noise::Noise};
use crate::dsp::{C32, C64, narrow, phasor, simd::vectorised};
use rand::RngExt;
use std::collections::VecDeque;
use std::{f32::consts::FRAC_1_SQRT_2, f64::consts::PI};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fading {
    None,
    /// Scatter with a Jakes spectrum, plus a steady part `k_factor` times as strong: Rice fading,
    /// or Rayleigh at 0.
    Jakes {
        doppler_per_symbol: f64,
        k_factor: f64,
    },
    /// Rayleigh scatter with a Gaussian spectrum, whose spread is twice its standard deviation: a path
    /// of Watterson's model (ITU-R F.1487).
    Gaussian {
        spread_per_symbol: f64,
    },
    /// A new Rayleigh gain every so many symbols.
    Every {
        symbols: f64,
    },
    /// A new Rayleigh gain at each marked frame.
    EachFrame,
}

/// No ray of a Gaussian spectrum lies further out than this many standard deviations.
const GAUSSIAN_REACH: f64 = 3.0;

/// The shift that this share of a Jakes spectrum lies above, over the greatest.
fn all_round(share: f64) -> f64 {
    (PI * share).cos()
}

/// The same for a Gaussian spectrum, by bisection.
fn bell(share: f64) -> f64 {
    (1..40).fold(0.0, |shift, halvings| {
        let above = 0.5 * libm::erfc(shift * GAUSSIAN_REACH / std::f64::consts::SQRT_2);
        shift + 0.5f64.powi(halvings).copysign(above - share)
    })
}

impl Fading {
    /// As a fraction of the symbol rate, for fading that is smooth.
    pub(crate) fn greatest_shift(self) -> f64 {
        match self {
            Self::Jakes { doppler_per_symbol, .. } => doppler_per_symbol,
            Self::Gaussian { spread_per_symbol } => GAUSSIAN_REACH * spread_per_symbol / 2.0,
            _ => 0.0,
        }
    }

    /// The share of the power that does not fade.
    pub(crate) fn steady_share(self) -> f64 {
        match self {
            Self::None => 1.0,
            Self::Jakes { k_factor, .. } => k_factor / (k_factor + 1.0),
            _ => 0.0,
        }
    }
}

pub(super) enum Gains {
    Unit,
    Jakes(Box<Jakes>),
    Steps(Box<Steps>),
}

impl Gains {
    pub(super) fn new(fading: Fading, samples_per_symbol: f64, random: Random) -> Self {
        match fading {
            Fading::None => Self::Unit,
            Fading::Jakes { doppler_per_symbol, .. } => {
                let doppler = doppler_per_symbol / samples_per_symbol;
                Self::Jakes(Box::new(Jakes::new(doppler, fading.steady_share(), all_round, random)))
            }
            Fading::Gaussian { .. } => Self::Jakes(Box::new(Jakes::new(
                fading.greatest_shift() / samples_per_symbol,
                0.0,
                bell,
                random,
            ))),
            Fading::Every { symbols } => {
                // Changes fall half way between symbols that are centred on whole symbol times.
                let clock = (symbols * samples_per_symbol, -0.5 * samples_per_symbol);
                Self::Steps(Box::new(Steps::new(Some(clock), random)))
            }
            Fading::EachFrame => Self::Steps(Box::new(Steps::new(None, random))),
        }
    }

    pub(super) fn set_doppler(&mut self, per_sample: f64, random: Random) {
        match self {
            Self::Jakes(jakes) => jakes.set_doppler(per_sample),
            _ => *self = Self::Jakes(Box::new(Jakes::new(per_sample, 0.0, all_round, random))),
        }
    }

    pub(super) fn mark_frame(&mut self, sample: u64) {
        if let Self::Steps(steps) = self
            && steps.clock.is_none()
        {
            steps.marks.push_back(sample);
        }
    }

    pub(super) fn apply(&mut self, samples: &mut [C32]) {
        match self {
            Self::Unit => {}
            Self::Jakes(jakes) => vectorised!(jakes.apply(samples)),
            Self::Steps(steps) => steps.apply(samples),
        }
    }
}

/// Rays of equal strength and random phase, one from each of equal shares of the spectrum.
///
/// All have different Doppler shifts, so the time averages of one run are those of the ensemble.
/// The sum is computed at knots and interpolated by cubics, which is good to about 65 dB.
pub(super) struct Jakes {
    rays: [C64; Self::RAYS],
    /// Each ray's share of the greatest Doppler shift, and its turn from knot to knot.
    shifts: [f64; Self::RAYS],
    turns: [C64; Self::RAYS],
    steady: C64,
    knots: [C32; 4],
    knot_spacing: usize,
    done: usize,
}

impl Jakes {
    const RAYS: usize = 64;
    const KNOTS_PER_CYCLE: f64 = 16.0;

    fn new(
        doppler_per_sample: f64,
        steady_share: f64,
        shift: fn(f64) -> f64,
        mut random: Random,
    ) -> Self {
        let amplitude = ((1.0 - steady_share) / Self::RAYS as f64).sqrt();
        let shifts = std::array::from_fn(|ray| {
            shift((ray as f64 + random.random_range(0.25..0.75)) / Self::RAYS as f64)
        });
        let rays = std::array::from_fn(|_| amplitude * phasor(random.random()));
        let (steady, knots) = (C64::from(steady_share.sqrt()), [C32::ZERO; 4]);
        let mut jakes = Self { rays, shifts, turns: rays, steady, knots, knot_spacing: 1, done: 0 };
        jakes.set_doppler(doppler_per_sample);
        (0..4).for_each(|_| jakes.next_knot());
        jakes
    }

    fn set_doppler(&mut self, per_sample: f64) {
        let spacing = ((1.0 / (Self::KNOTS_PER_CYCLE * per_sample)) as usize).clamp(1, 1 << 16);
        self.turns = self.shifts.map(|shift| phasor(per_sample * shift * spacing as f64));
        (self.done, self.knot_spacing) = (self.done * spacing / self.knot_spacing, spacing);
    }

    #[inline(always)]
    fn next_knot(&mut self) {
        let mut sums = [C64::ZERO; 4];
        for (rays, turns) in self.rays.chunks_exact_mut(4).zip(self.turns.chunks_exact(4)) {
            for lane in 0..4 {
                rays[lane] *= turns[lane];
                sums[lane] += rays[lane];
            }
        }
        let [_, a, b, c] = self.knots;
        self.knots = [a, b, c, narrow(self.steady + sums[0] + sums[1] + sums[2] + sums[3])];
    }

    #[inline(always)]
    fn apply(&mut self, mut samples: &mut [C32]) {
        while !samples.is_empty() {
            let (now, later) =
                samples.split_at_mut(samples.len().min(self.knot_spacing - self.done));
            let [a, b, c, d] = self.knots;
            let (square, cube) = ((a + c) * 0.5 - b, (d - a) / 6.0 + (b - c) * 0.5);
            let (linear, step) = (c - b - square - cube, 1.0 / self.knot_spacing as f32);
            for (sample, index) in now.iter_mut().zip(self.done as i32..) {
                let t = index as f32 * step;
                *sample *= ((cube * t + square) * t + linear) * t + b;
            }
            self.done += now.len();
            if self.done == self.knot_spacing {
                self.done = 0;
                self.next_knot();
            }
            samples = later;
        }
    }
}

/// A gain that holds, and then is drawn afresh: by a clock, or else at marks.
pub(super) struct Steps {
    /// The samples between changes, and the time of the last.
    clock: Option<(f64, f64)>,
    marks: VecDeque<u64>,
    gain: C32,
    position: u64,
    noise: Noise,
}

impl Steps {
    fn new(clock: Option<(f64, f64)>, random: Random) -> Self {
        let mut noise = Noise::new(random);
        Self { clock, marks: VecDeque::new(), gain: rayleigh(&mut noise), position: 0, noise }
    }

    fn apply(&mut self, mut samples: &mut [C32]) {
        if self.clock.is_some_and(|(spacing, _)| spacing == 1.0) {
            return self.noise.apply(samples, |sample, gain| sample * gain * FRAC_1_SQRT_2);
        }
        while !samples.is_empty() {
            let change = match self.clock {
                Some((spacing, last)) => (last + spacing).ceil() as u64,
                None => self.marks.front().copied().unwrap_or(u64::MAX),
            };
            let len = change.saturating_sub(self.position).min(samples.len() as u64);
            let (now, later) = samples.split_at_mut(len as usize);
            now.iter_mut().for_each(|sample| *sample *= self.gain);
            self.position += len;
            if self.position >= change {
                self.gain = rayleigh(&mut self.noise);
                self.marks.pop_front();
                self.clock = self.clock.map(|(spacing, last)| (spacing, last + spacing));
            }
            samples = later;
        }
    }
}

fn rayleigh(noise: &mut Noise) -> C32 {
    let mut gain = [C32::ZERO];
    noise.add(&mut gain, FRAC_1_SQRT_2);
    gain[0]
}
