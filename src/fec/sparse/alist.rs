//! MacKay's alist format: the sizes, the greatest weights, every column's and row's weight, then the
//! ones of every column and of every row, counted from 1 and perhaps padded with zeros.

use super::Matrix;
use anyhow::{Context, Result, bail, ensure};
use std::ops::RangeInclusive;

const MAX_COLUMNS: usize = 1 << 17;

/// The file's words, each with the number of its line.
struct Words<I>(I);

impl<'a, I: Iterator<Item = (usize, &'a str)>> Words<I> {
    fn number(&mut self, what: &str, range: RangeInclusive<usize>) -> Result<usize> {
        let padding = |word: &str| word == "0" && what.contains("index");
        let found = self.0.find(|(_, word)| !padding(word));
        let (line, word) = found.with_context(|| format!("it ends where {what} should be"))?;
        word.parse().ok().filter(|number| range.contains(number)).with_context(|| {
            format!(
                "line {line}: {what} should be {} to {}, not {word:?}",
                range.start(),
                range.end()
            )
        })
    }

    fn weights(&mut self, what: &str, count: usize, most: usize) -> Result<Vec<usize>> {
        (0..count).map(|_| self.number(what, 0..=most)).collect()
    }

    /// Sorted, and counted from 0.
    fn lists(
        &mut self,
        owner: &str,
        what: &str,
        weights: &[usize],
        most: usize,
    ) -> Result<Vec<Vec<u32>>> {
        let list = |(index, &weight): (usize, &usize)| {
            let ones = (0..weight).map(|_| Ok(self.number(what, 1..=most)? as u32 - 1));
            let mut ones = ones.collect::<Result<Vec<_>>>()?;
            ones.sort_unstable();
            ensure!(ones.is_sorted_by(|a, b| a < b), "{owner} {} lists an index twice", index + 1);
            Ok(ones)
        };
        weights.iter().enumerate().map(list).collect()
    }
}

impl Matrix {
    pub(crate) fn from_alist(text: &str) -> Result<Self> {
        let mut words = Words((1..).zip(text.lines()).flat_map(|(number, line)| {
            let data = line.split('#').next().unwrap_or("");
            data.split_whitespace().map(move |word| (number, word))
        }));
        let columns = words.number("the number of columns", 2..=MAX_COLUMNS)?;
        let rows = words.number("the number of rows", 1..=MAX_COLUMNS)?;
        let most_in_column = words.number("the greatest column weight", 1..=rows)?;
        let most_in_row = words.number("the greatest row weight", 1..=columns)?;
        let column_weights = words.weights("a column's weight", columns, most_in_column)?;
        let row_weights = words.weights("a row's weight", rows, most_in_row)?;
        let by_column = words.lists("column", "a row index", &column_weights, rows)?;
        let checks = words.lists("row", "a column index", &row_weights, columns)?;
        if let Some((line, word)) = words.0.find(|&(_, word)| word != "0") {
            bail!("line {line}: {word:?} comes after the end of the matrix");
        }

        let mut implied = vec![Vec::new(); rows];
        for (column, ones) in (0..).zip(by_column) {
            ones.iter().for_each(|&row| implied[row as usize].push(column));
        }
        if let Some(row) = (0..rows).find(|&row| implied[row] != checks[row]) {
            bail!("the list of row {} disagrees with the lists of the columns", row + 1);
        }
        Ok(Self { columns, checks })
    }

    pub(crate) fn to_alist(&self) -> String {
        let mut by_column = vec![Vec::new(); self.columns];
        for (row, check) in (0..).zip(&self.checks) {
            check.iter().for_each(|&column| by_column[column as usize].push(row));
        }
        let sides = [&by_column, &self.checks];
        let most = sides.map(|lists| lists.iter().map(Vec::len).max().unwrap_or(0));
        let mut lines = vec![sides.map(Vec::len).to_vec(), most.to_vec()];
        lines.extend(sides.map(|lists| lists.iter().map(Vec::len).collect()));
        for (lists, most) in sides.into_iter().zip(most) {
            let entry =
                |list: &Vec<u32>, at: usize| list.get(at).map_or(0, |&one| one as usize + 1);
            lines.extend(lists.iter().map(|list| (0..most).map(|at| entry(list, at)).collect()));
        }
        let text = |line: &Vec<usize>| Vec::from_iter(line.iter().map(usize::to_string)).join(" ");
        lines.iter().map(|line| text(line) + "\n").collect()
    }
}
