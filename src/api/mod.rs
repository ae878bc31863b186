//! All that other programs may use. Whatever is public here has to keep working in every release.

mod channel;
mod curve;
mod flowgraph;
mod receiver;
mod transmitter;

pub use crate::channel::{ChannelKind, Doppler, Propagation};
pub use crate::lab::{Csi, Simulation, Trials};
pub use crate::media::ItemKind;
pub use crate::modem::{Pilots, ReceiverOptions, Signal, TransmitterOptions};
pub use crate::monitor::{Item, Report};
pub use crate::scheme::{Algorithm, Mode};
pub use crate::threads::Stop;
pub use channel::Channel;
pub use curve::{Point, simulate};
pub use flowgraph::Flowgraph;
pub use receiver::{Frame, Packet, Payload, Receiver};
pub use transmitter::Transmitter;

use crate::settings::Options;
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

impl std::str::FromStr for Mode {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::named(name).map_err(Error)
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.name)
    }
}

impl std::str::FromStr for Algorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::named(name).map_err(Error)
    }
}

macro_rules! defaults {
    ($($options:ty),*) => {$(
        impl Default for $options {
            /// As when a command is given none of its flags.
            fn default() -> Self {
                Self::defaults()
            }
        }
    )*};
}
defaults!(Propagation, ReceiverOptions, Simulation, TransmitterOptions, Trials);
