//! All that other programs may use. Whatever is public here has to keep working in every release.

mod channel;
mod curve;
mod flowgraph;
mod link;

pub use channel::Channel;
pub use curve::{Point, simulate};
pub use flowgraph::Flowgraph;
pub use link::{Packet, Receiver, Transmitter};

use crate::endpoint::Signal;
use std::fmt;

/// I and Q, with full scale at 1. It is the `Complex32` of the `num-complex` crate.
pub type Sample = crate::dsp::C32;

/// Why something was refused, or failed. Its text is meant for people, and may change.
#[derive(Debug)]
pub struct Error(anyhow::Error);

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:#}", self.0)
    }
}

impl std::error::Error for Error {}

/// One channel with the signal at its centre, if these rates can hold that.
fn signal(sample_rate: f64, symbol_rate: f64) -> Result<Signal, Error> {
    let signal = Signal {
        sample_rate,
        symbol_rate,
        symbol_rate_is_known: true,
        offset_hz: 0.0,
        centre_hz: None,
        channels: 1,
    };
    crate::blocks::check_signal(&signal).map(|()| signal).map_err(Error)
}
