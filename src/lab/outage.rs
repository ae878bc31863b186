//! The chance that one frame's Rayleigh gains cannot carry a rate (Foschini and Gans 1998).

use super::plot::{Series, Style};
use crate::dsp::{C64, bits::SplitMix, phasor, to_db};

const DRAWS: usize = 100_000;

/// Frame error rate against Es/N0 less `shift_db`, below which no code of this rate can go on long
/// frames. There are one or two transmit antennas, which share the power evenly.
pub(super) fn outage([tx, rx]: [usize; 2], bits_per_symbol: f64, shift_db: f64) -> Series {
    let mut random = SplitMix(7);
    let mut gain = || {
        let [size, turns] = [(); 2].map(|()| (random.word() as f64 + 1.0) / u64::MAX as f64);
        phasor(turns) * (-size.ln()).sqrt()
    };
    // The capacity is log2(1 + s trace + s^2 determinant) of the gains' Gram matrix, at s = Es/N0 / tx.
    let least_esn0 = |_| {
        let (mut first, mut second, mut cross) = (0.0, 0.0, C64::ZERO);
        for _ in 0..rx {
            let (a, b) = (gain(), if tx == 2 { gain() } else { C64::ZERO });
            (first, second, cross) =
                (first + a.norm_sqr(), second + b.norm_sqr(), cross + a.conj() * b);
        }
        let (trace, determinant, wanted) =
            (first + second, first * second - cross.norm_sqr(), bits_per_symbol.exp2() - 1.0);
        to_db(
            tx as f64 * 2.0 * wanted
                / (trace + (trace * trace + 4.0 * determinant * wanted).sqrt()),
        )
    };
    let mut needs: Vec<f64> = (0..DRAWS).map(least_esn0).collect();
    needs.sort_by(|a, b| b.total_cmp(a));
    let counts = (1..=60).map(|step| (DRAWS as f64 * 10f64.powf(-0.05 * f64::from(step))) as usize);
    let label =
        format!("outage, {tx} x {rx}, {} bit/symbol", (bits_per_symbol * 100.0).round() / 100.0);
    Series::new(
        label,
        Style::Limit,
        counts.map(|count| (needs[count] - shift_db, count as f64 / DRAWS as f64)),
    )
}

#[cfg(test)]
mod tests {
    use crate::dsp::from_db;

    #[test]
    fn with_one_antenna_at_either_end_it_is_the_closed_form() {
        for (antennas, share) in [([2, 1], 2.0), ([1, 2], 1.0)] {
            for (db, chance) in super::outage(antennas, 2.0, 0.0).points.into_iter().take(40) {
                let power = share * 3.0 / from_db(db);
                assert!(
                    ((1.0 - (1.0 + power) * (-power).exp()) / chance - 1.0).abs() < 0.1,
                    "{db}"
                );
            }
        }
    }
}
