//! What is carried: files, text, pictures and speech, cut into packets and put together again.
//!
//! Every packet describes its whole item, so any may be lost and a receiver may join at any time.

pub(crate) mod exchange;
pub(crate) mod file;
pub(crate) mod inbox;
pub(crate) mod input;
mod item;
pub(crate) mod layered;
pub(crate) mod manifest;
pub(crate) mod opus;
pub(crate) mod outbox;
pub(crate) mod parcel;
pub(crate) mod pattern;
pub(crate) mod picture;
pub(crate) mod quality;
pub(crate) mod samples;
pub(crate) mod speech;
pub(crate) mod station;
pub(crate) mod stoi;
pub(crate) mod vq;

pub use item::ItemKind;
pub(crate) use item::{Figure, ItemReport};

use anyhow::Result;
use std::sync::Arc;
use vq::codebook::{Codebook, Purpose};

/// The kinds of packet. Their numbers are sent in frame headers, so never changed or reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    File = 1,
    VqPicture = 2,
    VqSpeech = 3,
    Station = 4,
    Pattern = 5,
    LayeredPicture = 6,
    OpusSpeech = 7,
    LiveSpeech = 8,
    Relay = 9,
    /// A program's own, through the library.
    Packet = 10,
    /// These two are the two-way link's.
    LinkControl = 11,
    LinkData = 12,
    LayeredPicture2 = 13,
    VocoderSpeech = 14,
    LiveVocoder = 15,
}

impl Content {
    pub(crate) fn numbered(number: u8) -> Option<Self> {
        use Content::*;
        [
            File,
            VqPicture,
            VqSpeech,
            Station,
            Pattern,
            LayeredPicture,
            OpusSpeech,
            LiveSpeech,
            Relay,
            Packet,
            LinkControl,
            LinkData,
            LayeredPicture2,
            VocoderSpeech,
            LiveVocoder,
        ]
        .into_iter()
        .find(|&kind| kind as u8 == number)
    }

    /// Whether a coded item is a picture or speech.
    pub(crate) fn kind(self) -> ItemKind {
        match self {
            Self::VqPicture | Self::LayeredPicture | Self::LayeredPicture2 => ItemKind::Picture,
            _ => ItemKind::Speech,
        }
    }

    /// The coded item that this packet is part of, with nothing in it yet. `codebooks` are the user's.
    pub(crate) fn begin(
        self,
        packet: Heard,
        codebooks: &[Arc<Codebook>],
    ) -> Option<Box<dyn Incoming>> {
        let vq = |purpose| vq::Receiver::new(purpose, packet.len(), codebooks);
        Some(match self {
            Self::VqPicture => Box::new(vq(Purpose::Picture)?),
            Self::VqSpeech => Box::new(vq(Purpose::Speech)?),
            Self::LayeredPicture | Self::LayeredPicture2 => layered::begin(self, packet.intact()?)?,
            Self::VocoderSpeech => Box::new(vq(Purpose::Vocoder)?),
            Self::OpusSpeech => Box::new(opus::Receiver::new(packet.intact()?)?),
            _ => return None,
        })
    }
}

/// What goes with a packet, protected apart from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PacketTag {
    /// The number of a [`Content`].
    pub(crate) content: u8,
    /// Tells items apart. A frame may carry only its low bits.
    pub(crate) stream: u16,
    /// Counts the stream's packets from 0.
    pub(crate) sequence: u32,
    /// No packet of this stream follows.
    pub(crate) last: bool,
    /// It has been sent before in this transmission, under the same number.
    pub(crate) repeat: bool,
}

/// An item on its way out, as passes of equally long packets. Any one pass conveys all of it.
pub(crate) trait Outgoing: Send {
    fn content(&self) -> Content;

    /// A hash of the item, from which its stream is numbered.
    fn id(&self) -> u32;

    fn packets_per_pass(&self) -> usize;

    /// Called for each packet of each pass, in order. `sequence` is its frame's number, whose
    /// remainder by [`packets_per_pass`](Self::packets_per_pass) is its place in the pass.
    fn packet(&mut self, pass: u64, sequence: usize) -> Result<Vec<u8>>;
}

/// A sample of speech takes about as much disk and time as so many pixels.
pub(crate) const SAMPLE_COST: usize = 4;

/// A picture or speech on its way in.
pub(crate) trait Incoming: Send {
    /// Whether a packet of the same stream belongs to this item.
    fn takes(&self, packet: Heard) -> bool;

    /// An error says why the item can never be decoded.
    fn accept(&mut self, sequence: usize, packet: Heard) -> Result<()>;

    /// The sender's [`Outgoing::id`], once it is known.
    fn id(&self) -> Option<u32>;

    /// How much has arrived intact, and of how much, once that is known.
    fn progress(&self) -> Option<[usize; 2]>;

    /// What decoding and saving it would take: its pixels, or [`SAMPLE_COST`] for each sample.
    fn cost(&self) -> usize;

    /// The best that can be made of what has arrived.
    fn decode(&self) -> Result<Medium<'_>>;

    /// A copy, to decode on another thread.
    fn snapshot(&self) -> Box<dyn Incoming>;
}

pub(crate) enum Medium<'a> {
    Picture(picture::Picture),
    /// Decoded as it is read, since it may be an hour long.
    Speech {
        rate: usize,
        samples: Box<dyn Iterator<Item = f32> + 'a>,
    },
}

impl Medium<'_> {
    pub(crate) fn picture(self) -> Option<picture::Picture> {
        match self {
            Self::Picture(picture) => Some(picture),
            Self::Speech { .. } => None,
        }
    }
}

/// A packet, and when its frame was on the air, in the time of the received signal.
pub(crate) struct Arrival<'a> {
    pub(crate) tag: PacketTag,
    pub(crate) payload: Heard<'a>,
    pub(crate) start_seconds: f64,
    pub(crate) length_seconds: f64,
}

/// A packet as it arrives.
#[derive(Clone, Copy)]
pub(crate) enum Heard<'a> {
    Intact(&'a [u8]),
    /// A log-likelihood ratio for each bit.
    Damaged(&'a [f32]),
}

impl<'a> Heard<'a> {
    pub(crate) fn intact(self) -> Option<&'a [u8]> {
        match self {
            Self::Intact(bytes) => Some(bytes),
            Self::Damaged(_) => None,
        }
    }

    pub(crate) fn len(self) -> usize {
        match self {
            Self::Intact(bytes) => bytes.len(),
            Self::Damaged(llrs) => llrs.len() / 8,
        }
    }
}
