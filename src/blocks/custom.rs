//! The block that runs a program's own code on the samples.

use super::items::Samples;
use crate::dsp::C32;
use crate::graph::{Block, BlockType, Build, Context, Output, Parameter, Parameters};
use anyhow::{Context as _, Result};
use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// It is given interleaved samples, and their rate.
pub(crate) type Process = Box<dyn FnMut(&mut [C32], f64) + Send>;

/// The processes that a program has supplied and no block has taken yet, by name.
#[derive(Default)]
pub(crate) struct Supplied(Mutex<BTreeMap<String, Process>>);

impl Supplied {
    pub(crate) fn lock(&self) -> MutexGuard<'_, BTreeMap<String, Process>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// It is not in the usual table, since the command has no code to give it.
pub(crate) const CUSTOM: BlockType =
    BlockType::block::<Custom>("custom", "Runs a program's own code on the samples");

struct Custom(Process);

impl Build for Custom {
    const PARAMETERS: &'static [Parameter] = &[Parameter::new("name", "As the program gave it")];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        parameters.get("name", |name| {
            let process = context.operator.shared::<Supplied>().lock().remove(name);
            process
                .map(Self)
                .with_context(|| format!("no block {name:?} was supplied, or it is used twice"))
        })
    }
}

impl Block for Custom {
    type In = Samples;
    type Out = Samples;

    fn work(&mut self, mut samples: Samples, output: &mut Output<Samples>) -> Result<()> {
        self.0(&mut samples.values, samples.signal.sample_rate);
        output.send(samples);
        Ok(())
    }
}
