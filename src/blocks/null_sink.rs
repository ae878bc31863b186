//! The block that takes samples that nobody wants.

use super::{Context, Shared, items::Samples};
use crate::graph::{Block, Build, Nothing, Output};
use anyhow::Result;

pub(super) struct NullSink;

impl Build<Shared> for NullSink {
    type Options = ();

    fn build((): (), _: &Context) -> Result<Self> {
        Ok(Self)
    }
}

impl Block for NullSink {
    type In = Samples;
    type Out = Nothing;

    fn work(&mut self, _: Samples, _: &mut Output<Nothing>) -> Result<()> {
        Ok(())
    }
}
