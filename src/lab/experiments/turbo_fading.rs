//! The semi-blind turbo receiver on three Rayleigh taps, by block length and share of known bits.

use super::{Bench, Finding, Outcome};
use super::{bench::Sweep, turbo_link::Link};
use crate::dsp::from_db;
use crate::lab::plot::{Plot, Series};
use crate::scheme::turbo::{Placement, Turbo};

const LOST: f64 = 0.05;
const NEVER: Option<f64> = None;

/// A block's bits, the per cent of them that are known, and the Eb/N0 in table 2.1.
const CELLS: [(usize, usize, Option<f64>); 15] = [
    (100, 1, NEVER),
    (100, 2, NEVER),
    (100, 3, NEVER),
    (100, 5, Some(14.0)),
    (100, 10, Some(12.5)),
    (100, 20, Some(11.5)),
    (1000, 1, NEVER),
    (1000, 2, NEVER),
    (1000, 3, Some(8.0)),
    (1000, 5, Some(8.0)),
    (1000, 10, Some(8.5)),
    (1000, 20, Some(8.5)),
    (10000, 1, NEVER),
    (10000, 2, Some(7.5)),
    (10000, 20, Some(8.0)),
];

/// The share of blocks whose three taps together are too weak for a third of a bit, even if they
/// made no interference. Their energy has a gamma distribution.
fn outage(ebn0_db: f64) -> f64 {
    let least_esn0 = (2f64.powf(2.0 / 3.0) - 1.0) / 2.0;
    let x = 3.0 * least_esn0 / (from_db(ebn0_db) / 3.0);
    1.0 - (-x).exp() * (1.0 + x + x * x / 2.0)
}

pub(super) fn run(bench: &mut Bench) -> anyhow::Result<Outcome> {
    let mut findings = Vec::new();
    let mut plot = Plot::error_rates(
        "Semi-blind turbo receiver, three Rayleigh taps",
        "Eb/N0, dB",
        "blocks lost",
    );
    for (bits, per_cent, thesis) in CELLS {
        let sweep = Sweep {
            first_db: 4.0,
            step_db: 1.0,
            last_db: 25.0,
            of_blocks: true,
            lowest: LOST,
            most_lost: if bits > 1000 { 25 } else { 100 },
            most_blocks: 100_000,
        };
        let link =
            Link::fading(Turbo::new(bits, bits * per_cent / 100, Placement::BeforeEncoder), 3);
        let label = format!("{bits} bits, {per_cent} % known");
        let curve = link.curve(bench, &label, "semi-blind", sweep)?;
        let what = format!("Eb/N0 for 5 % of blocks lost: {label}");
        findings.push(Finding { thesis, ..Finding::new(what, "dB", curve.reaches(LOST)) });
        if [1, 20].contains(&per_cent) {
            plot.series.push(curve.0);
        }
    }
    plot.series.push(Series::theory("too weak for any code", 4.0..10.0, outage));
    findings.push(Finding::new("too weak for any code at 7.5 dB", "%", 100.0 * outage(7.5)));
    let notes = &[
        "The thesis does not say how many blocks may be lost where it finds convergence, and at its 7.5 dB some must be. So compare the trends, not the figures. Its dashes, and ours, mean not by 25 dB.",
        "Eb counts message bits alone. The taps here have random phases as well as Rayleigh amplitudes.",
    ];
    Ok(Outcome { findings, notes, plot })
}
