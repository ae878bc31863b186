//! Real samples: sound. They become complex as they enter a graph, and real again as they leave it,
//! so that all between is the same as for a radio. The signal is their upper sideband.

pub(super) mod file;
mod meter;
pub(super) mod stereo;

pub(crate) use meter::Level;

use crate::dsp::{C32, sideband::UpperSideband};
use meter::Meter;

pub(crate) struct Intake {
    filter: UpperSideband,
    meter: Meter,
}

impl Intake {
    /// `name` is what warnings call it. Only a `live` input is expected never to be silent.
    pub(crate) fn new(name: &str, sample_rate: f64, channels: usize, live: bool) -> Self {
        Self {
            filter: UpperSideband::new(sample_rate, channels),
            meter: Meter::new(name, sample_rate * channels as f64, live),
        }
    }

    /// Replaces real samples with the complex ones that are ready, and gives a new level if it has one.
    pub(crate) fn process(&mut self, samples: &mut Vec<C32>, last: bool) -> Option<Level> {
        let level = self.meter.add(samples.iter().map(|sample| sample.re), last);
        self.filter.process(samples, last);
        level
    }
}

pub(super) struct Outlet {
    filter: UpperSideband,
    values: Vec<C32>,
}

impl Outlet {
    pub(super) fn new(sample_rate: f64, channels: usize) -> Self {
        Self { filter: UpperSideband::new(sample_rate, channels), values: Vec::new() }
    }

    /// The sound that is ready. It peaks where the samples' magnitude does.
    pub(super) fn process(&mut self, samples: &[C32], last: bool) -> Vec<f32> {
        samples.clone_into(&mut self.values);
        self.filter.process(&mut self.values, last);
        self.values.iter().map(|value| 0.5 * value.re).collect()
    }
}
