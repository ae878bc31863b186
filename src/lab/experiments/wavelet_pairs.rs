//! Two wavelet symbols to a point, at rates 1 and 1/2.

use super::bench::{ALAMOUTI, Curve, IID, RAYLEIGH_BPSK, ber_plot, setup};
use super::{Bench, Finding, Outcome};
use crate::{lab::Level, scheme::Mode};
use anyhow::Result;

/// Both receivers with 128 columns, and then both with 8.
fn curves(bench: &mut Bench, mapping: &str) -> Result<[Curve; 4]> {
    let mut curve = |columns: u32, receiver: &str, lowest: f64| {
        let mode = Mode::named(&format!("wavelet-{columns}-{mapping}"))?;
        let label = format!("2 x {columns}, {receiver}");
        bench.curve(&label, &setup(mode, receiver, Level::Perfect, IID)?, 2.0, lowest)
    };
    Ok([
        curve(128, "map", 1e-4)?,
        curve(128, "iterative", 1e-4)?,
        curve(8, "map", 1e-3)?,
        curve(8, "iterative", 1e-3)?,
    ])
}

pub(super) fn rate_one(bench: &mut Bench) -> Result<Outcome> {
    let curves = curves(bench, "pairs")?;
    let [map, iterative, short, short_iterative] = &curves;
    let findings = vec![
        map.finding(1e-3).reference(12.7),
        map.finding(1e-4).reference(15.2),
        iterative.finding(1e-4).reference(9.6),
        Finding::gain(
            "2 x 128, map, ahead of Alamouti QPSK at BER 1e-4",
            map.reaches(1e-4),
            ALAMOUTI.reaches(1e-4),
        )
        .thesis(4.0),
        short.finding(1e-3),
        short_iterative.finding(1e-3),
    ];
    let plot = ber_plot(
        "Wavelet pairs at 2 bit a symbol, Rayleigh fading",
        curves,
        &[RAYLEIGH_BPSK, ALAMOUTI],
    );
    let notes = &["The iterative receiver is not in the thesis. Alamouti's curve is from theory."];
    Ok(Outcome { findings, notes, plot })
}

pub(super) fn rate_half(bench: &mut Bench) -> Result<Outcome> {
    let curves = curves(bench, "half")?;
    let [map, iterative, ..] = &curves;
    let findings = vec![
        map.finding(1e-4).reference(15.0),
        Finding::gain(
            "2 x 128, map, ahead of Alamouti BPSK at BER 1e-4",
            map.reaches(1e-4),
            ALAMOUTI.reaches(1e-4),
        )
        .thesis(4.0),
        iterative.finding(1e-4),
    ];
    let plot =
        ber_plot("Wavelet pairs at rate 1/2, Rayleigh fading", curves, &[RAYLEIGH_BPSK, ALAMOUTI]);
    let notes = &[
        "At rate 1/2 each point uses one line of the plane, so it gains nothing on rate 1, which sends twice as fast.",
    ];
    Ok(Outcome { findings, notes, plot })
}
