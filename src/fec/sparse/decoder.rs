//! Layered sum-product in floating point, vectorised over the bits of one check.

use super::Matrix;
use crate::dsp::lanes::{each, larger, ln, mean_of_bit};
use crate::dsp::simd::vectorised;

const WIDTH: usize = 8;
/// What fills a check's last vector: a bit that is surely 0.
const SURE: f32 = 100.0;
/// The largest mean that single precision can tell from 1. It limits a message to 14.5.
const MOST_MEAN: f32 = 0.999_999;

#[derive(Default)]
pub(crate) struct Decoder {
    messages: Vec<[f32; WIDTH]>,
    /// For the check in hand: what the rest of the graph says of each bit, and its mean.
    inputs: Vec<([f32; WIDTH], [f32; WIDTH])>,
}

impl Decoder {
    /// Turns the channel's log-likelihood ratios into posteriors, and stops early at a codeword.
    pub(crate) fn decode(&mut self, matrix: &Matrix, beliefs: &mut [f32], max_iterations: usize) {
        self.messages.clear();
        let vectors = matrix.checks.iter().map(|check| check.len().div_ceil(WIDTH)).sum();
        self.messages.resize(vectors, [0.0; WIDTH]);
        for _ in 0..max_iterations {
            vectorised!(self.iterate(matrix, beliefs));
            let bit = |sum: bool, &place: &u32| sum ^ beliefs[place as usize].is_sign_negative();
            if !matrix.checks.iter().any(|check| check.iter().fold(false, bit)) {
                break;
            }
        }
    }

    #[inline(always)]
    fn iterate(&mut self, matrix: &Matrix, beliefs: &mut [f32]) {
        let mut rest = &mut self.messages[..];
        for check in &matrix.checks {
            let messages = rest.split_off_mut(..check.len().div_ceil(WIDTH)).unwrap_or_default();
            let mut products = [1.0; WIDTH];
            self.inputs.clear();
            for (places, old) in check.chunks(WIDTH).zip(&*messages) {
                let belief =
                    |lane: usize| places.get(lane).map_or(SURE, |&at| beliefs[at as usize]);
                let beliefs: [f32; WIDTH] = each(belief);
                let inputs: [f32; WIDTH] = each(|lane| beliefs[lane] - old[lane]);
                // A mean is kept from zero, so that it can be divided out of the product again.
                let means = each(|lane| {
                    mean_of_bit(larger(inputs[lane].abs(), 1e-4).copysign(inputs[lane]))
                });
                products = each(|lane| products[lane] * means[lane]);
                self.inputs.push((inputs, means));
            }
            let product: f32 = products.iter().product();
            for ((places, message), (inputs, means)) in
                check.chunks(WIDTH).zip(messages).zip(&self.inputs)
            {
                *message = each(|lane| {
                    let others = (product / means[lane]).clamp(-MOST_MEAN, MOST_MEAN);
                    ln((1.0 + others) / (1.0 - others))
                });
                for ((&place, input), message) in places.iter().zip(inputs).zip(&*message) {
                    beliefs[place as usize] = input + message;
                }
            }
        }
    }
}
