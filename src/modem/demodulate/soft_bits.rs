//! Makes a damaged frame's soft bits as sure as they deserve to be.
//!
//! The factors are those under which the soft bits of damaged frames best predicted the bits that
//! were sent, at Doppler 0.002 and near each mode's threshold.

use super::estimator::Estimate;
use crate::dsp::statistics::extremes;

/// The estimate of a gain that fades is fitted to the decoder's own beliefs, and errs most where it
/// is weakest. That makes soft bits too sure by this factor, and leaves some wrong however sure.
const FADING_CONFIDENCE: f32 = 0.87;
const FADING_LEAST_ERROR: f32 = 3e-4;
/// A gain fades if its power ranges over more than this ratio.
const FADING_RANGE: f32 = 4.0;

/// `confidence` is the codec's own factor.
pub(super) fn calibrate(llrs: &mut [f32], confidence: f32, frame: &Estimate) {
    let fades = frame.antennas.iter().flat_map(|antenna| antenna.paths.first()).any(|path| {
        let (least, most) = extremes(path.gains.iter().map(|gain| gain.norm_sqr()));
        most > FADING_RANGE * least
    });
    for llr in llrs {
        *llr *= confidence;
        if fades {
            let odds = (-FADING_CONFIDENCE * llr.abs()).exp();
            *llr = ((1.0 + FADING_LEAST_ERROR * odds) / (odds + FADING_LEAST_ERROR))
                .ln()
                .copysign(*llr);
        }
    }
}
