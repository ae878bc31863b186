//! Gaussian elimination over bits, a row at a time.

/// The sums of some rows, as rows whose last ones are all in different columns.
pub(crate) struct Span {
    /// For each column, the row that ends there, packed; or nothing.
    rows: Vec<Vec<u64>>,
}

impl Span {
    pub(crate) fn new(columns: usize) -> Self {
        Self { rows: vec![Vec::new(); columns] }
    }

    /// Takes the columns of a row's ones. False if it was a sum of earlier rows.
    pub(crate) fn add(&mut self, ones: impl Iterator<Item = u32>) -> bool {
        let mut row = vec![0u64; self.rows.len().div_ceil(64)];
        ones.for_each(|place| row[place as usize / 64] ^= 1 << (place % 64));
        while let Some(word) = row.iter().rposition(|&word| word != 0) {
            row.truncate(word + 1);
            let other = &mut self.rows[64 * word + row[word].ilog2() as usize];
            if other.is_empty() {
                *other = row;
                return true;
            }
            row.iter_mut().zip(other).for_each(|(word, other)| *word ^= *other);
        }
        false
    }

    /// Whether the checks give this column's bit from those before it.
    pub(crate) fn is_parity(&self, column: usize) -> bool {
        !self.rows[column].is_empty()
    }
}
