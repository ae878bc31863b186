//! Lets a block at one end of a fast connection wake once for several items.
//!
//! To be woken by another thread can cost as much as to decode a frame. So a block that has to wait
//! first sleeps for as long as half the connection has lately taken to fill, or to empty.

use std::time::Duration;

const SHORTEST: Duration = Duration::from_micros(50);
const LONGEST: Duration = Duration::from_millis(2);
/// After a nap that gained nothing, so many waits go without one. A live stream is thus seldom late.
const REST: u32 = 32;

pub(super) struct Nap {
    length: Duration,
    rest: u32,
}

impl Default for Nap {
    fn default() -> Self {
        Self { length: LONGEST / 4, rest: REST }
    }
}

impl Nap {
    /// `ready` gives the share of the connection that can then be read, or written, without waiting.
    pub(super) fn take(&mut self, ready: impl FnOnce() -> f32) {
        if self.rest > 0 {
            self.rest -= 1;
            return;
        }
        std::thread::sleep(self.length);
        let share = ready();
        let factor = if share > 0.7 {
            0.7
        } else if share < 0.5 {
            1.2
        } else {
            1.0
        };
        if share < 0.2 && self.length == LONGEST {
            self.rest = REST;
        }
        self.length = self.length.mul_f32(factor).clamp(SHORTEST, LONGEST);
    }
}
