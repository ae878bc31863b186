//! Error rates as CSV: a row for each second, with the running totals beside it.

use crate::graph::event::{ErrorRates, Rate};
use anyhow::{Context, Result};
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

const COLUMNS: [&str; 19] = [
    "frames_ok",
    "frames_damaged",
    "frames_lost",
    "bits",
    "bit_errors",
    "ber",
    "ber_low",
    "ber_high",
    "raw_ber",
    "raw_ber_low",
    "raw_ber_high",
    "fer",
    "fer_low",
    "fer_high",
    "esn0_db",
    "evm_percent",
    "cfo_hz",
    "clock_ppm",
    "goodput_bps",
];

pub(super) struct Csv {
    path: PathBuf,
    /// Made at the first row, so that a refused run replaces no file.
    file: Option<File>,
}

fn cells(rates: &ErrorRates) -> Vec<String> {
    let rate = |rate: &Rate| {
        let measured = rate.value().map(|value| [value, rate.interval[0], rate.interval[1]]);
        measured.map_or_else(Default::default, |values| values.map(|value| format!("{value:.4e}")))
    };
    let measures = &rates.measures;
    let figures = [
        measures.esn0_db(),
        rates.evm_percent,
        measures.cfo_hz(),
        measures.clock_ppm(),
        Some(rates.goodput),
    ];
    let counts = [rates.ok, rates.damaged, rates.lost, rates.bits.trials, rates.bits.errors]
        .map(|count| count.to_string());
    let figures =
        figures.map(|figure| figure.map(|figure| format!("{figure:.2}")).unwrap_or_default());
    [&counts[..], &rate(&rates.bits), &rate(&rates.raw_bits), &rate(&rates.frames), &figures]
        .concat()
}

impl Csv {
    pub(super) fn new(path: PathBuf) -> Self {
        Self { path, file: None }
    }

    pub(super) fn row(&mut self, time: f64, second: &ErrorRates, total: &ErrorRates) -> Result<()> {
        let mut text =
            format!("{time:.3},{},{}\n", cells(second).join(","), cells(total).join(","));
        let file = match &mut self.file {
            Some(file) => Ok(file),
            none => {
                text.insert_str(
                    0,
                    &format!("time_s,{},total_{}\n", COLUMNS.join(","), COLUMNS.join(",total_")),
                );
                File::create(&self.path).map(|file| none.insert(file))
            }
        };
        file.and_then(|file| file.write_all(text.as_bytes()))
            .with_context(|| format!("cannot write {}", self.path.display()))
    }
}
