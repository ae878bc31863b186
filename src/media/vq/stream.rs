//! Carries units of a fixed number of bits: a picture's indices, or groups of speech.
//!
//! Each packet has the same description of the item, with a checksum of its own, and then its share
//! of the units. The frame's sequence number says which share, so even a damaged packet has a place.

use super::codebook::Codebook;
use crate::dsp::bits;
use crate::media::{Content, Heard, Outgoing};
use anyhow::{Result, ensure};
use std::collections::BTreeMap;

pub(crate) const DESCRIPTION_BYTES: usize = 17;
/// Soft bits are kept as bytes, in steps of a quarter.
const SOFT_SCALE: f32 = 4.0;
/// The most soft bits kept for one item.
const MAX_SOFT_BITS: usize = 1 << 24;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Description {
    pub(super) codebook_id: u32,
    /// A hash of the other two fields and the units.
    pub(super) item_id: u32,
    /// The item's size, as its codec writes it.
    pub(super) shape: [u8; 5],
}

impl Description {
    fn to_bytes(self) -> Vec<u8> {
        let fields =
            [&self.codebook_id.to_be_bytes()[..], &self.item_id.to_be_bytes(), &self.shape]
                .concat();
        [&fields[..], &crc32fast::hash(&fields).to_be_bytes()].concat()
    }

    pub(super) fn parse(packet: &[u8]) -> Option<Self> {
        let (codebook_id, rest) = packet.split_first_chunk()?;
        let (item_id, rest) = rest.split_first_chunk()?;
        let description = Self {
            codebook_id: u32::from_be_bytes(*codebook_id),
            item_id: u32::from_be_bytes(*item_id),
            shape: *rest.first_chunk()?,
        };
        packet.starts_with(&description.to_bytes()).then_some(description)
    }
}

/// How many units there are, and of what length.
#[derive(Clone, Copy)]
pub(super) struct Units {
    pub(super) count: usize,
    pub(super) bits: usize,
}

impl Units {
    fn per_packet(self, packet_bytes: usize) -> Result<usize> {
        let least = DESCRIPTION_BYTES + self.bits.div_ceil(8);
        ensure!(packet_bytes >= least, "it needs packets of at least {least} bytes");
        Ok(8 * (packet_bytes - DESCRIPTION_BYTES) / self.bits)
    }
}

pub(crate) struct Sender {
    content: Content,
    description: Description,
    bits: Vec<u8>,
    bits_per_packet: usize,
}

impl Sender {
    /// Packets are shrunk from `packet_bytes` to share the slack.
    pub(super) fn new(
        content: Content,
        book: &Codebook,
        shape: [u8; 5],
        unit_bits: usize,
        bits: Vec<u8>,
        packet_bytes: usize,
    ) -> Result<Self> {
        let units = Units { count: bits.len() / unit_bits, bits: unit_bits };
        let share = units.count.div_ceil(units.count.div_ceil(units.per_packet(packet_bytes)?));
        let share = units.per_packet(DESCRIPTION_BYTES + (share * unit_bits).div_ceil(8))?;
        ensure!(units.count.div_ceil(share) <= 1 << 20, "it needs larger packets");
        let description = Description {
            codebook_id: book.id,
            item_id: crc32fast::hash(
                &[&book.id.to_be_bytes()[..], &shape, &bits::pack(&bits)].concat(),
            ),
            shape,
        };
        Ok(Self { content, description, bits, bits_per_packet: share * unit_bits })
    }
}

impl Outgoing for Sender {
    fn content(&self) -> Content {
        self.content
    }

    fn id(&self) -> u32 {
        self.description.item_id
    }

    fn packets_per_pass(&self) -> usize {
        self.bits.len().div_ceil(self.bits_per_packet)
    }

    fn packet(&mut self, _pass: u64, sequence: usize) -> Result<Vec<u8>> {
        let rest = &self.bits[sequence % self.packets_per_pass() * self.bits_per_packet..];
        let mut packet = self.description.to_bytes();
        packet.extend(bits::pack(&rest[..rest.len().min(self.bits_per_packet)]));
        packet.resize(DESCRIPTION_BYTES + self.bits_per_packet.div_ceil(8), 0);
        Ok(packet)
    }
}

#[derive(Clone)]
enum Held {
    Intact(Vec<u8>),
    Soft(Vec<i8>),
}

/// The packets of one item that have arrived. Damaged copies of a packet add up.
#[derive(Clone)]
pub(super) struct Assembly {
    packet_bytes: usize,
    description: Option<Description>,
    /// Summed over damaged packets until the description is known.
    description_llrs: [f32; 8 * DESCRIPTION_BYTES],
    /// The units, and how many are in a packet.
    layout: Option<(Units, usize)>,
    /// By place in a pass; by sequence number while the layout is unknown.
    packets: BTreeMap<usize, Held>,
    intact: usize,
}

/// A number in a unit.
#[derive(Clone, Copy)]
pub(super) enum Field<'a> {
    Sure(usize),
    Soft(&'a [i8]),
}

/// The log-likelihood ratios of a soft field's bits.
pub(super) fn llrs(soft: &[i8]) -> impl Iterator<Item = f32> {
    soft.iter().map(|&llr| f32::from(llr) / SOFT_SCALE)
}

impl Assembly {
    /// `None` if packets of this length cannot hold anything.
    pub(super) fn new(packet_bytes: usize) -> Option<Self> {
        (packet_bytes > DESCRIPTION_BYTES).then(|| Self {
            packet_bytes,
            description: None,
            description_llrs: [0.0; _],
            layout: None,
            packets: BTreeMap::new(),
            intact: 0,
        })
    }

    pub(super) fn description(&self) -> Option<Description> {
        self.description
    }

    /// Whether a packet of the same stream belongs to this item.
    pub(super) fn takes(&self, packet: Heard) -> bool {
        let same_item = match (packet, self.description) {
            (Heard::Intact(bytes), Some(_)) => Description::parse(bytes) == self.description,
            _ => true,
        };
        same_item && packet.len() == self.packet_bytes
    }

    pub(super) fn accept(&mut self, sequence: usize, packet: Heard) {
        let held = match packet {
            Heard::Intact(bytes) => {
                self.description = self.description.or_else(|| Description::parse(bytes));
                Held::Intact(bytes[DESCRIPTION_BYTES..].to_vec())
            }
            Heard::Damaged(llrs) => {
                let (described, units) = llrs.split_at(8 * DESCRIPTION_BYTES);
                self.description_llrs
                    .iter_mut()
                    .zip(described)
                    .for_each(|(sum, llr)| *sum += llr.clamp(-8.0, 8.0));
                self.description = self
                    .description
                    .or_else(|| Description::parse(&bits::decide(&self.description_llrs)));
                Held::Soft(units.iter().map(|llr| (llr * SOFT_SCALE).round() as i8).collect())
            }
        };
        self.hold(sequence, held);
    }

    /// Says what the description means, so that packets can be given their places.
    pub(super) fn lay_out(&mut self, units: Units) -> Result<()> {
        self.layout = Some((units, units.per_packet(self.packet_bytes)?));
        self.intact = 0;
        std::mem::take(&mut self.packets)
            .into_iter()
            .for_each(|(sequence, held)| self.hold(sequence, held));
        Ok(())
    }

    fn hold(&mut self, sequence: usize, held: Held) {
        let place = self.packets_per_pass().map_or(sequence, |packets| sequence % packets);
        let room = (self.packets.len() - self.intact) * 8 * self.packet_bytes < MAX_SOFT_BITS;
        match (self.packets.get_mut(&place), held) {
            (Some(Held::Intact(_)), _) => {}
            (Some(Held::Soft(sums)), Held::Soft(more)) => {
                sums.iter_mut().zip(more).for_each(|(sum, llr)| *sum = sum.saturating_add(llr));
            }
            (None, Held::Soft(_)) if !room => {}
            (_, held) => {
                self.intact += usize::from(matches!(held, Held::Intact(_)));
                self.packets.insert(place, held);
            }
        }
    }

    pub(super) fn packets_per_pass(&self) -> Option<usize> {
        self.layout.map(|(units, per_packet)| units.count.div_ceil(per_packet))
    }

    pub(super) fn intact_packets(&self) -> usize {
        self.intact
    }

    /// Reads `width` bits, `offset` into a unit. `None` if nothing of its packet arrived.
    pub(super) fn field(&self, unit: usize, offset: usize, width: usize) -> Option<Field<'_>> {
        let (units, per_packet) = self.layout?;
        let start = unit % per_packet * units.bits + offset;
        Some(match self.packets.get(&(unit / per_packet))? {
            Held::Intact(bytes) => {
                let append = |value: usize, at: usize| {
                    value << 1 | usize::from(bytes[at / 8] >> (7 - at % 8) & 1)
                };
                Field::Sure((start..start + width).fold(0, append))
            }
            Held::Soft(llrs) => Field::Soft(&llrs[start..start + width]),
        })
    }
}
