//! Sends speech as it is spoken.

use super::{Packet, options::OutboxOptions};
use crate::media::opus::{FRAME_SECONDS, LiveSender, RATE};
use crate::media::{Content, PacketTag, speech::SpeechSource};
use anyhow::{Context, Result, ensure};
use std::time::{Duration, Instant};

/// The talker's clock may be this much faster than the host's.
const FASTEST: f64 = 1.001;
/// The share of a needless lag that is left after a frame. Speech that comes in bursts needs some.
const LAG_KEPT: f64 = 0.98;

/// When a packet of live speech ends: from the start of the speech, and by the host's clock.
#[derive(Clone, Copy)]
pub(crate) struct Spoken {
    pub(crate) seconds: f64,
    pub(crate) at: Instant,
}

pub(super) struct LiveEncoder {
    source: SpeechSource,
    label: String,
    sender: LiveSender,
    speech: Vec<f32>,
    samples_left: usize,
    frames: u64,
    /// When the last frame was, or at the earliest would have been, spoken.
    spoken_at: Option<Instant>,
}

impl LiveEncoder {
    pub(super) fn new(source: SpeechSource, label: &str, options: &OutboxOptions) -> Result<Self> {
        Ok(Self {
            source,
            label: label.into(),
            sender: LiveSender::new(options.opus_bit_rate()?)?,
            speech: Vec::new(),
            samples_left: options.most_samples(RATE),
            frames: 0,
            spoken_at: None,
        })
    }

    /// Waits for some speech, and appends its packets. False at the end.
    pub(super) fn next(&mut self, output: &mut Vec<Packet>) -> Result<bool> {
        let (held, asked_at) = (self.speech.len(), Instant::now());
        let more = (self.source)(&mut self.speech);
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
            let tag = PacketTag {
                content: Content::LiveSpeech as u8,
                stream: self.sender.id() as u16,
                sequence: 0,
                last: last && index + 1 == count,
                repeat: false,
            };
            output.push(Packet {
                tag,
                bytes,
                spoken: Some(Spoken { seconds: self.frames as f64 * FRAME_SECONDS, at }),
            });
        }
        Ok(!last)
    }
}
