//! The distribution of blocks of wavelet symbols.

use super::{Bench, Finding, Outcome};
use crate::design::wavelet_blocks::distribution;
use crate::lab::plot::{Plot, Series, Style};

/// Table 4.1, in 256ths, and table 4.4, in 32nds. Signs and order do not matter.
const RATE_ONE: [([i32; 2], f64); 6] =
    [([0, 0], 36.0), ([2, 2], 24.0), ([0, 4], 16.0), ([4, 4], 6.0), ([2, 6], 4.0), ([0, 8], 1.0)];
const RATE_HALF: [([i32; 2], f64); 3] = [([0, 0], 12.0), ([2, 2], 4.0), ([4, 4], 1.0)];

pub(super) fn run(_: &mut Bench) -> anyhow::Result<Outcome> {
    let mut findings = Vec::new();
    let mut plot =
        Plot::new("Pairs of symbols from the 2 x 8 matrix", "first symbol", "second symbol");
    for (rate, table, whole, count) in
        [("1", &RATE_ONE[..], 256.0, 25.0), ("1/2", &RATE_HALF, 32.0, 9.0)]
    {
        let pairs = distribution(8, rate == "1/2", 2)?;
        findings.push(
            Finding::new(format!("rate {rate}: pairs"), "", pairs.len() as f64).thesis(count),
        );
        for &(sizes, printed) in table {
            let alike = pairs.iter().filter(|(pair, _)| {
                let [a, b] = [pair[0].abs(), pair[1].abs()];
                [a.min(b), a.max(b)] == sizes
            });
            // The one that differs most from the table stands for them all.
            let counts = alike.clone().map(|(_, chance)| chance * whole);
            let ours = counts.max_by(|a, b| (a - printed).abs().total_cmp(&(b - printed).abs()));
            let what = format!("rate {rate}: each pair like {sizes:?}, in {whole}");
            findings.push(Finding::new(what, "", ours).thesis(printed));
            if rate == "1" {
                let points = alike.map(|(pair, _)| (pair[0].into(), pair[1].into()));
                plot.series.push(Series::new(
                    format!("{} in 256", ours.unwrap_or(0.0)),
                    Style::Marks,
                    points,
                ));
            }
        }
    }
    for (what, columns, half_rate, length, printed) in [
        ("2 x 8: blocks of four", 8, false, 4, 324.0),
        ("2 x 128: pairs", 128, false, 2, 4225.0),
        ("2 x 128, rate 1/2: pairs", 128, true, 2, 129.0),
    ] {
        findings.push(
            Finding::new(what, "", distribution(columns, half_rate, length)?.len() as f64)
                .thesis(printed),
        );
    }
    Ok(Outcome {
        findings,
        notes: &[
            "The thesis counts the 324 choices of equation 4.26 as so many blocks, but different choices give the same block.",
        ],
        plot,
    })
}
