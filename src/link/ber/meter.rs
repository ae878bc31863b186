//! Counts errors in the test pattern, for each second of the stream and in total.
//!
//! A second's figures count a frame as lost as soon as it is overdue, so that an outage shows while
//! it lasts. The totals count it only once it is known to have been sent.

use super::counts::{Counts, ErrorRates};
use crate::link::Losses;
use crate::media::{Content, pattern};
use crate::modem::Decoded;
use crate::modem::demodulate::comparison::{Comparator, Comparison};

/// A frame is overdue once the search has passed all but this share of its length. The search is
/// what would have found it, and the margin is for frames whose lengths differ a little.
const EARLY_SHARE: f64 = 0.25;

/// The figures of the second that ends at `end`, and those of the whole stream so far.
pub(crate) struct Second {
    pub(crate) end: f64,
    pub(crate) rates: ErrorRates,
    pub(crate) total: ErrorRates,
}

#[derive(Default)]
pub(crate) struct Meter {
    comparator: Comparator,
    losses: Losses,
    second: Counts,
    total: Counts,
    /// The whole seconds that have been given out.
    seconds_done: f64,
    /// How far the stream has got, in symbols and in seconds.
    until: (f64, f64),
    schedule: Option<Schedule>,
    limit: u64,
}

/// When the next frame should come, going by the last. Times are in seconds.
struct Schedule {
    next: f64,
    period: f64,
    remaining: u64,
    /// Frames since the last that the seconds have already counted as lost.
    overdue: u64,
    like: Comparison,
}

impl Meter {
    /// It counts up to `limit` frames, lost ones included.
    pub(crate) fn new(limit: Option<u64>) -> Self {
        Self { limit: limit.unwrap_or(u64::MAX), ..Self::default() }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.room() == 0
    }

    fn room(&self) -> u64 {
        self.limit - self.total.frames()
    }

    /// Counts what is overdue, now that every frame before `until` symbols has been seen. It stops
    /// at the end of each second to give that, so call it until it gives none.
    pub(crate) fn advance(&mut self, until: f64, symbol_rate: f64) -> Option<Second> {
        self.until = (until, until / symbol_rate);
        let second_end = self.seconds_done + 1.0;
        if let Some(schedule) = &mut self.schedule {
            let periods = (self.until.1.min(second_end) - schedule.next) / schedule.period;
            let due = ((periods + EARLY_SHARE) as u64).min(schedule.remaining);
            self.second.lose(due.saturating_sub(schedule.overdue), &schedule.like, schedule.period);
            schedule.overdue = schedule.overdue.max(due);
        }
        (self.until.1 >= second_end).then(|| {
            self.seconds_done = second_end;
            self.close_second(second_end)
        })
    }

    pub(crate) fn count(&mut self, frame: &Decoded, symbol_rate: f64) {
        let (tag, period) = (frame.header.tag, frame.header.air_symbols() as f64 / symbol_rate);
        if tag.content != Content::Pattern as u8 {
            // A callsign puts the pattern back by its own length.
            return self.schedule.iter_mut().for_each(|schedule| schedule.next += period);
        }
        let sent = pattern::payload(tag.sequence, frame.header.payload_bytes);
        let like = self.comparator.compare(frame, &sent);
        let lost = self.losses.before(frame).min(self.room());
        self.total.lose(lost, &like, period);
        let overdue = self.schedule.as_ref().map_or(0, |schedule| schedule.overdue);
        self.second.lose(lost.saturating_sub(overdue), &like, period);
        // A frame that listening began or ended in says nothing about the link.
        if !frame.sync.cut && self.room() > 0 {
            for counts in [&mut self.second, &mut self.total] {
                counts.receive(frame.is_intact(), &like, &frame.measures(symbol_rate), period);
            }
        }
        let remaining = match tag.last {
            true => 0,
            false => pattern::remaining(tag.stream, tag.sequence).unwrap_or(u64::MAX),
        };
        let next = frame.sync.start / symbol_rate + period;
        self.schedule = Some(Schedule { next, period, remaining, overdue: 0, like });
    }

    /// Ends the stream, and gives what there is of its last second.
    pub(crate) fn finish(&mut self) -> Second {
        if let Some(Schedule { like, period, .. }) = &self.schedule {
            self.total.lose(self.losses.after(self.until.0).min(self.room()), like, *period);
        }
        self.close_second(self.until.1)
    }

    fn close_second(&mut self, end: f64) -> Second {
        Second { end, rates: std::mem::take(&mut self.second).rates(), total: self.total.rates() }
    }
}
