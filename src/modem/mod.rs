//! The modem: frames, their waveform, and the receiver that finds and decodes them.
//!
//! docs/air-format.md defines what is sent; docs/architecture.md explains the receiver.

mod cleaner;
mod clock;
pub(crate) mod comparison;
pub(crate) mod crest;
pub(crate) mod decoder;
mod detector;
mod equaliser;
pub(crate) mod estimator;
pub(crate) mod frame;
pub(crate) mod front_end;
pub(crate) mod header;
mod header_reader;
mod history;
pub(crate) mod layout;
mod matched_filter;
pub(crate) mod relay;
pub(crate) mod shaper;
pub(crate) mod survey;
pub(crate) mod symbol_level;
pub(crate) mod synchroniser;
#[cfg(test)]
mod tests;
mod wiener;

/// The roll-off of the root-raised-cosine pulse.
pub(crate) const ROLL_OFF: f64 = 0.25;

/// Echoes are equalised up to this many symbols before or after the strongest path.
pub(crate) const ECHO_REACH: usize = 8;

/// That the receiver combines.
const MAX_ANTENNAS: usize = 2;

/// The symbols that the synchroniser keeps on each side of a frame's body.
const MARGIN: usize = 2 * ECHO_REACH;

/// The delays at which echoes are sought, nearest first, starting with the path itself.
fn echo_delays() -> impl Iterator<Item = isize> {
    std::iter::once(0).chain((1..=ECHO_REACH as isize).flat_map(|delay| [delay, -delay]))
}
