//! The first release's pictures: content 6.

mod model;
mod planes;
mod receiver;
mod sender;
#[cfg(test)]
mod tests;

pub(crate) use receiver::Receiver;
pub(crate) use sender::Sender;

use super::{MAX_PACKETS, tiers::Tiers};
use std::ops::Range;

const HEAD_BYTES: usize = 13;
/// The base starts with the picture's size and the quantiser's step.
const PREFACE_BYTES: usize = 7;
/// The per cent of the packets that give back each tier.
const NEEDED: [usize; 3] = [10, 25, 40];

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

impl Plan {
    fn tiers(&self) -> Tiers {
        let symbol_bytes = self.shares.map(|share| self.body_bytes * usize::from(share) / 256);
        Tiers::new(self.packets, HEAD_BYTES, symbol_bytes, NEEDED)
    }

    fn base_bytes(&self) -> usize {
        self.tiers().base_bytes()
    }

    fn detail_place(&self) -> Range<usize> {
        self.tiers().end()..HEAD_BYTES + self.body_bytes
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
