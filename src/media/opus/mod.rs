//! Speech in Opus (RFC 6716): mono, 16 kHz, frames of 20 ms at a constant rate.
//!
//! Frames are numbered, so a lost one is concealed in its place and nothing slips.

mod live;
mod stored;
#[cfg(test)]
mod tests;

pub(crate) use live::{LiveReceiver, LiveSender};
pub(crate) use stored::{Receiver, Sender};

use anyhow::{Result, anyhow};
use opus_rs::{Application, OpusDecoder, OpusEncoder};
use std::ops::RangeInclusive;

/// Samples a second.
pub(crate) const RATE: usize = super::speech::LIVE_RATE;
pub(crate) const FRAME_SECONDS: f64 = 0.02;
pub(crate) const BIT_RATES: RangeInclusive<f64> = 6e3..=96e3;
const FRAME_SAMPLES: usize = 320;
/// The codec's delay. The sender adds as much silence at the end, and the receiver drops as much
/// at the start.
const DELAY_SAMPLES: usize = 104;
const HEAD_BYTES: usize = 13;

fn frames_for(samples: usize) -> usize {
    (samples + DELAY_SAMPLES).div_ceil(FRAME_SAMPLES)
}

/// What a packet says before its frames, each of which has a byte for its length.
#[derive(Clone, Copy)]
struct Head {
    id: u32,
    /// The length of the whole. Live speech says 0 until its last packet.
    samples: u32,
    first_frame: u32,
    /// How far apart the packet's frames lie.
    stride: u8,
}

impl Head {
    fn packet<'a>(self, frames: impl Iterator<Item = &'a [u8]>, packet_bytes: usize) -> Vec<u8> {
        let mut packet = [self.id, self.samples, self.first_frame].map(u32::to_be_bytes).concat();
        packet.push(self.stride);
        for frame in frames {
            packet.push(frame.len() as u8);
            packet.extend(frame);
        }
        packet.resize(packet_bytes, 0);
        packet
    }

    /// With each frame and its number. A length of 0 ends them.
    fn parse(packet: &[u8]) -> Option<(Self, impl Iterator<Item = (u64, &[u8])>)> {
        let (head, mut rest) = packet.split_first_chunk::<HEAD_BYTES>()?;
        let [id, samples, first_frame] =
            [0, 1, 2].map(|word| u32::from_be_bytes(head.as_chunks().0[word]));
        let frames = std::iter::from_fn(move || {
            let len = *rest.split_off_first().filter(|&&len| len > 0)?;
            rest.split_off(..usize::from(len))
        });
        let stride = head[12];
        let numbers = (u64::from(first_frame)..).step_by(stride.max(1).into());
        Some((Self { id, samples, first_frame, stride }, numbers.zip(frames)))
    }
}

struct Encoder {
    opus: Box<OpusEncoder>,
    frame_bytes: usize,
}

impl Encoder {
    fn new(bit_rate: f64) -> Result<Self> {
        let opus = OpusEncoder::new(RATE as i32, 1, Application::Voip);
        let mut opus = Box::new(opus.map_err(|reason| anyhow!("Opus: {reason}"))?);
        let frame_bytes = (bit_rate * FRAME_SECONDS / 8.0 + 1e-6) as usize;
        (opus.bitrate_bps, opus.use_cbr) = (400 * frame_bytes as i32, true);
        Ok(Self { opus, frame_bytes })
    }

    /// Silence makes up a whole frame.
    fn encode(&mut self, speech: &[f32]) -> Result<Vec<u8>> {
        let whole: [f32; FRAME_SAMPLES] =
            std::array::from_fn(|at| speech.get(at).map_or(0.0, |x| x.clamp(-1.0, 1.0)));
        let mut frame = vec![0; self.frame_bytes];
        let len = self.opus.encode(&whole, FRAME_SAMPLES, &mut frame);
        frame.truncate(len.map_err(|reason| anyhow!("Opus: {reason}"))?);
        Ok(frame)
    }
}

struct Decoder {
    opus: Box<OpusDecoder>,
    /// Frames that have been concealed in a row.
    concealed: usize,
}

impl Decoder {
    /// Concealment dies away over this many frames. It would otherwise go on as noise.
    const FADE_FRAMES: usize = 15;

    fn new() -> Self {
        let opus = OpusDecoder::new(RATE as i32, 1).expect("Opus has this rate");
        Self { opus: Box::new(opus), concealed: Self::FADE_FRAMES }
    }

    /// A frame that is missing, or is not 20 ms of Opus, is concealed.
    fn decode(&mut self, frame: Option<&[u8]>) -> [f32; FRAME_SAMPLES] {
        let mut speech = [0.0; FRAME_SAMPLES];
        if frame.is_some_and(|frame| {
            self.opus.decode(frame, FRAME_SAMPLES, &mut speech) == Ok(FRAME_SAMPLES)
        }) {
            self.concealed = 0;
        } else if self.concealed < Self::FADE_FRAMES
            && self.opus.decode(&[], FRAME_SAMPLES, &mut speech).is_ok()
        {
            let left = (Self::FADE_FRAMES - self.concealed) * FRAME_SAMPLES;
            let level = |at: usize| ((left - at) as f32 / (5 * FRAME_SAMPLES) as f32).min(1.0);
            speech.iter_mut().enumerate().for_each(|(at, sample)| *sample *= level(at));
            self.concealed += 1;
        } else {
            speech.fill(0.0);
        }
        speech
    }
}
