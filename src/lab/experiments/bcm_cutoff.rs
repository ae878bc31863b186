//! Rates for the levels of 4-, 8- and 16-PSK.

use super::{Bench, Finding, Outcome};
use crate::design::cutoff::{allocate, cutoff_rates};
use crate::lab::plot::{Plot, Series, Style};

pub(super) fn run(_: &mut Bench) -> anyhow::Result<Outcome> {
    let mut findings = Vec::new();
    let mut plot = Plot::new("Best rate of each level, amplitude unknown", "Es/N0, dB", "rate");
    // One row each of tables 5.4 to 5.6: the cutoff rate, then the levels' rates.
    for (psk, rate, esn0_db, printed, reference) in [
        (4, 1.0, 10.0, &[1.0422, 0.3172, 0.6828][..], &[1.505, 0.413, 0.587][..]),
        (8, 2.0, 15.0, &[2.3473, 0.4362, 0.7349, 0.8289], &[2.461, 0.497, 0.714, 0.789]),
        (16, 3.0, 20.0, &[f64::NAN, 0.5263, 0.7623, 0.8447, 0.8667], &[]),
    ] {
        let cutoffs = cutoff_rates(psk, esn0_db);
        let figures = [cutoffs.iter().sum()].into_iter().chain(allocate(&cutoffs, rate));
        for (index, ours) in figures.enumerate() {
            let name =
                if index == 0 { "cutoff rate".into() } else { format!("rate of level {index}") };
            findings.push(Finding {
                thesis: Some(printed[index]).filter(|figure| figure.is_finite()),
                reference: reference.get(index).copied(),
                ..Finding::new(
                    format!("{psk}-PSK, {rate} bit, Es/N0 {esn0_db} dB: {name}"),
                    "bit",
                    ours,
                )
            });
        }
        let at = |db: u8| (f64::from(db), allocate(&cutoff_rates(psk, db.into()), rate));
        let sweep: Vec<_> = (esn0_db as u8..=35).step_by(5).map(at).collect();
        for level in 0..cutoffs.len() {
            let points = sweep.iter().map(|(db, rates)| (*db, rates[level]));
            plot.series.push(Series::new(
                format!("{psk}-PSK, level {}", level + 1),
                Style::Measured,
                points,
            ));
        }
    }
    let notes = &[
        "The printed tables do not follow from equations 5.4 to 5.11. Their trend holds: unequal rates at low SNR, and equal ones at high.",
    ];
    Ok(Outcome { findings, notes, plot })
}
