//! Sends speech as it is spoken.

use super::pace::{Pacer, Reckoning};
use super::speech::SpeechCodec;
use super::{Outlook, Packet, options::OutboxOptions};
use crate::media::speech::{LIVE_RATE, SpeechSource};
use crate::media::vq::vocoder::{self, Cadence};
use crate::media::{Content, PacketTag, opus};
use crate::threads::POLL;
use anyhow::{Context, Result, ensure};
use std::time::{Duration, Instant};

/// Speech that comes faster than it could be spoken, as from a file, is let this far ahead of a
/// radio. Any more would have to be sent before the end that Ctrl-C asks for.
const MOST_AHEAD: Duration = Duration::from_millis(600);

/// When a packet of live speech ends: from the start of the speech, and by the host's clock.
#[derive(Clone, Copy)]
pub(crate) struct Spoken {
    pub(crate) seconds: f64,
    pub(crate) at: Instant,
}

pub(super) struct LiveEncoder {
    source: SpeechSource,
    label: String,
    options: OutboxOptions,
    /// Made when the air is known.
    sender: Option<Sender>,
    speech: Vec<f32>,
    samples_left: usize,
    packets: u64,
    reckoning: Reckoning,
}

enum Sender {
    Opus(opus::LiveSender),
    Vocoder(Box<vocoder::LiveSender>, Pacer),
}

impl LiveEncoder {
    pub(super) fn new(source: SpeechSource, label: &str, options: &OutboxOptions) -> Result<Self> {
        SpeechCodec::choose(options, None)?;
        Ok(Self {
            source,
            label: label.into(),
            options: options.clone(),
            sender: None,
            speech: Vec::new(),
            samples_left: options.most_samples(LIVE_RATE),
            packets: 0,
            reckoning: Reckoning::default(),
        })
    }

    /// Waits a little for some speech, and appends its packets. False at the end.
    pub(super) fn next(&mut self, outlook: &Outlook, output: &mut Vec<Packet>) -> Result<bool> {
        let sender = match &mut self.sender {
            Some(sender) => sender,
            none => none.insert(Sender::choose(&self.options, outlook)?),
        };
        let (held, asked_at, mut more) = (self.speech.len(), Instant::now(), !outlook.is_leaving);
        if more && outlook.is_paced && self.reckoning.is_a_file_beyond(asked_at + MOST_AHEAD) {
            std::thread::sleep(POLL);
            return Ok(true);
        }
        if more {
            more = (self.source)(&mut self.speech)
                .with_context(|| format!("cannot read {}", self.label))?;
        }
        self.speech.truncate(held.saturating_add(self.samples_left));
        self.samples_left -= self.speech.len() - held;
        let (last, waited, first) =
            (!more || self.samples_left == 0, asked_at.elapsed(), output.len());
        if self.speech.len() > held {
            self.reckoning.note_wait(waited);
        }
        match sender {
            Sender::Opus(sender) => {
                for bytes in sender.packets(&mut self.speech, last)? {
                    self.packets += 1;
                    let at = self.reckoning.add(opus::FRAME_SECONDS, waited);
                    let spoken = Spoken { seconds: self.packets as f64 * opus::FRAME_SECONDS, at };
                    output.push(Packet {
                        tag: tag(Content::LiveSpeech, sender.id() as u16, 0),
                        bytes,
                        spoken: Some(spoken),
                    });
                }
            }
            Sender::Vocoder(sender, pacer) => {
                self.reckoning.add(self.speech.len() as f64 / LIVE_RATE as f64, waited);
                sender.push(&std::mem::take(&mut self.speech), last)?;
                while let Some(bytes) = sender.packet(pacer.pace, last) {
                    for _ in 0..sender.cadence.copies {
                        let sequence = (self.packets % u64::from(self.options.sequences)) as u32;
                        output.push(Packet {
                            tag: tag(Content::LiveVocoder, sender.stream(), sequence),
                            bytes: bytes.clone(),
                            spoken: None,
                        });
                        self.packets += 1;
                    }
                    pacer.note_packet(
                        sender.cadence.seconds,
                        outlook.started.filter(|_| self.reckoning.is_a_talker()),
                    );
                }
            }
        }
        ensure!(!last || self.packets > 0 || outlook.is_leaving, "{} holds no samples", self.label);
        if let Some(packet) = output[first..].last_mut() {
            packet.tag.last = last;
        }
        Ok(!last)
    }
}

fn tag(content: Content, stream: u16, sequence: u32) -> PacketTag {
    PacketTag { content: content as u8, stream, sequence, last: false, repeat: false }
}

impl Sender {
    fn choose(options: &OutboxOptions, outlook: &Outlook) -> Result<Self> {
        let is_open = options.link_bit_rate.is_some()
            && options.codec.is_none()
            && options.bit_rate.is_none();
        let mut codec = SpeechCodec::choose(options, None)?;
        if let SpeechCodec::Opus { bit_rate } = codec {
            let sender = opus::LiveSender::new(bit_rate)?;
            let once = (outlook.airtime)(Content::LiveSpeech, sender.packet_bytes());
            if !is_open || once.is_none_or(|once| once <= opus::FRAME_SECONDS) {
                return Ok(Self::Opus(sender));
            }
            codec = SpeechCodec::choose(options, Some(*vocoder::BIT_RATES.end()))?;
        }
        let SpeechCodec::Vocoder { book, frame_bytes } = codec else {
            unreachable!("Opus needs more")
        };
        let cadence =
            Cadence::choose(frame_bytes, |bytes| (outlook.airtime)(Content::LiveVocoder, bytes));
        let cadence = cadence
            .context("live speech in the vocoder needs a transmitter whose frames can hold it")?;
        if cadence.keeps_up() {
            tracing::info!(
                "live speech goes through the vocoder at {:.0} bit/s, {:.2} s at a time",
                cadence.bit_rate(),
                cadence.seconds
            );
        } else {
            tracing::warn!(
                "live speech will fall behind: it needs a faster --mode or --symbol-rate, or a wider preset"
            );
        }
        Ok(Self::Vocoder(
            Box::new(vocoder::LiveSender::new(book, cadence)),
            Pacer::new(cadence.keeps_up()),
        ))
    }
}
