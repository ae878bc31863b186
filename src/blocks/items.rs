//! What flows between the blocks.

use crate::dsp::{C32, recycled::Recycled};
use crate::graph::Item;
use crate::link::Packet;
use crate::modem::{Decoded, Header, Signal};
use std::ops::Range;

pub(super) type Buffer = Recycled<Vec<C32>>;

#[derive(Clone)]
pub(super) struct Labels {
    pub(super) header: Header,
    pub(super) labels: Recycled<Vec<u16>>,
    /// The antennas of the whole transmission. A frame that needs fewer leaves the last silent.
    pub(super) antennas: usize,
}

/// One whole frame, with its antennas' symbols interleaved.
#[derive(Clone)]
pub(super) struct Symbols {
    pub(super) values: Buffer,
    /// The periods at the start that are a transmission's leader.
    pub(super) leader: usize,
    pub(super) antennas: usize,
    pub(super) payload_bytes: usize,
}

#[derive(Clone)]
pub(super) struct Samples {
    pub(super) values: Buffer,
    pub(super) signal: Signal,
    /// The index of the first, counted through gaps.
    pub(super) time: u64,
    /// How many samples were dropped just before these: 0 if only the fact is known.
    pub(super) gap: Option<u64>,
    /// Where the transmitter put frames, as places in the stream, announced no later than their
    /// first samples. They serve annotations and block fading; a receiver drops them unread.
    pub(super) frames: Vec<Range<u64>>,
    /// After these, a radio or a sound card leaves the air until more come.
    pub(super) ends_burst: bool,
}

/// Gives each chunk of a new stream its time.
#[derive(Default)]
pub(super) struct SampleClock(u64);

impl SampleClock {
    pub(super) fn stamp(&mut self, values: Buffer, signal: Signal, gap: Option<u64>) -> Samples {
        let time = self.0.saturating_add(gap.unwrap_or(0));
        let samples = Samples { values, signal, time, gap, frames: Vec::new(), ends_burst: false };
        self.0 = time.saturating_add(samples.len() as u64);
        samples
    }
}

impl Samples {
    /// For each channel.
    pub(super) fn len(&self) -> usize {
        self.values.len() / self.signal.channels
    }

    pub(super) fn keep_channels(&mut self, channels: &[usize]) {
        let all = self.values.chunks_exact(self.signal.channels);
        let kept = all.flat_map(|sample| channels.iter().map(|&channel| sample[channel]));
        (*self.values, self.signal.channels) = (kept.collect(), channels.len());
    }

    /// For a block that handles only so many channels. `first` says whether these start the stream.
    pub(super) fn keep_first_channels(&mut self, most: usize, first: bool) {
        if self.signal.channels > most {
            if first {
                let used = if most == 1 { "is" } else { "two are" };
                tracing::info!(
                    "there are {} channels, and the first {used} used; --channels chooses others",
                    self.signal.channels
                );
            }
            self.keep_channels(&[0, 1][..most]);
        }
    }
}

/// A frame that has been received, or only the news that time has passed without one.
#[derive(Clone)]
pub(super) struct Found {
    pub(super) frame: Option<Decoded>,
    /// Every frame that starts before this place in the stream, in symbols, has been passed on.
    pub(super) until: f64,
    /// The receiver works in symbols, and needs this only to report in hertz and seconds.
    pub(super) signal: Signal,
}

macro_rules! items {
    ($($item:ty => $name:literal $queue:literal,)*) => {
        $(impl Item for $item {
            const NAME: &'static str = $name;
            const QUEUE: usize = $queue;
        })*
    };
}
pub(super) use items;

// A receiver hands on many frames at once after a slow one. A transmitter's longer queues would
// only delay its stop.
items! {
    Packet => "packets" 8,
    Labels => "labels" 8,
    Symbols => "symbols" 8,
    Samples => "samples" 8,
    Found => "frames" 64,
}
