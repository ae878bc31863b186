//! The block that puts items together from frames, and saves them.

mod files;
mod preview;
mod quantised;

use super::{inbox::Inbox, input::Input, items::Found, source_encoder::max_pixels};
use crate::graph::{Block, Build, Context, Nothing, Output, Parameter, Parameters};
use crate::media::{Content, Heard};
use crate::modem::decoder::{Decoded, Payload};
use anyhow::Result;
use std::collections::VecDeque;

/// Items of each sort that may be under way at once. One more closes the longest unheard.
const MAX_OPEN: usize = 8;

pub(super) struct SourceDecoder {
    desk: Desk,
    files: files::Files,
    quantised: quantised::Quantised,
    warned: bool,
}

/// What saving an item needs.
struct Desk {
    inbox: Inbox,
    /// With the pixels that a picture was scaled down to.
    original: Option<(Input, usize)>,
    context: Context,
}

/// The items that were finished lately, so that their repeats are not saved again.
struct Finished<K>(VecDeque<K>);

impl<K> Default for Finished<K> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<K: PartialEq> Finished<K> {
    fn add(&mut self, key: K) {
        self.0.push_front(key);
        self.0.truncate(1024);
    }

    fn has(&self, key: &K) -> bool {
        self.0.contains(key)
    }
}

impl Build for SourceDecoder {
    const PARAMETERS: &'static [Parameter] = &[
        Parameter::new("out", "The folder to save in").or("received").path(),
        Parameter::new(
            "original",
            "The picture or speech that was sent, to measure PSNR or segmental SNR against",
        )
        .path(),
        Parameter::new("max_pixels", "As it was set when the original was sent"),
    ];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        let original = parameters
            .optional_path("original")
            .map(|path| Input::open(&path, context.stop()))
            .transpose()?;
        let original = original.zip(Some(max_pixels(parameters)?));
        let desk = Desk {
            inbox: Inbox::open(parameters.path("out")?)?,
            original,
            context: context.clone(),
        };
        Ok(Self { desk, files: Default::default(), quantised: Default::default(), warned: false })
    }
}

impl Block for SourceDecoder {
    type In = Found<Decoded>;
    type Out = Nothing;

    fn work(&mut self, found: Found<Decoded>, _: &mut Output<Nothing>) -> Result<()> {
        let Some(frame) = found.frame else { return Ok(()) };
        let (tag, desk) = (frame.header.tag, &self.desk);
        let packet = match &frame.payload {
            Payload::Intact(bytes) => Heard::Intact(bytes),
            Payload::Damaged(llrs) => Heard::Damaged(llrs),
        };
        match (Content::numbered(tag.content), packet) {
            (Some(Content::File), Heard::Intact(bytes)) => self.files.accept(bytes, desk),
            (Some(Content::File | Content::Station), _) => Ok(()),
            (Some(Content::Pattern), _) => {
                if !std::mem::replace(&mut self.warned, true) {
                    tracing::info!("a test pattern is arriving; `marola ber rx` counts its errors");
                }
                Ok(())
            }
            (Some(content), _) => self.quantised.accept(content, tag, packet, desk),
            (None, _) => {
                if !std::mem::replace(&mut self.warned, true) {
                    tracing::warn!(
                        "some frames need a newer marola: they carry content of kind {}",
                        tag.content
                    );
                }
                Ok(())
            }
        }
    }

    fn finish(&mut self, _: &mut Output<Nothing>) -> Result<()> {
        self.files.finish(&self.desk).and(self.quantised.finish(&self.desk))
    }
}
