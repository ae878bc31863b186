//! The two base graphs and their lifting sizes (TS 38.212, tables 5.3.2-1 to 5.3.2-3).

use std::sync::LazyLock;

pub(super) const MAX_LIFTING: usize = 384;
/// Every lifting size is one of these times a power of two; its place here picks the shifts.
const LIFTING_SETS: [usize; 8] = [2, 3, 5, 7, 9, 11, 13, 15];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BaseGraph {
    /// 46 x 68 blocks, for long messages and high rates.
    One,
    /// 42 x 52 blocks, for short messages and low rates.
    Two,
}

/// Check `i` of a block row takes bit `(i + shift) % lifting` of the block column.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) column: usize,
    pub(super) shift: usize,
}

/// For each row, its columns in order with the shift of each lifting set.
type Table = Vec<Vec<(usize, Vec<usize>)>>;

static ONE: LazyLock<Table> =
    LazyLock::new(|| parse(include_str!("../../../assets/ldpc/base-graph-1.txt")));
static TWO: LazyLock<Table> =
    LazyLock::new(|| parse(include_str!("../../../assets/ldpc/base-graph-2.txt")));

fn parse(text: &str) -> Table {
    let mut rows = Table::new();
    for line in text.lines().filter(|line| !line.starts_with('#')) {
        let fields: Vec<usize> = line
            .split_whitespace()
            .map(|field| field.parse().expect("the built-in table holds only numbers"))
            .collect();
        rows.resize(fields[0] + 1, Vec::new());
        rows[fields[0]].push((fields[1], fields[2..].to_vec()));
    }
    rows
}

impl BaseGraph {
    /// The graph for a message and a code rate, much as in section 7.2.2.
    pub(crate) fn choose(message_bits: usize, rate: f64) -> Self {
        if message_bits <= 292 || rate <= 0.25 || (message_bits <= 3840 && rate <= 0.67) {
            Self::Two
        } else {
            Self::One
        }
    }

    pub(crate) fn max_message_bits(self) -> usize {
        self.message_columns() * MAX_LIFTING
    }

    /// Those of a codeword that may be sent: all but the first two columns and the filler.
    pub(crate) fn buffer_bits(self, message_bits: usize) -> usize {
        let rows = if self == Self::One { 46 } else { 42 };
        message_bits + (rows - 2) * self.lifting_for(message_bits)
    }

    pub(super) fn message_columns(self) -> usize {
        match self {
            Self::One => 22,
            Self::Two => 10,
        }
    }

    /// The smallest lifting size that holds a message (section 5.2.2).
    pub(super) fn lifting_for(self, message_bits: usize) -> usize {
        let columns = match (self, message_bits) {
            (Self::Two, ..=192) => 6,
            (Self::Two, ..=560) => 8,
            (Self::Two, ..=640) => 9,
            _ => self.message_columns(),
        };
        (message_bits.div_ceil(columns)..=MAX_LIFTING)
            .find(|&lifting| lifting_set(lifting).is_some())
            .expect("the message fits the graph")
    }

    pub(super) fn lifted_rows(self, lifting: usize) -> Vec<Vec<Edge>> {
        let set = lifting_set(lifting).expect("the lifting size is a standard one");
        let table = if self == Self::One { &ONE } else { &TWO };
        let lift = |(column, shifts): &(usize, Vec<usize>)| Edge {
            column: *column,
            shift: shifts[set] % lifting,
        };
        table.iter().map(|row| row.iter().map(lift).collect()).collect()
    }
}

fn lifting_set(lifting: usize) -> Option<usize> {
    LIFTING_SETS
        .iter()
        .position(|&base| lifting.is_multiple_of(base) && (lifting / base).is_power_of_two())
}
