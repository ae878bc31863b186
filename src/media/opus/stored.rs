//! Speech that is all there before it is sent.
//!
//! Its frames are dealt round several packets, so a lost packet leaves gaps of one frame each.

use super::{DELAY_SAMPLES, Decoder, Encoder, FRAME_SAMPLES, HEAD_BYTES, Head, RATE, frames_for};
use crate::media::{Content, Heard, Incoming, Medium, Outgoing, speech::MAX_SECONDS};
use anyhow::{Result, ensure};
use std::collections::BTreeMap;

const STRIDE: usize = 8;
const MAX_FRAMES_PER_PACKET: usize = 16;

pub(crate) struct Sender {
    id: u32,
    samples: usize,
    frames: Vec<Vec<u8>>,
    frame_bytes: usize,
    frames_per_packet: usize,
}

impl Sender {
    pub(crate) fn new(speech: &[f32], bit_rate: f64, packet_bytes: usize) -> Result<Self> {
        Self::with_most_frames(speech, bit_rate, packet_bytes, MAX_FRAMES_PER_PACKET)
    }

    /// For a link that has no time for short packets.
    pub(crate) fn filling(speech: &[f32], bit_rate: f64, packet_bytes: usize) -> Result<Self> {
        Self::with_most_frames(speech, bit_rate, packet_bytes, usize::MAX)
    }

    fn with_most_frames(
        speech: &[f32],
        bit_rate: f64,
        packet_bytes: usize,
        most: usize,
    ) -> Result<Self> {
        let (mut encoder, count) = (Encoder::new(bit_rate)?, frames_for(speech.len()));
        let least = HEAD_BYTES + 1 + encoder.frame_bytes;
        ensure!(
            packet_bytes >= least,
            "at this bit rate it needs packets of at least {least} bytes"
        );
        let most = ((packet_bytes - HEAD_BYTES) / (1 + encoder.frame_bytes)).min(most);
        let encode =
            |frame: usize| encoder.encode(speech.get(frame * FRAME_SAMPLES..).unwrap_or_default());
        let frames: Vec<_> = (0..count).map(encode).collect::<Result<_>>()?;
        Ok(Self {
            id: crc32fast::hash(
                &[frames.concat(), (speech.len() as u32).to_be_bytes().into()].concat(),
            ),
            samples: speech.len(),
            frames,
            frame_bytes: encoder.frame_bytes,
            frames_per_packet: count.div_ceil(count.div_ceil(most)),
        })
    }
}

impl Outgoing for Sender {
    fn content(&self) -> Content {
        Content::OpusSpeech
    }

    fn id(&self) -> u32 {
        self.id
    }

    fn packets_per_pass(&self) -> usize {
        self.frames.len().div_ceil(self.frames_per_packet)
    }

    fn packet(&mut self, _pass: u64, sequence: usize) -> Result<Vec<u8>> {
        let (packets, index) = (self.packets_per_pass(), sequence % self.packets_per_pass());
        // The last round of packets takes in those that would be too few for one of their own.
        let last_round = (packets / STRIDE).saturating_sub(1) * STRIDE;
        let round = last_round.min(index / STRIDE * STRIDE);
        let stride = if round == last_round { packets - round } else { STRIDE };
        let first = round * self.frames_per_packet + index - round;
        let head = Head {
            id: self.id,
            samples: self.samples as u32,
            first_frame: first as u32,
            stride: stride as u8,
        };
        let frames = self.frames.iter().skip(first).step_by(stride).take(self.frames_per_packet);
        Ok(head.packet(
            frames.map(Vec::as_slice),
            HEAD_BYTES + self.frames_per_packet * (1 + self.frame_bytes),
        ))
    }
}

#[derive(Clone)]
pub(crate) struct Receiver {
    id: u32,
    samples: usize,
    frames: BTreeMap<u64, Box<[u8]>>,
}

impl Receiver {
    /// An empty receiver for the speech that this packet is of.
    pub(crate) fn new(packet: &[u8]) -> Option<Self> {
        let (Head { id, samples, .. }, _) = Head::parse(packet)?;
        Some(Self { id, samples: samples as usize, frames: BTreeMap::new() })
    }
}

impl Incoming for Receiver {
    fn takes(&self, packet: Heard) -> bool {
        packet
            .intact()
            .and_then(Self::new)
            .is_some_and(|other| (other.id, other.samples) == (self.id, self.samples))
    }

    fn accept(&mut self, _sequence: usize, packet: Heard) -> Result<()> {
        ensure!(
            (1..=MAX_SECONDS * RATE).contains(&self.samples),
            "it claims to have {} samples",
            self.samples
        );
        let frames =
            packet.intact().and_then(Head::parse).into_iter().flat_map(|(_, frames)| frames);
        let wanted = frames.filter(|&(number, _)| number < frames_for(self.samples) as u64);
        self.frames.extend(wanted.map(|(number, frame)| (number, frame.into())));
        Ok(())
    }

    fn id(&self) -> Option<u32> {
        Some(self.id)
    }

    fn progress(&self) -> Option<[usize; 2]> {
        Some([self.frames.len(), frames_for(self.samples)])
    }

    fn cost(&self) -> usize {
        crate::media::SAMPLE_COST * self.samples
    }

    fn decode(&self) -> Result<Medium<'_>> {
        let mut decoder = Decoder::new();
        let frame =
            move |number: u64| decoder.decode(self.frames.get(&number).map(|frame| &frame[..]));
        let samples = (0..).flat_map(frame).skip(DELAY_SAMPLES).take(self.samples);
        Ok(Medium::Speech { rate: RATE, samples: Box::new(samples) })
    }

    fn snapshot(&self) -> Box<dyn Incoming> {
        Box::new(self.clone())
    }
}
