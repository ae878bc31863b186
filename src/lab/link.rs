//! Bits through a mode and a channel at one value a symbol, to a receiver that is told the channel.

use super::{FrameCount, Level, Setup, Trial, theory::Fades};
use crate::channel::symbols::{Observation, SymbolChannel};
use crate::dsp::{C32, bits::SplitMix};
use crate::modem::symbol_level::equalise;
use crate::scheme::{Codec, Evidence};

/// A batch is about a millisecond of work in the fastest modes. Results depend on this number.
const BATCH_SYMBOLS: usize = 1 << 15;

pub(super) struct SymbolLink {
    setup: Setup,
    codec: Box<dyn Codec>,
    /// For a receiver that knows only phases: the mean of the amplitude.
    mean_amplitude: Option<f32>,
    labels: Vec<u16>,
    symbols: Vec<C32>,
    evidence: Evidence,
}

impl SymbolLink {
    /// The setup's level is [`Level::Perfect`] or [`Level::Phase`].
    pub(super) fn new(setup: &Setup) -> Self {
        let mean_amplitude =
            || Fades::of(setup.conditions.channel.fading, 1).mean_amplitude() as f32;
        Self {
            setup: setup.clone(),
            codec: setup.mode.scheme.codec(setup.message_bits, setup.receiver),
            mean_amplitude: (setup.conditions.level == Level::Phase).then(mean_amplitude),
            labels: Vec::new(),
            symbols: Vec::new(),
            evidence: Evidence::default(),
        }
    }

    /// Sends any number of bits, whitened and cut into frames, through a channel drawn from the
    /// seed. Returns a log-likelihood ratio for each.
    pub(super) fn carry(&mut self, bits: &[u8], esn0_db: f64, seed: u64) -> Vec<f32> {
        let (settings, frame_bits) = (self.setup.channel(esn0_db, seed), self.setup.message_bits);
        let mut channel = SymbolChannel::new(&settings, self.setup.conditions.rx_antennas);
        let flips = SplitMix(!seed).bits(bits.len().next_multiple_of(frame_bits));
        let (mut messages, mut llrs) = (flips.clone(), Vec::with_capacity(flips.len()));
        messages.iter_mut().zip(bits).for_each(|(flip, bit)| *flip ^= bit);
        let points = self.setup.mode.scheme.points();
        for message in messages.chunks(frame_bits) {
            self.labels.clear();
            self.codec.encode(message, &mut self.labels);
            self.symbols.clear();
            self.symbols.extend(self.labels.iter().map(|&label| points[usize::from(label)]));
            weigh(channel.pass(&self.symbols), self.mean_amplitude, &mut self.evidence);
            self.codec.decode(&self.evidence, &mut llrs);
        }
        llrs.truncate(bits.len());
        llrs.iter_mut().zip(flips).for_each(|(llr, flip)| *llr *= 1.0 - 2.0 * f32::from(flip));
        llrs
    }
}

/// Replaces the evidence with that of all the antennas together.
///
/// A receiver that knows only phases takes each amplitude to be the mean one, and the amplitude's
/// scatter about that to be more noise.
pub(super) fn weigh(
    antennas: &[Observation],
    mean_amplitude: Option<f32>,
    evidence: &mut Evidence,
) {
    let Observation { heard, taps, noise } = &antennas[0];
    let count = taps[0].gains.len();
    if heard.len() > count {
        let paths = taps.iter().map(|tap| (tap.delay, &tap.gains[..]));
        return equalise(heard, count, paths, *noise, evidence);
    }
    let Evidence { matched, gram } = evidence;
    matched.clear();
    matched.resize(count, C32::ZERO);
    gram.clear();
    gram.resize(count, 0.0);
    let precision = 1.0 / (noise + mean_amplitude.map_or(0.0, |mean| (1.0 - mean * mean).max(0.0)));
    for antenna in antennas {
        let seen = antenna.heard.iter().zip(&antenna.taps[0].gains);
        for ((heard, &gain), (matched, gram)) in seen.zip(matched.iter_mut().zip(&mut *gram)) {
            let believed = match mean_amplitude {
                Some(mean) => gain * (mean / gain.norm_sqr().sqrt().max(f32::MIN_POSITIVE)),
                None => gain,
            };
            *matched += heard * believed.conj() * precision;
            *gram += believed.norm_sqr() * precision;
        }
    }
}

impl Trial for SymbolLink {
    fn batch(&mut self, esn0_db: f64, seed: u64) -> Vec<FrameCount> {
        let (bits, symbols) = self.setup.frame_size();
        // Whitening makes random messages of these.
        let zeros = vec![0; bits * (BATCH_SYMBOLS / symbols).max(1)];
        let count = |llrs: &[f32]| {
            let errors: u32 = llrs.iter().map(|llr| u32::from(llr.is_sign_negative())).sum();
            FrameCount { bits: bits as u64, bit_errors: errors.into(), failed: errors > 0 }
        };
        self.carry(&zeros, esn0_db, seed).chunks(bits).map(count).collect()
    }
}
