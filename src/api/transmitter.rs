//! A program's own packets, to samples.

use super::{Error, Mode, Sample, Signal, TransmitterOptions};
use crate::media::Content;
use crate::modem::transmit::framer::{Depth, Framer};
use crate::modem::{self, Tag, frame::header::SEQUENCES};
use crate::scheme::Modes;
use crate::settings::Options;
use anyhow::anyhow;
use std::sync::LazyLock;

/// The one value that is process-wide. [`Receiver::new`](super::Receiver::new) takes no modes, and
/// is promised to know the design files of every [`Transmitter::new`]. Nothing else uses it.
pub(super) static DESIGNS_SENT: LazyLock<Modes> = LazyLock::new(Modes::default);

/// Turns packets into samples.
pub struct Transmitter {
    framer: Framer,
    depth: Depth,
    transmitter: modem::Transmitter,
    /// Of the next packet, once there has been one.
    tag: Option<Tag>,
}

impl Transmitter {
    /// For one antenna, with the signal at the centre of the band. It sends air format 1, which
    /// every release receives.
    ///
    /// `mode` is a name that `marola modes` lists, or the path of a design file. The sample rate
    /// must be at least twice the symbol rate.
    pub fn new(mode: &str, sample_rate: f64, symbol_rate: f64) -> Result<Self, Error> {
        let mode = mode.parse()?;
        let transmitter = Self::with_mode(&Signal::new(sample_rate, symbol_rate), &mode)?;
        DESIGNS_SENT.add(&mode).map(|()| transmitter).map_err(Error)
    }

    /// The signal needs a channel for each of the mode's antennas. It sends air format 1 too.
    pub fn with_mode(signal: &Signal, mode: &Mode) -> Result<Self, Error> {
        let options =
            TransmitterOptions { mode: mode.clone(), air_format: Some(1), ..Default::default() };
        Self::with_options(signal, &options)
    }

    /// Sends as the command does, in air format 2 unless told otherwise.
    pub fn with_options(signal: &Signal, options: &TransmitterOptions) -> Result<Self, Error> {
        signal.check().and_then(|()| options.check()).map_err(Error)?;
        let mode = &options.mode;
        if signal.channels != mode.properties.tx_antennas {
            let needed = ["one antenna", "two antennas"][mode.properties.tx_antennas - 1];
            return Err(Error(anyhow!(
                "{mode} needs {needed}, and a Signal with as many channels"
            )));
        }
        Ok(Self {
            framer: Framer::new(options.clone()).map_err(Error)?,
            depth: Depth {
                seconds: options.seconds_for(false, None),
                symbol_rate: signal.symbol_rate,
                is_live: true,
            },
            transmitter: modem::Transmitter::new(signal),
            tag: None,
        })
    }

    /// The packet length that the mode is made for. Shorter ones have more overhead.
    pub fn packet_bytes(&self) -> usize {
        self.framer.options.frame_bytes()
    }

    /// Appends the samples of one frame, but for the last few, which the next call gives.
    ///
    /// A packet has 1 to 4096 bytes, or fewer where that would take over 65536 symbols. With
    /// interleaving, packets wait until they fill a block or one of another length comes.
    pub fn send(&mut self, packet: &[u8], samples: &mut Vec<Sample>) -> Result<(), Error> {
        // A receiver adds up codewords of one stream and number, so others' should not share them.
        let stream = || {
            if self.framer.options.air_format == Some(1) {
                0
            } else {
                crc32fast::hash(packet) as u16
            }
        };
        let tag = self.tag.unwrap_or_else(|| Tag {
            content: Content::Packet as u8,
            stream: stream(),
            ..Tag::default()
        });
        let mut send = |header, payloads: &[u8]| self.transmitter.send(&header, payloads, samples);
        self.framer.add(tag, packet, self.depth, &mut send).map_err(Error)?;
        self.tag = Some(Tag { sequence: (tag.sequence + 1) % SEQUENCES, ..tag });
        Ok(())
    }

    /// Appends the packets that wait, and the end of the transmission, which fades to zero.
    pub fn finish(mut self, samples: &mut Vec<Sample>) {
        let mut send = |header, payloads: &[u8]| self.transmitter.send(&header, payloads, samples);
        self.framer.flush(&mut send).expect("each packet was checked when it was given");
        self.transmitter.finish(samples);
    }
}
