//! The best multipliers for partitioning two M-PSK symbols.

use super::{Bench, Finding, Outcome};
use crate::design::partition::{best_multipliers, product_distance};
use crate::lab::plot::{Plot, Series, Style};

/// Table 4.1, less the entries `M - n` that follow from these.
const TABLE: [(usize, &[f64]); 6] =
    [(2, &[1.0]), (4, &[1.0]), (8, &[3.0]), (16, &[7.0]), (32, &[7.0, 9.0]), (64, &[19.0, 27.0])];

pub(super) fn run(_: &mut Bench) -> anyhow::Result<Outcome> {
    let mut findings = Vec::new();
    let mut plot =
        Plot::error_rates("Partitioning two M-PSK symbols", "multiplier", "least product distance");
    for (psk, printed) in TABLE {
        let best = best_multipliers(psk, 2);
        for index in 0..best.len().max(printed.len()) {
            let ours = best.get(index).map(|choice| choice[0] as f64);
            let finding = Finding::new(format!("{psk}-PSK: best multiplier up to M/2"), "", ours);
            findings.push(Finding { thesis: printed.get(index).copied(), ..finding });
        }
        if psk >= 8 {
            let points = (1..psk).step_by(2).map(|n| (n as f64, product_distance(psk, &[n])));
            plot.series.push(Series::new(format!("{psk}-PSK"), Style::Measured, points));
        }
    }
    Ok(Outcome { findings, notes: &[], plot })
}
