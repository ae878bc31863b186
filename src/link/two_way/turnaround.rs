//! What it takes to hand the turn over: how long an answer needs, and how much lead-in a burst does.

/// The first step of lead-in lasts as long as so many symbols, within these seconds. Each next one is
/// this many times as long, up to the longest.
const FIRST_LEAD_SYMBOLS: f64 = 700.0;
const FIRST_LEAD_SECONDS: [f64; 2] = [0.03, 0.35];
const LEAD_GROWTH: f64 = 2.5;
const LONGEST_LEAD_SECONDS: f64 = 1.25;
/// So many misses at one step are taken for more than fading.
const MISSES_EACH: u32 = 3;
const MOST_PATIENCE: u32 = 64;
/// Until it is measured, an answer is allowed this long to start, or so many symbols up to a second.
const ASSUMED_SECONDS: f64 = 0.06;
const ASSUMED_SYMBOLS: f64 = 2000.0;

/// Random symbols before a burst, for a transmitter that is slow to start or a receiver that is slow
/// to recover. Neither can be seen from here, so the caller searches for the least that works.
#[derive(Default)]
pub(super) struct Lead {
    pub(super) step: u8,
    misses: u32,
    /// Prompt answers in a row, and how many it takes to try a shorter one again.
    streak: u32,
    patience: u32,
    /// While a shorter one is on trial, the step that worked.
    proven: Option<u8>,
}

impl Lead {
    pub(super) fn seconds(step: u8, symbol_rate: f64) -> f64 {
        let [least, most] = FIRST_LEAD_SECONDS;
        let first = (FIRST_LEAD_SYMBOLS / symbol_rate).clamp(least, most);
        let seconds = first * LEAD_GROWTH.powi(i32::from(step) - 1);
        if step == 0 { 0.0 } else { seconds.min(LONGEST_LEAD_SECONDS) }
    }

    /// `is_call` says that no answer has come yet, which makes fading the less likely cause.
    pub(super) fn missed(&mut self, is_call: bool, symbol_rate: f64) {
        (self.misses, self.streak) = (self.misses + 1, 0);
        if let Some(proven) = self.proven.take() {
            (self.step, self.misses) = (proven, 0);
            self.patience = (2 * self.patience).clamp(1, MOST_PATIENCE);
        } else if self.misses >= MISSES_EACH - u32::from(is_call) {
            let may_grow = Self::seconds(self.step + 1, symbol_rate) < LONGEST_LEAD_SECONDS;
            (self.step, self.misses) = (if may_grow { self.step + 1 } else { 0 }, 0);
        }
    }

    /// Only a turn that came straight after the peer's shows that the peer was ready for it.
    pub(super) fn answered(&mut self, was_prompt: bool) {
        if !was_prompt {
            return;
        }
        if self.proven.take().is_some() {
            self.patience = self.patience.min(1);
        }
        (self.misses, self.streak) = (0, self.streak + 1);
        if self.step > 0 && self.streak > self.patience {
            self.proven = Some(self.step);
            // Most often it grew only because the peer was out of reach.
            (self.step, self.streak) = (if self.patience == 0 { 0 } else { self.step - 1 }, 0);
        }
    }
}

/// From the end of a station's burst to the start of the answer, as that station hears it.
#[derive(Default)]
pub(super) struct RoundTrip {
    /// The longest lately.
    measured: Option<f64>,
    /// How much longer than its signal this station's last burst took.
    pub(super) own_delay: f64,
}

impl RoundTrip {
    pub(super) fn measure(&mut self, seconds: f64) {
        self.measured = Some(seconds.max(0.0).max(0.8 * self.measured.unwrap_or(0.0)));
    }

    /// Until it is known, the peer is taken to be as slow as this station.
    pub(super) fn seconds(&self, symbol_rate: f64) -> f64 {
        let assumed = (ASSUMED_SYMBOLS / symbol_rate).clamp(ASSUMED_SECONDS, 1.0);
        self.measured.unwrap_or(assumed + self.own_delay)
    }
}
