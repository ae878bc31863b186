//! The space-time trellis codes of Tarokh, Seshadri and Calderbank (Lopes 1999, eq. 4.12 and 4.15 to
//! 4.17), and the 8-state BPSK one of Souza 2003, section 5.6.

use super::registers::Registers;

/// For each input bit of a step, what it adds to the two antennas' PSK symbols: at once, a step
/// later, and so on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Code(&'static [&'static [[usize; 2]]]);

pub(crate) const STATES_4: Code = Code(&[&[[0, 2], [2, 0]], &[[0, 1], [1, 0]]]);
pub(crate) const STATES_8: Code = Code(&[&[[0, 2], [2, 0]], &[[0, 1], [1, 0], [2, 2]]]);
/// The thesis misprints the first term of this code's second bit, and the last term of the next's.
pub(crate) const STATES_16: Code = Code(&[&[[0, 2], [2, 0], [0, 2]], &[[0, 1], [1, 2], [2, 0]]]);
pub(crate) const STATES_32: Code =
    Code(&[&[[0, 2], [2, 2], [3, 3]], &[[0, 1], [1, 1], [2, 0], [2, 2]]]);
pub(crate) const BPSK_8: Code = Code(&[&[[1, 1], [1, 1], [0, 1], [1, 1]]]);

impl Code {
    /// The input bits of a step.
    pub(super) fn bits(self) -> usize {
        self.0.len()
    }

    /// The number of PSK points.
    pub(super) fn order(self) -> usize {
        1 << self.bits()
    }

    /// The steps of zeros that end a frame.
    pub(super) fn tail(self) -> usize {
        self.0.iter().map(|terms| terms.len() - 1).max().unwrap_or(0)
    }

    /// Registers long enough to give the symbols of `taps` steps: 1 for the code's own trellis, and
    /// more for its super-trellis on a channel with so many taps (Souza 2003, section 4.4.1).
    pub(crate) fn registers(self, taps: usize) -> Registers {
        Registers::new(self.0.iter().map(|terms| terms.len() + taps - 2).collect())
    }

    /// The registers of a channel alone, which hold both antennas' symbols (section 4.4.2).
    pub(crate) fn channel_registers(self, taps: usize) -> Registers {
        Registers::new(vec![taps - 1; 2 * self.bits()])
    }

    /// The *pair* that an edge sent `lag` steps ago: the first antenna's symbol times
    /// [`order`](Self::order), plus the second's.
    pub(super) fn pair(self, registers: &Registers, edge: usize, lag: usize) -> usize {
        let symbol = |antenna: usize| -> usize {
            let share = |(input, terms): (usize, &&[[usize; 2]])| -> usize {
                terms
                    .iter()
                    .zip(lag..)
                    .map(|(term, age)| term[antenna] * registers.bit(edge, input, age))
                    .sum()
            };
            self.0.iter().enumerate().map(share).sum::<usize>() % self.order()
        };
        symbol(0) * self.order() + symbol(1)
    }
}
