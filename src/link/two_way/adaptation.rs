//! Link adaptation. The receiver measures the mutual information of what arrives, learns how much of
//! that its decoder needs, and advises the sender.

use crate::modem::frame::header::PAYLOAD_CRC_BYTES;
use crate::modem::{Header, Pilots};
use crate::scheme::capacity::{QAM_BITS, qam_capacities};

/// So many symbols of a codeword are looked at.
const MOST_SAMPLES: usize = 256;
/// The highest code rate that is advised. Graph 1 ends at 11/12.
const HIGHEST_CODE_RATE: f32 = 0.89;
/// A denser constellation must promise this many times the rate, since it asks more of the estimator.
const DENSER_GAIN: f32 = 1.02;
/// The mean is over this long, or so many symbols: a dozen fades at a walker's pace.
const MEMORY_SECONDS: f64 = 60.0;
const MEMORY_SYMBOLS: f64 = 750e3;
/// A path is steady if its information varies by less than this share over so many symbols.
const STEADY_SPREAD: f32 = 0.06;
const STEADY_SYMBOLS: f64 = 12e3;
/// On a steady path, a reading this far off is a new state of affairs and not scatter.
const STEP: f32 = 0.15;
/// Above this Doppler shift, as a share of the symbol rate, the usual pilots are too far apart.
const FAST_FADING: f32 = 0.01;
/// The information over which a long codeword's odds change by e, as a share of what it needs.
const WATERFALL_WIDTH: f32 = 0.008;
const RATE_STEPS: f32 = 80.0;
const PILOTS: [Pilots; 4] = [Pilots::Normal, Pilots::Dense, Pilots::Sparse, Pilots::Normal];

/// The code's share of the capacity, fitted to its thresholds at 8448 bits: 0.83 at rate 1/5, 0.96 at 8/9.
fn usable(capacity: f32, qam: usize) -> f32 {
    let bits = QAM_BITS[qam] as f32;
    (capacity * (0.80 + 0.17 * capacity / bits)).min(HIGHEST_CODE_RATE * bits)
}

/// What a codeword needs, in bits. Shorter ones need more for each, as the normal approximation has it.
pub(super) fn needed_bits(payload_bytes: usize) -> f32 {
    let bits = (8 * (payload_bytes + PAYLOAD_CRC_BYTES)) as f32;
    0.967 * bits + 3.0 * bits.sqrt()
}

/// What the symbols of one codeword show of the path.
#[derive(Clone, Copy, Default)]
pub(super) struct Quality {
    /// The share of them that lay in frames that were found. All else is of those alone, since an outage
    /// says nothing of the rate that the path will carry after it.
    found: f32,
    /// For each constellation: the mean of their capacities, and of the squares.
    capacities: [f32; 4],
    squares: [f32; 4],
    /// As a share of the symbol rate. It means something only if they were sent in a row.
    doppler: f32,
    /// The receiver had to fight something.
    pub(super) is_disturbed: bool,
}

impl Quality {
    pub(super) fn of(snrs: &[f32]) -> Self {
        let (mut quality, mut slopes, mut power) = (Self::default(), Vec::new(), 0.0);
        // The golden ratio keeps step with no interleaver.
        let tried = snrs.len().min(MOST_SAMPLES);
        let place =
            |k: usize| ((k as f64 * 0.618_033_988_749_895).fract() * snrs.len() as f64) as usize;
        let places = Vec::from_iter((0..tried).map(place).filter(|&at| snrs[at] > 0.0));
        let count = places.len();
        quality.found = count as f32 / tried.max(1) as f32;
        for at in places {
            for (qam, capacity) in qam_capacities(snrs[at]).into_iter().enumerate() {
                quality.capacities[qam] += capacity / count as f32;
                quality.squares[qam] += capacity * capacity / count as f32;
            }
            slopes.push((snrs[at].sqrt() - snrs[at.saturating_sub(1)].sqrt()).abs());
            power += snrs[at] / count as f32;
        }
        // A Rayleigh envelope's slope is Gaussian, with a deviation of pi times the shift (Rice 1948).
        // A control frame's data are two symbols apart.
        slopes.sort_by(f32::total_cmp);
        let deviation = slopes.get(count / 2).map_or(0.0, |median| median / 0.6745 / 2.0);
        Self { doppler: deviation / std::f32::consts::PI / power.sqrt().max(1e-9), ..quality }
    }

    /// What such symbols give of a codeword, as a share of what it should need.
    fn share_of(&self, header: &Header) -> f32 {
        let bits = header.mode.scheme.points().len().ilog2() as usize;
        let qam = QAM_BITS.iter().position(|&own| own == bits).unwrap_or(0);
        let given = usable(self.capacities[qam], qam) * header.codeword_symbols() as f32;
        given / needed_bits(header.payload_bytes)
    }
}

/// How a receiver would like to be sent to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Advice {
    /// A place in [`QAM_BITS`].
    pub(super) qam: usize,
    pub(super) pilots: Pilots,
    /// The message bits that each such symbol carries, on average.
    pub(super) rate: f32,
    /// The standard deviation of that from one symbol to another, as a share. 0 on a steady path.
    pub(super) spread: f32,
}

impl Advice {
    pub(super) fn to_bytes(self) -> [u8; 2] {
        let pilots = PILOTS.iter().position(|&pilots| pilots == self.pilots).unwrap_or(0);
        let spread = ((8.0 * self.spread).ceil() as usize).min(7);
        let rate = ((RATE_STEPS * (8.0 / self.rate).log2()).round() as usize).min(511);
        ((self.qam << 14 | pilots << 12 | spread << 9 | rate) as u16).to_be_bytes()
    }

    pub(super) fn parse(bytes: [u8; 2]) -> Self {
        let word = usize::from(u16::from_be_bytes(bytes));
        let (qam, rate) = (word >> 14, 8.0 * (-((word & 511) as f32) / RATE_STEPS).exp2());
        Self {
            qam,
            pilots: PILOTS[word >> 12 & 3],
            rate: rate.min(HIGHEST_CODE_RATE * QAM_BITS[qam] as f32),
            spread: (word >> 9 & 7) as f32 / 8.0,
        }
    }
}

/// A running measure of the path from the peer.
pub(super) struct Gauge {
    mean: Quality,
    /// The symbols that the mean stands for, and the most that it may.
    symbols: f64,
    memory: f64,
    disturbed_share: f32,
    /// The [share](Quality::share_of) at which half of the codewords decode.
    pub(super) threshold: f32,
}

impl Gauge {
    pub(super) fn new(symbol_rate: f64) -> Self {
        let memory = MEMORY_SYMBOLS.min(MEMORY_SECONDS * symbol_rate);
        Self {
            mean: Quality::default(),
            symbols: 0.0,
            memory,
            disturbed_share: 0.0,
            threshold: 1.0,
        }
    }

    pub(super) fn observe(&mut self, quality: &Quality, header: &Header) {
        let symbols = header.codeword_symbols() as f64 * f64::from(quality.found);
        if symbols == 0.0 {
            return;
        }
        if self.is_steady() && self.change(quality).abs() > STEP && header.block.stretch.is_some() {
            self.symbols = self.symbols.min(STEADY_SYMBOLS);
        }
        self.symbols = (self.symbols + symbols).min(self.memory.max(symbols));
        let share = (symbols / self.symbols) as f32;
        let Quality { capacities, squares, doppler, .. } = &mut self.mean;
        let readings = quality.capacities.iter().chain(&quality.squares);
        for (mean, reading) in capacities.iter_mut().chain(squares).zip(readings) {
            *mean += share * (reading - *mean);
        }
        self.disturbed_share += share * (f32::from(quality.is_disturbed) - self.disturbed_share);
        if header.block.stretch.is_none() {
            *doppler += share.max(0.3) * (quality.doppler - *doppler);
        }
    }

    /// The [share](Quality::share_of) that some symbols gave. On a steady path the mean knows that better
    /// than they do.
    pub(super) fn share_of(&self, quality: &Quality, header: &Header) -> f32 {
        let is_usual = self.is_steady() && self.change(quality).abs() < STEP;
        quality.found * (if is_usual { &self.mean } else { quality }).share_of(header)
    }

    fn change(&self, quality: &Quality) -> f32 {
        quality.capacities[3] / self.mean.capacities[3] - 1.0
    }

    /// The path may be far from what it was, so the next readings count for more.
    pub(super) fn doubt(&mut self) {
        self.symbols = self.symbols.min(STEADY_SYMBOLS) / 4.0;
        self.disturbed_share = 1.0;
    }

    /// An outer loop: moves the threshold by how surprising it is that a codeword with this share did,
    /// or did not, decode. Those of one block share a fate, and so a step.
    pub(super) fn learn(&mut self, share: f32, is_intact: bool, codewords: usize) {
        let excess = share - self.threshold;
        let expected = 1.0 / (1.0 + (-excess / WATERFALL_WIDTH).exp());
        let step = (0.02 + 0.5 * excess.abs()).min(0.1) / codewords.max(2) as f32;
        self.threshold =
            (self.threshold + step * (expected - f32::from(is_intact))).clamp(0.7, 1.6);
    }

    fn best_qam(&self) -> usize {
        let rate = |qam: usize| usable(self.mean.capacities[qam], qam);
        (1..4).fold(0, |best, qam| if rate(qam) > DENSER_GAIN * rate(best) { qam } else { best })
    }

    fn spread(&self) -> f32 {
        let (Quality { capacities, squares, .. }, qam) = (&self.mean, self.best_qam());
        (squares[qam] / capacities[qam].powi(2) - 1.0).max(0.0).sqrt()
    }

    fn is_steady(&self) -> bool {
        self.symbols > STEADY_SYMBOLS && self.spread() < STEADY_SPREAD
    }

    pub(super) fn advice(&self) -> Advice {
        let (qam, is_steady) = (self.best_qam(), self.is_steady());
        let pilots = match is_steady {
            true if self.disturbed_share < 0.25 => Pilots::Sparse,
            false if self.mean.doppler > FAST_FADING => Pilots::Dense,
            _ => Pilots::Normal,
        };
        let rate = usable(self.mean.capacities[qam], qam) / self.threshold;
        Advice { qam, pilots, rate, spread: if is_steady { 0.0 } else { self.spread().max(0.01) } }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{C64, bits::SplitMix, phasor};
    use crate::modem::Tag;
    use crate::scheme::Mode;

    /// After some control frames at Es/N0 10 dB, through so many rays of Clarke's model.
    fn advice(rays: usize, doppler: f64) -> Advice {
        let header = Header::new(&Mode::named("qpsk-1/10").unwrap(), 18, Tag::default()).unwrap();
        let (mut gauge, mut random) = (Gauge::new(250e3), SplitMix(5));
        for _ in 0..400 {
            let ray = |_| (doppler * phasor(random.uniform()).re, random.uniform());
            let rays = Vec::from_iter((0..rays).map(ray));
            let snr = |at: u32| {
                let turn =
                    |(shift, phase): &(f64, f64)| phasor(phase + shift * 2.0 * f64::from(at));
                (10.0 * rays.iter().map(turn).sum::<C64>().norm_sqr() / rays.len() as f64) as f32
            };
            gauge.observe(&Quality::of(&Vec::from_iter((0..880).map(snr))), &header);
        }
        Advice::parse(gauge.advice().to_bytes())
    }

    #[test]
    fn pilots_follow_the_fading_and_the_rate_its_capacity() {
        // Shannon's limits are 3.46 bits when it is steady, and 2.91 in Rayleigh fading.
        for (rays, doppler, pilots, capacity) in [
            (1, 0.0, Pilots::Sparse, 3.46),
            (16, 0.004, Pilots::Normal, 2.91),
            (16, 0.02, Pilots::Dense, 2.91),
        ] {
            let advice = advice(rays, doppler);
            assert!(
                advice.pilots == pilots && (0.75..0.9).contains(&(advice.rate / capacity)),
                "{advice:?}"
            );
        }
    }
}
