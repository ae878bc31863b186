//! Confidence intervals for error rates, when errors come in bursts.

const MAX_BATCHES: usize = 32;

/// Counts errors group by group, where a group is a frame.
///
/// Errors cluster within a frame, and bad frames cluster in a fade. So the frames are pooled into
/// at most 32 consecutive batches, which grow with the run. The scatter between batches gives the
/// number of independent trials that the run is worth (Korn and Graubard 1998), and Wilson's
/// interval with a continuity correction is taken for that number.
#[derive(Clone, Default)]
pub(crate) struct ErrorCounter {
    /// Errors and trials.
    batches: Vec<(u64, u64)>,
    /// A batch holds two to this power of groups.
    doublings: u32,
    groups_in_last: u64,
}

impl ErrorCounter {
    pub(crate) fn add(&mut self, errors: u64, trials: u64) {
        if self.batches.is_empty() || self.groups_in_last == 1 << self.doublings {
            if self.batches.len() == MAX_BATCHES {
                self.batches = self
                    .batches
                    .chunks(2)
                    .map(|pair| (pair[0].0 + pair[1].0, pair[0].1 + pair[1].1))
                    .collect();
                self.doublings += 1;
            }
            self.batches.push((0, 0));
            self.groups_in_last = 0;
        }
        let last = self.batches.len() - 1;
        self.batches[last] = (self.batches[last].0 + errors, self.batches[last].1 + trials);
        self.groups_in_last += 1;
    }

    /// Errors and trials.
    pub(crate) fn totals(&self) -> (u64, u64) {
        self.batches.iter().fold((0, 0), |sum, batch| (sum.0 + batch.0, sum.1 + batch.1))
    }

    /// The 95 % interval. With no errors nothing shows how they would cluster, so they are taken to
    /// come `unseen_burst` at a time.
    pub(crate) fn interval(&self, unseen_burst: f64) -> [f64; 2] {
        let (errors, trials) = self.totals();
        if trials == 0 {
            return [0.0, 1.0];
        }
        let (trials, rate, batches) =
            (trials as f64, errors as f64 / trials as f64, self.batches.len() as f64);
        let clustering = if errors == 0 || rate == 1.0 {
            unseen_burst
        } else if batches < 2.0 {
            errors as f64
        } else {
            let scatter: f64 = self
                .batches
                .iter()
                .map(|&(errors, trials)| (errors as f64 - rate * trials as f64).powi(2))
                .sum();
            let inflation = scatter * batches / (batches - 1.0) / (trials * rate * (1.0 - rate));
            inflation * (student_975(batches - 1.0) / Z_975).powi(2)
        };
        wilson(rate, (trials / clustering.max(1.0)).max(1.0))
    }
}

const Z_975: f64 = 1.959_964;

/// The 97.5 % point of Student's t, by its Cornish-Fisher series; within 1 % from 2 degrees on.
fn student_975(freedom: f64) -> f64 {
    Z_975
        + 2.3723 / freedom
        + 2.8225 / freedom.powi(2)
        + 2.5558 / freedom.powi(3)
        + 1.5895 / freedom.powi(4)
}

fn wilson(rate: f64, trials: f64) -> [f64; 2] {
    let spread = Z_975 * Z_975 / trials;
    [-1.0, 1.0].map(|side: f64| {
        let edge = rate + side * 0.5 / trials;
        if !(0.0..=1.0).contains(&edge) {
            return edge.clamp(0.0, 1.0);
        }
        (edge + spread / 2.0 + side * (spread * (edge * (1.0 - edge) + spread / 4.0)).sqrt())
            / (1.0 + spread)
    })
}

/// The least and the most.
pub(crate) fn extremes(values: impl Iterator<Item = f32>) -> (f32, f32) {
    values.fold((f32::MAX, f32::MIN), |(least, most), value| (least.min(value), most.max(value)))
}

/// The upper median, or 0 of no values. It reorders them.
pub(crate) fn median(values: &mut [f32]) -> f32 {
    quantile(values, 0.5).unwrap_or_default()
}

/// The value that has this share of them, rounded down, below it. It reorders them.
pub(crate) fn quantile<T: Copy + Into<f64>>(values: &mut [T], share: f64) -> Option<T> {
    let place = ((share * values.len() as f64) as usize).min(values.len().checked_sub(1)?);
    Some(*values.select_nth_unstable_by(place, |&a, &b| a.into().total_cmp(&b.into())).1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn a_quantile_has_its_share_of_the_values_below_it() {
        let mut values = [7.0, -1.0, 3.0, 9.0, 5.0, 1.0, 8.0, 2.0];
        let found = [0.0, 0.25, 0.5, 1.0].map(|share| quantile(&mut values, share));
        assert_eq!(found, [-1.0, 2.0, 5.0, 9.0].map(Some));
        assert_eq!(quantile::<f32>(&mut [], 0.5), None);
    }

    #[test]
    fn wilson_limits_are_those_of_newcombe_1998() {
        for (errors, trials, expected) in [
            (81.0, 263.0, [0.2535, 0.3682]),
            (0.0, 20.0, [0.0, 0.2005]),
            (1.0, 29.0, [0.0018, 0.1963]),
        ] {
            let limits = wilson(errors / trials, trials);
            assert!((0..2).all(|side| (limits[side] - expected[side]).abs() < 1e-4), "{limits:?}");
        }
    }

    #[test]
    fn intervals_cover_the_true_rate_when_errors_come_in_fades_and_are_no_wider_than_they_must_be()
    {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut covered, mut width) = (0, 0.0);
        // Fades start in 1 frame of 100 and last 5 on average; a frame in one has 300 errors in 3000.
        let truth = 0.1 * 0.01 / (0.01 + 0.2);
        for _ in 0..1000 {
            let (mut counter, mut fading) = (ErrorCounter::default(), false);
            for _ in 0..4000 {
                fading = random.random_bool(if fading { 0.8 } else { 0.01 });
                counter.add(if fading { 300 } else { 0 }, 3000);
            }
            let [low, high] = counter.interval(1.0);
            covered += u32::from((low..=high).contains(&truth));
            width += (high - low) / truth / 1000.0;
        }
        // The Markov chain's own standard error is 20.6 % of the rate, so the ideal width is 0.81.
        assert!(covered >= 930 && width < 1.0, "{covered} {width}");
    }
}
