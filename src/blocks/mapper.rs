//! The block that turns a frame's labels into its symbols.

use super::items::{Labels, Symbols};
use super::{Context, Shared};
use crate::dsp::{C32, recycled::Spares};
use crate::graph::{Block, Build, Output};
use crate::modem::transmit::Mapper;
use anyhow::Result;

pub(super) struct MapperBlock(Mapper, Spares<Vec<C32>>);

impl Build<Shared> for MapperBlock {
    type Options = ();

    fn build((): (), _: &Context) -> Result<Self> {
        Ok(Self(Mapper::default(), Spares::default()))
    }
}

impl Block for MapperBlock {
    type In = Labels;
    type Out = Symbols;

    fn work(&mut self, frame: Labels, output: &mut Output<Symbols>) -> Result<()> {
        let (Labels { header, labels, antennas }, mut values) = (frame, self.1.used());
        let leader = self.0.map(&header, &labels, antennas, &mut values);
        output.send(Symbols { values, leader, antennas, payload_bytes: header.payload_bytes });
        Ok(())
    }
}
