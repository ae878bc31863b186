//! Tells two channels of sound from I and Q.
//!
//! At every frequency, I and Q have the same power and are in quadrature or unrelated: `I + jQ` is
//! proper. Sound in one channel, in both, or from two microphones is not.

use crate::dsp::{C32, C64, fft::Ffts, widen};

const BINS: usize = 256;
/// Near zero frequency, a radio's DC offset is improper too.
const DC_BINS: usize = 3;
/// One source gives 1 in any mix of the channels, and about 0.64 through two microphones far apart.
const LEAST_IMPROPRIETY: f64 = 0.4;
/// With fewer transforms than this, chance would give too much.
const LEAST_BLOCKS: usize = 16;

/// For the channels as real and imaginary parts. If they are sound, the stronger of them.
pub(in crate::endpoint) fn sound_channel(pairs: &[C32]) -> Option<usize> {
    let (mut ffts, mut products, mut power) = (Ffts::default(), [C64::ZERO; BINS / 2], 0.0);
    let mean = pairs.iter().copied().map(widen).sum::<C64>() / pairs.len() as f64;
    let mean = crate::dsp::narrow(mean);
    for block in pairs.chunks_exact(BINS) {
        let mut bins = Vec::from_iter(block.iter().map(|pair| pair - mean));
        ffts.forward(&mut bins);
        for (bin, product) in products.iter_mut().enumerate().skip(DC_BINS) {
            let (above, below) = (widen(bins[bin]), widen(bins[BINS - bin]));
            *product += 2.0 * above * below;
            power += above.norm_sqr() + below.norm_sqr();
        }
    }
    let improper: f64 = products.iter().map(|product| product.norm()).sum();
    let is_sound = pairs.len() >= LEAST_BLOCKS * BINS && improper > LEAST_IMPROPRIETY * power;
    // The real part of a square is the first channel's power less the second's.
    is_sound.then(|| usize::from(products.iter().sum::<C64>().re < 0.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{sideband::UpperSideband, testing::Random};

    #[test]
    fn any_mix_of_one_source_is_sound_and_a_sideband_or_noise_in_both_is_not() {
        let noise = Random::new(1).noise(20_000);
        let judge =
            |pair: &dyn Fn(usize) -> C32| sound_channel(&Vec::from_iter((9..20_000).map(pair)));
        let x = |at: usize| noise[at].re;
        assert_eq!(judge(&|at| C32::new(x(at), 0.01 * noise[at].im)), Some(0));
        assert_eq!(judge(&|at| C32::new(0.0, x(at))), Some(1));
        assert_eq!(judge(&|at| C32::new(x(at), -0.9 * x(at))), Some(0));
        assert_eq!(judge(&|at| C32::new(0.9 * x(at - 9), x(at))), Some(1));
        assert_eq!(judge(&|at| noise[at] + 3.0), None);
        let mut sideband = noise.clone();
        UpperSideband::new(48e3, 1).process(&mut sideband, true);
        assert_eq!(sound_channel(&sideband), None);
    }
}
