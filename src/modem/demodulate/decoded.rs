//! A codeword as the receiver hands it up.
//!
//! In an interleaved block, each stands for its share of the air time. So to all that lies above the
//! modem, it is a frame like any other.

use super::{Measures, impairments::Impairment};
use crate::dsp::{recycled::Recycled, to_db};
use crate::modem::{Header, acquire::Synchronisation};
use crate::scheme::{Evidence, alamouti::Alamouti};
use std::borrow::Cow;

#[derive(Clone)]
pub(crate) enum Payload {
    Intact(Recycled<Vec<u8>>),
    /// The checksum failed: a log-likelihood ratio for each bit.
    Damaged(Vec<f32>),
}

impl Payload {
    /// How many of its bits, decided one by one, are not those that were sent.
    pub(crate) fn bit_errors(&self, sent: &[u8]) -> u64 {
        let differences = |received: &[u8]| {
            received.iter().zip(sent).map(|(a, b)| u64::from((a ^ b).count_ones())).sum()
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
    pub(crate) first_evidence: Recycled<Evidence>,
    /// After the matched filter, on a scale common to all frames of a stream.
    pub(crate) signal_power: f64,
    pub(crate) noise_power: f64,
    /// What the receiver had to fight, with times in symbols.
    pub(crate) impairments: Vec<Impairment>,
}

impl Decoded {
    pub(crate) fn is_intact(&self) -> bool {
        matches!(self.payload, Payload::Intact(_))
    }

    pub(crate) fn measures(&self, symbol_rate: f64) -> Measures {
        let Self { sync, signal_power, noise_power, .. } = self;
        let clock_ppm = [sync.clock_ppm, sync.clock_ppm_variance];
        Measures::of_frame(
            *signal_power,
            *noise_power,
            sync.cfo_per_symbol * symbol_rate,
            clock_ppm,
        )
    }

    /// Up to `most` pairs of how far into the frame a symbol is, from 0 to 1, and its SNR in dB.
    pub(crate) fn snr_profile(&self, most: usize) -> Vec<[f64; 2]> {
        let (all, block) = (&self.as_one_antenna().gram, self.header.block);
        let snrs = &all
            [all.len() * block.index / block.frames..all.len() * (block.index + 1) / block.frames];
        let point = |at: usize| [at as f64 / snrs.len() as f64, to_db(snrs[at].into())];
        spread(snrs, most).map(point).collect()
    }

    /// Up to `most` equalised symbols.
    pub(crate) fn constellation(&self, most: usize) -> Vec<[f32; 2]> {
        let Evidence { matched, gram: snrs } = &*self.as_one_antenna();
        spread(snrs, most)
            .map(|at| [matched[at].re / snrs[at], matched[at].im / snrs[at]])
            .collect()
    }

    /// Two antennas' symbols are shown apart if they can be, and otherwise as the sum that arrives.
    fn as_one_antenna(&self) -> Cow<'_, Evidence> {
        let (mode, evidence) = (&self.header.mode, &*self.first_evidence);
        if mode.properties.tx_antennas == 1 {
            return Cow::Borrowed(evidence);
        }
        let unmixed = mode.family::<Alamouti>().map(|code| code.unmix(evidence, &mut Vec::new()));
        Cow::Owned(unmixed.unwrap_or_else(|| Evidence {
            matched: evidence.matched.iter().step_by(2).copied().collect(),
            gram: evidence.gram.iter().step_by(4).copied().collect(),
        }))
    }
}

/// Evenly spaced places, leaving out those of which nothing is known.
fn spread(snrs: &[f32], most: usize) -> impl Iterator<Item = usize> {
    (0..snrs.len()).step_by(snrs.len().div_ceil(most).max(1)).filter(|&at| snrs[at] > 0.0)
}
