//! Reckons how much a transmitter still has to send, which no driver tells.

use std::time::{Duration, Instant};

/// An underflow is reported within this long of the write that was late. Reports that are closer
/// together than the second are of one.
const REPORT_DELAY: Duration = Duration::from_millis(300);
const REPEATED: Duration = Duration::from_millis(10);
/// A radio that has paused by itself is said to hold this much more than the count, which makes a live
/// sender send less. That lasts until it runs dry, which alone shows how much it held, or for so long.
const BACKLOG: Duration = Duration::from_millis(200);
const LONGEST_DOUBT: Duration = Duration::from_secs(15);

pub(super) struct Queue {
    rate: f64,
    /// When all that has been written is out, if the radio began at once and keeps the host's time.
    drained_at: Instant,
    /// The most that it has seemed to hold.
    longest: Duration,
    last_write: Instant,
    /// When the count last ran out.
    short_at: Instant,
    /// When it ran dry though the count said that it would not.
    paused_at: Option<Instant>,
}

impl Queue {
    pub(super) fn new(rate: f64, now: Instant) -> Self {
        Self {
            rate,
            drained_at: now,
            longest: Duration::ZERO,
            last_write: now,
            short_at: now,
            paused_at: None,
        }
    }

    pub(super) fn duration_of(&self, samples: usize) -> Duration {
        Duration::from_secs_f64(samples as f64 / self.rate)
    }

    /// Notes samples that the driver has just taken.
    pub(super) fn add(&mut self, samples: usize, now: Instant) {
        if self.drained_at < now {
            self.short_at = now;
        }
        self.drained_at = self.drained_at.max(now) + self.duration_of(samples);
        self.longest = self.longest.max(self.drained_at - now);
        self.last_write = now;
    }

    /// The soonest that it can be empty.
    pub(super) fn may_be_empty_at(&self) -> Instant {
        self.drained_at
    }

    /// Notes that the driver has reported an underflow.
    pub(super) fn ran_dry(&mut self, now: Instant) {
        match self.paused_at.filter(|&at| now < at + LONGEST_DOUBT) {
            Some(at) if now < at + REPEATED => {}
            Some(_) => self.paused_at = None,
            None => self.paused_at = Some(now).filter(|_| now > self.short_at + REPORT_DELAY),
        }
    }

    /// What it may hold beyond the count.
    pub(super) fn backlog(&self) -> Duration {
        let is_in_doubt = self.paused_at.is_some_and(|at| self.last_write < at + LONGEST_DOUBT);
        if is_in_doubt { BACKLOG } else { Duration::ZERO }
    }

    /// A radio that began late, or whose clock is slow, holds more than the count says, but never
    /// more than when its queue was full.
    pub(super) fn surely_empty_at(&self) -> Instant {
        self.last_write + self.longest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_radio_is_not_thought_empty_early_after_an_hour() {
        // Buffers of 0.1 s, a queue of ten that is kept full, and a clock 100 ppm slow.
        let (start, buffers) = (Instant::now(), 36_000_u32);
        let played = |count: u32| start + Duration::from_micros(100_010) * count;
        let mut queue = Queue::new(1e6, start);
        (1..=buffers).for_each(|count| queue.add(100_000, played(count.saturating_sub(10))));
        let early = |at: Instant| played(buffers).saturating_duration_since(at).as_secs_f64();
        assert!((early(queue.may_be_empty_at()) - 0.36).abs() < 1e-6);
        assert!(
            queue.surely_empty_at() <= played(buffers) && early(queue.surely_empty_at()) < 2e-4
        );
    }

    #[test]
    fn only_an_underflow_that_the_count_did_not_foresee_leaves_a_backlog() {
        let start = Instant::now();
        let at = |milliseconds: u64| start + Duration::from_millis(milliseconds);
        let mut queue = Queue::new(1000.0, start);
        queue.add(2000, at(0));
        queue.ran_dry(at(1000));
        queue.ran_dry(at(1001));
        assert_eq!(queue.backlog(), BACKLOG);
        queue.ran_dry(at(2400));
        assert_eq!(queue.backlog(), Duration::ZERO);
        // The host is late.
        queue.add(100, at(5000));
        queue.ran_dry(at(5001));
        assert_eq!(queue.backlog(), Duration::ZERO);
    }
}
