//! Sends speech as it is spoken.

use super::request::Request;
use crate::blocks::items::{Packet, Spoken};
use crate::graph::{Context, Flow, Output, event::Event};
use crate::media::Content;
use crate::media::opus::{FRAME_SECONDS, LiveSender, RATE};
use crate::modem::header::Tag;
use anyhow::{Context as _, Result, ensure};
use std::time::{Duration, Instant};

/// The talker's clock may be this much faster than the host's.
const FASTEST: f64 = 1.001;
/// The share of a needless lag that is left after a frame. Speech that comes in bursts needs some.
const LAG_KEPT: f64 = 0.98;

/// Appends the speech that has come, waiting for some if it must. False at the end.
pub(in crate::blocks) type Voice = Box<dyn FnMut(&mut Vec<f32>) -> Result<bool> + Send>;

pub(in crate::blocks) struct Live {
    voice: Voice,
    label: String,
    sender: LiveSender,
    speech: Vec<f32>,
    samples_left: usize,
    frames: u64,
    /// When the last frame was, or at the earliest would have been, spoken.
    spoken_at: Option<Instant>,
    context: Context,
}

impl Live {
    pub(super) fn new(
        voice: Voice,
        label: String,
        request: &Request,
        context: &Context,
    ) -> Result<Self> {
        request.ignore(&["repair", "bpp", "max_pixels"], &label, "live speech");
        context.report(Event::Sending { frames: None });
        Ok(Self {
            voice,
            label,
            sender: LiveSender::new(request.opus_bit_rate()?)?,
            speech: Vec::new(),
            samples_left: request
                .seconds
                .map_or(usize::MAX, |seconds| (seconds * RATE as f64) as usize),
            frames: 0,
            spoken_at: None,
            context: context.clone(),
        })
    }

    pub(super) fn produce(&mut self, output: &mut Output<Packet>) -> Result<Flow> {
        let (held, asked_at) = (self.speech.len(), Instant::now());
        let more = self.context.outside(None, |_| (self.voice)(&mut self.speech));
        let more = more.with_context(|| format!("cannot read {}", self.label))?;
        self.speech.truncate(held.saturating_add(self.samples_left));
        self.samples_left -= self.speech.len() - held;
        let last = !more || self.samples_left == 0;
        // Speech that had to be waited for is fresh. Any other has been lying in a queue, or is a file.
        let fresh_at =
            Some(Instant::now()).filter(|now| *now - asked_at > Duration::from_millis(2));
        let packets = self.sender.packets(&mut self.speech, last)?;
        ensure!(!last || !packets.is_empty(), "{} holds no samples", self.label);
        let (count, frame) = (packets.len(), Duration::from_secs_f64(FRAME_SECONDS / FASTEST));
        for (index, bytes) in packets.into_iter().enumerate() {
            let at = self.spoken_at.map_or_else(Instant::now, |before| before + frame);
            // After a hold-up, fresh speech shows how far behind that has left the reckoning.
            let at = fresh_at
                .map_or(at, |now| now + at.saturating_duration_since(now).mul_f64(LAG_KEPT));
            self.spoken_at = Some(at);
            self.frames += 1;
            let tag = Tag {
                content: Content::LiveSpeech as u8,
                stream: self.sender.id() as u16,
                sequence: 0,
                last: last && index + 1 == count,
            };
            output.send(Packet {
                tag,
                bytes,
                spoken: Some(Spoken { seconds: self.frames as f64 * FRAME_SECONDS, at }),
            });
        }
        Ok(if last { Flow::End } else { Flow::More })
    }
}
