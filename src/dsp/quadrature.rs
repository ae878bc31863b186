//! Numerical integration.

use std::ops::Range;

/// The integral of a smooth function, by two-point Gauss-Legendre on each of `panels` equal parts.
/// It never looks at the ends of the range.
pub(crate) fn integrate(range: Range<f64>, panels: usize, function: impl Fn(f64) -> f64) -> f64 {
    let width = (range.end - range.start) / panels as f64;
    let offset = width / 12f64.sqrt();
    let middles = (0..panels).map(|panel| range.start + (panel as f64 + 0.5) * width);
    middles.map(|middle| function(middle - offset) + function(middle + offset)).sum::<f64>() * width
        / 2.0
}
