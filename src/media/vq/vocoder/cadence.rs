//! How live speech is fitted to the air.
//!
//! A thin link has no time for a packet's head, nor for a gap between frames. So the frame's header
//! says all, and a packet's speech lasts exactly as long as its copies are on the air: a vocoder's
//! subframes can lie a little closer or further apart, and its pitch stays as it is.

use super::frame::{HOP, RATE, SUBFRAMES};
use super::{FRAME_BYTES, FRAME_SECONDS};
use crate::media::vq::codebook::Codebook;
use std::ops::RangeInclusive;

/// The stream's number has the frames of a packet less 1, the low bits of its copies less 1, and a
/// hash of its codebook. The last two are usually 0, which helps a receiver to read a weak header.
const FRAME_BITS: u32 = 3;
const COPY_BITS: u32 = 4;
const BOOK_BITS: u32 = 7;
/// The subframes' spacing, over the usual. Some number of copies always brings it within these.
const STRETCHES: RangeInclusive<f64> = 0.7..=1.42;
/// So little of that is not heard, and nor does it take the bit rate far from what was asked.
const FREE_STRETCH: f64 = 1.06;
/// A packet is waited for twice, while it is spoken and while it is sent. Up to this length, the
/// delay stays under a second.
const BRIEF_SECONDS: f64 = 0.4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cadence {
    pub(super) frames: usize,
    pub(super) frame_bytes: usize,
    pub(crate) copies: u32,
    /// On the air, of all a packet's copies.
    pub(crate) seconds: f64,
}

impl Cadence {
    /// The finest speech that keeps up, given how long a payload of so many bytes is on the air.
    /// Failing that, what falls behind the least.
    pub(crate) fn choose(
        most_frame_bytes: usize,
        airtime: impl Fn(usize) -> Option<f64>,
    ) -> Option<Self> {
        let sizes = (1..=1 << FRAME_BITS).flat_map(|frames| {
            (*FRAME_BYTES.start()..=most_frame_bytes).map(move |bytes| (frames, bytes))
        });
        let cadences = sizes.filter_map(|(frames, frame_bytes)| {
            let once = airtime(frames * frame_bytes)?;
            let fitting = frames as f64 * FRAME_SECONDS / once;
            let is_over = |copies: f64| copies * (copies + 1.0) > fitting * fitting;
            let copies = if is_over(fitting.floor()) { fitting.floor() } else { fitting.ceil() };
            Some(Self { frames, frame_bytes, copies: copies as u32, seconds: copies * once })
        });
        let faults = |cadence: &Self| {
            let stretch = cadence.stretch().max(1.0 / cadence.stretch()).max(FREE_STRETCH);
            [stretch, cadence.seconds.max(BRIEF_SECONDS), -(cadence.frame_bytes as f64)]
        };
        cadences.min_by(|a, b| faults(a).partial_cmp(&faults(b)).expect("they are numbers"))
    }

    /// From a frame's header, and how long that frame is on the air.
    pub(super) fn of_frame(stream: u16, payload_bytes: usize, once: f64) -> Option<Self> {
        let frames = usize::from(stream >> (COPY_BITS + BOOK_BITS)) % (1 << FRAME_BITS) + 1;
        let (cycle, low_bits) =
            (f64::from(1 << COPY_BITS), f64::from((stream >> BOOK_BITS) % (1 << COPY_BITS) + 1));
        let copies = low_bits
            + cycle * ((frames as f64 * FRAME_SECONDS / once - low_bits) / cycle).round().max(0.0);
        let frame_bytes = payload_bytes / frames;
        (FRAME_BYTES.contains(&frame_bytes)
            && frames * frame_bytes == payload_bytes
            && (1.0..1e5).contains(&copies))
        .then_some(Self { frames, frame_bytes, copies: copies as u32, seconds: copies * once })
    }

    pub(super) fn stream(&self, book: &Codebook) -> u16 {
        let copies = ((self.frames as u32 - 1) << COPY_BITS) + (self.copies - 1) % (1 << COPY_BITS);
        let is_built_in = book.id == Codebook::of_vocoder().id;
        let hash = if is_built_in { 0 } else { 1 + book.id % ((1 << BOOK_BITS) - 1) };
        ((copies << BOOK_BITS) + hash) as u16
    }

    fn stretch(&self) -> f64 {
        self.seconds / (self.frames as f64 * FRAME_SECONDS)
    }

    pub(crate) fn keeps_up(&self) -> bool {
        STRETCHES.contains(&self.stretch())
    }

    /// The samples from one subframe to the next.
    pub(super) fn hop(&self) -> f64 {
        HOP as f64 * if self.keeps_up() { self.stretch() } else { 1.0 }
    }

    pub(crate) fn bit_rate(&self) -> f64 {
        (8 * self.frame_bytes * RATE) as f64 / (SUBFRAMES as f64 * self.hop())
    }

    /// Where in the payload a byte of a frame goes. The bytes that matter least come first, since an
    /// LDPC code does not send its first bits as they are.
    pub(super) fn place(&self, frame: usize, byte: usize) -> usize {
        (self.frame_bytes - 1 - byte) * self.frames + frame
    }
}
