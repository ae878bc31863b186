//! The pictures and the stored speech under way, in whatever codec.

use super::{MAX_OPEN, Outputs, allowance, note_sent_again, starts_a_transmission};
use super::{preview::Preview, recent::Recent, saving::Saved};
use crate::media::vq::codebook::Codebook;
use crate::media::{Content, Heard, Incoming, ItemKind, Medium, PacketTag};
use anyhow::Result;
use std::fs;
use std::path::Path;
use std::slice::Chunks;
use std::sync::Arc;

/// So many finished items are not saved again if they are repeated.
const REMEMBERED: usize = 1024;

#[derive(Default)]
pub(super) struct CodedAssembler {
    /// The user's own.
    codebooks: Vec<Arc<Codebook>>,
    /// The one heard last is last.
    open: Vec<Open>,
    preview: Preview,
    finished: Recent<(Content, u32), REMEMBERED>,
    /// Damaged packets cannot be trusted to describe themselves, so they are known by their stream.
    finished_streams: Recent<(Content, u16), REMEMBERED>,
}

struct Open {
    content: Content,
    stream: u16,
    item: Box<dyn Incoming>,
    /// Where it was saved at the end of a transmission. A repeat may still improve it.
    saved: Saved,
    /// While there is more than was saved: when its transmission will be taken to have ended.
    save_at: Option<f64>,
    /// The share that had arrived when it was last passed on to playback.
    played: Option<f64>,
    /// Of the [`allowance`]: all that it has earned, and what is left of that.
    earned: usize,
    credit: usize,
    /// There is more than was saved, and it could not be afforded.
    owed: bool,
}

impl CodedAssembler {
    pub(super) fn new(codebooks: Vec<Arc<Codebook>>) -> Self {
        Self { codebooks, ..Self::default() }
    }

    /// `save_at` is the time of the received signal until which the next packet is awaited.
    pub(super) fn accept(
        &mut self,
        content: Content,
        tag: PacketTag,
        packet: Heard,
        save_at: f64,
        outputs: &mut Outputs,
    ) -> Result<()> {
        let belongs = |open: &Open| {
            (open.content, open.stream) == (content, tag.stream) && open.item.takes(packet)
        };
        let mut open = match self.open.iter().position(belongs) {
            Some(index) => self.open.remove(index),
            None if packet.intact().is_none()
                && self.finished_streams.has(&(content, tag.stream)) =>
            {
                return Ok(());
            }
            None => {
                let Some(item) = content.begin(packet, &self.codebooks) else { return Ok(()) };
                Open::new(content, tag.stream, item)
            }
        };
        let accepted = open.item.accept(tag.sequence as usize, packet);
        let id = open.item.id();
        if id.is_some_and(|id| self.finished.has(&(content, id))) {
            if starts_a_transmission(tag) {
                note_sent_again(open.content.kind());
            }
            return Ok(());
        }
        open.save_at = Some(save_at);
        open.earned += allowance::earned(packet.len());
        open.credit += allowance::earned(packet.len());
        // The same item, begun in another mode, is superseded once this has more of it.
        let share = open.share();
        let is_behind = |other: &mut Open| {
            id.is_some()
                && (other.content, other.item.id()) == (content, id)
                && other.share() < share
        };
        self.open.extract_if(.., is_behind).for_each(|other| open.saved.absorb(other.saved));
        if let Some(id) = id.filter(|_| accepted.is_err() || share == 1.0) {
            self.finished.add((content, id));
            self.finished_streams.add((content, tag.stream));
            return match accepted {
                Ok(()) => open.close(outputs),
                Err(reason) => {
                    tracing::warn!(
                        "cannot decode the {} that is arriving: {reason}",
                        open.content.kind().name()
                    );
                    Ok(())
                }
            };
        }
        if open.content.kind() == ItemKind::Picture && outputs.previews {
            self.preview.offer(&*open.item, &outputs.notify);
        }
        if tag.last {
            open.conclude(outputs)?;
        }
        self.open.push(open);
        if self.open.len() > MAX_OPEN { self.open.remove(0).close(outputs) } else { Ok(()) }
    }

    /// Saves an item of which these are all the packets, if it can be decoded.
    pub(super) fn save_whole(
        &self,
        content: Content,
        packets: Chunks<u8>,
        outputs: &mut Outputs,
    ) -> Result<()> {
        let earned = packets.clone().map(|packet| allowance::earned(packet.len())).sum();
        let Some(item) = gather(content, packets, &self.codebooks)? else { return Ok(()) };
        Open { owed: true, earned, ..Open::new(content, 0, item) }.close(outputs)
    }

    /// Shows the picture whose packets are arriving in a row in this file, as far as they have.
    pub(super) fn preview_part(
        &mut self,
        (content, packet_bytes): (Content, usize),
        part: &Path,
        outputs: &Outputs,
    ) {
        if content.kind() == ItemKind::Picture && outputs.previews && self.preview.is_idle() {
            let (part, codebooks) = (part.to_owned(), self.codebooks.clone());
            let read = move || {
                let bytes = fs::read(part).ok()?;
                // Only whole packets count, so that the finished picture is never taken for an older one.
                let item = gather(content, bytes.chunks(packet_bytes), &codebooks).ok()??;
                Some((bytes.len() / packet_bytes, item))
            };
            self.preview.draw(read, &outputs.notify);
        }
    }

    /// Saves the items whose last frames have not come by this time.
    pub(super) fn wait(&mut self, time: f64, outputs: &mut Outputs) -> Result<()> {
        let overdue = self.open.iter_mut().filter(|open| open.save_at.is_some_and(|at| at <= time));
        // With much of it missing, the transmission is likelier to have faded than ended.
        let save = |open: &mut Open| {
            if open.share() > 0.75 { open.conclude(outputs) } else { open.save(outputs) }
        };
        overdue.map(save).fold(Ok(()), Result::and)
    }

    pub(super) fn finish(&mut self, outputs: &mut Outputs) -> Result<()> {
        self.open.drain(..).map(|open| open.close(outputs)).fold(Ok(()), Result::and)
    }
}

/// The item that these packets make, which are the first of a pass.
fn gather(
    content: Content,
    packets: Chunks<u8>,
    codebooks: &[Arc<Codebook>],
) -> Result<Option<Box<dyn Incoming>>> {
    let first = packets.clone().next().map(Heard::Intact);
    let Some(mut item) = first.and_then(|packet| content.begin(packet, codebooks)) else {
        return Ok(None);
    };
    for (sequence, packet) in packets.map(Heard::Intact).enumerate() {
        if item.takes(packet) {
            item.accept(sequence, packet)?;
        }
    }
    Ok(Some(item))
}

impl Open {
    fn new(content: Content, stream: u16, item: Box<dyn Incoming>) -> Self {
        let (saved, save_at, played, earned, credit, owed) = Default::default();
        Self { content, stream, item, saved, save_at, played, earned, credit, owed }
    }

    fn share(&self) -> f64 {
        self.item.progress().map_or(0.0, |[intact, of]| intact as f64 / of as f64)
    }

    /// All that it has earned counts again, so that earlier savings never cost it its last.
    fn close(mut self, outputs: &mut Outputs) -> Result<()> {
        (self.credit, self.save_at) = (self.earned, self.save_at.or(self.owed.then_some(0.0)));
        self.conclude(outputs)?;
        if self.owed {
            let kind = self.content.kind().name();
            tracing::warn!(
                "a {kind} is not saved: it claims to be far larger than what arrived of it"
            );
        }
        Ok(())
    }

    /// Saves it, and passes speech on: again, if a later transmission has made it clearly better.
    fn conclude(&mut self, outputs: &mut Outputs) -> Result<()> {
        self.save(outputs)?;
        if self.content.kind() == ItemKind::Speech
            && !self.owed
            && !outputs.playback.0.is_empty()
            && self.played.is_none_or(|played| self.share() > played + 0.1)
            && let Ok(Medium::Speech { rate, samples }) = self.item.decode()
        {
            self.played = Some(self.share());
            outputs
                .playback
                .play_all(samples.take_while(|_| !outputs.stop.is_requested()), rate)?;
        }
        Ok(())
    }

    fn save(&mut self, outputs: &mut Outputs) -> Result<()> {
        if self.save_at.take().is_none() {
            return Ok(());
        }
        self.owed = !outputs.reserve.pay(self.item.cost(), &mut self.credit);
        if self.owed {
            Ok(())
        } else {
            self.saved.update(&*self.item, self.content, self.content.kind(), outputs)
        }
    }
}
