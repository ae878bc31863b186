//! Content 13. Beside [`v1`](super::v1) it fits the colour axes to the picture, takes its probabilities
//! from a small neural network, quantises for rate and distortion, and restores what it decodes.

mod coding;
mod colours;
mod context;
mod convolution;
mod gated;
mod model;
mod plan;
mod preface;
mod quantiser;
mod rate;
mod receiver;
mod restoration;
mod sender;
mod subbands;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod training;
mod weights;

pub(crate) use receiver::Receiver;
pub(crate) use sender::{Protection, Sender};
