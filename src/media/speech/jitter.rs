//! Holds speech between its arrival and a sound card whose clock is its own.
//!
//! The least that was held in each second steers the playing speed, so the delay settles just above
//! what the arrivals' jitter needs, and stays there however the two clocks drift.

use crate::dsp::{C32, resampler::Resampler};
use std::collections::VecDeque;

/// What should still be held just before the latest arrival.
const RESERVE_SECONDS: f64 = 0.015;
/// Any more than this over the reserve is skipped, not played off.
const EXCESS_SECONDS: f64 = 0.03;
/// An error in the reserve is worked off in this long, at a speed too near 1 to hear.
const SETTLING_SECONDS: f64 = 4.0;
const MOST_SPEED_CHANGE: f64 = 0.004;

pub(crate) struct JitterBuffer {
    rate: f64,
    step: f64,
    held: VecDeque<f32>,
    resampler: Resampler,
    converted: Vec<C32>,
    /// After running dry, the silence in samples that is still to be played once speech is there.
    waiting: Option<usize>,
    second: Second,
}

/// What has happened since the speed was last set, in samples.
struct Second {
    arrived: usize,
    played: usize,
    least_held: usize,
    /// The speech is there ahead of its time, as from a recording, so none of it is late.
    unhurried: bool,
}

const NEW_SECOND: Second =
    Second { arrived: 0, played: 0, least_held: usize::MAX, unhurried: false };

impl JitterBuffer {
    pub(crate) fn new(rate: usize, card_rate: f64) -> Self {
        let (rate, step) = (rate as f64, rate as f64 / card_rate);
        Self {
            rate,
            step,
            held: VecDeque::new(),
            resampler: Resampler::converter(step, 0.0, 12.0),
            converted: Vec::new(),
            waiting: None,
            second: NEW_SECOND,
        }
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.held.len() as f64 / self.rate
    }

    pub(crate) fn push(&mut self, speech: &[f32], unhurried: bool) {
        self.held.extend(speech);
        self.second.arrived += speech.len();
        self.second.unhurried |= unhurried;
    }

    /// Gives `count` samples at the card's rate, silent if there is nothing to play.
    pub(crate) fn pull(&mut self, count: usize) -> impl Iterator<Item = f32> {
        while self.converted.len() < count {
            let input = [(); 8].map(|()| C32::from(self.next()));
            self.resampler.process(&input, &mut self.converted);
        }
        self.second.least_held = self.second.least_held.min(self.held.len());
        if self.second.played as f64 >= self.rate {
            self.steer();
        }
        self.converted.drain(..count).map(|sample| sample.re)
    }

    fn next(&mut self) -> f32 {
        match &mut self.waiting {
            _ if self.held.is_empty() => {
                self.waiting = Some((RESERVE_SECONDS * self.rate) as usize)
            }
            Some(left @ 1..) => *left -= 1,
            _ => {
                self.second.played += 1;
                return self.held.pop_front().unwrap_or_default();
            }
        }
        self.second = NEW_SECOND;
        0.0
    }

    fn steer(&mut self) {
        let Second { arrived, played, least_held, unhurried } =
            std::mem::replace(&mut self.second, NEW_SECOND);
        let is_live = !unhurried && arrived.abs_diff(played) < played / 4;
        let mut surplus =
            if is_live { least_held as f64 / self.rate - RESERVE_SECONDS } else { 0.0 };
        if surplus > EXCESS_SECONDS {
            self.held.drain(..(std::mem::take(&mut surplus) * self.rate) as usize);
        }
        let change = (surplus / SETTLING_SECONDS).clamp(-MOST_SPEED_CHANGE, MOST_SPEED_CHANGE);
        self.resampler.set_step(self.step * (1.0 + change));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::bits::SplitMix;

    /// Plays a steady level that arrives 20 ms at a time, up to 10 ms late. Returns, for each 10 ms,
    /// the seconds held and whether the level was unbroken.
    fn play(seconds: usize, ppm: f64, stall: std::ops::Range<f64>) -> Vec<(f64, bool)> {
        let (mut buffer, mut frame) = (JitterBuffer::new(16_000, 8000.0), 0);
        let tick = |tick: usize| {
            let now = tick as f64 * 0.01;
            let due = |frame: u64| {
                frame as f64 * 0.02 / (1.0 + ppm * 1e-6)
                    + (SplitMix(frame).word() % 100) as f64 * 1e-4
            };
            while due(frame) <= now && !stall.contains(&now) {
                buffer.push(&[0.5; 320], false);
                frame += 1;
            }
            let unbroken = buffer.pull(80).all(|sample| (sample - 0.5).abs() < 0.01);
            (buffer.seconds(), unbroken)
        };
        (0..100 * seconds).map(tick).collect()
    }

    #[test]
    fn ten_minutes_between_unlike_clocks_neither_break_nor_lag() {
        // Unsteered, either would be 0.3 s out.
        for ppm in [-500.0, 500.0] {
            assert!(
                play(600, ppm, 0.0..0.0)[10..]
                    .iter()
                    .all(|&(held, unbroken)| unbroken && held < 0.07),
                "{ppm}"
            );
        }
    }

    #[test]
    fn the_delay_of_a_stall_is_shed() {
        let played = play(8, 0.0, 2.0..2.7);
        assert!(played[280].0 > 0.6);
        assert!(played[500..].iter().all(|&(held, unbroken)| unbroken && held < 0.07));
    }

    #[test]
    fn a_recording_is_played_whole_and_at_its_speed() {
        let mut buffer = JitterBuffer::new(16_000, 48_000.0);
        buffer.push(&[0.5; 40_000], false);
        let loud: usize =
            (0..300).map(|_| buffer.pull(480).filter(|&sample| sample > 0.25).count()).sum();
        assert!(loud.abs_diff(120_000) < 4, "{loud}");
    }
}
