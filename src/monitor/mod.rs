//! Turns a graph's events into progress on the terminal, a live page, and a report at the end.

mod error_rates;
mod impairments;
mod inspection;
mod link;
mod relay;
mod report;
mod spectrogram;
mod status;
mod summary;
mod tally;
mod web;

pub(crate) use spectrogram::plot_spectrogram;
pub(crate) use status::{Status, say};
pub use summary::{Item, Report};
pub(crate) use tally::Tally;
pub(crate) use web::Web;

/// Rounds for a report, so that it claims no more precision than was measured.
fn rounded(value: Option<f64>, decimals: i32) -> Option<f64> {
    value.map(|value| (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0)
}
