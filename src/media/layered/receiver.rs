//! Makes the best picture that the packets so far allow.

use super::planes::{Planes, Truth};
use super::range::Decoder;
use super::{PREFACE_BYTES, Plan, Tier, step};
use crate::media::picture::{MAX_PIXELS, Size};
use crate::media::{Heard, Incoming, Medium};
use anyhow::{Context, Result, ensure};
use raptorq::{EncodingPacket, PayloadId, SourceBlockDecoder};
use std::collections::BTreeMap;
use std::sync::Arc;

/// With this many symbols more than it has sources, RaptorQ as good as never fails.
const SPARE_SYMBOLS: usize = 8;

#[derive(Clone)]
pub(crate) struct Receiver {
    plan: Plan,
    /// By sequence number, until they are enough for the base.
    for_base: BTreeMap<usize, Arc<[u8]>>,
    /// By place in a pass, with the first coefficient.
    for_detail: BTreeMap<usize, (usize, Arc<[u8]>)>,
}

impl Receiver {
    /// An empty receiver for the picture that this packet is of.
    pub(crate) fn new(packet: &[u8]) -> Option<Self> {
        Some(Self {
            plan: Plan::parse(packet)?.0,
            for_base: BTreeMap::new(),
            for_detail: BTreeMap::new(),
        })
    }

    /// As much of its start as is known.
    fn base(&self) -> Vec<u8> {
        let mut base = Vec::new();
        for tier in self.plan.tiers() {
            let bytes = self.recover(&tier);
            base.extend(&bytes);
            if bytes.len() < tier.bytes() {
                break;
            }
        }
        base
    }

    /// All of a tier, or else as much of its start as arrived.
    fn recover(&self, tier: &Tier) -> Vec<u8> {
        let symbols = self.for_base.iter().map(|(&id, packet)| (id, &packet[tier.place.clone()]));
        let Some(code) = tier.code() else {
            return symbols.take(1).flat_map(|(_, symbol)| symbol).copied().collect();
        };
        let packets = symbols.clone().take(tier.source_symbols + SPARE_SYMBOLS);
        let packets = packets
            .map(|(id, symbol)| EncodingPacket::new(PayloadId::new(0, id as u32), symbol.to_vec()));
        SourceBlockDecoder::new(0, &code, tier.bytes() as u64).decode(packets).unwrap_or_else(
            || {
                let in_order = symbols.enumerate().take_while(|(place, (id, _))| place == id);
                in_order.flat_map(|(_, (_, symbol))| symbol).copied().collect()
            },
        )
    }
}

impl Incoming for Receiver {
    fn takes(&self, packet: Heard) -> bool {
        packet.intact().and_then(Plan::parse).is_some_and(|(plan, _)| plan == self.plan)
    }

    fn accept(&mut self, sequence: usize, packet: Heard) -> Result<()> {
        let Some((bytes, (_, start))) =
            packet.intact().and_then(|bytes| Some((bytes, Plan::parse(bytes)?)))
        else {
            return Ok(());
        };
        let bytes = Arc::<[u8]>::from(bytes);
        if self.for_base.len() < self.plan.tiers()[2].source_symbols + SPARE_SYMBOLS {
            self.for_base.insert(sequence, bytes.clone());
        }
        self.for_detail.entry(sequence % self.plan.packets).or_insert((start, bytes));
        Ok(())
    }

    fn id(&self) -> Option<u32> {
        Some(self.plan.id)
    }

    fn progress(&self) -> Option<[usize; 2]> {
        Some([self.for_detail.len(), self.plan.packets])
    }

    fn cost(&self) -> usize {
        let side = |at: &[u8]| usize::from(u16::from_be_bytes([at[0], at[1]]));
        let pixels = self.base().get(..4).map_or(0, |sides| side(sides) * side(&sides[2..]));
        pixels.min(MAX_PIXELS)
    }

    fn decode(&self) -> Result<Medium<'_>> {
        let base = self.base();
        let (&[a, b, c, d, colour, e, f], coded) =
            base.split_first_chunk::<PREFACE_BYTES>().with_context(|| {
                format!(
                    "only {} of its {} frames arrived",
                    self.for_detail.len(),
                    self.plan.packets
                )
            })?;
        ensure!(colour <= 1, "its colours are of an unknown kind");
        let [width, height, step_code] = [[a, b], [c, d], [e, f]].map(u16::from_be_bytes);
        let size =
            Size { width: width.into(), height: height.into(), colour: colour == 1 }.checked()?;
        let mut planes = Planes::new(size, Truth::default());
        planes.base(&mut Decoder::new(coded));
        if base.len() == self.plan.base_bytes() {
            // A detail ends inside the next one's first coefficient, so must find that unfinished.
            let mut details: Vec<_> = self.for_detail.values().collect();
            details.sort_by_key(|(start, _)| start);
            for (start, packet) in details {
                planes.detail(&mut Decoder::new(&packet[self.plan.detail_place()]), *start);
            }
        }
        Ok(Medium::Picture(planes.picture(step(step_code))))
    }

    fn snapshot(&self) -> Box<dyn Incoming> {
        Box::new(self.clone())
    }
}
