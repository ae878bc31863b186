//! From speech to frames.

use super::frame::{
    BAND_HZ, BANDS, Frame, RATE, SUBFRAMES, Subframe, VOICING_EDGES_HZ, band_at, hertz_at,
    interpolate,
};
use super::noise::NoiseFloor;
use super::pitch::{self, Correlations, Tracker};
use crate::dsp::{C32, fft::Ffts};
use std::f32::consts::PI;

/// The samples around a subframe's middle that are looked at, and the size of their transform.
const SPAN: usize = 512;
const BINS: usize = SPAN / 2;
const BIN_HZ: f32 = RATE as f32 / SPAN as f32;
/// Of the filter that takes out hum and offset: its cut-off is about 25 Hz.
const POLE: f32 = 0.98;
/// The envelope's window is so many pitch periods long, within these bounds.
const WINDOW_PERIODS: f32 = 3.0;
const WINDOW_SAMPLES: [f32; 2] = [224.0, 360.0];
/// Under this share of the pitch there is nothing to measure, so the envelope is held level.
const LOWEST_HARMONIC: f32 = 0.7;
/// Before the pitch is known, the envelope is smoothed over this much.
const COARSE_HZ: f32 = 300.0;
/// The pitch is sought mostly under this frequency, with the envelope's power raised to minus this.
const PITCH_BAND_HZ: f32 = 1000.0;
const FLATTENING: f32 = 0.35;
/// A subframe with this share of the peak's power has half a say in the pitch.
const BALLAST: f32 = 3e-3;
/// The correlation that noise reaches by chance, and that from which a band is wholly voiced.
const VOICING_RANGE: [f32; 2] = [0.25, 0.63];

pub(super) struct Analyser {
    /// From half a span before the next frame.
    samples: Vec<f32>,
    /// The part of a sample by which that frame starts later.
    fraction: f64,
    /// The last input and output of the high-pass filter.
    filter: [f32; 2],
    ffts: Ffts,
    tracker: Tracker,
    noise: NoiseFloor,
    /// The power of the loudest voiced sound of late.
    peak: f32,
}

impl Analyser {
    pub(super) fn new() -> Self {
        Self {
            samples: vec![0.0; SPAN / 2],
            fraction: 0.0,
            filter: [0.0; 2],
            ffts: Ffts::default(),
            tracker: Tracker::new(),
            noise: NoiseFloor::new(),
            peak: 0.0,
        }
    }

    pub(super) fn push(&mut self, speech: &[f32]) {
        for &sample in speech {
            // The trace keeps silence clear of subnormal numbers, which are slow.
            self.filter = [sample, sample - self.filter[0] + POLE * self.filter[1] + 1e-12];
            self.samples.push(self.filter[1]);
        }
    }

    /// The samples that no frame has covered yet.
    pub(super) fn held(&self) -> usize {
        self.samples.len().saturating_sub(SPAN / 2)
    }

    /// How many must be held for so many frames, with subframes this far apart.
    pub(super) fn needs(frames: usize, hop: f64) -> usize {
        ((frames * SUBFRAMES) as f64 * hop + (SPAN as f64 / 2.0 - hop / 2.0).max(0.0)) as usize + 2
    }

    /// The next frame, with subframes `hop` samples apart. Silence makes up for what is not held.
    pub(super) fn frame(&mut self, hop: f64) -> Frame {
        let spans: [[f32; SPAN]; SUBFRAMES] = std::array::from_fn(|at| {
            let start = (self.fraction + (at as f64 + 0.5) * hop) as usize;
            std::array::from_fn(|n| self.samples.get(start + n).copied().unwrap_or_default())
        });
        let end = self.fraction + SUBFRAMES as f64 * hop;
        self.samples.drain(..self.samples.len().min(end as usize));
        self.fraction = end.fract();

        // A flat top leaves the correlations as they are.
        let taper = |n: usize| (n.min(SPAN - n) as f32 * PI / 64.0).min(PI / 2.0).sin().powi(2);
        let spectra = spans.each_ref().map(|span| self.spectrum(|n| span[n] * taper(n)));
        let evidence = std::array::from_fn(|at| self.periodicity(&spans[at], &spectra[at]));
        let pitches = self.tracker.track(&evidence);
        std::array::from_fn(|at| {
            let mut subframe = Subframe { pitch: pitches[at], ..Subframe::default() };
            let pitch_hz = subframe.pitch_hz();
            let powers = self.powers(&spans[at], pitch_hz);
            let gains = self.noise.gains(&powers);
            subframe.envelope = std::array::from_fn(|band| powers[band].sqrt() * gains[band]);
            subframe.voicing =
                std::array::from_fn(|band| self.voicing(&spectra[at], band, pitch_hz));
            subframe
        })
    }

    fn spectrum(&mut self, sample: impl Fn(usize) -> f32) -> [C32; SPAN] {
        let mut bins = std::array::from_fn(|n| C32::from(sample(n)));
        self.ffts.forward(&mut bins);
        bins
    }

    /// The analytic signal, through a filter with this gain at each frequency.
    fn filtered(&mut self, spectrum: &[C32; SPAN], gain: impl Fn(f32) -> f32) -> [C32; SPAN] {
        let mut signal = std::array::from_fn(|bin| {
            if bin < BINS { spectrum[bin] * gain(bin as f32 * BIN_HZ) } else { C32::ZERO }
        });
        self.ffts.inverse(&mut signal);
        signal
    }

    /// The power around each band, averaged over at least one harmonic's share of the spectrum and
    /// three of its periods, so that neither shows (Morise 2015).
    fn powers(&mut self, span: &[f32; SPAN], pitch_hz: f32) -> [f32; BANDS] {
        let length =
            (WINDOW_PERIODS * RATE as f32 / pitch_hz).clamp(WINDOW_SAMPLES[0], WINDOW_SAMPLES[1]);
        let window = |n: usize| {
            ((n as f32 - BINS as f32) / length * PI).clamp(-PI / 2.0, PI / 2.0).cos().powi(2)
        };
        let spectrum = self.spectrum(|n| span[n] * window(n));
        std::array::from_fn(|band| {
            let own = hertz_at(band as f32 + 0.5) - hertz_at(band as f32 - 0.5);
            let (middle, width) = (
                BAND_HZ[band].max(pitch_hz * LOWEST_HARMONIC) / BIN_HZ,
                own.max(pitch_hz) / BIN_HZ,
            );
            let bins =
                (middle - width / 2.0) as usize..BINS.min((middle + width / 2.0) as usize + 2);
            let share =
                |bin: usize| (width / 2.0 + 0.5 - (bin as f32 - middle).abs()).clamp(0.0, 1.0);
            bins.map(|bin| share(bin) * spectrum[bin].norm_sqr()).sum::<f32>()
                / (width * 0.375 * length)
        })
    }

    /// The correlations of the low harmonics, with the formants partly flattened and the bands of
    /// noise turned down; and how far they count.
    fn periodicity(&mut self, span: &[f32; SPAN], spectrum: &[C32; SPAN]) -> (Correlations, f32) {
        let powers = self.powers(span, COARSE_HZ);
        self.noise.add(&powers);
        let (gains, most) = (self.noise.gains(&powers), powers.into_iter().fold(1e-20, f32::max));
        let low_pass = |band: usize| 1.0 / (1.0 + (BAND_HZ[band] / PITCH_BAND_HZ).powi(2));
        let filter: [f32; BANDS] = std::array::from_fn(|band| {
            gains[band] * low_pass(band) * (powers[band] / most + 1e-3).powf(-FLATTENING)
        });
        let signal = self.filtered(spectrum, |hertz| {
            interpolate(&filter, band_at(hertz)) * (hertz / 80.0).min(1.0).powi(2)
        });
        let power: f32 =
            (0..BANDS).map(|band| powers[band] * (gains[band] * low_pass(band)).powi(2)).sum();
        self.peak = power.max(0.99 * self.peak);
        (pitch::correlations(&signal), (power / (power + BALLAST * self.peak + 1e-20)).sqrt())
    }

    /// Only the correlation's size counts, so a pitch that is a little out, or gliding, does no harm.
    fn voicing(&mut self, spectrum: &[C32; SPAN], band: usize, pitch_hz: f32) -> f32 {
        let passed = VOICING_EDGES_HZ[band]..VOICING_EDGES_HZ[band + 1];
        let signal = self.filtered(spectrum, |hertz| passed.contains(&hertz).into());
        let lag = (RATE as f32 / pitch_hz).round() as usize;
        let size = (lag - 1..=lag + 1)
            .map(|lag| pitch::correlation(&signal, lag).norm())
            .fold(0.0, f32::max);
        let [low, high] = VOICING_RANGE;
        ((size - low) / (high - low)).clamp(0.0, 1.0)
    }
}
