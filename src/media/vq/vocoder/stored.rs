//! Speech that is all there before it is sent. Each frame is a unit of [the stream](super::super::stream).

use super::frame::{HOP, RATE};
use super::soft::{SoftFrame, sure_bits};
use super::{Decoder, Encoder, FRAME_BYTES, FRAME_SAMPLES};
use crate::dsp::bits;
use crate::media::vq::codebook::Codebook;
use crate::media::vq::stream::{Assembly, Field, Sender, Units, llrs};
use crate::media::{Content, speech::MAX_SECONDS};
use anyhow::{Result, ensure};
use std::sync::Arc;

/// The frames of each run of so many are sent out of order, so that a lost packet leaves short gaps.
const RUN: usize = 256;
const TURNS: [usize; 8] = [0, 4, 2, 6, 1, 5, 3, 7];

/// One more than the samples fill, since the decoder's sound lags its frames.
fn frames_for(samples: usize) -> usize {
    (samples + HOP).div_ceil(FRAME_SAMPLES)
}

/// The frames of a run, in the order sent.
fn dealt(count: usize) -> impl Iterator<Item = usize> {
    TURNS.into_iter().flat_map(move |turn| (turn..count).step_by(TURNS.len()))
}

pub(crate) fn encode(
    speech: &[f32],
    book: &Arc<Codebook>,
    frame_bytes: usize,
    packet_bytes: usize,
) -> Result<Sender> {
    let (mut encoder, mut pieces) =
        (Encoder::new(book.clone(), frame_bytes), speech.chunks(FRAME_SAMPLES));
    encoder.analyser.push(pieces.next().unwrap_or_default());
    let frames = Vec::from_iter((0..frames_for(speech.len())).map(|_| {
        encoder.analyser.push(pieces.next().unwrap_or_default());
        encoder.frame(HOP as f64)
    }));
    let mut units = Vec::new();
    for run in frames.chunks(RUN) {
        dealt(run.len()).for_each(|frame| bits::unpack(&run[frame], &mut units));
    }
    let [a, b, c, d] = (speech.len() as u32).to_be_bytes();
    let shape = [a, b, c, d, frame_bytes as u8];
    Sender::new(Content::VocoderSpeech, book, shape, 8 * frame_bytes, units, packet_bytes)
}

#[derive(Clone)]
pub(in crate::media::vq) struct StoredDecoder {
    book: Arc<Codebook>,
    pub(in crate::media::vq) samples: usize,
    frame_bytes: usize,
}

impl StoredDecoder {
    pub(in crate::media::vq) fn new(
        book: Arc<Codebook>,
        [a, b, c, d, frame_bytes]: [u8; 5],
    ) -> Result<Self> {
        let (samples, frame_bytes) =
            (u32::from_be_bytes([a, b, c, d]) as usize, frame_bytes.into());
        ensure!(
            FRAME_BYTES.contains(&frame_bytes),
            "it claims to have frames of {frame_bytes} bytes"
        );
        ensure!(
            (1..=MAX_SECONDS * RATE + 1).contains(&samples),
            "it claims to have {samples} samples"
        );
        Ok(Self { book, samples, frame_bytes })
    }

    pub(in crate::media::vq) fn units(&self) -> Units {
        Units { count: frames_for(self.samples), bits: 8 * self.frame_bytes }
    }

    /// Exactly as many samples as were sent, whatever was lost.
    pub(in crate::media::vq) fn decode<'a>(
        &'a self,
        assembly: &'a Assembly,
    ) -> impl Iterator<Item = f32> + 'a {
        let (count, mut decoder) = (self.units().count, Decoder::new(self.book.clone()));
        let run = move |first: usize| {
            let mut frames = vec![SoftFrame::new(); RUN.min(count - first)];
            for (unit, frame) in (first..).zip(dealt(frames.len())) {
                for field in
                    (0..self.frame_bytes).filter_map(|byte| assembly.field(unit, 8 * byte, 8))
                {
                    match field {
                        Field::Sure(byte) => frames[frame].extend(sure_bits(byte as u8)),
                        Field::Soft(soft) => frames[frame].extend(llrs(soft)),
                    }
                }
            }
            let mut speech = Vec::new();
            decoder.decode(&frames, HOP as f64, &mut speech);
            speech
        };
        (0..count).step_by(RUN).flat_map(run).take(self.samples)
    }
}
