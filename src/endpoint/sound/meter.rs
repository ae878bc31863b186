//! The level of sound as it comes in, and the warnings that it may deserve.

const WINDOW_SECONDS: f64 = 0.5;
/// Sound is clipped from this magnitude on, and is warned of if more than this share of a window is.
const FULL_SCALE: f32 = 0.999;
const CLIPPING: f64 = 1e-3;
/// An input is dead if it stays under -80 dBFS for so many windows. Any receiver's hiss is louder.
const DEAD_PEAK: f32 = 1e-4;
const DEAD_WINDOWS: u32 = 6;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Level {
    /// Of the last window, with full scale at 1.
    pub(crate) peak: f32,
    /// The share of all values so far that were at full scale.
    pub(crate) clipped: f64,
}

#[derive(Default)]
pub(super) struct Meter {
    name: String,
    window: u64,
    peak: f32,
    /// The values of this window, and those clipped; and the same of all earlier ones.
    counts: [u64; 2],
    totals: [u64; 2],
    /// `None` once it need not be warned of.
    quiet_windows: Option<u32>,
    warned_of_clipping: bool,
}

impl Meter {
    pub(super) fn new(name: &str, values_per_second: f64, live: bool) -> Self {
        let window = ((WINDOW_SECONDS * values_per_second) as u64).max(1);
        Self { name: name.into(), window, quiet_windows: live.then_some(0), ..Self::default() }
    }

    pub(super) fn add(&mut self, values: impl Iterator<Item = f32>, last: bool) -> Option<Level> {
        let mut level = None;
        for size in values.map(f32::abs) {
            self.peak = self.peak.max(size);
            // Floats that pass full scale were never held to it.
            self.counts = [
                self.counts[0] + 1,
                self.counts[1] + u64::from((FULL_SCALE..=1.0).contains(&size)),
            ];
            if self.counts[0] == self.window {
                level = Some(self.close_window());
            }
        }
        if last && self.counts[0] > 0 { Some(self.close_window()) } else { level }
    }

    fn close_window(&mut self) -> Level {
        let ([values, clipped], peak) =
            (std::mem::take(&mut self.counts), std::mem::take(&mut self.peak));
        self.totals = [self.totals[0] + values, self.totals[1] + clipped];
        if clipped as f64 > CLIPPING * values as f64
            && !std::mem::replace(&mut self.warned_of_clipping, true)
        {
            tracing::warn!(
                "{} is clipping; turn down the receiver's volume or the recording level",
                self.name
            );
        }
        self.quiet_windows =
            self.quiet_windows.map(|count| if peak < DEAD_PEAK { count + 1 } else { 0 });
        if self.quiet_windows.take_if(|count| *count == DEAD_WINDOWS).is_some() {
            tracing::warn!(
                "{} is silent; check that it is the right card, that it is not muted, and any squelch",
                self.name
            );
        }
        Level { peak, clipped: self.totals[1] as f64 / self.totals[0] as f64 }
    }
}
