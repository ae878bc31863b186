//! Pictures as wavelet coefficients, entropy coded, with the coarse layers protected most: the
//! direction that Lopes 1999 proposes in its last chapter.
//!
//! The *base* is a coarse picture, cut into three [`tiers`] that are spread over all the packets. The
//! rest of a packet is *detail*, which needs the base but no other packet. [`v2`] is what is sent;
//! [`v1`] is all that a receiver of the first release knows.

mod forecast;
mod range;
mod tiers;
mod transform;
pub(crate) mod v1;
pub(crate) mod v2;

use super::{Content, Incoming};

/// No budget is smaller, and no packet of [`v1`].
pub(crate) const LEAST_BYTES: usize = 48;
const MAX_PACKETS: usize = 1 << 14;

/// The picture that this packet is part of, with nothing in it yet.
pub(crate) fn begin(content: Content, packet: &[u8]) -> Option<Box<dyn Incoming>> {
    match content {
        Content::LayeredPicture => Some(Box::new(v1::Receiver::new(packet)?)),
        Content::LayeredPicture2 => Some(Box::new(v2::Receiver::new(packet)?)),
        _ => None,
    }
}

/// The quantiser's step, from a quarter of a level upwards. Each octave is 2048 even codes.
fn step(code: u16) -> f32 {
    (1.0 + f32::from(code % 2048) / 2048.0) * (1u32 << (code / 2048)) as f32 / 4.0
}
