//! Speech as indices of short runs of samples (Lopes 1999, section 2.3.2).
//!
//! Each group of about 10 ms is first divided by a gain that is sent with it, so one codebook
//! serves loud and quiet talkers alike. The high tones are raised before that and lowered after, so
//! that the quantiser's noise does not bury them.

use super::codebook::Codebook;
use super::conceal::GapFiller;
use super::soft_speech::{self, Group};
use super::stream::{Assembly, Sender, Units};
use crate::dsp::bits::write_field;
use crate::media::{Content, speech::MAX_SECONDS};
use anyhow::{Result, ensure};
use std::sync::Arc;

/// Samples a second.
pub(crate) const RATE: usize = 8000;
pub(super) const GAIN_BITS: usize = 4;
/// The share of the sample before that is taken from each sample.
const EMPHASIS: f32 = 0.625;
/// Groups that are estimated together: about ten seconds.
const STRETCH: usize = 1000;
/// No packet holds more than a quarter of a second, so that a lost one costs no more.
const MAX_GROUPS_PER_PACKET: usize = 25;

fn vectors_per_group(dimension: usize) -> usize {
    80usize.div_ceil(dimension)
}

fn group_samples(dimension: usize) -> usize {
    vectors_per_group(dimension) * dimension
}

fn group_bits(book: &Codebook) -> usize {
    GAIN_BITS + vectors_per_group(book.dimension) * book.bits
}

/// The index bits for each second; the gains add 400.
pub(crate) fn bit_rate(book: &Codebook) -> f64 {
    (RATE * book.bits) as f64 / book.dimension as f64
}

/// Steps of 4.5 dB down from half of full scale. Code 0 is silence.
pub(super) fn gain(code: usize) -> f32 {
    if code == 0 { 0.0 } else { 0.5 * 2f32.powf(0.75 * (code as f32 - 15.0)) }
}

/// Each group's gain code, and its samples divided by that gain.
fn groups(speech: &[f32], dimension: usize) -> impl Iterator<Item = (usize, Vec<f32>)> {
    let mut before = 0.0;
    speech.chunks(group_samples(dimension)).map(move |group| {
        let group: Vec<f32> =
            group.iter().map(|&x| x - EMPHASIS * std::mem::replace(&mut before, x)).collect();
        let level = (group.iter().map(|x| x * x).sum::<f32>() / group.len() as f32).sqrt();
        let steps = 15.0 + (2.0 * level).log2() / 0.75;
        let code = if steps < 0.0 { 0 } else { steps.round().clamp(1.0, 15.0) as usize };
        let mut scaled: Vec<f32> = group.iter().map(|x| x / gain(code.max(1))).collect();
        scaled.resize(group_samples(dimension), 0.0);
        (code, scaled)
    })
}

/// Adds the groups within 36 dB of the loudest. The rest is background, not worth a vector.
pub(crate) fn add_training_vectors(speech: &[f32], dimension: usize, set: &mut Vec<f32>) {
    let loudest = groups(speech, dimension).map(|(code, _)| code).max().unwrap_or(0);
    let spoken = groups(speech, dimension).filter(|&(code, _)| code > 0 && code + 8 >= loudest);
    set.extend(spoken.flat_map(|(_, scaled)| scaled));
}

pub(crate) fn encode(speech: &[f32], book: &Codebook, packet_bytes: usize) -> Result<Sender> {
    let mut bits = Vec::new();
    for (code, scaled) in groups(speech, book.dimension) {
        write_field(code as u32, GAIN_BITS, &mut bits);
        for vector in scaled.chunks(book.dimension) {
            write_field(book.tables[0].nearest(vector) as u32, book.bits, &mut bits);
        }
    }
    let [a, b, c, d] = (speech.len() as u32).to_be_bytes();
    let packet_bytes = packet_bytes.min((MAX_GROUPS_PER_PACKET + 1) * group_bits(book) / 8 + 16);
    Sender::new(
        Content::VqSpeech,
        book,
        [a, b, c, d, (RATE / 1000) as u8],
        group_bits(book),
        bits,
        packet_bytes,
    )
}

#[derive(Clone)]
pub(super) struct Decoder {
    book: Arc<Codebook>,
    pub(super) samples: usize,
}

impl Decoder {
    pub(super) fn new(book: Arc<Codebook>, [a, b, c, d, kilohertz]: [u8; 5]) -> Result<Self> {
        let samples = u32::from_be_bytes([a, b, c, d]) as usize;
        ensure!(usize::from(kilohertz) == RATE / 1000, "it is sampled at {kilohertz} kHz");
        ensure!(
            (1..=MAX_SECONDS * RATE + 1).contains(&samples),
            "it claims to have {samples} samples"
        );
        Ok(Self { book, samples })
    }

    pub(super) fn units(&self) -> Units {
        Units {
            count: self.samples.div_ceil(group_samples(self.book.dimension)),
            bits: group_bits(&self.book),
        }
    }

    /// Exactly as many samples as were sent, whatever was lost.
    pub(super) fn decode<'a>(&'a self, assembly: &'a Assembly) -> impl Iterator<Item = f32> + 'a {
        let Codebook { dimension, bits, tables, .. } = &*self.book;
        let (count, mut filler) = (self.units().count, GapFiller::new());
        let group = move |group: usize| {
            let index = |vector: usize| assembly.field(group, GAIN_BITS + vector * bits, *bits);
            let indices = (0..vectors_per_group(*dimension)).map(index).collect::<Option<_>>()?;
            Some(Group { gain: assembly.field(group, 0, GAIN_BITS)?, indices })
        };
        let stretch = move |first: usize| {
            let groups: Vec<_> = (first..count.min(first + STRETCH)).map(group).collect();
            let mut samples = soft_speech::estimate(&tables[0], &groups, group_samples(*dimension));
            for (samples, group) in samples.chunks_mut(group_samples(*dimension)).zip(groups) {
                match group {
                    Some(_) => filler.heard(samples),
                    None => samples.fill_with(|| filler.invent()),
                }
            }
            samples
        };
        let restore = |before: &mut f32, sample: f32| {
            *before = sample + EMPHASIS * *before;
            Some(*before)
        };
        (0..count).step_by(STRETCH).flat_map(stretch).scan(0.0, restore).take(self.samples)
    }
}
