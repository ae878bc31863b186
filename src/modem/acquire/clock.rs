//! The transmitter's symbol clock as the receiver believes it, and how a frame corrects that.
//!
//! The measurement is the symbol-rate line in the signal's power (Oerder and Meyr 1988). It needs
//! no decisions and no carrier phase, leans on the strong parts of a fading frame by itself, and
//! with multipath settles on the instant of most energy.

use super::envelope::{Envelope, RUN};
use crate::dsp::{C64, phasor, statistics::extremes};
use std::f64::consts::TAU;

/// Standard deviations before any measurement, in symbols and in symbols per symbol.
const LOOSE_START: f64 = 0.2;
const LOOSE_RATE: f64 = 100e-6;
/// How far from its belief the rate is usually sought.
const RATE_SEARCH: f64 = 400e-6;
/// A sound card's clock can be out by this much. That is believed only if it gains this much in
/// log-likelihood, so that noise does not lead a good clock astray, and makes the line this many
/// times as strong, so that fading multipath does not.
const WILD_RATE: f64 = 1000e-6;
const WILD_PENALTY: f64 = 6.0;
const WILD_GAIN: f64 = 1.3;
/// Also how far from its belief one frame can pull the rate.
pub(super) const MAX_RATE_ERROR: f64 = 2e-3;
/// The variances that each symbol period adds.
const START_WANDER: f64 = 1e-8;
const RATE_WANDER: f64 = 1e-16;
/// The log-likelihood that a tracked clock may leave unexplained before it is sought afresh.
const SURPRISE: f64 = 12.0;
/// A reading of the rate that is this many standard deviations out shows that the belief was wrong.
const CONTRADICTION: f64 = 4.0;
/// A frame fades if the powers of its eighths range over this ratio, beyond what chance gives.
const FADING_RANGE: f32 = 1.2;
/// Paths may trade power and leave the sum even, so fading is taken to last for so many frames.
const DOUBTED_FRAMES: u8 = 4;

#[derive(Clone, Copy, Debug)]
pub(in crate::modem) struct Clock {
    /// The centre of the frame's first symbol, in samples.
    pub(in crate::modem) start: f64,
    /// Samples a symbol, near 2.
    pub(in crate::modem) period: f64,
    /// Of start and rate; `None` until a frame has been measured.
    covariance: Option<Symmetric>,
    /// The standard deviation of the start until then.
    looseness: f64,
    /// Two frames in a row have agreed on a usual rate. A clock does not turn wild after that, though
    /// it seems to when one fading path takes over from another.
    pub(super) is_tame: bool,
    /// The last measurement was far from what was expected, or there was none before.
    pub(super) was_surprised: bool,
    /// The frames for which fading multipath is still taken to last.
    pub(super) doubts: u8,
}

/// A symmetric 2 x 2 matrix: first diagonal entry, off-diagonal entry, second diagonal entry.
#[derive(Clone, Copy, Debug)]
struct Symmetric(f64, f64, f64);

impl Symmetric {
    fn inverse(self) -> Self {
        let determinant = self.0 * self.2 - self.1 * self.1;
        Self(self.2 / determinant, -self.1 / determinant, self.0 / determinant)
    }

    fn times(self, (a, b): (f64, f64)) -> (f64, f64) {
        (self.0 * a + self.1 * b, self.1 * a + self.2 * b)
    }
}

/// The symbol-rate line over evenly spaced runs of symbols.
#[derive(Default)]
pub(in crate::modem) struct TimingLine {
    /// The middle of the first run and the distance between runs, in symbols from the start.
    pub(in crate::modem) first: f64,
    pub(in crate::modem) spacing: f64,
    /// For each run, a phasor that turns back once for each symbol that the true clock is later.
    pub(in crate::modem) phasors: Vec<C64>,
    pub(in crate::modem) powers: Vec<f64>,
    /// The powers before any was limited.
    pub(super) envelope: Envelope,
}

impl TimingLine {
    /// Keeps bursts of noise from swamping the rest.
    pub(super) fn limit(&mut self) {
        self.envelope.replace(self.powers.iter().map(|&power| power as f32));
        self.envelope.limit(|run, weight| {
            self.phasors[run] *= f64::from(weight);
            self.powers[run] *= f64::from(weight);
        });
    }

    fn fades(&self) -> bool {
        let part = (self.powers.len() / 8).max(1);
        let (least, most) =
            extremes(self.powers.chunks_exact(part).map(|runs| runs.iter().sum::<f64>() as f32));
        most > (FADING_RANGE + 4.0 / ((part * RUN) as f32).sqrt()) * least
    }

    /// Each run's time and phasor, were the clock later by `shift + slope * time` symbols.
    fn corrected(&self, (shift, slope): (f64, f64)) -> impl Iterator<Item = (f64, C64)> {
        let (step, mut turn) = (phasor(slope * self.spacing), phasor(shift + slope * self.first));
        self.phasors.iter().enumerate().map(move |(run, value)| {
            let corrected = value * turn;
            turn *= step;
            (self.first + run as f64 * self.spacing, corrected)
        })
    }

    fn total(&self, correction: (f64, f64)) -> C64 {
        self.corrected(correction).map(|(_, value)| value).sum()
    }

    /// The line's strength if each quarter of the frame may have its own phase.
    fn strength(&self, correction: (f64, f64)) -> f64 {
        let mut quarters = [C64::ZERO; 4];
        for (run, (_, value)) in self.corrected(correction).enumerate() {
            quarters[4 * run / self.phasors.len()] += value;
        }
        quarters.iter().map(|sum| sum.norm()).sum()
    }

    /// The factor that turns the real part of a total into a log-likelihood.
    fn confidence(&self, strength: f64) -> f64 {
        let steps: f64 = self.phasors.windows(2).map(|pair| (pair[1] - pair[0]).norm_sqr()).sum();
        4.0 * strength / (steps + 1e-6 * strength * strength + f64::MIN_POSITIVE)
    }

    /// The most probable correction near `guess` and its covariance, by Gauss-Newton.
    fn solve(&self, prior: Symmetric, mut guess: (f64, f64)) -> ((f64, f64), Symmetric) {
        let strength = self.strength(guess);
        let confidence = self.confidence(strength);
        let prior = prior.inverse();
        let scale = TAU * TAU * confidence * strength
            / (self.powers.iter().sum::<f64>() + f64::MIN_POSITIVE);
        let mut information = prior;
        for (run, power) in self.powers.iter().enumerate() {
            let (time, weight) = (self.first + run as f64 * self.spacing, scale * power);
            let Symmetric(a, b, c) = information;
            information = Symmetric(a + weight, b + weight * time, c + weight * time * time);
        }
        let covariance = information.inverse();
        for _ in 0..4 {
            let mut slope = prior.times(guess);
            for (time, value) in self.corrected(guess) {
                let pull = TAU * confidence * value.im;
                slope = (slope.0 + pull, slope.1 + pull * time);
            }
            let step = covariance.times(slope);
            guess = (guess.0 - step.0, guess.1 - step.1);
        }
        (guess, covariance)
    }

    /// The same with next to nothing known beforehand.
    fn acquire(&self, looseness: f64, is_tame: bool) -> ((f64, f64), Symmetric) {
        let step = 0.1 / (self.spacing * self.phasors.len() as f64);
        let confidence = self.confidence(self.strength((0.0, 0.0)));
        let search = |reach: f64, deviation: f64| {
            let judge = |index: i32| {
                let slope = f64::from(index) * step;
                let total = self.total((0.0, slope));
                let shift = -total.arg() / TAU;
                let penalty = 0.5 * ((shift / LOOSE_START).powi(2) + (slope / deviation).powi(2));
                (confidence * total.norm() - penalty, total.norm(), (shift, slope), deviation)
            };
            let reach = (reach / step) as i32;
            (-reach..=reach).map(judge).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
        };
        let usual = search(RATE_SEARCH, LOOSE_RATE);
        let wild = if is_tame { usual } else { search(MAX_RATE_ERROR, WILD_RATE) };
        let is_wild = wild.0 > usual.0 + WILD_PENALTY && wild.1 > WILD_GAIN * usual.1;
        let (.., guess, deviation) = if is_wild { wild } else { usual };
        // Under a wild clock, what was found in the preambles is smeared.
        let looseness = if is_wild { LOOSE_START } else { looseness };
        self.solve(Symmetric(looseness * looseness, 0.0, deviation * deviation), guess)
    }
}

impl Clock {
    /// The belief that a preamble alone gives.
    pub(in crate::modem) fn from_preamble(start: f64) -> Self {
        Self {
            start,
            period: 2.0,
            covariance: None,
            looseness: LOOSE_START,
            is_tame: false,
            was_surprised: true,
            doubts: 0,
        }
    }

    /// The same, with a start that is known to this standard deviation, in symbols.
    pub(super) fn within(self, looseness: f64) -> Self {
        Self { looseness, ..self }
    }

    pub(in crate::modem) fn time_of(&self, symbol: f64) -> f64 {
        self.start + symbol * self.period
    }

    /// The belief about a frame that starts so many symbols later, or earlier.
    pub(in crate::modem) fn advanced(&self, symbols: f64) -> Self {
        let covariance = self.covariance.map(|Symmetric(a, b, c)| {
            let start =
                a + 2.0 * symbols * b + symbols * symbols * c + START_WANDER * symbols.abs();
            Symmetric(start, b + symbols * c, c + RATE_WANDER * symbols.abs())
        });
        Self { start: self.time_of(symbols), covariance, ..*self }
    }

    /// The belief after a measurement that was taken at this clock's instants.
    pub(in crate::modem) fn corrected(&self, line: &TimingLine) -> Self {
        let tracked =
            self.covariance.map(|prior| line.solve(prior, (0.0, 0.0))).filter(|(fit, _)| {
                let strength = line.strength(*fit);
                line.confidence(strength) * (strength - line.total(*fit).re) < SURPRISE
            });
        let ((shift, slope), covariance) =
            tracked.unwrap_or_else(|| line.acquire(self.looseness, self.is_tame));
        if !(shift.abs() < 1.0 && slope.abs() <= MAX_RATE_ERROR) {
            return Self { was_surprised: true, ..*self };
        }
        let rate_error = (self.period / 2.0 - 1.0 + slope).clamp(-MAX_RATE_ERROR, MAX_RATE_ERROR);
        Self {
            start: self.time_of(shift),
            period: 2.0 * (1.0 + rate_error),
            covariance: Some(covariance),
            looseness: LOOSE_START,
            is_tame: rate_error.abs() < RATE_SEARCH && (self.is_tame || tracked.is_some()),
            was_surprised: tracked.is_none(),
            ..*self
        }
    }

    /// What to believe instead of the corrected clock if a frame's multipath fades. That turns the
    /// line as a clock error would, so the line then gives only the instant of most energy.
    pub(super) fn doubting(&self, line: &TimingLine) -> Option<Self> {
        let doubts = if line.fades() { DOUBTED_FRAMES } else { self.doubts.checked_sub(1)? };
        let shift = -line.total((0.0, 0.0)).arg() / TAU;
        Some(Self {
            start: self.time_of(if shift.is_finite() { shift } else { 0.0 }),
            covariance: Some(Symmetric(LOOSE_START.powi(2), 0.0, self.rate_variance())),
            was_surprised: true,
            doubts,
            ..*self
        })
    }

    /// The belief after the period was read as longer by this share, with this variance. The time
    /// of the symbol `pivot` stays as it is.
    pub(super) fn with_rate_read(&self, (error, variance): (f64, f64), pivot: f64) -> Self {
        let is_wrong = error.powi(2) > CONTRADICTION.powi(2) * (self.rate_variance() + variance);
        let prior = if is_wrong { WILD_RATE.powi(2) } else { self.rate_variance() };
        let gain = prior / (prior + variance);
        let rate_error = self.period / 2.0 - 1.0 + gain * error;
        let period = 2.0 * (1.0 + rate_error.clamp(-MAX_RATE_ERROR, MAX_RATE_ERROR));
        Self {
            start: self.time_of(pivot) - pivot * period,
            period,
            covariance: Some(Symmetric(LOOSE_START.powi(2), 0.0, gain * variance)),
            ..*self
        }
    }

    fn rate_variance(&self) -> f64 {
        self.covariance.map_or(LOOSE_RATE.powi(2), |covariance| covariance.2)
    }

    /// The belief after a symbol was seen at a time, with this variance in symbols squared.
    pub(in crate::modem) fn sighted(&self, symbol: f64, time: f64, variance: f64) -> Self {
        let prior = self.covariance.unwrap_or(Symmetric(1.0, 0.0, LOOSE_RATE.powi(2)));
        let (early, steep) = prior.times((1.0, symbol));
        let spread = early + symbol * steep + variance;
        let miss = (time - self.time_of(symbol)) / spread;
        let (a, b, c) = (early * early / spread, early * steep / spread, steep * steep / spread);
        let rate_error =
            ((self.period + steep * miss) / 2.0 - 1.0).clamp(-MAX_RATE_ERROR, MAX_RATE_ERROR);
        Self {
            start: self.start + early * miss,
            period: 2.0 * (1.0 + rate_error),
            covariance: Some(Symmetric(prior.0 - a, prior.1 - b, prior.2 - c)),
            ..*self
        }
    }

    /// How much faster the transmitter's clock runs, in parts per million, and the variance of that.
    pub(in crate::modem) fn error_ppm(&self) -> (f64, f64) {
        ((2.0 / self.period - 1.0) * 1e6, self.rate_variance() * 1e12)
    }

    /// The most samples by which a correction can move a symbol this far from the start.
    pub(in crate::modem) fn slack(symbols: usize) -> usize {
        4 + (2.0 * MAX_RATE_ERROR * symbols as f64).ceil() as usize
    }
}
