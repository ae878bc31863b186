//! LDPC codes for the levels of PAM (Branco da Silva 2015, chapters 4 and 5).

mod approximation;
mod degrees;
mod density;
mod evolution;
mod growth;

use super::{Progress, levels::Pam};
use crate::fec::sparse::{Matrix, Span};
use anyhow::{Result, ensure};
use approximation::Approximation;
pub(crate) use degrees::Degrees;
pub(crate) use evolution::Search;
use growth::Graph;

/// Rates are held to this range, unless a level is uncoded.
const RATES: std::ops::RangeInclusive<f64> = 0.02..=0.98;
/// Thresholds are sought up to this far from a level's limit.
const WIDEST_GAP_DB: f64 = 12.0;

/// How each level's checks come from those of the level above.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Nesting {
    /// They do not, and the code is no lattice.
    None,
    /// They are those, and more. This is the thesis's way.
    Rows,
    /// Each is cut into several, so all levels have the same degrees.
    Split,
}

/// For each level from the lowest, a rate and the degrees of its bits; an uncoded one has none.
#[derive(Clone)]
pub(crate) struct Ensemble {
    pub(crate) rates: Vec<f64>,
    pub(crate) degrees: Vec<Option<Degrees>>,
    pub(crate) nesting: Nesting,
}

/// The SNR above which an endless code of one level decodes, in dB.
pub(crate) struct Thresholds {
    /// Of any code of its rate.
    pub(crate) limit: f64,
    /// By density evolution, and by its Gaussian approximation. `None` if it is too far off.
    pub(crate) exact: Option<f64>,
    pub(crate) approximate: Option<f64>,
}

/// Each level's capacity where together they reach `rate`. One that is all but perfect is uncoded.
pub(crate) fn capacity_rule(pam: Pam, rate: f64) -> Vec<f64> {
    let fit = |capacity: f64| if capacity > 0.9999 { 1.0 } else { capacity.min(*RATES.end()) };
    let mut rates: Vec<f64> = pam.capacities(pam.limit_db(rate)).into_iter().map(fit).collect();
    rates.iter_mut().for_each(|rate| *rate = (*rate * 1e3).round() / 1e3);
    rates[0] = ((rate - rates[1..].iter().sum::<f64>()) * 1e6).round() / 1e6;
    rates
}

pub(crate) fn check_rates(rates: &[f64], nesting: Nesting) -> Result<()> {
    for (level, rate) in rates.iter().enumerate() {
        ensure!(
            RATES.contains(rate) || (*rate == 1.0 && level > 0),
            "level {level} would have rate {rate}, and a code's is {} to {}; choose another rate or --pam",
            RATES.start(),
            RATES.end()
        );
    }
    ensure!(
        nesting == Nesting::None || rates.is_sorted(),
        "in a nested code, no level has a lower rate than the one below"
    );
    Ok(())
}

impl Ensemble {
    /// The rows of table 7.1: `na` is not nested, `da` has degrees that would allow it, and `a` is.
    pub(crate) fn of_thesis(name: &str) -> Option<Self> {
        let (rates, degrees, nesting) = match name {
            "na" => (
                [0.18, 0.82],
                [
                    "2:.6090,3:.3098,14:.0013,16:.0004,17:.0049,18:.0724,19:.0009,20:.0005",
                    "2:.3662,3:.5026,4:.0008,15:.0009,17:.0013,18:.0036,20:.12098",
                ],
                Nesting::None,
            ),
            "da" => (
                [0.29, 0.71],
                ["2:.7054,3:.2212,35:.0733", "2:.9808,3:.0142,4:.0051"],
                Nesting::None,
            ),
            "a" => (
                [0.25, 0.75],
                ["2:.3427,3:.5331,30:.1242", "2:.9963,3:.0027,4:.0010"],
                Nesting::Rows,
            ),
            _ => return None,
        };
        Some(Self {
            rates: rates.into(),
            degrees: degrees.map(|text| text.parse().ok()).into(),
            nesting,
        })
    }

    /// Refuses degrees that its nesting cannot give.
    pub(crate) fn check(&self) -> Result<()> {
        let coded: Vec<_> = self
            .degrees
            .iter()
            .zip(&self.rates)
            .filter_map(|(degrees, rate)| Some((degrees.as_ref()?, rate)))
            .collect();
        for pair in coded.windows(2).filter(|_| self.nesting == Nesting::Rows) {
            let [(low, low_rate), (high, high_rate)] = [pair[0], pair[1]];
            ensure!(
                low.mean() - high.mean() >= 2.0 * (high_rate - low_rate)
                    && low.shortfall(high) < 0.01,
                "to nest by rows, a level's bits need higher degrees than those of the level above"
            );
        }
        Ok(())
    }

    /// `None` for an uncoded level.
    pub(crate) fn thresholds(
        &self,
        level: usize,
        progress: Progress,
    ) -> Result<Option<Thresholds>> {
        let (pam, rate) = (Pam { levels: self.rates.len() }, self.rates[level]);
        let Some(degrees) = &self.degrees[level] else { return Ok(None) };
        let limit = pam.level_limit_db(level, rate);
        let within = |db: f64| (db < limit + WIDEST_GAP_DB).then_some(db);
        let range = limit..limit + WIDEST_GAP_DB;
        let approximate =
            Approximation::new(pam, level, range.clone()).threshold(degrees, rate, 2000);
        let exact = density::threshold(pam, level, degrees, rate, range, progress)?;
        Ok(Some(Thresholds { limit, exact: within(exact), approximate: within(approximate) }))
    }

    /// A matrix for each coded level. Its rows are independent, and the message is its first columns.
    pub(crate) fn grow(
        &self,
        length: usize,
        seed: u64,
        progress: Progress,
    ) -> Result<Vec<Option<Matrix>>> {
        let (mut matrices, mut above) = (Vec::new(), None::<Graph>);
        for (done, (rate, degrees)) in self.rates.iter().zip(&self.degrees).rev().enumerate() {
            let Some(degrees) = degrees else {
                matrices.push(None);
                continue;
            };
            let (checks, degrees) =
                (((1.0 - rate) * length as f64).round() as usize, degrees.of_columns(length));
            ensure!(
                degrees[0] <= checks,
                "a bit cannot be in {} of {checks} checks; make the code longer",
                degrees[0]
            );
            let progress =
                &mut |share: f64| progress((done as f64 + share) / self.rates.len() as f64);
            let seed = seed.wrapping_add(done as u64);
            let graph = match (above.take(), self.nesting) {
                (Some(above), Nesting::Rows) => above.extended(checks, &degrees, seed, progress),
                (Some(above), Nesting::Split) => above.split(checks, seed, progress),
                _ => Graph::new(length).extended(checks, &degrees, seed, progress),
            }?;
            matrices.push(Some(above.insert(graph).matrix()));
        }
        matrices.reverse();
        let mut coded: Vec<&mut Matrix> = matrices.iter_mut().flatten().collect();
        let together = if self.nesting == Nesting::None { 1 } else { coded.len() };
        coded.chunks_mut(together).for_each(make_systematic);
        Ok(matrices)
    }
}

/// Drops redundant rows, and gives all these nested matrices one order of columns with parity last.
fn make_systematic(matrices: &mut [&mut Matrix]) {
    let mut parities = vec![0; matrices[0].columns];
    for matrix in matrices.iter_mut() {
        let mut span = Span::new(matrix.columns);
        matrix.checks.retain(|check| span.add(check.iter().copied()));
        (0..)
            .zip(&mut parities)
            .for_each(|(column, count)| *count += u8::from(span.is_parity(column)));
    }
    let mut order = Vec::from_iter(0..parities.len());
    order.sort_by_key(|&column| parities[column]);
    let mut places = vec![0; order.len()];
    (0..).zip(order).for_each(|(place, column)| places[column] = place);
    for check in matrices.iter_mut().flat_map(|matrix| &mut matrix.checks) {
        check.iter_mut().for_each(|column| *column = places[*column as usize]);
        check.sort_unstable();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fec::sparse::Encoder;

    fn regular() -> Ensemble {
        Ensemble { rates: vec![0.5], degrees: vec!["3:1".parse().ok()], nesting: Nesting::None }
    }

    #[test]
    fn the_regular_3_6_code_has_the_published_thresholds() {
        // Richardson and Urbanke 2001: Eb/N0 1.11 dB. Charts of mutual information give 1.10.
        let found = regular().thresholds(0, &mut |_| Ok(())).unwrap().unwrap();
        assert!((found.exact.unwrap() + 3.0103 - 1.11).abs() < 0.012, "{:?}", found.exact);
        assert!(
            (found.approximate.unwrap() + 3.0103 - 1.10).abs() < 0.03,
            "{:?}",
            found.approximate
        );
    }

    #[test]
    fn a_code_of_degree_two_has_no_word_of_three_bits() {
        // Its bits join 500 checks, 8 at each. Joined by lot, they would make 7^3 / 6 triangles.
        let pairs = Ensemble { rates: vec![0.75], degrees: vec!["2:1".parse().ok()], ..regular() };
        let checks = pairs.grow(2000, 1, &mut |_| Ok(())).unwrap().remove(0).unwrap().checks;
        let meet = |a: &[u32], b: &[u32]| a != b && a.iter().any(|bit| b.contains(bit));
        for check in &checks {
            let near: Vec<_> = checks.iter().filter(|other| meet(check, other)).collect();
            assert!(near.len() > 5 && near.iter().all(|a| near.iter().all(|b| !meet(a, b))));
        }
    }

    #[test]
    fn a_grown_matrix_has_its_degrees_no_cycle_of_four_and_its_message_first() {
        let matrix = regular().grow(504, 1, &mut |_| Ok(())).unwrap().remove(0).unwrap();
        let mut degrees = [0; 504];
        for (row, check) in matrix.checks.iter().enumerate() {
            check.iter().for_each(|&column| degrees[column as usize] += 1);
            assert!((5..=7).contains(&check.len()));
            let shared =
                |other: &Vec<u32>| other.iter().filter(|column| check.contains(column)).count();
            assert!(matrix.checks[..row].iter().all(|other| shared(other) < 2));
        }
        assert_eq!(degrees, [3; 504]);
        assert!(Encoder::new(&matrix).unwrap().message_places().iter().copied().eq(0..252));
    }
}
