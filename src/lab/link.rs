//! Bits through a mode and a channel at one value a symbol, to a receiver that is told the channel
//! or learns it from a few known symbols.

use super::{FrameCount, Level, Setup, Trial, theory::Fades};
use crate::channel::symbols::SymbolChannel;
use crate::dsp::{C32, bits::SplitMix, narrow, path::Observation, phasor};
use crate::modem::demodulate::known_channel::equalise;
use crate::scheme::reception::{Knowledge, Reception};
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
    doppler: f64,
    /// As in a [`Reception`].
    known: Vec<C32>,
    places: Vec<usize>,
}

impl SymbolLink {
    /// The setup's level is [`Level::Perfect`] or [`Level::Phase`].
    pub(super) fn new(setup: &Setup) -> Self {
        let mean_amplitude =
            || Fades::of(setup.conditions.channel.fading, 1).mean_amplitude() as f32;
        let doppler = setup.conditions.channel.fading.greatest_shift();
        let (known, places) = training(setup, doppler > 0.0);
        Self {
            doppler,
            known,
            places,
            setup: setup.clone(),
            codec: setup.mode.codec(setup.message_bits, setup.receiver),
            mean_amplitude: (setup.conditions.level == Level::Phase).then(mean_amplitude),
            labels: Vec::new(),
            symbols: Vec::new(),
            evidence: Evidence::default(),
        }
    }

    /// Sends any number of bits, whitened and cut into frames, through a channel drawn from the
    /// seed. Returns a log-likelihood ratio for each.
    pub(super) fn carry(&mut self, bits: &[u8], esn0_db: f64, seed: u64) -> Vec<f32> {
        self.send(bits, esn0_db, seed, true)
    }

    /// Unless `soft`, only the signs count.
    fn send(&mut self, bits: &[u8], esn0_db: f64, seed: u64, soft: bool) -> Vec<f32> {
        let (settings, frame_bits) = (self.setup.channel(esn0_db, seed), self.setup.message_bits);
        let [tx_antennas, rx_antennas] = self.setup.antennas();
        let mut channel = SymbolChannel::new(&settings, tx_antennas, rx_antennas);
        let flips = SplitMix(!seed).bits(bits.len().next_multiple_of(frame_bits));
        let (mut messages, mut llrs) = (flips.clone(), Vec::with_capacity(flips.len()));
        messages.iter_mut().zip(bits).for_each(|(flip, bit)| *flip ^= bit);
        let points = self.setup.mode.scheme.points();
        for message in messages.chunks(frame_bits) {
            self.labels.clear();
            self.codec.encode(message, &mut self.labels);
            self.symbols.clear();
            self.symbols.extend(self.labels.iter().map(|&label| points[usize::from(label)]));
            if self.setup.known > 0 {
                let data = std::mem::replace(&mut self.symbols, self.known.clone());
                for (sent, place) in data.chunks(tx_antennas).zip(&self.places) {
                    self.symbols[place * tx_antennas..][..tx_antennas].copy_from_slice(sent);
                }
            }
            let (antennas, known, places) =
                (channel.pass(&self.symbols), &self.known, &self.places);
            let untold = (self.setup.known > 0).then(|| delays_only(antennas));
            let (antennas, knowledge, doppler) = match &untold {
                Some(antennas) => (&antennas[..], Knowledge::Delays, 0.0),
                None => (antennas, Knowledge::Exact, self.doppler),
            };
            let reception =
                Reception { antennas, knowledge, doppler, known, places, checksum: None };
            if self.mean_amplitude.is_some() || !self.codec.receive(&reception, &mut llrs) {
                weigh(antennas, self.mean_amplitude, &mut self.evidence);
                if soft || !self.codec.decide(&self.evidence, &mut llrs) {
                    self.codec.decode(&self.evidence, &mut llrs);
                }
            }
        }
        llrs.truncate(bits.len());
        llrs.iter_mut().zip(flips).for_each(|(llr, flip)| *llr *= 1.0 - 2.0 * f32::from(flip));
        llrs
    }
}

/// What was received, with the gains and the noise blanked so that no receiver can lean on them.
fn delays_only(antennas: &[Observation]) -> Vec<Observation> {
    let mut antennas = antennas.to_vec();
    for antenna in &mut antennas {
        antenna.noise = f32::NAN;
        antenna.paths.iter_mut().for_each(|path| path.gains.fill(f32::NAN.into()));
    }
    antennas
}

/// The known symbols of a frame, and the places of its data.
///
/// On a steady channel they come first; on a moving one, in pairs from one end to the other. They
/// are a Chu sequence, which keeps echoes apart. The second antenna sends the first's, with every other one negated, which keeps their gains apart.
fn training(setup: &Setup, spread: bool) -> (Vec<C32>, Vec<usize>) {
    let (periods, [tx_antennas, _], pairs) =
        (setup.frame_size().1, setup.antennas(), setup.known.div_ceil(2));
    let mut known = vec![C32::ZERO; periods * tx_antennas];
    for index in 0..setup.known {
        let data_before =
            if spread { (periods - setup.known) * (index / 2) / (pairs - 1).max(1) } else { 0 };

        let symbol = narrow(phasor((index * index) as f64 / (2 * setup.known) as f64))
            / (tx_antennas as f32).sqrt();
        for tx_antenna in 0..tx_antennas {
            known[(data_before + index) * tx_antennas + tx_antenna] =
                if index * tx_antenna % 2 == 1 { -symbol } else { symbol };
        }
    }
    let places = (0..periods).filter(|period| known[period * tx_antennas] == C32::ZERO).collect();
    (known, places)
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
    let Observation { received, paths, noise } = &antennas[0];
    let (count, tx_antennas) = (paths[0].gains.len(), paths[paths.len() - 1].antenna + 1);
    evidence.clear(count, tx_antennas);
    if received.len() > count {
        return antennas.iter().for_each(|antenna| evidence.add(&equalise(antenna, tx_antennas)));
    }
    if tx_antennas == 2 {
        for Observation { received, paths, noise } in antennas {
            evidence.add_two_paths(received, [&paths[0].gains, &paths[1].gains], 1.0 / noise);
        }
        return;
    }
    let Evidence { matched, gram } = evidence;
    let precision = 1.0 / (noise + mean_amplitude.map_or(0.0, |mean| (1.0 - mean * mean).max(0.0)));
    for antenna in antennas {
        let seen = antenna.received.iter().zip(&antenna.paths[0].gains);
        for ((received, &gain), (matched, gram)) in seen.zip(matched.iter_mut().zip(&mut *gram)) {
            let believed = match mean_amplitude {
                Some(mean) => gain * (mean / gain.norm_sqr().sqrt().max(f32::MIN_POSITIVE)),
                None => gain,
            };
            *matched += received * believed.conj() * precision;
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
        self.send(&zeros, esn0_db, seed, false).chunks(bits).map(count).collect()
    }
}
