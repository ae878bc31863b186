//! The pictures and the stored speech under way, in whatever codec.

use super::{
    Desk, Finished, MAX_OPEN, allowance, note_if_sent_again, preview::Preview, saving::Saved,
};
use crate::graph::event::ItemKind;
use crate::media::vq::codebook::{Codebook, Purpose};
use crate::media::{Content, Heard, Incoming, Medium, layered, opus, vq};
use crate::modem::header::Tag;
use anyhow::Result;
use std::sync::Arc;

#[derive(Default)]
pub(super) struct Media {
    /// The user's own codebooks.
    pub(super) shelf: Vec<Arc<Codebook>>,
    /// The one heard last is last.
    open: Vec<Open>,
    preview: Preview,
    finished: Finished<(Content, u32)>,
    /// Damaged packets cannot be trusted to describe themselves, so they are known by their stream.
    finished_streams: Finished<(Content, u16)>,
}

struct Open {
    content: Content,
    stream: u16,
    item: Box<dyn Incoming>,
    /// Where it was saved at the end of a transmission. A repeat may still improve it.
    saved: Saved,
    /// While there is more than was saved: when its transmission will be taken to have ended.
    save_at: Option<f64>,
    /// The share that had arrived when it was last passed on to the listeners.
    played: Option<f64>,
    /// Of the [`allowance`]: all that it has earned, and what is left of that.
    earned: usize,
    credit: usize,
    /// There is more than was saved, and it could not be afforded.
    owed: bool,
}

impl Media {
    fn begin(&self, content: Content, packet: Heard) -> Option<Box<dyn Incoming>> {
        Some(match content {
            Content::VqPicture => {
                Box::new(vq::Receiver::new(Purpose::Picture, packet.len(), &self.shelf)?)
            }
            Content::VqSpeech => {
                Box::new(vq::Receiver::new(Purpose::Speech, packet.len(), &self.shelf)?)
            }
            Content::LayeredPicture => Box::new(layered::Receiver::new(packet.intact()?)?),
            Content::OpusSpeech => Box::new(opus::Receiver::new(packet.intact()?)?),
            _ => return None,
        })
    }

    /// `save_at` is the time of the received signal until which the next packet is awaited.
    pub(super) fn accept(
        &mut self,
        content: Content,
        tag: Tag,
        packet: Heard,
        save_at: f64,
        desk: &mut Desk,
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
                let Some(item) = self.begin(content, packet) else { return Ok(()) };
                Open {
                    content,
                    stream: tag.stream,
                    item,
                    saved: Saved::default(),
                    save_at: None,
                    played: None,
                    earned: 0,
                    credit: 0,
                    owed: false,
                }
            }
        };
        let accepted = open.item.accept(tag.sequence as usize, packet);
        let id = open.item.id();
        if id.is_some_and(|id| self.finished.has(&(content, id))) {
            note_if_sent_again(tag, open.kind());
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
                Ok(()) => open.close(desk),
                Err(reason) => {
                    tracing::warn!(
                        "cannot decode the {} that is arriving: {reason}",
                        open.kind().name()
                    );
                    Ok(())
                }
            };
        }
        if open.kind() == ItemKind::Picture && desk.context.operator.watching {
            self.preview.offer(&*open.item, &desk.context);
        }
        if tag.last {
            open.conclude(desk)?;
        }
        self.open.push(open);
        if self.open.len() > MAX_OPEN { self.open.remove(0).close(desk) } else { Ok(()) }
    }

    /// Saves the items whose last frames have not come by this time.
    pub(super) fn wait(&mut self, time: f64, desk: &mut Desk) -> Result<()> {
        let overdue = self.open.iter_mut().filter(|open| open.save_at.is_some_and(|at| at <= time));
        // With much of it missing, the transmission is likelier to have faded than ended.
        let save = |open: &mut Open| {
            if open.share() > 0.75 { open.conclude(desk) } else { open.save(desk) }
        };
        overdue.map(save).fold(Ok(()), Result::and)
    }

    pub(super) fn finish(&mut self, desk: &mut Desk) -> Result<()> {
        self.open.drain(..).map(|open| open.close(desk)).fold(Ok(()), Result::and)
    }
}

impl Open {
    fn share(&self) -> f64 {
        self.item.progress().map_or(0.0, |[intact, of]| intact as f64 / of as f64)
    }

    fn kind(&self) -> ItemKind {
        match self.content {
            Content::VqPicture | Content::LayeredPicture => ItemKind::Picture,
            _ => ItemKind::Speech,
        }
    }

    /// All that it has earned counts again, so that earlier savings never cost it its last.
    fn close(mut self, desk: &mut Desk) -> Result<()> {
        (self.credit, self.save_at) = (self.earned, self.save_at.or(self.owed.then_some(0.0)));
        self.conclude(desk)?;
        if self.owed {
            let kind = self.kind().name();
            tracing::warn!(
                "a {kind} is not saved: it claims to be far larger than what arrived of it"
            );
        }
        Ok(())
    }

    /// Saves it, and passes speech on: again, if a later transmission has made it clearly better.
    fn conclude(&mut self, desk: &mut Desk) -> Result<()> {
        self.save(desk)?;
        if self.kind() == ItemKind::Speech
            && !self.owed
            && !desk.listeners.0.is_empty()
            && self.played.is_none_or(|played| self.share() > played + 0.1)
            && let Ok(Medium::Speech { rate, samples }) = self.item.decode()
        {
            self.played = Some(self.share());
            desk.listeners
                .hear_all(samples.take_while(|_| !desk.context.stop().is_requested()), rate)?;
        }
        Ok(())
    }

    fn save(&mut self, desk: &mut Desk) -> Result<()> {
        if self.save_at.take().is_none() {
            return Ok(());
        }
        self.owed = !desk.reserve.pay(self.item.cost(), &mut self.credit);
        if self.owed { Ok(()) } else { self.saved.update(&*self.item, self.kind(), desk) }
    }
}
