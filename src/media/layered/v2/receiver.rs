//! Makes the best picture that the packets so far allow.

use super::coding::Coding;
use super::plan::Plan;
use super::preface::Preface;
use super::quantiser::Quantiser;
use super::restoration::Restoration;
use crate::media::layered::{range::Decoder, tiers::Received};
use crate::media::picture::MAX_PIXELS;
use crate::media::{Heard, Incoming, Medium};
use anyhow::{Context, Result};

/// A pixel takes about twice as long to decode as one of the first format.
const PIXEL_COST: usize = 2;

#[derive(Clone)]
pub(crate) struct Receiver {
    plan: Plan,
    received: Received,
}

impl Receiver {
    /// An empty receiver for the picture that this packet is of.
    pub(crate) fn new(packet: &[u8]) -> Option<Self> {
        let plan = Plan::parse(packet)?;
        Some(Self { plan, received: Received::new(plan.tiers()) })
    }

    pub(super) fn coefficients(&self) -> Result<(Preface, Coding<'static>)> {
        let (base, tiers) = (self.received.base(), self.plan.tiers());
        let mut decoder = Decoder::new(&base);
        let preface = Preface::read(&mut decoder).with_context(|| self.received.too_few())?;
        preface.size.checked()?;
        let mut coding = Coding::new(&preface, Quantiser::default());
        let is_whole = coding.base(&mut decoder).is_some();
        if !is_whole && base.len() == tiers.base_bytes() {
            coding.begin_details();
            let mut places: Vec<_> = self.plan.detail_order().into_iter().zip(0..).collect();
            places.sort();
            let packets = places.into_iter().filter_map(|(_, place)| self.received.packet(place));
            packets.fold(0, |from, packet| {
                coding.detail(&mut Decoder::closed(&packet[tiers.end()..]), from, |_, _, _| {})
            });
        }
        Ok((preface, coding))
    }
}

impl Incoming for Receiver {
    fn takes(&self, packet: Heard) -> bool {
        packet.intact().and_then(Plan::parse) == Some(self.plan)
    }

    fn accept(&mut self, sequence: usize, packet: Heard) -> Result<()> {
        if let Some(bytes) = packet.intact() {
            self.received.add(sequence, bytes);
        }
        Ok(())
    }

    fn id(&self) -> Option<u32> {
        Some(self.plan.id)
    }

    fn progress(&self) -> Option<[usize; 2]> {
        Some(self.received.progress())
    }

    fn cost(&self) -> usize {
        let preface = Preface::read(&mut Decoder::new(&self.received.base()));
        preface.map_or(0, |Preface { size, .. }| {
            PIXEL_COST * (size.width * size.height).min(MAX_PIXELS)
        })
    }

    fn decode(&self) -> Result<Medium<'_>> {
        let (preface, coding) = self.coefficients()?;
        let restoration = Restoration::new(&preface, &coding.subbands);
        drop(coding);
        Ok(Medium::Picture(restoration.picture()))
    }

    fn snapshot(&self) -> Box<dyn Incoming> {
        Box::new(self.clone())
    }
}

#[cfg(any(test, fuzzing))]
impl Receiver {
    /// One that has a picture of this size, whose coded bytes are anything at all. Its base has about
    /// `base_bytes` of them, and each detail about `detail_bytes`.
    pub(crate) fn forged(
        size: crate::media::picture::Size,
        base_bytes: usize,
        detail_bytes: usize,
        coded: &[u8],
    ) -> Option<Self> {
        use crate::media::layered::range::{Coder, Encoder};
        let body_bytes = base_bytes + detail_bytes + 8;
        // With so few packets, each has the whole base.
        let plan = Plan {
            id: 0,
            packets: 3,
            share: super::plan::ALL_BASE * (base_bytes + 8) / body_bytes,
            body_bytes,
        };
        let (base, details) = coded.split_at(plan.base_bytes().min(coded.len()));
        let mut coder = Encoder::new(plan.base_bytes());
        for (bits, field) in [(16, size.width), (16, size.height), (1, size.colour.into())] {
            coder.number(bits, field)?;
        }
        base.iter().try_for_each(|&byte| coder.number(8, byte.into()).map(drop));
        let (start, mut details) = (
            [plan.head(), coder.finish()].concat(),
            details.iter().copied().chain(std::iter::repeat(0)),
        );
        let mut receiver = Self { plan, received: Received::new(plan.tiers()) };
        for sequence in 0..plan.packets {
            let packet: Vec<_> =
                start.iter().copied().chain(details.by_ref().take(plan.detail_bytes())).collect();
            receiver.received.add(sequence, &packet);
        }
        Some(receiver)
    }
}
