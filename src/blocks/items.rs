//! What flows between the blocks.

use crate::dsp::C32;
use crate::endpoint::Signal;
use crate::graph::Item;
use crate::modem::header::{Header, Tag};
use crate::modem::{decoder::Decoded, estimator::Estimated, synchroniser::Burst};
use crossbeam_channel::{Receiver, Sender};
use std::ops::{Deref, DerefMut, Range};
use std::sync::LazyLock;

type Pool = (Sender<Vec<C32>>, Receiver<Vec<C32>>);
static POOL: LazyLock<Pool> = LazyLock::new(|| crossbeam_channel::bounded(32));

/// A vector of samples whose memory is used again once it is dropped.
#[derive(Clone)]
pub(super) struct Buffer(Vec<C32>);

impl Buffer {
    /// One that still holds whatever it held last, for a caller that overwrites it.
    pub(super) fn used() -> Self {
        Self(POOL.1.try_recv().unwrap_or_default())
    }

    pub(super) fn empty() -> Self {
        let mut buffer = Self::used();
        buffer.clear();
        buffer
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        POOL.0.try_send(std::mem::take(&mut self.0)).ok();
    }
}

impl Deref for Buffer {
    type Target = Vec<C32>;

    fn deref(&self) -> &Vec<C32> {
        &self.0
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut Vec<C32> {
        &mut self.0
    }
}

#[derive(Clone)]
pub(super) struct Packet {
    pub(super) tag: Tag,
    pub(super) bytes: Vec<u8>,
}

#[derive(Clone)]
pub(super) struct Labels {
    pub(super) header: Header,
    pub(super) labels: Vec<u16>,
}

/// One whole frame.
#[derive(Clone)]
pub(super) struct Symbols(pub(super) Buffer);

#[derive(Clone)]
pub(super) struct Samples {
    pub(super) values: Buffer,
    pub(super) signal: Signal,
    /// Where the transmitter put frames, as places in the stream, announced no later than their
    /// first samples. They serve annotations and block fading; the front end drops them unread.
    pub(super) frames: Vec<Range<u64>>,
}

/// Something in the receiver, which works in symbols and needs their rate only to report hertz.
#[derive(Clone)]
pub(super) struct AtRate<T> {
    pub(super) value: T,
    pub(super) symbol_rate: f64,
}

macro_rules! name_items {
    ($($item:ty => $name:literal,)*) => {
        $(impl Item for $item { const NAME: &'static str = $name; })*
    };
}

name_items! {
    Packet => "packets",
    Labels => "labels",
    Symbols => "symbols",
    Samples => "samples",
    AtRate<Buffer> => "baseband",
    AtRate<Burst> => "bursts",
    AtRate<Estimated> => "evidence",
    Decoded => "frames",
}
