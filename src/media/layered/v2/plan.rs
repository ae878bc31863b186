//! How a picture is shared out among its packets, and the head that says so in each.

use crate::media::layered::tiers::Tiers;

pub(super) const HEAD_BYTES: usize = 6;
pub(super) const ID_BITS: u32 = 28;
/// The share at which a packet is all base.
pub(super) const ALL_BASE: usize = 63;
/// The per cent of the packets that give back each tier. The last is as near to a half as leaves some
/// room for chance: each point more saves about 0.06 dB.
const NEEDED: [usize; 3] = [10, 25, 43];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Plan {
    pub(super) id: u32,
    pub(super) packets: usize,
    /// The tiers' part of a packet's body, of [`ALL_BASE`].
    pub(super) share: usize,
    /// A packet, less its head.
    pub(super) body_bytes: usize,
}

impl Plan {
    pub(super) fn tiers(&self) -> Tiers {
        let all = self.body_bytes * self.share / ALL_BASE;
        // The first two tiers are dear, so they stop growing once they hold a blur and a sketch.
        let first = (all / 10).min(self.body_bytes.div_ceil(36));
        let second = (all / 3).min(self.body_bytes / 10);
        Tiers::new(self.packets, HEAD_BYTES, [first, second, all - first - second], NEEDED)
    }

    pub(super) fn base_bytes(&self) -> usize {
        self.tiers().base_bytes()
    }

    /// In each packet.
    pub(super) fn detail_bytes(&self) -> usize {
        HEAD_BYTES + self.body_bytes - self.tiers().end()
    }

    /// All that is neither head nor repair.
    pub(super) fn source_bytes(&self) -> usize {
        self.base_bytes() + self.packets * self.detail_bytes()
    }

    /// For each packet, the number of its detail. In golden-ratio order, any run of packets takes its
    /// details evenly from all over the picture.
    pub(super) fn detail_order(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.packets).collect();
        order.sort_by_key(|&number| (number as u32).wrapping_mul(0x9e37_79b9));
        order
    }

    pub(super) fn head(&self) -> Vec<u8> {
        let fields = u64::from(self.id) << 20 | ((self.packets - 1) << 6 | self.share) as u64;
        fields.to_be_bytes()[8 - HEAD_BYTES..].into()
    }

    pub(super) fn parse(packet: &[u8]) -> Option<Self> {
        let (head, body) = packet.split_first_chunk::<HEAD_BYTES>()?;
        let fields = head.iter().fold(0, |fields, &byte| fields << 8 | u64::from(byte));
        let plan = Self {
            id: (fields >> 20) as u32,
            packets: (fields >> 6 & 0x3fff) as usize + 1,
            share: (fields & 0x3f) as usize,
            body_bytes: body.len(),
        };
        // Only a lone packet may be longer than a symbol of RaptorQ.
        (plan.packets == 1 || body.len() <= u16::MAX.into()).then_some(plan)
    }
}
