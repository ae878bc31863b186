//! Packets both ways over a link that loses some, by selective repeat.
//!
//! Each end sends one message a round: a packet, if it has one, and which of the other's it has.

use super::Outgoing;
use anyhow::Result;
use std::collections::VecDeque;

pub(crate) const HEAD_BYTES: usize = 11;
/// The packets that may be under way: the first that is missing, and those that a message lists.
const WINDOW: usize = 32;
/// A message answers those that were sent at least this many rounds before it.
const ANSWER_ROUNDS: u64 = 2;
const ALL_ACKNOWLEDGED: u8 = 1;

struct Pending {
    packet: Vec<u8>,
    last_sent: u64,
    known_lost: bool,
}

pub(crate) struct Exchange {
    item: Box<dyn Outgoing>,
    message_bytes: usize,
    /// From the first that has not been acknowledged. `None` for those that have.
    pending: VecDeque<Option<Pending>>,
    first_pending: usize,
    /// The first of the other's packets that is missing, and a bit for each from there on.
    first_missing: u16,
    received: u32,
    /// The other end has had all its packets acknowledged.
    other_is_done: bool,
    pub(crate) packets_sent: u64,
}

impl Exchange {
    /// The item's packets must be at least [`HEAD_BYTES`] shorter than a message.
    pub(crate) fn new(item: Box<dyn Outgoing>, message_bytes: usize) -> Self {
        Self {
            item,
            message_bytes,
            pending: VecDeque::new(),
            first_pending: 0,
            first_missing: 0,
            received: 0,
            other_is_done: false,
            packets_sent: 0,
        }
    }

    pub(crate) fn packets(&self) -> usize {
        self.item.packets_per_pass()
    }

    /// How many of its packets are known to have arrived.
    pub(crate) fn acknowledged(&self) -> usize {
        self.first_pending + self.pending.iter().filter(|pending| pending.is_none()).count()
    }

    /// Whether both ends know that all has arrived.
    pub(crate) fn is_done(&self) -> bool {
        self.first_pending == self.packets() && self.other_is_done
    }

    /// A packet that was lost comes first, then a new one, then the longest unanswered.
    fn choose(&mut self, round: u64) -> Result<Option<usize>> {
        let lost = self
            .pending
            .iter()
            .position(|pending| pending.as_ref().is_some_and(|pending| pending.known_lost));
        let next = self.first_pending + self.pending.len();
        if lost.is_none() && next < self.packets() && self.pending.len() < WINDOW {
            self.pending.push_back(Some(Pending {
                packet: self.item.packet(0, next)?,
                last_sent: round,
                known_lost: false,
            }));
            return Ok(Some(self.pending.len() - 1));
        }
        let waiting = self
            .pending
            .iter()
            .enumerate()
            .filter_map(|(at, pending)| Some((pending.as_ref()?.last_sent, at)));
        // An answer to the last few could not have come yet.
        Ok(lost.or(waiting
            .min()
            .filter(|oldest| oldest.0 + 2 * ANSWER_ROUNDS <= round)
            .map(|oldest| oldest.1)))
    }

    pub(crate) fn next(&mut self, round: u64) -> Result<Vec<u8>> {
        let flags = if self.first_pending == self.packets() { ALL_ACKNOWLEDGED } else { 0 };
        let (mut number, mut packet) = (0, &[][..]);
        if let Some(at) = self.choose(round)?
            && let Some(pending) = &mut self.pending[at]
        {
            (pending.last_sent, pending.known_lost) = (round, false);
            (number, packet) = (self.first_pending + at, &pending.packet);
            self.packets_sent += 1;
        }
        let numbers =
            [number as u16, packet.len() as u16, self.first_missing].map(u16::to_be_bytes);
        let mut message =
            [&[flags], numbers.as_flattened(), &self.received.to_be_bytes(), packet].concat();
        message.resize(self.message_bytes, 0);
        Ok(message)
    }

    /// The message of this round did not get through.
    pub(crate) fn lost(&mut self, round: u64) {
        self.pending
            .iter_mut()
            .flatten()
            .for_each(|pending| pending.known_lost |= pending.last_sent == round);
    }

    /// Takes the other end's message of a round, and returns its packet if that is new.
    pub(crate) fn accept<'a>(&mut self, round: u64, message: &'a [u8]) -> Option<&'a [u8]> {
        let (&[flags, ref head @ ..], rest) = message.split_first_chunk::<HEAD_BYTES>()?;
        let [number, len, first_missing, high, low] =
            [0, 1, 2, 3, 4].map(|at| u16::from_be_bytes(head.as_chunks().0[at]));
        self.other_is_done |= flags & ALL_ACKNOWLEDGED != 0;
        let received = u32::from(high) << 16 | u32::from(low);
        for (number, pending) in (self.first_pending..).zip(&mut self.pending) {
            let ahead = (number as u16).wrapping_sub(first_missing) as i16;
            pending.take_if(|_| ahead < 0 || received.unbounded_shr(ahead as u32) & 1 == 1);
            pending.iter_mut().for_each(|pending| {
                pending.known_lost |= pending.last_sent + ANSWER_ROUNDS <= round
            });
        }
        while let Some(None) = self.pending.front() {
            self.pending.pop_front();
            self.first_pending += 1;
        }

        let packet = rest.get(..len.into()).filter(|packet| !packet.is_empty())?;
        let bit = 1u32
            .checked_shl(number.wrapping_sub(self.first_missing).into())
            .filter(|bit| self.received & bit == 0)?;
        let in_order = (self.received | bit).trailing_ones();
        self.received = (self.received | bit).unbounded_shr(in_order);
        self.first_missing = self.first_missing.wrapping_add(in_order as u16);
        Some(packet)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::bits::SplitMix;
    use crate::media::Content;

    struct Numbers(usize);

    impl Outgoing for Numbers {
        fn content(&self) -> Content {
            Content::File
        }

        fn id(&self) -> u32 {
            0
        }

        fn packets_per_pass(&self) -> usize {
            self.0
        }

        fn packet(&mut self, _: u64, sequence: usize) -> Result<Vec<u8>> {
            Ok(sequence.to_be_bytes().into())
        }
    }

    #[test]
    fn every_packet_arrives_once_and_only_lost_ones_are_sent_again() {
        for (counts, loss) in [([70_000, 5], 0.3), ([300, 300], 0.0), ([1, 200], 0.9)] {
            let mut ends = counts.map(|count| Exchange::new(Box::new(Numbers(count)), 30));
            let (mut random, mut arrived, mut round) = (SplitMix(1), [Vec::new(), Vec::new()], 0);
            let mut on_the_way: Option<[Vec<u8>; 2]> = None;
            while !ends.iter().all(Exchange::is_done) {
                let sent = ends.each_mut().map(|end| end.next(round).unwrap());
                for (from, message) in on_the_way.replace(sent).iter().flatten().enumerate() {
                    if random.uniform() >= loss {
                        arrived[from]
                            .extend(ends[1 - from].accept(round - 1, message).map(<[u8]>::to_vec));
                    }
                }
                round += 1;
            }
            for (end, arrived) in ends.iter().zip(&mut arrived) {
                arrived.sort();
                assert!(
                    arrived
                        .iter()
                        .cloned()
                        .eq((0..end.packets()).map(|number| number.to_be_bytes().to_vec()))
                );
            }
            let expected = counts[0].max(counts[1]) as f64 / (1.0 - loss);
            assert!(loss > 0.5 || (round as f64) < 1.03 * expected, "{round}");
        }
    }
}
