//! Puts codewords in order, and reckons how much information each of the others lacks.

use super::{Acknowledgement, Hole, MOST_BYTES, MOST_HOLES, WINDOW};
use crate::link::two_way::adaptation::{Gauge, Quality};
use crate::modem::Header;
use std::collections::VecDeque;

/// What a codeword is said to lack at least. It doubles each time that one fails which should not have.
const LEAST_LACK: f32 = 0.02;
/// What a frame's preamble and header cost, as a share of a codeword. Holes are joined if that wastes less.
const FRAME_COST: f32 = 0.1;

#[derive(Clone, Default)]
struct Slot {
    payload: Option<Vec<u8>>,
    /// What has arrived, as a share of what it should need.
    share: f32,
    surprises: i32,
}

#[derive(Default)]
pub(crate) struct Receiver {
    pub(crate) base: u64,
    slots: VecDeque<Slot>,
}

impl Receiver {
    pub(crate) fn accept(
        &mut self,
        number: u64,
        (header, payload): (&Header, Option<&[u8]>),
        quality: &Quality,
        gauge: &mut Gauge,
    ) {
        let place = (number - self.base) as usize;
        if number - self.base >= WINDOW || header.payload_bytes > MOST_BYTES {
            return;
        }
        self.slots.resize(self.slots.len().max(place + 1), Slot::default());
        let slot = &mut self.slots[place];
        if slot.payload.is_some() {
            return;
        }
        slot.payload = payload.map(Vec::from);
        gauge.observe(quality, header);
        slot.share += gauge.share_of(quality, header);
        slot.surprises += i32::from(slot.share > gauge.threshold);
        gauge.learn(slot.share, payload.is_some(), header.block.codewords);
    }

    /// The next payload of the stream.
    pub(crate) fn take(&mut self) -> Option<Vec<u8>> {
        let payload = self.slots.front_mut()?.payload.take()?;
        self.slots.pop_front();
        self.base += 1;
        Some(payload)
    }

    pub(crate) fn acknowledgement(&self, gauge: &Gauge) -> Acknowledgement {
        let open = (self.base..).zip(&self.slots).filter(|(_, slot)| slot.payload.is_none());
        let mut holes = Vec::from_iter(open.map(|(start, slot)| {
            let least = LEAST_LACK * 2f32.powi((slot.surprises - 1).max(0));
            let lack = (1.0 - slot.share / gauge.threshold).max(least).min(1.0);
            Hole { start, end: start + 1, lack }
        }));
        let mut worth = FRAME_COST;
        while worth == FRAME_COST || holes.len() > MOST_HOLES {
            holes.dedup_by(|next, hole| hole.absorb(next, worth));
            worth *= 2.0;
        }
        Acknowledgement { base: self.base, top: self.base + self.slots.len() as u64, holes }
    }
}

impl Hole {
    fn information(&self) -> f32 {
        (self.end - self.start) as f32 * self.lack
    }

    /// Takes in the next, unless that asks for more than `worth` in vain. Lacks that differ by no more
    /// than their own error count as the same.
    fn absorb(&mut self, next: &Self, worth: f32) -> bool {
        let both = Self { start: self.start, end: next.end, lack: self.lack.max(next.lack) };
        let is_like = self.end == next.start && (self.lack - next.lack).abs() < LEAST_LACK;
        let is_worth =
            is_like || both.information() - self.information() - next.information() < worth;
        if is_worth {
            *self = both;
        }
        is_worth
    }
}
