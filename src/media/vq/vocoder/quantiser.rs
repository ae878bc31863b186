//! A frame as three vectors, each the sum of one entry from each of its stages.
//!
//! No frame depends on another, so a lost one spoils no other. A lower bit rate only leaves out the
//! last stages.

use super::frame::{BAND_HZ, BANDS, Frame, SUBFRAMES, Subframe, VOICING_BANDS};
use super::search::{Target, search};
use crate::dsp::bits;
use crate::media::vq::{codebook::Codebook, table::Table};
use std::ops::Range;
use std::sync::LazyLock;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Part {
    /// The frame's amplitude, in octaves below full scale.
    Level,
    /// Of each subframe, in octaves from [`MIDDLE_PITCH`].
    Pitch,
    /// For each subframe, its envelope over the level, and then its voicing.
    Shape,
}
use Part::{Level, Pitch, Shape};

pub(super) const PARTS: [Part; 3] = [Level, Pitch, Shape];

/// Each stage's part and bits, in the order sent. All but the first three are a byte.
pub(crate) const STAGES: [(Part, usize); 25] = {
    let mut stages = [(Shape, 8); 25];
    (stages[0], stages[1], stages[2], stages[11]) =
        ((Level, 5), (Pitch, 8), (Pitch, 3), (Pitch, 8));
    stages
};

/// The levels that are sent: 3 dB apart, up from one that 16-bit samples round to silence.
pub(super) const LOWEST_LEVEL: f32 = -16.5;
pub(super) const LEVEL_STEP: f32 = 0.5;
/// 169 Hz.
pub(super) const MIDDLE_PITCH: f32 = 7.4;
/// An amplitude is raised to this power, which is nearly to take its logarithm, but spends less on
/// the deepest valleys.
const COMPRESSION: f32 = 0.15;
/// Voicing is scaled to about the range of the envelope's values, as stored tables are coarse.
pub(super) const VOICING_SCALE: f32 = 2.0;
/// A table's entry is a mean, and so is seldom wholly voiced. Unless that is made up for, speech is hoarse.
const VOICING_GAIN: f32 = 1.3;
/// For the same reason formants are blunt. What a band stands above its neighbours is raised by this share.
const SHARPENING: f32 = 0.3;
/// The paths that the search keeps. Forty would gain under 0.001 in STOI.
const SURVIVORS: usize = 16;

/// What the envelope is multiplied by, which makes that of speech about level.
pub(super) static EMPHASIS: LazyLock<[f32; BANDS]> =
    LazyLock::new(|| BAND_HZ.map(|hertz| (1.0 + (hertz / 500.0).powi(2)).powf(0.35)));

impl Part {
    pub(crate) fn dimension(self) -> usize {
        match self {
            Level => 1,
            Pitch => SUBFRAMES,
            Shape => SUBFRAMES * (BANDS + VOICING_BANDS),
        }
    }
}

/// The number of each of a part's stages, and where its index lies among a frame's bits.
pub(super) fn places(part: Part) -> impl Iterator<Item = (usize, Range<usize>)> {
    let starts = STAGES.iter().scan(0, |end, (_, bits)| Some(std::mem::replace(end, *end + bits)));
    let all = STAGES.iter().zip(starts).enumerate();
    all.filter(move |(_, (stage, _))| stage.0 == part)
        .map(|(at, (stage, start))| (at, start..start + stage.1))
}

/// The tables of a part's stages that a frame of so many bytes has.
pub(super) fn tables(all: &[Table], part: Part, frame_bytes: usize) -> Vec<&Table> {
    places(part)
        .filter(|(_, place)| place.end <= 8 * frame_bytes)
        .map(|(stage, _)| &all[stage])
        .collect()
}

pub(super) fn quantise(book: &Codebook, targets: &[Target; 3], frame_bytes: usize) -> Vec<u8> {
    let mut indices = PARTS.map(|part| {
        let tables = tables(&book.tables, part, frame_bytes);
        search(&tables, &targets[part as usize], SURVIVORS).indices.into_iter()
    });
    let mut frame = Vec::new();
    for (part, width) in STAGES {
        indices[part as usize]
            .next()
            .into_iter()
            .for_each(|index| bits::write_field(index as u32, width, &mut frame));
    }
    bits::pack(&frame)
}

pub(super) fn compress(amplitude: f32) -> f32 {
    (amplitude.powf(COMPRESSION) - 1.0) / COMPRESSION
}

/// Whatever the tables hold, the sound is finite.
pub(super) fn frame_of(level: f32, pitch: &[f32], shape: &[f32]) -> Frame {
    let expand = |value: f32| (1.0 + COMPRESSION * value).clamp(0.0, 2.0).powf(1.0 / COMPRESSION);
    let gain = if level < LOWEST_LEVEL + LEVEL_STEP / 2.0 { 0.0 } else { level.min(0.0).exp2() };
    std::array::from_fn(|at| {
        let (envelope, voicing) = shape[at * (BANDS + VOICING_BANDS)..].split_at(BANDS);
        let sharpened = |band: usize| {
            let near = &envelope[band.saturating_sub(2)..BANDS.min(band + 3)];
            envelope[band]
                + SHARPENING * (envelope[band] - near.iter().sum::<f32>() / near.len() as f32)
        };
        Subframe {
            pitch: pitch[at] + MIDDLE_PITCH,
            envelope: std::array::from_fn(|band| gain * expand(sharpened(band)) / EMPHASIS[band]),
            voicing: std::array::from_fn(|band| {
                (voicing[band] * VOICING_GAIN / VOICING_SCALE).clamp(0.0, 1.0)
            }),
        }
    })
}
