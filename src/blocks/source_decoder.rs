//! The block that puts items together from frames, and saves them.

use super::{Context, Event, Shared, audio, event::View, items::Found};
use crate::graph::{Block, Build, Nothing, Output};
use crate::media::inbox::{ComparisonOptions, DEFAULT_FOLDER, SavingOptions};
use crate::media::inbox::{Inbox, InboxOptions, Notice, Notify, SpeechSink, WavPipe};
use crate::media::manifest::Original;
use crate::media::{Arrival, Heard, PacketTag, input::Input, vq};
use crate::modem::{Decoded, Payload, Signal, Tag};
use anyhow::Result;
use std::path::Path;
use std::sync::Arc;

pub(super) struct SourceDecoder(Inbox);

impl Build<Shared> for SourceDecoder {
    type Options = (SavingOptions, ComparisonOptions);

    fn build((saving, comparison): Self::Options, context: &Context) -> Result<Self> {
        let max_pixels = comparison.scale.max_pixels();
        let original = comparison.original.map(|path| Input::open(&path, context.stop()));
        let original = original.transpose()?.map(|input| Original { input, max_pixels });
        open_inbox(saving, original, comparison.compare, context).map(Self)
    }
}

/// With `compare`, each item is checked against what the graph has sent.
pub(super) fn open_inbox(
    saving: SavingOptions,
    original: Option<Original>,
    compare: bool,
    context: &Context,
) -> Result<Inbox> {
    let (stop, mut codebooks) = (context.stop(), Vec::new());
    if let Some(path) = saving.codebooks {
        for path in vq::load::codebook_paths(&path)? {
            context.claim(&path, false)?;
            codebooks.push(vq::load::codebook(&path, stop)?);
        }
    }
    let (mut speech_sinks, mut folder) = (Vec::<Box<dyn SpeechSink>>::new(), saving.folder);
    if saving.play {
        speech_sinks.push(audio::loudspeaker(stop)?);
    }
    if folder == Path::new("-") {
        context.report(Event::UsingStandardOutput);
        speech_sinks.push(Box::new(WavPipe::new(stop)));
        folder = DEFAULT_FOLDER.into();
    }
    let (manifest, previews) =
        (compare.then(|| context.manifest.clone()), context.operator.watching);
    let options = InboxOptions { folder, codebooks, original, manifest, speech_sinks, previews };
    Inbox::open(options, as_events(context), stop)
}

pub(super) fn arrival<'a>(frame: &'a Decoded, signal: &Signal) -> Arrival<'a> {
    let Tag { content, stream, sequence, last, repeat } = frame.header.tag;
    Arrival {
        tag: PacketTag { content, stream, sequence, last, repeat },
        payload: match &frame.payload {
            Payload::Intact(bytes) => Heard::Intact(bytes),
            Payload::Damaged(llrs) => Heard::Damaged(llrs),
        },
        start_seconds: frame.sync.start / signal.symbol_rate,
        length_seconds: frame.header.air_symbols() as f64 / signal.symbol_rate,
    }
}

/// Passes on what an inbox tells.
pub(super) fn as_events(context: &Context) -> Notify {
    let context = context.clone();
    Arc::new(move |notice| {
        context.report(match notice {
            Notice::Saved(item) => Event::Item(item),
            Notice::Missing(sentence) => Event::ItemsMissing(sentence),
            Notice::Preview { id, packets, png } => Event::View(View::Picture { id, packets, png }),
        })
    })
}

impl Block for SourceDecoder {
    type In = Found;
    type Out = Nothing;

    fn work(
        &mut self,
        Found { frame, until, signal }: Found,
        _: &mut Output<Nothing>,
    ) -> Result<()> {
        frame.iter().try_for_each(|frame| self.0.accept(arrival(frame, &signal)))?;
        self.0.advance_to(until / signal.symbol_rate)
    }

    fn finish(&mut self, _: &mut Output<Nothing>) -> Result<()> {
        self.0.finish()
    }
}
