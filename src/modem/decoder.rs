//! Decodes a frame, and if that fails, iterates between the decoder and the channel estimator.

use super::estimator::{Estimated, Estimator};
use super::frame;
use super::header::Header;
use super::synchroniser::Synchronisation;
use crate::scheme::{CodecCache, Evidence, Moments, Receiver};

const MAX_ROUNDS: usize = 8;
/// Another round is tried only if the last left no more than this share of the doubt.
const PROGRESS: f32 = 0.93;

#[derive(Clone)]
pub(crate) enum Payload {
    Intact(Vec<u8>),
    /// The checksum failed: a log-likelihood ratio for each bit.
    Damaged(Vec<f32>),
}

impl Payload {
    /// How many of its bits, decided one by one, are not those that were sent.
    pub(crate) fn bit_errors(&self, sent: &[u8]) -> u64 {
        let differences = |heard: &[u8]| {
            heard.iter().zip(sent).map(|(a, b)| u64::from((a ^ b).count_ones())).sum()
        };
        match self {
            Self::Intact(bytes) => differences(bytes),
            Self::Damaged(llrs) => differences(&crate::dsp::bits::decide(llrs)),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Decoded {
    pub(crate) header: Header,
    pub(crate) sync: Synchronisation,
    pub(crate) payload: Payload,
    /// What the receiver made of the symbols before any decoding.
    pub(crate) first_evidence: Evidence,
    /// After the matched filter, on a scale common to all frames of a stream.
    pub(crate) signal_power: f64,
    pub(crate) noise_power: f64,
}

#[derive(Default)]
pub(crate) struct IterativeDecoder {
    codecs: CodecCache,
    estimator: Estimator,
    llrs: Vec<f32>,
    moments: Vec<Moments>,
}

impl IterativeDecoder {
    pub(crate) fn new(receiver: Receiver) -> Self {
        Self { codecs: CodecCache::new(receiver), ..Self::default() }
    }

    /// In a `hurry`, a frame gets one round only.
    pub(crate) fn decode(&mut self, mut frame: Estimated, hurry: bool) -> Decoded {
        let header = frame.burst.header;
        let codec = self.codecs.get(header.mode, header.message_bits());
        let (mut round, mut last_doubt) = (1, f32::MAX);
        let mut first_evidence = None;
        let payload = loop {
            self.llrs.clear();
            codec.decode(&frame.evidence, &mut self.llrs);
            let intact = frame::verify(&header, &self.llrs).map(Payload::Intact);
            // Among echoes only a fit to the data measures the noise well enough to report.
            if let Some(payload) = intact.as_ref().filter(|_| !frame.burst.echoes && round == 1) {
                break payload.clone();
            }
            self.moments.clear();
            codec.moments(&mut self.moments);
            let doubt: f32 = self.moments.iter().map(|moments| moments.variance).sum();
            if intact.is_none()
                && (hurry || round == MAX_ROUNDS || (round > 2 && doubt >= PROGRESS * last_doubt))
            {
                break Payload::Damaged(frame::payload_llrs(&header, &self.llrs));
            }
            self.estimator.refit(&mut frame, &self.moments);
            if let Some(payload) = intact {
                break payload;
            }
            first_evidence.get_or_insert(std::mem::take(&mut frame.evidence));
            self.estimator.weigh(&mut frame);
            (round, last_doubt) = (round + 1, doubt);
        };
        let (sync, noise) = (frame.burst.sync, frame.channel.noise.min(1.0));
        Decoded {
            header,
            sync,
            payload,
            first_evidence: first_evidence.unwrap_or(frame.evidence),
            signal_power: f64::from(sync.level) * f64::from(1.0 - noise),
            noise_power: f64::from(sync.level) * f64::from(noise),
        }
    }
}
