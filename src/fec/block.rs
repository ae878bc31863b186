//! Short binary linear block codes, each with its minimal trellis.
//!
//! A word is a `u64`, whose bit `j` is the code's position `j`.

use super::trellis::{Edge, Trellis};
use anyhow::{Result, ensure};

pub(crate) const MAX_LENGTH: usize = 64;
const MAX_EDGES: f64 = (1 << 19) as f64;

pub(crate) struct Code {
    length: usize,
    /// In reduced echelon form, so that message bit `i` appears at the first 1 of row `i`.
    rows: Vec<u64>,
    /// An edge's label is its bit.
    trellis: Trellis,
}

impl Code {
    pub(crate) fn new(length: usize, generator: &[u64]) -> Result<Self> {
        let mut rows: Vec<u64> = Vec::new();
        for &row in generator {
            let clear = |word: u64, by: &u64| word ^ (by * (word >> by.trailing_zeros() & 1));
            let row = rows.iter().fold(row, clear);
            ensure!(row != 0, "the generator's rows are not independent");
            rows.iter_mut().for_each(|other| *other = clear(*other, &row));
            rows.push(row);
        }
        ensure!(!rows.is_empty(), "the generator has no rows");
        rows.sort_by_key(|row| row.trailing_zeros());
        Ok(Self { length, trellis: minimal_trellis(length, rows.clone())?, rows })
    }

    pub(crate) fn length(&self) -> usize {
        self.length
    }

    pub(crate) fn rows(&self) -> &[u64] {
        &self.rows
    }

    pub(crate) fn trellis(&self) -> &Trellis {
        &self.trellis
    }

    /// Where each message bit appears in a word.
    pub(crate) fn message_places(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().map(|row| row.trailing_zeros() as usize)
    }

    pub(crate) fn encode(&self, message: &[u8]) -> u64 {
        self.rows.iter().zip(message).fold(0, |word, (row, &bit)| word ^ (row * u64::from(bit)))
    }

    /// The minimum distance, and how many words have that weight.
    pub(crate) fn lightest_words(&self) -> (u32, u64) {
        const NONE: (u32, u64) = (u32::MAX, 0);
        // Of the paths to each state that are not all zeros. That path stays in state 0.
        let mut lightest = vec![NONE];
        for position in 0..self.length {
            let edges = self.trellis.edges(position);
            let mut next = vec![NONE; edges[edges.len() - 1].to as usize + 1];
            for edge in edges {
                let (weight, count) = lightest[edge.from as usize];
                let first_one = (edge.from == 0 && edge.label == 1).then_some((1, 1));
                for path in
                    first_one.into_iter().chain([(weight.saturating_add(edge.label), count)])
                {
                    let best = &mut next[edge.to as usize];
                    *best =
                        if path.0 == best.0 { (best.0, best.1 + path.1) } else { path.min(*best) };
                }
            }
            lightest = next;
        }
        lightest[0]
    }
}

/// Once no two rows start or end together, a state is the message bits of the rows that are under
/// way, and no trellis is smaller (Kschischang and Sorokine 1995). `rows` is sorted by its starts.
fn minimal_trellis(length: usize, mut rows: Vec<u64>) -> Result<Trellis> {
    for index in (0..rows.len()).rev() {
        while let Some(&later) =
            rows[index + 1..].iter().find(|row| row.ilog2() == rows[index].ilog2())
        {
            rows[index] ^= later;
        }
    }
    let active = |position: u32| -> Vec<u64> {
        let spans = |row: &u64| (row.trailing_zeros()..=row.ilog2()).contains(&position);
        rows.iter().copied().filter(spans).collect()
    };
    let edges: f64 = (0..length as u32).map(|at| 2f64.powi(active(at).len() as i32)).sum();
    ensure!(
        edges <= MAX_EDGES,
        "the trellis of a ({length}, {}) code would have {edges:.0} edges; the most is {MAX_EDGES}",
        rows.len()
    );
    let section = |position: u32| {
        let active = active(position);
        let edge = |choice: u32| {
            let mut edge = Edge { from: 0, to: 0, label: 0 };
            for (index, row) in active.iter().enumerate() {
                let bit = choice >> index & 1;
                edge.label ^= bit & (row >> position) as u32;
                if row.trailing_zeros() < position {
                    edge.from = edge.from << 1 | bit;
                }
                if row.ilog2() > position {
                    edge.to = edge.to << 1 | bit;
                }
            }
            edge
        };
        (0..1 << active.len()).map(edge).collect()
    };
    Ok(Trellis::new((0..length as u32).map(section).collect(), 2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_golay_code_has_253_words_of_weight_7() {
        let rows: Vec<u64> = (0..12).map(|shift| 0b1100_0111_0101 << shift).collect();
        assert_eq!(Code::new(23, &rows).unwrap().lightest_words(), (7, 253));
    }

    #[test]
    fn the_trellis_of_the_8_4_reed_muller_code_has_44_edges() {
        let code = Code::new(8, &[0xff, 0x0f, 0x33, 0x55]).unwrap();
        assert_eq!((0..8).map(|step| code.trellis.edges(step).len()).sum::<usize>(), 44);
        assert_eq!(code.lightest_words(), (4, 14));
        assert!(Code::new(8, &[0xff, 0x0f, 0xf0]).is_err());
    }
}
