//! Finds a link's control frame, or the first of live speech's brief ones, as soon as it has ended.
//!
//! The usual search waits for a window of 2500 symbols, and after a false alarm for many more, which is
//! seconds on shortwave. This one looks at what there is, as if silence followed, and commits to nothing
//! but a whole frame.

use super::baseband::Baseband;
use super::cutter::{Cutter, Found, Hypothesis};
use super::{history::Starved, search::Search};
use crate::modem::MARGIN;

/// In places, at two a symbol: how far back it looks, which holds a leader and the longest header that
/// it tries; and the shortest control frame.
const REACH: i64 = 5400;
const SHORTEST: i64 = 1200;
/// Of one leader. Two paths give four.
const MOST_READINGS: usize = 4;

pub(super) struct EarlySearch {
    search: Search,
    pub(super) needs_leader: bool,
    /// It looks again once the stream has come beyond this place.
    next: f64,
    /// Where a search would find the frame whose end that is.
    awaited: Option<i64>,
}

impl EarlySearch {
    pub(super) fn new(samples_per_symbol: f64, range: f64) -> Self {
        Self {
            search: Search::new(samples_per_symbol, range),
            needs_leader: true,
            next: 0.0,
            awaited: None,
        }
    }

    /// It leaves alone what starts before `searched`.
    pub(super) fn look(
        &mut self,
        antennas: &mut [Baseband],
        cutter: &mut Cutter,
        searched: i64,
        interval: usize,
    ) -> Option<Found> {
        let end = Some(antennas[0].stream().end).filter(|&end| end > self.next)?;
        let from = searched.max(self.awaited.take().unwrap_or(end as i64 - REACH));
        antennas.iter_mut().for_each(Baseband::end);
        let first = self.first_frame(antennas, cutter, from, end as i64 - SHORTEST);
        antennas.iter_mut().for_each(Baseband::go_on);
        self.next = end + 2.0 * interval as f64;
        let (cursor, found) = first.ok().flatten()?;
        let (is_urgent, frame_end) = (
            found.job.header.tag.is_link_control() || found.hypothesis.is_brief,
            found.hypothesis.frames_on(1).clock.start,
        );
        if is_urgent && frame_end + (MARGIN as f64) < end {
            return Some(found);
        }
        (self.next, self.awaited) =
            (end.max(frame_end + MARGIN as f64), is_urgent.then_some(cursor));
        None
    }

    fn first_frame(
        &mut self,
        antennas: &mut [Baseband],
        cutter: &mut Cutter,
        mut cursor: i64,
        last: i64,
    ) -> Result<Option<(i64, Found)>, Starved> {
        self.search.start_again();
        cutter.expect(std::iter::empty());
        while cursor < last {
            self.search.survey(antennas, cursor)?;
            let (searched, candidates) = self.search.preambles(antennas, cursor, 0.0)?;
            let leaders = candidates
                .into_iter()
                .filter(|candidate| candidate.has_leader || !self.needs_leader)
                .take(MOST_READINGS);
            // As on crowded air, each gets only a short look.
            for hypothesis in leaders.map(|candidate| Hypothesis::new(cursor, candidate, true)) {
                if hypothesis.clock.start > last as f64 {
                    return Ok(None);
                }
                if let Some(found) = cutter.attempt(antennas, hypothesis, true)? {
                    return Ok(Some((cursor, found)));
                }
            }
            cursor += searched as i64;
        }
        Ok(None)
    }
}
