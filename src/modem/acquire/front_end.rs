//! One antenna's samples at any rate to a lower one, centred on the signal and free of a radio's DC
//! offset and I/Q imbalance.

use super::blanker::{Blank, blank};
use super::corrector::DcIqCorrector;
use crate::dsp::{C32, oscillator::Oscillator, resampler::Resampler};

/// The resampling filter's reach each way, in output samples. It keeps out a neighbour 30 dB up.
pub(super) const FILTER_HALF_SPAN: f64 = 10.0;
/// 21 ms on shortwave.
const HASTY_BLOCK_SYMBOLS: f64 = 40.0;

pub(in crate::modem) struct FrontEnd {
    corrector: DcIqCorrector,
    oscillator: Option<Oscillator>,
    /// With its input.
    resampler: Option<(Resampler, Vec<C32>)>,
    samples_per_symbol: f64,
    samples_done: u64,
    /// The clicks that it took out before its filter, for the caller to drain; `None` to leave them.
    pub(super) blanks: Option<Vec<Blank>>,
}

impl FrontEnd {
    /// To two samples a symbol, with no blanker.
    pub(in crate::modem) fn new(samples_per_symbol: f64, offset_per_sample: f64) -> Self {
        Self { blanks: None, ..Self::to_rate(samples_per_symbol, offset_per_sample, 2.0) }
    }

    pub(super) fn to_rate(
        samples_per_symbol: f64,
        offset_per_sample: f64,
        output_per_symbol: f64,
    ) -> Self {
        let step = samples_per_symbol / output_per_symbol;
        Self {
            corrector: DcIqCorrector::new(samples_per_symbol),
            oscillator: (offset_per_sample != 0.0)
                .then(|| Oscillator::new(-offset_per_sample, 0.0)),
            resampler: (step != 1.0)
                .then(|| (Resampler::converter(step, 0.0, FILTER_HALF_SPAN), Vec::new())),
            samples_per_symbol,
            samples_done: 0,
            blanks: (step != 1.0).then(Vec::new),
        }
    }

    /// One that holds samples back less, for a listener. Clicks are then judged against less of their
    /// surroundings.
    pub(super) fn hastened(self) -> Self {
        Self {
            corrector: DcIqCorrector::with_blocks(self.samples_per_symbol, HASTY_BLOCK_SYMBOLS),
            ..self
        }
    }

    /// Appends to `output`. With `last`, all that is held back comes out too.
    pub(in crate::modem) fn process(&mut self, input: &[C32], last: bool, output: &mut Vec<C32>) {
        let centred = self.resampler.as_mut().map_or(&mut *output, |(_, centred)| centred);
        let done = centred.len();
        self.corrector.process(input, last, centred);
        if let Some(blanks) = &mut self.blanks {
            for block in centred[done..].chunks_mut(self.corrector.block_len) {
                let start = self.samples_done as f64 / self.samples_per_symbol;
                blank(block, start, self.samples_per_symbol, blanks);
                self.samples_done += block.len() as u64;
            }
        }
        self.oscillator.iter_mut().for_each(|oscillator| oscillator.mix(&mut centred[done..]));
        if let Some((resampler, centred)) = &mut self.resampler {
            resampler.process(centred, output);
            centred.clear();
            if last {
                resampler.finish(output);
            }
        }
    }
}
