//! The block that puts items together from frames, and saves them.

mod allowance;
mod listeners;
mod live;
mod media;
mod preview;
mod saving;

pub(super) use listeners::Ear;

use super::inbox::{Finished, Inbox, MAX_OPEN};
use super::{
    audio, codebooks, files::Files, input::Input, items::Found, source_encoder::max_pixels,
};
use crate::graph::event::{Event, ItemKind};
use crate::graph::{Block, Build, Context, Nothing, Output, Parameter, Parameters};
use crate::media::{Content, Heard};
use crate::modem::decoder::{Decoded, Payload};
use crate::modem::header::Tag;
use anyhow::Result;
use listeners::{Listeners, Piped};
use std::path::Path;

const DEFAULT_FOLDER: &str = "received";
/// A picture or speech is saved as it stands once it has been unheard for this long, and for as
/// long again as this many of its frames.
const QUIET_SECONDS: f64 = 2.0;
const QUIET_FRAMES: f64 = 8.0;

pub(super) struct SourceDecoder {
    desk: Desk,
    files: Files,
    media: media::Media,
    live: live::Live,
    warned: bool,
}

/// What saving an item needs.
struct Desk {
    inbox: Inbox,
    /// With the pixels that a picture was scaled down to.
    original: Option<(Input, usize)>,
    listeners: Listeners,
    reserve: allowance::Reserve,
    context: Context,
}

/// For a frame of an item that is finished. Only a new transmission starts its numbers again.
fn note_if_sent_again(tag: Tag, kind: ItemKind) {
    if tag.sequence == 0 {
        tracing::info!("the same {} is arriving again, and is not saved twice", kind.name());
    }
}

fn inbox_name(kind: &str, id: u32, extension: &str) -> String {
    format!("{kind}-{id:08x}.{extension}")
}

/// The end of an item's summary, from how much of how much arrived intact.
fn losses([intact, of]: [usize; 2]) -> String {
    let percent = (100 * (of - intact)).div_ceil(of.max(1));
    if intact == of {
        String::new()
    } else {
        format!(", {percent} % of its frames damaged or lost")
    }
}

impl Build for SourceDecoder {
    const PARAMETERS: &'static [Parameter] = &[
        Parameter::new(
            "out",
            "The folder to save in. With -, speech also goes to standard output as WAV",
        )
        .or(DEFAULT_FOLDER)
        .path(),
        Parameter::new("play", "true to play speech on the loudspeaker").or("false"),
        Parameter::new("codebook", "A codebook that a sender may use, or a folder of them").path(),
        Parameter::new(
            "original",
            "The picture or speech that was sent, to measure what arrives against",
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
        let (mut listeners, mut media, mut folder) =
            (Listeners::default(), media::Media::default(), parameters.path("out")?);
        if let Some(path) = parameters.optional_path("codebook") {
            media.shelf = codebooks::all(&path, context)?;
        }
        if parameters.choice("play", &[("true", true), ("false", false)])? == Some(true) {
            listeners.0.push(audio::loudspeaker(context.stop())?);
        }
        if folder == Path::new("-") {
            context.report(Event::UsingStandardOutput);
            listeners.0.push(Box::new(Piped::new(context.stop())));
            folder = DEFAULT_FOLDER.into();
        }
        let desk = Desk {
            inbox: Inbox::open(folder)?,
            original,
            listeners,
            reserve: Default::default(),
            context: context.clone(),
        };
        Ok(Self { desk, files: Default::default(), media, live: Default::default(), warned: false })
    }
}

impl SourceDecoder {
    /// Only the first such frame is remarked on.
    fn pass_over(&mut self, remark: &str) -> Result<()> {
        if !std::mem::replace(&mut self.warned, true) {
            tracing::info!("{remark}");
        }
        Ok(())
    }

    fn accept(&mut self, frame: &Decoded, symbol_rate: f64) -> Result<()> {
        let (tag, desk, time) = (frame.header.tag, &mut self.desk, frame.sync.start / symbol_rate);
        let save_at = time
            + QUIET_SECONDS
            + QUIET_FRAMES * frame.header.layout.frame_symbols() as f64 / symbol_rate;
        let packet = match &frame.payload {
            Payload::Intact(bytes) => Heard::Intact(bytes),
            Payload::Damaged(llrs) => Heard::Damaged(llrs),
        };
        match (Content::numbered(tag.content), packet) {
            (Some(Content::File), Heard::Intact(bytes)) => {
                if !self.files.accept(bytes, &desk.inbox, &desk.context)? {
                    note_if_sent_again(tag, ItemKind::File);
                }
                Ok(())
            }
            (Some(Content::LiveSpeech), Heard::Intact(bytes)) => {
                self.live.accept(bytes, time, desk)
            }
            (Some(Content::File | Content::LiveSpeech | Content::Station), _) => Ok(()),
            (Some(Content::Pattern), _) => {
                self.pass_over("a test pattern is arriving; `marola ber rx` counts its errors")
            }
            (Some(Content::Packet), _) => self.pass_over(
                "a program's packets are arriving, which only the marola library gives out",
            ),
            (Some(content), _) => self.media.accept(content, tag, packet, save_at, desk),
            (None, _) if tag.content == crate::modem::relay::CONTENT => {
                self.pass_over("a relay is sending sums, which only its two stations can read")
            }
            (None, _) => self.pass_over(&format!(
                "some frames need a newer marola: they carry content of kind {}",
                tag.content
            )),
        }
    }
}

impl Block for SourceDecoder {
    type In = Found<Decoded>;
    type Out = Nothing;

    fn work(
        &mut self,
        Found { frame, until, signal }: Found<Decoded>,
        _: &mut Output<Nothing>,
    ) -> Result<()> {
        frame.iter().try_for_each(|frame| self.accept(frame, signal.symbol_rate))?;
        let time = until / signal.symbol_rate;
        self.desk.reserve.wait(time);
        self.live.wait(time, &mut self.desk).and(self.media.wait(time, &mut self.desk))
    }

    fn finish(&mut self, _: &mut Output<Nothing>) -> Result<()> {
        let Self { desk, files, media, live, .. } = self;
        let saved =
            files.finish(&desk.inbox, &desk.context).and(live.close(desk)).and(media.finish(desk));
        saved.and(desk.listeners.finish())
    }
}
