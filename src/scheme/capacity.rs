//! The information that Gray QAM carries when each bit is demapped alone: its BICM capacity
//! (Caire, Taricco and Biglieri 1998).

use std::sync::LazyLock;

/// The bits of a label in QPSK, and in 16-, 64- and 256-QAM.
pub(crate) const QAM_BITS: [usize; 4] = [2, 4, 6, 8];

/// The table has a row for each decibel. Below it, capacity is in proportion to the SNR.
const LOWEST_DB: f32 = -15.0;
const ROWS: usize = 51;
/// The noise is integrated over this many points, half a standard deviation apart.
const NODES: i32 = 17;

/// For one axis with so many bits, at an SNR for the whole symbol.
fn axis_capacity(bits: usize, snr: f64) -> f64 {
    let levels = 1usize << bits;
    let half_spacing = (3.0 * snr / (levels * levels - 1) as f64).sqrt();
    let (mut loss, mut total) = (0.0, 0.0);
    // The negative levels mirror these.
    for (sent, node) in (0..levels / 2).flat_map(|sent| (0..NODES).map(move |node| (sent, node))) {
        let noise = 0.5 * f64::from(node - NODES / 2);
        let (mut agreeing, mut all) = ([0.0; 4], 0.0);
        for other in 0..levels {
            let distance = noise + 2.0 * half_spacing * (sent as f64 - other as f64);
            let (likelihood, differing) = ((-0.5 * distance * distance).exp(), sent ^ other);
            let same = (0..bits).filter(|bit| (differing ^ differing >> 1) >> bit & 1 == 0);
            same.for_each(|bit| agreeing[bit] += likelihood);
            all += likelihood;
        }
        let weight = (-0.5 * noise * noise).exp();
        loss += weight * agreeing[..bits].iter().map(|part| (all / part).log2()).sum::<f64>();
        total += weight;
    }
    bits as f64 - loss / total
}

/// In bits a symbol, for each of [`QAM_BITS`].
pub(crate) fn qam_capacities(snr: f32) -> [f32; 4] {
    static TABLE: LazyLock<Vec<[f32; 4]>> = LazyLock::new(|| {
        let snrs = (0..ROWS).map(|row| crate::dsp::from_db(f64::from(LOWEST_DB) + row as f64));
        snrs.map(|snr| QAM_BITS.map(|bits| 2.0 * axis_capacity(bits / 2, snr) as f32)).collect()
    });
    let place = 10.0 * snr.max(1e-9).log10() - LOWEST_DB;
    if place < 0.0 {
        return TABLE[0].map(|bits| bits * 10f32.powf(place / 10.0));
    }
    let row = (place as usize).min(ROWS - 2);
    let share = (place - row as f32).min(1.0);
    std::array::from_fn(|qam| TABLE[row][qam] + share * (TABLE[row + 1][qam] - TABLE[row][qam]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn capacities_are_the_known_ones_and_stay_under_shannon_s() {
        let at = |db: f32| qam_capacities(10f32.powf(db / 10.0));
        // The binary-input limit for rate 1/2 is Eb/N0 0.187 dB; Gray 16-QAM needs 5.28 dB for 2 bits.
        assert!((at(0.187)[0] - 1.0).abs() < 0.005 && (at(5.28)[1] - 2.0).abs() < 0.01);
        assert_eq!(at(60.0).map(f32::round), [2.0, 4.0, 6.0, 8.0]);
        for db in (-25..30).map(|db| db as f32 + 0.5) {
            let (best, shannon) =
                (at(db).into_iter().fold(0.0, f32::max), (1.0 + 10f32.powf(db / 10.0)).log2());
            assert!(best < 1.01 * shannon && best > 0.8 * shannon, "{db}");
        }
    }
}
