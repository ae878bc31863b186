//! Offline optimisers: constellations, block codes, LDPC codes and their rates.
//!
//! Each gives figures, and a [`Definition`](crate::scheme::definition::Definition) that can be sent.

pub(crate) mod components;
pub(crate) mod constellation;
pub(crate) mod cutoff;
pub(crate) mod ldpc;
pub(crate) mod levels;
pub(crate) mod partition;
pub(crate) mod rotation;
pub(crate) mod search;
pub(crate) mod symbol_rate;
pub(crate) mod wavelet_blocks;

/// Is told what share of the work is done, and may refuse to go on.
pub(crate) type Progress<'a> = &'a mut dyn FnMut(f64) -> anyhow::Result<()>;

/// Between two points of unit M-PSK that are so many steps apart.
fn squared_distance(psk: usize, steps: usize) -> f64 {
    2.0 - 2.0 * (std::f64::consts::TAU * steps as f64 / psk as f64).cos()
}
