//! The vector-quantised pictures and speech under way.

use super::{
    Desk, Finished, MAX_OPEN,
    preview::{self, Preview},
};
use crate::graph::event::{Event, ItemKind, ItemReport};
use crate::media::vq::stream::{Assembly, Description};
use crate::media::{Content, Heard, quality, speech, vq};
use crate::modem::header::Tag;
use anyhow::{Context, Result};
use std::io::{BufWriter, Write};
use std::path::PathBuf;

#[derive(Default)]
pub(super) struct Quantised {
    /// The one heard last is last.
    open: Vec<Open>,
    preview: Preview,
    finished: Finished<(Content, Description)>,
    /// Damaged packets cannot be trusted to describe themselves, so they are known by their stream.
    finished_streams: Finished<(Content, u16)>,
}

struct Open {
    content: Content,
    stream: u16,
    assembly: Assembly,
    decoder: Option<Decoder>,
    /// Where it was saved at the end of a transmission. A repeat may still improve it.
    path: Option<PathBuf>,
    unsaved: bool,
}

enum Decoder {
    Picture(vq::picture::Decoder),
    Speech(vq::speech::Decoder),
}

impl Quantised {
    pub(super) fn accept(
        &mut self,
        content: Content,
        tag: Tag,
        packet: Heard,
        desk: &Desk,
    ) -> Result<()> {
        let belongs = |open: &Open| {
            (open.content, open.stream) == (content, tag.stream) && open.assembly.takes(packet)
        };
        let index = self.open.iter().position(belongs);
        let unwanted = match packet {
            Heard::Intact(bytes) => Description::parse(bytes)
                .is_none_or(|described| self.finished.has(&(content, described))),
            Heard::Damaged(_) => {
                index.is_none() && self.finished_streams.has(&(content, tag.stream))
            }
        };
        if unwanted {
            return Ok(());
        }
        let new = |assembly| Open {
            content,
            stream: tag.stream,
            assembly,
            decoder: None,
            path: None,
            unsaved: true,
        };
        let Some(mut open) = index
            .map(|index| self.open.remove(index))
            .or_else(|| Assembly::new(packet.len()).map(new))
        else {
            return Ok(());
        };
        open.assembly.accept(tag.sequence as usize, packet);
        open.unsaved = true;
        let understood = open.understand().inspect_err(|reason| {
            tracing::warn!("cannot decode the {} that is arriving: {reason}", open.kind().name())
        });
        if let Some(description) =
            open.assembly.description().filter(|_| understood.is_err() || open.is_complete())
        {
            self.finished.add((content, description));
            self.finished_streams.add((content, tag.stream));
            // The same item, begun in another mode, is now superseded.
            for other in
                self.open.extract_if(.., |other| other.assembly.description() == Some(description))
            {
                open.path = open.path.or(other.path);
            }
            return open.save(desk);
        }
        if let (Some(Decoder::Picture(decoder)), true) =
            (&open.decoder, desk.context.operator.watching)
        {
            self.preview.offer(decoder, &open.assembly, &desk.context);
        }
        if tag.last {
            open.save(desk)?;
        }
        self.open.push(open);
        if self.open.len() > MAX_OPEN { self.open.remove(0).save(desk) } else { Ok(()) }
    }

    pub(super) fn finish(&mut self, desk: &Desk) -> Result<()> {
        let saved: Vec<_> = self.open.drain(..).map(|mut open| open.save(desk)).collect();
        saved.into_iter().collect()
    }
}

impl Open {
    fn kind(&self) -> ItemKind {
        if self.content == Content::VqPicture { ItemKind::Picture } else { ItemKind::Speech }
    }

    fn is_complete(&self) -> bool {
        self.assembly.packets_per_pass() == Some(self.assembly.intact_packets())
    }

    /// Makes the decoder, once the description has arrived.
    fn understand(&mut self) -> Result<()> {
        let Some(description) = self.assembly.description().filter(|_| self.decoder.is_none())
        else {
            return Ok(());
        };
        let (units, decoder) = if self.kind() == ItemKind::Picture {
            vq::picture::Decoder::new(description)
                .map(|decoder| (decoder.units(), Decoder::Picture(decoder)))?
        } else {
            vq::speech::Decoder::new(description)
                .map(|decoder| (decoder.units(), Decoder::Speech(decoder)))?
        };
        self.assembly.lay_out(units)?;
        self.decoder = Some(decoder);
        Ok(())
    }

    fn save(&mut self, desk: &Desk) -> Result<()> {
        let (Some(decoder), Some(description), true) =
            (&self.decoder, self.assembly.description(), self.unsaved)
        else {
            return Ok(());
        };
        let draft = desk.inbox.draft()?;
        let mut sink = BufWriter::new(draft.as_file());
        let (original, stop) = (desk.original.as_ref(), desk.context.stop());
        let (written, extension, mut summary, quality_db) = match decoder {
            Decoder::Picture(decoder) => {
                let picture = decoder.decode(&self.assembly);
                let psnr = original.and_then(|(input, pixels)| {
                    quality::psnr_db(&input.picture(*pixels, stop).ok()?.0, &picture)
                });
                if desk.context.operator.watching {
                    preview::show(&picture, &self.assembly, &desk.context);
                }
                (
                    picture.write_png(&mut sink),
                    "png",
                    format!("{} x {}", picture.size.width, picture.size.height),
                    psnr,
                )
            }
            Decoder::Speech(decoder) => {
                let (rate, samples) = (vq::speech::RATE, || decoder.decode(&self.assembly));
                let snr = original.and_then(|(input, _)| {
                    quality::segmental_snr_db(&input.speech(rate, stop).ok()?, samples(), rate)
                });
                (
                    speech::write_wav(samples(), rate, &mut sink),
                    "wav",
                    format!("{:.1} s", decoder.seconds()),
                    snr,
                )
            }
        };
        written.and_then(|()| Ok(sink.flush()?)).with_context(|| desk.inbox.cannot_write())?;
        drop(sink);
        let (kind, complete) = (self.kind(), self.is_complete());
        let path = match self.path.take() {
            Some(path) => desk.inbox.replace(draft, &path).map(|()| path)?,
            None => desk.inbox.keep(
                draft,
                &format!("{}-{:08x}.{extension}", kind.name(), description.item_id),
                "",
            )?,
        };
        (self.path, self.unsaved) = (Some(path.clone()), false);
        if let Some(packets) = self.assembly.packets_per_pass().filter(|_| !complete) {
            summary += &format!(
                ", {} of {packets} frames damaged or lost",
                packets - self.assembly.intact_packets()
            );
        }
        desk.context.report(Event::Item(ItemReport { kind, path, complete, summary, quality_db }));
        Ok(())
    }
}
