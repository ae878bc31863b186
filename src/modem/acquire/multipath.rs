//! The cheap tests that wake the rake and the equaliser. Both take a body with its margins.

use crate::dsp::{C32, statistics::median, vector};
use crate::modem::{FAR_REACH, MARGIN, NEAR_REACH};

/// Correlations are summed coherently over this many symbols, within which a fading path holds still.
const BLOCK: usize = 128;
/// By chance, the statistic scatters by its mean over the root of the number of blocks. Passing it
/// by this many such deviations costs a flat frame the equaliser's time, and should be rare over all
/// the lags; at this level a full frame still shows paths down to about -19 dB.
const DEVIATIONS: f32 = 7.0;
/// A path between two symbol instants has taps this far either way before they fall under -35 dB.
const SKIRT: usize = 4;
/// The strongest lags that are followed up, which bounds the time that a frame can take.
const MOST_LAGS: usize = 6;

/// Whether any antenna's symbols are correlated with their neighbours, as whitened ones are only by
/// multipath.
pub(in crate::modem) fn has_multipath(antennas: &[Vec<C32>]) -> bool {
    is_correlated(antennas, 1)
}

/// The same, from this lag on.
pub(in crate::modem) fn is_correlated(antennas: &[Vec<C32>], first_lag: usize) -> bool {
    let mut excesses = antennas.iter().map(|symbols| correlation(symbols).0);
    excesses.any(|excess| (first_lag..=NEAR_REACH).any(|lag| excess(lag) > 1.0))
}

/// The delays beyond [`NEAR_REACH`] at which there may be paths, the likeliest first. A correlation
/// does not say which path came first, so each comes with both signs.
pub(in crate::modem) fn far_delays<'a>(antennas: impl Iterator<Item = &'a [C32]>) -> Vec<isize> {
    let mut lags = Vec::new();
    for (excess, margin) in antennas.map(correlation) {
        let all =
            Vec::from_iter((NEAR_REACH + 1 - SKIRT..=FAR_REACH).map(|lag| (lag, excess(lag))));
        // Other paths raise what chance gives at every lag.
        let usual = median(&mut Vec::from_iter(all.iter().map(|lag| lag.1)));
        lags.extend(all.into_iter().filter(|lag| lag.1 > (margin * usual).max(1.0)));
    }
    lags.sort_by(|a, b| b.1.total_cmp(&a.1));
    lags.truncate(MOST_LAGS);
    let mut delays = Vec::new();
    for aside in (0..=SKIRT as isize).flat_map(|aside| [aside, -aside]) {
        for delay in lags.iter().map(|lag| lag.0 as isize + aside) {
            if (NEAR_REACH + 1..=FAR_REACH).contains(&(delay as usize)) && !delays.contains(&delay)
            {
                delays.extend([delay, -delay]);
            }
        }
    }
    delays
}

/// The strength of the autocorrelation at any lag, over the threshold; and that over what chance gives.
fn correlation(symbols: &[C32]) -> (impl Fn(usize) -> f32, f32) {
    let (blocks, symbols) = ((symbols.len() - 2 * MARGIN) / BLOCK, &symbols[MARGIN..]);
    // What uncorrelated symbols would give, however their power varies; every fourth is enough.
    let pairs = symbols[..blocks * BLOCK].as_chunks::<4>().0.iter();
    let chance = 4.0 * pairs.map(|run| run[0].norm_sqr() * run[1].norm_sqr()).sum::<f32>();
    let margin = 1.0 + DEVIATIONS / (blocks as f32).sqrt();
    let threshold = chance * margin + f32::MIN_POSITIVE;
    let excess = move |lag: usize| {
        let block =
            |start| vector::correlate(&symbols[start + lag..], &symbols[start..start + BLOCK]);
        (0..blocks).map(|index| block(index * BLOCK).norm_sqr()).sum::<f32>() / threshold
    };
    (excess, margin)
}
