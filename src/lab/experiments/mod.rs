//! The theses' headline results, each run again with marola's own modes.
//!
//! To add one, write a file with a `run` function and give it a row in [`EXPERIMENTS`].

mod bench;
mod uncoded;

pub(crate) use bench::Bench;

use super::plot::Plot;
use anyhow::Result;

pub(crate) struct Experiment {
    pub(crate) name: &'static str,
    /// Author, year and place.
    pub(crate) source: &'static str,
    pub(crate) about: &'static str,
    pub(crate) run: fn(&mut Bench) -> Result<Outcome>,
}

pub(crate) static EXPERIMENTS: &[Experiment] = &[Experiment {
    name: "uncoded",
    source: "Lopes 1999, eq. 5.16",
    about: "The uncoded curves that every gain is measured from",
    run: uncoded::run,
}];

pub(crate) struct Outcome {
    pub(crate) findings: Vec<Finding>,
    /// How the set-up differs from the thesis's, and why a claim does not hold.
    pub(crate) notes: &'static [&'static str],
    pub(crate) plot: Plot,
}

/// One figure, as printed and as measured.
pub(crate) struct Finding {
    pub(crate) what: String,
    pub(crate) unit: &'static str,
    pub(crate) thesis: Option<f64>,
    /// From theory, or from a simulation of the same set-up that shares no code with marola.
    pub(crate) reference: Option<f64>,
    /// `None` if the curve never got there.
    pub(crate) ours: Option<f64>,
}

impl Finding {
    fn new(what: impl Into<String>, unit: &'static str, ours: impl Into<Option<f64>>) -> Self {
        Self { what: what.into(), unit, thesis: None, reference: None, ours: ours.into() }
    }

    /// How many decibels less than `other` it takes `better` to reach the same error rate.
    fn gain(what: impl Into<String>, better: Option<f64>, other: Option<f64>) -> Self {
        Self::new(what, "dB", other.zip(better).map(|(other, better)| other - better))
    }

    fn thesis(self, figure: f64) -> Self {
        Self { thesis: Some(figure), ..self }
    }

    fn reference(self, figure: f64) -> Self {
        Self { reference: Some(figure), ..self }
    }

    /// Ours less the thesis's, or where that prints none, less the reference.
    pub(crate) fn difference(&self) -> Option<f64> {
        Some(self.ours? - self.thesis.or(self.reference)?)
    }
}
