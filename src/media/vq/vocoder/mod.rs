//! Speech at 700 to 2400 bit/s, as pitch, voicing and a vector-quantised spectral envelope.
//!
//! | sending | | receiving |
//! |---|---|---|
//! | `analysis`, with `pitch` and `noise` | `frame` | `synthesis` |
//! | `weighting`, `search` | `quantiser` | `soft` |

mod analysis;
mod cadence;
mod frame;
mod live;
mod noise;
mod pitch;
mod quantiser;
mod search;
mod soft;
mod stored;
mod synthesis;
#[cfg(test)]
mod tests;
mod training;
mod weighting;

pub(crate) use cadence::Cadence;
pub(crate) use frame::RATE;
pub(crate) use live::{LiveReceiver, LiveSender};
pub(super) use quantiser::STAGES;
pub(super) use stored::StoredDecoder;
pub(crate) use stored::encode;
pub(crate) use training::Corpus;

use super::codebook::Codebook;
use std::ops::RangeInclusive;
use std::sync::Arc;

const FRAME_SAMPLES: usize = frame::SUBFRAMES * frame::HOP;
const FRAME_SECONDS: f64 = FRAME_SAMPLES as f64 / RATE as f64;
const FRAME_BYTES: RangeInclusive<usize> = 7..=24;
pub(crate) const BIT_RATES: RangeInclusive<f64> = 700.0..=2400.0;

/// The longest frame within this bit rate, or else the shortest. Each byte is 100 bit/s.
pub(crate) fn frame_bytes(bit_rate: f64) -> usize {
    ((bit_rate * FRAME_SECONDS / 8.0 + 1e-6) as usize)
        .clamp(*FRAME_BYTES.start(), *FRAME_BYTES.end())
}

struct Encoder {
    book: Arc<Codebook>,
    frame_bytes: usize,
    analyser: analysis::Analyser,
    weighting: weighting::Weighting,
}

impl Encoder {
    fn new(book: Arc<Codebook>, frame_bytes: usize) -> Self {
        Self {
            book,
            frame_bytes,
            analyser: analysis::Analyser::new(),
            weighting: Default::default(),
        }
    }

    /// The next frame of what the analyser holds, with subframes `hop` samples apart.
    fn frame(&mut self, hop: f64) -> Vec<u8> {
        let targets = self.weighting.targets(&self.analyser.frame(hop));
        quantiser::quantise(&self.book, &targets, self.frame_bytes)
    }
}

struct Decoder {
    dequantiser: soft::Dequantiser,
    synthesiser: synthesis::Synthesiser,
}

impl Decoder {
    fn new(book: Arc<Codebook>) -> Self {
        Self {
            dequantiser: soft::Dequantiser::new(book),
            synthesiser: synthesis::Synthesiser::new(),
        }
    }

    /// Appends the speech of the next frames, but for the last 12 ms, which wait for those after.
    fn decode(&mut self, frames: &[soft::SoftFrame], hop: f64, speech: &mut Vec<f32>) {
        for subframe in self.dequantiser.decode(frames).as_flattened() {
            self.synthesiser.add(subframe, hop, speech);
        }
    }
}
