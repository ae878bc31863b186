//! Makes the best picture that the packets so far allow.

use super::planes::{Planes, Truth};
use super::{PREFACE_BYTES, Plan};
use crate::media::layered::{range::Decoder, step, tiers::Received};
use crate::media::picture::{MAX_PIXELS, Size};
use crate::media::{Heard, Incoming, Medium};
use anyhow::{Context, Result, ensure};

#[derive(Clone)]
pub(crate) struct Receiver {
    plan: Plan,
    received: Received,
}

impl Receiver {
    /// An empty receiver for the picture that this packet is of.
    pub(crate) fn new(packet: &[u8]) -> Option<Self> {
        let (plan, _) = Plan::parse(packet)?;
        Some(Self { plan, received: Received::new(plan.tiers()) })
    }
}

impl Incoming for Receiver {
    fn takes(&self, packet: Heard) -> bool {
        packet.intact().and_then(Plan::parse).is_some_and(|(plan, _)| plan == self.plan)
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
        let side = |at: &[u8]| usize::from(u16::from_be_bytes([at[0], at[1]]));
        let pixels =
            self.received.base().get(..4).map_or(0, |sides| side(sides) * side(&sides[2..]));
        pixels.min(MAX_PIXELS)
    }

    fn decode(&self) -> Result<Medium<'_>> {
        let base = self.received.base();
        let (&[a, b, c, d, colour, e, f], coded) =
            base.split_first_chunk::<PREFACE_BYTES>().with_context(|| self.received.too_few())?;
        ensure!(colour <= 1, "its colours are of an unknown kind");
        let [width, height, step_code] = [[a, b], [c, d], [e, f]].map(u16::from_be_bytes);
        let size =
            Size { width: width.into(), height: height.into(), colour: colour == 1 }.checked()?;
        let mut planes = Planes::new(size, Truth::default());
        planes.base(&mut Decoder::new(coded));
        if base.len() == self.plan.base_bytes() {
            // A detail ends inside the next one's first coefficient, so must find that unfinished.
            let with_start = |packet| Some((Plan::parse(packet)?.1, packet));
            let mut details: Vec<_> = self.received.packets().filter_map(with_start).collect();
            details.sort_by_key(|&(start, _)| start);
            for (start, packet) in details {
                planes.detail(&mut Decoder::new(&packet[self.plan.detail_place()]), start);
            }
        }
        Ok(Medium::Picture(planes.picture(step(step_code))))
    }

    fn snapshot(&self) -> Box<dyn Incoming> {
        Box::new(self.clone())
    }
}
