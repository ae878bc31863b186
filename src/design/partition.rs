//! Set partitioning of several M-PSK symbols at once, for fading (Alencar 1995, section 4.2.2,
//! after Divsalar and Simon).
//!
//! The generator set is the words `(j, n1 j, n2 j, ...)` modulo M, for odd multipliers. Its words
//! differ in every symbol, and the other subsets are its translates.

use super::squared_distance;

/// The least product distance in the generator set (equation 4.6).
pub(crate) fn product_distance(psk: usize, multipliers: &[usize]) -> f64 {
    let at =
        |j: usize| multipliers.iter().chain(&[1]).map(|n| squared_distance(psk, n * j)).product();
    (1..=psk / 2).map(at).fold(f64::MAX, f64::min)
}

/// All the best choices of multipliers for words of `length`, each in rising order. A multiplier
/// `n` stands for `M - n` too, which is as good.
pub(crate) fn best_multipliers(psk: usize, length: usize) -> Vec<Vec<usize>> {
    let mut choices = vec![Vec::new()];
    for _ in 1..length {
        let longer = |choice: &Vec<usize>| {
            let next = (choice.last().copied().unwrap_or(1)..=psk / 2).step_by(2);
            next.map(|n| [&choice[..], &[n]].concat()).collect::<Vec<_>>()
        };
        choices = choices.iter().flat_map(longer).collect();
    }
    let distances: Vec<f64> = choices.iter().map(|choice| product_distance(psk, choice)).collect();
    let best = distances.iter().copied().fold(0.0, f64::max);
    let scored = choices.into_iter().zip(distances);
    scored
        .filter(|(_, distance)| *distance > best * (1.0 - 1e-9))
        .map(|(choice, _)| choice)
        .collect()
}

/// The generator set, with `offset` added to each word's last symbol.
pub(crate) fn subset(psk: usize, multipliers: &[usize], offset: usize) -> Vec<Vec<u8>> {
    let word = |j: usize| {
        let offsets = (0..multipliers.len()).map(|_| 0).chain([offset]);
        [1].iter()
            .chain(multipliers)
            .zip(offsets)
            .map(|(n, add)| ((n * j + add) % psk) as u8)
            .collect()
    };
    (0..psk).map(word).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn subsets_of_two_8_psk_symbols_are_those_of_equation_4_4() {
        let pairs = |offset| {
            subset(8, &[3], offset).iter().map(|word| 10 * word[0] + word[1]).collect::<Vec<_>>()
        };
        assert_eq!(pairs(0), [0, 13, 26, 31, 44, 57, 62, 75]);
        assert_eq!(pairs(5), [5, 10, 23, 36, 41, 54, 67, 72]);
    }
}
