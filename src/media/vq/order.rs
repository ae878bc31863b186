//! Index assignment: which bits stand for which vector. It decides what a bit error costs.

use super::table::{Table, distance};
use crate::dsp::bits::SplitMix;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Order {
    /// As the learner left it. Splitting already puts like vectors near one another.
    Learnt,
    /// No order at all, to compare with.
    Random,
    /// A ring of near neighbours with Gray labels (Lopes 1999, section 5.3.3).
    Ring,
    /// The least [`error_cost`] that simulated annealing (Farvardin 1990) finds.
    Annealed,
}

impl Order {
    /// `progress` hears the share that is done, and can stop the work by returning false.
    pub(crate) fn apply(self, table: &Table, progress: impl FnMut(f64) -> bool) -> Option<Table> {
        let order = match self {
            Self::Learnt => (0..table.size()).collect(),
            Self::Random => {
                SplitMix(1).permutation(table.size()).into_iter().map(|at| at as usize).collect()
            }
            Self::Ring => ring(table),
            Self::Annealed => anneal(table, progress)?,
        };
        Some(table.permuted(&order))
    }
}

fn gray(place: usize) -> usize {
    place ^ place >> 1
}

fn between(table: &Table, a: usize, b: usize) -> f32 {
    distance(table.vector(a), table.vector(b))
}

/// The normalised symmetric distance of the ring that the Gray code walks (eq. 5.21 to 5.23).
pub(crate) fn symmetric_distance(table: &Table) -> f64 {
    let step =
        |place: usize| f64::from(between(table, gray(place), gray((place + 1) % table.size())));
    2.0 * (0..table.size()).map(step).sum::<f64>() / table.values.len() as f64
}

/// The expected squared error of a component when one bit of an index is wrong.
pub(crate) fn error_cost(table: &Table) -> f64 {
    let (bits, chance) =
        (table.size().ilog2(), |index| f64::from(table.log_probability(index).exp()));
    let cost = |index: usize| {
        chance(index)
            * (0..bits).map(|bit| f64::from(between(table, index, index ^ 1 << bit))).sum::<f64>()
    };
    let total: f64 = (0..table.size()).map(chance).sum();
    (0..table.size()).map(cost).sum::<f64>() / total / f64::from(bits) / table.dimension as f64
}

fn ring(table: &Table) -> Vec<usize> {
    let (size, origin) = (table.size(), vec![0.0; table.dimension]);
    let (mut left, mut order): (Vec<usize>, _) = ((0..size).collect(), vec![0; size]);
    let mut take_least = |key: &dyn Fn(usize) -> f32| {
        let least = (0..left.len()).min_by(|&a, &b| key(left[a]).total_cmp(&key(left[b])));
        left.remove(least.expect("there is a vector for each place"))
    };
    let longest = take_least(&|index| -distance(table.vector(index), &origin));
    (order[0], order[gray(size / 2)]) =
        (longest, take_least(&|index| -between(table, index, longest)));
    for step in 1..size / 2 {
        for (place, from) in [(step, step - 1), (size - step, (size - step + 1) % size)] {
            order[gray(place)] = take_least(&|index| between(table, index, order[gray(from)]));
        }
    }
    order
}

fn anneal(table: &Table, mut progress: impl FnMut(f64) -> bool) -> Option<Vec<usize>> {
    const ROUNDS: usize = 200;
    /// The last temperature over the first.
    const COOLING: f64 = 1e-3;
    let (size, bits) = (table.size(), table.size().ilog2());
    let chance: Vec<f32> = (0..size).map(|index| table.log_probability(index).exp()).collect();
    // What two vectors cost when their labels are one bit apart.
    let pair =
        |at: usize| (chance[at / size] + chance[at % size]) * between(table, at / size, at % size);
    let pairs: Vec<f32> = (0..size * size).map(pair).collect();
    let cost = |order: &[usize], label: usize| -> f32 {
        let row = &pairs[order[label] * size..][..size];
        (0..bits).map(|bit| row[order[label ^ 1 << bit]]).sum()
    };
    let (mut order, mut random): (Vec<usize>, _) = ((0..size).collect(), SplitMix(2));
    let hot = 0.5 * pairs.iter().map(|&cost| f64::from(cost)).sum::<f64>() / pairs.len() as f64;
    for round in 0..ROUNDS {
        let done = round as f64 / ROUNDS as f64;
        let temperature = (hot * COOLING.powf(done)) as f32;
        for _ in 0..(size * size).min(1 << 18) {
            let word = random.word();
            let (a, b) = (word as usize & (size - 1), (word >> 16) as usize & (size - 1));
            let before = cost(&order, a) + cost(&order, b);
            order.swap(a, b);
            let rise = cost(&order, a) + cost(&order, b) - before;
            let luck = (word >> 40) as f32 / (1 << 24) as f32;
            if rise > 15.0 * temperature || luck > (-rise / temperature).exp() {
                order.swap(a, b);
            }
        }
        if !progress(done) {
            return None;
        }
    }
    Some(order)
}
