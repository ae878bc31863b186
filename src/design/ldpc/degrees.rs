//! Degree distributions.

use anyhow::{Context, Error, Result, ensure};

const MAX_DEGREE: usize = 60;

/// Each degree that bits have, from the lowest, with its share of the bits.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Degrees(pub(super) Vec<(usize, f64)>);

impl Degrees {
    /// Scales the shares to sum to 1.
    pub(super) fn new(mut shares: Vec<(usize, f64)>) -> Self {
        shares.retain(|share| share.1 > 0.0);
        shares.sort_by_key(|share| share.0);
        let total: f64 = shares.iter().map(|share| share.1).sum();
        shares.iter_mut().for_each(|share| share.1 /= total);
        Self(shares)
    }

    pub(super) fn mean(&self) -> f64 {
        self.0.iter().map(|&(degree, share)| degree as f64 * share).sum()
    }

    /// The degrees of the checks in a code of this rate: the two around their mean (eq. 5.4 to 5.8).
    pub(crate) fn of_checks(&self, rate: f64) -> Self {
        let mean = (self.mean() / (1.0 - rate) * 1e9).round() / 1e9;
        Self::new(vec![(mean as usize, 1.0 - mean.fract()), (mean as usize + 1, mean.fract())])
    }

    /// Each degree with its share of the edges.
    pub(super) fn of_edges(&self) -> Vec<(usize, f64)> {
        let mean = self.mean();
        self.0.iter().map(|&(degree, share)| (degree, degree as f64 * share / mean)).collect()
    }

    /// The share of the bits with up to this degree.
    fn up_to(&self, degree: usize) -> f64 {
        self.0.iter().filter(|share| share.0 <= degree).map(|share| share.1).sum()
    }

    /// The greatest share of the bits that must have a lower degree here than in `other`.
    pub(super) fn shortfall(&self, other: &Self) -> f64 {
        self.0
            .iter()
            .map(|&(degree, _)| self.up_to(degree) - other.up_to(degree))
            .fold(0.0, f64::max)
    }

    /// The degree of each of so many bits, the highest first.
    pub(super) fn of_columns(&self, length: usize) -> Vec<usize> {
        let mut degrees = Vec::new();
        for &(degree, _) in &self.0 {
            degrees.resize((self.up_to(degree) * length as f64).round() as usize, degree);
        }
        degrees.reverse();
        degrees
    }
}

impl std::str::FromStr for Degrees {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let entry = |entry: &str| {
            let (degree, share) = entry.split_once(':')?;
            let (degree, share) = (degree.trim().parse().ok()?, share.trim().parse().ok()?);
            ((2..=MAX_DEGREE).contains(&degree) && (0.0..=1.0).contains(&share))
                .then_some((degree, share))
        };
        let shares: Vec<(usize, f64)> =
            text.split(',').map(entry).collect::<Option<_>>().with_context(|| {
                format!(
                    "write DEGREE:SHARE,... as in 2:0.2,3:0.8, with degrees from 2 to {MAX_DEGREE}"
                )
            })?;
        let total: f64 = shares.iter().map(|share| share.1).sum();
        ensure!((total - 1.0).abs() < 0.01, "the shares sum to {total:.4}, not 1");
        Ok(Self::new(shares))
    }
}

impl std::fmt::Display for Degrees {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let entry =
            |&(degree, share): &(usize, f64)| format!("{degree}:{}", (share * 1e4).round() / 1e4);
        formatter.write_str(&self.0.iter().map(entry).collect::<Vec<_>>().join(","))
    }
}
