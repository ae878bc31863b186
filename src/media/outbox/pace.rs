//! Keeps live speech in step with the talker's clock and the air's.

use std::time::{Duration, Instant};

/// The talker's clock may be this much faster than the host's.
const FASTEST: f64 = 1.001;
/// The share of a needless lag that is left after a second. Speech that comes in bursts needs some.
const LAG_KEPT: f64 = 0.36;
/// Speech that had to be waited for this long is fresh. Any other has been lying in a queue, or is a file.
const FRESH: Duration = Duration::from_millis(2);
/// So many fresh pieces show a talker. A file's first few may be slow to come.
const FRESH_PIECES: u64 = 5;

/// How long before the air needs it a vocoder's packet should be ready.
const MARGIN_SECONDS: f64 = 0.05;
/// The slowest and the fastest that speech is taken in, and the fastest once it is over a second late.
const PACES: [f64; 3] = [0.9, 1.25, 1.6];

#[derive(Default)]
pub(super) struct Reckoning {
    /// When the speech so far was, or at the earliest would have been, spoken.
    at: Option<Instant>,
    fresh_pieces: u64,
}

impl Reckoning {
    pub(super) fn is_a_talker(&self) -> bool {
        self.fresh_pieces >= FRESH_PIECES
    }

    /// Whether the speech has come as a file's would, and would not have been spoken by then.
    pub(super) fn is_a_file_beyond(&self, then: Instant) -> bool {
        !self.is_a_talker() && self.at.is_some_and(|at| at > then)
    }

    /// For each piece of speech that comes.
    pub(super) fn note_wait(&mut self, waited: Duration) {
        self.fresh_pieces += u64::from(waited > FRESH);
    }

    /// Counts so much more speech, which came after this wait.
    pub(super) fn add(&mut self, seconds: f64, waited: Duration) -> Instant {
        let now = Instant::now();
        let at = self.at.map_or(now, |before| before + Duration::from_secs_f64(seconds / FASTEST));
        // After a hold-up, fresh speech shows how far behind that has left the reckoning. And a talker's
        // cannot be from the future, though a backlog that comes at once makes it seem so.
        let ahead = at.saturating_duration_since(now).mul_f64(LAG_KEPT.powf(seconds));
        let is_corrected = waited > FRESH || self.is_a_talker() && at > now;
        *self.at.insert(if is_corrected { now + ahead } else { at })
    }
}

/// Sets how much speech a vocoder's packet takes in, over how long it lasts. While packets wait for the
/// air, as after a stall or a callsign, that is more, so the talker seems to hurry until the wait is gone.
pub(super) struct Pacer {
    pub(super) pace: f64,
    is_steering: bool,
    /// On the air, of the packets so far.
    seconds: f64,
}

impl Pacer {
    pub(super) fn new(is_steering: bool) -> Self {
        Self { pace: 1.0, is_steering, seconds: 0.0 }
    }

    /// `started` is when the air would have needed the first packet, had it never run dry. Without it,
    /// as for a file, the pace is even.
    pub(super) fn note_packet(&mut self, seconds: f64, started: Option<Instant>) {
        let due = started.map(|started| started + Duration::from_secs_f64(self.seconds));
        self.steer(seconds, due.map(|due| seconds_until(due, Instant::now())));
    }

    fn steer(&mut self, seconds: f64, lead_seconds: Option<f64>) {
        self.seconds += seconds;
        self.pace = lead_seconds.filter(|_| self.is_steering).map_or(1.0, |lead| {
            let excess = lead - MARGIN_SECONDS;
            // Over two packets at least, since what was measured jitters.
            (1.0 + excess / (2.0 * seconds).max(0.5))
                .clamp(PACES[0], PACES[if excess > 1.0 { 2 } else { 1 }])
        });
    }
}

fn seconds_until(then: Instant, now: Instant) -> f64 {
    then.saturating_duration_since(now).as_secs_f64()
        - now.saturating_duration_since(then).as_secs_f64()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How early each packet of a third of a second is, for a talker whose clock is so much fast.
    fn leads(mut lead: f64, ppm: f64) -> Vec<f64> {
        let (mut pacer, seconds) = (Pacer::new(true), 1.0 / 3.0);
        let packet = |_| {
            pacer.steer(seconds, Some(lead));
            lead += seconds - seconds * pacer.pace / (1.0 + ppm * 1e-6);
            lead
        };
        (0..1800).map(packet).collect()
    }

    #[test]
    fn a_stall_of_two_seconds_is_worked_off_in_eight_and_unlike_clocks_add_nothing() {
        for ppm in [-500.0, 500.0] {
            assert!(leads(2.0, ppm)[24..].iter().all(|lead| (0.04..0.09).contains(lead)));
        }
    }

    #[test]
    fn a_talker_s_backlog_is_not_reckoned_far_into_the_future_and_a_file_is() {
        let ahead = |fresh_pieces: u64| {
            let mut reckoning = Reckoning { at: None, fresh_pieces };
            let last = (0..500).map(|_| reckoning.add(0.02, Duration::ZERO)).last();
            seconds_until(last.unwrap(), Instant::now())
        };
        assert!(ahead(FRESH_PIECES) < 1.0 && ahead(0) > 5.0);
    }
}
