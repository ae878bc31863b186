//! The blocks of a two-way relay: its two roles, and the air that closes their loop.

mod air;
mod hub;
mod medium;
mod station;

pub(super) use air::{AirSink, AirSource};
pub(super) use hub::RelayBlock;
pub(super) use medium::Medium;
pub(super) use station::StationBlock;
pub(crate) use station::StationOptions;

use super::Context;
use super::items::{SampleClock, Samples};
use crate::dsp::{C32, recycled::Spares};
use crate::graph::Output;
use crate::modem::relay::{DEFAULT_MODE, Timetable};
use crate::{scheme::Mode, settings::settings};
use anyhow::{Result, ensure};

/// A whole round is made at once, so this bounds memory.
const MAX_SAMPLES_PER_SYMBOL: f64 = 100.0;
const MOST_GAP_SAMPLES: u64 = 1 << 25;

settings! {
    pub(crate) struct RoundOptions {
        /// A lattice mode, or a nested code from `marola design`: the same for all three parts
        mode: Mode = Mode::rule().or(DEFAULT_MODE),
    }
}

impl RoundOptions {
    fn timetable(&self, context: &Context) -> Result<Timetable> {
        context.claim_design(&self.mode)?;
        context.modes.add(&self.mode)?;
        Timetable::new(&self.mode).map_err(|error| self.origins.refuse("mode", error))
    }
}

/// The stream that one of the roles sends.
#[derive(Default)]
struct Replies {
    clock: SampleClock,
    spares: Spares<Vec<C32>>,
    has_begun: bool,
}

impl Replies {
    /// Sends what `answer` appends, given the first antenna's samples.
    fn send<T>(
        &mut self,
        mut samples: Samples,
        output: &mut Output<Samples>,
        answer: impl FnOnce(&Samples, &mut Vec<C32>) -> Result<T>,
    ) -> Result<T> {
        samples.keep_first_channels(1, !std::mem::replace(&mut self.has_begun, true));
        samples.signal.check()?;
        ensure!(
            samples.signal.samples_per_symbol() <= MAX_SAMPLES_PER_SYMBOL,
            "a relay takes up to {MAX_SAMPLES_PER_SYMBOL} samples a symbol; lower --sample-rate"
        );
        // What is sent keeps to the count of what is received, so a gap is heard as silence.
        let gap = samples.gap.unwrap_or(0);
        ensure!(
            gap <= MOST_GAP_SAMPLES,
            "{gap} samples were dropped, and the relay has lost its time"
        );
        samples.values.splice(..0, std::iter::repeat_n(C32::ZERO, gap as usize));
        samples.time -= gap;
        let mut values = self.spares.empty();
        let result = answer(&samples, &mut values)?;
        if !values.is_empty() {
            output.send(self.clock.stamp(values, samples.signal, None));
        }
        Ok(result)
    }
}
