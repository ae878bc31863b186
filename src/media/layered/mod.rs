//! Pictures as wavelet coefficients, entropy coded, with the coarse layers protected most: the
//! direction that Lopes 1999 proposes in its last chapter.
//!
//! The *base* is a coarse picture, cut into three tiers. RaptorQ (RFC 6330) spreads each tier over
//! all the packets, so that any tenth, quarter and two fifths of them give it back (priority
//! encoding transmission, Albanese and others 1996). The rest of a packet is *detail*, which needs
//! the base but no other packet.

mod forecast;
mod model;
mod planes;
mod range;
mod receiver;
mod sender;
#[cfg(test)]
mod tests;
mod transform;

pub(crate) use receiver::Receiver;
pub(crate) use sender::{LEAST_BYTES, Sender};

use super::{Content, Incoming};
use raptorq::ObjectTransmissionInformation;
use std::ops::Range;

const HEAD_BYTES: usize = 13;
/// The base starts with the picture's size and the quantiser's step.
const PREFACE_BYTES: usize = 7;
const MAX_PACKETS: usize = 1 << 14;
/// The twentieths of the packets that give back each tier.
const NEEDED: [usize; 3] = [2, 5, 8];

/// The picture that this packet is part of, with nothing in it yet.
pub(crate) fn begin(content: Content, packet: &[u8]) -> Option<Box<dyn Incoming>> {
    match content {
        Content::LayeredPicture => Some(Box::new(Receiver::new(packet)?)),
        _ => None,
    }
}

/// How a picture is shared out. It is the same in all its packets.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Plan {
    id: u32,
    packets: usize,
    /// For each tier, its 256ths of the body.
    shares: [u8; 3],
    /// A packet, less its head.
    body_bytes: usize,
}

struct Tier {
    /// Where its symbol lies in a packet. It may be empty.
    place: Range<usize>,
    source_symbols: usize,
}

impl Tier {
    fn bytes(&self) -> usize {
        self.source_symbols * self.place.len()
    }

    /// `None` if there is nothing to code: then every packet has all of the tier.
    fn code(&self) -> Option<ObjectTransmissionInformation> {
        let (total, symbol) = (self.bytes() as u64, self.place.len() as u16);
        (self.bytes() > self.place.len())
            .then(|| ObjectTransmissionInformation::new(total, symbol, 1, 1, 1))
    }
}

impl Plan {
    fn tiers(&self) -> [Tier; 3] {
        let mut end = HEAD_BYTES;
        std::array::from_fn(|tier| {
            let start = end;
            end += self.body_bytes * usize::from(self.shares[tier]) / 256;
            Tier {
                place: start..end,
                source_symbols: ((self.packets * NEEDED[tier] + 10) / 20).max(1),
            }
        })
    }

    fn base_bytes(&self) -> usize {
        self.tiers().iter().map(Tier::bytes).sum()
    }

    fn detail_place(&self) -> Range<usize> {
        self.tiers()[2].place.end..HEAD_BYTES + self.body_bytes
    }

    fn head(&self, first_coefficient: usize) -> Vec<u8> {
        let (packets, first) = (self.packets as u16, first_coefficient as u32);
        [&self.id.to_be_bytes()[..], &packets.to_be_bytes(), &self.shares, &first.to_be_bytes()]
            .concat()
    }

    /// With the coefficient at which the packet's detail starts.
    fn parse(packet: &[u8]) -> Option<(Self, usize)> {
        let (id, rest) = packet.split_first_chunk()?;
        let (packets, rest) = rest.split_first_chunk()?;
        let (&shares, rest) = rest.split_first_chunk()?;
        let (first, body) = rest.split_first_chunk()?;
        let plan = Self {
            id: u32::from_be_bytes(*id),
            packets: u16::from_be_bytes(*packets).into(),
            shares,
            body_bytes: body.len(),
        };
        let sound = (1..=MAX_PACKETS).contains(&plan.packets)
            && shares.into_iter().map(usize::from).sum::<usize>() <= 256;
        sound.then_some((plan, u32::from_be_bytes(*first) as usize))
    }
}

/// The quantiser's step, from a quarter of a level upwards. Each octave is 2048 even codes.
fn step(code: u16) -> f32 {
    (1.0 + f32::from(code % 2048) / 2048.0) * (1u32 << (code / 2048)) as f32 / 4.0
}
