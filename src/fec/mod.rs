//! Binary error-correcting codes.

pub(crate) mod block;
pub(crate) mod convolutional;
pub(crate) mod lattice;
pub(crate) mod ldpc;
pub(crate) mod sparse;
pub(crate) mod trellis;
pub(crate) mod turbo;
pub(crate) mod viterbi;
pub(crate) mod windows;
