//! The error rates of the block-coded PSK schemes. "Without CSI" in the thesis means phase known.

use super::bench::{IID, RAYLEIGH_BPSK, ber_plot, setup};
use super::{Bench, Finding, Outcome};
use crate::design::components::{best_code, definition};
use crate::{lab::Level, scheme::Mode};
use anyhow::Result;

pub(super) fn four_psk(bench: &mut Bench) -> Result<Outcome> {
    let mut curve = |label, mode, receiver, level| {
        bench.curve(label, &setup(Mode::named(mode)?, receiver, level, IID)?, 0.0, 1e-3)
    };
    let curves = [
        curve("X, ML", "bcm-x", "ml", Level::Phase)?,
        curve("Y, ML", "bcm-y", "ml", Level::Phase)?,
        curve("Y, Euclidean", "bcm-y", "euclidean", Level::Phase)?,
        curve("Y, optimal, with CSI", "bcm-y", "multistage", Level::Perfect)?,
        curve("X, ML, with CSI", "bcm-x", "ml", Level::Perfect)?,
    ];
    let [x, _, euclidean, optimal, _] = curves.each_ref().map(|curve| curve.reaches(1e-3));
    let findings = vec![
        curves[0].finding(1e-3).reference(10.9),
        curves[1].finding(1e-3).reference(13.6),
        Finding::gain(
            "Y, Euclidean, ahead of BPSK at BER 1e-3",
            euclidean,
            RAYLEIGH_BPSK.reaches(1e-3),
        )
        .thesis(11.0),
        Finding::gain("X ahead of Y, Euclidean", x, euclidean).thesis(3.0),
        Finding::gain("Y, optimal, with CSI, ahead of Y, Euclidean", optimal, euclidean),
    ];
    let plot =
        ber_plot("4-PSK block codes, Rayleigh fading, phase known", curves, &[RAYLEIGH_BPSK]);
    Ok(Outcome { findings, notes: &["As the thesis says, the optimal metric gains little."], plot })
}

pub(super) fn eight_psk(bench: &mut Bench) -> Result<Outcome> {
    let made = |length, dimensions: [usize; 3]| {
        let codes = dimensions.into_iter().map(|bits| best_code(length, bits));
        Mode::defined("", &definition(&codes.collect::<Result<Vec<_>>>()?))
    };
    let mut curve = |label, mode, lowest| {
        bench.curve(label, &setup(mode, "euclidean", Level::Phase, IID)?, 6.0, lowest)
    };
    let curves = [
        curve("X1 (code 2a)", Mode::named("bcm-x1")?, 3e-5)?,
        curve("Y1", Mode::named("bcm-y1")?, 3e-5)?,
        curve("code 1", made(8, [3, 6, 7])?, 1e-3)?,
        curve("code 2", made(16, [7, 12, 13])?, 1e-3)?,
        curve("code 3", made(31, [15, 21, 26])?, 1e-3)?,
    ];
    let [x1, y1, ..] = &curves;
    let mut findings = vec![
        Finding::gain("X1 ahead of Y1 at BER 1e-3", x1.reaches(1e-3), y1.reaches(1e-3)).thesis(1.0),
        Finding::new("Eb/N0 above which Y1 is the better", "dB", y1.overtakes(x1)).thesis(17.0),
    ];
    findings.extend(curves.iter().map(|curve| curve.finding(1e-3)));
    let plot = ber_plot(
        "Multilevel 8-PSK, Rayleigh fading, phase known, Euclidean metric",
        curves,
        &[RAYLEIGH_BPSK],
    );
    Ok(Outcome {
        findings,
        notes: &[
            "X1 leads at first and Y1 in the end, as in the thesis, but X1 leads by more. The thesis does not give its generator matrices, which set how many bits a wrong word costs.",
        ],
        plot,
    })
}
