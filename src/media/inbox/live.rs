//! The live speech under way. It is passed on frame by frame, and saved when it ends.

use super::{Notice, Outputs, allowance, losses, numbered_name};
use crate::media::speech::{LIVE_RATE as RATE, MAX_SECONDS, Talk, WavWriter};
use crate::media::vq::{codebook::Codebook, vocoder};
use crate::media::{Arrival, Content, ItemKind, ItemReport, SAMPLE_COST, opus};
use anyhow::{Context, Result};
use std::fs::File;
use std::io::BufWriter;
use std::sync::Arc;
use tempfile::NamedTempFile;

/// A vocoder's byte earns so many times another's, since it is that much more speech.
const VOCODER_WORTH: usize = 8;

#[derive(Default)]
pub(super) struct LiveAssembler {
    /// The user's own.
    codebooks: Vec<Arc<Codebook>>,
    /// The stream that was last said to need another.
    refused: Option<u16>,
    /// It stays after its end, to know the copies of its last packet.
    receiver: Option<Box<dyn Talk>>,
    draft: Option<(NamedTempFile, WavWriter<BufWriter<File>>)>,
    /// What has been passed on since the last frame that was heard. It is saved only if another
    /// follows: a talker who is cut off has not lost the silence afterwards.
    unsaved: Vec<f32>,
    credit: usize,
}

impl LiveAssembler {
    pub(super) fn new(codebooks: Vec<Arc<Codebook>>) -> Self {
        Self { codebooks, ..Self::default() }
    }

    fn begin(&mut self, arrival: &Arrival) -> Option<Box<dyn Talk>> {
        if arrival.tag.content == Content::LiveSpeech as u8 {
            return Some(Box::new(opus::LiveReceiver::new(
                arrival.payload.intact()?,
                arrival.start_seconds,
            )?));
        }
        let receiver =
            vocoder::LiveReceiver::new(arrival, &self.codebooks).unwrap_or_else(|reason| {
                if self.refused.replace(arrival.tag.stream) != Some(arrival.tag.stream) {
                    tracing::warn!("cannot decode the speech that is arriving: {reason}");
                }
                None
            });
        Some(Box::new(receiver?))
    }

    /// A new talker takes the place of the last.
    pub(super) fn accept(&mut self, arrival: &Arrival, outputs: &mut Outputs) -> Result<()> {
        if self.receiver.as_ref().is_none_or(|receiver| !receiver.takes(arrival)) {
            self.close(outputs)?;
            self.receiver = self.begin(arrival);
        }
        let Some(receiver) = &mut self.receiver else { return Ok(()) };
        let before = receiver.state();
        let passed_on = receiver.accept(arrival, &mut self.unsaved);
        let has_ended = receiver.state().ended;
        let worth =
            if arrival.tag.content == Content::LiveVocoder as u8 { VOCODER_WORTH } else { 1 };
        self.credit += allowance::earned(worth * arrival.payload.len());
        if self.unsaved.len() <= passed_on && has_ended == before.ended {
            return Ok(());
        }
        // A long lost start would only leave a listener that much behind.
        outputs.playback.play(
            &self.unsaved
                [passed_on.clamp(self.unsaved.len().saturating_sub(RATE), self.unsaved.len())..],
            true,
        )?;
        if !outputs.reserve.pay(SAMPLE_COST * self.unsaved.len(), &mut self.credit) {
            // The gap is closed up.
            self.unsaved.drain(..self.unsaved.len().saturating_sub(RATE / 50));
        }
        let (_, writer) = match &mut self.draft {
            Some(draft) => draft,
            none => {
                let draft = outputs.store.draft()?;
                let writer = WavWriter::new(BufWriter::new(draft.as_file().try_clone()?), RATE)?;
                none.insert((draft, writer))
            }
        };
        writer.write(self.unsaved.drain(..)).with_context(|| outputs.store.cannot_write())?;
        // A long talk is kept as several files.
        if has_ended || writer.seconds() >= MAX_SECONDS as f64 {
            self.save(outputs)
        } else {
            Ok(())
        }
    }

    pub(super) fn wait(&mut self, time: f64, outputs: &mut Outputs) -> Result<()> {
        let passed_on = self.unsaved.len();
        match self.receiver.as_mut().map(|receiver| receiver.wait(time, &mut self.unsaved)) {
            Some(false) => self.close(outputs),
            _ if self.unsaved.len() > passed_on => {
                outputs.playback.play(&self.unsaved[passed_on..], true)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn close(&mut self, outputs: &Outputs) -> Result<()> {
        let saved = self.save(outputs);
        (self.receiver, self.credit) = (None, 0);
        self.unsaved.clear();
        saved
    }

    fn save(&mut self, outputs: &Outputs) -> Result<()> {
        let (Some((draft, writer)), Some(receiver)) = (self.draft.take(), &self.receiver) else {
            return Ok(());
        };
        let receiver = receiver.state();
        let [heard, frames] = receiver.progress;
        let extent = match (receiver.joined_late, receiver.ended) {
            (true, _) => ", joined late",
            (_, false) => ", cut off",
            _ => "",
        };
        let summary =
            format!("{:.1} s, live{extent}{}", writer.seconds(), losses(receiver.progress));
        writer.finish().with_context(|| outputs.store.cannot_write())?;
        let path = outputs.store.keep(draft, &numbered_name("speech", receiver.id, "wav"), "")?;
        let complete = extent.is_empty() && heard == frames;
        (outputs.notify)(Notice::Saved(ItemReport::new(ItemKind::Speech, path, complete, summary)));
        Ok(())
    }
}
