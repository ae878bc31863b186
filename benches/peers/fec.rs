//! The part of `src/fec` that is timed.

#[path = "../../src/fec/convolutional.rs"]
pub mod convolutional;
#[path = "../../src/fec/ldpc/mod.rs"]
pub mod ldpc;
#[path = "../../src/fec/trellis.rs"]
mod trellis;
#[path = "../../src/fec/viterbi.rs"]
mod viterbi;
#[path = "../../src/fec/windows.rs"]
mod windows;
