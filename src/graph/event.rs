//! What blocks tell whoever is watching. These are plain facts; reports are built from them.

use std::path::PathBuf;

#[derive(Clone, Debug)]
pub(crate) enum Event {
    /// The graph is going to send frames, this many if it is known.
    Sending {
        frames: Option<u64>,
    },
    /// The graph is going to read samples, this many if it is known.
    Reading {
        samples: Option<u64>,
    },
    /// The graph has a receiver.
    Receiving,
    /// Standard output carries data, so reports must keep off it.
    UsingStandardOutput,
    FrameSent {
        payload_bytes: usize,
        symbols: usize,
    },
    SamplesShaped {
        count: usize,
        sample_rate: f64,
    },
    SamplesRead {
        count: usize,
    },
    SamplesWritten {
        count: usize,
        sample_rate: f64,
    },
    /// Samples have entered the receiver.
    SamplesHeard {
        count: usize,
        symbols: f64,
    },
    /// Samples were dropped before they could be read.
    Gap,
    /// An input ended before it should have, as this sentence explains.
    Truncated(String),
    /// The simulator adds noise at this Es/N0.
    NoiseSet {
        esn0_db: f64,
    },
    Frame(FrameReport),
    /// A later report with the same path replaces an earlier one.
    Item(ItemReport),
}

/// A frame whose header was decoded.
#[derive(Clone, Debug)]
pub(crate) struct FrameReport {
    pub(crate) intact: bool,
    pub(crate) mode: &'static str,
    pub(crate) stream: u16,
    pub(crate) sequence: u32,
    pub(crate) last: bool,
    pub(crate) payload_bytes: usize,
    /// Where it starts in the stream and how long it is, in symbols.
    pub(crate) start: f64,
    pub(crate) symbols: usize,
    pub(crate) signal_power: f64,
    pub(crate) noise_power: f64,
    pub(crate) cfo_hz: f64,
    pub(crate) clock_ppm: f64,
    pub(crate) clock_ppm_variance: f64,
}

/// Something that was received and saved.
#[derive(Clone, Debug)]
pub(crate) struct ItemReport {
    pub(crate) kind: ItemKind,
    pub(crate) path: PathBuf,
    pub(crate) complete: bool,
    /// A few words on its size and what it lacks.
    pub(crate) summary: String,
    /// PSNR for a picture, segmental SNR for speech, if the original was at hand.
    pub(crate) quality_db: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ItemKind {
    File,
    Picture,
    Speech,
}

impl ItemKind {
    pub(crate) fn name(self) -> &'static str {
        ["file", "picture", "speech"][self as usize]
    }
}
