//! Rotated QPSK with I and Q in independent fades.

use super::bench::{IID, RAYLEIGH_BPSK, ber_plot, setup};
use super::{Bench, Finding, Outcome};
use crate::design::rotation::{best_angle, nearest_neighbours};
use crate::lab::{Level, plot::Series};
use crate::scheme::{Mode, definition::Definition};

pub(super) fn run(bench: &mut Bench) -> anyhow::Result<Outcome> {
    let best = best_angle(15.0);
    let mut curve = |angle_degrees: f64| {
        let mode = Mode::defined("", &Definition::RotatedQpsk { angle_degrees })?;
        bench.curve(
            &format!("{angle_degrees} degrees"),
            &setup(mode, "", Level::Perfect, IID)?,
            0.0,
            1e-3,
        )
    };
    let curves = [curve(22.5)?, curve(best)?, curve(0.0)?];
    let findings = vec![
        curves[0].finding(1e-3).reference(15.8),
        curves[1].finding(1e-3).reference(15.6),
        Finding::gain(
            "22.5 degrees ahead of plain QPSK",
            curves[0].reaches(1e-3),
            RAYLEIGH_BPSK.reaches(1e-3),
        )
        .thesis(9.0),
        Finding::new("best angle at 15 dB, by the union bound", "degrees", best).thesis(22.5),
    ];
    let printed =
        Series::theory("22.5 degrees, eq. 5.14", 0.0..16.0, |db| nearest_neighbours(22.5, db));
    let plot = ber_plot("Rotated QPSK, Rayleigh fading", curves, &[RAYLEIGH_BPSK])
        .with([Series { partner: Some(0), ..printed }]);
    let notes = &[
        "Equation 5.14 counts only the nearest neighbours. The opposite point matters too, which costs some of the gain and moves the best angle.",
    ];
    Ok(Outcome { findings, notes, plot })
}
