//! Counts the frames that never arrived, from the numbers of those that did.

use crate::media::{Content, pattern};
use crate::modem::{Decoded, Tag};
use std::collections::VecDeque;

/// Streams whose numbering is followed at once.
const MAX_STREAMS: usize = 64;

/// The latest frame of each stream, the most recent first.
#[derive(Default)]
pub(crate) struct Losses(VecDeque<Sighting>);

struct Sighting {
    tag: Tag,
    /// In symbols.
    end: f64,
    length: f64,
}

/// How many frames of this length fit in a stretch. A fiftieth of one is allowed for the error of
/// the two times, and of the clock between them.
fn room(stretch: f64, length: f64) -> u64 {
    (stretch / length + 0.02) as u64
}

impl Losses {
    /// Returns how many frames of its stream were lost just before this one.
    pub(crate) fn before(&mut self, frame: &Decoded) -> u64 {
        let (tag, start, length) =
            (frame.header.tag, frame.sync.start, frame.header.air_symbols() as f64);
        // A link sends again whatever is lost, and does not count from 0.
        if tag.is_of_a_link() {
            return 0;
        }
        let earlier = self
            .0
            .iter()
            .position(|other| (other.tag.content, other.tag.stream) == (tag.content, tag.stream));
        let lost = match earlier.and_then(|index| self.0.remove(index)) {
            Some(earlier) if earlier.tag.sequence < tag.sequence && !earlier.tag.last => {
                u64::from(tag.sequence - earlier.tag.sequence - 1)
            }
            // Callsigns are far apart, so the time gone by says nothing of how many were missed.
            _ if tag.content == Content::Station as u8 => 0,
            // The numbers start again, and do not say where the last pass ended.
            Some(earlier) if tag.repeat && !earlier.tag.last => room(start - earlier.end, length),
            // A receiver that joins late has not lost what was sent before it listened.
            earlier => room(start - earlier.map_or(0.0, |earlier| earlier.end), length)
                .min(tag.sequence.into()),
        };
        self.0.push_front(Sighting { tag, end: start + length, length });
        self.0.truncate(MAX_STREAMS);
        lost
    }

    /// Returns how many were lost after the last ones received, if listening ended at `until`.
    ///
    /// Only a test pattern says how long it is. Anything else that stopped short counts one.
    pub(crate) fn after(&self, until: f64) -> u64 {
        let lost = |Sighting { tag, end, length }: &Sighting| {
            let remaining = match Content::numbered(tag.content) {
                Some(Content::Pattern) => pattern::remaining(tag.stream, tag.sequence).unwrap_or(0),
                _ => 1,
            };
            room(until - end, *length).min(remaining)
        };
        self.0.iter().filter(|sighting| !sighting.tag.last).map(lost).sum()
    }
}
