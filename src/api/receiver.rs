//! Samples, to a program's own packets.

use super::{Error, Mode, ReceiverOptions, Sample, Signal, transmitter::DESIGNS_SENT};
use crate::dsp::to_db;
use crate::formats::pcm::sanitise;
use crate::media::Content;
use crate::modem::{self, Decoded, MAX_ANTENNAS};
use crate::scheme::Modes;
use crate::settings::Options;
use crate::threads::{Pool, Stop};
use anyhow::anyhow;
use std::ops::Range;

/// Long inputs are taken in pieces, so that memory does not grow with them.
const PIECE: usize = 1 << 15;

/// A packet whose checksum held.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Packet {
    /// As given to [`Transmitter::send`](super::Transmitter::send).
    pub bytes: Vec<u8>,
    /// How many packets its transmitter had sent before it, modulo 2^20.
    pub sequence: u32,
    /// As measured over its frame, in decibels.
    pub esn0_db: f64,
}

/// A packet's frame whose header was decoded, with what was measured on it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Frame {
    /// What it carried.
    pub payload: Payload,
    /// What it was sent in.
    pub mode: Mode,
    /// How many packets its transmitter had sent before it, modulo 2^20.
    pub sequence: u32,
    /// The times of its samples, on the scale that [`Receiver::receive_frames`] was given.
    pub samples: Range<u64>,
    /// At each antenna, in decibels.
    pub esn0_db: f64,
    /// How far its carrier lay above the signal's stated offset.
    pub cfo_hz: f64,
    /// How much faster the transmitter's clock runs, in parts per million.
    pub clock_ppm: f64,
}

/// What became of a frame's packet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Payload {
    /// Its checksum held.
    Intact(Vec<u8>),
    /// It did not: a log-likelihood ratio for each bit, positive for 0, each byte's top bit first.
    Damaged(Vec<f32>),
}

/// Finds the packets of any [`Transmitter`](super::Transmitter), at any level.
///
/// How a stream is cut changes nothing, and values that are not finite count as zero. Frames with
/// files, pictures or speech are passed over; a [`Flowgraph`](crate::Flowgraph) receives those.
pub struct Receiver {
    receiver: modem::Receiver,
    /// That of the sample after the last one given.
    time: u64,
    /// The values of a sample that has yet to have all its channels.
    pending: Vec<Sample>,
}

impl Receiver {
    /// For one antenna, with the signal at the centre of the band. The symbol rate is the
    /// transmitter's; the sample rate need not be.
    ///
    /// It knows the built-in modes, and the design files that this process has given to
    /// [`Transmitter::new`](super::Transmitter::new).
    pub fn new(sample_rate: f64, symbol_rate: f64) -> Result<Self, Error> {
        Self::knowing(
            &Signal::new(sample_rate, symbol_rate),
            &DESIGNS_SENT,
            &ReceiverOptions::default(),
        )
    }

    /// For one or two antennas, with the signal anywhere in the band. It knows the built-in modes
    /// and those of `options`, and no others.
    pub fn with_options(signal: &Signal, options: &ReceiverOptions) -> Result<Self, Error> {
        let modes = Modes::default();
        options.check().and_then(|()| options.check_algorithm()).map_err(Error)?;
        options.modes.iter().try_for_each(|mode| modes.add(mode)).map_err(Error)?;
        Self::knowing(signal, &modes, options)
    }

    fn knowing(signal: &Signal, modes: &Modes, options: &ReceiverOptions) -> Result<Self, Error> {
        if !(1..=MAX_ANTENNAS).contains(&signal.channels) {
            return Err(Error(anyhow!(
                "a receiver combines 1 or 2 channels, not {}",
                signal.channels
            )));
        }
        let tracker = options.tracker(signal, modes).map_err(Error)?;
        let receiver =
            modem::Receiver::new(tracker, options.decoding(), &Pool::new(1), &Stop::default());
        Ok(Self { receiver, time: 0, pending: Vec::new() })
    }

    /// Returns the intact packets that these samples complete.
    pub fn receive(&mut self, samples: &[Sample]) -> Vec<Packet> {
        packets(self.receive_frames(self.time, samples))
    }

    /// Returns the intact packets that were waiting for more samples.
    pub fn finish(self) -> Vec<Packet> {
        packets(self.finish_frames())
    }

    /// Returns the frames that these samples complete, damaged ones too.
    ///
    /// `time` is the index of the first sample. It may start anywhere, and jumps where samples
    /// were dropped.
    pub fn receive_frames(&mut self, time: u64, samples: &[Sample]) -> Vec<Frame> {
        let (Signal { channels, symbol_rate, .. }, mut frames) =
            (*self.receiver.tracker.signal(), Vec::new());
        let mut deliver = |decoded| frames.extend(frame(decoded, symbol_rate));
        self.time = time;
        for piece in samples.chunks(PIECE) {
            self.pending.extend_from_slice(piece);
            sanitise(&mut self.pending);
            let count = self.pending.len() / channels;
            self.receiver.process(self.time, &self.pending[..count * channels], &mut deliver);
            self.pending.drain(..count * channels);
            self.time = self.time.saturating_add(count as u64);
        }
        frames
    }

    /// Returns the frames that were waiting for more samples.
    pub fn finish_frames(mut self) -> Vec<Frame> {
        let (symbol_rate, mut frames) = (self.receiver.tracker.signal().symbol_rate, Vec::new());
        self.receiver.finish(&mut |decoded| frames.extend(frame(decoded, symbol_rate)));
        frames
    }
}

fn frame(decoded: Decoded, symbol_rate: f64) -> Option<Frame> {
    let Decoded { header, sync, payload, signal_power, noise_power, .. } = decoded;
    (header.tag.content == Content::Packet as u8).then(|| Frame {
        payload: match payload {
            modem::Payload::Intact(bytes) => Payload::Intact(bytes.to_vec()),
            modem::Payload::Damaged(llrs) => Payload::Damaged(llrs),
        },
        mode: header.mode,
        sequence: header.tag.sequence,
        samples: sync.samples,
        esn0_db: to_db(signal_power / noise_power),
        cfo_hz: sync.cfo_per_symbol * symbol_rate,
        clock_ppm: sync.clock_ppm,
    })
}

fn packets(frames: Vec<Frame>) -> Vec<Packet> {
    let packet = |Frame { payload, sequence, esn0_db, .. }| match payload {
        Payload::Intact(bytes) => Some(Packet { bytes, sequence, esn0_db }),
        Payload::Damaged(_) => None,
    };
    frames.into_iter().filter_map(packet).collect()
}
