//! The live speech under way. It is passed on frame by frame, and saved when it ends.

use super::{Desk, inbox_name, losses};
use crate::graph::event::{Event, ItemKind, ItemReport};
use crate::media::opus::{LiveReceiver, RATE};
use crate::media::speech::{MAX_SECONDS, WavWriter};
use anyhow::{Context, Result};
use std::fs::File;
use std::io::BufWriter;
use tempfile::NamedTempFile;

#[derive(Default)]
pub(super) struct Live {
    /// It stays after its end, to know the copies of its last packet.
    receiver: Option<LiveReceiver>,
    draft: Option<(NamedTempFile, WavWriter<BufWriter<File>>)>,
    speech: Vec<f32>,
}

impl Live {
    /// `time` is in seconds of the received signal. A new talker takes the place of the last.
    pub(super) fn accept(&mut self, packet: &[u8], time: f64, desk: &mut Desk) -> Result<()> {
        if self.receiver.as_ref().is_none_or(|receiver| !receiver.takes(packet, time)) {
            self.save(desk)?;
            self.receiver = LiveReceiver::new(packet, time);
        }
        self.receiver
            .iter_mut()
            .for_each(|receiver| receiver.accept(packet, time, &mut self.speech));
        self.pass_on(desk)
    }

    pub(super) fn wait(&mut self, time: f64, desk: &mut Desk) -> Result<()> {
        if self.receiver.as_mut().is_some_and(|receiver| !receiver.wait(time, &mut self.speech)) {
            self.save(desk)?;
            self.receiver = None;
        }
        self.pass_on(desk)
    }

    fn pass_on(&mut self, desk: &mut Desk) -> Result<()> {
        if !self.speech.is_empty() {
            let (_, writer) = match &mut self.draft {
                Some(draft) => draft,
                none => {
                    let draft = desk.inbox.draft()?;
                    let writer =
                        WavWriter::new(BufWriter::new(draft.as_file().try_clone()?), RATE)?;
                    none.insert((draft, writer))
                }
            };
            writer.write(self.speech.iter().copied()).with_context(|| desk.inbox.cannot_write())?;
            desk.listeners.hear(&self.speech, true)?;
            self.speech.clear();
        }
        // A long talk is kept as several files.
        let is_full =
            self.draft.as_ref().is_some_and(|(_, writer)| writer.seconds() >= MAX_SECONDS as f64);
        if is_full || self.receiver.as_ref().is_some_and(|receiver| receiver.ended) {
            self.save(desk)?;
        }
        Ok(())
    }

    pub(super) fn save(&mut self, desk: &Desk) -> Result<()> {
        let (Some((draft, writer)), Some(receiver)) = (self.draft.take(), &self.receiver) else {
            return Ok(());
        };
        let [heard, frames] = receiver.progress;
        let summary = format!("{:.1} s, live{}", writer.seconds(), losses(receiver.progress));
        writer.finish().with_context(|| desk.inbox.cannot_write())?;
        let path = desk.inbox.keep(draft, &inbox_name("speech", receiver.id, "wav"), "")?;
        let complete = receiver.ended && heard == frames;
        desk.context.report(Event::Item(ItemReport::new(
            ItemKind::Speech,
            path,
            complete,
            summary,
        )));
        Ok(())
    }
}
