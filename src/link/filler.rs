//! Keeps the air full while live speech is sent, with as many copies of each packet as fit.
//!
//! The copies outlast fades, and a receiver never has to find the signal again.

use crate::formats::text::short;
use crate::media::opus::FRAME_SECONDS;
use crate::media::outbox::{Repeats, Spoken};
use crate::modem::preset::Preset;
use std::time::{Duration, Instant};

/// How long a radio can go on if the next packet is late.
const MARGIN: Duration = Duration::from_millis(12);

/// What the end of a transmitter tells its start, so that live speech keeps pace with the air, and
/// repeats suit the frames.
#[derive(Clone, Copy, Default)]
pub(crate) struct Air {
    pub(crate) symbol_rate: Option<f64>,
    /// For a radio: when it would have needed the first symbol, had it never run dry.
    pub(crate) started: Option<Instant>,
    /// It is a radio or a sound card, and so takes its time.
    pub(crate) is_paced: bool,
    /// A receiver's samples come from one of those, or from a pipe.
    pub(crate) is_heard_live: bool,
    /// What has been sent beside the packets, less the time for which those are held back.
    pub(crate) overhead_seconds: f64,
    pub(crate) repeats: Repeats,
    pub(crate) preset: Option<&'static Preset>,
    /// These two flow the other way: all that is to be sent, if that is known beforehand.
    pub(crate) planned_packets: Option<u64>,
    pub(crate) planned_seconds: Option<f64>,
    /// A two-way station sets this as it starts a burst, and the sink clears it once that has left the air.
    pub(crate) is_keyed: bool,
    /// A half-duplex radio is receiving, and must stop before it can transmit.
    #[cfg(feature = "radio")]
    pub(crate) is_receiving: bool,
    /// A sample that a radio has received lately, and its time in nanoseconds by that radio's clock.
    #[cfg(feature = "radio")]
    pub(crate) anchor: Option<(u64, i64)>,
}

#[derive(Default)]
pub(super) struct Filler {
    warned: bool,
}

impl Filler {
    /// How many frames of `frame_symbols` carry a packet, when `sent_symbols` have gone before.
    ///
    /// A recording gets exactly as long a signal as the speech. A radio has a clock of its own, so
    /// it gets enough to last until just after the next packet is due, and through the time for
    /// which that will be held in the interleaver.
    pub(super) fn copies(
        &mut self,
        spoken: Spoken,
        frame_symbols: usize,
        sent_symbols: u64,
        held_seconds: f64,
        air: &Air,
    ) -> usize {
        let Some(symbol_rate) = air.symbol_rate else { return 1 };
        let usual = FRAME_SECONDS * symbol_rate / frame_symbols as f64;
        if usual < 1.0 && !std::mem::replace(&mut self.warned, true) {
            tracing::warn!(
                "live speech will fall behind: it needs a --symbol-rate of {}, or a faster --mode or a lower --bitrate",
                short((frame_symbols as f64 / FRAME_SECONDS).ceil())
            );
        }
        let until = air.started.map_or(spoken.seconds, |started| {
            (spoken.at + MARGIN).saturating_duration_since(started).as_secs_f64()
                + FRAME_SECONDS
                + held_seconds
        });
        let wanted = (until * symbol_rate - sent_symbols as f64) / frame_symbols as f64;
        wanted.min(3.0 * usual).ceil().max(1.0) as usize
    }
}
