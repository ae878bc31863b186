//! Coded modulation: bits to labels to points, and evidence about points back to soft bits.
//!
//! A scheme knows nothing of frames, pilots or waveforms. To add a mode, write a [`Scheme`] and give
//! it a row in [`modes::MODES`].

pub(crate) mod alamouti;
pub(crate) mod block;
pub(crate) mod capacity;
mod constellation;
mod convolutional;
mod decoding;
pub(crate) mod definition;
mod interleaver;
pub(crate) mod lattice;
mod ldpc_qam;
mod mode;
pub(crate) mod mode_file;
pub(crate) mod modes;
pub(crate) mod reception;
mod rotated;
pub(crate) mod space_time;
mod sparse_bpsk;
pub(crate) mod turbo;
mod uncoded;
pub(crate) mod wavelet;

use crate::dsp::C32;
pub use decoding::Algorithm;
pub(crate) use decoding::Decoding;
pub(crate) use ldpc_qam::Stretch;
pub use mode::Mode;
pub(crate) use mode::{Modes, MotherCode};
use reception::Reception;
use std::{any::Any, sync::Arc};

/// A family of codes, one for each message length, with the points that they send.
///
/// What only one family offers is on its own type, which [`Mode::family`] finds.
pub(crate) trait Scheme: Any + Send + Sync {
    fn properties(&self) -> Properties;

    /// The point of each label. Their mean power as sent is 1, summed over the antennas.
    fn points(&self) -> &[C32];

    /// How many symbol periods a message takes.
    fn symbols(&self, message_bits: usize) -> usize;

    fn codec(self: Arc<Self>, message_bits: usize, decoding: Decoding) -> Box<dyn Codec>;
}

/// What holds for a scheme at every message length.
#[derive(Clone, Copy)]
pub(crate) struct Properties {
    /// Message bits for each symbol period, all antennas together.
    pub(crate) bits_per_symbol: f64,
    pub(crate) tx_antennas: usize,
    /// Whether a label is a few coded bits, so that errors before decoding can be counted.
    pub(crate) labels_are_bits: bool,
    /// A factor on the amplitude of whole frames, which leaves room for high peaks.
    pub(crate) back_off: f32,
    /// The most symbols from one pilot to the next.
    pub(crate) largest_slot: usize,
    /// So many symbol periods must meet the same fade, and stay together in an interleaver.
    pub(crate) cell_periods: usize,
    /// Its code is strong enough that spreading it over many fades loses fewer codewords, not more.
    pub(crate) is_near_capacity: bool,
    /// It is sent in air format 1 unless the user asks for something that needs format 2.
    pub(crate) keeps_format_1: bool,
    /// Its receivers, the default first, if it has a choice.
    pub(crate) algorithms: &'static [Algorithm],
}

impl Properties {
    /// Those of a binary code on one antenna, with one receiver.
    fn at_rate(bits_per_symbol: f64) -> Self {
        Self {
            bits_per_symbol,
            tx_antennas: 1,
            labels_are_bits: true,
            back_off: 1.0,
            largest_slot: 16,
            cell_periods: 1,
            is_near_capacity: false,
            keeps_format_1: true,
            algorithms: &[],
        }
    }
}

/// The encoder and decoder for one message length, with their scratch space.
pub(crate) trait Codec: Send {
    /// Appends a label for each antenna of each symbol period.
    fn encode(&mut self, message: &[u8], labels: &mut Vec<u16>);

    /// Appends a log-likelihood ratio for each message bit, whether or not decoding succeeded.
    fn decode(&mut self, evidence: &Evidence, llrs: &mut Vec<f32>);

    /// Adds the evidence to `sums`, which hold what other transmissions of the codeword have said, or
    /// nothing.
    fn accumulate(&mut self, evidence: &Evidence, sums: &mut Vec<f32>) {
        let matched: &[f32] = bytemuck::cast_slice(&evidence.matched);
        sums.resize(matched.len() + evidence.gram.len(), 0.0);
        sums.iter_mut()
            .zip(matched.iter().chain(&evidence.gram))
            .for_each(|(sum, value)| *sum += value);
    }

    /// Like [`decode`](Self::decode), with such sums beside the evidence.
    fn decode_with(&mut self, evidence: &Evidence, sums: &[f32], llrs: &mut Vec<f32>) {
        let (matched, gram) = sums.split_at(2 * evidence.matched.len());
        let mut all = Evidence { matched: bytemuck::cast_slice(matched).into(), gram: gram.into() };
        all.add(evidence);
        self.decode(&all, llrs);
    }

    /// Like [`decode`](Self::decode), but only the signs count, and no moments may follow. False,
    /// with nothing done, if it has no quicker way to them.
    fn decide(&mut self, _evidence: &Evidence, _llrs: &mut Vec<f32>) -> bool {
        false
    }

    /// Whether [`receive`](Self::receive) is to be tried first. A [`Reception`] takes time to make.
    fn wants_reception(&self) -> bool {
        false
    }

    /// Like [`decode`](Self::decode), from what was received. False if it has not decoded.
    fn receive(&mut self, _reception: &Reception, _llrs: &mut Vec<f32>) -> bool {
        false
    }

    /// Whether it makes its own estimate of the channel, so that the modem's rounds add nothing.
    fn learns_channel(&self) -> bool {
        false
    }

    /// What its soft bits are to be multiplied by when the checksum has failed. Decoders that iterate
    /// or approximate are too sure then; the factors are measured in white noise.
    fn confidence(&self) -> f32 {
        1.0
    }

    /// Appends the posterior moments of each point sent, as of the last [`decode`](Self::decode).
    /// These are what lets any channel estimator iterate with any decoder.
    fn moments(&mut self, moments: &mut Vec<Moments>);
}

/// All that the receive antennas say about the points `x` of each symbol period.
///
/// For `y = H x + noise` of power `N0`, the log-likelihood of `x` is `2 Re(x' m) - x' G x`, with
/// `m = H' y / N0` and `G = H' H / N0`. Receive antennas combine by adding both.
#[derive(Clone, Default)]
pub(crate) struct Evidence {
    /// `m`: one value for each transmit antenna of each period.
    pub(crate) matched: Vec<C32>,
    /// `G`, for each period: its diagonal, then the real and imaginary parts of what lies above.
    /// With one transmit antenna that is one number, the signal-to-noise ratio.
    pub(crate) gram: Vec<f32>,
}

impl Evidence {
    /// Replaces it with none at all.
    pub(crate) fn clear(&mut self, periods: usize, tx_antennas: usize) {
        self.matched.clear();
        self.matched.resize(periods * tx_antennas, C32::ZERO);
        self.gram.clear();
        self.gram.resize(periods * tx_antennas * tx_antennas, 0.0);
    }

    /// Adds what another receive antenna says.
    pub(crate) fn add(&mut self, other: &Self) {
        self.matched.iter_mut().zip(&other.matched).for_each(|(sum, value)| *sum += value);
        self.gram.iter_mut().zip(&other.gram).for_each(|(sum, value)| *sum += value);
    }

    /// Adds what one antenna received of two over one path each.
    pub(crate) fn add_two_paths(&mut self, received: &[C32], gains: [&[C32]; 2], precision: f32) {
        let periods =
            self.matched.as_chunks_mut::<2>().0.iter_mut().zip(self.gram.as_chunks_mut::<4>().0);
        for (((matched, gram), y), (a, b)) in
            periods.zip(received).zip(gains[0].iter().zip(gains[1]))
        {
            *matched =
                [matched[0] + y * a.conj() * precision, matched[1] + y * b.conj() * precision];
            let cross = a.conj() * b;
            let terms = [a.norm_sqr(), b.norm_sqr(), cross.re, cross.im];
            gram.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * precision);
        }
    }
}

/// What is believed about one point.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    pub(crate) mean: C32,
    pub(crate) variance: f32,
}

/// Of a message, in bits, and of what is sent of it.
type Size = (usize, Option<Stretch>);

/// Keeps the codec of the last frame, since the next one nearly always needs the same.
#[derive(Default)]
pub(crate) struct CodecCache {
    decoding: Decoding,
    held: Option<(Mode, Size, Box<dyn Codec>)>,
}

impl CodecCache {
    pub(crate) fn new(decoding: Decoding) -> Self {
        Self { decoding, held: None }
    }

    pub(crate) fn get(
        &mut self,
        mode: &Mode,
        message_bits: usize,
        stretch: Option<Stretch>,
    ) -> &mut dyn Codec {
        self.held.take_if(|held| (&held.0, held.1) != (mode, (message_bits, stretch)));
        let make = || {
            let codec = match mode.family::<ldpc_qam::LdpcQam>() {
                Some(code) => code.stretch_codec(message_bits, stretch, self.decoding),
                None => mode.codec(message_bits, self.decoding),
            };
            (mode.clone(), (message_bits, stretch), codec)
        };
        self.held.get_or_insert_with(make).2.as_mut()
    }
}
