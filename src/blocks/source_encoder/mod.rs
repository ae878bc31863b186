//! The block that turns a file, a picture or speech into packets.

mod live;
mod request;
mod stored;

pub(super) use live::Voice;
pub(super) use request::max_pixels;

use super::input::{Input, Pipe};
use super::items::Packet;
use crate::graph::event::ItemKind;
use crate::graph::{Build, Context, Flow, Output, Parameter, Parameters, Source};
use anyhow::Result;
use request::{Codec, Request};
use std::path::Path;

pub(super) enum SourceEncoder {
    Stored(stored::Stored),
    Live(live::Live),
}

impl Build for SourceEncoder {
    const PARAMETERS: &'static [Parameter] = request::PARAMETERS;

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        let (path, request) = (parameters.path("input")?, Request::read(parameters, context)?);
        let may_be_live = request.repeat == 1
            && request.codec.is_none_or(|codec| codec == Codec::Opus)
            && request.kind.is_none_or(|kind| kind == ItemKind::Speech);
        let live = |voice, label| live::Live::new(voice, label, &request, context).map(Self::Live);
        if path == Path::new("mic") {
            anyhow::ensure!(
                may_be_live,
                "the microphone is sent once, as speech in opus; write ./mic for a file of that name"
            );
            return live(super::audio::microphone()?, "the microphone".into());
        }
        context.claim(&path, false)?;
        let is_speech = request.kind == Some(ItemKind::Speech);
        let pipe = Pipe::open(&path, context.stop())?;
        let input = match pipe.map(|pipe| if is_speech { pipe.into_speech() } else { pipe }) {
            Some(pipe) if may_be_live && pipe.is_wav() => {
                let label = pipe.label.clone();
                return live(pipe.voice(context.stop())?, label);
            }
            Some(pipe) => pipe.spool(context.stop())?,
            None => Input::open(&path, context.stop())?,
        };
        stored::Stored::new(input, &request, context).map(Self::Stored)
    }
}

impl Source for SourceEncoder {
    type Out = Packet;

    fn produce(&mut self, output: &mut Output<Packet>) -> Result<Flow> {
        match self {
            Self::Stored(stored) => stored.produce(output),
            Self::Live(live) => live.produce(output),
        }
    }
}
