//! Finds where a condition turns true.

use std::ops::Range;

/// By so many halvings of the range. The condition holds at the result, unless it holds nowhere.
pub(crate) fn bisect(
    mut range: Range<f64>,
    steps: usize,
    mut beyond: impl FnMut(f64) -> bool,
) -> f64 {
    for _ in 0..steps {
        let middle = (range.start + range.end) / 2.0;
        *(if beyond(middle) { &mut range.end } else { &mut range.start }) = middle;
    }
    range.end
}
