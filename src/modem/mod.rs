//! The modem: frames, their waveform, and the receiver that finds and decodes them.
//!
//! The receiver has two parts. A [`Tracker`] finds frames in a stream, one after another, and cuts
//! each into a [`Job`]. A [`Demodulator`] turns the jobs of any block into [`Decoded`] codewords, and
//! keeps nothing from one block to the next. A [`Receiver`] joins the two through the worker pool,
//! with a [`Combiner`] that gathers the jobs and keeps what has not yet decoded.
//!
//! docs/air-format.md defines what is sent; docs/architecture.md explains the receiver.

pub(crate) mod acquire;
mod combiner;
pub(crate) mod demodulate;
pub(crate) mod frame;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
pub(crate) mod preset;
mod receiver;
pub(crate) mod relay;
pub(crate) mod signal;
#[cfg(test)]
mod tests;
pub(crate) mod transmit;

pub(crate) use acquire::{Job, Tracker};
pub(crate) use combiner::Combiner;
pub(crate) use demodulate::{Decoded, Demodulator, Payload};
pub(crate) use frame::header::{Header, Tag};
pub use frame::layout::Pilots;
pub(crate) use receiver::Receiver;
pub use receiver::ReceiverOptions;
pub use signal::Signal;
pub(crate) use transmit::Transmitter;
pub use transmit::framer::TransmitterOptions;

/// The roll-off of the root-raised-cosine pulse.
pub(crate) const ROLL_OFF: f64 = 0.25;

/// Paths are sought at every delay up to this many symbols before or after the strongest.
const NEAR_REACH: usize = 8;
/// And up to this many where the symbols are correlated: an echo 64 symbols late, with its skirt.
pub(crate) const FAR_REACH: usize = 72;

/// That the receiver combines.
pub(crate) const MAX_ANTENNAS: usize = 2;

/// The symbols that a job holds on each side of a frame's body.
const MARGIN: usize = FAR_REACH + NEAR_REACH;

/// The delays at which paths are sought: the strongest path's own, and with `multipath` all the near
/// ones and these far ones. The likeliest to be strong come first.
fn path_delays(multipath: bool, far: &[isize]) -> impl Iterator<Item = isize> {
    let near = (1..=NEAR_REACH as isize).flat_map(|delay| [delay, -delay]);
    let (likely, rest) = far.split_at(far.len().min(4));
    let others = likely.iter().copied().chain(near).chain(rest.iter().copied());
    std::iter::once(0).chain(others.filter(move |_| multipath))
}
