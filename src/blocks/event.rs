//! What blocks tell whoever is watching. These are plain facts; reports are built from them.

use crate::channel::Knobs;
use crate::endpoint::Level;
use crate::link::two_way::{News, Totals};
use crate::link::{ber::ErrorRates, swap::Swap};
use crate::media::ItemReport;
use crate::modem::acquire::inspection::Inspection;
use crate::modem::demodulate::{Measures, impairments::Impairment};
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) enum Event {
    /// The graph is going to send frames, this many if it is known.
    Sending {
        frames: Option<u64>,
    },
    /// The graph is going to read samples.
    Reading(Origin),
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
    SamplesReceived {
        count: usize,
    },
    /// Frames that are known to have been sent, and whose headers were never decoded.
    FramesLost(u64),
    /// What the samples held: asked for, or because they gave no frame.
    Inspected(Box<Inspection>),
    /// Samples were dropped before they could be read.
    Gap,
    /// An input ended before it should have, as this sentence explains.
    Truncated(String),
    /// How the simulator is set, at its start and whenever a knob is turned.
    ChannelSet(Knobs),
    /// Of the sound that is coming in.
    Level(Level),
    /// A transmitting radio or sound card ran out of samples.
    #[cfg(any(feature = "radio", feature = "audio"))]
    Underflow,
    /// A block's thread is stuck in a call, and has been left there.
    BlockLost,
    /// A station gave its callsign.
    Station(String),
    /// The error rates of the second that ends at this time, if one just did, and of the whole run.
    ErrorRates {
        second: Option<Box<(f64, ErrorRates)>>,
        total: ErrorRates,
    },
    /// Only for an operator who is watching.
    View(View),
    Frame(FrameReport),
    /// A later report with the same path replaces an earlier one.
    Item(ItemReport),
    /// Items are known to have been sent and did not arrive, as this sentence explains.
    ItemsMissing(String),
    /// A relay has listened to an uplink, and heard so many stations.
    RelayRound {
        sounding: bool,
        stations: usize,
        decoded: bool,
    },
    /// A later one of the same station replaces an earlier one.
    Swap(Swap),
    /// A later one replaces an earlier one.
    Link(Totals),
    LinkNews(News),
}

#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub(crate) container: &'static str,
    pub(crate) format: String,
    pub(crate) channels: usize,
    /// How many will be read, if that is known.
    pub(crate) samples: Option<u64>,
    /// Nothing stated the sample rate.
    pub(crate) rate_is_assumed: bool,
}

/// A frame whose header was decoded.
#[derive(Clone, Debug)]
pub(crate) struct FrameReport {
    pub(crate) intact: bool,
    pub(crate) mode: Arc<str>,
    pub(crate) payload_bytes: usize,
    /// Its own, and those of the frames that were lost just before it.
    pub(crate) symbols: u64,
    /// The times of its samples.
    pub(crate) samples: Range<u64>,
    pub(crate) measures: Measures,
    /// With the rate that turns their symbols into seconds.
    pub(crate) impairments: Vec<Impairment>,
    pub(crate) symbol_rate: f64,
    pub(crate) preset: Option<&'static str>,
}

#[derive(Clone, Debug)]
pub(crate) enum View {
    /// Power in dBFS for each bin, lowest frequency first.
    Spectrum { levels_db: Vec<f32>, sample_rate: f64, centre_hz: Option<f64> },
    /// Some equalised symbols of one frame.
    Constellation(Vec<[f32; 2]>),
    /// The signal-to-noise ratio along one frame, as pairs of seconds and decibels.
    Gain(Vec<[f64; 2]>),
    /// The errors up to a frame that began so many seconds into the stream.
    Errors {
        seconds: f64,
        /// Those damaged or lost since the last such view, and all.
        frames: [u64; 2],
        /// Of some intact frames: the bits that were wrong before decoding, and all.
        raw_bits: [u64; 2],
    },
    /// A picture so far, made from this many packets. Previews may overtake one another.
    Picture { id: u32, packets: usize, png: Vec<u8> },
}
