//! Priority encoding transmission (Albanese and others 1996). RaptorQ (RFC 6330) spreads each of the
//! base's three tiers over all the packets, so that any large enough share of them gives it back.

use raptorq::{
    EncodingPacket, ObjectTransmissionInformation, PayloadId, SourceBlockDecoder,
    SourceBlockEncoder,
};
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// With this many symbols more than it has sources, RaptorQ as good as never fails.
const SPARE_SYMBOLS: usize = 8;

#[derive(Clone)]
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

/// Where the base lies in the packets of a pass.
#[derive(Clone)]
pub(super) struct Tiers {
    tiers: [Tier; 3],
    packets: usize,
}

impl Tiers {
    /// The symbols follow one another, after the packet's head. Each tier comes back from any `needed`
    /// per cent of the packets.
    pub(super) fn new(
        packets: usize,
        head_bytes: usize,
        symbol_bytes: [usize; 3],
        needed: [usize; 3],
    ) -> Self {
        let mut end = head_bytes;
        let tiers = std::array::from_fn(|tier| {
            let start = end;
            end += symbol_bytes[tier];
            Tier { place: start..end, source_symbols: ((packets * needed[tier] + 50) / 100).max(1) }
        });
        Self { tiers, packets }
    }

    pub(super) fn base_bytes(&self) -> usize {
        self.tiers.iter().map(Tier::bytes).sum()
    }

    /// Where a packet's detail starts.
    pub(super) fn end(&self) -> usize {
        self.tiers[2].place.end
    }
}

/// Makes each packet's symbols of a base.
pub(super) struct Protected(Vec<(Tier, Vec<u8>, Option<SourceBlockEncoder>)>);

impl Protected {
    pub(super) fn new(tiers: Tiers, mut base: Vec<u8>) -> Self {
        let protect = |tier: Tier| {
            let bytes: Vec<u8> = base.drain(..tier.bytes()).collect();
            let encoder = tier.code().map(|code| SourceBlockEncoder::new(0, &code, &bytes));
            (tier, bytes, encoder)
        };
        Self(tiers.tiers.map(protect).into())
    }

    pub(super) fn append_symbols(&self, sequence: usize, packet: &mut Vec<u8>) {
        for (tier, bytes, encoder) in &self.0 {
            match (encoder, sequence.checked_sub(tier.source_symbols)) {
                (None, _) => packet.extend(bytes),
                (Some(_), None) => {
                    packet.extend(&bytes[sequence * tier.place.len()..][..tier.place.len()])
                }
                (Some(encoder), Some(repair)) => {
                    packet.extend(encoder.repair_packets(repair as u32, 1)[0].data())
                }
            }
        }
    }
}

/// The packets of a picture that have arrived, as far as they are of use.
#[derive(Clone)]
pub(super) struct Received {
    tiers: Tiers,
    /// By sequence number, until they are enough for the base.
    for_base: BTreeMap<usize, Arc<[u8]>>,
    /// By place in a pass.
    for_detail: BTreeMap<usize, Arc<[u8]>>,
}

impl Received {
    pub(super) fn new(tiers: Tiers) -> Self {
        Self { tiers, for_base: BTreeMap::new(), for_detail: BTreeMap::new() }
    }

    pub(super) fn add(&mut self, sequence: usize, packet: &[u8]) {
        let packet = Arc::<[u8]>::from(packet);
        if self.for_base.len() < self.tiers.tiers[2].source_symbols + SPARE_SYMBOLS {
            self.for_base.insert(sequence, packet.clone());
        }
        self.for_detail.entry(sequence % self.tiers.packets).or_insert(packet);
    }

    /// How many of a pass's packets are there, and of how many.
    pub(super) fn progress(&self) -> [usize; 2] {
        [self.for_detail.len(), self.tiers.packets]
    }

    /// Why there is no picture, if the base is too short to say what size it is.
    pub(super) fn too_few(&self) -> String {
        format!("only {} of its {} frames arrived", self.for_detail.len(), self.tiers.packets)
    }

    pub(super) fn packet(&self, place: usize) -> Option<&[u8]> {
        self.for_detail.get(&place).map(|packet| &**packet)
    }

    /// In the order of a pass.
    pub(super) fn packets(&self) -> impl Iterator<Item = &[u8]> {
        self.for_detail.values().map(|packet| &**packet)
    }

    /// As much of its start as is known.
    pub(super) fn base(&self) -> Vec<u8> {
        let mut base = Vec::new();
        for tier in &self.tiers.tiers {
            let bytes = self.recover(tier);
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
