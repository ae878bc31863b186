//! What a build without the `audio` feature says of a sound card.

use super::{Context, event::Origin, sample_sink::Drain, sample_source::Feed};
use crate::endpoint::{NO_AUDIO, SinkOptions, SourceOptions};
use anyhow::{Result, bail};

pub(super) fn source(_: &str, _: SourceOptions, _: &Context) -> Result<(Box<dyn Feed>, Origin)> {
    bail!("this marola was built without sound cards; pipe a WAV into `--from -`, or {NO_AUDIO}")
}

pub(super) fn sink(_: &str, _: SinkOptions, _: &Context) -> Result<Box<dyn Drain>> {
    bail!("this marola was built without sound cards; write a .wav with --preset, or {NO_AUDIO}")
}
