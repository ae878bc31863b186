//! Finds a room's reverberation: a path at every delay, each too weak to show in the symbols' own
//! autocorrelation. The paths hold still, so the known symbols of a whole frame lift them out.

use crate::dsp::{C32, path::Observation, statistics::median};
use crate::modem::frame::layout::known_symbols;
use crate::modem::{FAR_REACH, Header, MARGIN, NEAR_REACH};

/// By chance the delays' scores have a median of 0.69, give or take 0.13. A few strong echoes do not
/// move it.
const LEAST_MEDIAN: f32 = 1.4;

/// The far delays on each side of the strongest path that is filled with paths, but for those `known`.
pub(super) fn delays(header: &Header, antenna: &Observation, known: &[isize]) -> Vec<isize> {
    let Some(main) = antenna.paths.first().filter(|_| header.mode.properties.tx_antennas == 1)
    else {
        return Vec::new();
    };
    // All the paths turn with the strongest.
    let places = (MARGIN..).step_by(header.layout.grid());
    let expected = Vec::from_iter(
        places.zip(known_symbols(header)).map(|(k, symbol)| (k, (main.gains[k] * symbol).conj())),
    );
    let score = |delay: isize| {
        let terms = expected
            .iter()
            .map(|(k, expected)| antenna.received[k.wrapping_add_signed(delay)] * expected);
        terms.clone().sum::<C32>().norm_sqr()
            / (terms.map(|term| term.norm_sqr()).sum::<f32>() + f32::MIN_POSITIVE)
    };
    let side =
        |sign: isize| (NEAR_REACH as isize + 1..=FAR_REACH as isize).map(move |delay| sign * delay);
    let is_filled =
        |&sign: &isize| median(&mut Vec::from_iter(side(sign).map(score))) > LEAST_MEDIAN;
    [1, -1]
        .into_iter()
        .filter(is_filled)
        .flat_map(side)
        .filter(|delay| !known.contains(delay))
        .collect()
}
