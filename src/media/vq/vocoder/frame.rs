//! What the vocoder knows of speech: its pitch, its spectral envelope and its voicing, every 16 ms.

use std::sync::LazyLock;

/// Samples a second.
pub(crate) const RATE: usize = 8000;
pub(super) const SUBFRAMES: usize = 5;
/// A subframe's usual length, in samples.
pub(super) const HOP: usize = 128;
pub(super) const BANDS: usize = 20;
const BAND_RANGE_HZ: [f32; 2] = [100.0, 3750.0];
const MEL_KNEE_HZ: f32 = 700.0;
/// Where the bands meet in which voicing is measured.
pub(super) const VOICING_EDGES_HZ: [f32; 4] = [60.0, 800.0, 2000.0, 3800.0];
pub(super) const VOICING_BANDS: usize = VOICING_EDGES_HZ.len() - 1;
pub(super) const PITCH_RANGE_HZ: [f32; 2] = [50.0, 560.0];

#[derive(Clone, Copy, Default)]
pub(super) struct Subframe {
    /// In octaves above 1 Hz. It runs on through unvoiced sound.
    pub(super) pitch: f32,
    /// At each of [`BAND_HZ`]: the RMS amplitude of white noise that is as strong there.
    pub(super) envelope: [f32; BANDS],
    /// The share of each voicing band's power that is periodic.
    pub(super) voicing: [f32; VOICING_BANDS],
}

pub(super) type Frame = [Subframe; SUBFRAMES];

impl Subframe {
    pub(super) fn pitch_hz(&self) -> f32 {
        self.pitch.exp2().clamp(PITCH_RANGE_HZ[0], PITCH_RANGE_HZ[1])
    }
}

fn mel(hertz: f32) -> f32 {
    (hertz / MEL_KNEE_HZ).ln_1p()
}

/// A frequency's place among the bands, which are evenly spaced in mel.
pub(super) fn band_at(hertz: f32) -> f32 {
    let [low, high] = BAND_RANGE_HZ.map(mel);
    (mel(hertz) - low) / (high - low) * (BANDS - 1) as f32
}

pub(super) fn hertz_at(band: f32) -> f32 {
    let [low, high] = BAND_RANGE_HZ.map(mel);
    MEL_KNEE_HZ * (low + (high - low) * band / (BANDS - 1) as f32).exp_m1()
}

pub(super) static BAND_HZ: LazyLock<[f32; BANDS]> =
    LazyLock::new(|| std::array::from_fn(|band| hertz_at(band as f32)));

/// Between the values linearly, and level beyond them.
pub(super) fn interpolate(values: &[f32], place: f32) -> f32 {
    let place = place.clamp(0.0, (values.len() - 1) as f32);
    let before = (place as usize).min(values.len() - 2);
    values[before] + (place - before as f32) * (values[before + 1] - values[before])
}
